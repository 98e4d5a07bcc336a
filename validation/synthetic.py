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
