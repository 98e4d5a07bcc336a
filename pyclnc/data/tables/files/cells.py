"""Gives a type to one column of a text file or a sheet, from its own cells alone."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....estimators.engine.arrays import Array
from ....notes import Note, Words
from ...columns.column import EXACT, MISSING_WORDS, label_of
from .fields import Doubt, Field

_SPACES = " \u00a0\u202f'\u2019"
_LONGEST_MISSING = max(map(len, MISSING_WORDS))
_DOTTED = re.compile(r"\d+\.(0|[1-9]\d*)")  # a clinic's number within its region's, say
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]|\n[+-]?0[0-9]|\n[0-9]{16,}\n")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(0|[1-9]\d*|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+)"
    number = rf"[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|[+-]?inf"
    return re.compile(rf"(?!\d{{16,}}$)({number})", re.IGNORECASE)  # so many digits identify


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Marks(NamedTuple):
    """What is known of the decimal mark, before any cell is seen."""

    given: str | None = None
    separator: str | None = None  # of a text file

    def usual(self) -> str:
        return self.given or ("," if self.separator == ";" else ".")

    def is_certain(self) -> bool:
        """Whether numbers that are written with the usual mark need no warning."""
        return self.given is not None or self.separator == ","

    def likely(self, held: set[str]) -> str | None:
        """The decimal mark of numbers that hold these marks, and could be read either way."""
        if held == {"."} and self.separator:
            return "."
        if held == {","} and self.separator in (",", ";"):
            return self.usual()
        return None


def typed(name: str, index: Array, distinct: Sequence[Any], marks: Marks) -> Field:
    """`index` points into the distinct cells. A column of numbers becomes numeric."""
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
    absent = [
        i
        for i, cell in enumerate(cells)
        if isinstance(cell, str)
        and len(cell) <= _LONGEST_MISSING
        and cell.casefold() in MISSING_WORDS
    ]
    known = np.ones(len(cells), dtype=bool)
    known[absent] = False
    words = list(dict.fromkeys(cells[i] for i in absent if cells[i]))
    blank = np.isin(index, [i for i in absent if not cells[i]]) if words else None
    held = [cell for cell, kept in zip(cells, known, strict=True) if kept] if absent else cells

    def spread(values: Any, dtype: type) -> pd.Series:
        whole: Array = np.full(len(cells), None, dtype)
        whole[known] = values
        return pd.Series(compact(whole) if dtype is float else whole)

    def as_text() -> Field:
        texts = [cell if isinstance(cell, str) else label_of(cell) for cell in held]
        return Field(name, spread(texts, object), index, missing_words=words, blank=blank)

    numbers, doubt = _reading(name, held, marks)
    if numbers is None:
        return replace(as_text(), doubt=doubt)
    field = Field(name, spread(numbers, float), index, words, blank, doubt=doubt)
    if twins := _twins(held, numbers):
        if all(isinstance(cell, str) and _DOTTED.fullmatch(cell) for cell in held):
            return as_text()
        return replace(field, twins=twins, spelt=as_text().cells)
    return field


def words(name: str, texts: pd.Series) -> Field:
    """A column of text that seldom repeats, and is known not to be numbers."""
    texts = texts.str.strip()
    short = texts[texts.str.len() <= _LONGEST_MISSING]
    absent = short[short.str.lower().isin(MISSING_WORDS)]
    texts[absent.index] = None
    return Field(name, texts, missing_words=[word for word in absent.unique() if word])


def compact(numbers: Array) -> Array:
    """Integers, if they all are."""
    whole = all((part == np.round(part)).all() for part in (numbers[:100], numbers))
    whole = whole and np.abs(numbers).max(initial=0) < EXACT
    return numbers.astype(np.int64) if whole else numbers


def _twins(cells: Sequence[Any], numbers: Array) -> list[str]:
    """Two spellings of one number, such as 1.1 and 1.10."""
    shared = np.flatnonzero(pd.Series(numbers).duplicated(keep=False))
    first: dict[float, str] = {}
    for i in shared.tolist():
        if first.setdefault(numbers[i], text := label_of(cells[i])) != text:
            return [first[numbers[i]], text]
    return []


def possible_marks(texts: Sequence[str]) -> list[str]:
    """The decimal marks under which every cell is a number."""
    return [mark for mark, pattern in _PATTERNS.items() if all(map(pattern.fullmatch, texts))]


def _reading(name: str, cells: Sequence[Any], marks: Marks) -> tuple[Array | None, Doubt | None]:
    if not all(isinstance(cell, (str, int, float)) for cell in cells):
        return None, None
    points = marks.is_certain() and marks.usual() == "."
    if points and (plain := _plain_numbers(cells)) is not None:
        return plain, None
    cells = [cell.replace("\u2212", "-") if isinstance(cell, str) else cell for cell in cells]
    possible = possible_marks([cell for cell in cells if isinstance(cell, str)])
    if len(possible) < 2 or marks.given:
        mark = marks.given if marks.given in possible else next(iter(possible), None)
        return None if mark is None else _numbers(cells, mark), None
    point, comma = _numbers(cells, "."), _numbers(cells, ",")
    differing = np.flatnonzero(point != comma)
    if len(differing) == 0:
        return point, None
    i = differing[0]
    held = {mark for j in differing for mark in ".," if mark in cells[j]}
    either = Words(
        "{cell:quoted} may be {point:g} or {comma:g}", cell=cells[i], point=point[i], comma=comma[i]
    )
    if (mark := marks.likely(held)) is None:
        reason = Note(
            "unknown_decimal_mark",
            "In column {name:column}, {either}.",
            remedy="Read the file with `decimal='.'` or `decimal=','`.",
            name=name,
            either=either,
        )
        return None, Doubt(cells[i], reason, fatal=True)
    numbers, other = (point, ",") if mark == "." else (comma, ".")
    if held == {mark} and marks.is_certain():
        return numbers, None
    example = Note(
        "quoted_cell", ": {either}, and is read as {number:g}", either=either, number=numbers[i]
    )
    note = Note(
        "guessed_decimal_mark",
        "In column {name:column}, the decimal mark is taken to be {mark:quoted}{example}.",
        remedy="If that is wrong, give `decimal='{other}'`.",
        name=name,
        mark=mark,
        example=example,
        other=other,
    )
    return numbers, Doubt(float(numbers[i]), note, fatal=False)


def _plain_numbers(cells: Sequence[Any]) -> Array | None:
    """The usual case, which needs no look at each cell: decimal points and no grouping."""
    with contextlib.suppress(TypeError, ValueError):
        if not _NOT_PLAIN.search("\n".join(["", *cells, ""])):
            return np.array(cells, dtype=object).astype(float)
    return None


def _numbers(cells: Sequence[Any], mark: str) -> Array:
    plain = str.maketrans(mark, ".", _SPACES + ("," if mark == "." else "."))
    ungrouped = [cell.translate(plain) if isinstance(cell, str) else cell for cell in cells]
    return np.array(ungrouped, dtype=object).astype(float)
