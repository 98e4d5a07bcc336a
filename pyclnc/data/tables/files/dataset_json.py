"""CDISC Dataset-JSON 1.1: one object with its rows, or that object and then a row on each line."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....errors import refusal
from ....notes import Note
from ...columns.column import number_of
from ..conversion import as_series
from . import cells
from .charsets import as_utf8
from .fields import Field
from .source import Source

_OPENING = re.compile(
    rb"[\xef\xbb\xbf\xfe\xff]*\s*"  # a byte order mark
    rb"((//|```).*\n\s*)*"  # a comment or a fence, for which it is then refused as JSON
    rb"""((\[\s*)?\{\s*"|\[\s*"|\[\s*\[\s*(["\d-]|null|true|false)|(\{\s*\}|\[\s*\])\s*$)"""
)
_SPACE = re.compile(r"\s*")
_NUMERIC = ("integer", "decimal", "float", "double")


def is_json(start: bytes) -> bool:
    """In any Unicode form. A header such as [id] or {id} is not."""
    return bool(_OPENING.match(start.replace(b"\0", b"")))


class DatasetJson:
    def __init__(self, source: Source, encoding: str | None) -> None:
        self.notes: list[Note] = []
        top, *lines = _values(as_utf8(source.whole(), encoding, self.notes).decode())
        self._columns = _columns(top)
        self.names = [each["name"].strip() for each in self._columns]
        labels = zip(self.names, (each.get("label") for each in self._columns), strict=True)
        self.labels = {name: label for name, label in labels if label and isinstance(label, str)}
        self._rows = [*(top.get("rows") or ()), *lines]
        for number, row in enumerate(self._rows, 1):
            if not isinstance(row, list) or len(row) != len(self.names):
                raise refusal(
                    "row {number:,} is not a list with a value for each of the {width} columns.",
                    number=number,
                    width=len(self.names),
                )
        if not self._rows:
            raise refusal("it describes its columns, but has no rows.")
        if number_of(stated := top.get("records", len(self._rows))) != len(self._rows):
            raise refusal(
                "it has {found:,} rows but states {stated} records, so it is truncated or was "
                "edited.",
                found=len(self._rows),
                stated=stated,
            )

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        found = (
            _field(self.names[j], self._columns[j], [row[j] for row in self._rows]) for j in wanted
        )
        return [replace(each, row_numbers=range(1, len(self._rows) + 1)) for each in found]


def _values(text: str) -> list[Any]:
    """The values that follow one another, with or without a line to each."""
    decoder, found, position = json.JSONDecoder(), [], 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise refusal(
                "the JSON is truncated or not valid, at line {line}, column {column} ({reason}).",
                line=error.lineno,
                column=error.colno,
                reason=error.msg.removesuffix(" starting at").removesuffix(" at"),
            ) from error
        found.append(value)
    return found


def _columns(top: Any) -> list[dict[str, Any]]:
    if not isinstance(top, dict) or "datasetJSONVersion" not in top:
        raise refusal("it is JSON, but not CDISC Dataset-JSON. Save the table as CSV.")
    if (version := str(top["datasetJSONVersion"])).split(".")[:2] != ["1", "1"]:
        raise refusal(
            "it is Dataset-JSON {version}, and only 1.1 is read. Export it as that, as SAS "
            "transport or as CSV.",
            version=version,
        )
    columns = top.get("columns")
    if not (columns and isinstance(columns, list) and all(map(_has_name, columns))):
        raise refusal("it is Dataset-JSON, but does not name each of its columns.")
    return columns


def _has_name(column: Any) -> bool:
    return isinstance(column, dict) and isinstance(column.get("name"), str)


def _field(name: str, column: dict[str, Any], values: list[Any]) -> Field:
    kind, types = column.get("dataType"), set(map(type, values)) - {type(None)}
    if kind in _NUMERIC and types <= {int, float}:
        return Field(name, as_series([np.nan if each is None else each for each in values]))
    if kind in _NUMERIC and types <= {int, float, str}:  # a decimal is sent as text
        spelt = np.array(["" if each is None else str(each) for each in values], dtype=object)
        index, distinct = pd.factorize(spelt)
        return cells.typed(name, index, distinct.tolist(), cells.Marks("."))
    series = pd.Series(values, dtype=object).infer_objects()
    if types == {str}:
        series = series.mask(series == "")
        if kind in ("date", "datetime") and column.get("targetDataType"):
            with contextlib.suppress(ValueError):  # a date that no calendar has stays text
                series = pd.to_datetime(series, format="ISO8601", utc=True).dt.tz_localize(None)
    return Field(name, series)
