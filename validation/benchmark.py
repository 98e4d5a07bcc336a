"""Time pyclnc and its peers in one run, from a data frame to standard errors.

Usage: python -m validation.benchmark
"""

from __future__ import annotations

import json
import multiprocessing
import resource
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyclnc

from .report import Check, report

SCENARIO = pyclnc.Scenario.paper(rho=0, alpha1=1, alpha2=1, beta=0)
_LAZY_TRIAL = """
    SELECT site, z, z * (hash(5*i+2) % 100 < 40 + 5 * site)::INT AS x,
           (hash(5*i+3) % 100 < 30)::INT AS y1, (hash(5*i+4) % 100 < 40 + 10 * x)::INT AS y2
    FROM (SELECT i, (hash(5*i+0) % 8)::INT AS site, (hash(5*i+1) % 2)::INT AS z
          FROM range(100000000) AS t(i))
"""


def ours(data: pd.DataFrame) -> Any:
    return pyclnc.fit(data, "y1", "y2", "z", "x", compliance="v", p_assigned="p").bse


def with_statsmodels(data: pd.DataFrame) -> Any:
    """Two GLMs. Their standard errors ignore step one, so this does less than a fit."""
    import statsmodels.api as sm

    arm, pairs = data[data["z"] == 1], data[data["y1"] + data["y2"] == 1]
    binomial = sm.families.Binomial()
    first = sm.GLM(arm["x"], sm.add_constant(arm["v"]), binomial, var_weights=1 / arm["p"]).fit()
    complies = first.predict(sm.add_constant(pairs["v"]))
    design = np.column_stack([1 - pairs["x"], pairs["x"], (1 - pairs["z"]) * complies])
    return sm.GLM(pairs["y2"], design, binomial).fit().bse


def with_delicatessen(data: pd.DataFrame) -> Any:
    from delicatessen import MEstimator
    from scipy.special import expit

    y1, y2, z, x, v, p = (data[name].to_numpy() for name in ("y1", "y2", "z", "x", "v", "p"))

    def scores(theta: Any) -> Any:
        complies = expit(theta[0] + theta[1] * v)
        first = z / p * (x - complies)
        design = np.array([1 - x, x, (1 - z) * complies])
        return np.vstack([first, first * v, design * (y1 != y2) * (y2 - expit(theta[2:] @ design))])

    estimator = MEstimator(scores, init=np.zeros(5))
    estimator.estimate()
    return np.sqrt(estimator.variance.diagonal())


def best_times(rounds: int, *works: Callable[[], object]) -> list[float]:
    """The best time of each, taken in turn so that a noisy spell slows them all."""
    times = np.empty((rounds, len(works)))
    for row in times:
        for j, work in enumerate(works):
            start = time.perf_counter()
            work()
            row[j] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def _r_times() -> dict[str, float]:
    script = json.dumps(str(Path(__file__).parent / "r" / "peer.R"))
    code = (
        f"source({script}); cat(jsonlite::toJSON(as.list(peer_times()), digits=8, auto_unbox=TRUE))"
    )
    return json.loads(subprocess.check_output(["Rscript", "-e", code]))


def _lazy_fit() -> tuple[float, float]:
    """Seconds and peak gigabytes of a whole process."""
    import duckdb

    start = time.perf_counter()
    fit = pyclnc.fit(duckdb.sql(_LAZY_TRIAL), "y1", "y2", "z", "x", compliance="C(site)")
    if fit.nobs != 10**8:
        raise AssertionError(f"the lazy fit saw {fit.nobs:,} rows")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1e9 if sys.platform == "darwin" else 1e6)


def _speed_up(work: str, peer: str, own: float, theirs: float, target: float) -> Check:
    times = f"{1e3 * theirs:,.2f} ms / {1e3 * own:,.2f} ms"
    return Check(work, f"{peer} over pyclnc: {times}", theirs / own, np.inf, target)


def checks() -> Iterator[Check]:
    # First, since a child inherits its parent's peak memory.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, peak = pool.apply(_lazy_fit)
    yield Check("DuckDB, n = 100,000,000", f"peak GB of the process ({seconds:.1f} s)", peak, 1)

    small, large = SCENARIO.sample(657, seed=1), SCENARIO.sample(10**6, seed=1)
    own, theirs = best_times(500, partial(ours, small), partial(with_statsmodels, small))
    yield _speed_up("One fit, n = 657", "statsmodels", own, theirs, 2)

    work = "One fit, n = 1,000,000"
    own, theirs = best_times(15, partial(ours, large), partial(with_statsmodels, large))
    yield _speed_up(work, "statsmodels", own, theirs, 8)
    r = _r_times()
    yield _speed_up(work, "glm + clogit", own, r["peer"], 40)
    (theirs,) = best_times(3, partial(with_delicatessen, large))
    yield _speed_up(work, "delicatessen", own, theirs, 40)
    yield _speed_up("The same, called from R", "glm + clogit", r["clnc"], r["peer"], 5)

    (study,) = best_times(3, partial(pyclnc.simulate, SCENARIO, 500, 4000, seed=1, n_jobs=1))
    yield _speed_up("A replicate, n = 500", "glm + clogit", study / 4000, r["simulation"], 30)

    work, huge = "One fit, n = 10,000,000", SCENARIO.sample(10**7, seed=1)
    tenth, whole = best_times(5, partial(ours, large), partial(ours, huge))
    yield Check(
        work, f"time over that at a tenth: {whole:.2f} s / {tenth:.3f} s", whole / tenth, 12
    )
    tracemalloc.start()
    ours(huge)
    extra, size = tracemalloc.get_traced_memory()[1], huge.memory_usage().sum()
    tracemalloc.stop()
    yield Check(
        work, f"extra memory over input: {extra / 1e6:.0f} / {size / 1e6:.0f} MB", extra / size, 2
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report(checks(), "measured"))
