"""The bootstrap, which refits every step on new frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..errors import ClncError, number, whole_number
from ..estimators.engine.arrays import Array
from ..estimators.engine.parallel import generator, resolve_seed, run_batches
from ..estimators.engine.replicates import merge_rows, resample
from ..estimators.model.trial import Trial
from ..notes import Note
from ..wording import ALPHA
from .fitting.batch import Refit
from .fitting.failures import why_unidentified
from .fitting.fitted import FittedTrial


@dataclass(frozen=True, eq=False, repr=False)
class Resampled:
    """See `pyclnc.Bootstrap`."""

    params: pd.Series
    estimates: pd.DataFrame
    reps: int
    failed: int
    rule_of_thumb: int
    seed: int
    notes: tuple[Note, ...]


def percentile_table(found: Resampled, alpha: float = ALPHA) -> pd.DataFrame:
    """Indexed by term."""
    tail = number("alpha", alpha, 0, 1) / 2
    ends = found.estimates.quantile([tail, 1 - tail]).set_axis(["conf_low", "conf_high"]).T
    return pd.concat([found.params, found.estimates.std().rename("std_error"), ends], axis=1)


def _batch(refit: Refit, trial: Trial, seed: int, replicates: range) -> Array:
    drawn = resample(trial, [generator(seed, each) for each in replicates])
    return refit.fit(drawn, std_errors=False)


def bootstrap(fitted: FittedTrial, reps: int, seed: int | None, n_jobs: int | None) -> Resampled:
    reps, seed = whole_number("reps", reps, 2), resolve_seed(seed)
    if fitted.unidentified:
        raise ClncError(why_unidentified(fitted))
    refit, trial = fitted.refit, merge_rows(fitted.data.trial.for_resampling().for_change_alone())
    work = partial(_batch, refit, trial, seed)
    standard, _, padded = run_batches(work, reps, refit.batch_size(trial), n_jobs, "bootstrap")
    params = pd.Series(fitted.estimates.values, fitted.estimates.terms, name="estimate", copy=True)
    table = pd.DataFrame(fitted.in_users_terms(standard), columns=params.index)
    failed, notes = int(table["delta"].isna().sum()), []
    # None is marked as about delta: a report that has a bootstrap needs them on any measure.
    if failed:
        notes.append(
            Note(
                "failed_replicates",
                "{failed:,} of {reps:,} replicates have no estimate and are left out. They are the "
                "extreme ones, so the interval may be too narrow.",
                remedy="See `robust_interval()`.",
                plain="{failed:,} of the bootstrap's {reps:,} replicates have no estimate and are "
                "left out. They are the extreme ones, so its interval may be too narrow.",
                failed=failed,
                reps=reps,
            )
        )
    if lacking := int(table.isna().any(axis=1).sum()) - failed:
        notes.append(
            Note(
                "replicates_lack_type",
                "{lacking:,} of {reps:,} replicates lack a type of non-complier. They count for "
                "`delta`, but not for that type's terms.",
                lacking=lacking,
                reps=reps,
            )
        )
    if fitted.data.strata and fitted.method.within_strata:
        ignored = "The bootstrap ignores the strata, so its intervals may be too wide."
        notes.append(Note("bootstrap_ignores_strata", ignored))
    return Resampled(params, table, reps, failed, int(padded[:, -1].sum()), seed, tuple(notes))
