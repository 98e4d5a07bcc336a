"""Who is in a long table, and whose each of its rows is."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...errors import ClncError, listing, plural, suggestion
from ...estimators.engine.arrays import Array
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
        self, records: Table, name: str, roster: Table | None, where: Any, notes: list[str]
    ) -> None:
        wanted = conditions(where)
        of_roster = {n: values for n, values in wanted.items() if roster and roster.has(n)}
        of_records = {n: v for n, v in wanted.items() if records.has(n) or n not in of_roster}
        whose = records.load([name], [name], notes)[0][name]
        keep = np.ones(len(whose.values), dtype=bool)
        if of_records:
            keep = matching(records, of_records, notes)
        self._whose = _named_throughout(whose.rows(keep), "", notes)
        self.of_row, distinct = pd.factorize(self._whose.values)
        self.roster, self.count = roster, len(distinct)
        if not keep.all():
            notes.append(left_out(keep, of_records, "records"))
            lost = len(pd.unique(whose.values[~whose.missing()])) - self.count
            if lost and roster is None:
                notes[-1] += (
                    f" That leaves out {plural(lost, 'subject')} altogether. {CAUTION} To keep "
                    "those who merely lack a record, list everybody in subjects=."
                )
        if roster is not None:
            places = self._places_in(roster, of_roster, notes)
            keep[keep] = places >= 0
            self._whose, self.of_row = whose.rows(keep), places[places >= 0]
            if not keep.any():
                raise ClncError("None of the subjects that where= keeps has a record.")
        self.records = records.only(keep, wanted)

    def _places_in(self, roster: Table, wanted: Conditions, notes: list[str]) -> Array:
        """Each record's subject among those of the roster, or -1 if where= leaves them out."""
        name = self._whose.name
        if not roster.has(name):
            raise ClncError(f"subjects= has no column '{name}'. {suggestion(name, roster.names)}")
        listed = roster.load([name], [name], notes)[0][name]
        keep = np.ones(len(listed.values), dtype=bool)
        if wanted:
            keep = matching(roster, wanted, notes)
        if not keep.all():
            notes.append(f"{left_out(keep, wanted, 'subjects')} {CAUTION}")
        names = pd.Index(_spelt(_named_throughout(listed.rows(keep), " of subjects=", notes)))
        if not names.is_unique:
            raise ClncError(
                f"subjects= must have one row for each subject, but has several for "
                f"{listing(names[names.duplicated()].unique(), 4)}."
            )
        own = pd.Index(_spelt(self._whose))
        if (unknown := ~own.isin(_spelt(listed))).any():
            raise ClncError(
                f"subjects= lacks {listing(own[unknown].unique(), 4)}, whose records are in "
                f"'{name}'. It must list everybody, spelt alike: it has {listing(names[:2])}."
                + self._whose.first_row(unknown)
            )
        self.roster, self.count = roster.only(keep, wanted), len(names)
        return names.get_indexer(own)

    def first(self, rows: Array) -> Array:
        """Each subject's first among some rising row numbers, or -1."""
        found = np.full(self.count, -1)
        found[self.of_row[rows[::-1]]] = rows[::-1]
        return found

    def who(self, row: int) -> str:
        return f"Subject {listing(self._whose.rows(np.array([row])).used_labels())}"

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

    def conflict(self, column: Column, row: int) -> str:
        values = listing(column.rows(self.of_row == self.of_row[row]).used_labels(), 4)
        return f"{self.who(row)} has more than one value of '{column.name}': {values}."

    def disagreement(self, listed: Column, recorded: Column) -> list[str]:
        """A note if the records have a column of the roster too, with other values."""
        if listed.temporal or recorded.temporal:  # formats spell a date in their own ways
            return []
        listed = listed.rows(self.of_row)
        same = recorded.missing() | (_spelt(listed) == _spelt(recorded))
        same |= np.isclose(_stored(listed), _stored(recorded), rtol=1e-6, atol=0)
        if same.all():
            return []
        return [
            f"'{listed.name}' is taken from subjects=, but the records give another value for "
            f"{plural(len(np.unique(self.of_row[~same])), 'subject')}. "
            f"{self.who(int(same.argmin()))} is the first."
        ]


def _named_throughout(column: Column, table: str, notes: list[str]) -> Column:
    if (gaps := column.missing()).any() or not len(gaps):
        raise ClncError(
            f"Column '{column.name}'{table} must name a subject in every row."
            + column.first_row(gaps).replace("The first is", "The first gap is")
        )
    return identifier(column, notes)


def _spelt(column: Column) -> Array:
    """Each row as text, which is the same whichever type its table gave it."""
    column = column.as_labelled()
    return np.array([*(column.labels or ()), ""], dtype=object)[column.values]


def _stored(column: Column) -> Array:
    if column.labels is None:
        return column.values.astype(float)
    return column.lookup(map(column.code_of, column.labels), np.nan)
