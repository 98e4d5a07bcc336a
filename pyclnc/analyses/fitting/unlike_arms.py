"""Tests that the arms were observed alike, which subtracting one from the other needs."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ...estimators.engine.arrays import ONE, Array
from ...estimators.model.assignment import as_designed, weights
from ...estimators.model.families import seen
from ...estimators.model.trial import Trial
from ...estimators.model.weighted import WeightedTrial


def _quantities(trial: Trial) -> dict[tuple[str, str], tuple[Array, Array]]:
    """By option and occasion, positive values and the rows that have them."""
    found = {}
    if trial.offset is not None:
        found["times", "before"] = trial.exposure * np.exp(-trial.offset), trial.complete()
    if trial.exposure.size > 1:
        found["times", "after"] = trial.exposure, trial.exposure > 0
    if trial.size_after is not ONE:
        found["size", "before"] = trial.size_before, seen(trial.before)
        found["size", "after"] = trial.size_after, seen(trial.after)
    if trial.weight is not ONE and not seen(trial.after).all():
        found["weights", "after"] = trial.weight / trial.thinning, trial.weight > 0
    return found


def p_values(weighted: WeightedTrial, *, balanced: bool) -> dict[tuple[str, str], float]:
    """For each quantity that varies, a test that its mean logarithm is the same in both arms."""
    trial, gaps = weighted.trial, {}
    for key, (values, known) in _quantities(trial).items():
        if known.any() and np.ptp(logs := np.log(values[known])) > 1e-9:
            gaps[key] = np.zeros(known.shape)
            counts = np.broadcast_to(trial.freq, known.shape)[known]
            gaps[key][known] = logs - np.average(logs, weights=counts)
    if not gaps:
        return {}
    # Weights that balance the baseline would hide a difference in its time or size.
    pieces = as_designed(trial).pieces if balanced else weighted.observed
    inverse = np.hstack([weights(piece) for piece in pieces])
    signed = np.where(trial.assigned, inverse, -inverse)
    return {key: _p_value(trial, signed * each) for key, each in gaps.items()}


def _p_value(trial: Trial, terms: Array) -> float:
    totals = trial.freq * terms
    squares = totals * terms
    if trial.cluster is not None:
        squares = trial.sum_by(trial.cluster, trial.clusters, totals) ** 2
    return float(2 * ndtr(-abs(totals.sum()) / np.sqrt(max(squares.sum(), 1e-300))))
