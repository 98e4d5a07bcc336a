"""The result of `Fit.diagnostics`."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..analyses import diagnostics
from ..fitting import notes, screening
from ..fitting.fitted import FittedTrial
from ..report import later_summaries as analyses
from ..report.document import Report
from .records import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Summarised):
    """Who the compliers are, how much they tell, and whether the assumptions look sound.

    A test has a statistic, df and p_value, and is None where it does not apply.

    Attributes:
        complier_share: Its estimate, std_error, conf_low and conf_high.
        effective_pairs: Treated and untreated complier pairs, as if seen directly.
        baseline: Means of the first outcome and of each covariate column, by compliance type.
        complier_totals: The implied numbers of compliers who rose ("improved") and fell
            ("worsened"); for a continuous outcome, their total change and their number.
        omitted_covariates: The score test for covariates in `compliance=` but not in `effect=`.
        method_difference: Two-step delta less kappa delta (estimate, std_error, statistic,
            p_value); None if either does not exist, or if they coincide by construction.
        notes: The serious findings.
        unequal_allocation: The score test for what sets the chance of each arm, if that is not
            in a two-step fit's `effect=`.
        baseline_imbalance: In a balanced fit, the test that the baseline predicts the arm.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> print(fit.diagnostics().effective_pairs.round().to_dict())
        {'treated': 325.0, 'untreated': 116.0}
    """

    complier_share: pd.Series
    effective_pairs: pd.Series
    baseline: pd.DataFrame
    complier_totals: pd.DataFrame
    omitted_covariates: pd.Series | None
    method_difference: pd.Series | None
    notes: tuple[str, ...]
    unequal_allocation: pd.Series | None
    baseline_imbalance: pd.Series | None

    def summary(self) -> Report:
        """The figures and the tests, in words.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(str(fit.diagnostics().summary()).splitlines()[0])
            Diagnostics
        """
        return analyses.diagnostics(self)


def diagnose(fitted: FittedTrial) -> Diagnostics:
    weighted, screened = fitted.weighted(), fitted.screening
    support = screened.support or screening.support(weighted)
    difference = diagnostics.method_difference(fitted)
    tests = {name: test.series() for name, test in screened.omitted.items()}
    found = notes.complier_support(fitted, support) + notes.omitted_covariates(fitted)
    found += notes.baseline_imbalance(fitted) + notes.methods_disagree(difference)
    imbalance = screened.baseline_imbalance
    return Diagnostics(
        complier_share=diagnostics.complier_share(weighted),
        effective_pairs=pd.Series(support.effective_pairs, ["treated", "untreated"], copy=True),
        baseline=diagnostics.baseline_by_type(fitted, weighted),
        complier_totals=diagnostics.complier_totals(weighted),
        omitted_covariates=tests.get("compliance"),
        method_difference=difference,
        notes=tuple(found),
        unequal_allocation=tests.get("assignment"),
        baseline_imbalance=None if imbalance is None else imbalance.series(),
    )
