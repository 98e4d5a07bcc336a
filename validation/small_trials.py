"""Coverage of the compliers' difference, and tests of interaction, in small synthetic trials.

Usage: python -m validation.small_trials [--reps N]
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pyclnc
from pyclnc.estimators.engine.arrays import Array
from pyclnc.estimators.engine.parallel import generator, run_batches

from .report import Check, markdown_table, report
from .small_designs import FEW_COMPLIERS, SMALL, SUBGROUPS, WEAK_CASES, SmallDesign

REPS = 2000
_FOR_COMPARISON = 500  # of those trials
_ROLES = ("y1", "y2", "z", "x")
_DEFAULTS: dict[str, Any] = {"method": "2sls", "family": "continuous"}
Options = dict[str, Any]
Estimator = Callable[[pd.DataFrame, Options, float], Array]  # of a trial and the true difference


class Performance(NamedTuple):
    """Among the trials that have an interval."""

    coverage: float
    bias: float  # in standard deviations of the estimate
    spread: float
    power: float
    unfitted: float

    def __str__(self) -> str:
        figures = f"{self.coverage:.2%}, {self.bias:+.2f}, {self.spread:.2f}, {self.power:.0%}"
        return figures + (f" ({self.unfitted:.2%} without)" if self.unfitted else "")


def _wald(means: pd.DataFrame, truth: float) -> Array:
    """The error, and whether the interval holds the truth and whether it leaves out 0."""
    estimate, low, high = means.loc["difference", ["estimate", "conf_low", "conf_high"]]
    if np.isnan(low + high):
        return np.full(3, np.nan)
    return np.array([estimate - truth, low <= truth <= high, not low <= 0 <= high])


def _two_stage(data: pd.DataFrame, options: Options, truth: float) -> Array:
    return _wald(pyclnc.fit(data, *_ROLES, **options).tidy().set_index("term"), truth)


def _complete(data: pd.DataFrame, options: Options, truth: float) -> Array:
    return _two_stage(data, options | {"dropout": "complete", "earlier": None}, truth)


def _balanced(data: pd.DataFrame, options: Options, truth: float) -> Array:
    options = options | {"method": "balanced", "dropout": "at_random"}
    fit = pyclnc.fit(data, *_ROLES, **options)
    return _wald((fit.jackknife() if "cluster" in options else fit).marginal(), truth)


def _robust(data: pd.DataFrame, options: Options, truth: float) -> Array:
    fit = pyclnc.fit(data, *_ROLES, **options)
    pieces = fit.robust_interval()
    covers, has_zero = (any(low <= d <= high for low, high in pieces) for d in (truth, 0))
    return np.array([fit.params["difference"] - truth, covers, not has_zero])


def _equal_effects(data: pd.DataFrame, options: Options, truth: float) -> Array:
    """As an interval's figures, of which only the last matters: whether the test rejects."""
    test = pyclnc.fit_many(data, *_ROLES, **options).homogeneity
    p = np.nan if test is None else test["p_value"]
    return np.array([p, p >= 0.05, p < 0.05])


class Study(NamedTuple):
    design: SmallDesign
    seed: int
    reps: int

    def _batch(self, estimator: Estimator, truth: float, replicates: range) -> Array:
        rows = np.full((len(replicates), 3), np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pyclnc.ClncWarning)
            for row, replicate in zip(rows, replicates, strict=True):
                data = pd.DataFrame(self.design.draw(generator(self.seed, replicate)))
                try:
                    row[:] = estimator(data, _DEFAULTS | self.design.options, truth)
                except pyclnc.ClncError:
                    continue
        return rows.T

    def of(self, estimator: Estimator, most: int = REPS) -> Performance:
        work = partial(self._batch, estimator, self.design.truth())
        found = run_batches(work, min(self.reps, most), 100, -1, "study")
        fitted = ~np.isnan(found[0])
        error, covers, rejects = found[:, fitted]
        spread = error.std()
        return Performance(
            covers.mean(), error.mean() / spread, spread, rejects.mean(), 1 - fitted.mean()
        )


def checks(reps: int) -> Iterator[Check]:
    designs = (*SMALL, FEW_COMPLIERS, *WEAK_CASES)
    studies = {each.name: Study(each, seed, reps) for seed, each in enumerate(designs, 1700)}
    ours = {name: study.of(_two_stage) for name, study in studies.items()}
    for name in (each.name for each in SMALL):
        yield Check(name, "coverage", ours[name].coverage, 1, 0.92)
    unfitted = max(ours[each.name].unfitted for each in SMALL)
    yield Check("any of those", "share without an interval", unfitted, 0.005)
    robust = studies[FEW_COMPLIERS.name].of(_robust)
    yield Check(FEW_COMPLIERS.name, "the robust set's coverage", robust.coverage, 0.97, 0.94)

    for seed, design in enumerate(SUBGROUPS, 1750):
        found = Study(design, seed, reps).of(_equal_effects)
        case = f"{design.name} ({found.unfitted:.1%} without a test)"
        yield Check(case, "size: equal effects", found.power, 0.06)

    others = (_complete, _balanced)
    rows = [
        [name, str(ours[name]), *(str(study.of(each, _FOR_COMPARISON)) for each in others)]
        for name, study in studies.items()
    ]
    header = ["coverage, bias over s.d., s.d., power", "2sls", "complete cases", "balanced"]
    print(markdown_table(header, rows), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=REPS, help="fewer trials, for a quick look")
    sys.exit(report(checks(parser.parse_args().reps), "measured"))
