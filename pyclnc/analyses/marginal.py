"""Mean outcomes at follow-up, by arm and among compliers, and their contrasts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..engine.arrays import Array, finite, stack_products
from ..fitting.wald import TermEstimates, as_table
from ..methods.definition import WeightedTrial
from ..model import compliers
from ..model.trial import Trial

MEANS = ("control_arm", "treatment_arm", "untreated", "treated")
_LINEAR = ("control_arm", "treatment_arm", "itt_difference", "untreated", "treated", "difference")
_FROM_MEANS = np.array(
    [[1, 0, 0, 0], [0, 1, 0, 0], [-1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, -1, 1]], float
)
_LOGGED = ("ratio", "odds_ratio")
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Marginal:
    estimates: TermEstimates  # with the ratios as logarithms
    bounds: tuple[float, float]
    has_nnt: bool

    def with_estimates(self, estimates: TermEstimates) -> Marginal:
        return replace(self, estimates=estimates)

    def table(self, alpha: float) -> pd.DataFrame:
        """Indexed by term. An nnt whose conf_low exceeds its conf_high has two pieces."""
        terms = list(self.estimates.terms)
        columns = self.estimates.columns(alpha, np.array([term in _LOGGED for term in terms]))
        if not self.has_nnt:
            return as_table(terms, columns, indexed=True)
        nnt = {name: values[terms.index("difference")] for name, values in columns.items()}
        with np.errstate(divide="ignore"):
            ends = {"conf_low": 1 / nnt["conf_high"], "conf_high": 1 / nnt["conf_low"]}
            nnt |= {"estimate": 1 / nnt["estimate"], "std_error": np.nan, **ends}
        terms.append("nnt")
        longer = {name: np.append(values, nnt[name]) for name, values in columns.items()}
        return as_table(terms, longer, indexed=True)


def terms_of(trial: Trial) -> tuple[str, ...]:
    return (*_LINEAR, *(name for name in _LOGGED if name in trial.family.contrasts))


def _origin(trial: Trial) -> float:
    """A typical outcome. Measuring from it keeps the digits of a variance."""
    return 0.0 if trial.family.is_ratio else float(np.nanmean(trial.after))


def _sums(origin: float) -> compliers.Values:
    """For each of MEANS, the outcome and the exposure of those seen at follow-up."""

    @compliers.of_everyone
    def values(piece: Trial) -> Array:
        outcome, known = piece.level(after=True)
        exposure = known * piece.exposure
        both = np.stack([(outcome - origin) * (exposure > 0), exposure])
        treated, untreated = compliers.type_signs(piece.assigned, piece.received)[:2]
        groups = ~piece.assigned, piece.assigned, untreated, treated
        return stack_products([(both, group) for group in groups])

    return values


def _means(totals: Array, origin: float, trial: Trial) -> Array:
    sums, sizes = totals[:, 0::2], totals[:, 1::2]
    some = sizes > _ROUNDING * np.abs(sizes).max(axis=1, keepdims=True)
    means = origin + sums / np.where(some, sizes, np.nan)
    for bound in trial.bounds:
        means[np.abs(means - bound) < _ROUNDING] = bound
    return means


def _contrasts(means: Array, trial: Trial) -> tuple[Array, Array]:
    """The terms by replicate, and their gradient along the means."""
    values = [
        means[:, :2] @ _FROM_MEANS[:3, :2].T,
        means[:, 2:3],
        means[:, 3:],
        np.diff(means[:, 2:]),
    ]
    slopes = [np.broadcast_to(_FROM_MEANS, (len(means), 6, 4))]
    own, signs = means[:, 2:], np.array([-1.0, 1.0])
    for name in terms_of(trial)[len(_LINEAR) :]:
        mean = np.where((own > 0) & ((own < 1) | (name == "ratio")), own, np.nan)
        rest = 1.0 if name == "ratio" else 1.0 - mean
        values.append(np.diff(np.log(mean / rest)))
        slopes.append(np.hstack([np.zeros(own.shape), signs / (mean * rest)])[:, None])
    return np.concatenate(values, axis=1), np.concatenate(slopes, axis=1)


def replicate_values(weighted: WeightedTrial) -> Array:
    """The terms of `marginal` for each replicate."""
    trial, origin = weighted.trial, _origin(weighted.trial)
    means = _means(compliers.totals(weighted, _sums(origin)), origin, trial)
    means[np.broadcast_to(weighted.assignment.failed, len(means))] = np.nan
    return _contrasts(means, trial)[0]


def marginal(weighted: WeightedTrial) -> Marginal:
    """Each mean is a ratio of two weighted totals, so the delta method gives its variance."""
    trial, origin = weighted.trial, _origin(weighted.trial)
    totals, covariance = compliers.totals_with_covariance(weighted, _sums(origin), 2 * len(MEANS))
    means = _means(totals, origin, trial)
    along = np.zeros((len(MEANS), totals.shape[1]))
    for i, mean in enumerate(means[0]):
        if not np.isnan(mean):
            along[i, 2 * i : 2 * i + 2] = np.array([1.0, origin - mean]) / totals[0, 2 * i + 1]
    (values,), (slopes,) = _contrasts(means, trial)
    gradient = np.where(np.isnan(values)[:, None], np.nan, finite(slopes) @ along)
    estimates = TermEstimates(terms_of(trial), values, gradient @ covariance[0] @ gradient.T)
    return Marginal(estimates, trial.bounds, "nnt" in trial.family.contrasts)
