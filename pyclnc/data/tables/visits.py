"""The visits of a long table, and which row holds each subject's value at each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import (
    as_list,
    refusal,
    suggestion,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing, plural
from ..columns.column import Column, is_word, label_of, number_of
from . import screening
from .subjects import Subjects, first_is

_MOST_VISITS = 1000
_MOST_CELLS = 50_000_000  # of a wide table that is nearly empty
_REDCAP_EVENT = re.compile(r"(.+?)(_arm_\d+[a-z]?| \(Arm \d+: .*\))")  # raw, or labelled
_LETTER_OR_NUMBER = re.compile(r"[^\W\d_]|(?<!\w)-(?=\d)|[1-9]\d*|0(?!\d)")


class Visits:
    """`names` are the visits that were asked for or, by default, all of them.

    REDCap has an event for each arm, such as baseline_arm_2. Its name without the arm is a visit
    too, and holds all the arms.
    """

    def __init__(self, subjects: Subjects, name: str, asked: Any, notes: list[Note]) -> None:
        self._subjects, self._name = subjects, name
        column = subjects.records.load([name], [name], notes)[0][name]
        self._column = column.as_labelled()
        labels = self._column.labels or ()
        if not labels or (asked is None and len(labels) > _MOST_VISITS):
            raise refusal(
                "`visit=` must name the planned visits, but {name:column} has {count}.",
                name=name,
                count=plural(len(labels), "value"),
            )
        in_order = [labels[i] for i in _order(column, self._column)]
        self.events: dict[str, list[str]] = {}
        for label in in_order:
            if (event := _REDCAP_EVENT.fullmatch(label)) and event[1] not in labels:
                self.events.setdefault(event[1], []).append(label)
        self._labels = {label: [label] for label in in_order} | self.events
        self._found: dict[str, Array] = {}
        self.names = in_order if asked is None else self._chosen(asked)
        self.require_room(len(self.names))

    def _chosen(self, asked: Any) -> list[str]:
        names = list(map(label_of, as_list(asked)))
        for name in names:
            if (own := self.find(name)) is None:
                raise refusal(
                    "`visits=` names {name:quoted}, which {column:column} does not hold. {hint}",
                    name=name,
                    column=self._name,
                    hint=suggestion(name, [*self.events, *self._labels]),
                )
            self._labels[name] = self._labels[own]
        if not names or len({tuple(self._labels[name]) for name in names}) < len(names):
            raise refusal("`visits=` must name one or more visits, each once.")
        return names

    def find(self, name: str) -> str | None:
        """A visit may be named in another case, by its code, or by another form of its number."""
        if name in self._labels:
            return name
        found = [label for label in self._column.labels_matching(name) if label in self._labels]
        found += [event for event in self.events if event.casefold() == name.casefold()]
        return found[0] if len(found) == 1 else None

    def in_words(self, visit: str) -> str:
        """As the table spells it. A mere number follows the column's name, as in "week 4"."""
        labels = self._labels[visit]
        own = visit if visit in self.events or len(labels) > 1 else labels[0]
        return own if is_word(own) else f"{self._name} {own}"

    def is_same(self, visit: str, other: str) -> bool:
        return self._labels[visit] == self._labels[other]

    def require_room(self, visits: int, columns: int = 1) -> None:
        """Dates or study days in place of visits would fill the memory with blanks."""
        places = self._subjects.count * visits
        if places * columns > _MOST_CELLS and places > 10 * len(self._subjects.of_row):
            raise refusal(
                "{subjects} at the {visits:,} values of {name:column} would make {cells:,} cells, "
                "nearly all blank.",
                remedy="`visit=` must name the planned visits: choose those that you need in "
                "`visits=`.",
                subjects=plural(self._subjects.count, "subject"),
                visits=visits,
                name=self._name,
                cells=places * columns,
            )

    def rows(self, visit: str) -> Array:
        if visit not in self._found:
            self._found[visit] = np.flatnonzero(self._column.holding(self._labels[visit]))
        return self._found[visit]

    def holding(self, outcome: Column, visit: str) -> Array:
        """The visit's rows that hold the outcome."""
        return self.rows(visit)[~outcome.rows(self.rows(visit)).missing()]

    def main_rows(self, outcome: Column, visit: str) -> Array:
        """The rows that hold the outcome or, where it is measured, are a subject's only one."""
        rows, held = self.rows(visit), self.holding(outcome, visit)
        whose = self._subjects.of_row[rows]
        return np.union1d(held, rows[np.bincount(whose)[whose] == 1]) if held.size else held

    def repeats(self, outcome: Column, visit: str) -> Array:
        rows = self.holding(outcome, visit)
        return rows[self._subjects.first(rows)[self._subjects.of_row[rows]] != rows]

    def outcome_at(self, outcome: Column, visit: str) -> Array:
        """Each subject's row, or -1. Further rows without the outcome do no harm."""
        subjects = self._subjects
        first = subjects.first(self.holding(outcome, visit))
        if (repeats := self.repeats(outcome, visit)).size:
            row = repeats[0]
            pair = np.array([first[subjects.of_row[row]], row])
            raise refusal(
                "{who} has more than one row for {name:column} = {visit:quoted} with "
                "{outcome:column}.{kinds}",
                remedy="Keep one with `where=` or, if that visit is not needed, name the others in "
                "`visits=`.{row}",
                who=subjects.who(row),
                name=self._name,
                visit=visit,
                outcome=outcome.name,
                kinds=screening.what_differs(subjects.records, pair),
                row=first_is(Words("repeat"), outcome, row),
            )
        return np.where(first < 0, subjects.first(self.rows(visit)), first)

    def beside(self, column: Column, outcome: Column, visit: str) -> tuple[Array, Array]:
        """The rows of another column's values at a visit, and the rows that contradict them.

        A value in the outcome's own row comes first.
        """
        rows, differing = self._subjects.value(column, self.rows(visit))
        held = self.holding(outcome, visit)
        own = self._subjects.first(held[~column.rows(held).missing()])
        return np.where(own < 0, rows, own), differing[own[self._subjects.of_row[differing]] < 0]

    def value_at(self, column: Column, outcome: Column, visit: str) -> Array:
        rows, differing = self.beside(column, outcome, visit)
        if differing.size:
            row = differing[0]
            raise refusal(
                "{who} has more than one value of {name:column} at {visit:quoted}.",
                remedy="Keep one with `where=`.{row}",
                who=self._subjects.who(row),
                name=column.name,
                visit=visit,
                row=column.at_row(row),
            )
        return rows

    def doubts(self, outcome: Column, used: Sequence[str]) -> list[Note]:
        """Notes on outcomes that the visits in use may lack, or should not have."""
        labels = {label for visit in used for label in self._labels[visit]}
        notes = self._near_misses(labels)
        if (stray := self._column.missing() & ~outcome.missing()).any():
            notes.append(
                Note(
                    "values_without_a_visit",
                    "Left out {count} of {outcome:column} in rows without {name:column}.{row}",
                    count=plural(stray.sum(), "value"),
                    outcome=outcome.name,
                    name=self._name,
                    row=outcome.first_row(stray),
                )
            )
        for event, arms in self.events.items():
            if labels & set(arms) and not labels >= set(arms):
                notes.append(
                    Note(
                        "event_of_some_arms",
                        "{used} is used without {unused}.",
                        remedy="The visit {event:quoted} holds all of REDCap's arms together.",
                        used=listing(x for x in arms if x in labels),
                        unused=listing(x for x in arms if x not in labels),
                        event=event,
                    )
                )
        rows = np.flatnonzero(self._column.holding(labels) & ~outcome.missing())
        return notes + screening.derived_records(self._subjects.records, rows)

    def _near_misses(self, used: set[str]) -> list[Note]:
        """Two names that most subjects have both of, such as Day-1 and Day 1, are two visits."""
        spellings: dict[tuple[str, ...], list[str]] = {}
        in_events = {label for arms in self.events.values() for label in arms}
        for name in [*self.events, *(x for x in self._column.labels or () if x not in in_events)]:
            spellings.setdefault(tuple(_LETTER_OR_NUMBER.findall(name.casefold())), []).append(name)
        notes = []
        for names in (names for names in spellings.values() if len(names) > 1):
            seen = np.array([self._subjects.first(self.rows(name)) >= 0 for name in names])
            in_use = any(used.intersection(self._labels[name]) for name in names)
            if in_use and 2 * seen.all(axis=0).sum() <= seen.sum(axis=1).min():
                counts = [
                    Words("{name:quoted} ({rows})", name=n, rows=plural(len(self.rows(n)), "row"))
                    for n in names
                ]
                notes.append(
                    Note(
                        "visits_spelt_alike",
                        "{name:column} has visits that differ only in spacing, punctuation or "
                        "letter case, and are kept apart: {counts}.",
                        remedy="If they are the same, spell them alike.",
                        name=self._name,
                        counts=counts,
                    )
                )
        return notes


def _order(column: Column, labelled: Column) -> list[int]:
    """Numbers and categories have their own order. Text is in that of the rows."""
    labels = labelled.labels or ()
    order = [i for i in pd.unique(labelled.values) if i >= 0]
    if column.labels is None or column.categorical:
        return sorted(order)
    if not any(map(is_word, labels)):
        return sorted(order, key=lambda i: number_of(labels[i]))
    return order
