"""Codes the columns that are not covariates, on every row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Array
from ..errors import ClncError, plural
from ..estimators.trial import MISSING
from . import coding, indicators
from .columns import Column
from .options import Options


@dataclass(frozen=True, eq=False)
class Roles:
    assigned: Array
    received: Array
    before: Array
    after: Array
    offset: Array | None
    weight: Array | None
    p_assigned: Array | None
    cluster: Array | None
    unusable: dict[str, Array]  # the rows to drop, by reason


def code_roles(data: Mapping[str, Column], options: Options, notes: list[str]) -> Roles:
    (assigned, _), (received, _) = indicators.arm_and_treatment(data, options, notes)
    before, after = _outcomes(data[options.before], data[options.after], options, notes)
    unusable = {
        f"missing '{options.assigned}'": assigned < 0,
        f"missing '{options.received}'": received < 0,
    }
    offset = weight = p_assigned = cluster = None
    if options.times is not None:
        offset, after = _offset(data, options, before, after, notes)
    if options.weights is not None:
        weight = coding.numeric(data[options.weights])
        rule = "weights must be finite and not negative. Correct them or make them missing."
        coding.require(options.weights, weight, (weight >= 0) & (weight < np.inf), rule)
        unusable[f"missing '{options.weights}'"] = np.isnan(weight)
        unusable[f"a weight of 0 in '{options.weights}'"] = weight == 0
    if isinstance(options.p_assigned, str):
        p_assigned = coding.numeric(data[options.p_assigned])
        rule = "p_assigned= must lie strictly between 0 and 1. Leave out those never randomised."
        coding.require(options.p_assigned, p_assigned, (p_assigned > 0) & (p_assigned < 1), rule)
        unusable[f"missing '{options.p_assigned}'"] = np.isnan(p_assigned)
    if options.cluster is not None:
        cluster = coding.identifier(data[options.cluster], notes).values
        unusable[f"missing '{options.cluster}'"] = data[options.cluster].missing()
    return Roles(assigned, received, before, after, offset, weight, p_assigned, cluster, unusable)


def _outcomes(
    before: Column, after: Column, options: Options, notes: list[str]
) -> tuple[Array, Array]:
    if options.family == "count":
        remedy = "Declare codes for missing in na_values=."
        counts = [coding.whole_numbers(column, remedy) for column in (before, after)]
        first, second = (np.nan_to_num(count, nan=MISSING).astype(np.int64) for count in counts)
        return first, second

    one, other = indicators.binary_outcomes(before, after, options, notes)
    return one.values, other.values


def _offset(
    data: Mapping[str, Column], options: Options, before: Array, after: Array, notes: list[str]
) -> tuple[Array, Array]:
    """log(time after / time before). A count whose time is missing is a missing outcome."""
    seen = (before >= 0) & (after >= 0)
    offset = np.zeros(len(seen))
    for sign, time in zip((-1, 1), options.times or (), strict=True):
        if isinstance(time, str):
            values = np.where(seen, coding.numeric(data[time]), 1.0)
            rule = "observation times must be positive and finite where both counts were seen."
            coding.require(time, values, (values > 0) & (values < np.inf), rule)
            offset += sign * np.log(values)
        else:
            offset += sign * np.log(time)
    untimed = np.isnan(offset)
    if untimed.any():
        notes.append(
            f"An observation time is missing in {plural(untimed.sum(), 'row')} of the table with "
            "both counts. These are treated as lacking an outcome."
        )
    if untimed.all():
        raise ClncError("No row has both of the observation times in times=.")
    return np.where(seen & ~untimed, offset, np.nan), np.where(untimed, MISSING, after)
