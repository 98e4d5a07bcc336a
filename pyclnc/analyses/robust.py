"""A confidence set for delta that inverts a test, and so survives few compliers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array, expit
from ..fitting.wald import critical_value
from ..methods.definition import WeightedTrial
from ..model import compliers

_FAR = 60.0  # Q(d) has reached its limit to machine precision
_GRID = np.linspace(-20.0, 20.0, 161)
_ZOOM = np.linspace(-1.0, 1.0, 9)
_TAIL = np.geomspace(12.5, _FAR, 12)
_CANDIDATES = np.concatenate([-_TAIL, np.linspace(-12.0, 12.0, 481), _TAIL])


class _Link(NamedTuple):
    moment: Callable[[Array], tuple[Array, Array]]  # weights of a type's two totals, at a change
    stretch: Callable[[Array], Array]  # from the grid to a change
    solve: Callable[[Array, Array], Array]  # the change at which the moment is 0


def _identity_moment(mean: Array) -> tuple[Array, Array]:
    norm = 1.0 / np.hypot(1.0, mean)
    return norm, -mean * norm


_LOGIT = _Link(lambda t: (expit(-t), -expit(t)), lambda t: t, lambda up, down: np.log(up / down))
_IDENTITY = _Link(_identity_moment, lambda t: np.sinh(t / 2), lambda total, n: total / n)


class _Test(NamedTuple):
    """m1..m4 and their covariance. A continuous outcome's are in units of `scale`."""

    totals: Array
    covariance: Array
    link: _Link = _LOGIT
    scale: float = 1.0

    def _quadratic_form(self, treated_change: Array, untreated_change: Array) -> Array:
        """g' Var(g)^-1 g; for the logit, g = [(1-p1) m1 - p1 m2, (1-p0) m3 - p0 m4]."""
        treated = dict(zip((0, 1), self.link.moment(treated_change), strict=True))
        untreated = dict(zip((2, 3), self.link.moment(untreated_change), strict=True))

        def moment(weights: dict[int, Array]) -> Array:
            return np.asarray(sum(w * self.totals[:, i, None] for i, w in weights.items()))

        def spread(left: dict[int, Array], right: dict[int, Array]) -> Array:
            terms = (
                left[i] * right[j] * self.covariance[:, i, j, None] for i in left for j in right
            )
            return np.asarray(sum(terms))

        g1, g0 = moment(treated), moment(untreated)
        v1, v0 = spread(treated, treated), spread(untreated, untreated)
        v10 = spread(treated, untreated)
        determinant = v1 * v0 - v10 * v10
        valid = determinant > 1e-13 * v1 * v0
        form = (g1 * g1 * v0 - 2 * g1 * g0 * v10 + g0 * g0 * v1) / np.where(valid, determinant, 1.0)
        return np.where(valid, form, np.inf)

    def statistic(self, delta: Array) -> Array:
        """Q(d), minimised over the nuisance. Either `delta` or the totals may be a batch."""
        delta, lowest = delta[:, None] / self.scale, []
        # The minimum lies where the untreated change is moderate, or where the treated one is.
        for shifts in ((delta, 0 * delta), (0 * delta, -delta)):
            grid, width = _GRID[None], _GRID[1] - _GRID[0]
            for _ in range(13):
                change = self.link.stretch(grid)
                values = self._quadratic_form(change + shifts[0], change + shifts[1])
                best = values.argmin(axis=1, keepdims=True)
                grid = np.take_along_axis(np.broadcast_to(grid, values.shape), best, 1)
                grid, width = grid + width * _ZOOM, width / 4
            lowest.append(values.min(axis=1))
        return np.minimum(*lowest)


def robust_test(weighted: WeightedTrial) -> _Test:
    totals, covariance = compliers.complier_totals(weighted)
    trial = weighted.trial
    if trial.family.is_ratio:
        return _Test(totals, covariance)
    changes = (trial.after - trial.before)[trial.complete()]
    centre, scale = float(changes.mean()), float(changes.std()) or 1.0
    standardise = np.kron(np.eye(2), [[1 / scale, -centre / scale], [0.0, 1.0]])
    return _Test(totals @ standardise.T, standardise @ covariance @ standardise.T, _IDENTITY, scale)


def robust_set(weighted: WeightedTrial, alpha: float) -> list[tuple[float, float]]:
    """The intervals on which Q(d) is within the chi-squared quantile, for a single trial."""
    from scipy.optimize import brentq  # slow to import, and no fit needs it

    critical, test = critical_value(alpha) ** 2, robust_test(weighted)
    with np.errstate(all="ignore"):  # Q is 0 at the estimate, however narrow the set
        estimate = -np.diff(test.link.solve(test.totals[0, 0::2], test.totals[0, 1::2]))
    candidates = np.append(test.link.stretch(_CANDIDATES), estimate[np.isfinite(estimate)])
    candidates = test.scale * np.sort(candidates)
    inside = test.statistic(candidates) <= critical

    def excess(delta: float) -> float:
        return float(test.statistic(np.array([delta]))[0] - critical)

    ends = [
        float(brentq(excess, candidates[i], candidates[i + 1], xtol=2e-12 * test.scale))
        for i in np.flatnonzero(inside[1:] != inside[:-1])
    ]
    ends = [-np.inf] * int(inside[0]) + ends + [np.inf] * int(inside[-1])
    return list(zip(ends[::2], ends[1::2], strict=True))
