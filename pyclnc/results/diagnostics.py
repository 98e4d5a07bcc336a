"""Who the compliers are, how much they tell, and whether the assumptions look sound."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import pandas as pd

from ..data.designs import INTERCEPT
from ..engine.arrays import Array
from ..estimators import checks, compliers
from ..estimators.stack import Stack
from ..estimators.trial import Trial
from ..estimators.workspace import Workspace
from . import findings
from .document import Bullets, Grid, Heading, Report, Summarised, figure, notes_section, p_phrase
from .state import State
from .wald import wald_table


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Summarised):
    """The result of `Fit.diagnostics`.

    Attributes:
        complier_share: Its estimate, std_error, conf_low and conf_high.
        effective_pairs: Treated and untreated complier pairs, as if seen directly.
        baseline: Means of the first outcome and of each covariate column, by compliance type.
        complier_totals: The implied numbers of compliers who improved and worsened.
        omitted_covariates: The score test (statistic, df, p_value) for covariates that are in
            `compliance=` but not in `effect=`; None if there are none.
        method_difference: Two-step delta less kappa delta (estimate, std_error, statistic,
            p_value); None if either does not exist, or if they coincide by construction.
        notes: The serious findings.
    """

    complier_share: pd.Series
    effective_pairs: pd.Series
    baseline: pd.DataFrame
    complier_totals: pd.DataFrame
    omitted_covariates: pd.Series | None
    method_difference: pd.Series | None
    notes: tuple[str, ...]

    def summary(self) -> Report:
        pairs = self.effective_pairs
        return Report(
            [
                Heading("Diagnostics"),
                f"Compliers are {share_text(self.complier_share)} of the subjects. Their changes "
                f"are worth {pairs['treated']:.1f} treated and {pairs['untreated']:.1f} untreated "
                "pairs seen directly.",
                _grid("baseline mean", self.baseline, 3),
                _grid("implied compliers", self.complier_totals, 1),
                Bullets([self._omitted_line(), self._difference_line()]),
                *notes_section(self.notes),
            ]
        )

    def _omitted_line(self) -> str:
        test = self.omitted_covariates
        if test is None:
            return "Covariates in compliance= but not in effect=: none to test."
        return (
            f"Covariates in compliance= but not in effect=: chi-squared {test['statistic']:.2f} on "
            f"{test['df']:.0f} df, {p_phrase(test['p_value'])}."
        )

    def _difference_line(self) -> str:
        test = self.method_difference
        if test is None:
            return "Two-step less kappa: not tested; one has no estimate, or they must coincide."
        return (
            f"Two-step less kappa: {figure(test['estimate'])} (std. error "
            f"{figure(test['std_error'])}), {p_phrase(test['p_value'])}."
        )


def _grid(corner: str, table: pd.DataFrame, digits: int) -> Grid:
    rows = [
        [str(name), *(figure(value, digits) for value in row)] for name, row in table.iterrows()
    ]
    return Grid([corner, *table.columns], rows)


def share_text(share: pd.Series) -> str:
    return "{estimate:.1%} (95% interval {conf_low:.1%} to {conf_high:.1%})".format_map(share)


def complier_share(workspace: Workspace) -> pd.Series:
    row = wald_table([""], compliers.share(workspace), compliers.share_std_error(workspace)).iloc[0]
    share = row[["estimate", "std_error", "conf_low", "conf_high"]].astype(float).rename(None)
    share[["conf_low", "conf_high"]] = share[["conf_low", "conf_high"]].clip(0, 1)
    return share


def method_difference(workspace: Workspace) -> pd.Series | None:
    difference, std_error = checks.method_difference(
        Stack(workspace, "two_step"), Stack(workspace, "kappa")
    )
    if not std_error[0] > 1e-6:
        return None
    row = wald_table([""], difference, std_error).iloc[0]
    return row[["estimate", "std_error", "statistic", "p_value"]].astype(float).rename(None)


def _baseline(state: State, workspace: Workspace) -> pd.DataFrame:
    def before(piece: Trial) -> Array:
        return np.where(piece.before < 0, np.nan, piece.before)[None]

    means = {state.prepared.options.before: compliers.type_means(workspace, before)[:, 0]}
    for option, design in state.prepared.designs.items():
        if design.terms is not None:
            standard = compliers.type_means(workspace, attrgetter(option))
            means |= zip(design.labels, np.linalg.inv(design.transform) @ standard.T, strict=True)
    means.pop(INTERCEPT, None)
    table = pd.DataFrame(means, index=["complier", "never_taker", "always_taker"])
    return table[[True, *state.types]].T


def diagnose(state: State) -> Diagnostics:
    workspace = state.workspace()
    totals, covariance = compliers.change_totals(workspace)
    difference = method_difference(workspace)
    notes = findings.complier_support(workspace, state.prepared.trial.has_modifiers)
    notes += findings.omitted_covariates(state.prepared, state.omitted)
    if difference is not None:
        notes += findings.methods_disagree(difference["estimate"], difference["p_value"])
    omitted = None
    if state.omitted is not None:
        omitted = pd.Series(np.concatenate(state.omitted), state.omitted._fields)
    return Diagnostics(
        complier_share=complier_share(workspace),
        effective_pairs=pd.Series(
            compliers.pair_support(workspace)[0][0], ["treated", "untreated"]
        ),
        baseline=_baseline(state, workspace),
        complier_totals=pd.DataFrame(
            {"estimate": totals[0], "std_error": np.sqrt(covariance[0].diagonal())},
            list(findings.TOTALS),
        ),
        omitted_covariates=omitted,
        method_difference=difference,
        notes=tuple(notes),
    )
