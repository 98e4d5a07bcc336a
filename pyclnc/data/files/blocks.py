"""Reads a text file's rows a block at a time, and checks what the parsers would let pass."""

from __future__ import annotations

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ...engine.arrays import Array
from ...errors import ClncError, plural
from .parsers import QUOTE, Cells, Parser, join
from .records import line_at, records
from .source import Source

BLOCK = 2**22
_LINE_FEED = ord("\n")


@dataclass(frozen=True)
class Body:
    """The rows between two positions of UTF-8 text."""

    text: Source
    start: int
    stop: int
    separator: str
    header: bytes
    width: int
    swallowed: set[tuple[int, int]] = field(default_factory=set)  # a row's end, and its extra lines

    def notes(self) -> list[str]:
        return [
            f"A quoted cell that ends on {line_at(self.text, end - 1)} holds "
            f"{plural(lines, 'further line')} like the table's rows, which are read as part of it. "
            "If its quotes are stray, remove them."
            for end, lines in sorted(self.swallowed)[:3]
        ]

    def parse(self, parser: Parser, *, split: bool) -> tuple[dict[int, Cells], Array]:
        """The wanted columns without the empty rows, and which rows those are."""
        edges = {self.start, self.stop}
        with self.text.open() as stream:
            for position in range(self.start + BLOCK, self.stop, BLOCK) if split else ():
                edges.add(min(stream.seek(position) + len(stream.readline()), self.stop))
        spans = list(pairwise(sorted(edges)))
        # pandas saves and restores the warning filters, which threads would leave in disorder.
        with warnings.catch_warnings(), ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            run: Any = pool.map if len(spans) > 1 else map
            found = list(run(lambda span: self._block(parser, *span), spans))
        columns = {j: join([block.pop(j) for block, _ in found]) for j in parser.kinds}
        return columns, np.concatenate([empty for _, empty in found])

    def _block(self, parser: Parser, start: int, stop: int) -> tuple[dict[int, Cells], Array]:
        content = self.text.read(start, stop)
        content += b"\n" * (not content.endswith(b"\n"))
        columns = parser.with_arrow(content, self.width) if self.stop - self.start > BLOCK else None
        if columns is None or b"\0" in content:
            content.decode()
            if b"\0" in content:
                raise ClncError("it holds a null character.")
            rows = self._whole_rows(content)
            columns = parser.with_pandas(content, self.width) if rows else None
            columns = columns if columns and _length(columns) == rows else None
        if columns and not (self._may_hold_other_rows(columns) or _spans_lines(content, columns)):
            return columns, np.zeros(_length(columns), dtype=bool)
        empty, width = self._check_each_row(start, stop)
        columns = columns or parser.with_pandas(content, width)
        if _length(columns) != len(empty):
            raise ClncError("its quotes do not pair up, so its rows cannot be told apart.")
        return {j: cells.rows(~empty) for j, cells in columns.items()}, empty

    def _may_hold_other_rows(self, columns: dict[int, Cells]) -> bool:
        """Whether the wanted columns alone leave room for an empty row, or the header again."""
        blank: Array | bool = True
        for cells in sorted(columns.values(), key=lambda each: each.levels is None):
            if not np.any(blank := blank & cells.blank()):
                break
        names = set(self._names()) - {""}
        repeated = [names.intersection(c.levels) for c in columns.values() if c.levels is not None]
        return bool(np.any(blank)) or all(repeated)

    def _names(self) -> list[str]:
        return next(records(Source(self.header), self.separator, 0, len(self.header)))[0]

    def _whole_rows(self, content: bytes) -> int:
        """The number of rows, if the separators alone show that each is whole; else 0."""
        text, separator = np.frombuffer(content, np.uint8), ord(self.separator)
        wanted = (text == separator) | (text == _LINE_FEED)
        if quoted := b'"' in content:
            wanted |= text == QUOTE
        marks = text[places := np.flatnonzero(wanted)]
        if quoted:
            quotes = marks == QUOTE
            inside = np.logical_xor.accumulate(quotes)
            before = text[places[quotes & inside] - 1]  # a quote for inches opens no cell
            if inside[-1] or not np.isin(before, (separator, _LINE_FEED, QUOTE)).all():
                return 0
            marks = marks[~(inside | quotes)]
        rows = int(np.count_nonzero(marks == _LINE_FEED))
        ends = marks[self.width - 1 :: self.width]
        return rows if len(marks) == rows * self.width and (ends == _LINE_FEED).all() else 0

    def _check_each_row(self, start: int, stop: int) -> tuple[Array, int]:
        """Which rows are empty, and the widest. Empty fields past the last name do no harm."""
        header, empty, widest, width = self._names(), [], self.width, self.width
        for row, end in records(self.text, self.separator, start, stop):
            empty.append(not "".join(row).strip())
            if row == header:
                raise ClncError(
                    f"the header is repeated on {line_at(self.text, end - 1)}. Keep one table in "
                    "the file."
                )
            if (len(row) < width and not empty[-1]) or "".join(row[width:]).strip():
                cut = len(row) < width and end == self.text.size()
                cause = "The file is truncated, or that" if cut else "Mend it, or remove it if it"
                raise ClncError(
                    f"{line_at(self.text, end - 1)} has {len(row)} fields and the header has "
                    f"{width}. {cause} is not a row of the table. If the header is another row, "
                    "give skip=."
                )
            widest = max(widest, len(row))
            for cell in (cell for cell in row if "\n" in cell):
                if cell.count(self.separator) == cell.count("\n") * (width - 1):
                    self.swallowed.add((end, cell.count("\n")))
        return np.array(empty), widest


def _spans_lines(content: bytes, columns: dict[int, Cells]) -> bool:
    text = np.frombuffer(content, np.uint8)
    return b'"' in content and np.count_nonzero(text == _LINE_FEED) != _length(columns)


def _length(columns: dict[int, Cells]) -> int:
    return len(next(iter(columns.values())).values)
