"""How the balanced method and what is built on it behave in synthetic trials.

Usage: python -m validation.studies
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import pyclnc
from pyclnc import Scenario
from pyclnc.estimators.engine.arrays import Array
from pyclnc.estimators.engine.parallel import generator, run_batches

from .paper import figures
from .report import Check, report
from .synthetic import family_trial

REPS = 2000
_DELTA = 0.5
_OPTIONS: dict[str, Any] = {"before": "y1", "assigned": "z", "received": "x", "method": "balanced"}
_FAMILIES: dict[str, Any] = {"continuous": None, "ordinal": None, "proportion": ["n1", "n2"]}
Trial = Callable[[np.random.Generator], bool]


def _batch(trial: Trial, seed: int, replicates: range) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        return np.array([[trial(generator(seed, each)) for each in replicates]])


def share(trial: Trial, seed: int, reps: int = REPS) -> float:
    """A replicate without a fit stops the study."""
    return float(run_batches(partial(_batch, trial, seed), reps, 100, -1, "study").mean())


def _covers(result: pyclnc.Coefficients) -> bool:
    low, high = result.conf_int().loc["delta"]
    return bool(low <= _DELTA <= high)


def papers_designs() -> Iterator[Check]:
    names = ["rho", "alpha1", "alpha2", "beta", "missing"]
    designs = figures("printed_simulations")[["n", *names]].drop_duplicates()
    rows, large = [], []
    for seed, design in enumerate(designs.to_dict("records")):
        n, scenario = design["n"], Scenario.paper(**{name: design[name] for name in names})
        both = [
            pyclnc.simulate(scenario, n, REPS, seed, -1, method=m) for m in ("balanced", "two_step")
        ]
        ours, papers = (np.sqrt(((s.estimates - s.truth)["delta"] ** 2).mean()) for s in both)
        rows.append(both[0].summary().loc["delta"].to_dict() | {"ratio": ours / papers})
        if n == designs["n"].max():
            study = pyclnc.simulate(scenario, 5000, REPS, 100 + seed, -1, method="balanced")
            large.append(study.summary().loc["delta", "coverage"])
    table, case = pd.DataFrame(rows), f"the paper's {len(rows)} designs"
    yield Check(case, "replicates without an estimate", table["failed"].sum(), 0)
    yield Check(case, "RMSE over the two-step's, highest", table["ratio"].max(), 1)
    yield Check(case, "RMSE over the two-step's, mean", table["ratio"].mean(), 0.8)
    yield Check(case, "coverage, lowest", table["coverage"].min(), 1, 0.94)
    for which, coverage in (("lowest", min(large)), ("highest", max(large))):
        yield Check("the same with n = 5,000", f"coverage, {which}", coverage, 0.97, 0.935)


def _rejects_in_blocks(size: int, random: np.random.Generator) -> bool:
    z = random.permuted(np.resize([False, True], (400 // size, size)), axis=1).ravel()
    block = np.arange(400) // size
    data = family_trial("binary", 400, random, delta=0, always_takers=0, cluster=block, z=z)
    fit = pyclnc.fit(data.assign(block=block), after="y2", strata="block", **_OPTIONS)
    return bool(fit.pvalues["delta"] < 0.05)


def _jackknife_covers(family: str, clusters: int, random: np.random.Generator) -> bool:
    """Clusters are randomised. With no effect, delta is 0 however their changes differ."""
    cluster = np.repeat(np.arange(clusters), random.integers(10, 120, clusters))
    z = random.permutation(np.arange(clusters) % 2 == 1)[cluster]
    data = family_trial(family, len(z), random, delta=0, always_takers=0, cluster=cluster, z=z)
    options: dict[str, Any] = _OPTIONS | {"after": "y2", "family": family, "cluster": "cluster"}
    fit = pyclnc.fit(data.assign(cluster=cluster), **options)
    return bool(fit.jackknife().pvalues["delta"] > 0.05)


def designs() -> Iterator[Check]:
    for size in (2, 4):
        rejected = share(partial(_rejects_in_blocks, size), 200 + size)
        yield Check(
            f"blocks of {size}, n = 400", "rejections under the null", rejected, 0.06, 0.025
        )
    for family, clusters in product(("binary", "continuous"), (12, 20, 40)):
        covered = share(partial(_jackknife_covers, family, clusters), 300 + clusters, 1000)
        yield Check(
            f"{clusters} unequal clusters, {family}", "jackknife coverage", covered, 0.98, 0.93
        )


def planned_power() -> Iterator[Check]:
    scenarios = {
        "70% compliers": Scenario(delta=0.7),
        "rare outcome, dropout": Scenario(prevalence=0.08, delta=0.8, dropout=0.25),
        "2:1, harm": Scenario(prevalence=0.6, delta=-0.6, allocation=2, compliers=0.85),
        "two-sided": Scenario(compliers=0.5, always_takers=0.2, delta=0.9, alpha1=0.3),
    }
    for seed, (name, scenario) in enumerate(scenarios.items(), 400):
        plan = pyclnc.sample_size(scenario, 0.8, method="balanced", reps=REPS, seed=seed, n_jobs=-1)
        case = f"{name}, n = {plan.n:,} (two-step: {pyclnc.sample_size(scenario).n:,})"
        yield Check(case, "power at the size for 80%", plan.simulated_power or np.nan, 0.84, 0.77)


def _family_covers(family: str, random: np.random.Generator) -> bool:
    options: dict[str, Any] = _OPTIONS | {"family": family, "size": _FAMILIES[family]}
    return _covers(pyclnc.fit(family_trial(family, 1000, random), after="y2", **options))


def _finds_a_difference(family: str, by: str | None, random: np.random.Generator) -> bool:
    options: dict[str, Any] = _OPTIONS | {"family": family, "size": _FAMILIES[family], "by": by}
    after = "y2" if by else ["y2", "y3"]
    test = pyclnc.fit_many(family_trial(family, 5000, random), after=after, **options).homogeneity
    return test is not None and bool(test["p_value"] < 0.05)


def families() -> Iterator[Check]:
    for seed, family in enumerate(_FAMILIES, 500):
        covered = share(partial(_family_covers, family), seed)
        yield Check(f"{family}, two-sided, n = 1,000", "coverage", covered, 0.98, 0.935)
        for what, by in (("visits", None), ("subgroups", "g")):
            size = share(partial(_finds_a_difference, family, by), seed + 10, 1000)
            yield Check(
                f"{family}, n = 5,000", f"size: equal effects across {what}", size, 0.07, 0.03
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report([*papers_designs(), *designs(), *planned_power(), *families()], "measured"))
