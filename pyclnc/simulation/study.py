"""A simulation study."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..engine.arrays import Array
from ..engine.parallel import resolve_seed, run_batches
from ..engine.replicates import batch_size
from ..errors import ClncError, number, one_of, warn, whole_number
from ..fitting.batch import Refit
from ..fitting.wald import critical_value
from ..methods.catalogue import DEFAULT, METHODS
from .scenario import Scenario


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

    def summary(self, alpha: float = 0.05) -> pd.DataFrame:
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
        coverage = (errors.abs() <= critical_value(alpha) * self.std_errors).sum() / count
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

    def __repr__(self) -> str:
        table = self.summary().iloc[:, :6].round(4).to_string()
        return (
            f"{len(self.estimates):,} synthetic trials of {self.n:,} subjects, method "
            f"{self.method}, seed {self.seed}; {self.rule_of_thumb:,} needed a "
            f"pseudo-observation\n{table}"
        )


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise ClncError(f"The scenario must be a Scenario, not {type(scenario).__name__}.")


def _truth(scenario: Scenario, method: str) -> pd.Series:
    population, truth = scenario._population, {}
    if METHODS[method].for_compliers:
        truth = {"alpha1": population.alpha1, "alpha2": population.alpha2}
        if population.complier is None:
            truth["alpha1"] += population.beta
        else:
            truth["beta"] = population.beta
        if population.always_takers:
            truth["gamma"] = population.gamma
    return pd.Series(truth | {"delta": scenario.delta}, dtype=float)


def _batch(scenario: Scenario, n: int, refit: Refit, seed: int, replicates: range) -> Array:
    trial = scenario._replicates(n, seed, replicates, METHODS[refit.method])
    return refit.fit(trial.for_change_alone(), std_errors=True)


def simulate(
    scenario: Scenario,
    n: int,
    reps: int = 1000,
    seed: int | None = None,
    n_jobs: int | None = None,
    pseudo_weight: float = 0.5,
    method: str = DEFAULT.name,
) -> Study:
    """Fit many synthetic trials.

    Args:
        scenario: The population and the design.
        n: The number of subjects in each trial.
        reps: The number of trials.
        seed: The same seed gives the same result, for any `n_jobs`.
        n_jobs: The number of workers, as in joblib: -1 for every core. By default one, or whatever
            `joblib.parallel_config` says.
        pseudo_weight: As in `fit`.
        method: As in `fit`.

    Returns:
        The estimates, with their bias, spread and coverage.

    Examples:
        >>> import pyclnc
        >>> study = pyclnc.simulate(pyclnc.Scenario(delta=1), n=1000, reps=200, seed=1)
        >>> print(study.estimates["delta"].mean().round(1))
        1.0
    """
    check_scenario(scenario)
    n, reps, seed = whole_number("n", n, 10), whole_number("reps", reps, 1), resolve_seed(seed)
    number("pseudo_weight", pseudo_weight, 0, ends="[)")
    truth = _truth(scenario, one_of("method", method, METHODS))
    spans = {term: slice(i, i + 1) for i, term in enumerate(truth.index[:-1])}
    work = partial(_batch, scenario, n, Refit(method, pseudo_weight, spans), seed)
    estimates, std_errors, padded = run_batches(work, reps, batch_size(n), n_jobs, "simulation")
    failed = int(np.isnan(estimates[:, -1]).sum())
    notes = (f"{failed:,} of {reps:,} replicates have no estimate.",) if failed else ()
    warn(notes)
    first, second = (pd.DataFrame(each, columns=truth.index) for each in (estimates, std_errors))
    return Study(scenario, n, method, first, second, truth, int(padded[:, -1].sum()), seed, notes)
