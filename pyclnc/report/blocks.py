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
    """Boxes of a heading and some lines: one on top, then two abreast."""

    boxes: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Picture:
    chart: Any  # a record of charts.py, which depends on this file
    caption: str
    number: int = 0  # given by its document


@dataclass(frozen=True)
class Code:
    text: str


Element = Heading | Bullets | Grid | str  # a summary's blocks; a string is a paragraph
Block = Element | Definitions | Key | Flow | Picture | Code


@dataclass(frozen=True)
class Document:
    title: str
    sections: Mapping[str, Sequence[Block]]

    def numbered(self) -> Iterator[tuple[str, list[Block]]]:
        """Each section's heading and blocks, with sections and pictures numbered."""
        figures = itertools.count(1)
        for number, (heading, blocks) in enumerate(self.sections.items(), 1):
            own = [
                replace(b, number=next(figures)) if isinstance(b, Picture) else b for b in blocks
            ]
            yield f"{number}. {heading}", own
