"""Coverage of the intervals, size of the diagnostic tests, and power at the planned size.

Usage: python -m validation.coverage
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, product

import numpy as np
from scipy.special import chdtri

import pyclnc
from pyclnc import Scenario
from pyclnc.analyses.diagnostics import approximation_gap
from pyclnc.analyses.fitting.batch import by_types
from pyclnc.analyses.fitting.equations import Equations
from pyclnc.analyses.fitting.score_tests import sandwich_with_tests
from pyclnc.analyses.robust import robust_test
from pyclnc.estimators.catalogue import DEFAULT
from pyclnc.estimators.engine.arrays import Array
from pyclnc.estimators.engine.parallel import run_batches
from pyclnc.estimators.engine.replicates import batch_size
from pyclnc.estimators.model.totals import summed
from pyclnc.estimators.model.weighted import WeightedTrial

from .report import Check, report

REPS = 2000
CRITICAL = chdtri(1, 0.05)
Measure = Callable[[Scenario, WeightedTrial], Array]


def _batch(measure: Measure, scenario: Scenario, n: int, seed: int, replicates: range) -> Array:
    result = np.empty((1, len(replicates)))
    for index, trial in by_types(scenario._replicates(n, seed, replicates, DEFAULT)):
        result[0, index] = measure(scenario, DEFAULT.weighted(trial, 0.5))
    return result


def _share(measure: Measure, scenario: Scenario, n: int, seed: int) -> tuple[float, int]:
    """How often a statistic is at most the critical value, and how often there is none."""
    work = partial(_batch, measure, scenario, n, seed)
    (values,) = run_batches(work, REPS, batch_size(n), -1, "coverage")
    found = values[~np.isnan(values)]
    return float(np.mean(found <= CRITICAL)), len(values) - len(found)


def _robust_at_truth(scenario: Scenario, weighted: WeightedTrial) -> Array:
    """Only samples with a two-step fit count, since a user needs one to ask for the set."""
    values = robust_test(summed(weighted)[0], weighted.trial).statistic(np.array([scenario.delta]))
    return np.where(Equations(DEFAULT, weighted).failed, np.nan, values)


def _omitted(scenario: Scenario, weighted: WeightedTrial) -> Array:
    return chdtri(1, sandwich_with_tests(Equations(DEFAULT, weighted))[1]["compliance"].p_value)


def _difference(scenario: Scenario, weighted: WeightedTrial) -> Array:
    gap, std_error = approximation_gap(weighted)
    return (gap / std_error) ** 2


def kappa_wald(seeds: Iterator[int]) -> Iterator[Check]:
    designs = {
        "paper, beta = -1": Scenario.paper(0, 2, 1, -1),
        "paper, beta = 1, missing": Scenario.paper(0.75, 0, 2, 1, missing=True),
        "two-sided, beta = 1, gamma = -1": Scenario(
            compliers=0.6, always_takers=0.15, delta=0.5, beta=1, gamma=-1, dropout=0.1
        ),
    }
    for (name, scenario), n in product(designs.items(), (2000, 20_000)):
        row = pyclnc.simulate(scenario, n, REPS, next(seeds), -1, method="kappa").summary().iloc[-1]
        quantity = f"kappa Wald coverage ({row['failed']:.0f} without a fit)"
        yield Check(f"{name}, n = {n:,}", quantity, row["coverage"], 0.97, 0.935)


def robust_set(seeds: Iterator[int]) -> Iterator[Check]:
    designs = []
    for always, share, n in product((0.0, 0.2), (0.05, 0.2, 0.5), (100, 2000)):
        scenario = Scenario(compliers=share, always_takers=always, delta=0.7, beta=0.5, dropout=0.1)
        designs.append((f"{'two' if always else 'one'}-sided, {share:.0%} compliers", scenario, n))
    designs.append(("paper, beta = -1, missing", Scenario.paper(0.75, 2, 2, -1, True), 200))
    for name, scenario, n in designs:
        coverage, lost = _share(_robust_at_truth, scenario, n, next(seeds))
        quantity = f"robust set coverage ({lost} without a fit)"
        yield Check(f"{name}, n = {n:,}", quantity, coverage, np.inf, 0.935)


def test_sizes(seeds: Iterator[int]) -> Iterator[Check]:
    """With beta = gamma = 0 both null hypotheses hold.

    The bounds are 5% and 3 Monte Carlo s.e. At n = 500 the tests are conservative, and the lower
    bound shows only that they can reject.
    """
    two_sided = Scenario.paper(0.75, 0.5, 1, 0)
    vars(two_sided)["_population"] = replace(two_sided._population, always_takers=0.15)
    designs = {
        "paper": Scenario.paper(0, 1, 2, 0),
        "paper, missing": Scenario.paper(0.75, 1, 1, 0, missing=True),
        "paper with always-takers": two_sided,
    }
    tests = {"omitted covariate": _omitted, "two-step against kappa": _difference}
    for (test, measure), (name, scenario), n in product(
        tests.items(), designs.items(), (500, 5000)
    ):
        accepted, lost = _share(measure, scenario, n, next(seeds))
        quantity, least = f"size: {test} ({lost} without a fit)", 0.035 if n == 5000 else 0.01
        yield Check(f"{name}, n = {n:,}", quantity, 1 - accepted, 0.065, least)


def planned_power(seeds: Iterator[int]) -> Iterator[Check]:
    designs = {
        "70% compliers": (Scenario(delta=0.7), "two_step"),
        "rare outcome, dropout": (Scenario(prevalence=0.08, delta=0.8, dropout=0.25), "two_step"),
        "2:1, harm": (
            Scenario(prevalence=0.6, delta=-0.6, allocation=2, compliers=0.85),
            "two_step",
        ),
        "two-sided": (
            Scenario(compliers=0.5, always_takers=0.2, delta=0.9, alpha1=0.3),
            "two_step",
        ),
        "kappa, correlation 0.6": (Scenario(correlation=0.6, delta=0.8, beta=-0.7), "kappa"),
        "paper, missing": (Scenario.paper(0.75, 0.5, 2, 0.5, missing=True), "two_step"),
    }
    for name, (scenario, method) in designs.items():
        plan = pyclnc.sample_size(
            scenario, 0.8, method=method, reps=REPS, seed=next(seeds), n_jobs=-1
        )
        power = plan.simulated_power or np.nan
        yield Check(
            f"{name}, n = {plan.n:,}", "simulated power at the size for 80%", power, 0.84, 0.77
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    studies = (kappa_wald, robust_set, test_sizes, planned_power)
    rows = (check for i, study in enumerate(studies) for check in study(count(100 * i)))
    sys.exit(report(rows, "measured"))
