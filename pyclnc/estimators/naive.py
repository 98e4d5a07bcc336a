"""Intention-to-treat and as-treated: y2 on (1, z) or (1, x) among the informative pairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..engine.arrays import CONSTANT, ONE, stack_products
from ..engine.sandwich import Block, Part
from .binomial import BinomialRows
from .workspace import Workspace


class Naive:
    def __init__(self, workspace: Workspace, method: str) -> None:
        self._workspace, self._name = workspace, method
        self.rows = []
        for pairs in workspace.pairs:
            group = pairs.assigned if method == "itt" else pairs.received
            design = stack_products([(CONSTANT, ONE), (CONSTANT, group.astype(np.float64))])
            self.rows.append(BinomialRows(design, pairs.successes, pairs.trials, pairs.offset))
        self.solution = workspace.solve(self.rows)

    @property
    def block(self) -> Block:
        return Block(self._name, self.solution.estimate, self._parts)

    def _parts(self, number: int) -> Iterator[Part]:
        scores, information = self.rows[number].scores(self.solution.estimate)
        yield Part(self._workspace.pairs[number].selection, scores, {self._name: -information})
