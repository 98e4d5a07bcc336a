"""Compare method="2sls" with estimatr and, where there are dropouts, with separate equations in R.

Usage: python -m validation.two_stage
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pyclnc

from .r_session import call_r
from .report import Check, largest_difference, report
from .synthetic import (
    EARLIER,
    FAMILIES,
    Design,
    blocks,
    blocks_of_clusters,
    coin_tosses,
    visits_trial,
)

TOLERANCE = 1e-8
_EXPOSURES = {"count": {"times": ["n1", "n2"]}, "proportion": {"size": ["n1", "n2"]}}
_QUANTITIES = {
    "differences": ("difference", "itt_difference", "per_dose"),
    "means": ("treated", "untreated", "treatment_arm", "control_arm"),
    "degrees of freedom, robust set": ("df", "robust"),
}
_STRATA: dict[str, Any] = {"strata": "stratum"}
_CLUSTER: dict[str, Any] = {"cluster": "cluster"}
_RANDOMISED = _CLUSTER | {"randomised": "clusters"}
_GROUPED = _CLUSTER | {"randomised": "subjects"}
_COMPLETE: dict[str, Any] = {"dropout": "complete", "earlier": None}
Figures = dict[str, Any]


class Case(NamedTuple):
    name: str
    data: pd.DataFrame
    options: dict[str, Any]

    def with_options(self, **options: Any) -> Case:
        stated = {"before": "y1", "family": "continuous"} | options | self.options
        return self._replace(options={k: v for k, v in stated.items() if v is not None})


def _trial(
    design: Design, random: np.random.Generator, family: str = "continuous", always: float = 0.15
) -> pd.DataFrame:
    """With visits missed by those who came back, and a column for every option."""
    data = visits_trial(family, design, random, always_takers=always, exposures_vary=True)
    n = len(data)
    return data.assign(
        **{visit: data[visit].mask(random.random(n) < 0.15) for visit in EARLIER},
        n2=data["n2"].mask(data["y2"].isna()),
        w=random.uniform(0.3, 3, n),
        copies=random.integers(1, 4, n),
        p=random.uniform(0.4, 0.6, n),
        region=random.choice(["east", "north", "west"], n),
        dose=np.where(data["x"], random.integers(4, 9, n), data["z"] * random.integers(4, size=n)),
    )


def _blank(
    data: pd.DataFrame, columns: list[str], random: np.random.Generator, share: float = 0.1
) -> pd.DataFrame:
    return data.assign(**{c: data[c].mask(random.random(len(data)) < share) for c in columns})


def _lost(data: pd.DataFrame, who: pd.Series, but: int = 0) -> pd.DataFrame:
    """Those people have no last outcome, but for the first few who had one."""
    return data.assign(y2=data["y2"].mask(who & ((who & data["y2"].notna()).cumsum() > but)))


def _clusters(count: int, size: int, random: np.random.Generator) -> Design:
    """Like `blocks_of_clusters`, with clusters a third as large, for the dense matrices."""
    return Design(*(np.asarray(each)[::3] for each in blocks_of_clusters(count, size, random)))


def designs() -> Iterator[Case]:
    """Trials that are fitted both on their complete cases and with their dropouts."""
    random = np.random.default_rng(50)
    yield Case("one-sided", _trial(coin_tosses(120, random), random, always=0), {})
    data = _trial(coin_tosses(120, random), random)
    yield Case("two-sided, adjusted", data, {"adjust": ["v", "region"]})
    yield Case("no baseline", data, {"before": None})
    yield Case("freq", data, {"freq": "copies", "adjust": "v"})
    yield Case("weights", data, {"weights": "w", "adjust": "v"})
    yield Case("p_assigned", data, {"p_assigned": "p"})
    yield Case("assignment", data, {"assignment": "v"})
    yield Case("doses", data.assign(x=data["dose"]), {"threshold": 4, "adjust": "v"})
    gaps = _blank(data, ["y1", "v", "region"], random).fillna({"region": ""})
    yield Case("missing baselines and covariates", gaps, {"adjust": ["v", "region"]})
    both = {"adjust": ["v", "region"], "freq": "copies", "weights": "w"}
    yield Case("the same with freq and weights", gaps, both)

    data = _trial(blocks(6, 24, random, treated=2 / 3), random)
    yield Case("strata", data, _STRATA | {"adjust": "v"})
    one_arm = data[(data["stratum"] > 0) | (data["z"] == 1)]
    yield Case("a stratum with one arm", one_arm, _STRATA | {"adjust": "v"})
    one_left = _lost(data, (data["stratum"] == 0) & (data["z"] == 0))
    yield Case("a stratum with one arm followed up", one_left, _STRATA | {"adjust": "v"})
    yield Case("a stratum with nobody followed up", _lost(data, data["stratum"] == 0), _STRATA)
    yield Case("pairs", _trial(blocks(60, 2, random), random), _STRATA)

    data = _trial(_clusters(1, 14, random), random)
    yield Case("clusters", data, _RANDOMISED | {"adjust": "v"})
    yield Case("clusters, freq", data, _RANDOMISED | {"freq": "copies"})
    yield Case("clusters, doses", data.assign(x=data["dose"]), _RANDOMISED | {"threshold": 4})
    yield Case("pairs of clusters", _trial(_clusters(8, 2, random), random), _RANDOMISED | _STRATA)

    design = blocks(4, 36, random)
    data = _trial(design._replace(cluster=random.integers(10, size=144)), random, always=0)
    groups = data.assign(cluster=data["cluster"].where(data["x"] == 1))
    yield Case("therapy groups", groups, _GROUPED)
    yield Case("therapy groups, freq", groups, _GROUPED | {"freq": "copies"})
    yield Case("therapy groups that span strata", groups, _GROUPED | _STRATA)
    yield Case("clusters that span strata and arms", data, _GROUPED | _STRATA)
    design = blocks(24, 6, random)
    nested = _trial(design._replace(cluster=np.asarray(design.stratum) // 3), random)
    yield Case("strata nested in clusters", nested, _GROUPED | _STRATA | {"adjust": "v"})

    for family in FAMILIES[1:]:
        data = _trial(blocks(3, 50, random), random, family)
        options = _STRATA | {"family": family, "adjust": "v"} | _EXPOSURES.get(family, {})
        yield Case(family, _blank(data, ["y1"], random), options)


def _few_donors(random: np.random.Generator) -> Iterator[Case]:
    for sides, always in (("one-sided", 0), ("two-sided", 0.2)):
        design = blocks(4, 36, random)._replace(cluster=random.integers(20, size=144))
        data = _trial(design, random, always=always)
        name, group = ("always-takers", data["x"] > data["z"])
        if not always:
            name, group = ("refusers", data["z"] > data["x"])
        yield Case(f"{sides}, a lone donor for {name}", _lost(data, group, 1), {"adjust": "v"})
        everything = _GROUPED | _STRATA | {"weights": "w"}
        yield Case("the same with strata, clusters, weights", _lost(data, group, 1), everything)
        yield Case(f"{sides}, no donor for {name}", _lost(data, group), _STRATA | {"adjust": "v"})
        yield Case("the same at one visit only", _lost(data, group & data["m2"].notna()), {})
    yield Case(
        "a category with no donor", _lost(data, data["region"] == "west"), {"adjust": "region"}
    )
    in_one = _lost(data, group & (data["cluster"] != data["cluster"][group].mode()[0]))
    yield Case("a group's donors in one cluster", in_one, _GROUPED)


def _few_events(random: np.random.Generator) -> Iterator[Case]:
    for family in ("binary", "count", "proportion"):
        data = _trial(coin_tosses(120, random), random, family)
        options: dict[str, Any] = {"family": family} | _EXPOSURES.get(family, {})
        events = (data["y2"] > 0).groupby(data["z"]).cumsum() <= np.where(data["z"], 5, 3)
        rare = data.assign(y2=data["y2"].clip(upper=1) * events)
        yield Case(f"{family}, three events and five", rare, options)
        yield Case("the same with weights", rare, options | {"weights": "w"})
        yield Case("the same on complete cases", rare, options | _COMPLETE)
        if family != "count":
            most = (1 if family == "binary" else data["n2"]) - rare["y2"]
            yield Case(f"{family}, three non-events and five", data.assign(y2=most), options)


def _unknown_uptake(random: np.random.Generator) -> Iterator[Case]:
    data = _trial(blocks(4, 36, random)._replace(cluster=random.integers(30, size=144)), random)
    of_dropouts = data["x"].mask(data["y2"].isna() & (data["z"] == 1))
    yield Case("uptake unknown in one arm's dropouts", data.assign(x=of_dropouts), {})
    unknown = _blank(data, ["x", "dose"], random, 0.15)
    yield Case("uptake unknown in anybody", unknown, {"adjust": "v"})
    yield Case("the same on complete cases", unknown, _COMPLETE)
    everything = _GROUPED | _STRATA | {"weights": "w", "freq": "copies"}
    yield Case("the same with strata, clusters, weights, freq", unknown, everything)
    doses = unknown.assign(x=unknown["dose"])
    yield Case("unknown doses, complete cases", doses, _COMPLETE | {"threshold": 4})
    yield Case("unknown doses", doses, {"threshold": 4})


def hard_cases() -> Iterator[Case]:
    """What no other package has a variance for."""
    random = np.random.default_rng(51)
    data = _trial(_clusters(7, 2, random), random)
    yield Case("from the baseline alone", data, {"earlier": None})
    weighted = _RANDOMISED | _STRATA | {"weights": "w"}
    yield Case("pairs of clusters, weights", data, weighted)
    yield Case("the same on complete cases", data, weighted | _COMPLETE)
    for cases in (_few_donors, _few_events, _unknown_uptake):
        yield from cases(random)


def ours(case: Case) -> Figures:
    options: dict[str, Any] = {"before": None, "method": "2sls"} | case.options
    fit = pyclnc.fit(case.data, after="y2", assigned="z", received="x", **options)
    means = fit.marginal()[["estimate", "std_error"]]
    ends = np.ravel(fit.robust_interval())
    figures = dict(zip(means.index, means.to_numpy(), strict=True))
    return figures | {"df": fit.df_resid, "robust": np.sort(ends[np.isfinite(ends)])}


def compare(case: Case, reference: str, fit: Callable[[Case], Figures] = ours) -> Iterator[Check]:
    """Estimates with their standard errors, for every term that R gives."""
    found, expected = fit(case), call_r(f"tsls_{reference}", case.data, case.options)
    for quantity, terms in _QUANTITIES.items():
        if gaps := [largest_difference(found[t], expected[t]) for t in terms if t in expected]:
            yield Check(case.name, f"{reference}: {quantity}", np.max(gaps), TOLERANCE)


def checks() -> Iterator[Check]:
    for case in designs():
        yield from compare(case.with_options(**_COMPLETE), "estimatr")
        if "strata" in case.options or "weights" in case.options:  # estimatr lacks some terms
            complete = case._replace(name=f"{case.name}, complete cases")
            yield from compare(complete.with_options(**_COMPLETE), "equations")
    for case in (*designs(), *hard_cases()):
        yield from compare(case.with_options(earlier=EARLIER), "equations")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report(checks()))
