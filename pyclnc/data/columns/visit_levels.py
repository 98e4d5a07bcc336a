"""The event that levels= names at one follow-up is the event at all visits of that outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...errors import refusal
from ...estimators.engine.arrays import changed
from ...notes import Note, listing
from ..options import Options
from .column import Column, label_of
from .indicators import is_obviously_one, less_zeros


def with_shared_levels(
    data: Mapping[str, Column], fits: Sequence[Options], notes: list[Note]
) -> list[Options]:
    """Fits with the same baseline are of one outcome. A baseline's own level serves them anyway."""
    return [
        _shared(data, own, [each for each in fits if each.before == own.before], notes)
        for own in fits
    ]


def _shared(
    data: Mapping[str, Column], own: Options, fits: Sequence[Options], notes: list[Note]
) -> Options:
    named = {name: level for each in fits for name, level in (each.levels or {}).items()}
    sources = [name for each in fits for name in _follow_ups(each) if name in named]
    if not sources or own.before in named:
        return own
    zeros = [value for each in fits for name in _follow_ups(each) for value in each.zeros(name)]
    columns = {
        name: less_zeros(data[name], zeros)[0].as_labelled()
        for name in dict.fromkeys([*sources, *_follow_ups(own)])
    }
    levels, further = dict(own.levels or {}), dict(own.zero_values or {})
    for name in (name for name in _follow_ups(own) if name not in named):
        column = columns[name]
        events = {
            other: next(iter(columns[other].labels_matching(named[other])), named[other])
            for other in sources
            if _coded_alike(column, columns[other])
        }
        if not events:
            continue
        if len({label_of(event).casefold() for event in events.values()}) > 1:
            raise refusal(
                "`levels=` gives different events for {named}, so that of {name:column} is "
                "unknown.",
                remedy="Name it too.",
                named=listing(events, columns=True),
                name=name,
            )
        source, event = next(iter(events.items()))
        if column.labels_matching(event) or len(column.labels or ()) > 1:
            levels[name] = event
        else:  # nobody had the event at this visit
            further[name] = [*own.zeros(name), *(column.labels or ())]
        are_visits = own.before or any({name, source} <= {*_follow_ups(each)} for each in fits)
        if not (are_visits or is_obviously_one(event)):
            notes.append(
                Note(
                    "shared_level",
                    "The event {event:quoted} of {source:column} is taken for that of "
                    "{name:column} too, as they seem to be visits of one outcome.",
                    remedy="Name the event of each in `levels=`.",
                    event=label_of(event),
                    source=source,
                    name=name,
                )
            )
    return changed(own, levels=levels or None, zero_values=further or None)


def _follow_ups(options: Options) -> list[str]:
    return [*(options.earlier or ()), options.after]


def _coded_alike(first: Column, second: Column) -> bool:
    own, other = ({label.casefold() for label in each.labels or ()} for each in (first, second))
    return bool(own and other) and (own <= other or other <= own)
