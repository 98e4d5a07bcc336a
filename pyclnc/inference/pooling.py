"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .analysis import Analysis
from .wald import Estimates


def complete_df_of(analysis: Analysis) -> int:
    """The subjects less the free parameters or, with clusters, the clusters less one."""
    data, free = analysis.data, len(analysis.estimates.terms) - analysis.method.for_compliers
    return max(data.nobs - free if data.clusters is None else len(data.clusters) - 1, 1)


def rubin(imputed: Sequence[Estimates], complete_df: float) -> Estimates:
    count = len(imputed)
    values = np.array([each.values for each in imputed])
    gaps = values - values.mean(axis=0)
    between = (1 + 1 / count) * gaps.T @ gaps / (count - 1)
    total = np.mean([each.covariance for each in imputed], axis=0) + between
    with np.errstate(divide="ignore", invalid="ignore"):
        share = between.diagonal() / total.diagonal()  # of the variance that is due to imputing
        observed = math.inf
        if complete_df < math.inf:
            observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
        df = 1 / (share**2 / (count - 1) + 1 / observed)
    fmi = share + (1 - share) * 2 / (df + 3)
    return Estimates(imputed[0].terms, values.mean(axis=0), total, df, {"df": df, "fmi": fmi})
