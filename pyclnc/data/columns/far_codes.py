"""Values that look like undeclared codes for missing. These are guesses, so they only warn."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...estimators.engine.arrays import Array
from ...notes import Note, listing
from .column import Column, label_of, number_of
from .missing import IF_MISSING

_NINES = {10**digits - 1 for digits in range(2, 10)} | {99.9, 99.99, 999.9, 999.99, 9999.9}
_NEIGHBOURS = {
    code for n in (99, 999, 9999, 99999) for code in (n - 1, n - 2, n / 9 * 8, n / 9 * 7)
}
_CODES = {sign * code for sign in (1, -1) for code in _NINES | _NEIGHBOURS} | {9, -1, -7, -8, -9}
_LEAST_GAP = 4
_NO_ANSWER = re.compile(
    r"(unknown|missing$|refused|declined( to \w+)?$|unsure|no (answer|response)$"
    r"|(do not|don.?t) know|(prefer|rather) not|(can.?t|cannot|can not) (say|tell|remember)"
    r"|not (sure|known|applicable|answered|asked|assessed|recorded|stated|done))\b",
    re.IGNORECASE,
)


def far_codes(column: Column, freq: Array | None = None) -> list[Note]:
    """A note on numbers such as 999 that lie far from all of a column's others."""
    values = column.values
    if column.labels is not None:
        values = column.lookup(map(number_of, column.labels), np.nan)
    if not len(values) or values.dtype.kind == "b":
        return []
    extremes = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if _CODES.isdisjoint(round(each, 3) for each in extremes):  # the usual case, and quick
        return []
    distinct = np.unique(values[np.isfinite(values)].astype(float).round(3))
    is_code = np.isin(distinct, list(_CODES))
    usual, labelled = distinct[~is_code], (column.codes or {}).values()
    if len(usual) < 2:
        return []
    far = [code for code in distinct[is_code] if _is_far(code, usual) and code not in labelled]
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
            codes=listing(map(label_of, far)),
            low=usual[0],
            high=usual[-1],
        )
    ]


def _is_far(code: float, usual: Array) -> bool:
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
