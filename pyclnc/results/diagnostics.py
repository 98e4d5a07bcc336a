"""The result of `Fit.diagnostics`."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..analyses.diagnostics import AssumptionChecks
from ..notes import Note
from ..report import result_summaries
from ..report.document import Report
from ..voices import PYTHON, Voice
from .records import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(AssumptionChecks, Summarised):
    """Who the compliers are, how much they tell, and whether the assumptions look sound.

    A test has a statistic, df and p_value, and is None where it does not apply. A fit by "2sls"
    has only the share and the baselines.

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
        dropout_check: With dropout by type, the test that the compliers who were followed up had
            the same baseline in both arms.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> print(fit.diagnostics().effective_pairs.round().to_dict())
        {'treated': 325.0, 'untreated': 116.0}
    """

    notes: tuple[str, ...]  # type: ignore[assignment]
    _records: tuple[Note, ...] = field(init=False)
    _found: AssumptionChecks = field(init=False)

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
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        return result_summaries.diagnostics(self._found, voice=voice)
