"""What to advise when a 0/1 column holds other values.

na_values= drops a row that lacks the arm or the treatment. For the untreated that would be an
analysis per protocol, so there it is offered only for what looks like a code for missing.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from ...notes import Words, joined, listing
from .column import is_word

Remedy = Callable[[Sequence[str], bool], Words]  # from the values, and whether the 1 is known
_LEVELS = Words("Name the value that means 1 in `levels=`.")
_SCORE = Words(
    "Dichotomise a score, or choose `family='continuous'`, 'ordinal', 'proportion' or 'count'."
)
_UNKNOWN = re.compile(
    r"-\d+|9+[78]?|777+|888+|\W+|unk(nown)?|missing|not (known|recorded)|(do not|don.?t) know",
    re.IGNORECASE,
)


def _is_pair(labels: Sequence[str]) -> bool:
    return len({label.casefold() for label in labels}) <= 2


def _if_unknown(labels: Sequence[str]) -> list[Words]:
    codes = list(filter(_UNKNOWN.fullmatch, labels))
    if not codes or len(labels) - len(codes) > 3:
        return []
    return [
        Words("If {codes} stands for unknown, declare it in `na_values=`.", codes=listing(codes))
    ]


def for_arm(labels: Sequence[str], has_one: bool) -> Words:
    arms = Words("Name the two arms to compare in `arms=`, the control first.")
    return joined(" ", [_LEVELS if _is_pair(labels) else arms, *_if_unknown(labels)])


def for_treatment(labels: Sequence[str], has_one: bool) -> Words:
    if _is_pair(labels):
        return joined(" ", [_LEVELS, *_if_unknown(labels)])
    advice = [] if has_one else [_LEVELS]
    advice.append(Words("Name any further value that means not treated in `zero_values=`."))
    if sum(not is_word(label) for label in labels) > 2:
        dose = Words("If it is a dose, give the least that counts as treated in `threshold=`.")
        advice = [dose, *advice] if len(labels) == 3 else [dose]
    return joined(" ", [*advice, *_if_unknown(labels)])


def for_outcome(labels: Sequence[str], has_one: bool) -> Words:
    if _is_pair(labels):
        return Words(
            "Name the value that means 1 in `levels=`, or a code for missing in `na_values=`."
        )
    if len(labels) > 6:
        return _SCORE
    codes = Words(
        "Declare codes for missing in `na_values=`, and further values for 0 in `zero_values=`."
    )
    return joined(" ", [codes, _SCORE] if has_one else [_LEVELS, codes, _SCORE])
