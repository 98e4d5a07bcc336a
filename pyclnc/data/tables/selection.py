"""The rows that where= keeps. It matches values, and is never code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ClncError, as_list, refusal, suggestion
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, joined, listing
from ..columns.column import MISSING_WORDS, Column, is_word, label_of
from .table import Table

Conditions = dict[str, list[str]]  # by column, the values to keep; "" for a blank
CAUTION = Words(
    "Subjects may be chosen only by what was known before randomisation.",
    plain="Participants may be chosen only by what was known before randomisation.",
)


def conditions(where: Any) -> Conditions:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise refusal(
            "`where=` must map a column's name to the values to keep, and is {given}. It is never "
            "code.",
            given=repr(where),
        )
    found = {}
    for name, given in where.items():
        values = as_list(given)
        if not values or not all(map(pd.api.types.is_scalar, values)):
            raise refusal(
                "`where=` must give {name:quoted} a plain value, or a list of them.", name=str(name)
            )
        found[str(name)] = ["" if pd.isna(value) else label_of(value) for value in values]
    return found


def matching(table: Table, wanted: Conditions, notes: list[Note]) -> Array:
    """The rows in which every column holds one of its values."""
    columns = table.load(list(wanted), (), notes)[0]
    keep = np.all([_holding(columns[name], wanted[name], notes) for name in wanted], axis=0)
    if not keep.any():
        raise refusal("No row has {wanted}, as `where=` asks.", wanted=_in_words(wanted))
    return keep


def _holding(column: Column, values: list[str], notes: list[Note]) -> Array:
    column = column.as_labelled()
    labels = column.labels or ()
    found, absent = np.zeros(len(column.values), dtype=bool), []
    for value in values:
        if value.casefold() in MISSING_WORDS:
            found |= column.missing()
            continue
        exact = value in labels and not is_word(value)  # clinic 1.1 is not clinic 1.10
        rows = column.holding([value] if exact else column.labels_matching(value))
        found |= rows
        if not rows.any():
            absent.append(value)
    if absent:
        note = Note(
            "absent_where_value",
            "`where=` names {absent} for {name:column}, which holds no such value.",
            remedy="{hint}",
            absent=listing(absent),
            name=column.name,
            hint=suggestion(absent[0], labels) if labels else Words("It is blank throughout."),
        )
        if not found.any():
            raise ClncError(note)
        notes.append(note)
    return found


def _in_words(wanted: Conditions) -> Words:
    def condition(name: str, values: list[str]) -> Words:
        each = (Words("= {value:quoted}" if value else "blank", value=value) for value in values)
        return Words("{name:column} {values}", name=name, values=joined(" or ", each))

    return joined(" and ", (condition(*each) for each in wanted.items()))


def left_out(
    keep: Array,
    wanted: Conditions,
    what: str,
    subjects: float,
    remark: Words | None = None,
    of_subjects: Conditions | None = None,
) -> Note:
    """`what` is our word for one of the rows. `subjects` counts those who are left out.

    `of_subjects` has the conditions that leave them out, if the others only choose records.
    """
    return Note(
        "left_out_by_where",
        "`where=` keeps the `{what}s` with {wanted}, and leaves out {lost:,} of {every:,}.{remark}",
        what=what,
        subjects=int(subjects),
        wanted=_in_words(wanted),
        of_subjects=_in_words(of_subjects or wanted),
        lost=np.count_nonzero(~keep),
        every=len(keep),
        remark="" if remark is None else Words(" {remark}", remark=remark),
    )


def selected(table: Table, where: Any, freq: object = None) -> Table:
    """Some rows of a table that has one for each subject, or for as many as `freq` has."""
    if not (wanted := conditions(where)):
        return table
    table, notes = table.eager(), list[Note]()
    keep = matching(table, wanted, notes)
    if not keep.all():
        counts = np.ones(len(keep))
        if isinstance(freq, str):
            column = table.load([freq])[0][freq].as_labelled()
            counts = column.lookup(map(column.code_of, column.labels or ()), 0.0)
        lost = counts.sum(where=~keep & np.isfinite(counts))
        notes.append(left_out(keep, wanted, "row", lost, CAUTION))
    return table.only(keep, wanted, notes)
