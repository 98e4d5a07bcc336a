"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..fitting.fitted import FittedTrial
from ..fitting.wald import TermEstimates


def complete_df_of(fitted: FittedTrial) -> int:
    """The subjects less the free parameters or, with clusters, the clusters less one."""
    data, free = fitted.data, len(fitted.estimates.terms) - fitted.method.for_compliers
    return max(data.nobs - free if data.clusters is None else len(data.clusters) - 1, 1)


def rubin(imputed: Sequence[TermEstimates], complete_df: float) -> TermEstimates:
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
    return TermEstimates(imputed[0].terms, values.mean(axis=0), total, df, {"df": df, "fmi": fmi})
