"""Delta by intention to treat, from the balanced method's own totals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..estimators.balanced import complier_delta
from ..estimators.engine.arrays import Array
from ..estimators.model.totals import Totals
from .fitting import rounding
from .fitting.fitted import FittedChange
from .fitting.wald import TermEstimates


def formula(totals: Totals, pseudo_weight: float) -> tuple[Array, Array | float]:
    """It is the complier effect of a trial in which everybody is taken to have complied."""
    as_assigned = totals.cells.sum(axis=-1, keepdims=True) * np.eye(2)
    pooled = replace(totals, cells=as_assigned, unit_floor=totals.unit_floor * np.eye(2))
    return complier_delta(pooled, pseudo_weight)


def itt_delta(fitted: FittedChange) -> TermEstimates:
    delta, floor = formula(fitted.totals, fitted.data.options.pseudo_weight)
    values, covariance = fitted.totals.estimates(delta)
    found = TermEstimates(("itt_delta",), values, covariance + floor)
    return found.unless_exact(rounding.of_change(fitted.data.trial))
