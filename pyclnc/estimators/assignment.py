"""The probability of assignment p(v), known or estimated, and the weights 1/P(z|v)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.arrays import Array, Selection, cross, expit, predictor
from ..engine.sandwich import Block, Part
from ..engine.solver import Solution, maximise
from .binomial import BinomialRows
from .trial import Trial

NAME = "assignment"


class Assignment:
    def __init__(self, trial: Trial, pieces: Sequence[Trial]) -> None:
        self._pieces = pieces
        self.solution: Solution | None = None
        if trial.p_assigned is not None:
            return
        start = np.zeros((trial.replicates, len(trial.assignment)))
        if trial.assignment.shape[-1] == 1:
            arms = trial.tally.sum(axis=(2, 3))
            both = arms.all(axis=1)
            start[both, 0] = np.log(arms[both, 1] / arms[both, 0])
        self.solution = maximise([_rows(piece) for piece in pieces], start)
        self._estimate = self.solution.estimate

    @property
    def blocks(self) -> list[Block]:
        return [] if self.solution is None else [Block(NAME, self._estimate, self._parts)]

    def _parts(self, number: int) -> Iterator[Part]:
        if number < len(self._pieces):
            scores, information = _rows(self._pieces[number]).scores(self._estimate)
            yield Part(Selection(), scores, {NAME: -information})

    def probability(self, piece: Trial, selection: Selection) -> Array:
        if piece.p_assigned is not None:
            return selection.take(piece.p_assigned)
        fitted = expit(predictor(self._estimate, selection.take(piece.assignment)))
        return fitted.clip(1e-15, 1 - 1e-15)  # a failed replicate must not divide by zero

    def weights(self, piece: Trial, selection: Selection) -> Array:
        """One over the probability of the arm that each selected subject is in."""
        signed = self.probability(piece, selection) - ~selection.take(piece.assigned)
        return np.divide(1.0, np.abs(signed, out=signed), out=signed)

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
    return BinomialRows(piece.assignment, successes, np.broadcast_to(piece.mass, successes.shape))
