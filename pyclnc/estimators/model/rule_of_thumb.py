"""Pseudo-observations for groups that lack a direction of change.

docs/method.md: "Two-step".
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..engine.arrays import Array
from .trial import Tally, Trial

_ASSIGNED, _RECEIVED, _FELL = np.indices((2, 2, 2)).reshape(3, 1, 8).astype(bool)
_AT_THEIR_MEANS = ("offset", "p_assigned", "assignment", "compliance", "effect", "differential")


def empty_cells(tally: Tally, groups: Callable[[Array], Array]) -> Array:
    """Which (replicate, arm, treatment, up or down) cells are empty, in groups that exist."""
    exists = groups(tally.everyone) > 0
    return np.stack([exists & (groups(way) == 0) for way in (tally.up, tally.down)], axis=-1)


def pseudo_observations(trial: Trial, weights: Array) -> Trial:
    """One binary pair for each cell, at the mean of each design column."""
    pairs = Trial(_ASSIGNED, _RECEIVED, _FELL.astype(np.int8), (~_FELL).astype(np.int8))
    columns = {name: getattr(trial, name) for name in _AT_THEIR_MEANS}
    means = {name: trial.mean(values) for name, values in columns.items() if values is not None}
    return replace(pairs, weight=weights.reshape(-1, 8), pseudo=True, **means)  # type: ignore[arg-type]
