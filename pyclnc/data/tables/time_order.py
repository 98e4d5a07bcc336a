"""Visits whose names give another order of time than the one in which they are listed.

It is a guess from their names, so it only ever warns.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import combinations

from ...notes import Note
from ..options import Options

_DAYS = {
    "h|hrs?|hours?": 1 / 24,
    "d|days?": 1,
    "w|wks?|weeks?": 7,
    "m|mos?|mths?|months?": 365.25 / 12,
    "yrs?|years?": 365.25,
}
_VISIT_WORD = re.compile(
    "v|vis|visit|visitnum|t|tp|time|timepoint|point|wave|fu|followup|up|session|cycle|round"
)
_TOKEN = re.compile(r"(?<!\w)-\d+(?:\.\d+)?|\d+(?:\.\d+)?|[^\W\d_]+")
_UNCLEAR_SIGN = re.compile(r"[^\W\d_]-\d")  # Day-7 may be before the start, and week-4 after it


def visits_out_of_order(options: Options) -> list[Note]:
    """Fits with one baseline are one outcome's visits, if each is filled in from the earlier."""
    follow_ups, others = [*(options.earlier or ()), options.after], options.other_outcomes
    found = out_of_order([options.before, *follow_ups, *others])
    if options.assumption.from_earlier and options.before in (None, *others):
        follow_ups += [name for name in others if name != options.before]
    return found or out_of_order(follow_ups, surely_visits=True)


def out_of_order(names: Iterable[str | None], *, surely_visits: bool = False) -> list[Note]:
    """Unless the names are `surely_visits`, a number counts only beside a word for a time."""
    for first, second in combinations(dict.fromkeys(filter(None, names)), 2):
        if _is_later(first, second, surely_visits):
            note = Note(
                "visits_out_of_order",
                "{first:quoted} is taken to come before {second:quoted}, but their names give the "
                "other order.",
                remedy="List the visits in order of time.",
                first=first,
                second=second,
            )
            return [note]
    return []


def _is_later(first: str, second: str, surely_visits: bool) -> bool:
    if _UNCLEAR_SIGN.search(first) and not _UNCLEAR_SIGN.search(second):
        return False
    ours, theirs = (_TOKEN.findall(name.casefold()) for name in (first, second))
    if theirs == ["screening"] and (own := _time(ours)):
        return own[0] > 0 and not own[1]
    if (own := _time(ours)) and (other := _time(theirs)) and own[1] == other[1]:
        return own[0] > other[0]
    if len(ours) != len(theirs):
        return False
    differing = [i for i in range(len(ours)) if ours[i] != theirs[i]]
    if len(differing) != 1 or not (_counts(ours[i := differing[0]]) and _counts(theirs[i])):
        return False
    named = len(ours) == 1 or (i > 0 and (_VISIT_WORD.fullmatch(ours[i - 1]) or _days(ours[i - 1])))
    new_century = re.fullmatch(r"9\d 0\d", f"{ours[i]} {theirs[i]}")  # voted98, and then voted00
    return bool(named or (surely_visits and not new_century)) and float(ours[i]) > float(theirs[i])


def _counts(token: str) -> bool:
    """Four digits or more are a year, or else a date in an order that we do not know."""
    return bool(re.fullmatch(r"-?\d{1,3}(\.\d)?|(19|20)\d\d", token))


def _days(unit: str) -> float | None:
    return next((days for units, days in _DAYS.items() if re.fullmatch(units, unit)), None)


def _time(tokens: list[str]) -> tuple[float, list[str]] | None:
    """The days since the baseline, and the rest of a name that states one such time."""
    found = []
    for i, token in enumerate(tokens):
        if token == "baseline":
            found.append((0.0, tokens[:i] + tokens[i + 1 :]))
        elif days := _days(token):
            beside = (
                j for j in (i + 1, i - 1) if 0 <= j < len(tokens) and tokens[j][-1].isdecimal()
            )
            if (j := next(beside, None)) is not None:
                found.append(
                    (days * float(tokens[j]), tokens[: min(i, j)] + tokens[max(i, j) + 1 :])
                )
    return found[0] if len(found) == 1 else None
