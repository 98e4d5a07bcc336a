"""Codes a 0/1 column, and a binary outcome's two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import (
    refusal,
    suggestion,
)
from ...estimators.engine.arrays import Array
from ...estimators.model.families import MISSING
from ...notes import Note, Words, listing
from ..options import Options
from .column import MISSING_WORDS, Column, label_of, number_of
from .remedies import Remedy, for_outcome

_WORDS = dict.fromkeys(("yes", "y", "true", "t"), 1) | dict.fromkeys(("no", "n", "false", "f"), 0)
_TICKS = dict.fromkeys(("x", "checked", "\u2713", "\u2714"), 1)  # obvious only beside blanks


class Indicator(NamedTuple):
    values: Array  # int8: 1, 0 and MISSING
    one: str  # the user's label for 1


def blank_is_no(options: Options) -> list[str]:
    """The columns in which a blank means 0."""
    names = [] if options.blank_is_no is None else options.blank_is_no
    if not isinstance(names, list):
        raise refusal(
            "`blank_is_no=` must be a list of columns' names, not {given}.", given=repr(names)
        )
    return names


def binary_outcomes(
    before: Column, after: Column, options: Options, notes: list[Note]
) -> tuple[Indicator, Indicator]:
    levels, zeros = options.levels or {}, zero_values([before, after], options)
    notes += absent_zeros([before, after], options)

    def code(column: Column, other: Column) -> Indicator:
        """One occasion's level serves the other, by its label, if that uses the same values."""
        level = levels.get(column.name, levels.get(other.name))
        if level is None:
            return indicator(column, None, for_outcome, options, notes, other)
        own, others = (_folded(less_zeros(each, zeros)[0]) for each in (column, other))
        if column.name not in levels:
            level = next(iter(other.labels_matching(level)), level)
            if not (own <= others or others <= own):
                level = None
        return indicator(column, level, for_outcome, options, notes, other, own < others)

    first, second = code(before, after), code(after, before)
    if before.codes or after.codes:
        both_named = before.name in levels and after.name in levels
        _check_same_event(before, after, first.one, second.one, both_named, notes)
    notes += one_value_and_blanks(before, first) + one_value_and_blanks(after, second)
    return first, second


def is_obviously_one(level: object) -> bool:
    return _WORDS.get(label_of(level).casefold(), number_of(level)) == 1


def _folded(column: Column) -> set[str]:
    return {label.casefold() for label in column.used_labels()}


def _check_same_event(
    before: Column, after: Column, first: str, second: str, both_named: bool, notes: list[Note]
) -> None:
    """Codes must not make an event of one label before and of another after."""
    for labelled, event, bare in ((before, first, after), (after, second, before)):
        if not (both_named or bare.codes or bare.labels) and labelled.code_of(event) == 0:
            notes.append(
                Note(
                    "event_coded_zero",
                    "The event {event:quoted} has the code 0 in {labelled:column}, but "
                    "{bare:column} has no labels and its event is {other}. If they are coded "
                    "alike, that reverses one of them.",
                    remedy="Name both events in `levels=`.",
                    event=event,
                    labelled=labelled.name,
                    bare=bare.name,
                    other=second if bare is after else first,
                )
            )
    events = first.casefold(), second.casefold()
    if events[0] == events[1] or all(map(is_obviously_one, events)):
        return
    known = [_folded(each) | set(map(str.casefold, each.codes or ())) for each in (before, after)]
    found = Words(
        "The event would be {first:quoted} in {before:column} but {second:quoted} in "
        "{after:column}",
        first=first,
        before=before.name,
        second=second,
        after=after.name,
    )
    if events[1] in known[0] or events[0] in known[1]:
        if not both_named:
            raise refusal(
                "{found}, since their codes disagree.",
                remedy="Name its label in `levels=`.",
                found=found,
            )
        notes.append(
            Note(
                "unlike_events",
                "{found}, as `levels=` has it. Check that this is meant.",
                found=found,
            )
        )
    elif not both_named and before.code_of(first) * after.code_of(second) == 0:
        notes.append(
            Note(
                "unlike_event_codes",
                "{found}, whose codes differ.",
                remedy="If that is wrong, name both in `levels=`.",
                found=found,
            )
        )


def one_value_and_blanks(column: Column, coded: Indicator) -> list[Note]:
    values = coded.values
    if values.min() >= 0 or values.max() < 0 or ((values == 0).any() and (values == 1).any()):
        return []
    if not column.blanks().any():
        return []
    return [
        Note(
            "one_value_and_blanks",
            "{column} holds only {only} and blanks, which are taken as missing.",
            remedy="If a blank means no, name the column in `blank_is_no=`.",
            column=column.words,
            only=listing(column.used_labels()),
        )
    ]


def zero_values(columns: Sequence[Column], options: Options) -> list[object]:
    """Those of one occasion serve the other too."""
    return [value for each in columns for value in options.zeros(each.name)]


def less_zeros(column: Column, values: Sequence[object]) -> tuple[Column, Array | None]:
    """The column with its further values for 0 as missing, and the rows that held them."""
    if not values:
        return column, None
    column = column.as_labelled()
    rows = column.holding(label for value in values for label in column.labels_matching(value))
    return replace(column, values=np.where(rows, -1, column.values)), rows


def absent_zeros(columns: Sequence[Column], options: Options) -> list[Note]:
    return [
        Note(
            "absent_zero",
            "`zero_values=` names {value:quoted} for {names}, where there is no such value.",
            plain="{value:quoted} was declared to mean no in {names}, where there is no such "
            "value.",
            remedy="Check it. For a blank, give `blank_is_no=`.",
            value=value,
            names=listing((each.name for each in columns), columns=True),
        )
        for value in dict.fromkeys(map(label_of, zero_values(columns, options)))
        if not any(each.as_labelled().labels_matching(value) for each in columns)
    ]


def indicator(
    column: Column,
    level: object,
    remedy: Remedy,
    options: Options,
    notes: list[Note],
    other: Column | None = None,
    may_lack: bool = False,
) -> Indicator:
    """`level`, if not None, is the value that means 1. `other` is an outcome's other occasion."""
    further = zero_values([column, other] if other else [column], options)
    column, zeros = less_zeros(column, further)
    if level is not None and any(
        set(column.labels_matching(value)) & set(column.labels_matching(level)) for value in further
    ):
        raise refusal(
            "{level:quoted} in {name:column} is in both `levels=` and `zero_values=`.",
            level=str(level),
            name=column.name,
        )
    ticked = column.name in blank_is_no(options)
    if ticked and column.missing_words and column.blank is None:
        if codes := [x for x in column.missing_words if x.casefold() not in MISSING_WORDS]:
            raise refusal(
                "In {name:column}, the missing code {codes} can no longer be told from a blank, so "
                "`blank_is_no=` would count it as 0.",
                remedy="Fit the file by its path.",
                name=column.name,
                codes=listing(codes),
            )
        notes.append(
            Note(
                "word_as_blank",
                "In {name:column}, {held} counts as a blank too.",
                name=column.name,
                held=listing(column.missing_words),
            )
        )
    values = _plain_zeros_and_ones(column) if level is None else None
    one = "True" if column.values.dtype.kind == "b" else "1"
    if values is None:
        used = column.as_labelled()
        if level is None:
            meanings = _obvious_meanings(used, _WORDS | _TICKS if ticked else _WORDS, remedy, notes)
            unseen = [x for x in column.codes or column.labels or () if _WORDS.get(x.casefold())]
            unseen += column.labels_matching(1) if 0 in map(used.code_of, used.labels or ()) else []
        else:
            unseen = column.labels_matching(level)
            meanings = _named_meanings(used, level, remedy, may_lack or bool(unseen))
            unseen.append(label_of(level))
        values = used.lookup(meanings, MISSING).astype(np.int8)
        ones = [label for label, x in zip(used.labels or (), meanings, strict=True) if x]
        one = [*ones, *unseen, one][0]
    if zeros is not None:
        values[zeros] = 0
    return Indicator(np.where(column.blanks(), np.int8(0), values) if ticked else values, one)


def _plain_zeros_and_ones(column: Column) -> Array | None:
    if column.labels is not None or column.codes:
        return None
    if column.values.dtype.kind != "f" and 0 <= np.bitwise_or.reduce(column.values) <= 1:
        return column.values.astype(np.int8)
    one, missing = column.values == 1, column.missing()
    known = np.count_nonzero(one) + np.count_nonzero(column.values == 0)
    if known + np.count_nonzero(missing) == len(one):
        return one.view(np.int8) - missing.view(np.int8)
    return None


def _obvious_meanings(
    column: Column, words: Mapping[str, int], remedy: Remedy, notes: list[Note]
) -> list[float]:
    labels, codes = column.labels or (), column.codes or {}
    spelt = [words.get(label.casefold(), number_of(label)) for label in labels]
    stored = [column.code_of(label) for label in labels]
    # A code without a label is not the same answer as one with a label.
    doubled = any(label not in codes for label in labels) and len(set(spelt)) < len(spelt)
    if set(spelt) <= {0, 1} and not (codes and doubled):
        if codes and set(stored) <= {0, 1} and stored != spelt:
            notes.append(
                Note(
                    "contrary_codes",
                    "The codes of {name:column} contradict its labels; the labels are used.",
                    name=column.name,
                )
            )
        return spelt
    agreed = all(x == code for x, code in zip(spelt, stored, strict=True) if x in (0, 1))
    if set(stored) <= {0, 1} and agreed:
        return stored
    strange = [
        label
        for label, x, code in zip(labels, spelt, stored, strict=True)
        if x not in (0, 1) and code not in (0, 1)
    ]
    where = column.first_row(column.holding(strange))
    if len(strange) == len(labels) > 2:
        where = _first_odd_row(column)
    raise refusal(
        "{column} must be 0/1 but holds {held}.",
        remedy="{advice}{where}",
        column=column.words,
        held=listing(labels),
        advice=remedy(labels, len(strange) <= len(labels) - 2),
        where=where,
    )


def _first_odd_row(column: Column) -> Words:
    """Where a value is that is not one of the two commonest."""
    commonest = np.argsort(-np.bincount(column.values[column.values >= 0]), kind="stable")[:2]
    odd = (column.values >= 0) & ~np.isin(column.values, commonest)
    if not odd.any() or column.row_numbers is None:
        return Words("")
    first = int(odd.argmax())
    label = (column.labels or ())[column.values[first]]
    return Note(
        "quoted_cell",
        " It holds {cell:quoted} in row {row}.",
        cell=label,
        row=column.row_numbers[first],
    )


def _named_meanings(column: Column, level: object, remedy: Remedy, may_lack: bool) -> list[float]:
    labels, named = column.labels or (), set(column.labels_matching(level))
    ones = [label in named for label in labels]
    if labels and not any(ones) and not (may_lack and len(labels) == 1):
        raise refusal(
            "`levels=` names {level:quoted} for column {name:column}, which holds {held}. {hint}",
            level=label_of(level),
            name=column.name,
            held=listing(labels),
            hint=suggestion(level, labels),
        )
    if len({label.casefold() for label in labels if label not in named}) > 1:
        raise refusal(
            "{column} must have two values but holds {held}.",
            remedy="{advice}{where}",
            column=column.words,
            held=listing(labels),
            advice=remedy(labels, True),
            where=_first_odd_row(column),
        )
    return [float(one) for one in ones]
