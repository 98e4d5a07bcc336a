"""Synthetic trials with everything that a fit can be asked to handle."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit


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
