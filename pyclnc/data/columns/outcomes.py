"""Reads the two outcome columns as their family asks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ...errors import (
    refusal,
)
from ...estimators.engine.arrays import Array, changed
from ...estimators.model.families import MISSING
from ...notes import Note, Words, plural
from ..options import Options
from . import coding, indicators
from .column import Column
from .missing import DECLARE
from .unlike_baseline import unlike_baseline
from .visit_levels import with_shared_levels

Categories = dict[str, float | None]  # in order, with their own numbers if they have any


@dataclass(frozen=True, eq=False)
class CodedOutcomes:
    arrays: dict[str, Array]  # by the field of a Trial, with one value per row
    ones: dict[str, str] = field(default_factory=dict)  # by column, the label that is 1
    categories: Categories = field(default_factory=dict)
    voided: dict[Words, Array] = field(default_factory=dict)  # unusable outcomes, by the reason
    earlier: list[Array] = field(default_factory=list)  # as numbers, with NaN


def code_outcomes(
    data: Mapping[str, Column], freq: Array | None, options: Options, notes: list[Note]
) -> CodedOutcomes:
    if options.earlier and options.levels:
        (options,) = with_shared_levels(data, [options], notes)
    if options.before is None:
        return _without_baseline(data, freq, options, notes)
    coded = _READERS[options.outcome.reads](data, options, notes)
    if options.outcome.reads == "number" and options.before != options.after:
        notes += unlike_baseline(coded.arrays["before"], coded.arrays["after"], freq, options)
    if options.earlier:
        coded.earlier.extend(
            _earlier(name, data, coded, options, notes) for name in options.earlier
        )
        for name, values in zip(options.earlier, coded.earlier, strict=True):
            if np.isnan(values).all():
                notes.append(
                    Note(
                        "blank_visit",
                        "{name:column} is blank in every row, so nothing is filled in from it.",
                        name=name,
                    )
                )
    lacking = [(why, rows, Words("that outcome")) for why, rows in coded.voided.items()]
    if "timed" in coded.arrays:
        what = Words("a baseline" if options.drops_nobody else "a change")
        lacking.append((Words("The baseline count has no time"), ~coded.arrays["timed"], what))
    for why, rows, what in lacking:
        if count := rows.sum() if freq is None else freq[rows].sum():
            notes.append(
                Note(
                    "voided_outcome",
                    "{why} in {who}, treated as lacking {what}.",
                    why=why,
                    who=plural(count, "subject"),
                    what=what,
                )
            )
    return coded


def _without_baseline(
    data: Mapping[str, Column], freq: Array | None, options: Options, notes: list[Note]
) -> CodedOutcomes:
    """The follow-up is read as if it were both occasions, and the first is then made missing."""
    said: list[Note] = []
    coded = code_outcomes(data, freq, changed(options, before=options.after), said)
    notes += dict.fromkeys(said)
    for name in ("offset", "timed", "time_before", "size_before"):
        coded.arrays.pop(name, None)
    after = coded.arrays["after"]
    coded.arrays["before"] = np.full_like(after, np.nan if after.dtype.kind == "f" else MISSING)
    return coded


def _earlier(
    name: str, data: Mapping[str, Column], coded: CodedOutcomes, options: Options, notes: list[Note]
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
        coding.require(data[name], values, valid, Words("that is no outcome."), DECLARE)
        return values
    said: list[Note] = []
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


def _indicators(data: Mapping[str, Column], options: Options, notes: list[Note]) -> CodedOutcomes:
    before, after = indicators.binary_outcomes(
        data[options.baseline], data[options.after], options, notes
    )
    ones = {options.baseline: before.one, options.after: after.one}
    return CodedOutcomes({"before": before.values, "after": after.values}, ones)


def _categories(data: Mapping[str, Column], options: Options, notes: list[Note]) -> CodedOutcomes:
    columns = data[options.baseline], data[options.after]
    before, after, scores, labels = coding.ordered(*columns, options.order, notes)
    categories = dict(zip(labels, scores, strict=True))
    return CodedOutcomes({"before": before, "after": after}, categories=categories)


def categories_in_use(
    arrays: dict[str, Array], categories: Categories, options: Options, *, of_subgroup: bool
) -> dict[str, float]:
    """Rank the analysed rows among their own categories, and score those by number or by rank.

    A subgroup is scored as the whole table is, or its difference would be in other units.
    """
    if not categories:
        return {}
    ranks = np.concatenate([arrays["before"], arrays["after"]])
    used = np.bincount(ranks + 1, minlength=len(categories) + 1)[1:] > 0
    for role in ("before", "after"):
        arrays[role] = np.append(used.cumsum() - 1, MISSING)[arrays[role]]
    scale = list(categories if of_subgroup or options.drops_nobody else compress(categories, used))
    places = {label.casefold(): place for place, label in enumerate(scale, 1)}
    stated = {str(each).strip().casefold(): i for i, each in enumerate(options.order or (), 1)}
    if options.drops_nobody and places.keys() <= stated.keys():  # its steps are not counted
        places = stated
    return {
        label: float(places[label.casefold()] if own is None else own)
        for label, own in compress(categories.items(), used)
    }


def _numbers(data: Mapping[str, Column], options: Options, notes: list[Note]) -> CodedOutcomes:
    arrays = {}
    for role, name in (("before", options.baseline), ("after", options.after)):
        arrays[role] = values = coding.numeric(data[name]).copy()
        coding.require(
            data[name], values, np.isfinite(values), Words("it must be finite."), DECLARE
        )
        low, high = options.outcome.bounds
        if (low, high) != (-np.inf, np.inf):
            rule = Words("it must be from {low:g} to {high:g}.", low=low, high=high)
            coding.require(data[name], values, (values >= low) & (values <= high), rule, DECLARE)
    return CodedOutcomes(arrays)


def _counts(data: Mapping[str, Column], options: Options, notes: list[Note]) -> CodedOutcomes:
    remedy = Words("{declare} A measurement needs `family='continuous'`.", declare=DECLARE)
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


def _unlike_units(arrays: Mapping[str, Array]) -> list[Note]:
    """A note if the times, and not the counts, make the rates differ fiftyfold."""
    timed = ~np.isnan(arrays["offset"])
    before, after = (arrays[role][timed].sum() + 0.5 for role in ("before", "after"))
    times = np.exp(arrays["offset"][timed].mean()) if timed.any() else 1.0
    if min(abs(np.log(times)), abs(np.log(after / before / times))) < np.log(50):
        return []
    return [
        Note(
            "unlike_units",
            "By `times=`, the rate after is {ratio:.2g} times that before. Check that both times "
            "are in one unit.",
            ratio=after / before / times,
        )
    ]


def _add_size(
    arrays: dict[str, Array], role: str, outcome: Column, size: Column | float | str
) -> dict[Words, Array]:
    """A count out of nothing, or out of an unknown number, is a missing outcome."""
    counts = arrays[role]
    if isinstance(size, Column):
        sizes = coding.whole_numbers(size, DECLARE)
        named = Words("its size, {name:column}", name=size.name)
    else:
        sizes = np.full(len(counts), float(size))
        named = Words("its size, {size:g}", size=float(size))
    rule = Words("that is above {size}.", size=named)
    remedy = Words("Check `size=`. {declare}", declare=DECLARE)
    coding.require(outcome, counts.astype(float), ~(counts > sizes), rule, remedy)
    unsized = (counts >= 0) & ~(sizes > 0)
    arrays[role] = np.where(unsized, MISSING, counts)
    arrays[f"size_{role}"] = np.where(arrays[role] < 0, 1.0, sizes)
    why = Words("{name:column} is given but {size}, is missing or 0", name=outcome.name, size=named)
    return {why: unsized}


def _add_times(
    arrays: dict[str, Array], data: Mapping[str, Column], options: Options
) -> dict[Words, Array]:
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
            rule = Words(
                "observation times must be positive and finite where both counts were seen."
            )
            coding.require(data[time], paired, (paired > 0) & (paired < np.inf), rule, DECLARE)
        offset += sign * np.log(paired)
        arrays.setdefault("time_before", np.where((values > 0) & (values < np.inf), values, np.nan))
    untimed = np.isnan(offset)
    if untimed.all():
        raise refusal("No row has both of the observation times in `times=`.")
    timed_after = (after >= 0) & (values > 0) & (values < np.inf)
    arrays["offset"] = np.where(both & ~untimed, offset, np.nan)
    lost = untimed & ~timed_after
    arrays["after"] = np.where(lost, MISSING, after)
    if (untimed & timed_after).any():
        arrays["timed"] = ~(untimed & timed_after)
    arrays["exposure"] = np.where(timed_after, values, 0.0)
    return {
        Words("An observation time is missing for a count"): lost | ((after > 0) & ~timed_after)
    }


_READERS: dict[str, Callable[[Mapping[str, Column], Options, list[Note]], CodedOutcomes]] = {
    "indicator": _indicators,
    "count": _counts,
    "category": _categories,
    "number": _numbers,
}
