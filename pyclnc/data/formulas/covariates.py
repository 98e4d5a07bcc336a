"""Decides whether a covariate is a number or a factor, for Python, R and files alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import (
    refusal,
    suggestion,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing
from ..columns import value_labels
from ..columns.coding import look_alikes, numeric
from ..columns.column import Column, is_word, label_of
from ..columns.missing import lost_levels
from .expressions import Use

_MANY_NUMBERS = 10
_MOST_PLACES = 100
_PLACE = re.compile(
    r"((study|trial|treatment|recruit(ing|ment)|pooled|geo(graphic)?|id)[ _.]?)?"
    r"(site|centre|center|clinic|hospital|school|region|district|ward|village|country)"
    r"[ _.]?(id|no|nr|num|number|code|cd|(gr)?\d?n?)",
    re.IGNORECASE,
)
_DRESSED_NUMBER = re.compile(r"[^\w\s]?\s?-?\d[\d.,:/\s'-]*(%|[^\W\d]{1,6}|[^\w\s])?")


def covariate(
    column: Column,
    notes: list[Note],
    *,
    as_factor: bool = False,
    as_number: bool = False,
    wrapper: str = "C",
) -> Column:
    """Numbers stay numbers, also as text or labels; other text is a factor.

    `wrapper` is the function that makes a factor in the user's formulas.
    """
    if column.temporal and not as_factor:
        raise refusal(
            "Covariate {name:column} holds dates or times.",
            remedy="Turn it into a number, such as days since the trial began.",
            name=column.name,
        )
    if column.labels is None and not column.codes:
        return column
    notes += lost_levels(column)
    if as_number:
        notes += value_labels.stray_codes(column)
        return Column(column.name, _as_numbers(column), row_numbers=column.row_numbers)
    factor = f"{wrapper}({column.name})"
    if column.codes and column.labels is None and not value_labels.is_wholly_labelled(column):
        if not as_factor:
            notes += _unlabelled_levels(column, factor) or value_labels.stray_codes(column)
        return Column(column.name, numeric(column), row_numbers=column.row_numbers)
    if as_factor or (column.categorical and not column.codes):
        notes += look_alikes(column)
        return column if column.labels is not None else column.as_labelled()
    column = column.as_labelled()
    labels = column.labels or ()
    if words := [label for label in labels if is_word(label)]:
        notes += look_alikes(column) + _doubts(column, words, factor)
        return column
    if any(label[:1] == "0" and label[1:2].isdigit() for label in labels):
        return column
    if len(labels) > 2 and (column.codes or column.blank is None or column.missing_words):
        notes.append(
            Note(
                "text_as_number",
                "Covariate {name:column} is text that spells numbers, and is used as a number.",
                remedy="Write {factor} to make it a factor.",
                name=column.name,
                factor=factor,
            )
        )
    return Column(column.name, numeric(column), row_numbers=column.row_numbers)


def as_category(column: Column, uses: Sequence[Use]) -> Column:
    """A column that factors= names."""
    if any(use.column == column.name and use.reads == "numbers" for use in uses):
        refuse_factor_as_number(column.name)
    return column.as_labelled()


def refuse_factor_as_number(name: str) -> None:
    raise refusal(
        "A formula uses {name:column} as a number, but `factors=` names it.",
        remedy="To compare it with a level, put the level in quotes.",
        name=name,
    )


def numbered_places(column: Column) -> list[Note]:
    """A note on a covariate that, by its name, is a place with a number. Two need no factor."""
    if not _PLACE.fullmatch(column.name.strip()):
        return []
    distinct = np.unique(column.values[~column.missing()]).astype(float)
    if not 2 < len(distinct) <= _MOST_PLACES or (distinct != distinct.round()).any():
        return []
    return [
        Note(
            "numbered_places",
            "Covariate {name:column} holds {count} whole numbers, and is used as a quantity with "
            "one slope, not as categories.",
            remedy="If they only stand for places, name the column in `factors=`.",
            name=column.name,
            count=len(distinct),
        )
    ]


def in_formulas(
    column: Column, uses: Sequence[Use], notes: list[Note], *, as_factor: bool
) -> Column:
    """In `sex == 1` a labelled column means its codes, and in `sex == 'Male'` its labels."""
    own = [use for use in uses if use.column == column.name]
    coded = covariate(column, found := list[Note](), as_factor=as_factor)
    numerical = [use for use in own if _reads_numbers(use, column, coded.labels or ())]
    if numerical and coded.labels is not None:
        if len(numerical) < len(own):
            raise refusal(
                "A formula uses {name:column} both as a factor and as a number.",
                remedy="Compare it by its labels, as in {name} == {level:quoted}, or add a "
                "numeric column.",
                name=column.name,
                level=coded.labels[-1],
            )
        return covariate(column, notes, as_number=True)
    notes += found
    compared = [label for use in own if use.reads == "labels" for label in use.labels]
    if absent := [label for label in compared if label not in (coded.labels or ())]:
        held = Words("numbers") if coded.labels is None else listing(coded.labels)
        notes.append(
            Note(
                "absent_level",
                "A formula compares {name:column} with {absent}. It holds {held}.",
                name=column.name,
                absent=listing(absent),
                held=held,
            )
        )
    return coded


def _reads_numbers(use: Use, column: Column, labels: Sequence[str]) -> bool:
    """An open use gets numbers if the column has any to give and the term spells no label."""
    if use.reads != "open":
        return use.reads == "numbers"
    has_numbers = bool(column.codes) or _is_logical(labels) or not any(map(is_word, labels))
    return has_numbers and set(labels).isdisjoint(use.labels)


def _is_logical(labels: Sequence[str]) -> bool:
    return {label.casefold() for label in labels} <= {"true", "false"}


def _as_numbers(column: Column) -> Array:
    """True and False, as text, are numbers too."""
    labels = [label.casefold() for label in column.labels or ()]
    if labels and not column.codes and _is_logical(labels):
        return column.lookup((label == "true" for label in labels), np.nan)
    return numeric(column)


def _unlabelled_levels(column: Column, factor: str) -> list[Note]:
    """A note on what would be a factor, but for a value or two without a label."""
    labels = column.used_labels()
    bare = [label for label in labels if label not in (column.codes or {})]
    if len(bare) > 2 or len(bare) >= sum(map(is_word, labels)):
        return []
    return [
        Note(
            "unlabelled_levels",
            "Covariate {name:column} has value labels but none for {bare}, so it is used as a "
            "number.",
            remedy="Declare codes for missing in `na_values=`, or write {factor} for a factor.",
            name=column.name,
            bare=listing(bare),
            factor=factor,
        )
    ]


def _doubts(column: Column, words: list[str], factor: str) -> list[Note]:
    """A factor that was probably meant to be numbers is refused, or at least named."""
    levels = len(column.labels or ())
    numbers = levels - len(words)
    advice = Words(
        "Declare codes for missing in `na_values=`, or write {factor} to make it a factor.",
        factor=factor,
    )
    if numbers > max(_MANY_NUMBERS, len(words)) and not column.codes:
        raise refusal(
            "Covariate {name:column} holds numbers and also {held}.",
            remedy="{advice}{where}",
            name=column.name,
            held=listing(words),
            advice=advice,
            where=column.first_row(column.holding(words)),
        )
    if numbers and len(words) <= max(2, numbers):
        return [
            Note(
                "mixed_covariate",
                "Covariate {name:column} holds numbers and also {held}, so it is used as a factor.",
                remedy="{advice}",
                name=column.name,
                held=listing(words),
                advice=advice,
            )
        ]
    if levels > _MANY_NUMBERS and not column.codes and all(map(_DRESSED_NUMBER.fullmatch, words)):
        return [
            Note(
                "dressed_numbers",
                "Covariate {name:column} is text{example}, and is used as a factor with "
                "{levels:,} levels.",
                remedy="Turn it into plain numbers, or write {factor} if that is meant.",
                name=column.name,
                example=Note("quoted_cell", " such as {cell:quoted}", cell=words[0]),
                levels=levels,
                factor=factor,
            )
        ]
    return []


def like(training: Column, new: Column) -> Column:
    """A covariate of new rows, coded as a fit's own was."""
    if (gaps := new.missing()).any():
        raise refusal(
            "{column} is missing in some of the new rows.",
            remedy="Leave those out.{where}",
            column=new.words,
            where=new.first_row(gaps),
        )
    if training.labels is None:
        return Column(new.name, _as_numbers(new))
    new = new.as_labelled()
    position = {label: i for i, label in enumerate(training.labels)}
    by_code = {label_of(code): label for label, code in (training.codes or {}).items()}
    index = []
    for label in new.labels or ():
        level = label if label in position else by_code.get(label)
        if level not in position:
            raise refusal(
                "{column} holds {level:quoted}, a level that the fit never saw. {hint}{where}",
                column=new.words,
                level=label,
                hint=suggestion(label, training.labels),
                where=new.first_row(new.holding([label])),
            )
        index.append(position[level])
    return replace(new, values=new.lookup(index, -1), labels=training.labels)
