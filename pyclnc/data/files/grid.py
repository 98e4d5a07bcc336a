"""From rows of cells, of a text file or a sheet, to a typed frame."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ClncError
from ..columns import MISSING_WORDS, label_of, number_of
from .facts import facts_of

_SEARCHED_ROWS = 200
_SPACES = " \u00a0\u202f'\u2019"


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(0|[1-9]\d*|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|[+-]?inf", re.I)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def find_header(rows: Sequence[Sequence[Any]]) -> int:
    """The first row that is about as full as the table. Rows above it are a title."""
    if not rows:
        raise ClncError("the file is empty.")
    filled = [[cell for cell in row if label_of(cell)] for row in rows[:_SEARCHED_ROWS]]
    fullest = max(map(len, filled))
    first_data = next((i for i, row in enumerate(filled) if _looks_like_data(row, fullest)), None)
    if first_data == 0:
        raise ClncError("its first row holds numbers. It needs a header with the columns' names.")
    above = filled[:first_data]
    width = max(map(len, above))
    # Allow for a first column without a name, as in a file of row numbers.
    return next(i for i, row in enumerate(above) if len(row) >= max(width - 1, min(width, 3)))


def _looks_like_data(cells: Sequence[Any], fullest: int) -> bool:
    numbers = sum(not math.isnan(number_of(label_of(cell).replace(",", "."))) for cell in cells)
    return numbers > max(len(cells), fullest) / 2


def to_frame(
    rows: Sequence[Sequence[Any]], decimal: str | None, *, comma_separated: bool = False
) -> pd.DataFrame:
    """The first row is the header. A column of numbers becomes numeric."""
    header, body = [label_of(cell) for cell in rows[0]], rows[1:]
    if not body:
        raise ClncError("it has no rows below the header.")
    if any(list(map(label_of, row)) == header for row in body if row[0] == rows[0][0]):
        raise ClncError("the header is repeated further down. Keep one table in the file.")
    columns = [_Cells(name, [row[j] for row in body]) for j, name in enumerate(header)]
    # Columns that can be read only one way show the file's decimal mark.
    shown = {next(iter(column.readings)) for column in columns if len(column.readings) == 1}
    mark = decimal or (shown.pop() if len(shown) == 1 else None)

    series, ambiguous = [], {}
    for column in columns:
        own_mark = mark
        if comma_separated and decimal is None and not column.has_comma():
            # A point is usual here, and another column's "1,2" may be a list, not a number.
            own_mark = None if mark == "," else "."
        if own_mark is None and (doubt := column.doubt()):
            ambiguous[column.name], column.readings = doubt, {}
        series.append(column.series(own_mark))
    frame = pd.concat([each for each in series if each.name or each.notna().any()], axis=1)
    facts_of(frame)["ambiguous"] = ambiguous
    return frame


class _Cells:
    """One column's distinct cells, and the numbers that they are under each decimal mark."""

    def __init__(self, name: str, cells: list[Any]) -> None:
        self.name = name
        self._codes, distinct = pd.factorize(np.array(cells, dtype=object))
        self._cells = [_tidy(cell) for cell in distinct]
        self.readings = {mark: _numbers(self._cells, mark) for mark in _possible_marks(self._cells)}

    def has_comma(self) -> bool:
        return any(isinstance(cell, str) and "," in cell for cell in self._cells)

    def doubt(self) -> str | None:
        if len(self.readings) < 2:
            return None
        point, comma = self.readings["."], self.readings[","]
        differing = np.flatnonzero((point < comma) | (point > comma))
        if len(differing) == 0:
            return None
        i = differing[0]
        return (
            f"In column '{self.name}', '{self._cells[i]}' may be {point[i]:g} or "
            f"{comma[i]:g}. Read the file with decimal='.' or decimal=','."
        )

    def series(self, mark: str | None) -> pd.Series:
        if not self.readings:
            values = np.array([None if c is None else label_of(c) for c in self._cells], object)
        else:
            values = self.readings.get(mark or "", next(iter(self.readings.values())))
            if (values == np.round(values)).all() and np.abs(values).max() < 2**53:
                values = values.astype(np.int64)
        return pd.Series(values[self._codes], name=self.name)


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.strip().replace("\u2212", "-")
    return None if text.casefold() in MISSING_WORDS else text


def _possible_marks(cells: Sequence[Any]) -> list[str]:
    """The decimal marks under which every cell is a number. A long identifier is not one."""
    if not all(cell is None or isinstance(cell, (str, int, float)) for cell in cells):
        return []
    texts = [cell for cell in cells if isinstance(cell, str)]
    if any(len(text) > 15 and text.isdigit() for text in texts):
        return []
    return [mark for mark, pattern in _PATTERNS.items() if all(map(pattern.fullmatch, texts))]


def _numbers(cells: Sequence[Any], mark: str) -> Any:
    if mark == ".":
        with contextlib.suppress(ValueError):  # the usual case: no digits are grouped
            return np.array(cells, dtype=object).astype(float)
    plain = str.maketrans(mark, ".", _SPACES + ("," if mark == "." else "."))
    ungrouped = [cell.translate(plain) if isinstance(cell, str) else cell for cell in cells]
    return np.array(ungrouped, dtype=object).astype(float)
