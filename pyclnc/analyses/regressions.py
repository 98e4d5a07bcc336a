"""The baseline-adjusted regressions that referees know, among those who were followed up."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.engine.arrays import Array
from ..estimators.engine.covariance import by_member, cluster_factor, independent_parts
from .fitting.wald import TermEstimates


def _covariates(data: AnalysisSet) -> Array:
    """The baseline, whether it is missing, and what adjust= and the design of assignment hold."""
    subjects = data.subjects
    baseline, known = subjects.baseline_rate()
    columns = [(baseline - subjects.origin) * known, known, *subjects.adjust, *subjects.assignment]
    if subjects.p_assigned is not None and data.stratum is None:
        columns.append(np.log(subjects.p_assigned / (1 - subjects.p_assigned)))
    return np.array([np.broadcast_to(each, subjects.length) for each in columns], dtype=float)


def _residuals(data: AnalysisSet, weight: Array, *variables: Array) -> tuple[Array, int]:
    """Of each variable on the covariates and the strata; and the covariates' rank."""
    columns = np.vstack([variables, _covariates(data)])
    stratum = np.zeros(len(weight), dtype=int) if data.stratum is None else data.stratum
    sizes, scales = np.bincount(stratum, weight).clip(1e-300), np.sqrt(columns**2 @ weight)
    for column in columns:
        column -= (np.bincount(stratum, weight * column) / sizes)[stratum]
    varies = np.sqrt(columns**2 @ weight) > 1e-10 * scales
    own, others = columns[: len(variables)], columns[len(variables) :][varies[len(variables) :]]
    others /= np.sqrt(others**2 @ weight)[:, None]
    slopes, _, rank, _ = np.linalg.lstsq(
        (others * weight) @ others.T, (others * weight) @ own.T, 1e-10
    )
    return own - slopes.T @ others, int(rank)


def instrumented(
    data: AnalysisSet, cause: Array, instrument: Array, among: Array | bool, df: float
) -> pd.Series:
    """Two-stage least squares, which is least squares if the cause is its own instrument.

    With finite `df` the clusters are few: each one's influence is raised as by a jackknife.
    """
    subjects, trial = data.subjects, data.trial
    used = subjects.followed() & among
    level, _ = subjects.level(after=True)
    rate = level / np.where(used, subjects.exposure, 1.0) - subjects.origin
    weight = used * subjects.mass * subjects.exposure
    estimate = variance = math.nan
    (y, x, z), rank = _residuals(data, weight, rate, cause, instrument)
    spare = (count := subjects.freq @ used) - rank - 2
    if (first_stage := weight @ (z * x)) > 1e-9 * weight.sum() and spare > 0:
        estimate = weight @ (z * y) / first_stage
        influence = by_member(weight * z * (y - estimate * x) / first_stage, trial)
        if df < math.inf:
            leverage = weight * z**2 / (weight @ z**2)
            leverage += weight / weight.sum() if trial.strata is None else 0.0
            influence /= (1 - by_member(leverage, trial)).clip(0.1)
        parts = np.concatenate(independent_parts(influence, trial, cluster_factor(trial)))
        variance = parts @ parts * count / spare
    found = TermEstimates(("",), np.array([estimate]), np.array([[variance]]), df)
    return found.table().squeeze()
