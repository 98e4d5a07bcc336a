"""Plain text, for a console."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from ..blocks import Bullets, Element, Grid, Heading
from ..typesetting import set_apart


def _wrap(text: str, first: str = "") -> str:
    indent = " " * len(first)
    return textwrap.fill(
        text, 88, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False
    )


def _block(block: Element) -> str:
    match block:
        case Heading(text):
            return f"{text}\n{'-' * len(text)}"
        case Bullets(items):
            return "\n".join(_wrap(item, "* ") for item in items)
        case Grid(header, rows):
            sides = zip(block.by_column("<", ">"), zip(header, *rows, strict=True), strict=True)
            formats = [f"{side}{max(map(len, column))}" for side, column in sides]
            return "\n".join("  ".join(map(format, r, formats)).rstrip() for r in (header, *rows))
    return _wrap(block)


def write(blocks: Iterable[Element]) -> str:
    return set_apart("\n\n".join(map(_block, blocks)))
