"""Whether the strata predict dropout, beyond what the filling regressions already have."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from ...estimators.engine.arrays import Array
from ...estimators.model.sample import ARMS, Sample
from ...estimators.model.trial import Trial


def _residuals(trial: Trial) -> Array:
    """Of dropout, on the baseline, the covariates and the treatment within each arm."""
    sample, residuals = Sample(trial), np.zeros(trial.length)
    lost = 1.0 - sample.followed
    columns = [*sample.baseline, *sample.gaps, *sample.covariates, *sample.uptake]
    for arm in ARMS:
        own = sample.assigned == arm
        fit = sample.projection(columns, own)
        residuals += own * (lost - fit.fitted(fit.regress(lost)))
    return residuals * trial.weight[0]


def _alike_within(cell: Array, values: Array, freq: Array) -> float:
    """The p-value of the products of unlike members within cells, from their first three cumulants.

    The usual chi-squared test would cry wolf in small cells with few dropouts.
    """
    sizes, sums, squares = (np.bincount(cell, freq * values**power) for power in range(3))
    n = sizes.clip(1)
    second, third = (np.average(values**power, weights=freq) for power in (2, 3))
    variance = 2 * second**2 * ((n - 1) / n).sum()
    if not variance > 1e-20:
        return 1.0
    z = ((sums**2 - squares) / n).sum() / math.sqrt(variance)
    skew = ((n - 1) * (8 * second**3 * (n - 2) + 4 * third**2) / n**2).sum() / variance**1.5
    if skew < 1e-3:
        return float(ndtr(-z))
    df = 8 / skew**2
    return float(chdtrc(df, max(df + z * math.sqrt(2 * df), 0.0)))


def p_value(trial: Trial, stratum: Array) -> float:
    """The strata may act alike in both arms, or in each its own way. A cluster counts once."""
    subjects, residuals = trial.single(), _residuals(trial)
    found = []
    for cell in (stratum, 2 * stratum + subjects.assigned):
        values, freq = residuals, subjects.freq
        if subjects.cluster is not None:
            cells = cell.max() + 1
            member, keys = pd.factorize(subjects.cluster.astype(np.int64) * cells + cell)
            values = np.bincount(member, freq * values) / np.sqrt(np.bincount(member, freq))
            cell, freq = keys % cells, np.ones(len(keys))
        found.append(_alike_within(cell, values, freq))
    return min(2 * min(found), 1.0)
