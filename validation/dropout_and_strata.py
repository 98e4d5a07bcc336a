"""Compare dropout at random and the variance within strata with R.

Usage: python -m validation.dropout_and_strata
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

from . import synthetic
from .r_session import call_r
from .report import Check, largest_difference, report
from .synthetic import EARLIER, FAMILIES, Design, coin_tosses, visits_trial

_AT_RANDOM: dict[str, Any] = {"method": "balanced", "dropout": "at_random", "earlier": EARLIER}
_EXPOSURES = {"count": {"times": ["n1", "n2"]}, "proportion": {"size": ["n1", "n2"]}}


def _fit(data: pd.DataFrame, **options: Any) -> pyclnc.Fit:
    return pyclnc.fit(data, "y1", "y2", "z", "x", **options)


def _untidy_trial(
    family: str, design: Design, random: np.random.Generator, always_takers: float = 0.1
) -> pd.DataFrame:
    """With sampling weights, missing baselines, and visits missed by those who came back."""
    data = visits_trial(family, design, random, always_takers=always_takers, exposures_vary=True)
    for column, share in (("y1", 0.08), ("m1", 0.15), ("m2", 0.15)):
        data[column] = data[column].mask(random.random(len(data)) < share)
    return data.assign(w=random.uniform(0.3, 3, len(data)), n2=data["n2"].mask(data["y2"].isna()))


def _against_equations(
    case: str, data: pd.DataFrame, *, jackknife: bool = False, **options: Any
) -> Iterator[Check]:
    """Delta, the compliers' difference and the ITT difference."""
    options |= _EXPOSURES.get(options["family"], {})
    fit = _fit(data, **options)
    result = fit.jackknife() if jackknife else fit
    ours = pd.concat(
        [result.tidy().tail(1), result.marginal().loc[["difference", "itt_difference"]]]
    )
    theirs = call_r("design_jackknife" if jackknife else "design_fit", data, options)
    for column, quantity in (("estimate", "estimates"), ("std_error", "standard errors")):
        difference = largest_difference(ours[column], theirs[column])
        yield Check(f"{options['family']}, {case}", quantity, difference, 1e-7)


def at_random() -> Iterator[Check]:
    for seed, family in enumerate(FAMILIES, 20):
        random = np.random.default_rng(seed)
        options: dict[str, Any] = _AT_RANDOM | {"family": family}
        data = _untidy_trial(family, coin_tosses(500, random), random, always_takers=0)
        yield from _against_equations(
            "one-sided, from the baseline",
            data,
            family=family,
            method="balanced",
            dropout="at_random",
        )
        unseen = (data["z"] > data["x"]) & data["m2"].notna()
        waiting = data.assign(y2=data["y2"].mask(unseen))
        yield from _against_equations("no donor for refusers at one visit", waiting, **options)

        design = coin_tosses(500, random)._replace(cluster=random.integers(120, size=500))
        data = _untidy_trial(family, design, random)
        yield from _against_equations("earlier visits", data, **options)
        options |= {"adjust": "v", "weights": "w", "cluster": "cluster"}
        yield from _against_equations("adjusted, weights, clusters", data, **options)
        for where, arms in (("one arm", [1]), ("both arms", [0, 1])):
            unknown = data["y2"].isna() & data["z"].isin(arms) & (random.random(500) < 0.5)
            hidden = data.assign(x=data["x"].mask(unknown))
            yield from _against_equations(f"the same, uptake unknown in {where}", hidden, **options)


def _sites_and_pairs(random: np.random.Generator) -> Design:
    """Strata of both kinds, with unequal allocation."""
    sites, pairs = synthetic.blocks(3, 90, random, treated=2 / 3), synthetic.blocks(60, 2, random)
    return Design(np.r_[sites.z, pairs.z], np.r_[sites.stratum, 3 + np.asarray(pairs.stratum)])


def within_strata() -> Iterator[Check]:
    random = np.random.default_rng(30)
    groups, clusters = ({"cluster": "cluster", "randomised": r} for r in ("subjects", "clusters"))
    designs: dict[str, tuple[Design, dict[str, Any]]] = {
        "6 sites": (synthetic.blocks(6, 80, random), {}),
        "pairs": (synthetic.blocks(200, 2, random), {}),
        "sites and pairs, weights": (_sites_and_pairs(random), {"weights": "w"}),
        "therapy groups": (synthetic.therapy_groups(6, 80, random), groups),
        "clusters in 4 strata": (synthetic.blocks_of_clusters(4, 5, random), clusters),
        "pairs of clusters": (synthetic.blocks_of_clusters(10, 2, random), clusters),
    }
    for (name, (design, stated)), family in product(designs.items(), ("continuous", "binary")):
        data = _untidy_trial(family, design, random)
        options: dict[str, Any] = {"family": family, "strata": "stratum"} | stated
        compare: Callable[..., Iterator[Check]] = partial(_against_equations, **options)
        yield from compare(f"{name}: itt", data, method="itt")
        yield from compare(f"{name}: balanced", data, method="balanced")
        yield from compare(f"{name}: at random", data, **_AT_RANDOM)
        if family == "continuous":  # R's side has no rule of thumb, and smooths no replicate
            yield from compare(f"{name}: kappa", data, method="kappa")
            if stated is clusters:
                yield from compare(f"{name}: jackknife", data, jackknife=True, **_AT_RANDOM)


def other_packages() -> Iterator[Check]:
    random = np.random.default_rng(40)
    data = visits_trial("continuous", coin_tosses(600, random), random)
    ours = _fit(data, family="continuous", **_AT_RANDOM).marginal().loc["itt_difference"]
    (theirs,) = call_r("repeated_measures", data, [*EARLIER, "y2"])
    gap = abs(ours["estimate"] - theirs) / ours["std_error"]
    yield Check("continuous ITT difference, at random", "nlme::gls, in standard errors", gap, 0.05)

    design = synthetic.blocks(6, 100, random, treated=0.6)
    data = visits_trial("continuous", design, random, leaving=0)
    fit = _fit(data, family="continuous", method="itt", strata="stratum")
    estimate, std_error = call_r("blocked_difference", data)
    case = "continuous, 6 sites: itt"
    yield Check(case, "difference_in_means", abs(fit.params["delta"] - estimate), 1e-8)
    yield Check(case, "its standard error, relative", abs(fit.bse["delta"] / std_error - 1), 0.03)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report([*at_random(), *within_strata(), *other_packages()]))
