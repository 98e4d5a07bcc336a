"""A confidence set for delta that inverts a test, and so survives few compliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import require
from ..estimators.engine.arrays import Array
from ..estimators.model.compliers import complier_totals
from ..estimators.model.families import Link
from ..estimators.model.totals import Totals, of_single_trial
from ..estimators.model.trial import Trial
from ..notes import Note
from ..wording import ALPHA, LEVEL, set_text
from .fitting import failures
from .fitting.equations import Fault
from .fitting.fitted import Failure, FittedChange, FittedTrial
from .fitting.wald import critical_value

_FAR = 60.0  # Q(d) has reached its limit to machine precision
_NO_VARIANCE = 1e-13  # for each subject, in units of the outcome's own
_GRID = np.linspace(-20.0, 20.0, 161)
_ZOOM = np.linspace(-1.0, 1.0, 9)
_TAIL = np.geomspace(12.5, _FAR, 12)
_CANDIDATES = np.concatenate([-_TAIL, np.linspace(-12.0, 12.0, 481), _TAIL])


def why_not(fitted: FittedTrial) -> Note | None:
    if not fitted.method.for_compliers:
        return Note(
            "no_robust_set",
            "`robust_interval()` is for the complier effect, not for {method}.",
            method=fitted.method.label,
        )
    if fitted.unidentified in (Fault.NO_DELTA, Fault.NO_BASELINE):
        return failures.why_unidentified(fitted)
    if fitted.data.trial.has_modifiers:
        return Note(
            "no_robust_set",
            "`robust_interval()` needs a fit without modifiers.",
            remedy="Leave out `effect=` and `differential=`.",
        )
    return None


class RobustTest(NamedTuple):
    """m1..m4 and their covariance. A continuous outcome's are in units of `scale`."""

    totals: Array
    covariance: Array
    link: Link
    scale: float

    def stretch(self, grid: Array) -> Array:
        """From an even grid to changes."""
        return grid if self.link.is_ratio else np.sinh(grid / 2)

    def _quadratic_form(self, treated_change: Array, untreated_change: Array) -> Array:
        """g' Var(g)^-1 g; for the logit, g = [(1-p1) m1 - p1 m2, (1-p0) m3 - p0 m4]."""
        treated = dict(zip((0, 1), self.link.moment(treated_change), strict=True))
        untreated = dict(zip((2, 3), self.link.moment(untreated_change), strict=True))

        def moment(weights: dict[int, Array]) -> Array:
            return np.asarray(sum(w * self.totals[..., i, None] for i, w in weights.items()))

        def spread(left: dict[int, Array], right: dict[int, Array]) -> Array:
            terms = (
                left[i] * right[j] * self.covariance[..., i, j, None] for i in left for j in right
            )
            return np.asarray(sum(terms))

        g1, g0 = moment(treated), moment(untreated)
        v1, v0 = spread(treated, treated), spread(untreated, untreated)
        v10 = spread(treated, untreated)
        determinant = v1 * v0 - v10 * v10
        valid = determinant > 1e-13 * v1 * v0
        form = (g1 * g1 * v0 - 2 * g1 * g0 * v10 + g0 * g0 * v1) / np.where(valid, determinant, 1.0)
        return np.where(valid, form, np.inf)

    def beside_exact(self, delta: Array) -> Array:
        """Q(d) where the mean of one type has no variance, and so is the nuisance itself."""
        found, (m1, m2, m3, m4) = np.full(len(delta), np.inf), self.totals
        if self.link.is_ratio or not (m2 and m4):
            return found
        for own, other, means in (
            (0, 2, m1 / m2 - delta / self.scale),
            (2, 0, m3 / m4 + delta / self.scale),
        ):
            _, variance = self._moment(own, self.totals[own : own + 1] / self.totals[own + 1])
            if variance.item() <= _NO_VARIANCE * self.totals[own + 1]:
                gap, variance = self._moment(other, means)
                found = np.minimum(found, gap**2 / variance.clip(1e-200))
        return found

    def _moment(self, first: int, means: Array) -> tuple[Array, Array]:
        """One type's total less each of some means times its number, and the variance of that."""
        weights, own = np.stack([np.ones(len(means)), -means]), slice(first, first + 2)
        return self.totals[own] @ weights, (self.covariance[own, own] @ weights * weights).sum(
            axis=0
        )

    def statistic(self, delta: Array) -> Array:
        """Q(d), minimised over the nuisance. Either `delta` or the totals may be a batch."""
        delta, lowest = delta[:, None] / self.scale, []
        # The minimum lies where the untreated change is moderate, or where the treated one is.
        for shifts in ((delta, 0 * delta), (0 * delta, -delta)):
            grid, width = _GRID[None], _GRID[1] - _GRID[0]
            for _ in range(13):
                change = self.stretch(grid)
                values = self._quadratic_form(change + shifts[0], change + shifts[1])
                best = values.argmin(axis=1, keepdims=True)
                grid = np.take_along_axis(np.broadcast_to(grid, values.shape), best, 1)
                grid, width = grid + width * _ZOOM, width / 4
            lowest.append(values.min(axis=1))
        return np.minimum(*lowest)


def robust_test(totals: Totals, trial: Trial) -> RobustTest:
    scale = 1.0
    if not totals.link.is_ratio:
        scale = float((trial.after - trial.before)[trial.complete()].std()) or 1.0
        change = (totals["change"] - trial.usual_change * totals["pairs"]) / scale
        totals = totals.with_groups(change=change, pairs=totals["pairs"])
    return RobustTest(*complier_totals(totals), totals.link, scale)


def robust_set(fitted: FittedTrial, alpha: float) -> list[tuple[float, float]]:
    require(why_not(fitted))
    assert isinstance(fitted, FittedChange)
    critical_value(alpha)  # which checks it
    if fitted.unidentified or "delta" in fitted.estimates.exact:
        return [(-np.inf, np.inf)]
    return invert(robust_test(fitted.totals, fitted.data.trial), alpha)


def explain(failure: Failure) -> Note:
    """Why there is no fit. Without compliers nobody can ask for the set, so it is given here."""
    reason, trial = failures.explain(failure), failure.data.trial
    if (
        failure.fault is not Fault.NO_COMPLIERS
        or failure.equations is None
        or trial.has_modifiers
        or not trial.has_baseline
    ):
        return reason
    test = robust_test(of_single_trial(failure.equations.weighted), trial)
    return Note(
        reason.kind,
        "{reason} The robust {level} set for delta is {pieces}.",
        plain="{reason}",
        reason=reason,
        level=LEVEL,
        pieces=set_text(invert(test, ALPHA)),
    )


def invert(test: RobustTest, alpha: float) -> list[tuple[float, float]]:
    """The intervals on which Q(d) is within the chi-squared quantile."""
    from scipy.optimize import brentq  # slow to import, and no fit needs it

    critical, (m1, m2, m3, m4) = critical_value(alpha) ** 2, test.totals
    with np.errstate(all="ignore"):  # Q is 0 at the estimate, however narrow the set
        treated, untreated = (
            np.log([m1 / m2, m3 / m4]) if test.link.is_ratio else (m1 / m2, m3 / m4)
        )
        candidates = np.append(test.stretch(_CANDIDATES), treated - untreated)
    candidates = test.scale * np.sort(candidates[np.isfinite(candidates)])

    def statistic(delta: Array) -> Array:
        return np.minimum(test.statistic(delta), test.beside_exact(delta))

    def excess(delta: float) -> float:
        return float(statistic(np.array([delta])).item() - critical)

    inside = statistic(candidates) <= critical
    ends = [
        float(brentq(excess, candidates[i], candidates[i + 1], xtol=2e-12 * test.scale))
        for i in np.flatnonzero(inside[1:] != inside[:-1])
    ]
    if inside[0]:
        ends.insert(0, -np.inf)
    if inside[-1]:
        ends.append(np.inf)
    return list(zip(ends[::2], ends[1::2], strict=True))
