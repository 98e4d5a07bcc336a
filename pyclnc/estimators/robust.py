"""A confidence set for delta that inverts a test, and so survives few compliers."""

from __future__ import annotations

import numpy as np

from ..engine.arrays import Array, expit

_FAR = 60.0  # Q(d) has reached its limit to machine precision
_LOGITS = np.linspace(-20.0, 20.0, 161)
_ZOOM = np.linspace(-1.0, 1.0, 9)
_TAIL = np.geomspace(12.5, _FAR, 12)
_CANDIDATES = np.concatenate([-_TAIL, np.linspace(-12.0, 12.0, 481), _TAIL])


def _quadratic_form(totals: Array, covariance: Array, delta: Array, nuisance: Array) -> Array:
    """g' Var(g)^-1 g, with g = [(1-p1) m1 - p1 m2, (1-p0) m3 - p0 m4]."""
    p1, p0 = expit(nuisance + delta), expit(nuisance)
    treated, untreated = {0: 1.0 - p1, 1: -p1}, {2: 1.0 - p0, 3: -p0}

    def moment(weights: dict[int, Array]) -> Array:
        return np.asarray(sum(weight * totals[:, i, None] for i, weight in weights.items()))

    def spread(left: dict[int, Array], right: dict[int, Array]) -> Array:
        products = (left[i] * right[j] * covariance[:, i, j, None] for i in left for j in right)
        return np.asarray(sum(products))

    g1, g0 = moment(treated), moment(untreated)
    v1, v0, v10 = spread(treated, treated), spread(untreated, untreated), spread(treated, untreated)
    return (g1 * g1 * v0 - 2 * g1 * g0 * v10 + g0 * g0 * v1) / (v1 * v0 - v10 * v10)


def statistic(totals: Array, covariance: Array, delta: Array) -> Array:
    """Q(d), minimised over the nuisance. Either `delta` or the totals may be a batch."""
    delta = delta[:, None]
    lowest = []
    # The minimum lies where the untreated logit is moderate, or where the treated one is.
    for grid in (_LOGITS + 0 * delta, _LOGITS - delta):
        width = _LOGITS[1] - _LOGITS[0]
        for _ in range(13):
            values = _quadratic_form(totals, covariance, delta, grid)
            best = values.argmin(axis=1, keepdims=True)
            grid = np.take_along_axis(np.broadcast_to(grid, values.shape), best, 1) + width * _ZOOM
            width /= 4
        lowest.append(values.min(axis=1))
    return np.minimum(*lowest)


def confidence_set(totals: Array, covariance: Array, critical: float) -> list[tuple[float, float]]:
    """The intervals on which Q(d) <= critical, for a single trial."""
    from scipy.optimize import brentq  # slow to import, and no fit needs it

    candidates = _CANDIDATES
    m1, m2, m3, m4 = totals[0]
    if m1 * m2 > 0 and m3 * m4 > 0:  # Q is 0 there, however narrow the set
        candidates = np.append(candidates, np.log(m1 / m2 * m4 / m3))
    candidates = np.sort(candidates)
    inside = statistic(totals, covariance, candidates) <= critical

    def excess(delta: float) -> float:
        return float(statistic(totals, covariance, np.array([delta]))[0] - critical)

    crossings = np.flatnonzero(inside[1:] != inside[:-1])
    ends = [float(brentq(excess, candidates[i], candidates[i + 1])) for i in crossings]
    ends = [-np.inf] * int(inside[0]) + ends + [np.inf] * int(inside[-1])
    return list(zip(ends[::2], ends[1::2], strict=True))
