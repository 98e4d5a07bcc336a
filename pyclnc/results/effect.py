"""delta(v) at chosen rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.new_rows import NewRows
from ..errors import ClncError
from ..estimators.delta import contrast
from ..estimators.stack import COMPLIER_METHODS
from .state import State
from .wald import wald_table


def effect_table(
    state: State, rows: NewRows | None, alpha: float, exponentiate: bool
) -> pd.DataFrame:
    """With no rows, the mean over compliers."""
    weights = np.eye(len(state.estimate))[:, -1:]
    if rows is not None:
        if not all(np.isfinite(column).all() for column in rows.effect + rows.differential):
            raise ClncError("A modifier is missing, infinite or undefined in the new rows.")
        if state.prepared.options.method in COMPLIER_METHODS:
            effect = state.prepared.designs["effect"].standardise(rows.effect)
            differential = state.prepared.designs["differential"].standardise(rows.differential)
            weights = np.pad(contrast(state.spans, effect, differential)[:, 0], ((0, 1), (0, 0)))
        weights = np.broadcast_to(weights, (len(weights), rows.length))
    std_error = np.sqrt(np.maximum(((state.covariance @ weights) * weights).sum(axis=0), 0.0))
    terms = ["delta"] * len(std_error)
    return wald_table(terms, state.estimate @ weights, std_error, alpha, exponentiate)
