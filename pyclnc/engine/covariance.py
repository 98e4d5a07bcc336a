"""The one way from what each row adds to some sums, to the covariance of those sums."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import ONE, Array, cross
from .rows import Rows


class Addends(NamedTuple):
    """What each of some rows adds to some of the sums."""

    rows: Rows
    sums: Array  # which of them
    values: Array  # a design, with a column for each of those


class Independent(NamedTuple):
    """Addends that are independent: those of subjects, or of whole clusters."""

    sums: Array
    values: Array
    copies: Array  # the like subjects or clusters among whom each value is shared


def independent(addends: Iterable[Addends], table: Rows, size: int) -> Iterator[Independent]:
    """Sum within the table's clusters, if it has any."""
    clusters, replicates = table.clusters, table.replicates
    totals = np.zeros((size, replicates, clusters))
    for rows, sums, values in addends:
        if rows.cluster is None:
            yield Independent(sums, values, rows.freq)
            continue
        place = (rows.cluster + clusters * np.arange(replicates)[:, None]).ravel()
        for which, column in zip(sums, values, strict=True):
            np.add.at(totals[which].reshape(-1), place, column.ravel())
    if clusters:
        yield Independent(np.arange(size), totals, table.copies)


def cluster_factor(table: Rows) -> Array | float:
    """G/(G-1)."""
    if table.cluster is None:
        return 1.0
    count = table.clusters if table.copies.size == 1 else table.copies.sum(axis=1)
    return count / np.maximum(count - 1, 1)


def covariance(addends: Iterable[Addends], table: Rows, size: int) -> Array:
    """The sum of the independent addends' products, without `cluster_factor`."""
    found = np.zeros((table.replicates, size, size))
    for sums, values, copies in independent(addends, table, size):
        # A repeated row enters once per subject, not squared.
        each = values if copies is ONE else values / np.where(copies > 0, copies, 1.0)
        found[:, sums[:, None], sums] += cross(each, values)
    return found
