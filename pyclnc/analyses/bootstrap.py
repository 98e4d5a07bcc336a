"""The bootstrap, which refits every step on new frequencies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..errors import ClncError, number, whole_number
from ..estimators.engine.arrays import Array, changed
from ..estimators.engine.parallel import generator, resolve_seed, run_batches
from ..estimators.engine.replicates import merge_rows, resample
from ..estimators.model.trial import Trial
from ..notes import Note, listing
from ..wording import ALPHA
from .fitting.batch import Refit
from .fitting.failures import exact_terms, why_unidentified
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.two_stage import FittedTwoStage, point_estimates

_TWO_STAGE_BATCH = 50
_FEW_DF = 15
_MANY_STRATA, _SMALL_STRATUM = 6, 6  # the latter in subjects or clusters


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """See `pyclnc.Bootstrap`."""

    params: pd.Series
    estimates: pd.DataFrame
    reps: int
    failed: int
    rule_of_thumb: int
    seed: int
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Resampled(Replicates):
    rounding: Array  # for each term, a spread that is only rounding error


def percentile_table(found: Resampled, alpha: float = ALPHA) -> pd.DataFrame:
    """Indexed by term."""
    tail = number("alpha", alpha, 0, 1) / 2
    ends = found.estimates.quantile([tail, 1 - tail]).set_axis(["conf_low", "conf_high"]).T
    ends.loc[ends["conf_high"] - ends["conf_low"] <= found.rounding] = np.nan
    spread = found.estimates.std().rename("std_error")
    return pd.concat([found.params, spread.where(spread > found.rounding), ends], axis=1)


def _batch(refit: Refit, trial: Trial, seed: int, replicates: range) -> Array:
    drawn = resample(trial, [generator(seed, each) for each in replicates])
    return refit.fit(drawn, std_errors=False)


def _of_the_change(
    fitted: FittedTrial, reps: int, seed: int, n_jobs: int | None
) -> tuple[Array, int]:
    """The replicates' terms, and how many needed a pseudo-observation."""
    if fitted.unidentified or not isinstance(fitted, FittedChange):
        raise ClncError(why_unidentified(fitted))
    refit, trial = fitted.refit, merge_rows(fitted.data.trial.for_resampling().for_change_alone())
    work = partial(_batch, refit, trial, seed)
    standard, _, padded = run_batches(work, reps, refit.batch_size(trial), n_jobs, "bootstrap")
    return fitted.in_users_terms(standard), int(padded[:, -1].sum())


def _units_of(fitted: FittedTwoStage) -> Trial:
    """Small strata, such as pairs, are drawn whole. Otherwise many would lose an arm."""
    trial, strata = fitted.trial, fitted.data.strata
    units = trial.clusters or fitted.data.nobs
    if trial.stratum is None or not _MANY_STRATA <= strata > units / _SMALL_STRATUM:
        return merge_rows(trial)
    _, stratum = np.unique(trial.stratum[0], return_inverse=True)
    if trial.cluster is None or len(np.unique(trial.cluster * strata + stratum)) == units:
        trial = changed(trial, cluster=stratum[None])
    return merge_rows(trial)


def _two_stage_batch(trial: Trial, seed: int, replicates: range) -> Array:
    drawn = (resample(trial, [generator(seed, each)]) for each in replicates)
    return np.array([list(map(point_estimates, drawn))])


def bootstrap(fitted: FittedTrial, reps: int, seed: int | None, n_jobs: int | None) -> Resampled:
    reps, seed = whole_number("reps", reps, 2), resolve_seed(seed)
    params = pd.Series(fitted.estimates.values, fitted.estimates.terms, name="estimate", copy=True)
    if isinstance(fitted, FittedTwoStage):
        work = partial(_two_stage_batch, _units_of(fitted), seed)
        (estimates,), padded = run_batches(work, reps, _TWO_STAGE_BATCH, n_jobs, "bootstrap"), 0
    else:
        estimates, padded = _of_the_change(fitted, reps, seed, n_jobs)
    table = pd.DataFrame(estimates, columns=params.index)
    failed, notes = int(table.iloc[:, -1].isna().sum()), []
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
    if fitted.df < _FEW_DF:
        notes.append(
            Note(
                "bootstrap_too_narrow",
                "The fit has only {df:.0f} degrees of freedom. The bootstrap does not allow for "
                "that, so its intervals are too narrow; the fit's own do.",
                df=fitted.df,
            )
        )
    if fitted.data.strata and fitted.method.within_strata and fitted.method.has_delta:
        ignored = "The bootstrap ignores the strata, so its intervals may be too wide."
        notes.append(Note("bootstrap_ignores_strata", ignored))
    found = Resampled(params, table, reps, failed, padded, seed, tuple(notes), fitted.rounding)
    return replace(found, notes=(*notes, *_alike(found, fitted)))


def _alike(found: Resampled, fitted: FittedTrial) -> Iterator[Note]:
    alike = percentile_table(found)["conf_low"].isna() & found.estimates.notna().any()
    terms = list(alike.index[alike])
    if set(terms) <= set(fitted.estimates.exact):
        yield from exact_terms(fitted, terms)
    else:
        yield Note(
            "replicates_alike",
            "All or nearly all replicates have the same {terms}. That is not certainty, so no "
            "interval is given there.",
            plain="Some estimates are the same in all or nearly all of the bootstrap's replicates. "
            "That is not certainty, so it gives them no interval.",
            terms=listing(terms),
        )
