"""Opens whatever was passed as `data`, and fetches only the columns that a fit uses."""

from __future__ import annotations

import copy
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NoReturn

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ...errors import refusal, suggestion
from ...estimators.engine.arrays import Array, changed
from ...notes import Note, listing, restored
from ..columns.column import Column
from .conversion import as_series, to_column
from .files import File, fields
from .threads import one_at_a_time


class Table:
    """A pandas frame, a dict of columns, a file, or anything that narwhals knows, eager or lazy."""

    _data: Any
    _kept: Array | None = None  # the rows in use, if they are not all
    _notes: Sequence[Note] = ()  # on how those were chosen
    chosen_by: Collection[str] = ()  # and by which columns

    def __init__(self, data: Any, labels: Mapping[str, str] | None = None) -> None:
        """`labels` are those of the columns of a dict, which has no place for them."""
        if isinstance(data, (str, os.PathLike)):
            data = File(data)
        self._facts: Mapping[str, Any] = {}
        keys: Any
        if isinstance(data, File):
            keys, self._facts = data.names, {"file": True}
            labels = data.labels
        elif isinstance(data, pd.DataFrame):
            keys, self._facts = data.columns.tolist(), data.attrs.get(fields.FILE_FACTS, {})
            labels = data.attrs.get(fields.LABELS)
        elif isinstance(data, Mapping):
            keys = list(data)
        else:
            keys = getattr(data, "column_names", None)  # Arrow allows repeats, narwhals does not
            if keys is not None and len(set(keys)) < len(keys):
                data = data.to_pandas()
            else:
                data = _through_narwhals(data)
                keys = data.collect_schema().names()
        self._data, self._keys, self._labels = data, keys, labels or {}
        self.shows_rows = not isinstance(data, nw.LazyFrame)  # `load` gives each, in order
        self.names = [str(key) for key in keys]

    @property
    def origin(self) -> Mapping[str, str] | None:
        """The file's name and SHA-256. A frame may have been changed since it was read."""
        if isinstance(self._data, File):
            return self._data.origin
        return {**self._facts["origin"], "through": "frame"} if "origin" in self._facts else None

    def _keys_for(self, name: str) -> list[Any]:
        """The table's own keys for a name. A file's header may be in another case."""
        found = [key for key in self._keys if str(key) == name]
        if not found and self._facts:
            found = [key for key in self._keys if fields.folded(str(key)) == fields.folded(name)]
        return found

    def has(self, name: str) -> bool:
        return bool(self._keys_for(name))

    def _key(self, name: str) -> Any:
        if not (found := self._keys_for(name)):
            raise refusal(
                "There is no column {name:quoted}. {hint}",
                name=name,
                hint=suggestion(name, self.names),
            )
        if len(found) > 1:
            raise refusal(
                "{count} columns are named {name:quoted}. Rename or drop the others.",
                count=len(found),
                name=name,
            )
        return found[0]

    def own_name(self, name: str) -> str:
        return str(self._key(name))

    def label(self, name: str) -> str:
        """The table's own label for a column, or a blank."""
        found = self._keys_for(name) if self._labels else []
        return self._labels.get(str(found[0]), "").strip() if found else ""

    def labels(
        self, names: Sequence[str], given: Mapping[str, str]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The table's own labels and the user's, each under these spellings of the names."""
        for key in (key for key in given if not self.has(str(key))):
            refuse_label(key, self.names)
        stated = {n: x for n in names for key, x in given.items() if self.same_column(n, str(key))}
        return {name: self.label(name) for name in names}, stated

    def frame(self, identifiers: Collection[str]) -> pd.DataFrame:
        """All of an eager table, with the columns' own types and their names as text."""
        data = self._data
        if isinstance(data, File):
            with one_at_a_time():
                return data.frame(identifiers)
        if isinstance(data, pd.DataFrame):
            return data.set_axis(self.names, axis=1)
        raw = _broadcast(_aligned({str(key): data[key] for key in self._keys}))
        _columns(raw)  # for its errors
        return pd.DataFrame({name: as_series(each) for name, each in raw.items()})

    def source_of(self, name: str) -> str:
        """The column of the user's table that holds its values."""
        return name

    def same_column(self, first: str, second: str) -> bool:
        if first == second or (first in self.names and second in self.names):
            return first == second
        return bool(self._facts) and fields.folded(first) == fields.folded(second)

    def load(
        self,
        names: Sequence[str],
        identifiers: Collection[str] = (),
        notes: list[Note] | None = None,
    ) -> tuple[dict[str, Column], Array | None]:
        """The named columns and, if a lazy frame was grouped by them, each row's count.

        `identifiers` are read as they are spelt. What a file says of a column goes to `notes`.
        """
        notes = [] if notes is None else notes
        columns, repeats = self._load(names, identifiers, notes)
        notes += self._notes
        if self._kept is not None:
            columns = {name: column.rows(self._kept) for name, column in columns.items()}
        return columns, repeats

    def _load(
        self, names: Sequence[str], identifiers: Collection[str], notes: list[Note]
    ) -> tuple[dict[str, Column], Array | None]:
        keys = {name: self._key(name) for name in names}
        data, repeats = self._data, None
        if isinstance(data, nw.LazyFrame):
            data, repeats = _grouped(data, list(dict.fromkeys(keys.values())))
        with one_at_a_time():
            if isinstance(data, File):
                found = data.fields(list(keys.values()), [keys[name] for name in identifiers])
                notes += data.notes
            elif self._facts:
                notes += map(restored, self._facts.get("notes", ()))
                found = [fields.of_frame(data, key) for key in keys.values()]
            else:
                raw = {name: data[key] for name, key in keys.items()}
                columns = _columns(_broadcast(_aligned(raw)) if isinstance(data, Mapping) else raw)
                if repeats is None:
                    return {name: _numbered(each) for name, each in columns.items()}, None
                return columns, repeats
            return {
                name: field.column(name, name in identifiers, notes)
                for name, field in zip(keys, found, strict=True)
            }, None

    def only(self, keep: Array, by: Collection[str], notes: Sequence[Note] = ()) -> Table:
        """Some rows of an eager table, which were chosen `by` these columns."""
        chosen = copy.copy(self)
        chosen._kept, chosen._notes = None if keep.all() else np.flatnonzero(keep), notes
        chosen.chosen_by = [self.own_name(name) for name in by if self.has(name)]
        return chosen

    def in_source(self, rows: Array) -> Array:
        """Where some of the rows in use are among all. -1 stays."""
        return rows if self._kept is None else np.append(self._kept, -1)[rows]

    def sample(self, name: str, rows: Array) -> Column:
        """A few rows of a column of an eager table, without the cost of coding the others."""
        key, rows = self._key(name), self.in_source(rows)
        with one_at_a_time():
            if isinstance(self._data, File):
                field = self._data.fields([key])[0]
                if field.index is None and field.cells.dtype.kind == "f":  # 1.1 is not 1.10
                    field = self._data.fields([key], [key])[0]
                cells = field.cells if field.spelt is None else field.spelt
                return to_column(
                    name, cells.iloc[rows if field.index is None else field.index[rows]]
                )
            raw = self._data[key]
            if isinstance(raw, Column):
                return raw.rows(rows)
            return to_column(
                name, raw[rows] if isinstance(raw, nw.Series) else as_series(raw).iloc[rows]
            )

    def length(self) -> int:
        """The number of rows, for when no column is wanted."""
        if isinstance(self._data, Mapping):
            return max((np.size(column) for column in self._data.values()), default=1)
        if isinstance(self._data, nw.LazyFrame):
            return int(self._data.select(nw.len()).collect().item())
        if isinstance(self._data, File):
            return len(self._data.frame())
        return len(self._data)

    def eager(self) -> Table:
        """The table with its rows in order and ungrouped."""
        return Table(self._data.collect()) if isinstance(self._data, nw.LazyFrame) else self


def refuse_label(key: object, names: Sequence[str]) -> NoReturn:
    raise refusal(
        "`labels=` names {key:quoted}, which is no column. {hint}",
        key=str(key),
        hint=suggestion(key, names),
    )


def _through_narwhals(data: Any) -> Any:
    try:
        return nw.from_native(data)
    except TypeError as error:
        raise refusal(
            "The data must be a pandas, Polars or Arrow table, a dict of columns, a lazy frame "
            "or a file's path, not {kind}.",
            kind=type(data).__name__,
        ) from error


def _grouped(frame: Any, keys: list[str]) -> tuple[dict[str, Any], Array]:
    """The distinct rows and their counts. Plain names stand in, as an engine may parse a dot."""
    aliases = {key: f"column_{i}" for i, key in enumerate(keys)}
    renamed = frame.select(nw.col(key).alias(alias) for key, alias in aliases.items())
    counted = renamed.group_by(list(aliases.values())).agg(nw.len().alias("repeats")).collect()
    columns = {key: counted[alias] for key, alias in aliases.items()}
    return columns, counted["repeats"].to_numpy().astype(float)


def _columns(raw: dict[str, Any]) -> dict[str, Column]:
    columns = {name: to_column(name, each) for name, each in raw.items()}
    lengths = {name: len(column.values) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise refusal("The columns differ in length: {lengths}.", lengths=str(lengths))
    return columns


def _numbered(column: Column) -> Column:
    if column.row_numbers is not None:
        return column
    return changed(column, row_numbers=range(1, len(column.values) + 1))


def _aligned(columns: dict[str, Any]) -> dict[str, Any]:
    """Match pandas Series by their index, as a data frame would."""
    series = {name: raw for name, raw in columns.items() if isinstance(raw, pd.Series)}
    indexes = [each.index for each in series.values()]
    if all(index.equals(indexes[0]) for index in indexes[1:]):
        return columns
    others = [raw for name, raw in columns.items() if name not in series]
    if not all(index.is_unique for index in indexes) or any(np.ndim(raw) for raw in others):
        raise refusal(
            "The Series {names} differ in their indexes. To be matched, every column must be a "
            "Series whose index has no repeats. Join them in a data frame first.",
            names=listing(series),
        )
    whole = indexes[0].append(indexes[1:]).unique()
    # As objects, integers stay exact where a gap opens.
    exact = {name: s.astype(object) if s.dtype.kind in "iu" else s for name, s in series.items()}
    return columns | {
        name: (each if len(each) == len(whole) else exact[name]).reindex(whole)
        for name, each in series.items()
    }


def _broadcast(columns: dict[str, Any]) -> dict[str, Any]:
    """Repeat single values down the table. R sends a vector of length one as a scalar."""
    single = [name for name, raw in columns.items() if pd.api.types.is_scalar(raw)]
    if not single:
        return columns
    length = max((len(raw) for name, raw in columns.items() if name not in single), default=1)
    return columns | {name: [columns[name]] * length for name in single}
