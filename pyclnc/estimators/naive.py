"""Intention-to-treat and as-treated: y2 on (1, z) or (1, x) among the informative pairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import CONSTANT, ONE, stack_products
from .binomial import BinomialRows
from .sandwich import Block, Part
from .workspace import Workspace


class Naive:
    def __init__(self, workspace: Workspace, method: str) -> None:
        self._workspace, self._name = workspace, method
        self._tables = []
        for pairs in workspace.pairs:
            group = pairs.assigned if method == "itt" else pairs.received
            design = stack_products([(CONSTANT, ONE), (CONSTANT, group.astype(np.float64))])
            self._tables.append(BinomialRows(design, pairs.successes, pairs.trials, pairs.offset))
        self.solution = workspace.solve(self._tables)
        self.block = Block(method, self.solution.estimate, self._parts)

    def _parts(self, number: int) -> Iterator[Part]:
        rows = self._tables[number]
        residual, variance = rows.residuals(self.solution.estimate)
        slopes = {self._name: -rows.information(variance)}
        yield Part(self._workspace.pairs[number].selection, rows.design * residual, slopes)
