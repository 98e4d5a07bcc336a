"""Compare the balanced method, the absolute effects, the families and pooling with R.

Usage: python -m validation.extensions
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import pyclnc

from .r_session import call_r
from .report import Check, largest_difference, report
from .synthetic import family_trial, rich_trial

_SIDES = {"one-sided": False, "two-sided": True}


def _fit(data: pd.DataFrame, **options: Any) -> pyclnc.Fit:
    return pyclnc.fit(data, "y1", "y2", "z", "x", **options)


def balanced() -> Iterator[Check]:
    designs: dict[str, dict[str, str]] = {
        "plain": {},
        "adjusted, known p": {"adjust": "v + site", "p_assigned": "p"},
        "modifiers": {"adjust": "v", "effect": "v + site", "differential": "v"},
        "modifiers, weights, clusters": {"effect": "v", "weights": "w", "cluster": "cluster"},
    }
    for (sides, two_sided), (name, options) in product(_SIDES.items(), designs.items()):
        data = rich_trial(1200, 5, two_sided=two_sided)
        fit, effect = _fit(data, method="balanced", **options), options.get("effect", "1")
        spec = {"adjust": "1", "effect": effect, "differential": effect} | options
        theirs, case = call_r("balanced_fit", data, spec), f"balanced, {sides}, {name}"
        yield Check(case, "estimates", largest_difference(fit.params, theirs["estimate"]), 1e-7)
        difference = largest_difference(fit.cov_params(), theirs["covariance"])
        yield Check(case, "stacked sandwich", difference, 1e-5)


def two_stage_least_squares() -> Iterator[Check]:
    for (sides, two_sided), method in product(_SIDES.items(), ("two_step", "kappa")):
        data = rich_trial(1200, 6, two_sided=two_sided).dropna()
        ours = _fit(data, method=method).marginal().loc["difference", ["estimate", "std_error"]]
        difference = largest_difference(ours, call_r("two_stage", data, 0))
        yield Check(f"risk difference, {sides}, {method}", "iv_robust, HC0", difference, 1e-8)
        data = rich_trial(1200, 7, two_sided=two_sided, counts=True).dropna()
        fit = _fit(data, method=method, family="continuous")
        ours = [fit.params["delta"], fit.bse["delta"]]
        difference = largest_difference(ours, call_r("two_stage", data, 1))
        yield Check(f"continuous, {sides}, {method}", "iv_robust on the change", difference, 1e-8)


def families() -> Iterator[Check]:
    data = family_trial("ordinal", 800, np.random.default_rng(8), always_takers=0)
    ours = _fit(data, family="ordinal").params[:3]
    difference = largest_difference(ours, call_r("cut_points", data))
    yield Check("ordinal, two_step", "clogit on every cut-point", difference, 1e-7)
    data = family_trial("proportion", 800, np.random.default_rng(9))
    ours = _fit(data, family="proportion", size=["n1", "n2"], method="itt").params
    difference = largest_difference(ours, call_r("mantel_haenszel", data.drop(columns="y3")))
    yield Check("proportion, itt", "mantelhaen.test in each arm", difference, 1e-8)


def pooling() -> Iterator[Check]:
    data, random = rich_trial(500, 10), np.random.default_rng(10)
    filled = [data["y2"].fillna(pd.Series(1.0 * (random.random(500) < 0.5))) for _ in range(6)]
    fits = [_fit(data.assign(y2=y2), method="balanced") for y2 in filled]
    pooled = pyclnc.pool(fits)
    for name, table in (("terms", lambda r: r.tidy()), ("means", lambda r: r.marginal()[:6])):
        each = pd.concat([table(fit).assign(m=m) for m, fit in enumerate(fits)])
        theirs = call_r("rubin", each["estimate"], each["std_error"], each["m"], 500 - 3)
        ours = table(pooled).assign(df=lambda t: np.log(t["df"]))
        ours = ours[["estimate", "std_error", "p_value", "df", "fmi"]].T
        yield Check(f"pool, {name}", "mice::pool", largest_difference(ours, theirs), 1e-8)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report([*balanced(), *two_stage_least_squares(), *families(), *pooling()]))
