"""Values that look like undeclared codes for missing. These are guesses, so they only warn."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import groupby, product

import numpy as np
import pandas as pd

from ...estimators.engine.arrays import Array
from ...notes import Note, listing
from .column import Column, label_of, number_of
from .missing import IF_MISSING

_NINES = {10**digits - 1 for digits in range(2, 10)} | {99.9, 99.99, 999.9, 999.99, 9999.9}
_NEIGHBOURS = {
    code for n in (99, 999, 9999, 99999) for code in (*range(n - 4, n), n / 9 * 8, n / 9 * 7)
}
_CODES = {sign * code for sign in (1, -1) for code in _NINES | _NEIGHBOURS} | {9, -1, -7, -8, -9}
_SMALL_CODES = {-1, -2, -3}  # only below a scale that starts well above 0
_LEAST_GAP = 4
_MOST_CODES = 12  # on one side of the real values
_MOST_UNKNOWN = 3  # among those, the ones that neither look like codes nor adjoin one
_NO_ANSWER = re.compile(
    r"(unknown|missing$|refused|declined( to \w+)?$|unsure|no (answer|response)$"
    r"|(do not|don.?t) know|(prefer|rather) not|(can.?t|cannot|can not) (say|tell|remember)"
    r"|not (sure|known|applicable|answered|asked|assessed|recorded|stated|done))\b",
    re.IGNORECASE,
)


def far_codes(column: Column, freq: Array | None = None) -> list[Note]:
    """A note on numbers such as 999, and their families, far from all of a column's others."""
    values = column.values
    if column.labels is not None:
        values = column.lookup(map(number_of, column.labels), np.nan)
    if not len(values) or values.dtype.kind == "b":
        return []
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    ends = [low] * (low <= -7 or low in _SMALL_CODES) + [high] * (high == 9 or high >= 95)
    if not any(end.is_integer() or round(end, 3) in _CODES or np.isinf(end) for end in ends):
        return []  # the usual case, and quick
    distinct = _outermost(values)
    below = sum(each < _LEAST_GAP for each in distinct)
    small = below if _SMALL_CODES.issuperset(distinct[:below]) and len(distinct) > below + 5 else 0
    if _CODES.isdisjoint(distinct) and not small:
        return []
    if -1 in distinct and any(-1 < each < _LEAST_GAP - 1 for each in distinct):
        distinct.remove(-1)  # too near to be judged, but it must not hide -9
    start, end = _usual(distinct)
    start = max(start, small)
    labelled = (column.codes or {}).values()
    far = [code for code in distinct[:start] + distinct[end:] if code not in labelled]
    if 9 in far and (np.sum(values == 9) if freq is None else freq[values == 9].sum()) < 3:
        far.remove(9)  # a count may well have one
    if not far:
        return []
    return [
        Note(
            "far_codes",
            "{column} holds {codes}, far from its other values, which run from {low:g} to "
            "{high:g}.",
            remedy=IF_MISSING,
            column=column.words,
            codes=listing(map(label_of, far), _MOST_CODES),
            low=distinct[start],
            high=distinct[end - 1],
        )
    ]


def _outermost(values: Array) -> list[float]:
    """The distinct values in order or, if they are many, those at each end."""
    ends = _MOST_CODES + 2 * _MOST_UNKNOWN

    def distinct(some: Array) -> Array:
        some = pd.unique(some) if len(some) > 2000 else some
        return np.unique(some[np.isfinite(some)].astype(float).round(3))

    found = distinct(values[:: 1 + len(values) // 2000])
    if len(values) >= 2000:  # the sample spares sorting a large column
        many = len(found) > 2 * ends
        found = distinct(
            values[(values < found[ends]) | (values > found[-ends - 1])] if many else values
        )
    return (found if len(found) <= 2 * ends else np.r_[found[:ends], found[-ends:]]).tolist()


def _usual(distinct: list[float]) -> tuple[int, int]:
    """The shortest run of values from which those below and above stand apart as codes."""
    count = len(distinct)
    cuts = [i for i in range(1, count) if distinct[i] - distinct[i - 1] >= _LEAST_GAP]
    starts = [0, *(i for i in cuts if _may_be_codes(distinct[:i]))]
    ends = [count, *(i for i in cuts if _may_be_codes(distinct[i:]))]
    for start, end in sorted(product(starts, ends), key=lambda run: run[1] - run[0]):
        usual, others = distinct[start:end], distinct[:start] + distinct[end:]
        if len(set(usual) - _CODES) < 2 + 2 * _unknown(others):
            continue
        if all(_is_far(distinct[i], usual) for i in (start - 1, end) if 0 <= i < count):
            return start, end
    return 0, count


def _unknown(values: list[float]) -> int:
    """How many are not in a run of consecutive numbers that ends in a code, as 990 to 999."""
    runs = groupby(enumerate(values), key=lambda each: each[1] - each[0])
    families = ([value for _, value in run] for _, run in runs)
    return sum(len(family) for family in families if max(family, key=abs) not in _CODES)


def _may_be_codes(values: list[float]) -> bool:
    """A single digit is too weak a sign to vouch for other numbers."""
    if len(values) > _MOST_CODES or _CODES.isdisjoint(values):
        return False
    is_sure = any(abs(each) > 9 for each in _CODES.intersection(values))
    return _unknown(values) <= (_MOST_UNKNOWN if is_sure else 0)


def _is_far(code: float, usual: Sequence[float]) -> bool:
    """The less a number looks like a code, the further out it must be."""
    low, high = usual[0], usual[-1]
    gap, width = max(code - high, low - code), high - low
    if gap < _LEAST_GAP:
        return False
    if code < 0 <= low:
        return True
    if code == 9:  # beside a short scale
        return bool(gap >= width and len(usual) == width + 1)
    return bool(gap > (width / 2 if abs(code) in _NINES else width))


def non_answers(column: Column, levels: Sequence[str]) -> list[Note]:
    """A note on ordinal levels such as "Not sure". Those with a code have `stray_codes`."""
    found = [x for x in column.used_labels() if _NO_ANSWER.match(x) and np.isnan(column.code_of(x))]
    if any("improved" in level.casefold() for level in levels):  # then it is the opposite
        found = [label for label in found if label.casefold() != "declined"]
    if not found:
        return []
    return [
        Note(
            "non_answers",
            "{column} holds {held}, which is ranked like its other levels.",
            remedy=IF_MISSING,
            column=column.words,
            held=listing(found),
        )
    ]
