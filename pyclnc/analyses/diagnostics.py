"""Who the compliers are, and whether the paper's approximation holds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..engine.arrays import Array
from ..fitting.equations import Equations
from ..fitting.fitted import FittedTrial
from ..fitting.wald import wald_table
from ..formulas.adjustment import missing_label
from ..formulas.designs import INTERCEPT, Design
from ..methods.catalogue import DEFAULT, EXACT
from ..methods.definition import WeightedTrial
from ..model import compliers
from ..model.trial import Trial

# These labels are public. "improved" means that the outcome rose, be that good or bad.
TOTALS = ("treated, improved", "treated, worsened", "untreated, improved", "untreated, worsened")
_SUMS = ("treated, change", "treated, number", "untreated, change", "untreated, number")


def complier_share(weighted: WeightedTrial) -> pd.Series:
    row = wald_table([""], compliers.share(weighted), compliers.share_std_error(weighted)).iloc[0]
    share = row[["estimate", "std_error", "conf_low", "conf_high"]].astype(float).rename(None)
    share[["conf_low", "conf_high"]] = share[["conf_low", "conf_high"]].clip(0, 1)
    return share


def complier_totals(weighted: WeightedTrial) -> pd.DataFrame:
    totals, covariance = compliers.complier_totals(weighted)
    std_errors = np.sqrt(covariance[0].diagonal().clip(0))
    labels = TOTALS if weighted.trial.family.is_ratio else _SUMS
    return pd.DataFrame({"estimate": totals[0], "std_error": std_errors}, list(labels))


def approximation_gap(weighted: WeightedTrial) -> tuple[Array, Array]:
    """Two-step delta less kappa delta, and its standard error from their joint stack."""
    paper = Equations(weighted)
    exact = Equations(weighted, EXACT)
    sandwich = weighted.sandwich([*paper.blocks, *exact.blocks], paper.failed | exact.failed)
    covariance = sandwich.covariance(
        paper.names[-1], exact.names[-1], transform=np.array([[1.0, -1.0], [1.0, 0.0]])
    )
    variance = covariance[:, 0, 0]
    distinct = variance > 1e-11 * covariance[:, 1, 1]  # else they coincide by construction
    difference = paper.estimate()[:, -1] - exact.estimate()[:, -1]
    return difference, np.sqrt(np.where(distinct, variance, np.nan))


def method_difference(fitted: FittedTrial) -> pd.Series | None:
    """A balanced fit has none: it may be the only one whose weights are right."""
    if fitted.method.balances:
        return None
    data = fitted.data
    difference, std_error = approximation_gap(
        WeightedTrial(data.trial, DEFAULT, data.options.pseudo_weight, fitted.assignment)
    )
    if np.isnan(std_error[0]):
        return None
    row = wald_table([""], difference, std_error).iloc[0]
    return row[["estimate", "std_error", "statistic", "p_value"]].astype(float).rename(None)


def _users_columns(design: Design, values: Array) -> Array:
    """A design's rows in the user's units, with NaN where a value was filled in."""
    raw = np.tensordot(np.linalg.inv(design.transform), values, 1)
    missing = {name: raw[j] > 0.5 for name, j in design.filled.items()}
    for j, label in enumerate(design.labels):
        named = [name for name in design.filled if name in label and label != missing_label(name)]
        for name in named:
            if not any(name != other and name in other for other in named):
                raw[j, missing[name]] = np.nan
    return raw


def baseline_columns(fitted: FittedTrial, piece: Trial) -> dict[str, Array]:
    """The first outcome and every covariate column of some subjects, with NaN for missing."""
    before, known = piece.level(after=False)
    columns = {fitted.data.options.before: np.where(known, before, np.nan)}
    for option, design in fitted.data.designs.items():
        if design.terms is not None:
            values = _users_columns(design, getattr(piece, option))
            columns |= zip(design.labels, values, strict=True)
    columns.pop(INTERCEPT, None)
    return columns


def baseline_by_type(fitted: FittedTrial, weighted: WeightedTrial) -> pd.DataFrame:
    def values(piece: Trial) -> Array:
        return np.stack(list(baseline_columns(fitted, piece).values()))

    labels = list(baseline_columns(fitted, weighted.observed[0]))
    types = ["complier", "never_taker", "always_taker"]
    table = pd.DataFrame(compliers.type_means(weighted, values), types, labels)
    return table[[True, *fitted.types]].T
