"""A confidence set for the compliers' difference that survives few compliers.

It holds each d for which itt_difference - d * share is not significant (Anderson & Rubin; Fieller).
"""

from __future__ import annotations

import math

import numpy as np

from ..errors import require
from ..estimators.engine.arrays import ONE
from ..estimators.engine.derivatives import ratio
from ..estimators.model import compliers
from ..estimators.model.families import IDENTITY
from ..estimators.model.trial import Trial
from . import marginal
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.two_stage import FittedTwoStage
from .fitting.wald import TermEstimates, critical_value
from .robust import RobustTest, invert

WEAK = 20  # a first-stage F below which the usual interval is in doubt
Pieces = list[tuple[float, float]]


def slopes(fitted: FittedTrial) -> TermEstimates:
    """The arms' difference in the outcome and in uptake."""
    if isinstance(fitted, FittedTwoStage):
        return fitted.slopes
    assert isinstance(fitted, FittedChange)
    totals = fitted.totals
    control, treatment = (ratio(each.outcome, each.exposure) for each in map(totals.arm, (0, 1)))
    found = totals.estimates(treatment - control, compliers.share(totals["subjects"]))
    return TermEstimates(("outcome", "uptake"), *found)


def first_stage_f(fitted: FittedTrial) -> float:
    found = slopes(fitted)
    variance = found.covariance[1, 1]
    return found.values[1] ** 2 / variance if variance > 1e-14 else math.inf


def fieller(found: TermEstimates, alpha: float) -> Pieces:
    """Where (itt - d share)^2 <= t^2 Var(itt - d share). It is solved for d less the estimate."""
    (itt, share), square = found.values, critical_value(alpha, float(found.df)) ** 2
    estimate = itt / share
    contrast = np.array([1.0, -estimate])
    a = share**2 - square * found.covariance[1, 1]
    b, c = (
        square * contrast @ found.covariance[:, 1],
        -square * contrast @ found.covariance @ contrast,
    )
    if not b * b - a * c > 0:  # of a u^2 + 2 b u + c <= 0, which holds at u = 0
        return [(-math.inf, math.inf)]
    far = -(b + math.copysign(math.sqrt(b * b - a * c), b))  # the form that loses no digits
    with np.errstate(divide="ignore"):
        low, high = sorted(float(estimate + root) for root in (far / a, c / far))
    return [(low, high)] if a >= 0 else [(-math.inf, low), (high, math.inf)]


def _of_two_ratios(fitted: FittedChange, alpha: float) -> Pieces:
    """With dropout by type or with times, the two means have different denominators."""
    trial, totals = fitted.data.trial, fitted.totals
    groups, scale = (totals.treated, totals.untreated), _spread(fitted.data.subjects)
    sums = [((g.outcome - trial.origin * g.exposure) / scale, g.exposure) for g in groups]
    return invert(RobustTest(*totals.estimates(*sums[0], *sums[1]), IDENTITY, scale), alpha)


def _spread(subjects: Trial) -> float:
    followed = subjects.followed()
    rates = subjects.level(after=True)[0] / np.where(followed, subjects.exposure, 1.0)
    return float(rates[followed].std()) or 1.0


def robust_set(fitted: FittedTrial, alpha: float) -> Pieces:
    require(marginal.why_not(fitted))
    critical_value(alpha)  # which checks it
    means, trial = marginal.marginal(fitted), fitted.data.trial
    assert isinstance(means, marginal.Marginal)
    row = means.table().loc["difference"]
    if np.isnan(row["std_error"]) and not np.isnan(row["estimate"]):
        return [(-math.inf, math.inf)]
    unequal = trial.exposure is not ONE or (trial.has_dropouts and not fitted.dropout.fills)
    if isinstance(fitted, FittedChange) and unequal:
        return _of_two_ratios(fitted, alpha)
    return fieller(slopes(fitted), alpha)
