"""Several fits on the same table: the joint covariance of their deltas, and what follows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Array
from ..fitting.fitted import FittedTrial, influence
from ..fitting.wald import ChiSquared, TermEstimates, chi_squared


def _independent_parts(fitted: FittedTrial) -> tuple[Array, Array]:
    """The table's clusters or rows, and delta's influence from each, scaled for products."""
    values, factor = influence(fitted)
    data, delta = fitted.data, values[-1] * np.sqrt(factor)
    if data.trial.cluster is not None and data.clusters is not None:
        return data.clusters, np.bincount(data.trial.cluster[0], delta)
    rows = np.arange(len(delta)) if data.rows is None else data.rows
    return rows, delta / np.sqrt(data.trial.freq[0])


def joint_deltas(labels: Sequence[str], analyses: Sequence[FittedTrial | None]) -> TermEstimates:
    """Each fit keeps its own variance, which may also hold that of pseudo-observations."""
    from scipy.sparse import csr_array  # subgroups share no rows

    values, covariance = np.full(len(labels), np.nan), np.full((len(labels),) * 2, np.nan)
    found = {i: each for i, each in enumerate(analyses) if each and not each.unidentified}
    if found:
        units, parts = zip(*map(_independent_parts, found.values()), strict=True)
        starts = np.cumsum([0, *map(len, units)])
        matrix = csr_array((np.concatenate(parts), np.concatenate(units), starts))
        covariance[np.ix_(list(found), list(found))] = (matrix @ matrix.T).toarray()
    for i, each in found.items():
        values[i], covariance[i, i] = each.estimates.values[-1], each.estimates.covariance[-1, -1]
    return TermEstimates(tuple(labels), values, covariance)


def _existing(deltas: TermEstimates) -> tuple[Array, Array]:
    known = np.flatnonzero(~np.isnan(deltas.values))
    return deltas.values[known], deltas.covariance[np.ix_(known, known)]


def average(deltas: TermEstimates) -> TermEstimates:
    """The plain mean of the deltas that exist."""
    values, covariance = _existing(deltas)
    if not len(values):
        values, covariance = deltas.values, deltas.covariance
    return TermEstimates(("average",), values.mean(keepdims=True), covariance.mean(keepdims=True))


def homogeneity(deltas: TermEstimates) -> ChiSquared | None:
    """A Wald test that the deltas which exist are equal."""
    values, covariance = _existing(deltas)
    if len(values) < 2:
        return None
    steps = np.diff(np.eye(len(values)), axis=0)
    scale = covariance.diagonal().min(keepdims=True)
    return chi_squared((steps @ values)[None], (steps @ covariance @ steps.T)[None], scale)


def holm(p_values: Array) -> Array:
    """Holm's adjustment, among the p-values that exist."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1.0)
