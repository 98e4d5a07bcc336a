"""Doses against R; and, with --studies, the size of tests across arms, subgroups and visits.

Usage: python -m validation.trial_designs [--studies]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import pyclnc

from .report import Check, largest_difference, report
from .studies import share
from .synthetic import family_trial

_ARMS = ["Usual care", "Course", "Online"]
_CLUSTERS = 24
_ROLES: dict[str, Any] = {"before": "y1", "assigned": "z", "received": "x", "method": "balanced"}
_ACROSS: dict[str, dict[str, Any]] = {
    "subgroups within clusters": {"after": "y2", "by": "g"},
    "subgroups of clusters": {"after": "y2", "by": "half"},
    "visits": {"after": ["y2", "y3"]},
}


def per_dose() -> Iterator[Check]:
    from .r_session import call_r  # once R has started, the studies' workers may not

    visit = pyclnc.datasets.low_mood().query("visit == 'month3'")
    trials = {
        "one-sided": visit,
        "two-sided": visit.assign(sessions=visit["sessions"].mask(visit["id"] % 9 == 0, 5)),
    }
    outcomes = {"continuous": "phq", "binary": "working"}
    methods = ("two_step", "balanced")
    for (sides, data), (family, outcome), arm, method in product(
        trials.items(), outcomes.items(), _ARMS[1:], methods
    ):
        options: dict[str, Any] = {"arms": [_ARMS[0], arm], "family": family, "method": method}
        fit = pyclnc.fit(data, None, outcome, "arm", "sessions", threshold=4, **options)
        estimate, std_error = fit.marginal().loc["per_dose", ["estimate", "std_error"]]
        two = data[data["arm"].isin(options["arms"])]
        if method == "balanced":  # its n/(n-k), for the constant in the model for the arm
            std_error *= np.sqrt(1 - 1 / len(two))
        y = two[outcome] == "Yes" if family == "binary" else two[outcome]
        columns = pd.DataFrame({"y1": 0, "y2": y, "x": two["sessions"], "z": two["arm"] == arm})
        difference = largest_difference([estimate, std_error], call_r("two_stage", columns, 0))
        case = f"per_dose, {arm}, {sides}, {family}, {method}"
        yield Check(case, "iv_robust, HC0", difference, 1e-8)


def _holm_rejects(random: np.random.Generator) -> bool:
    """Three equal arms at six sites, and no effect."""
    arm = random.permuted(np.resize(_ARMS, (6, 99)), axis=1).ravel()
    site = np.arange(len(arm)) // 99
    data = family_trial(
        "continuous", len(arm), random, delta=0, always_takers=0, cluster=site, z=arm != _ARMS[0]
    )
    options: dict[str, Any] = _ROLES | {"family": "continuous", "arms": _ARMS, "strata": "site"}
    fits = pyclnc.fit_many(data.assign(z=arm, site=site), after="y2", term="difference", **options)
    return bool(fits.tidy()["p_holm"].min() < 0.05)


def _jackknife_rejects(across: str, random: np.random.Generator) -> bool:
    """Unequal clusters are randomised, and the effect is the same everywhere."""
    cluster = np.repeat(np.arange(_CLUSTERS), random.integers(10, 120, _CLUSTERS))
    z, half = cluster % 2 == 1, cluster < _CLUSTERS / 2
    data = family_trial("continuous", len(z), random, always_takers=0, cluster=cluster, z=z)
    options: dict[str, Any] = _ROLES | _ACROSS[across] | {"family": "continuous"}
    fits = pyclnc.fit_many(data.assign(cluster=cluster, half=half), cluster="cluster", **options)
    test = fits.jackknife().homogeneity
    assert test is not None
    return bool(test["p_value"] < 0.05)


def sizes() -> Iterator[Check]:
    yield Check("two active arms", "size: Holm's tests", share(_holm_rejects, 600), 0.06, 0.02)
    for seed, across in enumerate(_ACROSS, 610):
        size = share(partial(_jackknife_rejects, across), seed, 1000)
        yield Check(f"{_CLUSTERS} clusters, {across}", "size: jackknife's F", size, 0.07, 0.02)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report(sizes(), "measured") if "--studies" in sys.argv else report(per_dose()))
