"""The result of `pyclnc.fit`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analyses import comparison
from ..analyses.bootstrap import bootstrap
from ..analyses.calibration import calibration_table
from ..analyses.departures import PARAMETERS
from ..analyses.diagnostics import diagnose
from ..analyses.effect import effect_table, profile_rows
from ..analyses.fitting import notes
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.jackknife import Jackknives
from ..analyses.marginal import Marginal, marginal
from ..analyses.overview import overview
from ..analyses.request import Request
from ..analyses.sensitivity import sensitivity
from ..data.prepare.new_rows import new_rows
from ..errors import one_of, refusal, warn
from ..merging import unheard
from ..notes import Note
from ..report import charts, json_report, plots, summary
from ..report.document import Report
from ..report.page.saving import destination
from ..report.tipping import tipping_table
from ..voices import PYTHON, Voice
from ..wording import ALPHA
from .comparison import Comparison, comparison_of
from .diagnostics import Diagnostics
from .records import (
    Coefficients,
    announced,
    attach,
    means_table,
    noted,
    robust_set_of,
)
from .reporting import outcome_of_fit, write_report
from .resampling import Bootstrap, Jackknife, jackknife_of
from .sensitivity import Sensitivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DepartureValues = float | Sequence[float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Coefficients):
    """A fitted model. The terms are alpha1, alpha2, beta, (gamma) and delta.

    Those of "2sls" are the compliers' difference and the itt_difference.

    Attributes:
        nobs: The number of subjects used, those who lack an outcome included.
        method: The method's name.
        compliance: Step one, with the same accessors; None if the fit has no step one.
        notes: Every warning that the fit gave.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> fit.nobs, fit.method, fit.notes
        (4834, 'two_step', ())
    """

    method: str
    compliance: Coefficients | None
    notes: tuple[str, ...]
    _records: tuple[Note, ...] = field(init=False)
    _fitted: FittedTrial = field(init=False)
    _jackknives: Jackknives = field(init=False)

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of its t distribution; infinite where that is the normal."""
        return self._fitted.df

    def effect(
        self, at: Any = None, exponentiate: bool = False, alpha: float = ALPHA
    ) -> pd.DataFrame:
        """delta(v) for each row of `at` or, with no rows, its mean over compliers.

        For "2sls" it is the compliers' difference.

        Args:
            at: A table, or a dict of columns, with the modifiers.
            exponentiate: Whether to give the estimate and its interval as ratios.
            alpha: One less the intervals' level.

        Returns:
            The columns of `tidy`.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fit = pyclnc.fit(trial, "y1", "y2", "z", "x", freq="n", effect="male")
            >>> print(fit.effect({"male": [0, 1]})["estimate"].round(2).tolist())
            [0.8, 0.56]
        """
        exponentiate = self._exponentiates(exponentiate)
        rows = None if at is None else new_rows(self._fitted.data, at)
        table = effect_table(self._fitted, rows, alpha, exponentiate)
        return table.set_axis(at.index) if isinstance(at, pd.DataFrame) else table

    def marginal(self, alpha: float = ALPHA) -> pd.DataFrame:
        """Mean outcomes at follow-up, and the absolute effects.

        The terms are control_arm, treatment_arm and itt_difference; the compliers' untreated,
        treated and difference; and, as the family allows, ratio, odds_ratio and nnt. With a
        threshold, per_dose is the effect of one more unit. A ratio's std_error is that of its
        logarithm. Where the difference's interval includes 0, the nnt's conf_low is above its
        conf_high, and the interval is all that lies outside them.

        Args:
            alpha: One less the intervals' level.

        Returns:
            The columns of `tidy`, indexed by term.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.marginal().loc["difference", "estimate"].round(3))
            0.086
        """
        means = marginal(self._fitted)
        table = means_table(means, alpha)
        warn(unheard(means.notes if isinstance(means, Marginal) else (), self._records))
        return table

    def robust_interval(
        self, alpha: float = ALPHA, term: str | None = None
    ) -> list[tuple[float, float]]:
        """A confidence set that holds with few compliers.

        That for delta needs a fit without modifiers, and is the same from two-step and kappa.

        Args:
            alpha: One less the set's level.
            term: "delta" or the compliers' "difference". By default delta, if the method has one
                and there is a baseline.

        Returns:
            Its pieces as (low, high), whose ends may be infinite.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.robust_interval())
            0.1118 to 1.0002
        """
        return robust_set_of(self._fitted, alpha, term)

    def bootstrap(
        self, reps: int = 2000, seed: int | None = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Resample subjects, or clusters, and refit every step.

        Args:
            reps: The number of replicates.
            seed: The same seed gives the same result, for any `n_jobs`.
            n_jobs: The number of workers, as in joblib: -1 for every core.

        Returns:
            The replicates, with standard errors and percentile intervals.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.bootstrap(500, seed=1).bse["delta"].round(2))
            0.27
        """
        found = bootstrap(self._fitted, reps, seed, n_jobs)
        public = {name: value for name, value in vars(found).items() if name != "rounding"}
        return announced(noted(Bootstrap(**public), found.notes, _found=found))

    def jackknife(self) -> Jackknife:
        """Leave out each cluster in turn and refit every step, for a trial with few clusters.

        With `strata=`, each stratum keeps its chance of each arm, and the spread is within it.

        Returns:
            The terms and marginal effects, with t intervals.

        Examples:
            >>> import pyclnc
            >>> synthetic = pyclnc.Scenario(delta=1).sample(1200, seed=1)
            >>> synthetic["clinic"] = synthetic.index % 25
            >>> fit = pyclnc.fit(synthetic, "y1", "y2", "z", "x", cluster="clinic")
            >>> print(fit.jackknife().bse["delta"].round(2))
            0.29
        """
        return announced(jackknife_of(self._jackknives[self._fitted], self._fitted))

    def sensitivity(
        self,
        direct: DepartureValues = None,
        dropout_control: DepartureValues = None,
        dropout_treatment: DepartureValues = None,
    ) -> Sensitivity:
        """The balanced delta and the complier difference, if two assumptions fail.

        It needs a fit without modifiers. Each argument is a number or a list, and every
        combination is used; with none, it picks its own grid. They are log odds ratios for a binary
        outcome, and shifts of the mean for any other. Of those, only a continuous one has a delta.

        Args:
            direct: The effect of assignment itself, in those whose treatment it does not change.
            dropout_control: How the control arm's dropouts differ from like subjects who stayed.
            dropout_treatment: The same in the treatment arm. If only one is given, the other is 0.

        Returns:
            The estimates on the grid, and the tipping points.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.sensitivity(direct=[0, 0.3]).tidy()["estimate"].round(3).tolist())
            [0.63, 0.079, 0.458, 0.059]
        """
        stated = dict(zip(PARAMETERS, (direct, dropout_control, dropout_treatment), strict=True))
        found = sensitivity(self._fitted, stated)
        return announced(noted(Sensitivity(tipping_table(found), ()), found.notes, _found=found))

    def diagnostics(self) -> Diagnostics:
        """Who the compliers are, how much they tell, and tests of the assumptions.

        Returns:
            The figures and the tests.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.diagnostics().complier_share["estimate"].round(2))
            0.56
        """
        found = diagnose(self._fitted)
        return announced(noted(Diagnostics(**vars(found)), found.notes, _found=found))

    def summary(self) -> Report:
        """What was analysed, the results by arm, the effects and the warnings.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(str(fit.summary()).splitlines()[0])
            Complier effect: two-step conditional logistic estimator
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        return summary.summarise(overview(self._fitted, self._records), voice=voice)

    def plot(self, kind: str = "forest", by: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw with matplotlib, and return the axes.

        Args:
            kind: "forest" for the usual methods on these data, "effect" for delta(v) with its
                band, or "compliance" for step one's fitted against observed uptake.
            by: The modifier along which to draw delta(v); by default the first. The title gives
                the values at which the others are held.
            ax: Axes to draw on.

        Returns:
            The axes.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.plot().get_xlabel()
            'odds ratio with 95% interval'
        """
        one_of("kind", kind, ("forest", "effect", "compliance"))
        if by is not None and kind != "effect":
            raise refusal("`by=` would be ignored: it is for `kind='effect'`.")
        if kind == "forest":
            return self._beside_others().plot(ax)
        if kind == "compliance":
            title = charts.calibration_title(self._fitted.data)
            return plots.calibration(calibration_table(self._fitted), title, ax)
        rows = profile_rows(self._fitted.data, by)
        return plots.draw([charts.of_effect(rows, self.effect(rows), self._fitted.data)], ax)

    def _beside_others(self) -> Comparison:
        methods = comparison_of(comparison.beside(self._fitted))
        warn(unheard(methods._records, self._records))
        return methods

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        bootstrap: int | None = None,
        seed: int | None = None,
        direct: DepartureValues = None,
        dropout_control: DepartureValues = None,
        dropout_treatment: DepartureValues = None,
        primary: str | None = None,
        better: str | None = None,
        figures: str | os.PathLike[str] | None = None,
    ) -> Path:
        """Write a results section, as a Word file or as one HTML page that needs no network.

        It has the estimand, the flow of subjects, the results, the checks, a methods paragraph
        and how to reproduce it. It holds no subject's row. Its pictures need matplotlib.

        Args:
            path: The file, ending in .docx or .html. One that exists is replaced once the
                new one is whole.
            title: The page's heading.
            bootstrap: Add a bootstrap with this many replicates.
            seed: The bootstrap's seed.
            direct: A grid for the sensitivity analysis, as in `sensitivity`.
            dropout_control: Likewise.
            dropout_treatment: Likewise.
            primary: The measure of the headline and the main figure: "difference" or "delta". By
                default the difference for a balanced fit, and otherwise delta.
            better: "lower" or "higher", so that the report can say which arm an effect favours.
            figures: A folder in which to save each figure too, as PNG at 300 dpi and as SVG.

        Returns:
            The file's path.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.report("report.html", title="The Illinois trial").name
            'report.html'
        """
        stated = dict(zip(PARAMETERS, (direct, dropout_control, dropout_treatment), strict=True))
        return self._report(
            path,
            Request(
                title=title,
                bootstrap=bootstrap,
                seed=seed,
                departures=stated,
                primary=primary,
                better=better,
                figures=figures,
            ),
        )

    def _report(self, path: object, request: Request) -> Path:
        if request.primary_visit is not None:
            raise refusal("`primary_visit=` would be ignored: it is for a fit of several visits.")
        file = destination(path, request.figures)
        outcome = outcome_of_fit(self._fitted, request, self._jackknives)
        return write_report(file, [outcome], request, self._records)

    def _facts(self) -> dict[str, Any]:
        return json_report.of_fit(self._fitted, marginal(self._fitted), self.notes)

    def to_json(self) -> str:
        """The fit as a JSON report with a format version.

        Returns:
            JSON text, which later versions keep readable.

        Examples:
            >>> import pyclnc
            >>> import json
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> json.loads(fit.to_json())["format"]
            1
        """
        return json_report.dumps(self._facts())


def fit_of(fitted: FittedTrial, jackknives: Jackknives | None = None) -> Fit:
    first = None
    if fitted.step_one is not None:
        odds = "each type against never-takers" if all(fitted.noncompliers) else "being a complier"
        first = attach(
            Coefficients(fitted.step_one_nobs),
            _estimates=fitted.step_one,
            _family=None,
            _title=f"Step one: log odds of {odds}",
        )
    return noted(
        Fit(fitted.data.nobs, fitted.method.name, first, ()),
        notes.of_fit(fitted),
        _estimates=fitted.estimates,
        _family=fitted.data.trial.family,
        _fitted=fitted,
        _jackknives=Jackknives() if jackknives is None else jackknives,
    )
