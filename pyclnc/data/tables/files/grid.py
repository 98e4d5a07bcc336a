"""Where the table is among rows of cells: below a title and its headers, above totals and notes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ....errors import refusal
from ....notes import Note, Words
from ...columns.column import MISSING_WORDS, label_of

Row = Sequence[Any]
SAMPLE_ROWS = 250
FOOTER_ROWS = 50
HEADER = Words("a further header that describes the columns")
FOOTER = Words("totals or a footnote below the table")
NO_ROWS = "it has no rows below the header."
_SEARCHED_ROWS = 200
_EXTRA_HEADERS = 3
_NUMBER = re.compile(r"[+\u2212-]?[.,]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_TOTAL = re.compile(
    r"((grand|overall|column) )?(totals?|sum|mean|average|median|overall"
    r"|gesamt|summe|totale|totaal)"
    r"\b[\s:]*(\(.*\)|n\b.*|of .*)?",
    re.IGNORECASE,
)
_PROSE = re.compile(r"[^\w\s].*|.*\w[\s:].*|.*:", re.DOTALL)


def is_empty(row: Row) -> bool:
    return not any(map(label_of, row))


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _is_word(text: str) -> bool:
    return text.casefold() not in MISSING_WORDS and not _is_number(text)


def find_header(rows: Sequence[Row], skip: int | None) -> int:
    """The first row that is about as full as the table. Rows above it are a title."""
    start = skip or 0
    filled = {
        i: cells
        for i, row in enumerate(rows[start : start + _SEARCHED_ROWS], start)
        if (cells := [text for text in map(label_of, row) if text])
    }
    if not filled:
        raise refusal(
            "it has no rows after the {skip:,} in `skip=`." if skip else "it is empty.", skip=skip
        )
    order = list(filled)
    if skip is not None:
        return order[0]
    fullest = max(len(filled[i]) for i in order)
    data = (n for n, i in enumerate(order) if sum(map(_is_number, filled[i])) > fullest / 2)
    above = order[: next(data, None)]
    if not above:
        raise refusal(
            "its first row holds numbers. It needs a header with the columns' names; if those "
            "numbers are the names, give `skip=0`."
        )
    width = max(len(filled[i]) for i in above)
    # Allow for a first column without a name, as in a file of row numbers.
    return next(i for i in above if len(filled[i]) >= max(width - 1, min(width, 3)))


class Shape:
    """What the columns usually hold, from some rows below the header."""

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self.width = width
        filled = [i for i, row in enumerate(rows) if not is_empty(row)]
        self._top = {i: self._texts(rows[i]) for i in filled[:_EXTRA_HEADERS]}
        usual = [self._texts(rows[i]) for i in filled[_EXTRA_HEADERS:]]
        self._height = len(usual)
        self.columns = [[row[j] for row in usual if row[j]] for j in range(width)]

    def _is_numeric(self, j: int) -> bool:
        texts = self.columns[j][:_SEARCHED_ROWS]
        return sum(map(_is_number, texts)) > 4 * sum(map(_is_word, texts))

    def _texts(self, row: Row) -> list[str]:
        return [label_of(cell) for cell in row[: self.width]] + [""] * (self.width - len(row))

    def extra_headers(self) -> int:
        """How many of the first rows are empty or describe the columns, as a survey's do."""
        if len(self._top) < _EXTRA_HEADERS or max(map(len, self.columns)) < 3:
            return 0
        count = 0
        for i, row in self._top.items():
            others = [each for each in self._top.values() if each is not row]
            votes = [
                _is_word(row[j]) and row[j] not in texts and all(row[j] != o[j] for o in others)
                for j, texts in enumerate(self.columns)
                if row[j] and (10 * len(set(texts)) < len(texts) or self._is_numeric(j))
            ]
            if len(votes) < 2 or not all(votes):
                break
            count = i + 1
        return count

    def footer(self, rows: Sequence[Row]) -> int:
        """How many of the last rows are empty, totals or footnotes. None are, if all seem so."""
        for i in range(len(rows) - 1, -1, -1):
            if not (is_empty(rows[i]) or self._is_footnote(rows[i], rows[:i])):
                return len(rows) - 1 - i
        return 0

    def _is_footnote(self, row: Row, earlier: Sequence[Row]) -> bool:
        texts = self._texts(row)
        filled = [j for j, text in enumerate(texts) if text]
        if not filled:
            return False
        nearby = [self._texts(each) for each in earlier]
        above = [
            [*column, *(each[j] for each in nearby if each[j])]
            for j, column in enumerate(self.columns)
        ]
        for j in filled:
            if _TOTAL.fullmatch(texts[j]) and above[j].count(texts[j]) <= 2:
                return not self._is_subject(texts, j, above)
        first, text = filled[0], texts[filled[0]]
        prose = _is_word(text) and (self._is_numeric(first) or _PROSE.fullmatch(text))
        sparse = len(filled) <= self.width / 2 or len(row) != self.width
        familiar = sum(each.startswith(text[:3]) for each in above[first]) > 2
        return bool(prose) and sparse and not (familiar or self._is_subject(texts, first, above))

    def _is_subject(self, texts: list[str], remark: int, above: list[list[str]]) -> bool:
        """Whether a row's cells look like their columns, so that its odd words are a comment."""
        usual = [j for j, column in enumerate(self.columns) if 2 * len(column) > self._height]
        if not usual or remark == usual[0] or not texts[usual[0]] or self._is_numeric(remark):
            return False  # the words stand where a name or a number belongs
        filled = [j for j in usual if texts[j]]

        def fits(j: int) -> bool:
            if len(set(above[j])) == 2:  # the arm, say, which no total or mean is like
                return texts[j] in above[j] or texts[j].casefold() in MISSING_WORDS
            return not (self._is_numeric(j) and _is_word(texts[j]))

        return 2 * len(filled) > len(usual) and all(fits(j) for j in filled if j != remark)


def left_out(rows: Sequence[Row], first: int, why: Words) -> list[Note]:
    """A note on the rows that are no subjects. `first` is the number of the first."""
    found = {number: row for number, row in enumerate(rows, first) if not is_empty(row)}
    if not found:
        return []
    texts = [text for text in map(label_of, found[min(found)]) if text]
    words = next(filter(_is_word, texts), texts[0])
    which = Words(
        "rows {first} to {last}" if len(found) > 1 else "row {first}",
        first=min(found),
        last=max(found),
    )
    return [
        Note(
            "not_table_rows",
            "Left out {which} of the file{example}, as {why}.",
            which=which,
            example=Note("quoted_cell", " ({cell:quoted})", cell=words[:40]),
            why=why,
        )
    ]
