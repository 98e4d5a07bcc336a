"""The probability of assignment p(v), known or estimated, and the weights 1/P(z|v).

docs/method.md: "Estimators".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import (
    CONSTANT,
    EVERYONE,
    ONE,
    Array,
    Selection,
    changed,
    cross,
    cross_itself,
    expit,
    predictor,
)
from ..engine.regression import Regression
from ..engine.sandwich import Block, Scores
from ..engine.solver import CONVERGED, LIMITING, Solution, maximise
from .families import seen
from .trial import Trial

NAME = "assignment"


@dataclass(frozen=True, eq=False)
class Assignment:
    """A trial's pieces, each with its `chance` of the treatment arm."""

    pieces: list[Trial]
    with_chance: Callable[[Trial], Trial]  # does the same for other rows
    solution: Solution | None = None  # None where p is known
    failed: Array | bool = False
    inflation: Array | float = 1.0  # of every variance

    @property
    def blocks(self) -> list[Block]:
        if self.solution is None:
            return []
        return [Block(NAME, self.solution.estimate, _scores, {NAME: -self.solution.pinning})]


def _scores(piece: Trial) -> Scores:
    design, p = piece.chance_design, piece.chance
    assert design is not None
    mass = piece.total(ONE)[:, None] if design.size == p.shape[-1] == 1 else piece.mass
    information = cross_itself(design, mass * p * (1.0 - p))
    return Scores(design * (piece.mass * (piece.assigned - p)), {NAME: -information})


def baseline_width(trial: Trial) -> int:
    """How many of W's columns, after the first, describe the baseline outcome."""
    if not trial.has_baseline:
        return 0
    return 1 if seen(trial.before).all() else 2


def weights(piece: Trial, selection: Selection = EVERYONE) -> Array:
    """One over the probability of the arm that each selected subject is in."""
    signed = selection.take(piece.chance) - ~selection.take(piece.assigned)
    return np.divide(1.0, np.abs(signed, out=signed), out=signed)


def weighted_scores(
    piece: Trial, values: Array, slopes: Mapping[str, Array], selection: Selection = EVERYONE
) -> Scores:
    """Scores that are proportional to `weights`. Then d log(1/P(z|v)) = -(z - p) g(v)."""
    if piece.chance_design is None:
        return Scores(values, slopes, selection)
    residual = selection.take(piece.assigned) - selection.take(piece.chance)
    slope = -cross(values, selection.take(piece.chance_design) * residual)
    return Scores(values, {**slopes, NAME: slope}, selection)


def _offset(piece: Trial) -> Array | None:
    p = piece.p_assigned
    return None if p is None else np.log(p / (1.0 - p))


def estimated(
    trial: Trial, design: Callable[[Trial], Array], known: Solution | None, *, balancing: bool
) -> Assignment:
    """A logit of the arm on a design, with the offset logit p where p is known."""
    pieces = [changed(piece, chance_design=design(piece)) for piece in trial.pieces()]
    offsets = {piece: _offset(piece) for piece in pieces}
    solution = known or _solve(trial, offsets, balancing)

    def fitted(piece: Trial) -> Trial:
        own = design(piece) if piece.chance_design is None else piece.chance_design
        logit, offset = predictor(solution.estimate, own), offsets.pop(piece, None)
        offset = _offset(piece) if offset is None else offset
        p = expit(logit if offset is None else logit + offset)
        # The limits keep a weight finite.
        return changed(piece, chance=p.clip(1e-15, 1 - 1e-15, out=p), chance_design=own)

    failed, inflation = solution.status != CONVERGED, np.ones(1)
    if balancing:
        spare = trial.subjects - solution.rank
        failed = (failed & (solution.status != LIMITING)) | (spare <= 0)
        inflation = trial.subjects / np.maximum(spare, 1)
    return Assignment(list(map(fitted, pieces)), fitted, solution, failed, inflation)


def _solve(trial: Trial, offsets: dict[Trial, Array | None], balancing: bool) -> Solution:
    tables = []
    for piece, offset in offsets.items():
        assert piece.chance_design is not None
        successes = piece.mass * piece.assigned
        trials = np.broadcast_to(piece.mass, successes.shape)
        tables.append(Regression(piece.chance_design, successes, trials, offset))
    design = tables[0].design
    start = np.zeros((trial.replicates, len(design)))
    if trial.p_assigned is None and (balancing or design.size == 1):
        treatment, everyone = trial.total(trial.assigned), trial.total(ONE)
        odds = treatment / np.maximum(everyone - treatment, 1e-300)
        start[:, 0] = np.log(np.where((odds > 1e-12) & (odds < 1e12), odds, 1.0))
        if design.size == 1:  # one row then says it all
            tables = [Regression(design, treatment[:, None], everyone[:, None])]
    return maximise(tables, start, allow_redundant=balancing)


def as_designed(trial: Trial, known: Solution | None = None) -> Assignment:
    """p(v) as given or, failing that, from the logit in `assignment=`."""
    if trial.p_assigned is None:
        return estimated(trial, lambda piece: piece.assignment, known, balancing=False)

    def given(piece: Trial) -> Trial:
        return changed(piece, chance=piece.p_assigned)

    return Assignment(list(map(given, trial.pieces())), given)


def by_arm_sizes(trial: Trial, known: Solution | None = None) -> Assignment:
    """A constant p, whatever is said of the design."""
    return as_designed(changed(trial, p_assigned=None, assignment=CONSTANT), known)
