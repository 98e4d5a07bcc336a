"""delta(v) at chosen rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..data.columns.column import Column
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.new_rows import NewRows
from ..errors import ClncError, one_of, refusal, warn
from ..estimators.delta import contrast
from ..estimators.engine.arrays import Array
from .fitting import rounding
from .fitting.failures import no_variation, why_unidentified
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.wald import wald_table


def effect_table(
    fitted: FittedTrial, rows: NewRows | None, alpha: float, exponentiate: bool
) -> pd.DataFrame:
    """With no rows, the mean over compliers."""
    if not isinstance(fitted, FittedChange):  # which has no modifiers
        difference = fitted.estimates.table(alpha).iloc[[0] * (1 if rows is None else rows.length)]
        return difference.reset_index(drop=True)
    if not fitted.data.trial.has_baseline:
        raise ClncError(why_unidentified(fitted))
    weights = np.eye(len(fitted.standard.values))[:, -1:]
    if rows is not None:
        if not all(np.isfinite(column).all() for column in rows.effect + rows.differential):
            raise refusal("A modifier is missing, infinite or undefined in the new rows.")
        if fitted.method.for_compliers:
            effect = fitted.data.designs["effect"].standardise(rows.effect)
            differential = fitted.data.designs["differential"].standardise(rows.differential)
            weights = np.pad(
                contrast(fitted.spans, effect, differential).squeeze(1), ((0, 1), (0, 0))
            )
        weights = np.broadcast_to(weights, (len(weights), rows.length))
    std_error = np.sqrt(
        np.maximum(((fitted.standard.covariance @ weights) * weights).sum(axis=0), 0.0)
    )
    std_error[std_error <= rounding.of_sums(fitted.data.trial, weights.T)] = np.nan
    if np.isnan(std_error).any() and not np.isnan(fitted.estimates.std_errors[-1]):
        warn([no_variation(fitted.data)])
    terms = ["delta"] * len(std_error)
    return wald_table(terms, fitted.standard.values @ weights, std_error, alpha, exponentiate)


def profile_rows(data: AnalysisSet, by: str | None) -> pd.DataFrame:
    """One modifier across its range, first; the others at their median or commonest level."""
    if data.options.drops_nobody:
        raise refusal(
            "`method='{method}'` has one effect for all compliers, so there is no curve to draw.",
            remedy="For subgroups, use `by=` in `fit_many()`.",
            method=data.options.method,
        )
    designs = data.designs
    modifiers = {**designs["effect"].training, **designs["differential"].training}
    if not modifiers:
        raise refusal("delta(v) is constant: the fit has no modifiers in `effect=`.")
    by = one_of("modifier", next(iter(modifiers)) if by is None else by, list(modifiers))
    freq = data.subjects.freq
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
