"""All that a page reports. A part that does not apply is a string, which gives the reason."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ...analyses.baseline import Characteristic
from ...fitting.fitted import FittedTrial
from ..charts import Intervals
from ..document import Report
from ..plots import Chart


class Part(NamedTuple):
    """A further analysis: its own summary, and its pictures."""

    summary: Report
    charts: Sequence[Chart] = ()


class Resampled(NamedTuple):
    summary: Report
    table: pd.DataFrame
    reps: int
    seed: int


class SeveralFits(NamedTuple):
    by: str | None
    table: pd.DataFrame
    average: pd.DataFrame
    homogeneity: pd.Series | None
    means: Sequence[pd.DataFrame | None]  # for each row of the table
    chart: Intervals


@dataclass(frozen=True, eq=False)
class Findings:
    fitted: FittedTrial
    title: str | None
    call: str
    asked: Mapping[str, Any]  # the departures that the report was given
    notes: Sequence[str]
    share: pd.Series  # of compliers
    baseline: Sequence[Characteristic]
    follow_up: Sequence[Characteristic]
    means: pd.DataFrame | str
    methods: pd.DataFrame | str
    methods_notes: Sequence[str]
    robust_set: Sequence[tuple[float, float]] | str
    jackknife: tuple[pd.DataFrame, pd.DataFrame | None] | None  # the terms, and the means
    bootstrap: Resampled | None
    diagnostics: Report
    sensitivity: Part | str
    several: SeveralFits | None
