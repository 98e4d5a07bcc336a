"""The balanced estimator: kappa, with weights that balance the baseline, and smoothed totals.

docs/method.md: "Balanced".
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .definition import ASSIGNMENT_OPTIONS, MODIFIER_OPTIONS, Method, Model, Smoothing, Step
from .engine.arrays import (
    CONSTANT,
    Array,
    changed,
    cross_itself,
    expit,
    finite,
    predictor,
    stack_rows,
)
from .engine.derivatives import gradient_of, value_of
from .engine.matrices import solve
from .engine.regression import Regression
from .engine.sandwich import Block
from .engine.solver import CONVERGED, SINGULAR, STALLED, Solution, maximise
from .kappa import TypeRegression
from .model import assignment, totals
from .model.assumptions import Handling
from .model.totals import Totals
from .model.trial import Trial
from .model.types import COMPLIERS, Type
from .model.weighted import WeightedTrial

_NAME = "balanced"


def intercept_width(design: Array) -> int:
    """1 if a design starts with an intercept, which W has already."""
    return int((design[0] == 1).all())


def _balance(trial: Trial, known: Solution | None) -> assignment.Assignment:
    """A logit of the arm on W = [1, y1, y1 is missing, assignment=, adjust=]."""

    def baseline(piece: Trial) -> tuple[Array, Array]:
        return changed(piece, category_values=()).level(after=False)  # an ordinal outcome's rank

    # y1 is standardised, which moves no fitted value.
    values, given = baseline(trial)
    mass = np.maximum(trial.total(given), 1e-300)[:, None]
    centre = trial.total(values)[:, None] / mass
    spread = np.sqrt(trial.total(given * (values - centre) ** 2)[:, None] / mass)
    # In a table of only those who changed, balancing y1 would erase the effect.
    wanted = ~trial.only_changers()[:, None]
    varies = wanted & (spread > 1e-13 * np.abs(centre))
    scale, width = varies / np.where(varies, spread, 1.0), assignment.baseline_width(trial)
    skip = intercept_width(trial.assignment), intercept_width(trial.adjust)

    def design(piece: Trial) -> Array:
        values, given = baseline(piece)
        own = [((values - centre) * scale * given)[None], (wanted & ~given)[None]][:width]
        return stack_rows([CONSTANT, *own, piece.assignment[skip[0] :], piece.adjust[skip[1] :]])

    return assignment.estimated(trial, design, known, balancing=True)


def smooth(totals: Array, variances: Array, pseudo_weight: float) -> Array:
    """M = (m + sqrt(m^2 + 4 w V)) / 2: positive, and m + w for a plain count with V = m + w."""
    root = np.sqrt(totals**2 + 4 * pseudo_weight * variances)
    with np.errstate(invalid="ignore", divide="ignore"):  # the form that loses no digits
        return np.where(
            totals >= 0, (totals + root) / 2, 2 * pseudo_weight * variances / (root - totals)
        )


class Smoothed(NamedTuple):
    """A type's two totals, each with the axis of nudges last."""

    raw: Array
    added: Array  # M - m, which counts as a constant
    floor: Array

    @classmethod
    def of(cls, found: Totals, kind: Type, pseudo_weight: float) -> Smoothed:
        raw, floor = found.pair(kind), found.floor(kind, pseudo_weight)
        m = raw[..., :1].real
        if not (found.link.is_ratio and pseudo_weight > 0):
            return cls(raw, np.zeros(m.shape), floor)
        variance = finite(found.unstratified_variance(raw)).clip(0) + floor
        return cls(raw, smooth(m, variance, pseudo_weight) - m, floor)

    @property
    def totals(self) -> Array:
        return self.raw + self.added

    def floor_variance(self) -> Array:
        """What the floor adds to the variance of log(M1/M2)."""
        smoothed = value_of(self.totals)
        return (self.floor[..., 0] / np.where(smoothed > 0, smoothed, 1.0) ** 2).sum(axis=0)


def complier_delta(found: Totals, pseudo_weight: float) -> tuple[Array, Array | float]:
    """The formula for delta without modifiers, and what the floor adds to its variance."""
    if not found.link.is_ratio:
        treated, untreated = (found.link.change(*found.pair(kind)) for kind in COMPLIERS)
        return treated - untreated, 0.0
    first, second = (Smoothed.of(found, kind, pseudo_weight) for kind in COMPLIERS)
    delta = found.link.change(*first.totals) - found.link.change(*second.totals)
    return delta, first.floor_variance() + second.floor_variance()


def _type_rows(weighted: WeightedTrial) -> Array:
    """The design with a row for each type, at the mean of each column."""
    trial, spans, kinds = weighted.trial, weighted.spans, weighted.noncompliers.types
    effect, differential = trial.mean(trial.effect), trial.mean(trial.differential)
    means = {"alpha1": effect, "alpha2": effect, "beta": differential, "gamma": differential}
    rows = np.zeros((max(span.stop for span in spans.values()), trial.replicates, len(kinds)))
    for j, kind in enumerate(kinds):
        for term in spans.keys() & kind.terms:
            rows[spans[term], :, j] = means[term][..., 0]
    return rows


def _from_changes(weighted: WeightedTrial, rows: Array, changes: Array) -> Solution:
    """The terms that give each type its change. A type that has none leaves a direction open."""
    known, design = ~np.isnan(changes), rows.transpose(1, 2, 0)
    estimate = solve(design, finite(changes)[..., None])[..., 0]
    status = np.where(known.all(axis=1), CONVERGED, STALLED)
    if not known.all():
        tally = weighted.trial.tally
        usable = tally.up + tally.down if weighted.trial.family.is_ratio else tally.complete
        for kind in weighted.noncompliers.types:
            status[(status != CONVERGED) & (kind.group.of(usable) == 0)] = SINGULAR
    return Solution(estimate, status, cross_itself(rows, known), np.ones(len(status)))


def _without_modifiers(weighted: WeightedTrial) -> Model:
    """Each type's change is log(M1/M2) or, with the identity link, its mean."""
    smooths = weighted.trial.family.is_ratio and weighted.pseudo_weight > 0
    if smooths or weighted.trial.needs_variance:
        found, stack = totals.summed(weighted)
    else:
        found, stack = totals.without_covariance(weighted), None
    change, kinds, rows = found.link.change, weighted.noncompliers.types, _type_rows(weighted)
    types = [Smoothed.of(found, kind, weighted.pseudo_weight) for kind in kinds]
    changes = np.stack([change(*each.totals) for each in types], axis=1)
    solution = _from_changes(weighted, rows, value_of(changes))
    slopes = {totals.NAME: finite(gradient_of(changes)), _NAME: -rows.transpose(1, 2, 0)}
    floors = np.stack([each.floor_variance() for each in types], axis=1)
    variance = floors[..., None] * np.eye(len(kinds))
    step = Step((), solution, Block(_NAME, solution.estimate, slopes=slopes, variance=variance))
    smoothing = None
    if smooths:
        raw = np.stack([value_of(each.raw) for each in types], axis=-1)
        unsmoothed = partial(_from_changes, weighted, rows, change(*raw))
        smoothing = Smoothing(dict(zip(kinds, np.moveaxis(raw, -1, 0), strict=True)), unsmoothed)
    return Model(step, smoothing=smoothing, totals=found, stack=stack)


def _with_modifiers(weighted: WeightedTrial) -> Model:
    """Kappa's regression, with M - m as a pseudo-pair of each type and the floor as its K."""
    regression = TypeRegression.of(weighted)
    if not (weighted.trial.family.is_ratio and weighted.pseudo_weight > 0):
        solution = weighted.solve(regression.rows)
        return Model(Step(regression.rows, solution, regression.block(_NAME, solution.estimate)))

    found, rows = totals.summed(weighted)[0], _type_rows(weighted)
    types = {k: Smoothed.of(found, k, weighted.pseudo_weight) for k in weighted.noncompliers.types}
    up, down = np.concatenate([each.added for each in types.values()], axis=-1)
    pseudo = Regression(rows, up, up + down)
    solution = weighted.solve([*regression.rows, pseudo])

    p = expit(predictor(solution.estimate, rows))
    floor_up, floor_down = np.concatenate([each.floor for each in types.values()], axis=-1)
    block = replace(
        regression.block(_NAME, solution.estimate),
        slopes={_NAME: -pseudo.derivatives(solution.estimate)[1]},
        variance=cross_itself(rows, floor_up * (1 - p) ** 2 + floor_down * p**2),
        centred=True,
    )
    smoothing = Smoothing(
        {kind: value_of(each.raw) for kind, each in types.items()},
        partial(maximise, regression.rows, solution.estimate, allow_redundant=True),
    )
    step = Step([*regression.rows, pseudo], solution, block)
    return Model(step, smoothing=smoothing, totals=found)


def _build(weighted: WeightedTrial) -> Model:
    return (_with_modifiers if weighted.trial.has_modifiers else _without_modifiers)(weighted)


BALANCED = Method(
    _NAME,
    label="balanced",
    title="Complier effect: balanced {model} estimator",
    purpose="estimates the effect on compliers with the arms balanced at baseline",
    described="The effect on compliers was estimated by the balanced estimator: the {model} model "
    "for before-after change{source}, with weights that subtract the non-compliers "
    "{abadie_2003}.",
    build=_build,
    options=(*MODIFIER_OPTIONS, *ASSIGNMENT_OPTIONS, "adjust"),
    handles=(Handling.WITHIN_TYPES, Handling.FILLED_IN),
    within_strata=True,
    subtracts=True,
    balances=True,
    smooths=True,
    weigh=_balance,
)
