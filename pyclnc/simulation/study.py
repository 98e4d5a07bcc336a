"""A simulation study."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ..data.options import PSEUDO_WEIGHT
from ..errors import number, refusal, warn, whole_number
from ..estimators.catalogue import DEFAULT, METHODS
from ..estimators.engine.parallel import resolve_seed, run_batches
from ..estimators.engine.replicates import batch_size
from ..notes import DELTA, Note, texts
from ..results.records import attach
from ..wording import ALPHA
from .analysis import critical_values, estimation
from .scenario import Scenario

_SINGLE_FITS = 20  # in a batch of trials that are fitted one by one


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `pyclnc.simulate`.

    Attributes:
        estimates: One row per replicate; NaN where it has no estimate.
        std_errors: Their standard errors.
        truth: The true value of each term. Every method's delta is held against the compliers'.
        rule_of_thumb: How many replicates needed a pseudo-observation.
        seed: The seed that repeats this study.
        notes: Every warning that was given.
        df: Each replicate's degrees of freedom: infinite, unless the method is "2sls" or it needed
            the jackknife.

    Examples:
        >>> import pyclnc
        >>> study = pyclnc.simulate(pyclnc.Scenario(delta=1), n=1000, reps=200, seed=1)
        >>> study.estimates.shape
        (200, 4)
    """

    scenario: Scenario
    n: int
    method: str
    estimates: pd.DataFrame
    std_errors: pd.DataFrame
    truth: pd.Series
    rule_of_thumb: int
    seed: int
    notes: tuple[str, ...]
    df: pd.Series
    _records: tuple[Note, ...] = field(init=False)

    def sample(self, replicate: int) -> pd.DataFrame:
        """The synthetic trial behind one row of `estimates`.

        Args:
            replicate: The row, from 0.

        Returns:
            The table that `Scenario.sample` describes.

        Examples:
            >>> import pyclnc
            >>> study = pyclnc.simulate(pyclnc.Scenario(delta=1), n=1000, reps=200, seed=1)
            >>> len(study.sample(7))
            1000
        """
        return self.scenario._sample(self.n, self.seed, whole_number("replicate", replicate, 0))

    def summary(self, alpha: float = ALPHA) -> pd.DataFrame:
        """How the estimates behave. All but `failed` are among the replicates that have one.

        Args:
            alpha: One less the intervals' level.

        Returns:
            By term: truth, then bias, sd, mean_se, coverage and failed, each with its `_mcse`.

        Examples:
            >>> import pyclnc
            >>> study = pyclnc.simulate(pyclnc.Scenario(delta=1), n=1000, reps=200, seed=1)
            >>> print(study.summary().loc["delta", "coverage"])
            0.94
        """
        errors, count, reps = (
            self.estimates - self.truth,
            self.estimates.count(),
            len(self.estimates),
        )
        sd = errors.std()
        coverage = (errors.abs() <= self._margins(alpha)).sum() / count
        table = {
            "truth": self.truth,
            "bias": errors.mean(),
            "sd": sd,
            "mean_se": self.std_errors.mean(),
            "coverage": coverage,
            "failed": reps - count,
            "bias_mcse": sd / np.sqrt(count),
            # From the fourth moment: small-sample log odds ratios are not normal.
            "sd_mcse": ((errors - errors.mean()) ** 2).std() / np.sqrt(count) / (2 * sd),
            "mean_se_mcse": self.std_errors.std() / np.sqrt(count),
            "coverage_mcse": np.sqrt(coverage * (1 - coverage) / count),
            "failed_mcse": np.sqrt(count * (reps - count) / reps),
        }
        return pd.DataFrame(table).rename_axis("term")

    def _margins(self, alpha: float) -> pd.DataFrame:
        """Half the width of each interval."""
        return self.std_errors.mul(critical_values(alpha, self.df.to_numpy()), axis=0)

    def __repr__(self) -> str:
        table = self.summary().iloc[:, :6].round(4).to_string()
        needed = []
        if self.scenario._population.outcome.family.is_ratio and DELTA in self.truth:
            needed.append(f"; {self.rule_of_thumb:,} needed a pseudo-observation")
        if self.scenario.cluster_size and METHODS[self.method].has_delta:
            needed.append(f"; {np.isfinite(self.df).sum():,} needed the jackknife")
        return (
            f"{len(self.estimates):,} synthetic trials of {self.n:,} subjects, method "
            f"{self.method}, seed {self.seed}{''.join(needed)}\n{table}"
        )


def simulate(
    scenario: Scenario,
    n: int,
    reps: int = 1000,
    seed: int | None = None,
    n_jobs: int | None = None,
    pseudo_weight: float = PSEUDO_WEIGHT,
    method: str = DEFAULT.name,
    term: str | None = None,
) -> Study:
    """Fit many synthetic trials.

    Clustered trials are fitted with `cluster=`, and by the jackknife wherever a fit asks for it.
    Dropouts are handled as by each method's default.

    Args:
        scenario: The population and the design.
        n: The number of subjects in each trial.
        reps: The number of trials.
        seed: The same seed gives the same result, for any `n_jobs`.
        n_jobs: The number of workers, as in joblib: -1 for every core. By default one, or whatever
            `joblib.parallel_config` says.
        pseudo_weight: As in `fit`.
        method: As in `fit`.
        term: "delta" (the default) for the fit's own terms, or "difference" for the compliers'
            means at follow-up and their difference, as `Fit.marginal` gives them. A study of "2sls"
            always has that method's own two terms.

    Returns:
        The estimates, with their bias, spread and coverage.

    Examples:
        >>> import pyclnc
        >>> study = pyclnc.simulate(pyclnc.Scenario(delta=1), n=1000, reps=200, seed=1)
        >>> print(study.estimates["delta"].mean().round(1))
        1.0
    """
    analysis = estimation(scenario, method, term)
    n, reps, seed = scenario._size(n, 10), whole_number("reps", reps, 1), resolve_seed(seed)
    number("pseudo_weight", pseudo_weight, 0, ends="[)")
    if pseudo_weight not in (0, PSEUDO_WEIGHT) and not analysis.is_log_ratio:
        raise refusal("`pseudo_weight=` would be ignored: only an odds ratio needs it.")
    batch = min(batch_size(n), _SINGLE_FITS) if analysis.fits_singly else batch_size(n)
    work, truth = partial(analysis.replicates, n, pseudo_weight, seed), analysis.truth
    estimates, std_errors, padded, df = run_batches(work, reps, batch, n_jobs, "simulation")
    failed, notes = np.isnan(estimates[:, -1]), []
    if failed.any():
        notes.append(
            Note(
                "failed_replicates",
                "{count:,} of {reps:,} replicates have no estimate.",
                count=failed.sum(),
                reps=reps,
            )
        )
    if lost := np.count_nonzero(np.isnan(std_errors[~failed, -1])):
        notes.append(
            Note(
                "replicates_without_error",
                "{count:,} of {reps:,} replicates have an estimate but no standard error.",
                count=lost,
                reps=reps,
            )
        )
    warn(notes)
    first, second = (pd.DataFrame(each, columns=truth.index) for each in (estimates, std_errors))
    needed, degrees = int(padded[:, -1].sum()), pd.Series(df[:, -1])
    study = Study(scenario, n, method, first, second, truth, needed, seed, texts(notes), degrees)
    return attach(study, _records=tuple(notes))
