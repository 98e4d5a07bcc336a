"""What is said of an outcome's coding in one place holds at each of its visits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import refusal
from ...notes import listing
from ..columns.column import Column, label_of
from ..columns.missing import without
from ..options import codes_for
from .table import Table


def listed(options: Mapping[str, Any], *names: str) -> list[Any]:
    """The values of some options, each of which may be absent, one value or a list."""
    return [value for name in names for value in np.ravel(options.get(name) or []).tolist()]


def shared_among_visits(outcome: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What is said of the outcome's column in a long table holds for each visit that is used."""
    visits, shared = listed(options, "before", "earlier", "after"), dict(options)
    for name in ("levels", "na_values", "zero_values"):
        if isinstance(given := options.get(name), Mapping) and outcome in given:
            others = {column: value for column, value in given.items() if column != outcome}
            shared[name] = dict.fromkeys(visits, given[outcome]) | others
    if outcome in (flags := listed(options, "blank_is_no")):
        shared["blank_is_no"] = [name for name in flags if name != outcome] + visits
    return shared


def with_one_event(table: Table, options: Mapping[str, Any]) -> dict[str, Any]:
    """One follow-up's level serves each other one that uses the same values.

    A fit itself shares a level between its baseline and its follow-up.
    """
    levels, follow_ups = dict(options.get("levels") or {}), listed(options, "earlier", "after")
    unnamed = [name for name in follow_ups if name not in levels]
    if len(unnamed) in (0, len(follow_ups)):
        return dict(options)
    named = [name for name in listed(options, "before") + follow_ups if name in levels]
    zeros = [x for name in named + unnamed for x in codes_for(options.get("zero_values"), name)]
    columns = {
        name: without(column, [*codes_for(options.get("na_values"), name), *zeros]).as_labelled()
        for name, column in table.load(named + unnamed)[0].items()
    }
    for name in unnamed:
        events = {
            other: next(iter(columns[other].labels_matching(levels[other])), levels[other])
            for other in named
            if _coded_alike(columns[name], columns[other])
        }
        if len({label_of(event).casefold() for event in events.values()}) > 1:
            raise refusal(
                "`levels=` gives different events for {named}, so that of {name:column} is "
                "unknown.",
                remedy="Name it too.",
                named=listing(events, columns=True),
                name=name,
            )
        if events:
            levels[name] = next(iter(events.values()))
    return {**options, "levels": levels}


def _coded_alike(first: Column, second: Column) -> bool:
    own, other = ({label.casefold() for label in each.labels or ()} for each in (first, second))
    return bool(own and other) and (own <= other or other <= own)
