"""Signs, in columns that a fit does not use, that its rows are not subjects as observed.

They are guesses from the names that trial systems give to columns, so they only ever warn.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...errors import ClncError
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing, plural
from ..columns.column import Column
from .table import Table

_MOST_ROWS = 20_000  # a sample of so many shows repeats in a table of any usual size
_IMPUTATION = r"\.imp|x?_mi_m|x?_mj|x?_?imputation_|imputation[ _.]?(number|num|no)|impnum"
_SUBJECT = (  # the surest first
    r"usubjid",
    r"record[ _.]?id",
    r"(subj|subject|participant|patient|pat|person)[ _.]?(id|no|num|number)?",
    r"study[ _.]id|pid|ptid",
    r"\.?id|x?_mi_id",
)
_SITE = r"(site|cent(re|er)|clinic|hospital|practice|school)[ _.]?(id|no|num|number|code|name)?"
_DERIVED = r"dtype"
_KIND_OF_RECORD = (
    rf"paramcd|\w\wtestcd|{_DERIVED}|anl\d\dfl|basetype|atpt|{_IMPUTATION}"
    r"|(redcap_)?repeat[ _.](instrument|instance)"
)
_SIGN = re.compile("|".join([_IMPUTATION, *_SUBJECT, _DERIVED]), re.IGNORECASE)


def screened(names: Iterable[str]) -> list[str]:
    """The columns that `not_subjects` may look at."""
    return [n for n in names if _SIGN.fullmatch(n) or re.fullmatch(_SITE, n, re.IGNORECASE)]


def _columns(table: Table, pattern: str, rows: Array) -> list[Column]:
    found = []
    for name in (name for name in table.names if re.fullmatch(pattern, name, re.IGNORECASE)):
        try:
            found.append(table.sample(name, rows))
        except (ClncError, IndexError):  # a fault in a column that is not used stops nothing
            continue
    return found


def not_subjects(
    table: Table, length: int, outcome: str, cluster: Iterable[str], freq: str | None
) -> list[Note]:
    """Notes on a table whose `length` rows are each about to be taken as a subject."""
    if not table.shows_rows or not any(map(_SIGN.fullmatch, table.names)):
        return []
    rows = np.arange(length)
    if length > _MOST_ROWS:
        rows = np.random.default_rng(0).choice(length, _MOST_ROWS, replace=False)
    is_record = outcome.upper() in ("AVAL", "AVALC", "CHG", "PCHG")
    notes = derived_records(table, rows) if is_record else []
    for column in _columns(table, _IMPUTATION, rows):
        if (copies := len(column.used_labels())) > 1:
            stacked = Note(
                "stacked_imputations",
                "Column {name:column} marks {copies} stacked copies of imputed data. Each row is "
                "taken as a `subject`, so the standard errors are too small.",
                remedy="Fit each imputed copy alone, and combine the fits with `pool()`.",
                name=column.name,
                copies=copies,
            )
            return [stacked, *notes]
    if freq is None and not any(map(_SIGN.fullmatch, cluster)):
        notes += _repeated_subjects(table, rows, "row" if len(rows) == length else "sampled row")
    return notes


def _repeated_subjects(table: Table, rows: Array, what: str) -> list[Note]:
    for column in (each for pattern in _SUBJECT for each in _columns(table, pattern, rows)):
        values = column.values[~column.missing()]
        distinct = len(np.unique(values))
        if distinct**2 <= len(values):  # too few to be subjects
            continue
        if distinct == len(values) or _numbered_in_each_site(table, column, rows):
            return []
        return [
            Note(
                "repeated_subjects",
                "Column {name:column} has {distinct:,} different values in {rows}, but each row is "
                "taken as a `subject`.",
                remedy="If there is a row per visit, widen the table with `subject=`, `visit=` and "
                "`outcome=`. If the rows are clustered, give `cluster=`.",
                name=column.name,
                distinct=distinct,
                rows=plural(len(values), what),
            )
        ]
    return []


def _numbered_in_each_site(table: Table, subject: Column, rows: Array) -> bool:
    named = ~subject.missing()
    pairs = ([subject.values[named], site.values[named]] for site in _columns(table, _SITE, rows))
    return any(pd.MultiIndex.from_arrays(pair).is_unique for pair in pairs)


def derived_records(table: Table, rows: Array) -> list[Note]:
    """A note on ADaM's derived records among some rows, unless where= chose them."""
    return [
        Note(
            "derived_records",
            "{name:column} marks {count} as derived ({kinds}), yet they are used as if observed.",
            remedy="To leave them out, widen with `where=` and a blank value for {name:column}.",
            name=column.name,
            count=plural((~column.missing()).sum(), "record"),
            kinds=listing(column.used_labels()),
        )
        for column in _columns(table, _DERIVED, rows)
        if not column.missing().all() and column.name not in table.chosen_by
    ]


def what_differs(table: Table, pair: Array) -> list[Words]:
    """What kinds of record two rows are, if the table says."""
    return [
        Words(
            "{name:column} ({values}, blank)"
            if column.missing().any()
            else "{name:column} ({values})",
            name=column.name,
            values=listing(column.used_labels()),
        )
        for column in _columns(table, _KIND_OF_RECORD, pair)
        if column.used_labels() and column.values[0] != column.values[1]
    ]
