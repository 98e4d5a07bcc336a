"""Bootstrap replicates, which are only new frequencies on the same rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from ..engine.arrays import ONE, Array, index_axis
from .trial import Trial


def collapse(trial: Trial) -> Trial:
    """Merge identical rows. The draws then depend on neither their order nor their grouping."""
    arrays = [getattr(trial, field.name) for field in fields(trial) if field.name != "freq"]
    full = [a for a in arrays if isinstance(a, np.ndarray) and a.shape[-1] > 1]
    rows = np.concatenate([array.reshape(-1, trial.length) for array in full], dtype=float)
    order = np.lexsort(rows[::-1])
    first = np.flatnonzero(np.append(True, np.diff(rows[:, order]).any(axis=0)))
    freq = np.add.reduceat(np.broadcast_to(trial.freq[0], trial.length)[order], first)
    merged = index_axis(trial, -1, order[first])
    contiguous = {
        name: np.ascontiguousarray(value)
        for name, value in vars(merged).items()
        if isinstance(value, np.ndarray) and value.shape[-1] > 1
    }
    return replace(merged, **{**contiguous, "freq": freq[None]})  # type: ignore[arg-type]


def resample(trial: Trial, generators: Sequence[np.random.Generator]) -> Trial:
    """One replicate per generator, of subjects or of whole clusters."""
    freq = np.array([_frequencies(trial, generator) for generator in generators], dtype=float)
    weight = trial.weight
    if weight is not ONE:
        weight = weight * (freq.sum(axis=1) / (freq * weight).sum(axis=1))[:, None]
    return replace(trial, freq=freq, weight=weight, cluster=None)


def _frequencies(trial: Trial, generator: np.random.Generator) -> Array:
    freq = np.broadcast_to(trial.freq[0], trial.length)
    if trial.cluster is None:
        return generator.multinomial(int(freq.sum()), freq / freq.sum())
    clusters = int(trial.cluster.max()) + 1
    drawn = np.bincount(generator.integers(clusters, size=clusters), minlength=clusters)
    return freq * drawn[trial.cluster[0]]
