"""Figures that describe a trial and not its effect: uptake, clustering and spread."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.engine.arrays import Array
from ..estimators.model.trial import Trial
from .diagnostics import complier_share
from .fitting.fitted import FittedTrial
from .robust_difference import first_stage_f


class DesignFacts(NamedTuple):
    share: pd.Series  # of compliers
    first_stage: float  # F, which is the square of that share's z
    icc: float  # NaN without clusters
    spread: float  # the outcome's standard deviation: at baseline, or else in the control arm
    time: Array  # by arm, for which those seen at follow-up were observed
    events: Array  # in that time


def intracluster_correlation(data: AnalysisSet) -> float:
    """By analysis of variance at follow-up, within arms, among those who have a cluster."""
    subjects = data.subjects
    used = subjects.followed() & data.grouped
    if subjects.cluster is None or not used.any():
        return math.nan
    level, _ = subjects.level(after=True)
    y, freq = (level / np.where(used, subjects.exposure, 1.0))[used], subjects.freq[used]
    arm, cluster = subjects.assigned[used], pd.factorize(subjects.cluster[used])[0]
    arm_sizes, sizes = np.bincount(arm, freq, 2), np.bincount(cluster, freq)
    y = y - (np.bincount(arm, freq * y, 2) / arm_sizes.clip(1))[arm.astype(int)]
    between = np.bincount(cluster, freq * y) ** 2 @ (1 / sizes)
    in_arms = np.bincount(2 * cluster + arm, freq, 2 * len(sizes)).reshape(-1, 2)
    # Each arm's mean takes a degree of freedom: from the clusters', unless those hold both arms.
    shared = (in_arms**2 / sizes[:, None] / arm_sizes.clip(1)).sum()
    df_between = len(sizes) - shared
    df_within = freq.sum() - np.count_nonzero(arm_sizes) - df_between
    if min(df_between, df_within) < 0.5 or not y.any():
        return math.nan
    typical = (freq.sum() - (in_arms**2 / arm_sizes.clip(1)).sum()) / df_between
    mean_between, mean_within = between / df_between, (freq @ y**2 - between) / df_within
    return float((mean_between - mean_within) / (mean_between + (typical - 1) * mean_within))


def _spread(subjects: Trial) -> float:
    level, known = subjects.level(after=not subjects.has_baseline)
    freq = subjects.freq * (known if subjects.has_baseline else known & ~subjects.assigned)
    if freq.sum() < 2:
        return math.nan
    return math.sqrt(freq @ (level - np.average(level, weights=freq)) ** 2 / (freq.sum() - 1))


def design_facts(fitted: FittedTrial) -> DesignFacts:
    share = complier_share(fitted)
    subjects = fitted.data.subjects
    level, followed = subjects.level(after=True)
    time, events = (
        np.bincount(subjects.assigned, np.where(followed, subjects.freq * each, 0.0), 2)
        for each in (subjects.exposure, level)
    )
    icc = intracluster_correlation(fitted.data)
    return DesignFacts(share, first_stage_f(fitted), icc, _spread(subjects), time, events)
