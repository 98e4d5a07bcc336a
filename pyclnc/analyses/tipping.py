"""The smallest departure from an assumption that changes an interval's verdict on no effect."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .departures import DROPOUTS, Departures


class TippingPoint(NamedTuple):
    parameter: str
    term: str
    value: float  # NaN if there is none
    subjects: int  # on whom the parameter acts
    excludes: bool | None  # whether the interval starts clear of no effect; None if it is missing
    risks: tuple[float, float] | None  # of the event in those dropouts: there, and at the start
    has_estimate: bool = False

    @property
    def arm(self) -> int | None:
        """That whose dropouts depart. A direct effect has none."""
        return DROPOUTS.index(self.parameter) if self.parameter in DROPOUTS else None


def tipping_point(model: Departures, parameter: str, term: str) -> TippingPoint:
    point = TippingPoint(parameter, term, math.nan, model.affected[parameter], None, None)
    if not point.subjects:
        return point
    start = model.table(model.along(parameter, np.zeros(1))).iloc[model.terms.index(term)]
    point = point._replace(has_estimate=not np.isnan(start["estimate"]))
    if np.isnan(start["conf_low"]):
        return point
    value, risks = model.tipping_point(parameter, term), None
    if model.by_odds and point.arm is not None and not math.isnan(value):
        risks = model.dropouts_risk(point.arm, value), model.dropouts_risk(point.arm, 0.0)
    excludes = bool(start["conf_low"] > 0 or start["conf_high"] < 0)
    return point._replace(value=value, excludes=excludes, risks=risks)
