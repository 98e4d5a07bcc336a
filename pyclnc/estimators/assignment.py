"""The probability of assignment p(v), known or estimated, and the weights 1/P(z|v)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Array, Selection, cross, expit, predictor
from .binomial import BinomialRows
from .sandwich import Block, Part
from .solver import Solution, maximise
from .trial import Trial

NAME = "assignment"


class Assignment:
    def __init__(self, trial: Trial, pieces: Sequence[Trial]) -> None:
        self._pieces = pieces
        self.solution: Solution | None = None
        self.blocks: list[Block] = []
        if trial.p_assigned is not None:
            return
        start = np.zeros((trial.replicates, len(trial.assignment)))
        if trial.assignment.shape[-1] == 1:
            arms = trial.tally.sum(axis=(2, 3))
            both = arms.all(axis=1)
            start[both, 0] = np.log(arms[both, 1] / arms[both, 0])
        self.solution = maximise([_rows(piece) for piece in pieces], start)
        self._estimate = self.solution.estimate
        self.blocks = [Block(NAME, self._estimate, self._parts)]

    def _parts(self, number: int) -> Iterator[Part]:
        if number < len(self._pieces):
            rows = _rows(self._pieces[number])
            residual, variance = rows.residuals(self._estimate)
            yield Part(Selection(), rows.design * residual, {NAME: -rows.information(variance)})

    def probability(self, piece: Trial, selection: Selection) -> Array:
        if piece.p_assigned is not None:
            return selection.take(piece.p_assigned)
        fitted = expit(predictor(self._estimate, selection.take(piece.assignment)))
        return np.minimum(fitted, 1 - 1e-15)  # a failed replicate must not divide by zero

    def weights(self, piece: Trial, selection: Selection) -> Array:
        """One over the probability of the arm that each selected subject is in."""
        return 1.0 / np.abs(self.probability(piece, selection) - ~selection.take(piece.assigned))

    def slopes(self, piece: Trial, selection: Selection, scores: Array) -> dict[str, Array]:
        """The derivative of scores that are proportional to `weights`.

        d log(1/P(z|v)) = -(z - p) g(v), whatever else the scores hold.
        """
        if self.solution is None:
            return {}
        residual = selection.take(piece.assigned) - self.probability(piece, selection)
        return {NAME: -cross(scores * residual, selection.take(piece.assignment))}


def _rows(piece: Trial) -> BinomialRows:
    successes = piece.mass * piece.assigned
    if piece.assignment.shape[-1] == 1:
        return BinomialRows(piece.assignment, successes, piece.mass + np.zeros_like(successes))
    return BinomialRows(piece.assignment, successes, np.broadcast_to(piece.mass, successes.shape))
