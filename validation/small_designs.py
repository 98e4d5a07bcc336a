"""Synthetic trials in which a few subjects or clusters carry much weight.

Unless a design says otherwise, the outcome is continuous with a standard deviation of 1, the
baseline correlates with it at 0.5, 70% are compliers, and 15% are lost, depending on the baseline.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pyclnc.estimators.engine.arrays import Array

from .synthetic import blocks

_EFFECT = 0.5
_VISITS = [f"m{visit}" for visit in range(1, 6)]
_COSTS: dict[str, Any] = {"scale": lambda level: np.exp(1.2 * level)}
_PRICE = 2.0
_RARE: dict[str, Any] = {"scale": lambda level: 1.0 * (level > ndtri(0.95)), "effect": 0.1}
Random = np.random.Generator
Columns = dict[str, Any]


class SmallDesign(NamedTuple):
    name: str
    draw: Callable[[Random], Columns]
    options: dict[str, Any]
    truth: Callable[[], float] = lambda: _EFFECT


def _arms(n: int, random: Random, treated: float = 0.5) -> np.ndarray:
    return blocks(1, n, random, treated).z


def _subjects(
    z: np.ndarray,
    random: Random,
    *,
    covariates: int = 0,
    correlation: float = 0.5,
    compliers: float = 0.7,
    always_takers: float = 0.0,
    selection: float = 0.4,
    scale: Callable[[Array], Array] = np.positive,
    effect: float = _EFFECT,
) -> Columns:
    """Nobody is lost yet. `selection` is the outcome's correlation with what decides the type."""
    y1, trait, noise, *v = random.normal(size=(3 + covariates, len(z)))
    spread = np.sqrt(1 - correlation**2 - selection**2 - covariates * 0.2**2)
    untreated = correlation * y1 + selection * trait + 0.2 * sum(v) + spread * noise
    always = ndtr(-trait) < always_takers
    complier = ~always & (ndtr(-trait) < always_takers + compliers)
    x = always | (complier & z)
    columns = {"y1": scale(y1), "y2": scale(untreated + effect * x), "z": 1 * z, "x": 1 * x}
    return columns | {"complier": complier} | {f"v{i}": each for i, each in enumerate(v)}


def _true_difference(**stated: Any) -> float:
    """The same million subjects in one arm and then in the other."""
    arms = (_subjects(np.full(10**6, z), np.random.default_rng(0), **stated) for z in (False, True))
    untreated, treated = (data["y2"][data["complier"]].mean() for data in arms)
    return float(treated - untreated)


def _chance(score: Any, share: float = 0.15) -> Array:
    """A chance that rises with a standard normal score, and is `share` on average."""
    return ndtr((0.5 * score + ndtri(share)) / np.sqrt(0.75))


def _lose(data: Columns, random: Random, chance: Any = None) -> Columns:
    chance = _chance(data["y1"]) if chance is None else chance
    return data | {"y2": np.where(random.random(len(data["z"])) < chance, np.nan, data["y2"])}


def _plain(
    n: int, random: Random, treated: float = 0.5, lost: float = 0.15, **stated: Any
) -> Columns:
    data = _subjects(_arms(n, random, treated), random, **stated)
    return _lose(data, random, _chance(data["y1"], lost))


def _six_visits(random: Random) -> Columns:
    """At each visit 15% are absent, and about 4% leave, depending on the last value seen."""
    data = _subjects(_arms(80, random), random)
    last, gone, visits = data["y1"], np.zeros(80, bool), {}
    for step, name in enumerate(_VISITS, 1):
        value = data["y1"] + (data["y2"] - data["y1"]) * step / 6 + 0.5 * random.normal(size=80)
        gone |= random.random(80) < _chance(last, 0.04)
        visits[name] = np.where(gone | (random.random(80) < 0.15), np.nan, value)
        last = np.where(np.isnan(visits[name]), last, visits[name])
    return _lose(data | visits, random, np.where(gone, 1, _chance(last, 0.04)))


def _refusers_followed(count: int, random: Random) -> Columns:
    data = _subjects(_arms(200, random), random)
    refuser = data["z"] > data["x"]
    return _lose(data, random, np.where(refuser, refuser.cumsum() > count, _chance(data["y1"])))


def _refusers_lost(random: Random) -> Columns:
    data = _subjects(_arms(300, random), random)
    return _lose(data, random, np.where(data["z"] > data["x"], 0.95, _chance(data["y1"])))


def _sites(random: Random) -> Columns:
    z, site, _ = blocks(8, 50, random)
    data, level = _subjects(z, random), np.linspace(-1.5, 1.5, 8)[site]
    chance = _chance(np.where(z, 0.5, 1.5) * level)
    return _lose(data | {"y2": data["y2"] + 0.6 * level, "stratum": site}, random, chance)


def _costs(random: Random) -> Columns:
    data = _subjects(_arms(400, random), random, **_COSTS)
    return _lose(data, random, _chance(np.log(data["y1"]) / 1.2))


def _costs_and_a_price(random: Random) -> Columns:
    """The treatment adds the same to every cost."""
    data = _subjects(_arms(400, random), random, effect=0, **_COSTS)
    data["y2"] += _PRICE * data["x"]
    return _lose(data, random, _chance(np.log(data["y1"]) / 1.2))


def _rare(random: Random) -> Columns:
    data = _subjects(_arms(300, random, 0.75), random, **_RARE)
    return _lose(data, random, np.where(data["y1"], 0.35, 0.14))


def _clusters(
    strata: int, each: int, random: Random, icc: float = 0.05, covariates: int = 0
) -> Columns:
    """Clusters of 10 to 80 are randomised. `icc` is their share of what no covariate explains."""
    z, stratum, _ = blocks(strata, each, random)
    cluster = np.repeat(np.arange(len(z)), random.integers(10, 81, len(z)))
    data = _subjects(z[cluster], random) | {"cluster": cluster}
    shift, *v = random.normal(size=(1 + covariates, len(z)))[:, cluster]
    data["y2"] += np.sqrt(0.75 * icc / (1 - icc)) * shift + 0.2 * sum(v)
    if strata > 1:
        data["stratum"] = np.asarray(stratum)[cluster]
        data["y2"] += 0.4 * random.normal(size=strata)[data["stratum"]]
    return _lose(data | {f"v{i}": each for i, each in enumerate(v)}, random)


def _therapy_groups(groups: int, random: Random) -> Columns:
    """Those treated, of 160, are dealt into groups whose effects differ: an icc of about 0.1."""
    data = _subjects(_arms(160, random), random)
    group = data["x"].cumsum() % groups
    data["y2"] += data["x"] * 0.3 * random.normal(size=groups)[group]
    return _lose(data | {"cluster": np.where(data["x"], group, np.nan)}, random)


def _never_takers_leave(random: Random) -> Columns:
    data = _subjects(_arms(400, random), random)
    return _lose(data, random, 0.5 * ~data["complier"])


def _effect_and_dropout_vary(random: Random) -> Columns:
    data = _subjects(_arms(400, random), random)
    data["y2"] += 0.5 * data["x"] * data["y1"]
    return _lose(data, random, np.where(data["x"], _chance(2 * data["y1"], 0.25), 0.15))


def _in_subgroups(sizes: list[int], treated: float, random: Random) -> Columns:
    """The subgroups differ in their level, and not in their effect."""
    data, group = _plain(sum(sizes), random, treated), np.repeat(np.arange(len(sizes)), sizes)
    return data | {"y2": data["y2"] + 0.3 * group, "g": group}


def _adjust(count: int) -> dict[str, Any]:
    return {"adjust": [f"v{i}" for i in range(count)]}


_CLUSTERS = {"cluster": "cluster", "randomised": "clusters"}
_GROUPS = {"cluster": "cluster", "randomised": "subjects"}
_STRATA = {"strata": "stratum"}

SMALL = (
    SmallDesign("30 subjects, 3 covariates", partial(_plain, 30, covariates=3), _adjust(3)),
    SmallDesign(
        "60 subjects, 3:1, 3 covariates, correlation 0.7",
        partial(_plain, 60, treated=0.75, covariates=3, correlation=0.7),
        _adjust(3),
    ),
    SmallDesign(
        "100 subjects, 5 covariates, 45% lost",
        partial(_plain, 100, lost=0.45, covariates=5),
        _adjust(5),
    ),
    SmallDesign("80 subjects, six visits with gaps", _six_visits, {"earlier": _VISITS}),
    *(
        SmallDesign(f"200 subjects, refusers followed up: {k}", partial(_refusers_followed, k), {})
        for k in (1, 2, 3)
    ),
    SmallDesign("300 subjects, each refuser lost with chance 0.95", _refusers_lost, {}),
    SmallDesign("400 subjects, 8 sites that predict dropout", _sites, _STRATA),
    SmallDesign("400 log-normal costs, an added price", _costs_and_a_price, {}, lambda: _PRICE),
    SmallDesign(
        "300 subjects, 3:1, a risk of 5%",
        _rare,
        {"family": "binary"},
        partial(_true_difference, **_RARE),
    ),
    SmallDesign(
        "12 unequal clusters, two covariates of the cluster",
        partial(_clusters, 1, 12, covariates=2),
        _CLUSTERS | _adjust(2),
    ),
    SmallDesign("8 pairs of clusters", partial(_clusters, 8, 2), _CLUSTERS | _STRATA),
    SmallDesign("6 unequal clusters", partial(_clusters, 1, 6), _CLUSTERS),
    SmallDesign("10 unequal clusters, icc 0.2", partial(_clusters, 1, 10, icc=0.2), _CLUSTERS),
    *(SmallDesign(f"{k} therapy groups", partial(_therapy_groups, k), _GROUPS) for k in (3, 4, 12)),
)
FEW_COMPLIERS = SmallDesign(
    "1,000 subjects, 10% compliers, two-sided, strong selection",
    partial(_plain, 1000, compliers=0.1, always_takers=0.45, selection=0.8),
    {},
)
WEAK_CASES = (
    SmallDesign("half of the never-takers leave, in both arms", _never_takers_leave, {}),
    SmallDesign("the effect, and dropout if treated, vary with y1", _effect_and_dropout_vary, {}),
    SmallDesign("log-normal costs, multiplied", _costs, {}, partial(_true_difference, **_COSTS)),
)
SUBGROUPS = tuple(
    SmallDesign(name, partial(_in_subgroups, sizes, treated), {"by": "g"})
    for name, sizes, treated in (
        ("60 subjects, 3:1, two subgroups", [30, 30], 0.75),
        ("100 subjects, subgroups of 70 and 30", [70, 30], 0.5),
        ("160 subjects, four subgroups", [40] * 4, 0.5),
        ("300 subjects, subgroups of 180, 90 and 30", [180, 90, 30], 0.5),
    )
)
