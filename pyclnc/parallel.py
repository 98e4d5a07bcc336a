"""Seeded replicates, run in batches through joblib."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .engine.arrays import Array
from .errors import ClncError, whole_number


def resolve_seed(seed: object) -> int:
    """The given seed, or a fresh one that a result can record and an R integer can hold."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31 - 1))
    return whole_number("seed", seed, 0)


def generator(seed: int, replicate: int) -> np.random.Generator:
    """Each replicate has its own stream, so that batches and workers cannot change it."""
    return np.random.default_rng([replicate, seed])


def run_batches(
    work: Callable[[range], Array], reps: int, batch: int, n_jobs: object, label: str
) -> Array:
    """Join the batches' results along axis 1. The bar shows only on a terminal, after a second."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    jobs = None if n_jobs is None else whole_number("n_jobs", n_jobs, -1)
    if jobs == 0:
        raise ClncError("n_jobs= must be a number of workers, or -1 for every core; not 0.")
    batches = [range(start, min(start + batch, reps)) for start in range(0, reps, batch)]
    results = []
    with tqdm(total=reps, desc=label, unit="fit", disable=None, delay=1, leave=False) as bar:
        for result in Parallel(jobs, return_as="generator")(map(delayed(work), batches)):
            results.append(result)
            bar.update(result.shape[1])
    return np.concatenate(results, axis=1)
