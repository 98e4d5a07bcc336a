"""Bootstrap and jackknife replicates, which are only new frequencies on the same rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import ONE, Array, arrays_of, changed, index_axis
from .rows import Rows, SomeRows

BATCH_CELLS = 65_536  # replicates times rows: enough to hide Python's overhead, and no more


def batch_size(rows: int) -> int:
    return max(1, BATCH_CELLS // rows)


def _varying(table: Rows) -> dict[str, Array]:
    return {name: array for name, array in arrays_of(table).items() if array.shape[-1] > 1}


def merge_rows(table: SomeRows) -> SomeRows:
    """Merge identical rows, and sort them. Draws then depend on neither order nor grouping."""
    varying = _varying(table)
    names = dict.fromkeys([*table.SORTED_BY, *sorted(varying.keys() - {"freq"})])
    keys = [varying[name].reshape(-1, table.length) for name in names if name in varying]
    rows = np.nan_to_num(np.concatenate(keys, dtype=float), nan=-np.finfo(float).max)
    order = np.lexsort(rows[::-1])
    rows = rows[:, order]
    first = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)))
    freq = np.add.reduceat(np.broadcast_to(table.freq[0], table.length)[order], first)
    merged = index_axis(table, -1, order[first])
    contiguous = {name: np.ascontiguousarray(array) for name, array in _varying(merged).items()}
    return changed(merged, **(contiguous | {"freq": freq[None]}))


def resample(table: SomeRows, generators: Sequence[np.random.Generator]) -> SomeRows:
    """One replicate per generator, of subjects or of whole clusters."""
    if table.cluster is None:
        freq = np.broadcast_to(table.freq[0], table.length)
        drawn = [each.multinomial(int(freq.sum()), freq / freq.sum()) for each in generators]
        return _with_frequencies(table, np.array(drawn, dtype=float))
    count = table.clusters
    drawn = [np.bincount(each.integers(count, size=count), minlength=count) for each in generators]
    return _with_clusters(table, np.array(drawn, dtype=float))


def leave_out(table: SomeRows, clusters: Sequence[int]) -> SomeRows:
    """One replicate without each of the clusters."""
    return _with_clusters(table, 1.0 * (np.arange(table.clusters) != np.array(clusters)[:, None]))


def _with_clusters(table: SomeRows, copies: Array) -> SomeRows:
    assert table.cluster is not None
    return changed(
        _with_frequencies(table, table.freq * copies[:, table.cluster[0]]), copies=copies
    )


def _with_frequencies(table: SomeRows, freq: Array) -> SomeRows:
    weight = table.weight
    if weight is not ONE:
        weight = weight * (freq.sum(axis=1) / (freq * weight).sum(axis=1))[:, None]
    return changed(table, freq=freq, weight=weight)
