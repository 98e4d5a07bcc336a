"""Reads the two outcome columns as their family asks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ...errors import ClncError, plural
from ...estimators.engine.arrays import Array, changed
from ...estimators.model.families import MISSING
from ..options import Options
from . import coding, indicators
from .column import Column

_DECLARE = "Declare codes for missing in na_values=."
Categories = dict[str, float | None]  # in order, with their own numbers if they have any


@dataclass(frozen=True, eq=False)
class CodedOutcomes:
    arrays: dict[str, Array]  # by the field of a Trial, with one value per row
    ones: dict[str, str] = field(default_factory=dict)  # by column, the label that is 1
    categories: Categories = field(default_factory=dict)
    voided: dict[str, Array] = field(default_factory=dict)  # unusable outcomes, by the reason
    earlier: list[Array] = field(default_factory=list)  # as numbers, with NaN


def code_outcomes(
    data: Mapping[str, Column], freq: Array | None, options: Options, notes: list[str]
) -> CodedOutcomes:
    if options.before is None:
        return _without_baseline(data, freq, options, notes)
    coded = _READERS[options.outcome.reads](data, options, notes)
    if options.earlier:
        coded.earlier.extend(
            _earlier(name, data, coded, options, notes) for name in options.earlier
        )
        for name, values in zip(options.earlier, coded.earlier, strict=True):
            if np.isnan(values).all():
                notes.append(f"'{name}' is blank in every row, so nothing is filled in from it.")
    lacking = [(why, rows, "that outcome") for why, rows in coded.voided.items()]
    if "timed" in coded.arrays:
        lacking.append(("The baseline count has no time", ~coded.arrays["timed"], "a change"))
    for why, rows, what in lacking:
        if count := rows.sum() if freq is None else freq[rows].sum():
            notes.append(f"{why} in {plural(count, 'subject')}, treated as lacking {what}.")
    return coded


def _without_baseline(
    data: Mapping[str, Column], freq: Array | None, options: Options, notes: list[str]
) -> CodedOutcomes:
    """The follow-up is read as if it were both occasions, and the first is then made missing."""
    said: list[str] = []
    coded = code_outcomes(data, freq, changed(options, before=options.after), said)
    notes += dict.fromkeys(said)
    for name in ("offset", "timed", "time_before", "size_before"):
        coded.arrays.pop(name, None)
    after = coded.arrays["after"]
    coded.arrays["before"] = np.full_like(after, np.nan if after.dtype.kind == "f" else MISSING)
    return coded


def _earlier(
    name: str, data: Mapping[str, Column], coded: CodedOutcomes, options: Options, notes: list[str]
) -> Array:
    """An earlier follow-up is only a regressor, so a count may also be a rate or a share."""
    reads, levels = options.outcome.reads, dict(options.levels or {})
    if reads == "indicator" and options.after in levels and options.before not in levels:
        levels[options.baseline] = levels[options.after]
    zeros = dict(options.zero_values or {})
    if options.after in zeros:
        zeros.setdefault(name, zeros[options.after])
    own = changed(options, after=name, earlier=None, levels=levels, zero_values=zeros)
    if reads in ("count", "number"):
        values = coding.numeric(data[name])
        valid = np.isfinite(values) & ((values >= 0) | (reads == "number"))
        coding.require(data[name], values, valid, f"that is no outcome. {_DECLARE}")
        return values
    said: list[str] = []
    found = _READERS[reads](data, own, said)
    notes += [note for note in said if note not in notes]
    scores = _scores_like(found.categories, coded.categories) if reads == "category" else [0, 1]
    return np.append(scores, np.nan)[found.arrays["after"]]


def _scores_like(own: Categories, final: Categories) -> Array:
    """Its own numbers or else its ranks at follow-up, with any other category in between."""
    if None not in own.values():
        return np.array(list(own.values()))
    ranks = {label.casefold(): rank for rank, label in enumerate(final)}
    shared = {
        i: ranks[label.casefold()] for i, label in enumerate(own) if label.casefold() in ranks
    }
    places = np.arange(len(own))
    return (
        places + np.interp(places, list(shared), [rank - i for i, rank in shared.items()])
        if shared
        else places
    )


def _indicators(data: Mapping[str, Column], options: Options, notes: list[str]) -> CodedOutcomes:
    before, after = indicators.binary_outcomes(
        data[options.baseline], data[options.after], options, notes
    )
    ones = {options.baseline: before.one, options.after: after.one}
    return CodedOutcomes({"before": before.values, "after": after.values}, ones)


def _categories(data: Mapping[str, Column], options: Options, notes: list[str]) -> CodedOutcomes:
    columns = data[options.baseline], data[options.after]
    before, after, scores, labels = coding.ordered(*columns, options.order, notes)
    categories = dict(zip(labels, scores, strict=True))
    return CodedOutcomes({"before": before, "after": after}, categories=categories)


def categories_in_use(arrays: dict[str, Array], categories: Categories) -> dict[str, float]:
    """Rank the analysed rows among their own categories, and score those by number or by rank."""
    if not categories:
        return {}
    ranks = np.concatenate([arrays["before"], arrays["after"]])
    used = np.bincount(ranks + 1, minlength=len(categories) + 1)[1:] > 0
    for role in ("before", "after"):
        arrays[role] = np.append(used.cumsum() - 1, MISSING)[arrays[role]]
    scores = enumerate(compress(categories.items(), used), 1)
    return {label: float(rank if own is None else own) for rank, (label, own) in scores}


def _numbers(data: Mapping[str, Column], options: Options, notes: list[str]) -> CodedOutcomes:
    arrays = {}
    for role, name in (("before", options.baseline), ("after", options.after)):
        arrays[role] = values = coding.numeric(data[name]).copy()
        coding.require(data[name], values, np.isfinite(values), f"it must be finite. {_DECLARE}")
        low, high = options.outcome.bounds
        if (low, high) != (-np.inf, np.inf):
            rule = f"it must be from {low:g} to {high:g}. {_DECLARE}"
            coding.require(data[name], values, (values >= low) & (values <= high), rule)
    return CodedOutcomes(arrays)


def _counts(data: Mapping[str, Column], options: Options, notes: list[str]) -> CodedOutcomes:
    remedy = f"{_DECLARE} A measurement needs family='continuous'."
    arrays = {
        role: np.nan_to_num(coding.whole_numbers(data[name], remedy), nan=MISSING).astype(np.int64)
        for role, name in (("before", options.baseline), ("after", options.after))
    }
    voided = {} if options.times is None else _add_times(arrays, data, options)
    if options.times is not None:
        notes += _unlike_units(arrays)
    for role, size in zip(("before", "after"), options.sizes, strict=False):
        voided |= _add_size(arrays, role, data[getattr(options, role)], data.get(str(size), size))
    return CodedOutcomes(arrays, voided=voided)


def _unlike_units(arrays: Mapping[str, Array]) -> list[str]:
    """A note if the times, and not the counts, make the rates differ fiftyfold."""
    timed = ~np.isnan(arrays["offset"])
    before, after = (arrays[role][timed].sum() + 0.5 for role in ("before", "after"))
    times = np.exp(arrays["offset"][timed].mean()) if timed.any() else 1.0
    if min(abs(np.log(times)), abs(np.log(after / before / times))) < np.log(50):
        return []
    return [
        f"By times=, the rate after is {after / before / times:.2g} times that before. Check that "
        "both times are in one unit."
    ]


def _add_size(
    arrays: dict[str, Array], role: str, outcome: Column, size: Column | float | str
) -> dict[str, Array]:
    """A count out of nothing, or out of an unknown number, is a missing outcome."""
    counts = arrays[role]
    if isinstance(size, Column):
        sizes, named = coding.whole_numbers(size, _DECLARE), f"its size, '{size.name}'"
    else:
        sizes, named = np.full(len(counts), float(size)), f"its size, {float(size):g}"
    rule = f"that is above {named}. Check size=. {_DECLARE}"
    coding.require(outcome, counts.astype(float), ~(counts > sizes), rule)
    unsized = (counts >= 0) & ~(sizes > 0)
    arrays[role] = np.where(unsized, MISSING, counts)
    arrays[f"size_{role}"] = np.where(arrays[role] < 0, 1.0, sizes)
    return {f"'{outcome.name}' is given but {named}, is missing or 0": unsized}


def _add_times(
    arrays: dict[str, Array], data: Mapping[str, Column], options: Options
) -> dict[str, Array]:
    """The offset log(time after / time before).

    A follow-up count whose time is missing is missing. A baseline count stays, to be balanced:
    whether its time was recorded may depend on what happened later.
    """
    after = arrays["after"]
    both = (arrays["before"] >= 0) & (after >= 0)
    offset = np.zeros(len(both))
    for sign, time in zip((-1, 1), options.times or (), strict=True):
        values = coding.numeric(data[time]) if isinstance(time, str) else np.full(len(both), time)
        paired = np.where(both, values, 1.0)
        if isinstance(time, str):
            rule = "observation times must be positive and finite where both counts were seen."
            coding.require(data[time], paired, (paired > 0) & (paired < np.inf), rule)
        offset += sign * np.log(paired)
        arrays.setdefault("time_before", np.where((values > 0) & (values < np.inf), values, np.nan))
    untimed = np.isnan(offset)
    if untimed.all():
        raise ClncError("No row has both of the observation times in times=.")
    timed_after = (after >= 0) & (values > 0) & (values < np.inf)
    arrays["offset"] = np.where(both & ~untimed, offset, np.nan)
    lost = untimed & ~timed_after
    arrays["after"] = np.where(lost, MISSING, after)
    if (untimed & timed_after).any():
        arrays["timed"] = ~(untimed & timed_after)
    arrays["exposure"] = np.where(timed_after, values, 0.0)
    return {"An observation time is missing for a count": lost | ((after > 0) & ~timed_after)}


_READERS: dict[str, Callable[[Mapping[str, Column], Options, list[str]], CodedOutcomes]] = {
    "indicator": _indicators,
    "count": _counts,
    "category": _categories,
    "number": _numbers,
}
