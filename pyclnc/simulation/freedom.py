"""The degrees of freedom that two-stage least squares will have in a trial yet to be run.

They are Bell and McCaffrey's, for a contrast of means at the expected numbers followed up. As in
a fit, they depend on the design alone, and not on the intracluster correlation.
"""

from __future__ import annotations

import numpy as np

from ..estimators.engine.arrays import Array
from .clusters import Clusters


def _spread(units: Array, share: Array | float = 1.0) -> Array:
    """One over the degrees of freedom from equal units that make up a share of one mean."""
    units = np.maximum(units, 2.0)
    leverage = share / units
    return share * leverage * (1 + (units - 1) * (leverage / (1 - leverage)) ** 2)


def expected_df(n: float, followed: Array, clusters: Clusters | None, regressors: int) -> float:
    """`followed` is by arm, and `regressors` counts the constant and the arm."""
    variances, total = 1 / followed, followed.sum()
    if clusters is None:
        df = variances.sum() ** 2 / (variances**2 / (followed - 1)).sum()
        return float(df * (total - regressors) / (total - 2))  # a covariate costs clusters nothing
    stay, grouped = total / n, np.array(clusters.grouped)
    uneven = 1 + (1 - stay) / (stay * clusters.size)  # dropout leaves clusters of unlike sizes
    if clusters.randomised:
        counts = np.array(clusters.by_arm(n))
        variances, spread = 1 / counts, uneven * _spread(counts)
    else:
        groups = clusters.members(n) / clusters.size
        # Filling in gives the treated a mean of their own.
        spread = grouped**2 * _spread(groups) if uneven > 1 + 1e-9 else _spread(groups, grouped)
        spread = uneven * spread + (1 - grouped) / followed
    return float(variances.sum() ** 2 / (variances**2 @ spread))
