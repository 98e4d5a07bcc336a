"""Who is in a long table, and whose each of its rows is."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...errors import (
    refusal,
    suggestion,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing, plural
from ..columns.coding import identifier
from ..columns.column import Column
from .selection import CAUTION, Conditions, conditions, left_out, matching
from .table import Table


class Subjects:
    """Those of the `roster`, which is the table in subjects=, or else those who have a record.

    `records` and `roster` hold only the rows that where= keeps. A condition applies to each of
    them that has its column.
    """

    def __init__(
        self, records: Table, name: str, roster: Table | None, where: Any, notes: list[Note]
    ) -> None:
        wanted = conditions(where)
        of_roster = {n: values for n, values in wanted.items() if roster and roster.has(n)}
        of_records = {n: v for n, v in wanted.items() if records.has(n) or n not in of_roster}
        whose = records.load([name], [name], notes)[0][name]
        keep = np.ones(len(whose.values), dtype=bool)
        if of_records:
            keep = matching(records, of_records, notes)
        self._whose = _named_throughout(whose.rows(keep), Words(""), notes)
        self.of_row, distinct = pd.factorize(self._whose.values)
        self.roster, self.count = roster, len(distinct)
        if not keep.all():
            lost = len(pd.unique(whose.values[~whose.missing()])) - self.count
            remark = Note(
                "subjects_without_a_record",
                "That leaves out {lost} altogether. {caution}",
                remedy="To keep those who merely lack a record, list everybody in `subjects=`.",
                lost=plural(lost, "subject"),
                caution=CAUTION,
            )
            notes.append(
                left_out(keep, of_records, "record", remark if lost and roster is None else None)
            )
        if roster is not None:
            places = self._places_in(roster, of_roster, notes)
            keep[keep] = places >= 0
            self._whose, self.of_row = whose.rows(keep), places[places >= 0]
            if not keep.any():
                raise refusal("None of the subjects that `where=` keeps has a record.")
        self.records = records.only(keep, wanted)

    def _places_in(self, roster: Table, wanted: Conditions, notes: list[Note]) -> Array:
        """Each record's subject among those of the roster, or -1 if where= leaves them out."""
        name = self._whose.name
        if not roster.has(name):
            raise refusal(
                "`subjects=` has no column {name:quoted}. {hint}",
                name=name,
                hint=suggestion(name, roster.names),
            )
        listed = roster.load([name], [name], notes)[0][name]
        keep = np.ones(len(listed.values), dtype=bool)
        if wanted:
            keep = matching(roster, wanted, notes)
        if not keep.all():
            notes.append(left_out(keep, wanted, "subject", CAUTION))
        names = pd.Index(
            _spelt(_named_throughout(listed.rows(keep), Words(" of `subjects=`"), notes))
        )
        if not names.is_unique:
            raise refusal(
                "`subjects=` must have one row for each subject, but has several for {names}.",
                names=listing(names[names.duplicated()].unique(), 4),
            )
        own = pd.Index(_spelt(self._whose))
        if (unknown := ~own.isin(_spelt(listed))).any():
            raise refusal(
                "`subjects=` lacks {lacking}, whose records are in {name:column}. It must list "
                "everybody, spelt alike: it has {listed}.{row}",
                lacking=listing(own[unknown].unique(), 4),
                name=name,
                listed=listing(names[:2]),
                row=self._whose.first_row(unknown),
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
        rows = np.arange(len(self.of_row)) if among is None else among
        known = rows[~column.rows(rows).missing()]
        first = self.first(known)
        differing = known[column.values[known] != column.values[first[self.of_row[known]]]]
        return np.where(first < 0, self.first(rows), first), differing

    def many_change(self, differing: Array) -> bool:
        """A column that changes in many subjects is measured at each visit. In few, it is wrong."""
        changers = len(np.unique(self.of_row[differing]))
        followed = np.count_nonzero(np.bincount(self.of_row) > 1)
        return changers > max(1, followed / 2) or changers > max(2, followed / 10)

    def conflict(self, column: Column, row: int) -> Words:
        values = listing(column.rows(self.of_row == self.of_row[row]).used_labels(), 4)
        return Words(
            "{who} has more than one value of {name:column}: {values}.",
            who=self.who(row),
            name=column.name,
            values=values,
        )

    def disagreement(self, listed: Column, recorded: Column) -> list[Note]:
        """A note if the records have a column of the roster too, with other values."""
        if listed.temporal or recorded.temporal:  # formats spell a date in their own ways
            return []
        listed = listed.rows(self.of_row)
        same = recorded.missing() | (_spelt(listed) == _spelt(recorded))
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


def _named_throughout(column: Column, table: Words, notes: list[Note]) -> Column:
    if (gaps := column.missing()).any() or not len(gaps):
        raise refusal(
            "Column {name:column}{table} must name a subject in every row.{row}",
            name=column.name,
            table=table,
            row=first_is(Words("gap"), column, int(gaps.argmax())) if len(gaps) else "",
        )
    return identifier(column, notes)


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
