"""From a row per visit to a row per subject. Each new column is some rows of an old one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..columns.coding import identifier
from ..columns.column import Column, is_word, label_of, number_of
from ..columns.missing import is_held, without
from ..engine.arrays import Array
from ..errors import ClncError, listing, plural
from .files.fields import FILE_FACTS
from .table import Table

_MOST_VISITS = 1000
_MOST_CELLS = 50_000_000  # of a wide table that is nearly empty
_MISSED = "(missed visit)"


class Pick(NamedTuple):
    source: str
    rows: Array  # one for each subject; -1 where there is none


class Visits:
    """Which row holds each subject's each visit."""

    def __init__(self, subject: Column, visit: Column, notes: list[str]) -> None:
        if subject.name == visit.name:
            raise ClncError("subject= and visit= must be two columns.")
        if (gaps := subject.missing()).any() or not len(gaps):
            raise ClncError(
                f"Column '{subject.name}' must name a subject in every row."
                + subject.first_row(gaps).replace("The first is", "The first gap is")
            )
        self._subject, self._visit = identifier(subject, notes), visit
        self._of_row, distinct = pd.factorize(subject.values)
        self.count = len(distinct)
        self.first = self._first_rows(np.ones(len(gaps), dtype=bool))
        labelled = identifier(visit, notes).as_labelled()
        labels = list(labelled.labels or ())
        if not 1 <= len(labels) <= _MOST_VISITS:
            raise ClncError(
                f"visit= must name the planned visits, but '{visit.name}' has "
                f"{plural(len(labels), 'value')}."
            )
        self.require_room(len(labels))
        order = [i for i in pd.unique(labelled.values) if i >= 0]
        if visit.labels is None or visit.categorical:
            order.sort()
        elif not any(map(is_word, labels)):
            order.sort(key=lambda i: number_of(labels[i]))
        self.rows = {labels[i]: self._one_row_each(labels[i], labelled.values == i) for i in order}

    def require_room(self, visits: int, columns: int = 1) -> None:
        """Dates or study days in place of visits would fill the memory with blanks."""
        places = self.count * visits
        if places * columns > _MOST_CELLS and places > 10 * len(self._of_row):
            raise ClncError(
                f"{plural(self.count, 'subject')} at the {visits:,} values of "
                f"'{self._visit.name}' would make {places * columns:,} cells, nearly all blank. "
                "visit= must name the planned visits: keep only the rows of those that you need."
            )

    def named(self, value: str) -> list[str]:
        return [x for x in self._visit.as_labelled().labels_matching(value) if x in self.rows]

    def _first_rows(self, among: Array) -> Array:
        rows, found = np.flatnonzero(among)[::-1], np.full(self.count, -1)
        found[self._of_row[rows]] = rows
        return found

    def _who(self, rows: Array) -> str:
        return f"Subject {listing(self._subject.rows(np.flatnonzero(rows)[:1]).used_labels())}"

    def _one_row_each(self, label: str, among: Array) -> Array:
        found = self._first_rows(among)
        if (again := among & (found[self._of_row] != np.arange(len(among)))).any():
            raise ClncError(
                f"{self._who(again)} has more than one row for '{self._visit.name}' = '{label}'. "
                "Keep one: the rows of one parameter and one analysis record, say."
                + self._subject.first_row(again).replace("The first is", "The first repeat is")
            )
        return found

    def by_visit(self, column: Column, prefix: str) -> dict[str, Pick]:
        """A row without a visit may hold what belongs to the subject, but no visit's value."""
        if (stray := self._visit.missing() & ~column.missing()).any():
            raise ClncError(
                f"{self._who(stray)} has '{column.name}' in a row without '{self._visit.name}'. "
                f"Name the visit, or leave that row out.{column.first_row(stray)}"
            )
        return {prefix + label: Pick(column.name, rows) for label, rows in self.rows.items()}

    def changes(self, column: Column) -> tuple[Pick, Array]:
        """Each subject's first value, and the rows that contradict it."""
        known = ~column.missing()
        rows = self._first_rows(known)
        differs = known & (column.values != column.values[rows[self._of_row]])
        return Pick(column.name, np.where(rows < 0, self.first, rows)), differs

    def is_of_the_visit(self, differs: Array) -> bool:
        """A column that changes in many subjects is measured at each visit. In few, it is wrong."""
        changers = len(np.unique(self._of_row[differs]))
        followed = np.count_nonzero(np.bincount(self._of_row) > 1)
        return changers > max(1, followed / 2) or changers > max(2, followed / 10)

    def conflict(self, column: Column, differs: Array) -> str:
        own = self._of_row == self._of_row[differs.argmax()]
        values = listing(column.rows(own).used_labels(), 4)
        return f"{self._who(differs)} has more than one value of '{column.name}': {values}."


def plan(
    columns: Mapping[str, Column],
    subject: str,
    visit: str,
    outcomes: Sequence[str],
    per_visit: Sequence[str],
    notes: list[str],
) -> dict[str, Pick]:
    """The wide table's columns, by name."""
    named = [subject, visit, *outcomes, *per_visit]
    if not outcomes or len(set(named)) < len(named):
        raise ClncError("subject=, visit=, outcome= and per_visit= must name different columns.")
    visits = Visits(columns[subject], columns[visit], notes)
    parts, varying = [{subject: Pick(subject, visits.first)}], {}
    for name in (name for name in columns if name not in named):
        pick, differs = visits.changes(columns[name])
        if not differs.any():
            parts.append({name: pick})
        elif visits.is_of_the_visit(differs):
            varying[name] = visits.conflict(columns[name], differs)
        else:
            raise ClncError(
                f"{visits.conflict(columns[name], differs)} Correct that or, if the column may "
                f"change between visits, name it in per_visit=.{columns[name].first_row(differs)}"
            )
    visits.require_room(len(visits.rows), len(outcomes) + len(per_visit) + len(varying))
    if varying:
        notes.append(
            f"There is a column for each visit of {listing(varying)}, which many subjects change. "
            f"{next(iter(varying.values()))} If that is meant, say so in per_visit=."
        )
    for name in outcomes:
        flags = columns[name].used_labels()
        missed = any((rows < 0).any() for rows in visits.rows.values())
        if missed and len(flags) == 1 and columns[name].missing().any():
            notes.append(
                f"'{name}' holds only {listing(flags)} and blanks, and a missed visit now looks "
                "like a blank too. If a blank means no, fill it in before widening: blank_is_no= "
                "would count the missed visits as no."
            )
    parts += [visits.by_visit(columns[n], f"{n}_" if len(outcomes) > 1 else "") for n in outcomes]
    parts += [visits.by_visit(columns[name], f"{name}_") for name in per_visit]
    parts += [{f"{n}_{v}": Pick(n, rows) for v, rows in visits.rows.items()} for n in varying]
    return _joined(parts)


def _joined(parts: Sequence[Mapping[str, Pick]]) -> dict[str, Pick]:
    picks: dict[str, Pick] = {}
    for name, pick in (item for part in parts for item in part.items()):
        if picks.setdefault(name, pick) is not pick:
            raise ClncError(f"Two columns would be named '{name}'. Rename that column or visit.")
    return picks


def _names(option: str, value: Any) -> list[str]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise ClncError(f"{option}= must name columns, and is {value!r}.")
    return list(names)


def widen(
    data: Any, subject: Any, visit: Any, outcome: Any, per_visit: Any, notes: list[str]
) -> pd.DataFrame:
    table = Table(data).eager()
    given = {"subject": [subject], "visit": [visit], "outcome": outcome, "per_visit": per_visit}
    (subject,), (visit,), outcomes, spread = (
        [table.own_name(name) for name in _names(*each)] for each in given.items()
    )
    frame = table.frame([subject, visit])
    picks = plan(Table(frame).load(list(frame))[0], subject, visit, outcomes, spread, notes)
    wide = pd.DataFrame({name: _taken(frame[p.source], p.rows) for name, p in picks.items()})
    if facts := frame.attrs.get(FILE_FACTS):
        said = facts["columns"]
        renamed = {name: said[p.source] for name, p in picks.items() if p.source in said}
        wide.attrs[FILE_FACTS] = facts | {"columns": renamed, "rows": [], "length": None}
    return wide


def _taken(series: pd.Series, rows: Array) -> pd.Series:
    if series.dtype.kind in "iu" and (rows < 0).any() and (series.abs() >= 2**53).any():
        series = series.convert_dtypes()
    return series.reset_index(drop=True).reindex(rows).reset_index(drop=True)


class LongTable(Table):
    """A table with a row per visit, seen as one with a row per subject.

    Only the columns that a fit uses are looked at, and none of them may change within a subject.
    A column's value at one visit is named as in `widen`.
    """

    def __init__(
        self,
        data: Any,
        subject: str,
        visit: str,
        outcome: str,
        codes: Callable[[str], list[object]],
    ) -> None:
        super().__init__(data)
        self._long, self._codes, self._notes = Table(data), codes, list[str]()
        self.outcome = self._long.own_name(outcome)
        found = self._long.load([subject, visit], [subject, visit], self._notes)[0]
        self._visits = Visits(found[subject], found[visit], self._notes)
        own = [n for n in self._long.names if n not in (self._long.own_name(visit), self.outcome)]
        self.visits = list(self._visits.rows)
        spread = {f"{name}_{v}": (name, v) for name in own for v in self.visits}
        self._at_visit = spread | {label: (self.outcome, label) for label in self.visits}
        self._at_visit = {
            n: at for n, at in self._at_visit.items() if n in self.visits or n not in own
        }
        self.names = self._keys = [*self.visits, *own, *(n for n in spread if n not in own)]

    def _key(self, name: str) -> Any:
        """A visit may be named by its code, or by another spelling of its number."""
        named = [] if name in self.names else self._visits.named(name)
        return super()._key(named[0] if len(named) == 1 else name)

    def load(
        self,
        names: Sequence[str],
        identifiers: Collection[str] = (),
        notes: list[str] | None = None,
    ) -> tuple[dict[str, Column], None]:
        notes = [] if notes is None else notes
        places = {n: self._at_visit.get(key := self._key(n), (key, None)) for n in names}
        sources = list(dict.fromkeys(source for source, _ in places.values()))
        long = self._long.load(sources, [places[name][0] for name in identifiers], notes)[0]
        notes += self._notes
        wide = {}
        for name, (source, visit) in places.items():
            column = without(long[source], self._codes(name))
            if visit is not None:
                rows = self._visits.by_visit(column, "")[visit].rows
            else:
                (_, rows), differs = self._visits.changes(column)
                if differs.any():
                    raise ClncError(
                        f"{self._visits.conflict(column, differs)} Correct that or, for its value "
                        f"at one visit, write '{source}_{self.visits[0]}'."
                        + column.first_row(differs)
                    )
            # A code for missing need not occur at every visit.
            seen = [label_of(c) for c in self._codes(name) if is_held(long[source], c)]
            wide[name] = _picked(long[source], name, rows, seen)
        return wide, None


def _picked(column: Column, name: str, rows: Array, codes: Sequence[str]) -> Column:
    """A missed visit is missing, and no blank."""
    taken = replace(column.rows(rows), name=name)
    blank = taken.blanks() & (rows >= 0)
    values, words = taken.values, [*taken.missing_words, *codes]
    if (rows < 0).any():
        values = np.where(rows < 0, np.nan if column.labels is None else -1, values)
        words.append(_MISSED)
    return replace(taken, values=values, blank=blank, missing_words=words)
