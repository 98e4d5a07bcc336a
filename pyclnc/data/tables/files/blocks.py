"""Reads a text file's rows a block at a time, and checks what the parsers would let pass."""

from __future__ import annotations

import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ....errors import refusal
from ....estimators.engine.arrays import Array
from ....notes import Note, Words, plural
from .parsers import Cells, Parser, before_quotes, join
from .records import line_at, records
from .source import Source

BLOCK = 2**22


@dataclass(frozen=True)
class Body:
    """The rows between two positions of UTF-8 text."""

    text: Source
    start: int
    stop: int
    separator: str
    header: list[str]
    width: int
    swallowed: set[tuple[int, int]] = field(default_factory=set)  # a row's end, and its extra lines

    def notes(self) -> list[Note]:
        return [
            Note(
                "rows_in_a_cell",
                "A quoted cell that ends on line {line} holds {lines} like the table's rows, which "
                "are read as part of it.",
                remedy="If its quotes are stray, remove them.",
                line=line_at(self.text, end - 1),
                lines=plural(lines, "further line"),
            )
            for end, lines in sorted(self.swallowed)[:3]
        ]

    def parse(self, parser: Parser, *, split: bool) -> tuple[dict[int, Cells], Array]:
        """The wanted columns without the empty rows, and which rows those are."""
        edges = {self.start, self.stop}
        with self.text.open() as stream:
            for position in range(self.start + BLOCK, self.stop, BLOCK) if split else ():
                edges.add(min(stream.seek(position) + len(stream.readline()), self.stop))
        # pandas saves and restores the warning filters, which threads would leave in disorder.
        with warnings.catch_warnings(), ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            run: Any = pool.map if len(edges) > 2 else map
            found = list(run(lambda span: self._block(parser, *span), pairwise(sorted(edges))))
        columns = {j: join([block.pop(j) for block, _ in found]) for j in parser.kinds}
        return columns, np.concatenate([empty for _, empty in found])

    def _block(self, parser: Parser, start: int, stop: int) -> tuple[dict[int, Cells], Array]:
        content = self.text.read(start, stop)
        if b"\0" in content:
            raise refusal("it holds a null character.")
        if not content.endswith(b"\n"):
            content += b"\n"
        lines = np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n"))
        empty, widest = np.zeros(lines, dtype=bool), self.width
        columns = parser.with_arrow(content, self.width) if self.stop - self.start > BLOCK else {}
        # A column with a value on every line leaves no room for an empty row or a second header.
        full = any(cells.is_full(len(empty), self.header) for cells in columns.values())
        if not (full or self._is_regular(content)):
            empty, widest = self._check_each_row(start, stop)
        columns = columns or parser.with_pandas(content, widest)
        if any(len(cells.values) != len(empty) for cells in columns.values()):
            raise refusal("its quotes do not pair up, so its rows cannot be told apart.")
        if empty.any():
            columns = {j: cells.rows(~empty) for j, cells in columns.items()}
        return columns, empty

    def _is_regular(self, content: bytes) -> bool:
        """Whether each line is surely a whole row, and neither empty nor the header again."""
        padding = rf'[ \xa0\t\r"{re.escape(self.separator)}]*'
        header = padding.join(map(re.escape, re.findall('[^"]+', '"'.join(self.header))))
        if re.search(rf"\n{padding}(?:{header}|\n)", "\n" + content.decode()):
            return False
        separator = self.separator.encode()
        syntax = set(separator + b'\n"')
        marks = content.translate(None, bytes(set(range(256)) - syntax))
        unquoted = b"".join(marks.split(b'"')[::2])
        whole = unquoted == (separator * (self.width - 1) + b"\n") * marks.count(b"\n")
        # A quote for inches opens no cell.
        return whole and set(before_quotes(content)[::2]) <= syntax

    def _check_each_row(self, start: int, stop: int) -> tuple[Array, int]:
        """Which rows are empty, and the widest. Empty fields past the last name do no harm."""
        empty, widest, width = [], self.width, self.width
        for row, end in records(self.text, self.separator, start, stop):
            empty.append(not "".join(row).strip())
            if row == self.header:
                raise refusal(
                    "the header is repeated on line {line}. Keep one table in the file.",
                    line=line_at(self.text, end - 1),
                )
            if (len(row) < width and not empty[-1]) or "".join(row[width:]).strip():
                cut = len(row) < width and end == self.text.size()
                raise refusal(
                    "line {line} has {fields} fields and the header has {width}. {cause} is not a "
                    "row of the table.",
                    remedy="If the header is another row, give `skip=`.",
                    line=line_at(self.text, end - 1),
                    fields=len(row),
                    width=width,
                    cause=Words(
                        "The file is truncated, or that" if cut else "Mend it, or remove it if it"
                    ),
                )
            widest = max(widest, len(row))
            for cell in (cell for cell in row if "\n" in cell):
                if cell.count(self.separator) == cell.count("\n") * (width - 1):
                    self.swallowed.add((end, cell.count("\n")))
        return np.array(empty), widest
