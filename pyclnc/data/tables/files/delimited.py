"""Text files. A sample shows the separator, the header and how each column is best parsed."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np
import pandas as pd

from ....errors import ClncError, refusal
from ....estimators.engine.arrays import Array
from ....notes import Note
from ...columns.column import MISSING_WORDS, label_of
from . import cells, grid
from .blocks import BLOCK, Body
from .charsets import as_utf8
from .fields import Field
from .parsers import ANY, MEASURED, REPEATED, WORDS, Cells, NotNumbers, Parser
from .records import find_separator, records
from .source import Source

Found = TypeVar("Found")
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t]*\r?\n')  # Excel's own
_SPARE_SPACES = re.compile(rb'("[^"\n]*")|^ +| +\r?$|(?<= ) +', re.MULTILINE)
_TAIL = 2**15


class Delimited:
    """A large file is first taken to be plain UTF-8, and read from its place on every core.

    If anything goes wrong with that, it is decoded whole, and read again in one piece.
    """

    def __init__(
        self, source: Source, encoding: str | None, decimal: str | None, skip: int | None
    ) -> None:
        self._source, self._encoding, self._decimal, self._skip = source, encoding, decimal, skip
        self._large = self._hopeful = source.size() > BLOCK
        self._or_carefully(self._open)

    def _or_carefully(self, work: Callable[[], Found]) -> Found:
        try:
            return work()
        except (ClncError, UnicodeDecodeError, csv.Error):
            if not self._hopeful:
                raise
        self._hopeful = False
        self._open()
        return work()

    def _open(self) -> None:
        self.notes: list[Note] = []
        text, first = self._source, self._source.read(0, _TAIL)
        plain = b"\0" not in first and b"\r" not in first.replace(b"\r\n", b"")[:-1]
        if not (self._hopeful and plain and self._encoding is None):
            text = Source(as_utf8(text.whole(), self._encoding, self.notes))
        start = len(codecs.BOM_UTF8) if text.start().startswith(codecs.BOM_UTF8) else 0
        if declared := _SEPARATOR_LINE.match(text.start(), start):
            separator, start = declared[1].decode(), declared.end()
        else:
            separator = find_separator(text, self._skip or 0)
        if separator == " ":
            text, start = Source(_SPARE_SPACES.sub(rb"\1", text.read(start, text.size()))), 0
        self._marks = cells.Marks(self._decimal, separator)
        self._find_body(text, separator, start)

    def _find_body(self, text: Source, separator: str, start: int) -> None:
        count = (self._skip or 0) + grid.SAMPLE_ROWS + grid.FOOTER_ROWS
        sample = list(islice(records(text, separator, start, text.size()), count))
        rows, edges = [row for row, _ in sample], [start, *(end for _, end in sample)]
        top = grid.find_header(rows, self._skip)
        header, below = text.read(edges[top], edges[top + 1]), rows[top + 1 :]
        self.names = [label_of(cell) for cell in rows[top]]
        numbered = re.match(rb'"\d+"', text.read(edges[top + 1], edges[-1]))
        row_names = header.startswith(b'"') and numbered is not None
        self._fit_header([row for row in below if not grid.is_empty(row)], row_names)
        self._shape = grid.Shape(below, len(self.names))
        extra = self._shape.extra_headers()
        self.notes += grid.left_out(below[:extra], top + 2, grid.HEADER)
        self._first, start = top + extra + 2, edges[top + extra + 1]
        stop, self._footer = self._find_footer(text, separator, start)
        if stop <= start:
            raise refusal(grid.NO_ROWS)
        self._body = Body(text, start, stop, separator, rows[top], len(self.names))

    def _fit_header(self, body: list[list[str]], row_names: bool) -> None:
        """Empty names at the end need no fields below them, and R's row names need a name."""
        names = self.names
        while not names[-1] and any(len(row) < len(names) for row in body):
            names.pop()
        if body and all(len(row) == len(names) + 1 for row in body) and any(r[-1] for r in body):
            if not row_names:
                raise refusal(
                    "every row has one field more than the header. If the first field is a row "
                    "name, give it a heading."
                )
            names.insert(0, "")

    def _find_footer(self, text: Source, separator: str, body: int) -> tuple[int, list[list[str]]]:
        """Where the body ends, and the rows after it but for the last empty ones."""
        padding, stop = b' \t\r\n"\x1a' + separator.encode(), text.size()
        while not (tail := text.read(start := max(stop - _TAIL, body), stop).rstrip(padding)):
            if start == body:
                return body, []
            stop = start
        with text.open() as stream:
            stop = stream.seek(start + len(tail)) + len(stream.readline())
        reach = _TAIL
        while (start := max(stop - reach, body)) > body:
            lines = text.read(start, stop).split(b"\n")[1:]
            quotes = np.cumsum([line.count(b'"') for line in lines[::-1]])
            outside = np.flatnonzero(quotes % 2 == 0)  # the lines that start outside any cell
            if len(outside) > grid.FOOTER_ROWS:
                start = stop - len(b"\n".join(lines[-1 - outside[-1] :]))
                break
            reach *= 8
        rows = list(records(text, separator, start, stop))[-grid.FOOTER_ROWS - 1 :]
        count = self._shape.footer([row for row, _ in rows])
        return rows[-count - 1][1], [row for row, _ in rows[len(rows) - count :]]

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        return self._or_carefully(lambda: self._fields(wanted, identifiers))

    def _fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        mark = self._marks.usual()
        kinds = {j: self._kind(j, mark, j in identifiers) for j in wanted}
        parser = Parser(kinds, self._body.separator, mark)
        try:
            columns, empty = self._body.parse(parser, split=self._hopeful)
        except NotNumbers:
            kinds = {j: ANY if kind == MEASURED else kind for j, kind in kinds.items()}
            columns, empty = self._body.parse(replace(parser, kinds=kinds), split=self._hopeful)
        footer = grid.left_out(self._footer, self._first + len(empty), grid.FOOTER)
        self.notes += [note for note in footer + self._body.notes() if note not in self.notes]
        numbers: range | Array = range(self._first, self._first + len(empty))
        if empty.any():
            numbers = self._first + np.flatnonzero(~empty)
        found = [self._field(self.names[j], kinds[j], columns.pop(j)) for j in wanted]
        return [replace(each, row_numbers=numbers) for each in found]

    def _kind(self, j: int, mark: str, is_identifier: bool) -> int:
        """Repeated values are judged once each. A large file's measurements are left to pandas."""
        texts = [text for text in self._shape.columns[j] if text.casefold() not in MISSING_WORDS]
        if not self._large or len(set(texts)) < 0.8 * grid.SAMPLE_ROWS:
            return REPEATED
        marks = cells.possible_marks(texts)
        settled = marks == [mark] or (mark in marks and self._marks.is_certain())
        return WORDS if not marks else MEASURED if settled and not is_identifier else ANY

    def _field(self, name: str, kind: int, column: Cells) -> Field:
        if kind == MEASURED:
            return Field(name, pd.Series(cells.compact(column.values), copy=False))
        if kind == WORDS:
            return cells.words(name, column.values)
        if column.levels is not None:
            return cells.typed(name, column.values, column.levels, self._marks)
        index, distinct = pd.factorize(column.values)
        return cells.typed(name, index, distinct.tolist(), self._marks)
