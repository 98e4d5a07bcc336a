"""The result of `pyclnc.fit_many`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analyses.departures import PARAMETERS
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.joint import JointFits
from ..analyses.request import Request
from ..data.columns.column import label_of
from ..errors import ClncError, flag, refusal, suggestion
from ..notes import Note, Words
from ..report import charts, json_report, plots, result_summaries
from ..report.document import Report
from ..report.page.saving import destination
from ..voices import PYTHON, Voice
from ..wording import ALPHA
from .fit import DepartureValues, Fit, fit_of
from .records import Summarised, announced, check_exponentiate, noted
from .reporting import no_fit_for, outcome_of_fits, write_report
from .resampling import jackknife_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class NoFit(ClncError, KeyError):
    __str__ = ClncError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Summarised, Mapping[Any, Fit]):
    """Fits of several visits, subgroups, arms or thresholds, with the joint covariance of one term.

    It is a mapping from the after column, the subgroup's level, the active arm or the threshold to
    its `Fit`. One with no fit is not among the keys, but has a row of NaN in the tables and a note.

    Attributes:
        by: The column of subgroups; None if something else varies.
        homogeneity: The Wald test that the effects are equal (statistic, df, p_value); None if
            fewer than two exist.
        notes: Every warning that was given, after the fits that it concerns.

    Examples:
        >>> import pyclnc
        >>> trial = pyclnc.datasets.illinois()
        >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
        >>> list(fits), fits["y3"].nobs
        (['y2', 'y3'], 4834)
    """

    by: str | None
    homogeneity: pd.Series | None
    notes: tuple[str, ...]
    _records: tuple[Note, ...] = field(init=False)
    _fits: dict[Any, Any] = field(init=False)  # or why there is none
    _joint: JointFits = field(init=False)

    def __getitem__(self, key: Any) -> Fit:
        by_label = {label_of(each): fit for each, fit in self._fits.items()}
        fit = self._fits.get(key) or by_label.get(label_of(key)) or suggestion(key, self._fits)
        if isinstance(fit, Words):
            raise NoFit(no_fit_for(key, fit))
        return fit

    def __iter__(self) -> Iterator[Any]:
        return (key for key, fit in self._fits.items() if not isinstance(fit, Words))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def tidy(self, exponentiate: bool = False, alpha: float = ALPHA) -> pd.DataFrame:
        """Each fit's delta, or the term that was asked for.

        Args:
            exponentiate: Whether to give the estimate and its interval as ratios.
            alpha: One less the interval's level.

        Returns:
            The columns of `Fit.tidy`, then p_holm (the p-value after Holm's adjustment), nobs and
            seen (the subjects with a follow-up).

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> print(fits.tidy()["p_holm"].round(3).to_dict())
            {'y2': 0.023, 'y3': 0.374}
        """
        exponentiate = self._ratios(exponentiate)
        return self._joint.table(alpha, exponentiate)

    def cov_params(self) -> pd.DataFrame:
        """The joint covariance of the effects.

        Returns:
            A square table whose diagonal holds each fit's own variance.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> print(fits.cov_params().loc["y2", "y3"].round(3))
            0.037
        """
        index = self._joint.index
        return pd.DataFrame(self._joint.effects.covariance, index, index, copy=True)

    def average(self, exponentiate: bool = False, alpha: float = ALPHA) -> pd.DataFrame:
        """The plain mean of the effects that exist, with its interval from the joint covariance.

        Args:
            exponentiate: Whether to give the estimate and its interval as ratios.
            alpha: One less the interval's level.

        Returns:
            One row, with the columns of `Fit.tidy`.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> print(fits.average()["estimate"].round(2).tolist())
            [0.49]
        """
        exponentiate = self._ratios(exponentiate)
        return self._joint.average().table(alpha, exponentiate)

    def jackknife(self) -> Fits:
        """Leave out each cluster in turn from every fit, for a trial with few clusters.

        Returns:
            The same results with t, and F for the test of equal effects, whose df_residual is the
            fewest of any fit. Its items are each fit's `Jackknife`.

        Examples:
            >>> import pyclnc
            >>> synthetic = pyclnc.Scenario(delta=1).sample(1200, seed=1)
            >>> synthetic = synthetic.assign(clinic=synthetic.index % 25, old=synthetic["v"] > 0)
            >>> fits = pyclnc.fit_many(synthetic, "y1", "y2", "z", "x", by="old", cluster="clinic")
            >>> print(fits.jackknife().homogeneity["df_residual"])
            23.0
        """
        return self if self._joint.left_out else announced(fits_of(self._joint.jackknifed()))

    def _ratios(self, exponentiate: bool) -> bool:
        if flag("exponentiate", exponentiate) and self._joint.term != "delta":
            raise refusal(
                "`exponentiate=` is for logarithms, which the {term} is not.", term=self._joint.term
            )
        return check_exponentiate(exponentiate, next(iter(self.values()))._family)

    def summary(self) -> Report:
        """The effects, their average, the test that they are equal, and what was analysed.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> "Test of equal effects" in fits.summary()
            True
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        return result_summaries.several(self._joint, voice=voice)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the effect over the visits, or a forest of subgroups or outcomes.

        Args:
            ax: Axes to draw on.

        Returns:
            The axes.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> fits.plot().get_xlabel()
            'visit'
        """
        return plots.draw([charts.of_several(self._joint)], ax)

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
        primary_visit: str | None = None,
    ) -> Path:
        """Write the page of `Fit.report`, with a table and a picture of these fits.

        Its main analysis is the primary visit, the whole trial, every arm or the first threshold.

        Args:
            path: The file. One that exists is replaced once the new one is whole.
            title: The page's heading.
            bootstrap: Add a bootstrap of the main analysis, with this many replicates.
            seed: The bootstrap's seed.
            direct: A grid for its sensitivity analysis, as in `Fit.sensitivity`.
            dropout_control: Likewise.
            dropout_treatment: Likewise.
            primary: As in `Fit.report`.
            better: Likewise.
            figures: Likewise.
            primary_visit: The one of `after` that is the main analysis; by default the first.

        Returns:
            The file's path.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> fits.report("visits.html").name
            'visits.html'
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
                primary_visit=primary_visit,
            ),
        )

    def _report(self, path: object, request: Request) -> Path:
        file = destination(path, request.figures)
        return write_report(file, [outcome_of_fits(self._joint, request)], request, self._records)

    def _facts(self) -> dict[str, Any]:
        fits = {label_of(key): fit._facts() for key, fit in self.items()}
        return json_report.of_several(self._joint, fits)

    def to_json(self) -> str:
        """The fits as a JSON report with a format version.

        Returns:
            JSON text, with each fit's own report under `fits`.

        Examples:
            >>> import pyclnc
            >>> import json
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> list(json.loads(fits.to_json())["fits"])
            ['y2', 'y3']
        """
        return json_report.dumps(self._facts())


def fits_of(joint: JointFits) -> Fits:
    fits: dict[Any, Any] = dict(joint.fits)
    for key, each in joint.fits.items():
        if isinstance(each, FittedTrial):
            own = joint.left_out.get(key)
            fits[key] = fit_of(each, joint.jackknives) if own is None else jackknife_of(own, each)
    result = Fits(joint.sets.by, joint.homogeneity(), ())
    return noted(result, joint.notes, _fits=fits, _joint=joint)
