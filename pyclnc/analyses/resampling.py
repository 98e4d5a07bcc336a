"""The bootstrap and the jackknife, which refit every step on new frequencies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array
from ..engine.parallel import generator, run_batches
from ..engine.replicates import batch_size, leave_out, merge_rows, resample
from ..fitting.equations import by_types, fit_batch
from ..fitting.fitted import FittedTrial
from ..fitting.wald import TermEstimates
from ..methods.catalogue import METHODS
from ..methods.definition import WeightedTrial
from ..model.trial import Trial
from . import marginal


@dataclass(frozen=True, eq=False)
class _Refit:
    """All that a worker needs."""

    trial: Trial
    method: str
    pseudo_weight: float
    spans: Mapping[str, slice]

    @classmethod
    def of(cls, fitted: FittedTrial, trial: Trial) -> _Refit:
        pseudo_weight = fitted.data.options.pseudo_weight
        return cls(merge_rows(trial), fitted.method.name, pseudo_weight, fitted.spans)

    def batch(self, terms: int) -> int:
        return min(batch_size(self.trial.length * terms // 4), 500)

    def _fit(self, batch: Trial) -> Array:
        method = METHODS[self.method]
        return fit_batch(batch, method, self.pseudo_weight, self.spans, std_errors=False)

    def resampled(self, seed: int, replicates: range) -> Array:
        return self._fit(resample(self.trial, [generator(seed, each) for each in replicates]))

    def left_out(self, clusters: range) -> Array:
        """The terms, then those of `marginal`: (1, replicates, terms)."""
        batch = leave_out(self.trial, clusters)
        means = np.empty((len(clusters), len(marginal.terms_of(batch))))
        for index, group in by_types(batch):
            weighted = WeightedTrial(group, METHODS[self.method], self.pseudo_weight)
            means[index] = marginal.replicate_values(weighted)
        return np.concatenate([self._fit(batch)[0], means], axis=1)[None]


def _in_users_terms(fitted: FittedTrial, standard: Array) -> Array:
    # The transform never mixes groups of terms, so a missing group spoils only itself.
    return np.where(np.isnan(standard), np.nan, np.nan_to_num(standard) @ fitted.to_user.T)


def bootstrap(fitted: FittedTrial, reps: int, seed: int, n_jobs: int | None) -> tuple[Array, int]:
    """The estimates by replicate, and how many replicates needed a pseudo-observation."""
    refit = _Refit.of(fitted, fitted.data.trial.for_change_alone())
    batch = refit.batch(len(fitted.estimates.terms))
    standard, _, padded = run_batches(
        partial(refit.resampled, seed), reps, batch, n_jobs, "bootstrap"
    )
    return _in_users_terms(fitted, standard), int(padded[:, -1].sum())


class Jackknifed(NamedTuple):
    estimates: TermEstimates
    marginal: marginal.Marginal


def jackknife(fitted: FittedTrial, clusters: int) -> Jackknifed:
    """(G-1)/G times the sum of squares about the full estimate, with t on G - 2 df."""
    refit, size = _Refit.of(fitted, fitted.data.trial), len(fitted.estimates.terms)
    (found,) = run_batches(refit.left_out, clusters, refit.batch(size), None, "jackknife")

    def spread(full: TermEstimates, replicates: Array) -> TermEstimates:
        gaps = replicates - full.values
        return replace(full, covariance=gaps.T @ gaps * (1 - 1 / clusters), df=clusters - 2)

    means = marginal.marginal(fitted.weighted())
    return Jackknifed(
        spread(fitted.estimates, _in_users_terms(fitted, found[:, :size])),
        means.with_estimates(spread(means.estimates, found[:, size:])),
    )
