"""What the blocks of one stack share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..engine.arrays import Array
from ..engine.solver import Solution, maximise
from .assignment import Assignment
from .binomial import BinomialRows
from .pseudo import empty_cells, pseudo_observations
from .trial import Pairs, Trial, Types


class Workspace:
    """A trial cut into pieces. Its replicates must all show the same compliance types."""

    def __init__(self, trial: Trial, pseudo_weight: float, pooled_over: str | None = None) -> None:
        never, always = trial.types_seen()
        self.trial = trial
        self.types = Types(bool(never.any()), bool(always.any()))
        self.pseudo_weight = pseudo_weight
        self.empty = empty_cells(trial, pooled_over)
        self.observed = trial.pieces()
        self.pieces = list(self.observed)  # the pseudo-observations, if any, come last
        if pseudo_weight > 0 and self.empty.any():
            self.pieces.append(pseudo_observations(trial, self.empty, pseudo_weight))

    @cached_property
    def pairs(self) -> list[Pairs]:
        return [Pairs(piece) for piece in self.pieces]

    @cached_property
    def assignment(self) -> Assignment:
        return Assignment(self.trial, self.observed)

    def solve(self, rows: Sequence[BinomialRows]) -> Solution:
        return maximise(rows, np.zeros((self.trial.replicates, len(rows[0].design))))

    def spans(self) -> dict[str, slice]:
        """Where alpha1, alpha2 and, if the trial has them, beta and gamma stand in step two."""
        widths = {"alpha1": len(self.trial.effect), "alpha2": len(self.trial.effect)}
        if self.types.never:
            widths["beta"] = len(self.trial.differential)
        if self.types.always:
            widths["gamma"] = len(self.trial.differential)
        spans, start = {}, 0
        for name, width in widths.items():
            spans[name] = slice(start, start + width)
            start += width
        return spans

    def change_factors(self, pairs: Pairs, beta: Array, gamma: Array) -> list[tuple[Array, Array]]:
        """The factors of the row [(1-x) A, x A, beta B, gamma B], for given loadings."""
        effect = pairs.selection.take(pairs.piece.effect)
        differential = pairs.selection.take(pairs.piece.differential)
        factors = [(effect, ~pairs.received), (effect, pairs.received)]
        if self.types.never:
            factors.append((differential, beta))
        if self.types.always:
            factors.append((differential, gamma))
        return factors
