"""The power of synthetic trials of the size that `sample_size` gives for 80%.

Usage: python -m validation.planning
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pyclnc
from pyclnc import Scenario

from .report import Check, report
from .studies import REPS

_RISK = Scenario(prevalence=0.3, difference=0.1)
_SCORE = Scenario(family="continuous", delta=2, sd=6, correlation=0.5)
_MESSY: dict[str, Any] = {"compliers": 0.6, "always_takers": 0.1, "allocation": 2, "dropout": 0.2}


class Design(NamedTuple):
    scenario: Scenario
    term: str = "difference"
    method: str = "balanced"


def _clusters(scenario: Scenario, size: int, icc: float, **changes: Any) -> Scenario:
    return replace(scenario, cluster_size=size, icc=icc, randomised="clusters", **changes)


def _groups(scenario: Scenario, size: int, icc: float, **changes: Any) -> Scenario:
    return replace(scenario, cluster_size=size, icc=icc, randomised="subjects", **changes)


_USUAL = {
    "risk": Design(_RISK),
    "risk, unadjusted": Design(_RISK, method="two_step"),
    "rare risk, two-sided, 2:1, dropout": Design(replace(_RISK, prevalence=0.08, **_MESSY)),
    "score": Design(_SCORE),
    "score, change": Design(_SCORE, "delta", "two_step"),
    "score, two-sided, 2:1, dropout": Design(replace(_SCORE, beta=2, **_MESSY)),
    "clusters, risk": Design(_clusters(_RISK, 15, 0.03, difference=0.15)),
    "clusters, odds ratio": Design(_clusters(_RISK, 15, 0.03, difference=0.15), "delta"),
    "clusters, score, two-sided, 2:1, dropout": Design(_clusters(_SCORE, 12, 0.05, **_MESSY)),
    "groups, risk": Design(_groups(_RISK, 10, 0.05, difference=0.15)),
    "groups, score, dropout": Design(_groups(_SCORE, 12, 0.1, delta=3, beta=1, dropout=0.15)),
}
_FEW = {
    "few clusters, risk": Design(_clusters(_RISK, 40, 0.02, difference=0.215)),
    "few clusters, score": Design(_clusters(_SCORE, 12, 0.03, delta=3.9)),
}
_TWO_STAGE = {
    f"2sls, {name}": Design(scenario, method="2sls")
    for name, scenario in {
        "score, 30% lost": replace(_SCORE, delta=1.5, compliers=1, correlation=0.7, dropout=0.3),
        "risk, two-sided, 2:1, dropout": replace(_RISK, difference=0.15, **_MESSY),
        "small trial": replace(_SCORE, delta=6, compliers=0.9, dropout=0.15),
        "small trial, 3:1": replace(_SCORE, delta=5, compliers=0.8, allocation=3, dropout=0.15),
        "few clusters, score, dropout": _clusters(_SCORE, 12, 0.03, delta=5.1, dropout=0.2),
        "few clusters, risk": _clusters(_RISK, 40, 0.02, difference=0.215),
        "few groups, score, dropout": _groups(_SCORE, 12, 0.1, delta=4.5, beta=1, dropout=0.15),
    }.items()
}


def planned_power(designs: dict[str, Design], first_seed: int, least: float) -> Iterator[Check]:
    for seed, (name, (scenario, term, method)) in enumerate(designs.items(), first_seed):
        plan = pyclnc.sample_size(
            scenario, method=method, term=term, reps=REPS, seed=seed, n_jobs=-1
        )
        assert plan.simulated_power is not None
        case = f"{name}, n = {plan.n:,}" + (f" in {plan.clusters}" if plan.clusters else "")
        yield Check(case, f"power; {plan.power:.1%} planned", plan.simulated_power, 0.84, least)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    checks = [*planned_power(_USUAL, 600, 0.77), *planned_power(_FEW, 700, 0.75)]
    checks += planned_power(_TWO_STAGE, 800, 0.77)
    sys.exit(report(checks, "measured"))
