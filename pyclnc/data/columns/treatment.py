"""Codes the arm and the treatment, which may be two of several arms, and a dose."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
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
from . import coding, indicators
from .arm_names import spelling_notes
from .column import Column, is_word, label_of
from .indicators import Indicator
from .remedies import for_arm, for_treatment


class Arms(NamedTuple):
    assigned: Indicator
    control: str | None  # its label, if that is known
    others: dict[str, Array]  # the rows of each arm that is set aside


def arms(data: Mapping[str, Column], options: Options, notes: list[Note]) -> Arms:
    column = _with_case(data[options.assigned], options)
    if options.arms is None:
        notes += indicators.absent_zeros([column], options)
        level = (options.levels or {}).get(column.name)
        assigned = indicators.indicator(column, level, for_arm, options, notes)
        if doubt := indicators.one_value_and_blanks(column, assigned):
            raise refusal("Only one arm is present. {doubt}", doubt=doubt[0])
        return Arms(assigned, column.label_at(int(np.argmax(assigned.values == 0))), {})
    column = column.as_labelled()
    control, treatment = (_labels_of(column, arm) for arm in options.arms)
    if set(control) & set(treatment):
        raise refusal("`arms=` names {arm:quoted} twice.", arm=control[0])
    meanings = dict.fromkeys(control, 0) | dict.fromkeys(treatment, 1)
    labels = column.labels or ()
    values = column.lookup((meanings.get(label, MISSING) for label in labels), MISSING)
    others = {label: column.holding([label]) for label in labels if label not in meanings}
    listed = {label for arm in options.listed_arms for label in column.labels_matching(arm)}
    notes += spelling_notes(column, (control, treatment), (x for x in others if x not in listed))
    return Arms(Indicator(values.astype(np.int8), treatment[0]), control[0], others)


def _with_case(column: Column, options: Options) -> Column:
    """Arms that differ in letter case are distinct if both are listed."""
    if options.arms is None:
        return column
    spelt = {label_of(arm) for arm in (*options.listed_arms, *options.arms)}
    uses = Counter(label.casefold() for label in spelt)
    return replace(column, cased={label for label, count in uses.items() if count > 1})


def _labels_of(column: Column, arm: object) -> list[str]:
    labels = column.labels or ()
    if not (found := [label for label in column.labels_matching(arm) if label in labels]):
        raise refusal(
            "`arms=` names {arm:quoted}, but {name:column} holds {held}. {hint}",
            arm=label_of(arm),
            name=column.name,
            held=listing(labels),
            hint=suggestion(arm, labels),
        )
    return found


def treatment(
    data: Mapping[str, Column], arm: Arms, options: Options, notes: list[Note]
) -> tuple[Indicator, Array | None]:
    """Who was treated and, with a threshold, each one's dose: 0 where that is unknown."""
    column, assigned, dose = _with_case(data[options.received], options), arm.assigned.values, None
    notes += indicators.absent_zeros([column], options)
    if arm.others:  # they took something else, which need not make sense here
        aside = np.logical_or.reduce(list(arm.others.values()))
        values = np.where(aside, np.nan if column.labels is None else MISSING, column.values)
        column = replace(column, values=values, blank=column.blanks() & ~aside)
    if options.threshold is None:
        level = (options.levels or {}).get(column.name)
        if level is None and options.arms:
            level = _named_as_the_arm(column, arm, options)
        received = indicators.indicator(column, level, for_treatment, options, notes)
    else:
        doses = _doses(column, options)
        reached = np.where(np.isnan(doses), MISSING, doses >= options.threshold).astype(np.int8)
        received, dose = Indicator(reached, f"{options.threshold:g} or more"), np.nan_to_num(doses)
    if (unknown := (received.values < 0) & (assigned >= 0)).any():
        doubt = [] if options.threshold else indicators.one_value_and_blanks(column, received)
        notes += doubt or _blank_for_refusers(column, assigned, received, dose)
        if (control := assigned == 0).any() and unknown[control].all():
            notes.append(
                Note(
                    "blank_control_arm",
                    "{name:column} is blank for the whole control arm, and is taken to be 0 there.",
                    name=column.name,
                )
            )
            received = received._replace(values=np.where(control, np.int8(0), received.values))
    return received, dose


def _named_as_the_arm(column: Column, arm: Arms, options: Options) -> str | None:
    """The treatment taken may be named as the arms are. Numbers must be those of both arms."""
    active, zeros = arm.assigned.one, indicators.zero_values([column], options)
    if not is_word(active):
        held = set(indicators.less_zeros(column, zeros)[0].used_labels())
        return active if held == {arm.control, active} != {"0", "1"} else None
    level = next(iter(column.labels_matching(active)), None)
    if any(level in column.labels_matching(value) for value in zeros):
        raise refusal(
            "{level:quoted} is the treatment of the arm {arm:quoted}, so `zero_values=` cannot "
            "name it.",
            remedy="If subjects crossed between active arms, fit each of those arms apart.",
            level=level,
            arm=active,
        )
    return level


def _doses(column: Column, options: Options) -> Array:
    blank = column.blanks() if column.name in indicators.blank_is_no(options) else False
    column, zeros = indicators.less_zeros(column, indicators.zero_values([column], options))
    is_text = column.labels is not None and not column.codes
    if is_text and (words := list(filter(is_word, column.used_labels()))):
        raise refusal(
            "With `threshold=`, {name:column} must be a dose, but it holds {held}.",
            remedy="Name any that means none in `zero_values=`.{where}",
            name=column.name,
            held=listing(words),
            where=column.first_row(column.holding(words)),
        )
    doses = np.where(blank if zeros is None else blank | zeros, 0.0, coding.numeric(column))
    rule = Words("a dose must be finite and not negative.")
    remedy = Words("Declare codes for unknown in `na_values=`.")
    coding.require(column, doses, (doses >= 0) & (doses < np.inf), rule, remedy)
    return doses


def _blank_for_refusers(
    column: Column, assigned: Array, received: Indicator, dose: Array | None
) -> list[Note]:
    """ADaM leaves the actual treatment blank for those who never started one."""
    offered = assigned == 1
    nothing = received.values == 0 if dose is None else (received.values >= 0) & (dose == 0)
    if nothing[offered].any() or not (column.blanks() & offered & (received.values < 0)).any():
        return []
    given = Words("{one:quoted}", one=received.one) if dose is None else Words("above 0")
    return [
        Note(
            "blank_for_refusers",
            "In the treatment arm, {name:column} is either {given} or missing.",
            plain="In the treatment arm, {name:column} is either {given} or missing. If a blank "
            "means not treated, leaving them out makes this an analysis per protocol.",
            remedy="If a blank means not treated, name the column in `blank_is_no=`: leaving them "
            "out is per protocol.",
            name=column.name,
            given=given,
        )
    ]
