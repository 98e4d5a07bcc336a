"""A file as the shell describes it, seen as a table with a row per subject."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import as_list, refusal
from ...estimators.engine.arrays import Array
from ...notes import Note, listing, plural
from ..columns.column import MISSING_WORDS, Column, label_of
from ..columns.missing import is_held, without
from ..options import codes_for
from .labels import at_visit, of_outcome
from .selection import selected
from .shared_coding import listed, shared_among_visits
from .subjects import Subjects
from .table import Table, refuse_label
from .visits import Visits

_MISSED = "(missed visit)"


@dataclass(frozen=True)
class Layout:
    """Which rows of a table to use, and how. The fields are the arguments of `widen`."""

    subject: str | Sequence[str] | None = None
    visit: str | None = None
    outcome: str | None = None
    where: Mapping[str, Any] | None = None
    subjects: Any = None
    visits: Sequence[object] | None = None


def laid_out(data: Any, layout: Layout, options: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a fit: `data`, and the options with a long table's outcome as its visits."""
    table = by_subject(data, layout, options)
    if layout.outcome:
        options = shared_among_visits(layout.outcome, options)
    return {"data": table, **options}


def by_subject(data: Any, layout: Layout, options: Mapping[str, Any]) -> Table:
    """Several outcomes can share one open `File`, for the data and for the subjects."""
    subject, visit, outcome = layout.subject, layout.visit, layout.outcome
    if subject and visit and outcome:
        if len(set(named := [*as_list(subject), visit, outcome])) < len(named):
            raise refusal("`subject=`, `visit=` and `outcome=` must name different columns.")
        return LongTable(data, visit, outcome, layout, options)
    if subject or visit or outcome:
        raise refusal("A file with a row per visit needs `subject=`, `visit=` and `outcome=`.")
    if layout.subjects is not None or layout.visits is not None:
        raise refusal(
            "`subjects=` and `visits=` are for a file with a row per visit, and need `subject=`, "
            "`visit=` and `outcome=`."
        )
    return selected(Table(data), layout.where, options.get("freq"))


class LongTable(Table):
    """A table with a row per visit, seen as one with a row per subject.

    Only the columns and the visits that a fit uses are looked at, and no other column may change
    within a subject. A column's value at one visit is named as in `widen`.
    """

    def __init__(
        self, data: Any, visit: str, outcome: str, layout: Layout, options: Mapping[str, Any]
    ) -> None:
        super().__init__(data)
        long, notes = Table(self._data).eager(), list[Note]()
        shared = shared_among_visits(outcome, options)
        self._na_values, self._blank_is_no = shared.get("na_values"), listed(shared, "blank_is_no")
        self._no_row_is_no = listed(options, "blank_is_no")
        self._baselines, self._visit = listed(options, "before"), visit
        self.shows_rows = False
        self._outcome = long.own_name(outcome)
        roster = None if layout.subjects is None else Table(layout.subjects).eager()
        self._subjects = Subjects(long, as_list(layout.subject), visit, roster, layout.where, notes)
        self._visits = visits = Visits(self._subjects, visit, layout.visits, notes)
        self._notes = notes
        self._named = [*visits.names, *(visits.events if layout.visits is None else ())]
        own = [name for name in long.names if name not in (long.own_name(visit), self._outcome)]
        own += [name for name in (roster.names if roster else ()) if not long.has(name)]
        spread = {
            f"{name}_{v}": (name, v) for name in own if name in long.names for v in self._named
        }
        self._at_visit = {name: at for name, at in spread.items() if name not in own}
        self._at_visit |= {name: (self._outcome, name) for name in self._named}
        others = [name for name in own if name not in self._named]
        self.names = self._keys = [*others, *self._at_visit]

    @property
    def origin(self) -> Mapping[str, str] | None:
        own, other = super().origin, self._subjects.roster and self._subjects.roster.origin
        if own and other:
            return {**own, "subjects": other["file"], "subjects_sha256": other["sha256"]}
        return own

    def _key(self, name: str) -> Any:
        visit = None if name in self.names else self._visits.find(name)
        if visit is None:
            if not self.has(name):
                self._visits.refuse_if_left_out(name)
            return super()._key(name)
        if not (same := [each for each in self._named if self._visits.is_same(visit, each)]):
            raise refusal(
                "The visit {name:quoted} is not among {visits} in `visits=`.",
                name=name,
                visits=listing(self._named),
            )
        return visit if visit in same else same[0]

    def source_of(self, name: str) -> str:
        return self._at_visit.get(self._key(name), (name, None))[0]

    def labels(
        self, names: Sequence[str], given: Mapping[str, str]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The user may name a visit, or a column of the records or of the subjects."""
        records, roster = self._subjects.records, self._subjects.roster
        tables = [records] if roster is None else [roster, records]
        of_visits, of_columns = {}, {}
        for key, text in ((str(key), text) for key, text in given.items()):
            if (found := self._visits.find(key)) is not None:
                of_visits[self._visits.in_words(found)] = text.strip()
            elif self.has(key) or any(table.has(key) for table in tables):
                of_columns[key] = text
            elif not self._visits.is_in_any_row(key):  # a plan's outcomes share their labels
                refuse_label(key, [self._outcome, *self.names])

        def stated_for(name: str) -> str | None:
            return next((x for key, x in of_columns.items() if self.same_column(name, key)), None)

        outcome = stated_for(self._outcome)
        if outcome is None:
            outcome = of_outcome(records, self._outcome)
        own, stated = {}, {}
        for name in names:
            source, visit = self._at_visit.get(key := self._key(name), (key, None))
            if visit is None:
                own[name] = next(filter(None, (table.label(source) for table in tables)), "")
            else:
                what = outcome if source == self._outcome else stated_for(source)
                what = records.label(source) if what is None else what.strip()
                when = self._visits.in_words(visit)
                own[name] = at_visit(what or source, of_visits.get(when) or when)
            if source != self._outcome and (label := stated_for(key)) is not None:
                stated[name] = label
        return own, stated

    def load(
        self,
        names: Sequence[str],
        identifiers: Collection[str] = (),
        notes: list[Note] | None = None,
    ) -> tuple[dict[str, Column], None]:
        notes = [] if notes is None else notes
        notes += self._notes
        records, roster = self._subjects.records, self._subjects.roster
        places = {n: self._at_visit.get(key := self._key(n), (key, None)) for n in names}
        spelt = [places[name][0] for name in identifiers]
        sources = [self._outcome, *(source for source, _ in places.values() if records.has(source))]
        long = records.load(sources, [name for name in spelt if name in sources], notes)[0]
        of_roster: dict[str, Column] = {}
        if roster is not None:
            own = [s for s, visit in places.values() if visit is None and roster.has(s)]
            if own:
                of_roster = roster.load(own, [name for name in spelt if name in own], notes)[0]
        wide = {}
        for name, (source, visit) in places.items():
            if visit is None and source in of_roster:
                wide[name] = replace(of_roster[source], name=name)
                if source in long:
                    notes += self._subjects.disagreement(of_roster[source], long[source])
                continue
            codes = codes_for(self._na_values, name)
            rows = self._rows(without(long[source], codes), visit, long[self._outcome])
            # A code for missing need not occur at every visit.
            seen = [label_of(code) for code in codes if is_held(long[source], code)]
            wide[name] = _picked(long[source], name, rows, seen, name in self._no_row_is_no)
            if name in self._blank_is_no and name not in self._no_row_is_no:
                notes += _only_missed(wide[name], rows, source)
        used = [visit for source, visit in places.values() if visit and source == self._outcome]
        notes += self._visits.doubts(long[self._outcome], used)
        for name in (n for n in self._baselines if n in wide and places[n][1] is None):
            codes = codes_for(self._na_values, name)
            own_column, outcome = (without(c, codes) for c in (wide[name], long[self._outcome]))
            notes += self._subjects.unused_baselines(own_column, outcome, self._visit, used)
        return wide, None

    def _rows(self, column: Column, visit: str | None, outcome: Column) -> Array:
        if visit is not None and column.name == outcome.name:
            return self._visits.outcome_at(column, visit)
        if visit is not None:
            return self._visits.value_at(column, outcome, visit)
        rows, differing = self._subjects.value(column)
        if differing.size:
            example = next((v for v in self._named if v in self._visits.events), self._named[0])
            raise refusal(
                "{conflict} Correct that or, for its value at one visit, write {name:quoted}.{row}",
                conflict=self._subjects.conflict(column, differing[0]),
                name=f"{column.name}_{example}",
                row=column.at_row(differing[0]),
            )
        return rows


def _picked(
    column: Column, name: str, rows: Array, codes: Sequence[str], no_row_is_blank: bool
) -> Column:
    """A missed visit is missing, and no blank unless `blank_is_no` names that visit."""
    taken, missed = replace(column.rows(rows), name=name), rows < 0
    values, words = taken.values, [*taken.missing_words, *codes]
    blank = taken.blanks() & ~missed
    if missed.any():
        values = np.where(missed, np.nan if column.labels is None else -1, values)
        if not no_row_is_blank:
            words.append(_MISSED)
        elif blank.any() or not MISSING_WORDS.issuperset(map(str.casefold, words)):
            blank = blank | missed  # otherwise a fit takes all that is missing for a blank
    return replace(taken, values=values, blank=blank, missing_words=words)


def _only_missed(column: Column, rows: Array, outcome: str) -> list[Note]:
    """A note if `blank_is_no`, on the outcome's column, does nothing where it seems meant to."""
    if column.blanks().any() or not (missed := int(np.sum(rows < 0))):
        return []
    return [
        Note(
            "no_row_is_missing",
            "{outcome:column} has no blank at {visit:quoted}. It is missing, and does not count as "
            "no, for {missed} without a row there.",
            remedy="If no row means no, name the visit in `blank_is_no=`.",
            outcome=outcome,
            visit=column.name,
            missed=plural(missed, "subject"),
        )
    ]
