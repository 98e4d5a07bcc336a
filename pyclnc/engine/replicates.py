"""Bootstrap and jackknife replicates, which are only new frequencies on the same rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import ONE, Array, index_axis
from .rows import Rows, Table

BATCH_CELLS = 65_536  # replicates times rows: enough to hide Python's overhead, and no more


def batch_size(rows: int) -> int:
    return max(1, BATCH_CELLS // rows)


def _varying(table: Rows) -> dict[str, Array]:
    fields = {name: getattr(table, name) for name in table.__dataclass_fields__}  # type: ignore[attr-defined]
    return {n: a for n, a in fields.items() if isinstance(a, np.ndarray) and a.shape[-1] > 1}


def _replaced(table: Table, **changes: Any) -> Table:
    return replace(table, **changes)  # type: ignore[type-var]


def merge_rows(table: Table) -> Table:
    """Merge identical rows, and sort them. Draws then depend on neither order nor grouping."""
    keys = [a.reshape(-1, table.length) for n, a in _varying(table).items() if n != "freq"]
    rows = np.nan_to_num(np.concatenate(keys, dtype=float), nan=-np.finfo(float).max)
    order = np.lexsort(rows[::-1])
    rows = rows[:, order]
    first = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)))
    freq = np.add.reduceat(np.broadcast_to(table.freq[0], table.length)[order], first)
    merged = index_axis(table, -1, order[first])
    contiguous = {name: np.ascontiguousarray(array) for name, array in _varying(merged).items()}
    return _replaced(merged, **(contiguous | {"freq": freq[None]}))


def resample(table: Table, generators: Sequence[np.random.Generator]) -> Table:
    """One replicate per generator, of subjects or of whole clusters."""
    if table.cluster is None:
        freq = np.broadcast_to(table.freq[0], table.length)
        drawn = [each.multinomial(int(freq.sum()), freq / freq.sum()) for each in generators]
        return _with_frequencies(table, np.array(drawn, dtype=float))
    count = int(table.cluster.max()) + 1
    drawn = [np.bincount(each.integers(count, size=count), minlength=count) for each in generators]
    return _with_clusters(table, np.array(drawn, dtype=float)[:, table.cluster[0]])


def leave_out(table: Table, clusters: Sequence[int]) -> Table:
    """One replicate without each of the clusters."""
    return _with_clusters(
        table, np.not_equal(np.asarray(table.cluster), np.array(clusters)[:, None]) * 1.0
    )


def _with_clusters(table: Table, copies: Array) -> Table:
    return _replaced(_with_frequencies(table, table.freq * copies), copies=copies)


def _with_frequencies(table: Table, freq: Array) -> Table:
    weight = table.weight
    if weight is not ONE:
        weight = weight * (freq.sum(axis=1) / (freq * weight).sum(axis=1))[:, None]
    return _replaced(table, freq=freq, weight=weight)
