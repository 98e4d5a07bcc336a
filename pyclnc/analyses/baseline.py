"""Columns described by arm as counted and by compliance type as implied."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..engine.arrays import Array
from ..engine.sandwich import EVERYONE
from ..fitting.fitted import FittedTrial
from ..model.compliers import type_signs

MOST_LEVELS = 12


class Characteristic(NamedTuple):
    variable: str
    level: str | None  # None for a number's mean
    seen: Array  # by arm, the subjects who have a value
    means: Array  # by arm, then among compliers, never-takers and always-takers
    spreads: Array  # by arm


def outcome_column(fitted: FittedTrial, *, after: bool) -> Column:
    data = fitted.data
    trial, name = data.trial, data.options.after if after else data.options.before
    if 0 < len(data.categories) <= MOST_LEVELS:
        return Column(name, (trial.after if after else trial.before)[0], list(data.categories))
    values, known = trial.level(after=after)
    return Column(name, np.where(known, values, np.nan)[0])


def _rows(column: Column, one: str) -> Iterator[tuple[str | None, Array]]:
    """Each row's level and values, with NaN for those whom it does not describe."""
    missing = column.missing()
    if column.labels is None:
        binary = np.isin(column.values[~missing], (0, 1)).all()
        yield one if binary else None, column.values.astype(float)
    elif len((column := column.as_labelled()).labels or ()) <= MOST_LEVELS:
        for i, label in enumerate(column.labels or ()):
            yield label, np.where(missing, np.nan, column.values == i)
    if missing.any():
        yield "missing", missing.astype(float)


def characteristics(fitted: FittedTrial, columns: Iterable[Column]) -> list[Characteristic]:
    """A factor with more than MOST_LEVELS levels is left out."""
    data, weighted = fitted.data, fitted.weighted()
    trial = data.trial
    inverse = [
        np.broadcast_to(weighted.assignment.weights(piece, EVERYONE), piece.assigned.shape)
        for piece in weighted.observed
    ]
    types = (
        type_signs(trial.assigned, trial.received)[[0, 2, 3]]
        * trial.uptake_mass
        * np.hstack(inverse)
    )
    weights = np.concatenate([np.stack([~trial.assigned, trial.assigned]) * trial.freq, types])[
        :, 0
    ]
    found = []
    for column in columns:
        for level, values in _rows(column, data.ones.get(column.name, "1")):
            known, filled = ~np.isnan(values), np.nan_to_num(values)
            sizes, sums = weights @ known, weights @ filled
            means = sums / np.where(sizes > 0, sizes, np.nan)
            squares = (weights[:2] * known * (filled - means[:2, None]) ** 2).sum(axis=1)
            spreads = np.sqrt(squares / np.where(sizes[:2] > 1, sizes[:2] - 1, np.nan))
            found.append(Characteristic(column.name, level, sizes[:2], means, spreads))
    return found
