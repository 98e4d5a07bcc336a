"""What summaries and the page are made of. All content is plain text, which the writers escape."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # leading columns of words; the rest are numbers
    caption: str = ""
    number: int = 0  # given by its document, if it has a caption

    def by_column(self, words: str, numbers: str) -> list[str]:
        return [words if j < self.labels else numbers for j in range(len(self.header))]


@dataclass(frozen=True)
class Definitions:
    items: Mapping[str, str]


@dataclass(frozen=True)
class Key:
    """The sentences that a reader should see first."""

    sentences: Sequence[str]


@dataclass(frozen=True)
class Flow:
    """Boxes of a heading and some lines: one on top, then rows with one for each arm."""

    boxes: Sequence[Sequence[str]]
    arms: int = 2
    caption: str = ""
    number: int = 0  # among its document's figures


@dataclass(frozen=True)
class Picture:
    chart: Any  # a record of charts.py, which depends on this file
    caption: str
    number: int = 0  # given by its document


@dataclass(frozen=True)
class Code:
    text: str


Element = Heading | Bullets | Grid | str  # a summary's blocks; a string is a paragraph
Part = Element | Definitions | Key | Flow | Picture | Code


@dataclass(frozen=True)
class Document:
    title: str
    sections: Mapping[str, Sequence[Part]]
    banner: str = ""  # on every page

    def numbered(self) -> Iterator[tuple[str, list[Part]]]:
        """Each section's heading and blocks, with sections, tables and figures numbered."""
        tables, figures = itertools.count(1), itertools.count(1)

        def with_number(block: Part) -> Part:
            if not (isinstance(block, (Grid, Flow, Picture)) and block.caption):
                return block
            return replace(block, number=next(tables if isinstance(block, Grid) else figures))

        for number, (heading, blocks) in enumerate(self.sections.items(), 1):
            yield f"{number}. {heading}", list(map(with_number, blocks))
