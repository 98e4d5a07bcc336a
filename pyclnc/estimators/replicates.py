"""Fits a batch of replicates, each as it would be fitted alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..engine.arrays import Array, index_axis, some
from .stack import Stack, workspace_for
from .trial import Trial

BATCH_CELLS = 65_536  # replicates times subjects: enough to hide Python's overhead, and no more


def batch_size(subjects: int) -> int:
    return max(1, BATCH_CELLS // subjects)


def by_types(trial: Trial) -> Iterator[tuple[Array, Trial]]:
    """Split a batch by the compliance types seen, since they choose the model."""
    never, always = trial.types_seen()
    kind = never + 2 * always
    for value in np.unique(kind):
        index = np.flatnonzero(kind == value)
        yield index, trial if len(index) == len(kind) else index_axis(trial, -2, index)


def fit_batch(
    trial: Trial,
    method: str,
    pseudo_weight: float,
    spans: Mapping[str, slice],
    *,
    std_errors: bool,
) -> Array:
    """Estimates, standard errors if asked, and use of the rule of thumb: (3, replicates, terms).

    The terms are laid out as `spans`, then delta. A term that a replicate lacks is NaN.
    """
    size = max((span.stop for span in spans.values()), default=0) + 1
    result = np.full((3, trial.replicates, size), np.nan)
    for index, group in by_types(trial):
        stack = Stack(workspace_for(group, method, pseudo_weight), method)
        estimate = stack.estimate()
        found = np.full((3, *estimate.shape), np.nan)
        found[0] = estimate
        found[2] = some(stack.workspace.empty, (1, 2, 3))[:, None] & (pseudo_weight > 0)
        if std_errors:
            variance = stack.sandwich().covariance(*stack.names).diagonal(axis1=1, axis2=2)
            found[1] = np.sqrt(np.maximum(variance, 0.0))
        result[:, index, -1] = found[..., -1]
        shared = spans.keys() & stack.spans.keys()
        if "beta" in spans and "beta" not in shared:
            shared.discard("alpha1")  # without never-takers it has absorbed beta
        for name in shared:
            result[:, index, spans[name]] = found[..., stack.spans[name]]
    return result
