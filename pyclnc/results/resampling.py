"""The results of the bootstrap and the jackknife."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..analyses import resampling
from ..analyses.marginal import Marginal
from ..engine.parallel import resolve_seed
from ..errors import ClncError, listing, number, warn, whole_number
from ..fitting import failures, notes
from ..fitting.fitted import FittedTrial
from ..report import json_report
from ..report import later_summaries as analyses
from ..report.document import Report
from .records import Coefficients, Summarised, attach

_MANY_CLUSTERS = 500


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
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

    params: pd.Series
    estimates: pd.DataFrame
    reps: int
    failed: int
    rule_of_thumb: int
    seed: int
    notes: tuple[str, ...]

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each term over the replicates."""
        return self.estimates.std().rename("std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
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
        tail = number("alpha", alpha, 0, 1) / 2
        return self.estimates.quantile([tail, 1 - tail]).set_axis(["conf_low", "conf_high"]).T

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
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
        table = pd.concat([self.params, self.bse, self.conf_int(alpha)], axis=1)
        return table.rename_axis("term").reset_index()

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
        return analyses.bootstrap(self)

    def _facts(self) -> dict[str, Any]:
        counts = json_report.of_record(self, "params", "estimates")
        return {"terms": json_report.by_term(self.tidy()), **counts}


def bootstrap(fitted: FittedTrial, reps: int, seed: int | None, n_jobs: int | None) -> Bootstrap:
    reps, seed = whole_number("reps", reps, 2), resolve_seed(seed)
    if fitted.unidentified:
        raise ClncError(failures.why_unidentified(fitted))
    values, padded = resampling.bootstrap(fitted, reps, seed, n_jobs)
    params = pd.Series(fitted.estimates.values, fitted.estimates.terms, name="estimate")
    table = pd.DataFrame(values, columns=params.index)
    failed = int(table["delta"].isna().sum())
    return Bootstrap(
        params.copy(), table, reps, failed, padded, seed, tuple(notes.of_bootstrap(table))
    )


@dataclass(frozen=True, eq=False, repr=False)
class Reestimated(Coefficients):
    """Terms and marginal effects with another variance than the sandwich, and t intervals.

    Attributes:
        notes: Every warning that was given.
    """

    notes: tuple[str, ...]
    _marginal: Marginal | str = field(init=False)  # or why there is none
    _how: str = field(init=False)

    def marginal(self, alpha: float = 0.05) -> pd.DataFrame:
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
        if isinstance(self._marginal, str):
            raise ClncError(self._marginal)
        return self._marginal.table(alpha)

    def _means(self, alpha: float = 0.05) -> pd.DataFrame | None:
        return None if isinstance(self._marginal, str) else self.marginal(alpha)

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
        assert self._family is not None
        return analyses.reestimated(
            self._title, self._how, self._family, self.tidy(), self._means(), self.notes
        )

    def _facts(self) -> dict[str, Any]:
        means = self._means()
        return {
            "terms": json_report.by_term(self.tidy()),
            "marginal": None if means is None else json_report.by_term(means),
            **json_report.of_record(self),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Jackknife(Reestimated):
    """The result of `Fit.jackknife`.

    Attributes:
        clusters: The number of clusters, each of which was left out in turn.
        df: The degrees of freedom of the t distribution, which is two fewer.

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


def jackknife(fitted: FittedTrial) -> Jackknife:
    data = fitted.data
    if data.trial.cluster is None:
        raise ClncError(
            "jackknife() leaves out one cluster at a time, so it needs a fit with cluster=. "
            "For independent subjects use bootstrap()."
        )
    clusters = int(data.trial.cluster.max()) + 1
    if clusters < 3 or min(fitted.screening.clusters or ()) < 2:
        raise ClncError(
            f"jackknife() needs three clusters of '{data.options.cluster}', and two in each arm. "
            "With one, an arm's effect cannot be told from that cluster's."
        )
    if clusters > _MANY_CLUSTERS and not notes.few_clusters(fitted):
        warn(
            [
                f"The jackknife refits the trial {clusters:,} times, which is slow. With so many "
                "clusters it is not needed: the fit's own standard errors hold."
            ]
        )
    found, no_marginal = (
        resampling.jackknife(fitted, clusters),
        failures.why_no_marginal(fitted),
    )
    warnings = [failures.why_unidentified(fitted)] if fitted.unidentified else []
    parts = [found.estimates, *[found.marginal.estimates] * (no_marginal is None)]
    lost = [
        term
        for each in parts
        for term, value, error in zip(each.terms, each.values, each.std_errors, strict=True)
        if np.isnan(error) and not np.isnan(value)
    ]
    if lost:
        warnings.append(
            f"Without one of the clusters there is no estimate of {listing(lost)}, so the "
            "jackknife gives no standard error there."
        )
    if no_marginal is None:
        warnings += notes.of_marginal(found.marginal)
    return attach(
        Jackknife(data.nobs, tuple(warnings), clusters, clusters - 2),
        _estimates=found.estimates,
        _family=data.trial.family,
        _marginal=no_marginal or found.marginal,
        _title="Jackknife",
        _how=f"Each of {clusters:,} clusters of '{data.options.cluster}' was left out in turn. "
        f"Tests and intervals use t on {clusters - 2:,} degrees of freedom.",
    )
