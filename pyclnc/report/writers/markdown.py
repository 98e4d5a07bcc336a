"""Markdown, with tables in GitHub's style."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..blocks import Bullets, Element, Grid, Heading
from ..typesetting import set_apart

_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])")


def _escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _block(block: Element) -> str:
    match block:
        case Heading(text):
            return f"### {_escape(text)}"
        case Bullets(items):
            return "\n".join(f"- {_escape(item)}" for item in items)
        case Grid(header, rows):
            lines = header, block.by_column(":--", "--:"), *rows
            return "\n".join(f"| {' | '.join(map(_escape, line))} |" for line in lines)
    return _escape(block)


def write(blocks: Iterable[Element]) -> str:
    return set_apart("\n\n".join(map(_block, blocks))) + "\n"
