"""Who the compliers are, and whether the paper's approximation holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.formulas.adjustment import missing_label
from ..data.formulas.designs import INTERCEPT, Design
from ..errors import refusal
from ..estimators.catalogue import DEFAULT, EXACT
from ..estimators.engine.arrays import Array
from ..estimators.model import compliers
from ..estimators.model.weighted import WeightedTrial
from ..notes import DELTA, Note
from .baseline import mean_of, type_weights
from .fitting import delta_notes, design_notes, dropout_notes, screening
from .fitting.equations import Equations
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.wald import SERIOUS, wald_table
from .robust_difference import slopes

# These labels are public. "improved" means that the outcome rose, be that good or bad.
TOTALS = ("treated, improved", "treated, worsened", "untreated, improved", "untreated, worsened")
_SUMS = ("treated, change", "treated, number", "untreated, change", "untreated, number")


@dataclass(frozen=True, eq=False, repr=False)
class AssumptionChecks:
    """See `pyclnc.Diagnostics`."""

    complier_share: pd.Series
    effective_pairs: pd.Series | None
    baseline: pd.DataFrame
    complier_totals: pd.DataFrame | None
    omitted_covariates: pd.Series | None
    method_difference: pd.Series | None
    notes: tuple[Note, ...]
    unequal_allocation: pd.Series | None
    baseline_imbalance: pd.Series | None
    dropout_check: pd.Series | None


def diagnose(fitted: FittedTrial) -> AssumptionChecks:
    if not isinstance(fitted, FittedChange):
        return AssumptionChecks(
            complier_share(fitted),
            None,
            _baseline_by_type(fitted),
            None,
            None,
            None,
            (),
            *[None] * 3,
        )
    if not fitted.data.trial.has_baseline:
        raise refusal("`diagnostics()` is about the changes, which need a baseline.")
    screened, difference = fitted.screening, method_difference(fitted)
    support = screened.support or screening.support(fitted.weighted(), fitted.totals)
    tests = {name: test.series() for name, test in screened.omitted.items()}
    found = (
        *delta_notes.complier_support(fitted, support),
        *delta_notes.omitted_covariates(fitted),
        *design_notes.baseline_imbalance(fitted),
        *methods_disagree(difference),
        *dropout_notes.dropout_check(fitted),
    )
    imbalance = screened.baseline_imbalance
    return AssumptionChecks(
        complier_share=complier_share(fitted),
        effective_pairs=pd.Series(support.effective_pairs, ["treated", "untreated"], copy=True),
        baseline=_baseline_by_type(fitted),
        complier_totals=_complier_totals(fitted),
        omitted_covariates=tests.get("compliance"),
        method_difference=difference,
        notes=found,
        unequal_allocation=tests.get("assignment"),
        baseline_imbalance=None if imbalance is None else imbalance.series(),
        dropout_check=None if fitted.dropout_check is None else fitted.dropout_check.series(),
    )


def complier_share(fitted: FittedTrial) -> pd.Series:
    row = slopes(fitted).table().iloc[-1]
    share = row[["estimate", "std_error", "conf_low", "conf_high"]].astype(float).rename(None)
    share[["conf_low", "conf_high"]] = share[["conf_low", "conf_high"]].clip(0, 1)
    return share


def _complier_totals(fitted: FittedChange) -> pd.DataFrame:
    totals, covariance = compliers.complier_totals(fitted.totals)
    labels = TOTALS if fitted.totals.link.is_ratio else _SUMS
    std_errors = np.sqrt(covariance.diagonal().clip(0))
    return pd.DataFrame({"estimate": totals, "std_error": std_errors}, list(labels))


def approximation_gap(weighted: WeightedTrial) -> tuple[Array, Array]:
    """Two-step delta less kappa delta, and its standard error from their joint stack."""
    paper, exact = Equations(DEFAULT, weighted), Equations(EXACT, weighted)
    sandwich = weighted.sandwich([*paper.blocks, *exact.blocks], paper.failed | exact.failed)
    covariance = sandwich.covariance(
        paper.names[-1],
        exact.names[-1],
        transform=np.array([[1.0, -1.0], [1.0, 0.0]]),
        within_strata=False,
    )
    variance, of_paper = covariance.diagonal(axis1=1, axis2=2).T
    distinct = variance > 1e-11 * of_paper  # else they coincide by construction
    difference = paper.estimate()[:, -1] - exact.estimate()[:, -1]
    return difference, np.sqrt(np.where(distinct, variance, np.nan))


def method_difference(fitted: FittedTrial) -> pd.Series | None:
    """A balanced fit has none: it may be the only one whose weights are right."""
    if fitted.method.balances or not fitted.data.trial.has_baseline:
        return None
    if not isinstance(fitted, FittedChange):
        return None
    data = fitted.data
    difference, std_error = approximation_gap(
        DEFAULT.weighted(data.trial, data.options.pseudo_weight, fitted.assignment)
    )
    if np.isnan(std_error).all():
        return None
    row = wald_table([""], difference, std_error).squeeze()
    return row[["estimate", "std_error", "statistic", "p_value"]].astype(float).rename(None)


def methods_disagree(test: pd.Series | None) -> list[Note]:
    if test is None or not test["p_value"] < SERIOUS:
        return []
    return [
        Note(
            "methods_disagree",
            "The {paper} and {exact} estimates of delta differ by {gap:.3f} ({p:p}). The {paper} "
            "approximation may be poor here.",
            remedy="Prefer {unbiased}.",
            plain="The {paper} and {exact} estimates of `delta` differ ({p:p}). The {paper} "
            "approximation may be poor here.",
            about=DELTA,
            paper=DEFAULT.label,
            exact=EXACT.label,
            gap=abs(test["estimate"]),
            p=test["p_value"],
            unbiased=delta_notes.UNBIASED,
        )
    ]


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


def _baseline_by_type(fitted: FittedTrial) -> pd.DataFrame:
    """The first outcome and every covariate column."""
    subjects = fitted.data.subjects
    before, known = subjects.level(after=False)
    name = fitted.data.options.before
    columns = {} if name is None else {name: np.where(known, before, np.nan)}
    for option, design in fitted.data.designs.items():
        if design.terms is not None:
            values = _users_columns(design, getattr(subjects, option))
            columns |= zip(design.labels, values, strict=True)
    columns.pop(INTERCEPT, None)
    types = type_weights(fitted).items()
    means = {name: [mean_of(each, weight) for each in columns.values()] for name, weight in types}
    return pd.DataFrame(means, list(columns))
