"""Many replicates of a trial, each fitted as it would be alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...estimators.catalogue import METHODS
from ...estimators.engine.arrays import Array, index_axis
from ...estimators.engine.replicates import batch_size
from ...estimators.model.trial import Trial
from .equations import Equations


def by_types(trial: Trial) -> Iterator[tuple[Array, Trial]]:
    """Split a batch by the compliance types seen, since they choose the model."""
    never, always = trial.types_seen()
    kind = never + 2 * always
    for value in np.unique(kind):
        index = np.flatnonzero(kind == value)
        yield index, trial if len(index) == len(kind) else index_axis(trial, -2, index)


@dataclass(frozen=True, eq=False)
class Refit:
    """All that a worker needs. The terms are laid out as `spans`, then delta."""

    method: str
    pseudo_weight: float
    spans: Mapping[str, slice]

    @property
    def size(self) -> int:
        return max((span.stop for span in self.spans.values()), default=0) + 1

    def batch_size(self, trial: Trial) -> int:
        return min(batch_size(trial.length * self.size // 4), 500)

    def solved(self, batch: Trial) -> Iterator[tuple[Array, Equations]]:
        method = METHODS[self.method]
        for index, group in by_types(batch):
            yield index, Equations(method, method.weighted(group, self.pseudo_weight))

    def laid_out(self, equations: Equations, values: Array) -> Array:
        """A term that these replicates lack is NaN."""
        result = np.full((*values.shape[:-1], self.size), np.nan)
        result[..., -1] = values[..., -1]
        shared = self.spans.keys() & equations.spans.keys()
        if "beta" in self.spans and "beta" not in shared:
            shared.discard("alpha1")  # without never-takers it has absorbed beta
        for name in shared:
            result[..., self.spans[name]] = values[..., equations.spans[name]]
        return result

    def fit(self, batch: Trial, *, std_errors: bool) -> Array:
        """Estimates, standard errors and use of pseudo-observations: (3, replicates, terms)."""
        result = np.full((3, batch.replicates, self.size), np.nan)
        for index, equations in self.solved(batch):
            estimate = equations.estimate()
            found = np.full((3, *estimate.shape), np.nan)
            found[0], found[2] = estimate, equations.adjusted()[:, None]
            if std_errors:
                covariance = equations.sandwich().covariance(*equations.names)
                found[1] = np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), 0.0))
            result[:, index] = self.laid_out(equations, found)
        return result
