"""What the pictures of a fit show. R draws the same tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.columns import Column
from ..engine.arrays import Array
from ..errors import ClncError, one_of, warn
from ..estimators.step_one import uptake
from . import drawing
from .comparison import compare_prepared
from .state import State
from .wald import critical_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .fit import Fit

_BINS = 10


def plot_fit(fit: Fit, kind: str, by: str | None, ax: Axes | None) -> Axes:
    state = fit._state
    one_of("kind", kind, ("forest", "effect", "compliance"))
    if by is not None and kind != "effect":
        raise ClncError("by= would be ignored: it is for kind='effect'.")
    if kind == "forest":
        comparison = compare_prepared(state.prepared)
        warn(note for note in comparison.notes if not note.endswith(fit.notes))
        return comparison.plot(ax)
    if kind == "compliance":
        return drawing.calibration(calibration_table(state), ax)
    rows = _effect_rows(state, by)
    table = fit.effect(rows, exponentiate=True)
    return drawing.effect(rows.iloc[:, 0], table, state.prepared.ratio, ax)


def _effect_rows(state: State, by: str | None) -> pd.DataFrame:
    """One modifier across its range, first; the others at their median or commonest level."""
    designs = state.prepared.designs
    modifiers = {**designs["effect"].training, **designs["differential"].training}
    if not modifiers:
        raise ClncError("delta(v) is constant: the fit has no modifiers in effect=.")
    by = one_of("modifier", next(iter(modifiers)) if by is None else by, list(modifiers))
    freq = np.broadcast_to(state.prepared.trial.freq[0], state.prepared.trial.length)
    along: Any = modifiers[by].labels
    if along is None:
        along = np.unique(modifiers[by].values).astype(float)
        along = along[np.unique(np.linspace(0, len(along) - 1, 200).round().astype(int))]
    typical = {name: _typical(column, freq) for name, column in modifiers.items() if name != by}
    return pd.DataFrame({by: along, **typical})


def _typical(column: Column, freq: Array) -> object:
    if column.labels is not None:
        return column.labels[int(np.bincount(column.values, freq).argmax())]
    order = np.argsort(column.values)
    return float(column.values[order[np.searchsorted(freq[order].cumsum(), freq.sum() / 2)]])


def calibration_table(state: State) -> pd.DataFrame:
    """Fitted and observed shares treated, by arm and tenth of the fitted value.

    The Wilson intervals are a guide to the eye: they take no account of clusters.
    """
    if "compliance" not in state.solutions:
        raise ClncError("This fit has no compliance model: use method='two_step'.")
    trial = state.prepared.trial
    fitted = uptake(trial, state.types, state.solutions["compliance"].estimate)[0]
    mass = np.broadcast_to(trial.mass[0], trial.length)
    frame = pd.DataFrame(
        {
            "mass": mass,
            "squares": mass * trial.weight[0],
            "fitted": mass * fitted,
            "observed": mass * trial.received[0],
        }
    )
    tables = []
    for arm, name in ((True, "treatment arm"), (False, "control arm")):
        if state.types.never if arm else state.types.always:
            rows = trial.assigned[0] == arm
            sums = frame[rows].groupby(_bins(fitted[rows], mass[rows])).sum()
            tables.append(sums.assign(arm=name))
    sums = pd.concat(tables, ignore_index=True)
    observed = sums["observed"] / sums["mass"]
    shrink = critical_value(0.05) ** 2 * sums["squares"] / sums["mass"] ** 2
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


def _bins(fitted: Array, mass: Array) -> Array:
    distinct, index = np.unique(fitted.round(9), return_inverse=True)
    if len(distinct) <= _BINS:
        return index
    share = np.bincount(index, mass) / mass.sum()
    return ((share.cumsum() - share / 2) * _BINS).astype(int)[index]
