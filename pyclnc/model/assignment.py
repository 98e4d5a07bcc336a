"""The probability of assignment p(v), known or estimated, and the weights 1/P(z|v)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..engine.arrays import Array, Selection, cross, expit, predictor
from ..engine.regression import Regression
from ..engine.sandwich import EVERYONE, Block, Part
from ..engine.solver import CONVERGED, LIMITING, Solution, maximise
from .trial import Trial

NAME = "assignment"


class KnownAssignment:
    """p(v) as the trial's design states it."""

    solution: Solution | None = None
    failed: Array | bool = False
    inflation: Array | float = 1.0  # of every variance

    @property
    def blocks(self) -> list[Block]:
        return []

    def probability(self, piece: Trial, selection: Selection) -> Array:
        assert piece.p_assigned is not None
        return selection.take(piece.p_assigned)

    def weights(self, piece: Trial, selection: Selection) -> Array:
        """One over the probability of the arm that each selected subject is in."""
        signed = self.probability(piece, selection) - ~selection.take(piece.assigned)
        return np.divide(1.0, np.abs(signed, out=signed), out=signed)

    def slopes(self, piece: Trial, selection: Selection, scores: Array) -> dict[str, Array]:
        """The derivative, along this model, of scores that are proportional to `weights`."""
        return {}


class EstimatedAssignment(KnownAssignment):
    """A logit of the arm on a design, with the offset logit p where p is known."""

    solution: Solution

    def __init__(
        self,
        trial: Trial,
        pieces: Sequence[Trial],
        design: Callable[[Trial], Array],
        *,
        balancing: bool = False,
        solution: Solution | None = None,
    ) -> None:
        self._design = design
        self._tables = {piece: self._regression(piece) for piece in pieces}
        self._fitted: dict[Trial, Array] = {}
        if solution is None:
            tables = list(self._tables.values())
            start = np.zeros((trial.replicates, len(tables[0].design)))
            if trial.p_assigned is None and (balancing or trial.assignment.shape[-1] == 1):
                arms = trial.tally.sum(axis=(2, 3))
                both = arms.all(axis=1)
                start[both, 0] = np.log(arms[both, 1] / arms[both, 0])
            solution = maximise(tables, start, allow_redundant=balancing)
        self.solution = solution
        self.failed = solution.status != CONVERGED
        if balancing:
            spare = trial.subjects - solution.rank
            self.failed = (self.failed & (solution.status != LIMITING)) | (spare <= 0)
            self.inflation = trial.subjects / np.maximum(spare, 1)

    def _regression(self, piece: Trial) -> Regression:
        successes, p = piece.mass * piece.assigned, piece.p_assigned
        trials = np.broadcast_to(piece.mass, successes.shape)
        offset = None if p is None else np.log(p / (1.0 - p))
        return Regression(self._design(piece), successes, trials, offset)

    def _table(self, piece: Trial) -> Regression:
        return self._tables.get(piece) or self._regression(piece)

    @property
    def blocks(self) -> list[Block]:
        return [Block(NAME, self.solution.estimate, self._parts, {NAME: -self.solution.pinning})]

    def _parts(self, piece: Trial) -> Iterator[Part]:
        table, p = self._table(piece), self.probability(piece, EVERYONE)
        expected = table.trials * p
        scores = table.design * (table.successes - expected)
        yield Part(EVERYONE, scores, {NAME: -table.information(expected * (1.0 - p))})

    def probability(self, piece: Trial, selection: Selection) -> Array:
        if piece not in self._fitted:
            table = self._table(piece)
            logit = predictor(self.solution.estimate, table.design)
            fitted = expit(logit if table.offset is None else logit + table.offset)
            self._fitted[piece] = fitted.clip(1e-15, 1 - 1e-15)  # never divide by zero
        return selection.take(self._fitted[piece])

    def slopes(self, piece: Trial, selection: Selection, scores: Array) -> dict[str, Array]:
        """d log(1/P(z|v)) = -(z - p) g(v), whatever else the scores hold."""
        residual = selection.take(piece.assigned) - self.probability(piece, selection)
        return {NAME: -cross(scores * residual, selection.take(self._table(piece).design))}


def as_designed(trial: Trial, pieces: Sequence[Trial], known: Solution | None) -> KnownAssignment:
    """p(v) as given or, failing that, from the logit in `assignment=`."""
    if trial.p_assigned is not None:
        return KnownAssignment()
    return EstimatedAssignment(trial, pieces, lambda piece: piece.assignment, solution=known)
