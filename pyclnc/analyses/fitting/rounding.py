"""The standard errors that are only rounding error. None of them is taken for certainty."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...estimators.engine.arrays import Array, changed
from ...estimators.model.trial import Trial

LOGGED = ("ratio", "odds_ratio")


def _of_logarithm(trial: Trial) -> float:
    return float(1e-7 / np.sqrt(trial.subjects[0]))


def _has_one_follow_up(trial: Trial) -> bool:
    values = trial.after[trial.followed()]
    return bool(len(values) and np.ptp(values) <= 1e-13 * abs(values[0]))


def of_change(trial: Trial) -> float:
    """For delta, or another term of the model in the solver's coordinates.

    If the follow-up is constant, any standard error is only that of the baseline.
    """
    if trial.family.is_ratio or not trial.has_baseline:
        return _of_logarithm(trial)
    if _has_one_follow_up(trial):
        return np.inf
    return max(trial.rounding, changed(trial, after=trial.before).rounding)


def of_sums(trial: Trial, weights: Array) -> Array:
    """For each row's weighted sum of those terms."""
    return of_change(trial) * np.abs(weights).sum(axis=1)


def of_means(trial: Trial, terms: Sequence[str]) -> Array:
    """For the terms of `marginal`."""
    least = trial.rounding
    return np.array([_of_logarithm(trial) if term in LOGGED else least for term in terms])
