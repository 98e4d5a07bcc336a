"""Time pyclnc and its peers in one run, from a data frame to standard errors.

Each target is a guard, at about two thirds of the usual speed, so that noise does not trip it.

Usage: python -m validation.benchmark
"""

from __future__ import annotations

import json
import multiprocessing
import resource
import shlex
import subprocess
import sys
import tempfile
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
from .synthetic import EARLIER, coin_tosses, visits_trial

SCENARIO = pyclnc.Scenario.paper(rho=0, alpha1=1, alpha2=1, beta=0)
_LAZY_TRIAL = """
    SELECT site, z, z * (hash(5*i+2) % 100 < 40 + 5 * site)::INT AS x,
           (hash(5*i+3) % 100 < 30)::INT AS y1, (hash(5*i+4) % 100 < 40 + 10 * x)::INT AS y2
    FROM (SELECT i, (hash(5*i+0) % 8)::INT AS site, (hash(5*i+1) % 2)::INT AS z
          FROM range(100000000) AS t(i))
"""
_PLAN = """
    format = 1
    data = "visits.csv"
    subject = "id"
    visit = "visit"
    assigned = "arm"
    arms = ["Usual care", "Course", "Online"]
    received = "sessions"
    threshold = 4
    strata = ["site"]
    adjust = ["age", "sex"]
    before = "baseline"
    after = ["month3", "month6", "month12"]
    outcomes = [
        { name = "PHQ-9", outcome = "phq", family = "continuous" },
        { name = "In work", outcome = "working" },
        { name = "Severe", outcome = "severe" },
        { name = "Band", outcome = "band", family = "ordinal" },
        { name = "Days", outcome = "days", family = "count" },
    ]
"""
_ONE_OUTCOME = """
    report visits.csv --subject id --visit visit --outcome phq --family continuous
    --before baseline --after month12 --assigned arm --arms "Usual care" Course Online
    --received sessions --threshold 4 --strata site --adjust age+sex --dropout at_random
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


def _r_times(call: str) -> dict[str, float]:
    script = json.dumps(str(Path(__file__).parent / "r" / "peer.R"))
    code = f"source({script}); cat(jsonlite::toJSON(as.list({call}), digits=8, auto_unbox=TRUE))"
    return json.loads(subprocess.check_output(["Rscript", "-e", code]))


def _lazy_fit() -> tuple[float, float]:
    """Seconds and peak gigabytes of a whole process."""
    import duckdb

    start = time.perf_counter()
    fit = pyclnc.fit(duckdb.sql(_LAZY_TRIAL), "y1", "y2", "z", "x", compliance="C(site)")
    if fit.nobs != 10**8:
        raise AssertionError(f"the lazy fit saw {fit.nobs:,} rows")
    return time.perf_counter() - start, _peak_gigabytes()


def _peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def _speed_up(work: str, peer: str, own: float, theirs: float, target: float) -> Check:
    times = f"{1e3 * theirs:,.2f} ms / {1e3 * own:,.2f} ms"
    return Check(work, f"{peer} over pyclnc: {times}", theirs / own, np.inf, target)


def _fit(data: Any, **options: Any) -> pyclnc.Fit:
    return pyclnc.fit(data, "y1", "y2", "z", "x", **options)


def _over(work: str, what: str, own: float, base: float, limit: float, unit: str = "s") -> Check:
    return Check(work, f"{what}: {own:,.3f} {unit} / {base:,.3f} {unit}", own / base, limit)


def _with_covariates(n: int, **scenario: Any) -> pd.DataFrame:
    data, random = (
        pyclnc.Scenario(delta=0.5, **scenario).sample(n, seed=1),
        np.random.default_rng(1),
    )
    sizes = {"sex": 2, "band": 4, "stratum": 10_000}
    return data.assign(**{name: random.integers(size, size=n) for name, size in sizes.items()})


def balanced() -> Iterator[Check]:
    import pyfixest

    def ours(data: pd.DataFrame, covariates: str) -> object:
        return _fit(data, method="balanced", adjust=covariates).marginal()

    def theirs(data: pd.DataFrame, covariates: str) -> object:
        return pyfixest.feols(f"y2 ~ y1 + {covariates} | x ~ z", data, vcov="hetero").se()

    small, large = _with_covariates(657), _with_covariates(10**6)
    for work, data, covariates, rounds, target in (
        ("n = 1,000,000, a continuous covariate", large, "v", 7, 2.7),
        ("n = 1,000,000, discrete covariates", large, "sex + band", 7, 20),
        ("n = 657", small, "v", 300, 3.2),
    ):
        own, peer = best_times(
            rounds, *(partial(each, data, covariates) for each in (ours, theirs))
        )
        yield _speed_up(f"Balanced with marginal(), {work}", "pyfixest", own, peer, target)
    plain = partial(_fit, large, method="balanced", adjust="v")
    own, base = best_times(7, partial(plain, strata="stratum"), plain)
    yield _over("Balanced, 10,000 strata, n = 1,000,000", "time over that without", own, base, 2.7)
    two_sided = partial(_fit, _with_covariates(10**6, always_takers=0.1))
    own, base = best_times(7, two_sided, partial(two_sided, compliance="v"))
    work = "Two-step, two-sided, no covariates, n = 1,000,000"
    yield _over(work, "time over that with a continuous one", own, base, 0.1)


def _two_stage_trial(n: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    z, (y1, v, noise) = np.arange(n) % 2, random.normal(size=(3, n))
    x = z * (random.random(n) < 0.7)
    y2 = y1 + v + x + noise
    columns = {"y1": y1, "y2": y2, "z": z, "x": x, "v": v, "pair": np.arange(n) // 2}
    columns["clinic"] = 2 * random.integers(10, size=n) + z
    columns["group"] = np.where(x, x.cumsum() // 8, np.nan)
    columns["mid"] = np.where(random.random(n) < 0.1, np.nan, y2 + random.normal(size=n))
    return pd.DataFrame(columns | {"seen": np.where(random.random(n) < 0.25, np.nan, y2)})


def two_stage(folder: Path) -> Iterator[Check]:
    import pyfixest

    def ours(data: pd.DataFrame, after: str = "y2", **options: Any) -> object:
        options |= {"method": "2sls", "family": "continuous", "adjust": "v"}
        return pyclnc.fit(data, "y1", after, "z", "x", **options).bse

    large = _two_stage_trial(10**6)[["y1", "y2", "z", "x", "v"]]
    theirs = partial(pyfixest.feols, "y2 ~ y1 + v | x ~ z", large, vcov="hetero")
    own, peer = best_times(7, partial(ours, large), lambda: theirs().se())
    work = "Two-stage least squares"
    yield _speed_up(f"{work}, n = 1,000,000", "pyfixest", own, peer, 8)
    yield _extra_memory(f"{work}, n = 1,000,000", partial(ours, large), large)

    clinics, file = _two_stage_trial(6000), folder / "clinics.csv"
    clinics.to_csv(file, index=False)
    (own,) = best_times(30, partial(ours, clinics, cluster="clinic"))
    peer = _r_times(f"cluster_times({json.dumps(str(file))})")["peer"]
    yield _speed_up(f"{work}, 20 clusters, n = 6,000", "iv_robust", own, peer, 20)

    trials = _two_stage_trial(20_000), _two_stage_trial(200_000)
    designs: dict[str, dict[str, Any]] = {
        "therapy groups": {"cluster": "group"},
        "pairs": {"strata": "pair"},
        "dropouts": {"after": "seen", "earlier": "mid"},
    }
    for name, options in designs.items():
        tenth, own = best_times(9, *(partial(ours, each, **options) for each in trials))
        yield _over(f"{work}, {name}, n = 200,000", "time over that at a tenth", own, tenth, 12)


def _extra_memory(work: str, run: Callable[[], object], data: pd.DataFrame) -> Check:
    tracemalloc.start()
    run()
    extra, size = tracemalloc.get_traced_memory()[1], data.memory_usage().sum()
    tracemalloc.stop()
    return _over(work, "extra memory over input", extra / 1e9, size / 1e9, 2, "GB")


def dropouts(folder: Path) -> Iterator[Check]:
    def trial(n: int, **changes: Any) -> pd.DataFrame:
        random = np.random.default_rng(1)
        data = visits_trial("continuous", coin_tosses(n, random), random, **changes)
        return data[["z", "x", "y1", *EARLIER, "y2"]]

    def ours(data: pd.DataFrame, **options: Any) -> object:
        return _fit(data, method="balanced", family="continuous", **options).marginal()

    at_random = partial(ours, dropout="at_random", earlier=EARLIER)
    small, file = trial(600), folder / "visits.csv"
    small.to_csv(file, index=False)
    (own,) = best_times(100, partial(at_random, small))
    peer = _r_times(f"imputation_times({json.dumps(str(file))})")["peer"]
    work = "Dropout at random, three visits"
    yield _speed_up(f"{work}, n = 600", "mice + iv_robust", own, peer, 135)
    own, base = best_times(
        7, partial(at_random, trial(10**6)), partial(ours, trial(10**6, leaving=0))
    )
    yield _over(f"{work}, n = 1,000,000", "time over a complete trial's", own, base, 4.5)


def _from_file(file: Path, with_pandas: bool) -> pyclnc.Fit:
    return _fit(pd.read_csv(file) if with_pandas else file, compliance="v + site")


def _memory_from_file(file: Path, with_pandas: bool) -> float:
    """The gigabytes that a process gains at its peak."""
    _fit(pyclnc.datasets.new_haven(), freq="n")
    before = _peak_gigabytes()
    _from_file(file, with_pandas)
    return _peak_gigabytes() - before


def files(folder: Path) -> Iterator[Check]:
    large, tenth = folder / "large.csv", folder / "tenth.csv"
    _in_a_child(_write_files, large, tenth)
    work = "A fit from a CSV, n = 1,000,000"
    own, base = (_in_a_child(_memory_from_file, large, each) for each in (False, True))
    yield _over(work, "memory over read_csv and the fit", own, base, 1.2, "GB")
    works = [partial(_from_file, *each) for each in ((large, False), (large, True), (tenth, False))]
    own, base, smaller = best_times(9, *works)
    yield _over(work, "time over read_csv and the fit", own, base, 2)
    yield _over(work, "time over that at a tenth", own, smaller, 12)


def _write_files(large: Path, tenth: Path) -> None:
    data = SCENARIO.sample(10**6, seed=1)
    data["site"] = np.random.default_rng(1).choice(["east", "north", "west, upper"], len(data))
    data.to_csv(large, index=False)
    data[: 10**5].to_csv(tenth, index=False)


def _in_a_child(work: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def plan(folder: Path) -> Iterator[Check]:
    """Whole processes, from a file with a row per visit to a page."""
    data = pyclnc.datasets.low_mood()
    score = data["phq"]
    data = data.assign(severe=score >= 15, band=score // 5, days=score // 2)
    data.to_csv(folder / "visits.csv", index=False)
    (folder / "plan.toml").write_text(_PLAN)
    pyclnc_with = [sys.executable, "-m", "pyclnc"]
    runs = (
        partial(subprocess.run, [*pyclnc_with, *words], cwd=folder, check=True, capture_output=True)
        for words in (["run", "plan.toml"], shlex.split(_ONE_OUTCOME))
    )
    own, base = best_times(3, *runs)
    work = "A plan of five outcomes and three visits, n = 600"
    yield _over(work, "time over a report on one outcome at one visit", own, base, 2.5)


def checks() -> Iterator[Check]:
    # First, since a child inherits its parent's peak memory.
    seconds, peak = _in_a_child(_lazy_fit)
    yield Check("DuckDB, n = 100,000,000", f"peak GB of the process ({seconds:.1f} s)", peak, 1)
    with tempfile.TemporaryDirectory() as folder:
        yield from files(Path(folder))
        yield from dropouts(Path(folder))
        yield from plan(Path(folder))
        yield from two_stage(Path(folder))
    yield from balanced()

    small, large = SCENARIO.sample(657, seed=1), SCENARIO.sample(10**6, seed=1)
    own, theirs = best_times(500, partial(ours, small), partial(with_statsmodels, small))
    yield _speed_up("One fit, n = 657", "statsmodels", own, theirs, 1.3)

    work = "One fit, n = 1,000,000"
    own, theirs = best_times(15, partial(ours, large), partial(with_statsmodels, large))
    yield _speed_up(work, "statsmodels", own, theirs, 3.2)
    r = _r_times("peer_times()")
    yield _speed_up(work, "glm + clogit", own, r["peer"], 33)
    (theirs,) = best_times(3, partial(with_delicatessen, large))
    yield _speed_up(work, "delicatessen", own, theirs, 24)
    yield _speed_up("The same, called from R", "glm + clogit", r["clnc"], r["peer"], 7.5)

    (study,) = best_times(3, partial(pyclnc.simulate, SCENARIO, 500, 4000, seed=1, n_jobs=1))
    yield _speed_up("A replicate, n = 500", "glm + clogit", study / 4000, r["simulation"], 26)

    work, huge = "One fit, n = 10,000,000", SCENARIO.sample(10**7, seed=1)
    tenth, whole = best_times(5, partial(ours, large), partial(ours, huge))
    yield Check(
        work, f"time over that at a tenth: {whole:.2f} s / {tenth:.3f} s", whole / tenth, 14
    )
    yield _extra_memory(work, partial(ours, huge), huge)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report(checks(), "measured"))
