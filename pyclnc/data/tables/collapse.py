"""Without a continuous column, a large trial is a small table of counts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...estimators.engine.arrays import Array
from ...estimators.engine.rows import PIECE_LENGTH
from ..columns.column import Column

FROM_ROWS = 20_000  # below this there is nothing to gain
_SAMPLE = 1024
_SMALL = 100  # whole numbers from 0 to below this are their own codes


def collapsed(columns: Mapping[str, Column]) -> tuple[dict[str, Column], Array] | None:
    """The first of each set of equal rows, and the sets' sizes; None if few rows are equal."""
    arrays = [a for c in columns.values() for a in (c.values, c.blank) if a is not None]
    length = len(arrays[0])
    if length < FROM_ROWS:
        return None
    samples = [values[:: length // _SAMPLE] for values in arrays]
    if any(len(pd.unique(sample)) > _SAMPLE // 4 for sample in samples):
        return None
    key, cells = np.zeros(length, np.int32), 1
    for values, sample in zip(arrays, samples, strict=True):
        codes, count = _small_codes(values, sample) or _any_codes(values)
        if cells * count > length:
            key, cells = _any_codes(key * np.int64(count) + codes)
            if cells > length // 4:
                return None
        else:
            key *= count
            key += codes
            cells *= count
    sizes, first = np.zeros(cells, np.intp), np.zeros(cells, np.intp)
    for start in range(0, length, step := max(PIECE_LENGTH, cells)):
        piece = key[start : start + step].astype(np.intp)
        found = np.bincount(piece, minlength=cells)
        if (new := (found > 0) & (sizes == 0)).any():
            rows = np.flatnonzero(new[piece])[::-1]
            first[piece[rows]] = start + rows
        sizes += found
    used = np.flatnonzero(sizes)
    used = used[np.argsort(first[used])]
    return {name: c.rows(first[used]) for name, c in columns.items()}, sizes[used].astype(float)


def _any_codes(values: Array) -> tuple[Array, int]:
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return codes.astype(np.int32), len(distinct)


def _small_codes(values: Array, sample: Array) -> tuple[Array, int] | None:
    """Each value plus 1, with 0 for missing. That is several times as quick as hashing."""
    floats = values.dtype.kind == "f"
    if not np.isin(sample[sample == sample], np.arange(0 if floats else -1, _SMALL)).all():
        return None
    codes = np.empty(len(values), np.int8)
    for start in range(0, len(values), PIECE_LENGTH):
        piece, own = values[start : start + PIECE_LENGTH], codes[start : start + PIECE_LENGTH]
        with np.errstate(invalid="ignore"):
            own[:] = np.fmax(piece, -1.0) if floats else piece
        exact = np.count_nonzero(own == piece)
        if floats:  # -1 must stand for NaN alone
            gaps = np.count_nonzero(piece != piece)
            exact += gaps if gaps == np.count_nonzero(own < 0) else -1
        if exact != len(piece):
            return None
    if codes.min() < -1 or (highest := int(codes.max())) >= _SMALL:
        return None
    codes += 1
    return codes, highest + 2
