"""The visits of a long table, and which row holds each subject's value at each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ClncError, as_list, listing, plural, suggestion
from ...estimators.engine.arrays import Array
from ..columns.column import Column, is_word, label_of, number_of
from . import screening
from .subjects import Subjects

_MOST_VISITS = 1000
_MOST_CELLS = 50_000_000  # of a wide table that is nearly empty
_REDCAP_EVENT = re.compile(r"(.+?)(_arm_\d+[a-z]?| \(Arm \d+: .*\))")  # raw, or labelled
_LETTER_OR_NUMBER = re.compile(r"[^\W\d_]|(?<!\w)-(?=\d)|[1-9]\d*|0(?!\d)")


class Visits:
    """`names` are the visits that were asked for or, by default, all of them.

    REDCap has an event for each arm, such as baseline_arm_2. Its name without the arm is a visit
    too, and holds all the arms.
    """

    def __init__(self, subjects: Subjects, name: str, asked: Any, notes: list[str]) -> None:
        self._subjects, self._name = subjects, name
        column = subjects.records.load([name], [name], notes)[0][name]
        self._column = column.as_labelled()
        labels = self._column.labels or ()
        if not labels or (asked is None and len(labels) > _MOST_VISITS):
            raise ClncError(
                f"visit= must name the planned visits, but '{name}' has "
                f"{plural(len(labels), 'value')}."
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
                raise ClncError(
                    f"visits= names '{name}', which '{self._name}' does not hold. "
                    + suggestion(name, [*self.events, *self._labels])
                )
            self._labels[name] = self._labels[own]
        if not names or len({tuple(self._labels[name]) for name in names}) < len(names):
            raise ClncError("visits= must name one or more visits, each once.")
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
            raise ClncError(
                f"{plural(self._subjects.count, 'subject')} at the {visits:,} values of "
                f"'{self._name}' would make {places * columns:,} cells, nearly all blank. "
                "visit= must name the planned visits: choose those that you need in visits=."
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
            raise ClncError(
                f"{subjects.who(row)} has more than one row for '{self._name}' = '{visit}' with "
                f"'{outcome.name}'.{screening.what_differs(subjects.records, pair)} Keep one with "
                "where= or, if that visit is not needed, name the others in visits=."
                + outcome.at_row(row).replace("The first is", "The first repeat is")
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
            raise ClncError(
                f"{self._subjects.who(row)} has more than one value of '{column.name}' at "
                f"'{visit}'. Keep one with where=.{column.at_row(row)}"
            )
        return rows

    def doubts(self, outcome: Column, used: Sequence[str]) -> list[str]:
        """Notes on outcomes that the visits in use may lack, or should not have."""
        labels = {label for visit in used for label in self._labels[visit]}
        notes = self._near_misses(labels)
        if (stray := self._column.missing() & ~outcome.missing()).any():
            notes.append(
                f"Left out {plural(stray.sum(), 'value')} of '{outcome.name}' in rows without "
                f"'{self._name}'.{outcome.first_row(stray)}"
            )
        for event, arms in self.events.items():
            if labels & set(arms) and not labels >= set(arms):
                notes.append(
                    f"{listing(x for x in arms if x in labels)} is used without "
                    f"{listing(x for x in arms if x not in labels)}. The visit '{event}' holds all "
                    "of REDCap's arms together."
                )
        rows = np.flatnonzero(self._column.holding(labels) & ~outcome.missing())
        return notes + screening.derived_records(self._subjects.records, rows)

    def _near_misses(self, used: set[str]) -> list[str]:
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
                counts = (f"'{n}' ({plural(len(self.rows(n)), 'row')})" for n in names)
                notes.append(
                    f"'{self._name}' has visits that differ only in spacing, punctuation or letter "
                    f"case, and are kept apart: {', '.join(counts)}. If they are the same, spell "
                    "them alike."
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
