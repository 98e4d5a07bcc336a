"""Synthetic trials with everything that a fit can be asked to handle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from pyclnc.estimators.engine.arrays import Array


def rich_trial(n: int, seed: int, *, two_sided: bool = False, counts: bool = False) -> pd.DataFrame:
    """Covariates v and site, weights w, clusters, times t1 and t2, a varying p, and dropout."""
    random = np.random.default_rng(seed)
    v, cluster = random.normal(size=n), random.integers(n // 4, size=n)
    u = random.normal(size=n) + random.normal(size=n // 4)[cluster] / 2
    p = expit(-v / 2)
    z = random.random(n) < p
    always = two_sided & (random.random(n) < expit(v / 2 - 1.5))
    complier = ~always & (random.random(n) < expit(0.6 + (u + v) / 2))
    x = always | (complier & z)
    change = 0.2 + 0.6 * x - 0.3 * (complier & ~x) + 0.3 * always + 0.2 * x * v
    t1, t2 = random.uniform(0.5, 2, size=(2, n))
    if counts:
        y1, y2 = random.poisson(np.exp(u / 2) * [t1, t2 * np.exp(change)])
    else:
        y1, y2 = random.random((2, n)) < expit([u - 0.5, u - 0.5 + change])
    return pd.DataFrame(
        {
            "y1": np.where(random.random(n) < 0.05, np.nan, y1),
            "y2": np.where(random.random(n) < expit(-2 - u / 2), np.nan, y2),
            "z": z.astype(int),
            "x": x.astype(int),
            "v": v,
            "site": random.choice(["east", "north", "west"], n),
            "p": p,
            "w": random.uniform(0.3, 3, n),
            "cluster": cluster,
            "t1": t1,
            "t2": t2,
        }
    )


def family_trial(
    family: str,
    n: int,
    random: np.random.Generator,
    *,
    delta: float = 0.5,
    always_takers: float = 0.15,
    cluster: np.ndarray | None = None,
    z: np.ndarray | None = None,
) -> pd.DataFrame:
    """Two follow-ups with the same effect, a subgroup g that does not matter, and dropout.

    The types differ in their level and in their change. Clusters do too.
    """
    z = random.random(n) < 0.5 if z is None else z
    u, shift = random.normal(size=n), np.zeros(n)
    if cluster is not None:
        level, change = random.normal(size=(2, cluster.max() + 1))
        u, shift = u + 0.5 * level[cluster], 0.4 * change[cluster]
    always = random.random(n) < always_takers
    complier = ~always & (random.random(n) < expit(1 + u / 2))
    x = always | (complier & z)
    change = 0.1 + 0.3 * complier + delta * (complier & z) + 0.6 * always + shift
    sizes = random.integers(2, 9, size=(2, n))
    logits = np.stack([u - 0.3, u - 0.3 + change, u - 0.3 + change])
    if family == "continuous":
        y = logits + random.normal(size=logits.shape)
    elif family == "proportion":
        y = random.binomial(sizes[[0, 1, 1]], expit(logits)).astype(float)
    else:
        cuts = [0.0] if family == "binary" else [-1.5, 0.0, 1.0]
        y = np.digitize(logits + random.logistic(size=logits.shape), cuts).astype(float)
    y[1:][random.random((2, n)) < np.where(complier, 0.1, 0.25)] = np.nan
    columns = {"y1": y[0], "y2": y[1], "y3": y[2], "z": 1 * z, "x": 1 * x}
    return pd.DataFrame(columns | {"g": random.integers(3, size=n), "n1": sizes[0], "n2": sizes[1]})


class Design(NamedTuple):
    """Each subject's arm, stratum and cluster."""

    z: np.ndarray
    stratum: np.ndarray | None = None
    cluster: np.ndarray | None = None


def coin_tosses(n: int, random: np.random.Generator) -> Design:
    return Design(random.random(n) < 0.5)


def blocks(count: int, size: int, random: np.random.Generator, treated: float = 0.5) -> Design:
    z = random.permuted(np.tile(np.arange(size) < treated * size, (count, 1)), axis=1)
    return Design(z.ravel(), np.repeat(np.arange(count), size))


def blocks_of_clusters(count: int, size: int, random: np.random.Generator) -> Design:
    """Clusters of 10 to 40 subjects are randomised, `size` of them in each stratum."""
    z, stratum, _ = blocks(count, size, random)
    cluster = np.repeat(np.arange(len(z)), random.integers(10, 41, len(z)))
    return Design(z[cluster], np.asarray(stratum)[cluster], cluster)


def therapy_groups(sites: int, size: int, random: np.random.Generator) -> Design:
    """Subjects are randomised. Each site treats its share in four groups; controls are alone."""
    z, stratum, _ = blocks(sites, size, random)
    group = 4 * np.asarray(stratum) + random.integers(4, size=len(z))
    return Design(z, stratum, np.where(z, group, 4 * sites + np.arange(len(z))))


# The centre and spread of each family's outcome, roughly, on which leaving depends.
_SCALES = {
    "continuous": (0.5, 1.6),
    "binary": (0.55, 0.5),
    "ordinal": (1.8, 1.1),
    "count": (4.5, 3.5),
    "proportion": (5.5, 2.7),
}
FAMILIES = tuple(_SCALES)
EARLIER = ["m1", "m2"]


def _outcomes(family: str, level: Array, exposure: Array, random: np.random.Generator) -> Array:
    if family == "continuous":
        return level + 0.7 * random.normal(size=level.shape)
    if family == "count":
        return 1.0 * random.poisson(exposure * 0.3 * np.exp(level / 2))
    if family == "proportion":
        return 1.0 * random.binomial(exposure.astype(int), expit(0.7 * level))
    cuts = [0.0] if family == "binary" else [-1.5, 0.0, 1.5]
    return 1.0 * np.digitize(level + 0.6 * random.logistic(size=level.shape), cuts)


def visits_trial(
    family: str,
    design: Design,
    random: np.random.Generator,
    *,
    effect: float = 0.8,
    leaving: float = 0.075,
    always_takers: float = 0.1,
    exposures_vary: bool = False,
) -> pd.DataFrame:
    """A baseline y1, and follow-ups m1, m2 and y2. Times or sizes are n1 and n2: 10, or about 10.

    Leaving is for good. At each visit it depends on the last value, in opposite ways in the two
    arms, and `leaving` is its chance at an average one. Strata and clusters differ in their change.
    """
    z, n = design.z, len(design.z)
    v, u = random.normal(size=(2, n))
    always = random.random(n) < always_takers
    complier = ~always & (random.random(n) < expit(1.2 + u / 2))
    x = always | (complier & z)
    change = effect * x + 0.3 * always
    for groups, spread in ((design.stratum, 1.0), (design.cluster, 0.3)):
        if groups is not None:
            change = change + spread * random.normal(size=groups.max() + 1)[groups]
    drift = np.cumsum(0.5 * random.normal(size=(4, n)), axis=0)
    level = 0.8 * u + 0.4 * v + drift + np.outer([0, 0.5, 0.8, 1], change)
    exposure = np.full((4, n), 10.0)
    if exposures_vary:
        exposure[[0, 3]] = random.integers(6, 15, size=(2, n))
    y = _outcomes(family, level, exposure, random)
    centre, spread = _SCALES[family]
    odds = leaving / (1 - leaving) * np.exp(np.where(z, -1, 1) * (y[:3] - centre) / spread)
    y[1:][np.logical_or.accumulate(random.random((3, n)) < odds / (1 + odds))] = np.nan
    columns = dict(zip(["y1", *EARLIER, "y2"], y, strict=True)) | {"z": 1 * z, "x": 1 * x, "v": v}
    columns |= {"complier": complier, "n1": exposure[0], "n2": exposure[3]}
    groupings = {"stratum": design.stratum, "cluster": design.cluster}
    return pd.DataFrame(columns | {name: g for name, g in groupings.items() if g is not None})
