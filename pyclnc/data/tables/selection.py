"""The rows that where= keeps. It matches values, and is never code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ClncError, as_list, listing, suggestion
from ...estimators.engine.arrays import Array
from ..columns.column import MISSING_WORDS, Column, is_word, label_of
from .table import Table

Conditions = dict[str, list[str]]  # by column, the values to keep; "" for a blank
CAUTION = "Subjects may be chosen only by what was known before randomisation."


def conditions(where: Any) -> Conditions:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise ClncError(
            f"where= must map a column's name to the values to keep, and is {where!r}. It is "
            "never code."
        )
    found = {}
    for name, given in where.items():
        values = as_list(given)
        if not values or not all(map(pd.api.types.is_scalar, values)):
            raise ClncError(f"where= must give '{name}' a plain value, or a list of them.")
        found[str(name)] = ["" if pd.isna(value) else label_of(value) for value in values]
    return found


def matching(table: Table, wanted: Conditions, notes: list[str]) -> Array:
    """The rows in which every column holds one of its values."""
    columns = table.load(list(wanted), (), notes)[0]
    keep = np.all([_holding(columns[name], wanted[name], notes) for name in wanted], axis=0)
    if not keep.any():
        raise ClncError(f"No row has {_in_words(wanted)}, as where= asks.")
    return keep


def _holding(column: Column, values: list[str], notes: list[str]) -> Array:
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
        message = f"where= names {listing(absent)} for '{column.name}', which holds no such value. "
        message += suggestion(absent[0], labels) if labels else "It is blank throughout."
        if not found.any():
            raise ClncError(message)
        notes.append(message)
    return found


def _in_words(wanted: Conditions) -> str:
    return " and ".join(
        f"'{name}' " + " or ".join(f"= '{value}'" if value else "blank" for value in values)
        for name, values in wanted.items()
    )


def left_out(keep: Array, wanted: Conditions, what: str) -> str:
    return (
        f"where= keeps the {what} with {_in_words(wanted)}, and leaves out "
        f"{np.count_nonzero(~keep):,} of {len(keep):,}."
    )


def selected(table: Table, where: Any) -> Table:
    """Some rows of a table that has one for each subject."""
    if not (wanted := conditions(where)):
        return table
    table, notes = table.eager(), list[str]()
    keep = matching(table, wanted, notes)
    if not keep.all():
        notes.append(f"{left_out(keep, wanted, 'rows')} {CAUTION}")
    return table.only(keep, wanted, notes)
