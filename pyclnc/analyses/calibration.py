"""Step one's fitted against observed uptake."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import refusal
from ..estimators.catalogue import DEFAULT
from ..estimators.engine.arrays import Array
from ..estimators.step_one import uptake
from ..wording import ALPHA
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.wald import critical_value

_BINS = 10


def calibration_table(fitted: FittedTrial) -> pd.DataFrame:
    """Fitted and observed shares treated, by arm and tenth of the fitted value.

    The Wilson intervals are a guide to the eye: they take no account of clusters.
    """
    if not fitted.data.trial.has_baseline:
        raise refusal("A fit without a baseline has no compliance model.")
    if not isinstance(fitted, FittedChange) or fitted.compliance is None:
        raise refusal("This fit has no compliance model: use `method='{name}'`.", name=DEFAULT.name)
    (predicted,) = uptake(fitted.data.trial, fitted.noncompliers, fitted.compliance.estimate)
    subjects, mass = fitted.data.subjects, fitted.data.subjects.uptake_mass
    frame = pd.DataFrame(
        {
            "mass": mass,
            "squares": mass * subjects.weight * subjects.uptake_weight,
            "fitted": mass * predicted,
            "observed": mass * subjects.received,
        }
    )
    tables = []
    for arm, name in ((True, "treatment arm"), (False, "control arm")):
        if fitted.noncompliers.never if arm else fitted.noncompliers.always:
            rows = (subjects.assigned == arm) & (mass > 0)
            sums = frame[rows].groupby(_bins(predicted[rows], mass[rows])).sum()
            tables.append(sums.assign(arm=name))
    sums = pd.concat(tables, ignore_index=True)
    observed = sums["observed"] / sums["mass"]
    shrink = critical_value(ALPHA) ** 2 * sums["squares"] / sums["mass"] ** 2
    centre = (observed + shrink / 2) / (1 + shrink)
    margin = np.sqrt(shrink * observed * (1 - observed) + shrink**2 / 4) / (1 + shrink)
    return pd.DataFrame(
        {
            "arm": sums["arm"],
            "fitted": sums["fitted"] / sums["mass"],
            "observed": observed,
            "conf_low": centre - margin,
            "conf_high": centre + margin,
        }
    )


def _bins(predicted: Array, mass: Array) -> Array:
    distinct, index = np.unique(predicted.round(9), return_inverse=True)
    if len(distinct) <= _BINS:
        return index
    share = np.bincount(index, mass) / mass.sum()
    return ((share.cumsum() - share / 2) * _BINS).astype(int)[index]
