"""The one way from what each row adds to some sums, to the covariance of those sums."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import ONE, Array, cross_itself
from .rows import Rows


class Addends(NamedTuple):
    """What each of some rows adds to some of the sums."""

    rows: Rows
    sums: Array  # which of them
    values: Array  # a design, with a column for each of those


def cluster_factor(table: Rows) -> Array | float:
    """G/(G-1)."""
    if table.cluster is None:
        return 1.0
    count = table.clusters if table.copies.size == 1 else table.copies.sum(axis=1)
    return count / np.maximum(count - 1, 1)


def _products(values: Array, copies: Array, factor: Array = ONE) -> Array:
    """A row that stands for like subjects or clusters enters once for each, not squared."""
    if copies is not ONE:
        factor = factor / np.where(copies > 0, copies, 1.0)
    return cross_itself(values, factor)


def _add_by(totals: Array, sums: Array, place: Array, values: Array) -> None:
    for which, column in zip(sums, values, strict=True):
        np.add.at(totals[which].reshape(-1), place.ravel(), column.ravel())


def covariances(addends: Iterable[Addends], table: Rows, size: int) -> tuple[Array, Array]:
    """With subjects or clusters as independent; and within the table's strata, if it has any."""
    clusters, replicates, strata = table.clusters, table.replicates, table.strata
    plain, within = np.zeros((2, replicates, size, size))
    by_cluster = np.zeros((size, replicates, clusters))
    by_cell = np.zeros((size, 0 if strata is None else len(strata.within)))
    for rows, sums, values in addends:
        if rows.cluster is not None:
            _add_by(
                by_cluster, sums, rows.cluster + clusters * np.arange(replicates)[:, None], values
            )
            continue
        own = (slice(None), sums[:, None], sums) if len(sums) < size else ...
        plain[own] += (products := _products(values, rows.freq))
        if strata is not None and rows.pseudo:
            within[own] += products
        elif strata is not None:
            cell = strata.cell[rows.place]
            within[own] += _products(values, rows.freq, strata.within[cell])
            _add_by(by_cell, sums, cell, values)
    if clusters:
        plain += _products(by_cluster, table.copies)
        plain *= np.reshape(cluster_factor(table), (-1, 1, 1))
    if strata is None:
        return plain, plain
    if clusters:
        return plain, within + strata.covariance(by_cluster[:, 0])
    return plain, strata.from_sums(within, by_cell)


def by_member(values: Array, table: Rows) -> Array:
    """From what a single table's rows add to a sum, what its clusters add, if it has any."""
    return values if table.cluster is None else np.bincount(table.cluster.ravel(), values)


def independent_parts(values: Array, table: Rows, factor: Array | float) -> tuple[Array, Array]:
    """From those, parts by member and by stratum whose squares add up to the sum's variance.

    `factor` is that of a variance without strata.
    """
    if table.strata is not None:
        (own,), (by_stratum,) = table.strata.parts(values[None])
        return own, by_stratum
    copies = table.freq.ravel() if table.cluster is None else 1.0
    return values * np.sqrt(factor / copies), np.zeros(0)
