"""The baseline-adjusted regressions that referees know, among those who were followed up."""

from __future__ import annotations

import pandas as pd

from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.engine.arrays import Array, changed
from ..estimators.model.assumptions import COMPLETE
from .fitting.two_stage import differences_if_any


def _regression(data: AnalysisSet, instrument: Array, among: Array | None) -> pd.Series | None:
    trial = data.trial
    trial = changed(
        trial,
        assigned=instrument,
        freq=trial.freq if among is None else trial.freq * among,
        stratum=None if data.stratum is None else data.stratum[None],
        dropout=COMPLETE,
    )
    found = differences_if_any(trial)
    return None if found is None else found.table().iloc[0]


def two_stage(data: AnalysisSet) -> pd.Series | None:
    return _regression(data, data.trial.assigned, None)


def as_treated(data: AnalysisSet) -> pd.Series | None:
    """Least squares, since the treatment is its own instrument."""
    return _regression(data, data.trial.received, data.trial.uptake_weight > 0)


def per_protocol(data: AnalysisSet) -> pd.Series | None:
    trial = data.trial
    as_assigned = (trial.received == trial.assigned) & (trial.uptake_weight > 0)
    return _regression(data, trial.received, as_assigned)
