"""Columns described by arm as counted and by compliance type as implied."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..data.columns.column import Column
from ..estimators.engine.arrays import Array
from ..estimators.model.assignment import weights
from ..estimators.model.types import ALWAYS, NEVER, TREATED
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.two_stage import FittedTwoStage

MOST_LEVELS = 12
_TYPES = {"complier": TREATED, "never_taker": NEVER, "always_taker": ALWAYS}


class Characteristic(NamedTuple):
    variable: str
    level: str | None  # None for a number's mean
    seen: Array  # by arm, the subjects who have a value
    means: Array  # by arm
    spreads: Array  # by arm
    by_type: dict[str, float]  # the mean in each type that the trial has
    of_missing: bool  # it counts those with no value, whatever the column's own levels are called


def outcome_column(fitted: FittedTrial, *, after: bool) -> Column:
    data = fitted.data
    subjects, name = data.subjects, data.options.after if after else data.options.baseline
    if 0 < len(data.categories) <= MOST_LEVELS:
        return Column(name, subjects.after if after else subjects.before, list(data.categories))
    values, known = subjects.level(after=after)
    return Column(name, np.where(known, values, np.nan))


def _rows(column: Column, one: str) -> Iterator[tuple[str | None, Array]]:
    """Each row's level and values, with NaN for those whom it does not describe."""
    missing = column.missing()
    if column.labels is None and not column.categorical:
        binary = np.isin(column.values[~missing], (0, 1)).all()
        yield one if binary else None, column.values.astype(float)
    elif len((column := column.as_labelled()).labels or ()) <= MOST_LEVELS:
        for i, label in enumerate(column.labels or ()):
            yield label, np.where(missing, np.nan, column.values == i)


def type_weights(fitted: FittedTrial) -> dict[str, Array]:
    """By the name of each type that the trial has, the weights that give its means."""
    subjects = fitted.data.subjects
    if isinstance(fitted, FittedTwoStage):
        weight = fitted.solved().a * (2 * subjects.assigned - 1) * subjects.uptake_weight
    else:
        assert isinstance(fitted, FittedChange)
        (inverse,) = np.hstack([weights(piece) for piece in fitted.weighted().observed])
        weight = subjects.uptake_mass * inverse
    return {
        name: kind.signs(subjects.assigned, subjects.received) * weight
        for name, kind in _TYPES.items()
        if kind.group.of(fitted.data.tally.everyone)
    }


def mean_of(values: Array, weight: Array) -> float:
    """NaN is skipped."""
    size = weight @ ~np.isnan(values)
    return float(weight @ np.nan_to_num(values) / size) if size > 0 else np.nan


def characteristics(fitted: FittedTrial, columns: Iterable[Column]) -> list[Characteristic]:
    """A factor with more than MOST_LEVELS levels is left out."""
    subjects, types, found = fitted.data.subjects, type_weights(fitted), []
    arms = np.stack([~subjects.assigned, subjects.assigned]) * subjects.freq

    def described(name: str, level: str | None, values: Array, of_missing: bool) -> Characteristic:
        sizes, means = arms @ ~np.isnan(values), np.array([mean_of(values, a) for a in arms])
        squares = np.nansum(arms * (values - means[:, None]) ** 2, axis=1)
        spreads = np.sqrt(squares / np.where(sizes > 1, sizes - 1, np.nan))
        by_type = {kind: mean_of(values, weight) for kind, weight in types.items()}
        return Characteristic(name, level, sizes, means, spreads, by_type, of_missing)

    for column in columns:
        for level, values in _rows(column, fitted.data.ones.get(column.name, "1")):
            found.append(described(column.name, level, values, of_missing=False))
        if (missing := column.missing()).any():
            found.append(described(column.name, "missing", missing.astype(float), of_missing=True))
    return found
