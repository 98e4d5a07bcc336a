"""The visits of a long table, and which row holds each subject's value at each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ClncError, as_list, refusal, suggestion
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing, plural
from ..columns.column import Column, is_word, label_of, number_of
from . import screening
from .subjects import AFRESH, Subjects, first_is

_MOST_VISITS = 1000
_MOST_CELLS = 50_000_000  # of a wide table that is nearly empty
_REDCAP_EVENT = re.compile(r"(.+?)(?:_arm_\d+([a-z]*)| \(Arm \d+: .*\))")  # raw, or labelled
_ANALYSIS_FLAG = re.compile(r"anl\d+fl", re.IGNORECASE)
_LETTER_OR_NUMBER = re.compile(r"[^\W\d_]|(?<!\w)-(?=\d)|[1-9]\d*|0(?!\d)")


class Visits:
    """`names` are the visits that were asked for or, by default, all of them.

    REDCap has an event for each arm, such as baseline_arm_2. Its name without the arm is a visit
    too, and holds all the arms.
    """

    def __init__(self, subjects: Subjects, name: str, asked: Any, notes: list[Note]) -> None:
        self._subjects, self._name = subjects, name
        self._flags = [flag for flag in subjects.flags if _ANALYSIS_FLAG.fullmatch(flag)]
        column = subjects.records.load([name], [name], notes)[0][name]
        if not subjects.chosen.all():
            gap = np.nan if column.labels is None else -1
            column = replace(column, values=np.where(subjects.chosen, column.values, gap))
        self._column = column.as_labelled()
        labels = self._column.labels or ()
        if not labels or (asked is None and len(labels) > _MOST_VISITS):
            raise refusal(
                "`visit=` must name the planned visits, but {name:column} has {count}.",
                name=name,
                count=plural(len(labels), "value"),
            )
        in_order = [labels[i] for i in _order(column, self._column)]
        self.events = _events(in_order)
        self._labels = {label: [label] for label in in_order} | self.events
        self._found: dict[str, Array] = {}
        self.names = in_order if asked is None else self._chosen(asked)
        self.require_room(len(self.names))

    def _chosen(self, asked: Any) -> list[str]:
        names = list(map(label_of, as_list(asked)))
        for name in names:
            if (own := self.find(name)) is None:
                self.refuse_if_left_out(name)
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

    @cached_property
    def _in_any_row(self) -> Column:
        return self._subjects.all_records.load([self._name], [self._name])[0][
            self._name
        ].as_labelled()

    def is_in_any_row(self, name: str) -> bool:
        """Whether where= keeps that row or not."""
        events = map(str.casefold, _events(self._in_any_row.labels or ()))
        return bool(self._in_any_row.labels_matching(name)) or name.casefold() in events

    def refuse_if_left_out(self, name: str) -> None:
        """`name` may be a visit's, or that of a column at a visit."""
        endings = (
            name[gap.end() :]
            for gap in re.finditer("_", name)
            if self._subjects.records.has(name[: gap.start()])
        )
        for visit in (name, *endings):
            if self.is_in_any_row(visit) and self.find(visit) is None:
                raise ClncError(self._left_out(visit))

    def lost_baseline(self) -> list[Note]:
        """A note if a flag such as ANL01FL has taken the baseline away."""
        lost = self._flags and self.is_in_any_row("Baseline") and self.find("Baseline") is None
        return [self._left_out("Baseline")] if lost else []

    def _left_out(self, visit: str) -> Note:
        return Note(
            "visit_left_out",
            "`where=` leaves out every record of the visit {visit:quoted}.",
            remedy="ADaM often sets {flag:column} only after the baseline, which is then in the "
            "column 'BASE'."
            if self._flags
            else "",
            visit=visit,
            flag=self._flags[:1],
        )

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
            kinds = screening.what_differs(subjects.records, pair)
            raise refusal(
                "{who} has more than one row for {name:column} = {visit:quoted} with "
                "{outcome:column}.{kinds}",
                remedy="Keep one with `where=` or, if that visit is not needed, name the others in "
                "`visits=`.{afresh}{row}",
                who=subjects.who(row),
                name=self._name,
                visit=visit,
                outcome=outcome.name,
                kinds=Words(" They differ in {kinds}." if kinds else "", kinds=kinds),
                afresh=Words("" if kinds else " {advice}", advice=AFRESH),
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
        if (stray := self._subjects.chosen & self._column.missing() & ~outcome.missing()).any():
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


def _events(labels: Sequence[str]) -> dict[str, list[str]]:
    """REDCap's events, by their name without the arm.

    It tells two events of one name apart by a letter: week_arm_1b and week_arm_2b are week_b.
    """
    found = [event for event in map(_REDCAP_EVENT.fullmatch, labels) if event]
    unlettered = {event[1] for event in found if not event[2]}
    events: dict[str, list[str]] = {}
    for event in found:
        name = f"{event[1]}_{event[2]}" if event[2] else event[1]
        if name not in labels and not (event[2] and name in unlettered):
            events.setdefault(name, []).append(event[0])
    return events


def _order(column: Column, labelled: Column) -> list[int]:
    """Numbers and categories have their own order. Text is in that of the rows."""
    labels = labelled.labels or ()
    order = [i for i in pd.unique(labelled.values) if i >= 0]
    if column.labels is None or column.categorical:
        return sorted(order)
    if not any(map(is_word, labels)):
        return sorted(order, key=lambda i: number_of(labels[i]))
    return order
