"""Bias and coverage of the compliers' difference in synthetic trials with dropouts and strata.

Usage: python -m validation.designs
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pyclnc
from pyclnc.estimators.engine.arrays import Array
from pyclnc.estimators.engine.parallel import generator, run_batches

from .report import Check, markdown_table, report
from .synthetic import (
    EARLIER,
    FAMILIES,
    Design,
    blocks,
    blocks_of_clusters,
    coin_tosses,
    visits_trial,
)

REPS = 2000
_FOR_COMPARISON = 500  # of those trials
_JACKKNIFED = 1500
_EFFECT = 0.8  # on the scale of a continuous outcome
Estimator = Callable[[str, pd.DataFrame], Array]  # an estimate, and the ends of its interval
Allocation = Callable[[np.random.Generator], Design]


class Performance(NamedTuple):
    bias: float  # in standard deviations of the estimate
    coverage: float

    def __str__(self) -> str:
        return f"{self.bias:+.2f}, {self.coverage:.1%}"


def _size(family: str) -> int | None:
    return 10 if family == "proportion" else None


def _difference(family: str, data: pd.DataFrame, jackknife: bool = False, **options: Any) -> Array:
    options |= {"method": "balanced", "family": family, "size": _size(family)}
    fit = pyclnc.fit(data, "y1", "y2", "z", "x", **options)
    means = (fit.jackknife() if jackknife else fit).marginal()
    return means.loc["difference", ["estimate", "conf_low", "conf_high"]].to_numpy(float)


_at_random = partial(_difference, dropout="at_random", earlier=EARLIER)


def _two_stage(family: str, data: pd.DataFrame) -> Array:
    """Least squares on those who stayed, adjusted for the baseline, with the HC0 variance."""
    y1, y2, z, x = data[["y1", "y2", "z", "x"]].dropna().to_numpy().T
    instruments, design = (np.column_stack([first, y1, np.ones(len(z))]) for first in (z, x))
    linear = np.linalg.solve(instruments.T @ design, instruments.T)
    coefficients = linear @ y2
    std_error = np.linalg.norm(linear[0] * (y2 - design @ coefficients))
    return (coefficients[0] + std_error * ndtri([0.5, 0.025, 0.975])) / (_size(family) or 1)


def _true_difference(family: str) -> float:
    """The same million subjects in one arm and then in the other, with nobody lost."""
    means = []
    for arm in (False, True):
        design = Design(np.full(10**6, arm))
        data = visits_trial(family, design, np.random.default_rng(0), effect=_EFFECT, leaving=0)
        means.append(data["y2"][data["complier"]].mean())
    return float(means[1] - means[0]) / (_size(family) or 1)


class Study(NamedTuple):
    family: str
    allocation: Allocation
    truth: float
    seed: int

    def _batch(self, estimator: Estimator, replicates: range) -> Array:
        rows = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pyclnc.ClncWarning)
            for random in map(partial(generator, self.seed), replicates):
                data = visits_trial(self.family, self.allocation(random), random, effect=_EFFECT)
                rows.append(estimator(self.family, data))
        return np.transpose(rows)

    def of(self, estimator: Estimator, reps: int = REPS) -> Performance:
        """A replicate without a fit stops the study, and one without an interval is a miss."""
        found = run_batches(partial(self._batch, estimator), reps, 100, -1, "study")
        error, low, high = found - self.truth
        return Performance(error.mean() / error.std(), float(np.mean((low <= 0) & (high >= 0))))


def dropout() -> Iterator[Check]:
    rows = []
    for seed, (family, n) in enumerate([*product(FAMILIES, [400]), ("continuous", 100)], 600):
        study = Study(family, partial(coin_tosses, n), _true_difference(family), seed)
        ours, case = study.of(_at_random), f"{family}, n = {n}"
        others = study.of(_difference, _FOR_COMPARISON), study.of(_two_stage, _FOR_COMPARISON)
        rows.append([case, f"{study.truth:.3f}", *map(str, (ours, *others))])
        yield Check(f"{case}, at random", "bias over standard deviation", ours.bias, 0.15, -0.15)
        yield Check(f"{case}, at random", "coverage", ours.coverage, 0.97, 0.93)
    header = ["bias over s.d., coverage", "true difference", "at_random", "by_type", "2SLS"]
    print(markdown_table(header, rows), end="\n\n")


def strata() -> Iterator[Check]:
    """A continuous outcome has the same true difference in whichever strata are drawn."""
    within = partial(_at_random, strata="stratum")
    sizes = {"6 sites of 40": (6, 40), "60 blocks of four": (60, 4), "120 pairs": (120, 2)}
    for seed, (name, size) in enumerate(sizes.items(), 700):
        found = Study("continuous", partial(blocks, *size), _EFFECT, seed).of(within)
        yield Check(name, "coverage", found.coverage, 0.975, 0.93)
    jackknife = partial(within, cluster="cluster", randomised="clusters", jackknife=True)
    for pairs in (8, 20):
        study = Study("continuous", partial(blocks_of_clusters, pairs, 2), _EFFECT, 800 + pairs)
        found = study.of(jackknife, _JACKKNIFED)
        yield Check(f"{pairs} pairs of clusters", "jackknife coverage", found.coverage, 0.985, 0.94)


if __name__ == "__main__":
    sys.exit(report([*dropout(), *strata()], "measured"))
