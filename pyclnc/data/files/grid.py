"""From rows of cells, of a text file or a sheet, to a typed frame."""

from __future__ import annotations

import math
import re
from collections import Counter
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
    header = [label_of(cell) for cell in rows[0]]
    if len(rows) < 2:
        raise ClncError("it has no rows below the header.")
    if any([label_of(cell) for cell in row] == header for row in rows[1:] if row[0] == rows[0][0]):
        raise ClncError("the header is repeated further down. Keep one table in the file.")
    columns = [
        pd.factorize(np.array([row[j] for row in rows[1:]], dtype=object))
        for j in range(len(header))
    ]
    cells = [[_tidy(cell) for cell in distinct] for _, distinct in columns]
    marks = [_possible_marks(distinct) for distinct in cells]
    votes = Counter(mark[0] for mark in marks if len(mark) == 1)
    usual = decimal or (next(iter(votes)) if len(votes) == 1 else "." if comma_separated else None)

    series, ambiguous = [], {}
    for name, (codes, _), distinct, possible in zip(header, columns, cells, marks, strict=True):
        readings = [_numbers(distinct, mark) for mark in possible]
        differ = len(readings) == 2 and not np.array_equal(*readings, equal_nan=True)  # type: ignore[call-arg]
        # In a comma-separated file a point is a decimal point, but "1,234" may be either.
        unsure = usual is None or (
            comma_separated and not decimal and not votes and _has_comma(distinct)
        )
        if differ and unsure:
            ambiguous[name] = _ambiguity(name, distinct, readings)
            readings = []
        if readings:
            values = readings[possible.index(usual) if usual in possible else 0]
            values = (
                values.astype(np.int64)
                if (values == np.round(values)).all() and np.abs(values).max() < 2**53
                else values
            )
        else:
            values = np.array(
                [None if cell is None else label_of(cell) for cell in distinct], dtype=object
            )
        series.append(pd.Series(values[codes], name=name))
    frame = pd.concat([column for column in series if column.name or column.notna().any()], axis=1)
    facts_of(frame)["ambiguous"] = ambiguous
    return frame


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.strip().replace("\u2212", "-")
    return None if text.casefold() in MISSING_WORDS else text


def _has_comma(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) and "," in cell for cell in cells)


def _possible_marks(cells: Sequence[Any]) -> list[str]:
    """The decimal marks under which every cell is a number. A long identifier is not one."""
    if not all(cell is None or isinstance(cell, (str, int, float)) for cell in cells):
        return []
    texts = [cell for cell in cells if isinstance(cell, str)]
    if any(len(text) > 15 and text.isdigit() for text in texts):
        return []
    return [mark for mark, pattern in _PATTERNS.items() if all(map(pattern.fullmatch, texts))]


def _numbers(cells: Sequence[Any], mark: str) -> Any:
    plain = str.maketrans(mark, ".", _SPACES + ("," if mark == "." else "."))
    return np.array(
        [cell.translate(plain) if isinstance(cell, str) else cell for cell in cells], dtype=object
    ).astype(float)


def _ambiguity(name: str, cells: Sequence[Any], readings: Sequence[Any]) -> str:
    first = np.flatnonzero(np.abs(readings[0] - readings[1]) > 0)[0]
    return (
        f"In column '{name}', '{cells[first]}' may be {readings[0][first]:g} or "
        f"{readings[1][first]:g}. Read the file with decimal='.' or decimal=','."
    )
