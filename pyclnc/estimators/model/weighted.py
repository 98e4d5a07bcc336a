"""A trial with a method's weights and pseudo-observations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from ..engine.arrays import Array
from ..engine.regression import Regression
from ..engine.sandwich import Block, Sandwich
from ..engine.solver import Solution, maximise
from .assignment import Assignment, weights
from .rule_of_thumb import pseudo_observations
from .trial import Pairs, Trial
from .types import NonCompliers


class WeightedTrial:
    """Its replicates must all show the same compliance types.

    `empty` marks the cells for the rule of thumb. A method that smooths instead has None.
    """

    def __init__(
        self, trial: Trial, assignment: Assignment, pseudo_weight: float, empty: Array | None
    ) -> None:
        never, always = trial.types_seen()
        self.trial, self.assignment, self.pseudo_weight = trial, assignment, pseudo_weight
        self.noncompliers = NonCompliers(bool(never.any()), bool(always.any()))
        self._smooths = empty is None
        self.empty = np.zeros((trial.replicates, 2, 2, 2), dtype=bool) if empty is None else empty
        self.observed, self.pieces = assignment.pieces, list(assignment.pieces)
        if pseudo_weight > 0 and self.empty.any():
            pseudo = pseudo_observations(trial, pseudo_weight * self.empty)
            self.pieces.append(assignment.with_chance(pseudo))

    @cached_property
    def pairs(self) -> dict[Trial, Pairs]:
        # Totals can be smoothed only if the times are in them.
        return {piece: Pairs(piece, absorb_offset=self._smooths) for piece in self.pieces}

    def sandwich(
        self,
        blocks: Sequence[Block],
        failed: Array | bool = False,
        pieces: Callable[[], Iterable[Trial]] | None = None,
    ) -> Sandwich:
        """The sandwich of the model for the arm and some later blocks."""
        trial, first = self.trial, self.assignment
        failed = np.zeros(trial.replicates, dtype=bool) | failed | first.failed
        stack = [*first.blocks, *blocks]
        return Sandwich(stack, trial, pieces or self.pieces.__iter__, failed, first.inflation)

    def solve(self, rows: Sequence[Regression]) -> Solution:
        return maximise(rows, np.zeros((self.trial.replicates, len(rows[0].design))))

    def known_uptake(self) -> Array:
        """The weighted numbers of subjects, by (replicate, arm, treatment)."""
        found = np.zeros((self.trial.replicates, 4))
        for piece in self.observed:
            weight = weights(piece) * (piece.mass * (piece.uptake_weight > 0))
            found += piece.sum_by(piece.group, 4, weight)
        return found.reshape(-1, 2, 2)

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where alpha1, alpha2 and, if the trial has them, beta and gamma stand."""
        widths = {"alpha1": len(self.trial.effect), "alpha2": len(self.trial.effect)}
        if self.noncompliers.never:
            widths["beta"] = len(self.trial.differential)
        if self.noncompliers.always:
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
        if self.noncompliers.never:
            factors.append((differential, beta))
        if self.noncompliers.always:
            factors.append((differential, gamma))
        return factors
