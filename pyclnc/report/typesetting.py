"""Text that any format can hold, where it may break, and about how wide it is."""

from __future__ import annotations

import re
import unicodedata

from ..wording import LEVEL
from .blocks import Grid

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_NUMBER = r"[-+<\u2212]?(?:\d[\d,.]*(?:e[-+]?\d+)?%?|inf\w*|\u221e)"
_PHRASES = (
    rf"[(\[]?{_NUMBER}(?: to | of |, ){_NUMBER}",
    rf"\(?(?:[npP] )?[<>=] {_NUMBER}",
    rf"\(?{re.escape(LEVEL)} CI",
)
_UNBROKEN = re.compile(rf"((?<!\S)(?:{'|'.join(_PHRASES)})\S*|\S+)")
_LETTERS = "\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
_WORD = f"[{_LETTERS}][{_LETTERS}0-9\u200c\u200d]*"
_RIGHT_TO_LEFT = re.compile(f"{_WORD}(?:[-_ ./'\"\u00a0]{_WORD})*")
_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")
MARK = "\N{LEFT-TO-RIGHT MARK}"
LONGEST = 16.0  # ems. No column can give a longer word a line, so that one may break


def printable(text: str) -> str:
    """XML has no place for control characters, nor UTF-8 for half a surrogate pair."""
    return _UNPRINTABLE.sub("\ufffd", text)


def set_apart(text: str, before: str = MARK, after: str = MARK) -> str:
    """Fence in each phrase in Arabic, Hebrew or the like, or it would reverse the figures after it.

    Word and terminals know marks better than Unicode's isolates.
    """
    if text.isascii():
        return text
    return _RIGHT_TO_LEFT.sub(lambda phrase: before + phrase[0] + after, _OVERRIDES.sub("", text))


def pieces(cell: str) -> list[str]:
    """Gaps, and between them what stays on one line: a word, an interval or "p < 0.001"."""
    return _UNBROKEN.split(cell)


def _ems(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF" or character in "MW@\u2014\u2026":
        return 1.0
    if character in "mw%&":
        return 0.82
    if character in " .,:;'!|ijlI":
        return 0.27
    if character in "()[]-frt":
        return 0.37
    return 0.68 if character.isupper() or not character.isascii() else 0.54


def width(text: str) -> float:
    """In ems: a little more than it takes in Calibri, even in bold."""
    return sum(map(_ems, text))


def least_widths(grid: Grid) -> list[float]:
    """What each column needs, in ems, for none of its pieces to break."""
    return [
        min(LONGEST, max(width(piece) for cell in column for piece in pieces(cell)))
        for column in zip(grid.header, *grid.rows, strict=True)
    ]
