"""The two libraries that parse a block of text. pandas takes any, and pyarrow is quicker."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import refusal
from ....estimators.engine.arrays import Array
from ...columns.column import EXACT, MISSING_WORDS

REPEATED, MEASURED, WORDS, ANY = range(4)  # how a column is best parsed
_GUARD = "\x1fword"  # heads each column, or pandas would make numbers of categories such as 1.10
_MISSING = [_GUARD, "NaN", *(w for word in MISSING_WORDS - {"#n/a"} for w in (word, word.upper()))]


class NotNumbers(Exception):
    """A column that began as measurements holds something else further down."""


class Cells(NamedTuple):
    """One column of one block: numbers, a series of text, or indices into levels."""

    values: Any
    levels: list[str] | None = None

    def is_full(self, length: int, names: list[str]) -> bool:
        """Whether there are this many cells, and surely none is blank or one of the names."""
        if len(self.values) != length or isinstance(self.values, pd.Series):
            return False
        if self.levels is None:
            return not np.isnan(self.values).any()
        return {"", *map(str.strip, names)}.isdisjoint(map(str.strip, self.levels))

    def rows(self, kept: Array) -> Cells:
        if self.levels is None:
            return Cells(self.values[kept])
        index, used = pd.factorize(self.values[kept])
        return Cells(index, [self.levels[i] for i in used])


def join(parts: list[Cells]) -> Cells:
    if isinstance(parts[0].values, pd.Series):
        return Cells(pd.concat([part.values for part in parts], ignore_index=True))
    if parts[0].levels is None:
        return Cells(np.concatenate([part.values for part in parts]))
    position: dict[str, int] = {}
    indices = []
    for part in parts:
        new = [position.setdefault(level, len(position)) for level in part.levels or ()]
        indices.append(np.array(new, np.min_scalar_type(len(position))).take(part.values))
    return Cells(np.concatenate(indices), list(position))


def before_quotes(content: bytes) -> bytes:
    """The byte before each quote, in whole lines."""
    text = np.frombuffer(content, np.uint8)
    return text[np.flatnonzero(text == ord('"')) - 1].tobytes()


def _measured(values: Array) -> Cells:
    if (np.abs(values) >= EXACT).any():  # too long for a float, and so perhaps an identifier
        raise NotNumbers
    return Cells(values)


@dataclass(frozen=True)
class Parser:
    kinds: Mapping[int, int]  # by the position of each wanted column
    separator: str
    decimal: str

    def with_pandas(self, content: bytes, width: int) -> dict[int, Cells]:
        """It pads a short row and cuts a long one, in silence."""
        measured = [j for j, kind in self.kinds.items() if kind == MEASURED]
        types = {REPEATED: "category", MEASURED: float}
        try:
            frame = pd.read_csv(
                io.BytesIO(self.separator.join([_GUARD] * width).encode() + b"\n" + content),
                sep=self.separator,
                header=None,
                names=range(width),
                usecols=list(self.kinds),
                index_col=False,
                dtype={j: types.get(kind, str) for j, kind in self.kinds.items()},
                decimal=self.decimal if measured else ".",
                keep_default_na=False,
                na_values=dict.fromkeys(measured, _MISSING),
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except ValueError as error:
            if "out of memory" in str(error):
                raise MemoryError from error
            if measured:
                raise NotNumbers from error
            raise refusal("it is malformed: {reason}", reason=str(error).strip()) from error
        found = {}
        for j, series in frame.iloc[1:].items():
            if self.kinds[j] == REPEATED:
                index, used = pd.factorize(series.array.codes)
                levels = [*series.array.categories.tolist(), ""]
                found[j] = Cells(index.astype(np.int32), [levels[i] for i in used])
            elif j in measured:
                found[j] = _measured(series.to_numpy())
            else:
                found[j] = Cells(series.fillna(""))
        return found

    def with_arrow(self, content: bytes, width: int) -> dict[int, Cells]:
        """Nothing if pyarrow is not installed, or the block is in any way irregular."""
        try:
            import pyarrow as pa
            from pyarrow import csv
        except ImportError:
            return {}
        before = before_quotes(content)
        if len(before) % 2 or b" " in before[::2]:
            return {}
        names = [str(j) for j in range(width)]
        types = {REPEATED: pa.dictionary(pa.int32(), pa.string()), MEASURED: pa.float64()}
        wanted = {names[j]: types.get(kind, pa.string()) for j, kind in self.kinds.items()}
        try:
            table = csv.read_csv(
                pa.BufferReader(content),
                csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
                csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=wanted,
                    include_columns=list(wanted),
                    null_values=_MISSING,
                    decimal_point=self.decimal,
                ),
            )
        except (pa.ArrowInvalid, OverflowError):
            return {}
        found = {}
        for (j, kind), column in zip(self.kinds.items(), table.columns, strict=True):
            if kind == REPEATED:
                coded = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
                levels = coded.dictionary.to_pylist()
                index = coded.indices.to_numpy().astype(np.min_scalar_type(len(levels)))
                found[j] = Cells(index, levels)
            elif kind == MEASURED:
                found[j] = _measured(column.to_numpy())
            else:
                found[j] = Cells(column.to_pandas())
        return found
