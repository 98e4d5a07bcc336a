"""Parquet and Feather, through pyarrow."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from ....errors import optional_import
from ....notes import Note
from ...columns.column import label_of
from .fields import Field
from .source import Source


class Arrow:
    def __init__(self, source: Source, kind: str) -> None:
        self._pyarrow = pyarrow = optional_import("pyarrow", "pyarrow", f"Reading {kind}")
        self._library = optional_import(f"pyarrow.{kind.lower()}", "pyarrow", f"Reading {kind}")
        content = source.content
        stream = pyarrow.BufferReader(content) if isinstance(content, bytes) else str(content)
        self._file = self._library.ParquetFile(stream) if kind == "Parquet" else None
        self._table = None if self._file else self._library.read_table(stream)
        schema = self._file.schema_arrow if self._file else self._table.schema  # type: ignore[union-attr]
        self._stored = schema.names
        self.names = list(self._frame(schema.empty_table()).columns)
        self.notes: list[Note] = []

    def _frame(self, table: Any) -> pd.DataFrame:
        try:
            frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
        except (ValueError, OverflowError):  # a date that no calendar has stays text
            for j, field in enumerate(table.schema):
                if self._pyarrow.types.is_temporal(field.type):
                    table = table.set_column(j, field.name, table[j].cast("string"))
            frame = table.to_pandas(integer_object_nulls=True, ignore_metadata=True)
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        return frame.rename(columns=label_of)

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        names = [self.names[j] for j in wanted]
        stored = [name for name in self._stored if label_of(name) in names]
        whole = len(stored) != len(names) or len(set(self.names)) < len(self.names)
        if self._file:
            table = self._file.read(None if whole else stored)
        else:
            table = self._table if whole else self._table.select(stored)  # type: ignore[union-attr]
        frame = self._frame(table)
        unique = frame.columns.is_unique
        columns = [frame[self.names[j]] if unique else frame.iloc[:, j] for j in wanted]
        numbers = range(1, len(frame) + 1)
        return [Field(str(each.name), each, row_numbers=numbers) for each in columns]
