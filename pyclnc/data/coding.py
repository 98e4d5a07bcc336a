"""Reads a column for its role: an indicator, a count, a quantity or a covariate."""

from __future__ import annotations

import math

import numpy as np

from ..engine.arrays import Array
from ..errors import ClncError, listing, suggestion
from ..estimators.trial import MISSING
from .columns import Column, label_of, number_of

_WORDS = dict.fromkeys(("yes", "y", "true", "t"), 1) | dict.fromkeys(("no", "n", "false", "f"), 0)
_MANY_NUMBERS = 10


def indicator(column: Column, level: object, notes: list[str], *, may_lack: bool = False) -> Array:
    """Code a column as 1, 0 and MISSING. `level`, if not None, is the value that means 1."""
    if column.labels is None and level is None:
        if column.values.dtype.kind != "f" and 0 <= np.bitwise_or.reduce(column.values) <= 1:
            return column.values.astype(np.int8)
        one, missing = column.values == 1, column.missing()
        known = np.count_nonzero(one) + np.count_nonzero(column.values == 0)
        if known + np.count_nonzero(missing) == len(one):
            return one.view(np.int8) - missing.view(np.int8)
    declared = column.labels or ()
    column = column.as_labelled()
    if level is None:
        meanings = _obvious_meanings(column, notes)
    else:
        may_lack = may_lack or any(column.label_matches(label, level) for label in declared)
        meanings = _named_meanings(column, level, may_lack)
    return column.lookup(meanings, MISSING).astype(np.int8)


def _obvious_meanings(column: Column, notes: list[str]) -> list[float]:
    labels = column.labels or ()
    spelt = [_WORDS.get(label.casefold(), number_of(label)) for label in labels]
    stored = [column.label_number(label) for label in labels]
    if set(spelt) <= {0, 1}:
        if column.stored and set(stored) <= {0, 1} and stored != spelt:
            notes.append(
                f"The codes of '{column.name}' contradict its labels; the labels are used."
            )
        return spelt
    if set(stored) <= {0, 1}:
        return stored
    strange = [label for label, value in zip(labels, spelt, strict=True) if value not in (0, 1)]
    if len({label.casefold() for label in labels}) <= 2:
        remedy = "Name the value that means 1 in levels=, or a code for missing in na_values=."
    elif len(strange) <= 2:
        remedy = (
            f"If {listing(strange)} stands for missing, declare it in na_values=; "
            "if the column is a score, dichotomise it."
        )
    else:
        remedy = (
            "Dichotomise a score, declare codes for missing in na_values= and name the 1 in "
            "levels=. Outcomes that are counts need family='count'."
        )
    raise ClncError(f"Column '{column.name}' must be 0/1 but holds {listing(labels)}. {remedy}")


def _named_meanings(column: Column, level: object, may_lack: bool) -> list[float]:
    labels = column.labels or ()
    ones = [column.label_matches(label, level) for label in labels]
    if labels and not any(ones) and not (may_lack and len(labels) == 1):
        raise ClncError(
            f"levels= names '{label_of(level)}' for column '{column.name}', which holds "
            f"{listing(labels)}. {suggestion(level, labels)}"
        )
    others = {label.casefold() for label, one in zip(labels, ones, strict=True) if not one}
    if len(others) > 1:
        raise ClncError(
            f"Column '{column.name}' must have two values but holds {listing(labels)}. "
            "Declare codes for missing in na_values=, or recode the column."
        )
    return [float(one) for one in ones]


def numeric(column: Column) -> Array:
    """A column's numbers as floats, with NaN for missing."""
    if column.labels is None:
        return column.values.astype(float, copy=False)
    column = column.as_labelled()
    labels = column.labels or ()
    if words := [label for label in labels if math.isnan(column.label_number(label))]:
        raise ClncError(
            f"Column '{column.name}' must be numeric but holds {listing(words)}. "
            "Declare codes for missing in na_values=."
        )
    return column.lookup(map(column.label_number, labels), np.nan)


def identifier(column: Column, notes: list[str]) -> Column:
    """Clusters, strata or subjects. Equal values mark one group, and they sort as the groups do."""
    return column


def require(name: Column | str, values: Array, valid: Array, rule: str) -> None:
    """Refuse values that are neither valid nor missing."""
    if valid.all():
        return
    wrong = np.unique(values[~valid & ~np.isnan(values)])
    if len(wrong):
        found = listing(label_of(value) for value in wrong)
        raise ClncError(f"Column '{getattr(name, 'name', name)}' holds {found}, but {rule}")


def whole_numbers(column: Column, remedy: str) -> Array:
    values = numeric(column)
    valid = (values >= 0) & (values < 2**62) & (values == np.floor(values))
    require(column.name, values, valid, f"counts must be whole numbers, 0 or more. {remedy}")
    return values


def covariate(column: Column, notes: list[str], *, as_factor: bool = False) -> Column:
    """Numbers stay numbers, also when stored as text; any other text is a factor."""
    if column.temporal and not as_factor:
        raise ClncError(
            f"Covariate '{column.name}' holds dates or times. Turn it into a number, such as "
            "days since the trial began."
        )
    if column.labels is None or column.categorical or as_factor:
        return column
    column = column.as_labelled()
    labels = column.labels or ()
    words = [label for label in labels if math.isnan(number_of(label))]
    if words and len(labels) - len(words) > max(_MANY_NUMBERS, len(words)):
        raise ClncError(
            f"Covariate '{column.name}' holds numbers and also {listing(words)}. Declare codes "
            f"for missing in na_values=, or write C({column.name}) to make it a factor."
        )
    if words or any(label[:1] == "0" and label[1:2].isdigit() for label in labels):
        return column
    if len(labels) > 2:
        notes.append(
            f"Covariate '{column.name}' is text that spells numbers, and is used as a number. "
            f"Write C({column.name}) to make it a factor."
        )
    return Column(column.name, numeric(column))


def like(training: Column, new: Column) -> Column:
    """A covariate of new rows, coded as a fit's own was."""
    if new.missing().any():
        raise ClncError(f"Column '{new.name}' is missing in some of the new rows. Leave those out.")
    if training.labels is None:
        return Column(new.name, numeric(new))
    new = new.as_labelled()
    position = {label_of(code): label for label, code in (training.stored or {}).items()}
    index = []
    for label in new.labels or ():
        level = label if label in training.labels else position.get(label)
        if level not in training.labels:
            raise ClncError(
                f"Column '{new.name}' holds '{label}', a level that the fit never saw. "
                + suggestion(label, training.labels)
            )
        index.append(training.labels.index(level))
    return Column(new.name, new.lookup(index, -1), training.labels)
