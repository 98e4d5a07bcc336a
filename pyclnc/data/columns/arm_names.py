"""How the arms are spelt. These are guesses, so they change no estimate."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ...notes import Note, listing
from .coding import as_read
from .column import Column, is_word

_NOT_RANDOMISED = re.compile(
    r"screen(ing)?[ _-]?fail(ure|ed)?s?|failed screening|scrnfail|notassgn|unassigned"
    r"|(not|never|non)[ _-]?(randomi[sz]ed|assigned|allocated|enrolled|eligible)|ineligible",
    re.IGNORECASE,
)
_SHORTEST_WORD = 5  # in a shorter one, another letter makes another name


def is_not_randomised(label: str) -> bool:
    return bool(_NOT_RANDOMISED.fullmatch(label))


def spelling_notes(
    column: Column, arms: Sequence[Sequence[str]], aside: Iterable[str]
) -> list[Note]:
    """`arms` has the labels of each arm that is compared, and `aside` those of no listed arm."""
    merged = [
        Note(
            "merged_spellings",
            "In {name:column}, {labels} differ only in how they are written, and are taken as one "
            "arm.",
            remedy="If they are different arms, list each in `arms=`.",
            name=column.name,
            labels=listing(labels),
        )
        for labels in arms
        if len(labels) > 1
    ]
    return merged + [
        Note(
            "misspelt_arm",
            "In {name:column}, {label:quoted} looks like a misspelling of {arm:quoted}, but is set "
            "aside as another arm.",
            remedy="If they are the same, spell them alike.",
            name=column.name,
            label=label,
            arm=labels[0],
        )
        for label in aside
        for labels in arms
        if is_word(label) and _is_slip(label, labels[0])
    ]


def _is_slip(label: str, arm: str) -> bool:
    """Other spacing, or one slip of the finger in a word. "Dose 10" and "GroupB" are neither."""
    ours, theirs = (re.split(r"[ _]|(?<=\D)[.-](?=\w)|\.$", as_read(each)) for each in (label, arm))
    if "".join(ours) == "".join(theirs):
        return True
    unlike = [(a, b) for a, b in zip(ours, theirs, strict=False) if a != b]
    if len(ours) != len(theirs) or len(unlike) != 1 or not "".join(unlike[0]).isalpha():
        return False
    short, long = sorted(unlike[0], key=len)
    i = next((i for i in range(len(short)) if short[i] != long[i]), len(short))
    swapped = short[:i] + short[i : i + 2][::-1] + short[i + 2 :] == long
    if swapped or len(long) < _SHORTEST_WORD:
        return swapped and len(long) > 3
    if i == len(long) - 1 and any(re.search(r"[a-z][A-Z]$", each) for each in (label, arm)):
        return False
    return short[i + (len(short) == len(long)) :] == long[i + 1 :]
