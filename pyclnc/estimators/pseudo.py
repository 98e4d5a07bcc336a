"""The rule of thumb: pseudo-observations for groups that lack a direction of change."""

from __future__ import annotations

import numpy as np

from ..engine.arrays import ONE, Array
from .trial import BOTH, DOWN, UP, Trial

_ASSIGNED, _RECEIVED, _WORSENED = np.indices((2, 2, 2)).reshape(3, 1, 8).astype(bool)


def empty_cells(trial: Trial, pooled_over: str | None = None) -> Array:
    """Which (replicate, arm, treatment, up or down) cells of the design hold nobody.

    A method that looks at the arm or the treatment alone pools over the other, and its
    groups stand at (0, 0) and (1, 1).
    """
    tally = trial.tally
    if pooled_over is not None:
        pooled = tally.sum(axis=1 if pooled_over == "assigned" else 2)
        tally = pooled[:, :, None, :] * np.eye(2)[:, :, None]
    informative = tally[..., [UP, DOWN]] + tally[..., [BOTH]]
    return (informative == 0) & tally.any(axis=-1, keepdims=True)


def pseudo_observations(trial: Trial, empty: Array, weight: float) -> Trial:
    """One row per cell at the mean of each design column, weightless where it is not needed."""

    def mean(values: Array) -> Array:
        if values.shape[-1] == 1:
            return values
        return (trial.total(values) / trial.total(ONE))[..., None]

    return Trial(
        assigned=_ASSIGNED,
        received=_RECEIVED,
        before=_WORSENED.astype(np.int8),
        after=(~_WORSENED).astype(np.int8),
        offset=None if trial.offset is None else mean(trial.offset),
        weight=weight * empty.reshape(-1, 8),
        p_assigned=None if trial.p_assigned is None else mean(trial.p_assigned),
        assignment=mean(trial.assignment),
        compliance=mean(trial.compliance),
        effect=mean(trial.effect),
        differential=mean(trial.differential),
    )
