"""The results of the bootstrap, the jackknife and pooling."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..analyses.bootstrap import Replicates, Resampled, percentile_table
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.marginal import Reestimate
from ..notes import Note
from ..report import json_report, result_summaries
from ..report.document import Report
from ..voices import PYTHON, Voice
from ..wording import ALPHA
from .records import Coefficients, Record, Summarised, means_table, noted


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Replicates, Summarised):
    """The result of `Fit.bootstrap`.

    Attributes:
        params: The fit's own estimates.
        estimates: One row per replicate; NaN where it has no estimate.
        reps: The number of replicates.
        failed: How many of them have no estimate of delta.
        rule_of_thumb: How many of them needed a pseudo-observation.
        seed: The seed that repeats this result.
        notes: Every warning that the bootstrap gave.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> fit.bootstrap(200, seed=1).estimates.shape
        (200, 4)
    """

    notes: tuple[str, ...]  # type: ignore[assignment]
    _records: tuple[Note, ...] = field(init=False)
    _found: Resampled = field(init=False)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each term over the replicates."""
        return percentile_table(self._found)["std_error"]

    def conf_int(self, alpha: float = ALPHA) -> pd.DataFrame:
        """Percentile intervals.

        Args:
            alpha: One less the intervals' level.

        Returns:
            The columns conf_low and conf_high, indexed by term.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.bootstrap(500, seed=1).conf_int().loc["delta"].round(2).tolist())
            [0.2, 1.28]
        """
        return percentile_table(self._found, alpha)[["conf_low", "conf_high"]]

    def tidy(self, alpha: float = ALPHA) -> pd.DataFrame:
        """One row per term.

        Args:
            alpha: One less the intervals' level.

        Returns:
            The columns term, estimate, std_error, conf_low and conf_high.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.bootstrap(200, seed=1).tidy().shape
            (4, 5)
        """
        return percentile_table(self._found, alpha).rename_axis("term").reset_index()

    def summary(self) -> Report:
        """The table, with the numbers of replicates that failed or needed a pseudo-observation.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> "(seed 1)" in fit.bootstrap(200, seed=1).summary()
            True
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        return result_summaries.bootstrap(self._found, voice=voice)

    def _facts(self) -> dict[str, Any]:
        counts = json_report.of_record(self, "params", "estimates")
        return {"terms": json_report.by_term(self.tidy()), **counts}


@dataclass(frozen=True, eq=False, repr=False)
class Reestimated(Coefficients):
    """Terms and marginal effects with another variance than the sandwich, and t intervals.

    Attributes:
        notes: Every warning that was given.
    """

    notes: tuple[str, ...]
    _records: tuple[Note, ...] = field(init=False)
    _found: Reestimate = field(init=False)

    def marginal(self, alpha: float = ALPHA) -> pd.DataFrame:
        """The table of `Fit.marginal`, with this variance.

        Args:
            alpha: One less the intervals' level.

        Returns:
            The columns of `tidy`, indexed by term.

        Examples:
            >>> import pyclnc
            >>> synthetic = pyclnc.Scenario(delta=1).sample(1200, seed=1)
            >>> synthetic["clinic"] = synthetic.index % 25
            >>> fit = pyclnc.fit(synthetic, "y1", "y2", "z", "x", cluster="clinic")
            >>> print(fit.jackknife().marginal().loc["difference", "std_error"].round(3))
            0.036
        """
        return means_table(self._found.means, alpha)

    def summary(self) -> Report:
        """The effects and the terms, with how their variance was found.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> synthetic = pyclnc.Scenario(delta=1).sample(1200, seed=1)
            >>> synthetic["clinic"] = synthetic.index % 25
            >>> fit = pyclnc.fit(synthetic, "y1", "y2", "z", "x", cluster="clinic")
            >>> print(str(fit.jackknife().summary()).splitlines()[0])
            Jackknife
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        assert self._family is not None
        return result_summaries.reestimated(self._found, self._family, voice=voice)

    def _facts(self) -> dict[str, Any]:
        terms, means = json_report.by_term(self.tidy()), json_report.of_means(self._found.means)
        return {"terms": terms, "marginal": means, **json_report.of_record(self)}


def reestimated(result: Record, found: Reestimate, fitted: FittedTrial) -> Record:
    return noted(
        result,
        found.notes,
        _found=found,
        _estimates=found.estimates,
        _family=fitted.data.trial.family,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Jackknife(Reestimated):
    """The result of `Fit.jackknife`.

    Attributes:
        clusters: The number of clusters, each of which was left out in turn.
        df: The degrees of freedom of the t distribution: two fewer, or fewer still with strata.

    Examples:
        >>> import pyclnc
        >>> synthetic = pyclnc.Scenario(delta=1).sample(1200, seed=1)
        >>> synthetic["clinic"] = synthetic.index % 25
        >>> fit = pyclnc.fit(synthetic, "y1", "y2", "z", "x", cluster="clinic")
        >>> fit.jackknife().df
        23
    """

    clusters: int
    df: int


def jackknife_of(found: Reestimate, fitted: FittedTrial) -> Jackknife:
    data = fitted.data
    result = Jackknife(data.nobs, (), data.trial.clusters, int(found.estimates.df))
    return reestimated(result, found, fitted)


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Reestimated):
    """Fits of imputed data sets, combined by Rubin's rules.

    The tables of `tidy` and `marginal` gain the columns df and fmi: each term's degrees of
    freedom, and its fraction of missing information.

    Attributes:
        imputations: The number of fits that were combined.

    Examples:
        >>> import pyclnc
        >>> synthetic = pyclnc.Scenario(delta=1, dropout=0.1).sample(1000, seed=1)
        >>> imputed = [synthetic.fillna({"y2": synthetic["y2"].shift(i)}) for i in (1, 2, 3)]
        >>> pooled = pyclnc.pool([pyclnc.fit(each, "y1", "y2", "z", "x") for each in imputed])
        >>> list(pooled.tidy())[-2:]
        ['df', 'fmi']
    """

    imputations: int
