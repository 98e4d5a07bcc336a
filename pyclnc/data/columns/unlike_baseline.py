"""A follow-up that seems not to be on its baseline's scale. This is a guess, so it only warns."""

from __future__ import annotations

import numpy as np

from ...estimators.engine.arrays import Array
from ...notes import DELTA, Note, Words
from ..options import Options

_FEWEST = 20  # subjects, for a range to mean something
_NEARLY_ALL = 0.9
_MANY = 0.25
_SAMPLE = 5000


def unlike_baseline(
    before: Array, after: Array, freq: Array | None, options: Options
) -> list[Note]:
    """Those who are enrolled for a high score often fall below the range, but not below 0."""
    if freq is None and (step := len(after) // _SAMPLE) > 1:  # a sample clears most large trials
        first, second = before[::step], after[::step]
        if ((second >= np.fmin.reduce(first)) & (second <= np.fmax.reduce(first))).mean() > 0.9:
            return []
    low, high = np.fmin.reduce(before), np.fmax.reduce(before)

    def count(rows: Array) -> float:
        return float(np.count_nonzero(rows) if freq is None else freq[rows].sum())

    below, above = count(after < low), count(after > high)
    if max(below, above) < _MANY * _FEWEST or low == high:
        return []
    seen = ~np.isnan(after)
    if min(followed := count(seen), count(~np.isnan(before))) < _FEWEST:
        return []
    reach = (high - low) / 4
    far = max(count(after < low - reach), count(after > high + reach)) > followed / 2
    negative = low >= 0 and count(after < 0) > _MANY * followed
    if not (negative or (far and max(below, above) >= _NEARLY_ALL * followed)):
        return []
    return [
        Note(
            "unlike_baseline",
            "{after:column} runs from {least:.4g} to {most:.4g}, far outside the range of "
            "{before:column}, {low:.4g} to {high:.4g}. If it is a change from baseline, or on "
            "another scale, {so}.",
            remedy="Give the follow-up itself in `after=`.",
            about=DELTA,
            so=Words("so are the means" if options.drops_nobody else "do not rely on `delta`"),
            after=options.after,
            least=after[seen].min(),
            most=after[seen].max(),
            before=options.before,
            low=low,
            high=high,
        )
    ]
