"""Seeded replicates, run in batches through joblib."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable

import numpy as np

from ...errors import refusal, whole_number
from .arrays import Array

_FIRST_PROCESS = os.getpid()


def resolve_seed(seed: object) -> int:
    """The given seed, or a fresh one that a result can record and an R integer can hold."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31 - 1))
    return whole_number("seed", seed, 0)


def generator(seed: int, replicate: int) -> np.random.Generator:
    """Each replicate has its own stream, so that batches and workers cannot change it."""
    return np.random.default_rng([replicate, seed])


def _has_inherited_workers() -> bool:
    """A forked child would wait for ever on its parent's. R forks without Python's hooks."""
    pool = getattr(sys.modules.get("joblib.externals.loky.reusable_executor"), "_executor", None)
    return pool is not None and os.getpid() != _FIRST_PROCESS


def _can_start_workers() -> bool:
    """joblib flushes both streams to start a process, and a windowed program has neither."""
    has_streams = None not in (sys.stdout, sys.stderr, sys.__stderr__)
    return has_streams and not _has_inherited_workers()


def run_batches(
    work: Callable[[range], Array], reps: int, batch: int, n_jobs: object, label: str
) -> Array:
    """Join the batches' results along axis 1. The bar shows only on a terminal, after a second."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    jobs = None if n_jobs is None else whole_number("n_jobs", n_jobs, -1)
    if jobs == 0:
        raise refusal("`n_jobs=` must be a number of workers, or -1 for every core; not 0.")
    batches = [range(start, min(start + batch, reps)) for start in range(0, reps, batch)]
    backend = None if _can_start_workers() else "threading"
    try:
        parallel = Parallel(jobs, backend, return_as="generator")
    except ValueError:  # the user's back end returns only lists
        parallel = Parallel(jobs, backend)
    results = []
    hidden = True if sys.stderr is None else None  # None leaves it to tqdm
    with tqdm(total=reps, desc=label, unit="fit", disable=hidden, delay=1, leave=False) as bar:
        for result in parallel(map(delayed(work), batches)):
            results.append(result)
            bar.update(result.shape[1])
    return np.concatenate(results, axis=1)
