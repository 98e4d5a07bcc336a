"""Codes the 0/1 columns: the arm, the treatment and a binary outcome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array
from . import coding
from .columns import Column, label_of
from .options import Options


class Indicator(NamedTuple):
    values: Array  # int8: 1, 0 and MISSING
    one: str  # the user's label for 1


def arm_and_treatment(
    data: Mapping[str, Column], options: Options, notes: list[str]
) -> tuple[Indicator, Indicator]:
    levels = options.levels or {}
    assigned = coding.indicator(data[options.assigned], levels.get(options.assigned), notes)
    received = _received(data[options.received], levels.get(options.received), assigned, notes)
    return _labelled(assigned, options.assigned, options), _labelled(
        received, options.received, options
    )


def _labelled(values: Array, name: str, options: Options) -> Indicator:
    return Indicator(values, label_of((options.levels or {}).get(name, 1)))


def _received(column: Column, level: object, assigned: Array, notes: list[str]) -> Array:
    received = coding.indicator(column, level, notes)
    if received.min() < 0:
        control = assigned == 0
        if control.any() and (received[control] < 0).all():
            notes.append(
                f"'{column.name}' is blank for the whole control arm, and is taken to be 0 there."
            )
            return np.where(control, np.int8(0), received)
    return received


def binary_outcomes(
    before: Column, after: Column, options: Options, notes: list[str]
) -> tuple[Indicator, Indicator]:
    def code(column: Column, other: Column) -> Array:
        """One occasion's level serves the other, if that uses the same values."""
        levels = options.levels or {}
        level = levels.get(column.name, levels.get(other.name))
        if level is None:
            return coding.indicator(column, None, notes)
        own, others = (
            {label.casefold() for label in each.as_labelled().labels or ()}
            for each in (column, other)
        )
        alike = own <= others or others <= own
        if column.name not in levels and not alike:
            level = None
        return coding.indicator(column, level, notes, may_lack=own < others)

    return _labelled(code(before, after), before.name, options), _labelled(
        code(after, before), after.name, options
    )
