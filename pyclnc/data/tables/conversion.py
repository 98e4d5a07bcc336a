"""From any library's series, array or list to a `Column`."""

from __future__ import annotations

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ...errors import refusal
from ..columns.column import EXACT, Column, labelled_column

_R_INTEGER_NA = -(2**31)  # what reticulate makes of an integer NA
_USUAL = (np.dtype(float), np.dtype(np.int64))
_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


def to_column(name: str, raw: Any) -> Column:
    """Numbers may share the caller's memory: never write to them."""
    if isinstance(raw, Column):
        return raw
    if isinstance(raw, pd.Series) and raw.dtype in _USUAL:
        return Column(name, raw.values)
    raw = _plain(raw)
    if isinstance(raw, (np.ndarray, pd.DataFrame)) and raw.ndim != 1:
        raise refusal(
            "Column {name:column} must have one value per row, not shape {shape}.",
            name=name,
            shape=str(raw.shape),
        )
    maybe_from_r = isinstance(raw, list) or getattr(raw, "dtype", None) == np.dtype(np.int32)
    if isinstance(raw, np.ma.MaskedArray) or not isinstance(raw, (np.ndarray, pd.Series)):
        raw = _series(raw)
    dtype = raw.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        index, ordered = raw.array.codes, bool(dtype.ordered)
        return labelled_column(name, index, dtype.categories, categorical=True, ordered=ordered)
    if dtype.kind in "biuf" and isinstance(dtype, np.dtype):
        values = raw if isinstance(raw, np.ndarray) else raw.to_numpy()
        if maybe_from_r and (values == _R_INTEGER_NA).any():
            values = np.where(values == _R_INTEGER_NA, np.nan, values)
        return Column(name, values)
    if dtype.kind in "biuf":
        values = raw.to_numpy(dtype=float, na_value=np.nan)
        if dtype.kind == "f" or not (np.abs(values) >= EXACT).any():  # longer ids become text
            return Column(name, values)
    return _from_objects(name, raw)


def as_series(raw: Any) -> pd.Series:
    return _series(_plain(raw)).reset_index(drop=True)


def _series(raw: Any) -> pd.Series:
    series = pd.Series(raw)
    # pandas makes floats of integers that have a gap, which would round a long identifier.
    rounded = isinstance(raw, (list, tuple, np.ma.MaskedArray)) and series.dtype == np.dtype(float)
    if rounded and (np.abs(series.to_numpy()) >= EXACT).any():
        return pd.Series(raw.tolist() if isinstance(raw, np.ndarray) else raw, dtype=object)
    return series


def _from_objects(name: str, raw: Any) -> Column:
    try:
        index, distinct = pd.factorize(raw)
    except (TypeError, NotImplementedError) as error:
        raise refusal(
            "Column {name:column} holds lists or objects, not plain values.", name=name
        ) from error
    kind = pd.api.types.infer_dtype(distinct)
    if raw.dtype.kind == "O" and kind in _NUMERIC_OBJECTS:
        numbers = np.append(np.asarray(distinct, dtype=float), np.nan)
        if kind == "floating" or not (np.abs(numbers) >= EXACT).any():
            return Column(name, numbers[index])
    temporal = raw.dtype.kind in "mM" or kind in ("date", "datetime")
    return labelled_column(name, index, distinct.tolist(), temporal=temporal)


def _plain(raw: Any) -> Any:
    """Another library's series as an array or a pandas object."""
    if isinstance(raw, (np.ndarray, list)):
        return raw
    if isinstance(raw, pd.Series):
        if not hasattr(getattr(raw.dtype, "pyarrow_dtype", None), "index_type"):
            return raw
        raw = raw.array.__arrow_array__()
    if type(raw).__module__.startswith("pyarrow"):
        return from_arrow(raw)
    series = nw.from_native(raw, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return raw
    if series.implementation.is_pandas() or series.implementation.is_pyarrow():
        return _plain(series.to_native())
    if series.dtype == nw.Enum or series.dtype == nw.Categorical:
        categories = getattr(series.dtype, "categories", None)
        return pd.Categorical(series.cast(nw.String).to_numpy(), categories, categories is not None)
    if series.dtype.is_integer() and series.null_count() and (series.abs().max() or 0) >= EXACT:
        return series.cast(nw.String).to_numpy()
    return series.to_numpy()


def from_arrow(array: Any) -> pd.Series:
    """A dictionary becomes a category, and integers with gaps stay exact."""
    if hasattr(array.type, "index_type"):
        coded = array.combine_chunks() if hasattr(array, "chunks") else array
        # A dictionary may hold a null or a repeat, which a category cannot.
        position, levels = pd.factorize(np.array(coded.dictionary.to_pylist(), dtype=object))
        index = np.append(position, -1)[coded.indices.cast("int64").fill_null(-1).to_numpy()]
        return pd.Series(pd.Categorical.from_codes(index, levels.tolist(), array.type.ordered))
    series = array.to_pandas()
    if "int" in str(array.type) and series.dtype.kind == "f" and (series.abs() >= EXACT).any():
        return array.to_pandas(integer_object_nulls=True)
    return series
