"""Who is in a long table, and whose each of its rows is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import refusal, suggestion
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing, plural
from ..columns.coding import crossed, identifier
from ..columns.column import Column
from .selection import CAUTION, Conditions, conditions, left_out, matching
from .table import Table

AFRESH = Words(
    "If subjects are numbered afresh in each arm or site, give `subject=` a list of the columns "
    "that together identify one."
)
_OF_ONE_RECORD = re.compile(r"anl\d+fl|ablfl|ontrtfl|dtype|avisitn?", re.IGNORECASE)  # in ADaM
_COPIED = 0.95  # the share of equal values above which one column is a copy of another


class Subjects:
    """Those of the `roster`, which is the table in subjects=, or else those who have a record.

    A condition of where= applies to each table that has its column. One on the visit, or on a
    flag such as ANL01FL, chooses among a subject's records and not among subjects. So `records`
    still holds the rows that fail only those, and `chosen` marks the others.
    """

    def __init__(
        self,
        records: Table,
        names: Sequence[str],
        visit: str,
        roster: Table | None,
        where: Any,
        notes: list[Note],
    ) -> None:
        wanted, self.names, self.all_records = conditions(where), names, records
        of_roster = {n: values for n, values in wanted.items() if roster and roster.has(n)}
        of_records = {n: v for n, v in wanted.items() if records.has(n) or n not in of_roster}
        self.flags = [
            n for n in of_records if _OF_ONE_RECORD.fullmatch(n) or records.same_column(n, visit)
        ]
        parts = list(records.load(names, names, notes)[0].values())
        whose = crossed(parts)
        keep = chosen = np.ones(len(whose.values), dtype=bool)
        if of_records:
            keep = chosen = matching(records, of_records, notes)
        _require_names(parts, chosen, Words(""), notes)
        others = {n: values for n, values in of_records.items() if n not in self.flags}
        if self.flags:
            keep = ~whose.missing() & (matching(records, others, []) if others else True)
        distinct = pd.Index(pd.unique(np.concatenate([whose.values[chosen], whose.values[keep]])))
        self.roster, self.count = roster, len(distinct)
        if not chosen.all():
            lost = len(pd.unique(whose.values[~whose.missing()])) - self.count
            lost = lost if roster is None else 0  # the roster keeps them
            remark = _lost_altogether(lost) if lost else None
            narrow = _choosing_subjects(records, whose, others, self.count) if lost else None
            notes.append(left_out(chosen, of_records, "record", lost, remark, narrow))
        if roster is None:
            places = distinct.get_indexer(whose.values)
        else:
            places = self._places_in(roster, whose, chosen, of_roster, notes)
        keep = keep & (places >= 0)
        if not chosen[keep].any():
            raise refusal("None of the subjects that `where=` keeps has a record.")
        self._whose, self.of_row, self.chosen = whose.rows(keep), places[keep], chosen[keep]
        self.records = records.only(keep, wanted)

    def _places_in(
        self, roster: Table, whose: Column, chosen: Array, wanted: Conditions, notes: list[Note]
    ) -> Array:
        """Each record's subject among those of the roster, or -1 if where= leaves them out."""
        for name in (name for name in self.names if not roster.has(name)):
            hint = suggestion(name, roster.names)
            raise refusal("`subjects=` has no column {name:quoted}. {hint}", name=name, hint=hint)
        parts = list(roster.load(self.names, self.names, notes)[0].values())
        everybody = _spelt(crossed(parts))
        keep = matching(roster, wanted, notes) if wanted else np.ones(len(everybody), dtype=bool)
        if not keep.all():
            notes.append(left_out(keep, wanted, "subject", (~keep).sum(), CAUTION))
        _require_names(parts, keep, Words(" of `subjects=`"), notes)
        names = pd.Index(everybody[keep])
        if not names.is_unique:
            raise refusal(
                "`subjects=` must have one row for each subject, but has several for {names}.",
                remedy="{afresh}",
                names=listing(names[names.duplicated()].unique(), 4),
                afresh=AFRESH,
            )
        own = pd.Index(_spelt(whose))
        if (unknown := chosen & ~own.isin(everybody)).any():
            raise refusal(
                "`subjects=` lacks {lacking}, whose records are in {name:column}. It must list "
                "everybody, spelt alike: it has {listed}.{row}",
                lacking=listing(own[unknown].unique(), 4),
                name=whose.name,
                listed=listing(names[:2]),
                row=whose.first_row(unknown),
            )
        self.roster, self.count = roster.only(keep, wanted), len(names)
        return names.get_indexer(own)

    def first(self, rows: Array) -> Array:
        """Each subject's first among some rising row numbers, or -1."""
        found = np.full(self.count, -1)
        found[self.of_row[rows[::-1]]] = rows[::-1]
        return found

    def who(self, row: int) -> Words:
        return Words(
            "Subject {name:quoted}",
            plain="Participant {name:quoted}",
            name=self._whose.label_at(row),
        )

    def value(self, column: Column, among: Array | None = None) -> tuple[Array, Array]:
        """The row of each subject's first value, and the rows that contradict it."""
        if among is None:
            among = self._rows_for(column)
        known = among[~column.rows(among).missing()]
        first = self.first(known)
        differing = known[column.values[known] != column.values[first[self.of_row[known]]]]
        return np.where(first < 0, self.first(among), first), differing

    def _rows_for(self, column: Column) -> Array:
        """The chosen rows and, for a subject's own column, all of those who lack it there."""
        known = ~column.missing()
        if self.chosen.all() or not self._is_own(column, known):
            return np.flatnonzero(self.chosen)
        lacking = self.first(np.flatnonzero(self.chosen & known)) < 0
        return np.flatnonzero(self.chosen | lacking[self.of_row])

    def _is_own(self, column: Column, known: Array) -> bool:
        """BASE is the same in all of a subject's records. CHG is not, or is in only one."""
        if any(self.records.same_column(column.name, name) for name in self.names):
            return True
        if any(self.records.same_column(column.name, name) for name in self.flags):
            return False
        repeated = np.count_nonzero(np.bincount(self.of_row[known]) > 1)
        if not repeated:
            return not known[self.chosen].any()
        differing = self.value(column, np.flatnonzero(known))[1]
        return bool(len(np.unique(self.of_row[differing])) <= repeated / 10)

    def many_change(self, differing: Array) -> bool:
        """A column that changes in many subjects is measured at each visit. In few, it is wrong."""
        changers = len(np.unique(self.of_row[differing]))
        followed = np.count_nonzero(np.bincount(self.of_row[self.chosen]) > 1)
        return changers > max(1, followed / 2) or changers > max(2, followed / 10)

    def conflict(self, column: Column, row: int) -> Words:
        values = listing(column.rows(self.of_row == self.of_row[row]).used_labels(), 4)
        return Words(
            "{who} has more than one value of {name:column}: {values}.",
            who=self.who(row),
            name=column.name,
            values=values,
        )

    def unused_baselines(
        self, baseline: Column, outcome: Column, visit: str, follow_ups: Sequence[str]
    ) -> list[Note]:
        """A note if a column such as BASE copies the outcome at one visit, but not for everybody.

        ADaM often fills it in only after the baseline, so those who left have none.
        """
        if not (blank := baseline.missing()).any():
            return []
        visits = self.records.load([visit], [visit])[0][visit].as_labelled()
        later = visits.holding(x for name in follow_ups for x in visits.labels_matching(name))
        held = ~(outcome.missing() | visits.missing() | later)
        both, labels = held & ~blank[self.of_row], visits.labels or ()
        same = _spelt(baseline)[self.of_row[both]] == _spelt(outcome.rows(both))
        pairs, copies = (np.bincount(visits.values[both], w, len(labels)) for w in (None, same))
        best = int((copies / pairs.clip(min=1)).argmax())
        # Two visits of a yes-or-no outcome may well agree by chance.
        is_clear = len(baseline.used_labels()) > 2 or labels[best].casefold() == "baseline"
        lacking = np.unique(self.of_row[held & ~both & (visits.values == best)])
        if not (is_clear and len(lacking) and copies[best] > _COPIED * pairs[best]):
            return []
        return [
            Note(
                "unused_baselines",
                "{name:column} is blank for {who} with a value of {outcome:column} at "
                "{visit:quoted}. They are analysed without a baseline, which may bias the "
                "estimates.",
                remedy="Name that visit in `before=` instead{kept}.",
                name=baseline.name,
                who=plural(len(lacking), "subject"),
                outcome=outcome.name,
                visit=labels[best],
                kept=""
                if self.chosen[visits.values == best].any()
                else Words(", and have `where=` keep its records"),
            )
        ]

    def disagreement(self, listed: Column, recorded: Column) -> list[Note]:
        """A note if the records have a column of the roster too, with other values."""
        if listed.temporal or recorded.temporal:  # formats spell a date in their own ways
            return []
        listed = listed.rows(self.of_row)
        same = ~self.chosen | recorded.missing() | (_spelt(listed) == _spelt(recorded))
        same |= np.isclose(_stored(listed), _stored(recorded), rtol=1e-6, atol=0)
        if same.all():
            return []
        return [
            Note(
                "subjects_disagree",
                "{name:column} is taken from `subjects=`, but the records give another value for "
                "{count}.{example}",
                name=listed.name,
                count=plural(len(np.unique(self.of_row[~same])), "subject"),
                example=Note(
                    "quoted_cell", " {who} is the first.", who=self.who(int(same.argmin()))
                ),
            )
        ]


def _require_names(parts: Sequence[Column], keep: Array, table: Words, notes: list[Note]) -> None:
    for column in (part.rows(keep) for part in parts):
        if (gaps := column.missing()).any() or not len(gaps):
            raise refusal(
                "Column {name:column}{table} must name a subject in every row.{row}",
                name=column.name,
                table=table,
                row=first_is(Words("gap"), column, int(gaps.argmax())) if len(gaps) else "",
            )
        identifier(column, notes)


def _choosing_subjects(records: Table, whose: Column, wanted: Conditions, kept: int) -> Conditions:
    """Without the conditions, such as one on PARAMCD, that make no difference to who is kept."""
    for name in list(wanted):
        rest = {n: values for n, values in wanted.items() if n != name}
        rows = ~whose.missing() & (matching(records, rest, []) if rest else True)
        if len(pd.unique(whose.values[rows])) == kept:
            wanted = rest
    return wanted


def _lost_altogether(count: int) -> Note:
    return Note(
        "subjects_without_a_record",
        "That leaves out {lost} altogether. {caution}",
        remedy="To keep those who merely lack a record, list everybody in `subjects=`.",
        lost=plural(count, "subject"),
        caution=CAUTION,
    )


def first_is(what: Words, column: Column, row: int) -> Words:
    """A sentence, to end a message, that says where the first gap or repeat is."""
    if column.row_numbers is None:
        return Words("")
    return Words(" The first {what} is in row {row}.", what=what, row=column.row_numbers[row])


def _spelt(column: Column) -> Array:
    """Each row as text, which is the same whichever type its table gave it."""
    column = column.as_labelled()
    return np.array([*(column.labels or ()), ""], dtype=object)[column.values]


def _stored(column: Column) -> Array:
    if column.labels is None:
        return column.values.astype(float)
    return column.lookup(map(column.code_of, column.labels), np.nan)
