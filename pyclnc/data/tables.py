"""Opens whatever was passed as `data`, and fetches only the columns that a fit uses."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..engine.arrays import Array
from ..errors import ClncError, suggestion
from .columns import Column, to_column
from .files import FILE_FACTS, File


class Table:
    """A pandas frame, a dict of columns, or anything that narwhals knows, eager or lazy."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, (str, os.PathLike)):
            data = File(data)
        if isinstance(data, File):
            data = data.frame
        self._facts: Mapping[str, Any] = {}
        if isinstance(data, pd.DataFrame):
            self._facts = data.attrs.get(FILE_FACTS, {})
            keys = data.columns.tolist()
        elif isinstance(data, Mapping):
            keys = list(data)
        else:
            keys = getattr(data, "column_names", None)  # Arrow allows repeats, narwhals does not
            if keys is not None and len(set(keys)) < len(keys):
                data = data.to_pandas()
            else:
                data = _through_narwhals(data)
                keys = data.collect_schema().names()
        self._data, self._keys = data, keys
        self.names = [str(key) for key in keys]
        self.notes: list[str] = list(self._facts.get("notes", ()))

    def _key(self, name: str) -> Any:
        """The table's own key for a name. A file's header may be in another case."""
        found = [key for key in self._keys if str(key) == name]
        if not found and self._facts:
            found = [key for key in self._keys if str(key).casefold() == name.strip().casefold()]
        if not found:
            raise ClncError(f"There is no column '{name}'. {suggestion(name, self.names)}")
        if len(found) > 1:
            raise ClncError(f"{len(found)} columns are named '{name}'. Rename or drop the others.")
        if reason := self._facts.get("ambiguous", {}).get(found[0]):
            raise ClncError(reason)
        return found[0]

    def same_column(self, first: str, second: str) -> bool:
        return first == second or bool(self._facts and first.casefold() == second.casefold())

    def load(self, names: Sequence[str]) -> tuple[dict[str, Column], Array | None]:
        """The named columns and, if a lazy frame was grouped by them, each row's count."""
        keys = {name: self._key(name) for name in names}
        data, repeats = self._data, None
        if isinstance(data, nw.LazyFrame):
            used = list(dict.fromkeys(keys.values()))
            count = nw.generate_temporary_column_name(8, used)
            data = data.select(used).group_by(used).agg(nw.len().alias(count)).collect()
            repeats = data[count].to_numpy().astype(float)
        stored = self._facts.get("value_labels", {})
        raw = _broadcast({name: _plain(data[key]) for name, key in keys.items()})
        columns = {name: to_column(name, raw[name], stored.get(keys[name])) for name in keys}
        lengths = {name: len(column.values) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise ClncError(f"The columns differ in length: {lengths}.")
        return columns, repeats

    def length(self) -> int:
        """The number of rows, for when no column is wanted."""
        if isinstance(self._data, Mapping):
            return max((np.size(column) for column in self._data.values()), default=1)
        if isinstance(self._data, nw.LazyFrame):
            return int(self._data.select(nw.len()).collect().item())
        return len(self._data)

    def eager(self) -> Table:
        """The table with its rows in order and ungrouped."""
        return Table(self._data.collect()) if isinstance(self._data, nw.LazyFrame) else self


def _through_narwhals(data: Any) -> Any:
    try:
        return nw.from_native(data)
    except TypeError as error:
        raise ClncError(
            "The data must be a pandas, Polars or Arrow table, a dict of columns, a lazy frame "
            f"or a file's path, not {type(data).__name__}."
        ) from error


def _plain(column: Any) -> Any:
    """Another library's series as an array or a pandas object."""
    if isinstance(column, (pd.Series, np.ndarray, list, Column)):
        return column
    series = nw.from_native(column, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return column
    if series.implementation.is_pandas():
        return series.to_native()
    if series.dtype == nw.Enum or series.dtype == nw.Categorical:
        if series.implementation.is_pyarrow():
            coded = series.to_native().combine_chunks()
            codes = coded.indices.cast("int64").fill_null(-1).to_numpy()
            return pd.Categorical.from_codes(codes, coded.dictionary.to_pylist())
        categories = getattr(series.dtype, "categories", None)
        return pd.Categorical(series.cast(nw.String).to_numpy(), categories)
    if series.dtype.is_integer() and series.null_count() and (series.abs().max() or 0) > 2**53:
        return series.cast(nw.String).to_numpy()
    return series.to_numpy()


def _broadcast(columns: dict[str, Any]) -> dict[str, Any]:
    """Repeat single values down the table. R sends a vector of length one as a scalar."""
    single = [name for name, raw in columns.items() if raw is None or np.isscalar(raw)]
    if not single:
        return columns
    length = max((len(raw) for name, raw in columns.items() if name not in single), default=1)
    return columns | {name: [columns[name]] * length for name in single}
