"""The balanced estimator: kappa, with weights that balance the baseline, and smoothed totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..engine.arrays import CONSTANT, ONE, Array, cross, finite, stack_rows
from ..engine.matrices import solve
from ..engine.regression import Regression
from ..engine.solver import Solution, maximise
from ..model import compliers
from ..model.assignment import EstimatedAssignment
from ..model.families import seen
from ..model.rule_of_thumb import pseudo_observations
from ..model.trial import Pairs, Trial
from .definition import (
    ASSIGNMENT_OPTIONS,
    MODIFIER_OPTIONS,
    Method,
    Model,
    Smoothing,
    Step,
    WeightedTrial,
)
from .kappa import TypeRegression, as_complier, as_non_complier

_NAME = "balanced"
# The (arm, treatment, up or down) pseudo-pair that stands for each of `compliers.TYPES` in turn.
_CELLS = [6, 7, 0, 1, 4, 5, 2, 3]


def baseline_width(trial: Trial) -> int:
    """How many of W's columns, after the first, describe the baseline outcome."""
    return 2 - int(seen(trial.before).all())


def intercept_width(design: Array) -> int:
    """1 if a design starts with an intercept, which W has already."""
    return int((design[0] == 1).all())


def _balance(trial: Trial, pieces: Sequence[Trial], known: Solution | None) -> EstimatedAssignment:
    """A logit of the arm on W = [1, y1, y1 is missing, assignment=, adjust=]."""

    def baseline(piece: Trial) -> tuple[Array, Array]:
        given = seen(piece.before)
        return np.where(given, piece.before / piece.size_before, 0.0), given

    # y1 is standardised, which moves no fitted value.
    values, given = baseline(trial)
    mass = np.maximum(trial.total(given), 1e-300)[:, None]
    centre = trial.total(values)[:, None] / mass
    spread = np.sqrt(trial.total(given * (values - centre) ** 2)[:, None] / mass)
    # In a table of only those who changed, balancing y1 would erase the effect.
    wanted = ~trial.only_changers()[:, None]
    varies = wanted & (spread > 1e-13 * np.abs(centre))
    scale, width = varies / np.where(varies, spread, 1.0), baseline_width(trial)
    skip = intercept_width(trial.assignment), intercept_width(trial.adjust)

    def design(piece: Trial) -> Array:
        values, given = baseline(piece)
        own = [((values - centre) * scale * given)[None], (wanted & ~given)[None]][:width]
        return stack_rows([CONSTANT, *own, piece.assignment[skip[0] :], piece.adjust[skip[1] :]])

    return EstimatedAssignment(trial, pieces, design, balancing=True, solution=known)


def smooth(totals: Array, variances: Array, pseudo_weight: float) -> Array:
    """M = (m + sqrt(m^2 + 4 w V)) / 2: positive, and m + w for a plain count with V = m + w."""
    root = np.sqrt(totals**2 + 4 * pseudo_weight * variances)
    with np.errstate(invalid="ignore", divide="ignore"):  # the form that loses no digits
        return np.where(
            totals >= 0, (totals + root) / 2, 2 * pseudo_weight * variances / (root - totals)
        )


def _pseudo_pairs(weighted: WeightedTrial) -> tuple[Array, Array]:
    """The design and the outcome of a pair that rose and one that fell, for each type."""
    pairs = Pairs(pseudo_observations(weighted.trial, np.ones(8)))
    complies = pairs.assigned == pairs.received
    design = np.where(complies, as_complier(weighted, pairs), as_non_complier(weighted, pairs))
    return design[..., _CELLS], pairs.successes[..., _CELLS]


def _start(weighted: WeightedTrial, design: Array, totals: Array) -> Array:
    """Without modifiers each type's log odds is that of its totals, which the solver confirms."""
    present = np.array([True, True, *weighted.types])
    if weighted.trial.has_modifiers or np.count_nonzero(present) != len(design):
        return np.zeros((len(totals), len(design)))
    up, down = totals[:, 0::2][:, present], totals[:, 1::2][:, present]
    usable = ((up > 0) & (down > 0)).all(axis=1, keepdims=True)
    odds = np.log(np.where(usable, up, 1.0) / np.where(usable, down, 1.0))
    return solve(design[None, :, 0, 0::2][..., present].swapaxes(1, 2), odds.T[None])[0].T


def _build(weighted: WeightedTrial) -> Model:
    regression = TypeRegression.of(weighted)
    if not (weighted.trial.family.is_ratio and weighted.pseudo_weight > 0):
        solution = weighted.solve(regression.rows)
        return Model(Step(regression.rows, solution, regression.block(_NAME, solution.estimate)))

    totals, covariance = compliers.type_totals(weighted)
    floor = compliers.variance_floor(weighted, weighted.pseudo_weight)
    variances = finite(covariance.diagonal(axis1=1, axis2=2)).clip(0) + floor
    added = smooth(totals, variances, weighted.pseudo_weight) - totals
    design, rose = _pseudo_pairs(weighted)
    pseudo = Regression(design, added * rose, added)
    rows = [*regression.rows, pseudo]
    solution = maximise(rows, _start(weighted, design, totals + added))

    unit_scores = Regression(design, rose, ONE + 0 * rose).scores(solution.estimate)[0]
    block = replace(
        regression.block(_NAME, solution.estimate),
        slopes={_NAME: -pseudo.derivatives(solution.estimate)[1]},
        variance=cross(unit_scores * floor, unit_scores),
        centred=True,
    )
    smoothing = Smoothing(
        totals.reshape(-1, 4, 2),
        partial(maximise, regression.rows, solution.estimate, allow_redundant=True),
    )
    return Model(Step(rows, solution, block), smoothing=smoothing)


BALANCED = Method(
    _NAME,
    label="balanced",
    title="Complier effect: balanced {model} estimator",
    purpose="estimates the effect on compliers with the arms balanced at baseline",
    described="The effect on compliers was estimated by the balanced estimator: the {model} model "
    "for before-after change (Bartolucci 2007), with weights that subtract the non-compliers "
    "(Abadie 2003).",
    build=_build,
    options=(*MODIFIER_OPTIONS, *ASSIGNMENT_OPTIONS, "adjust"),
    subtracts=True,
    groups=None,
    weigh=_balance,
)
