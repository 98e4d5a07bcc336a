"""The jackknife, which refits every step without each cluster in turn."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import listing, require, warn
from ..estimators.engine.arrays import Array
from ..estimators.engine.derivatives import value_of
from ..estimators.engine.parallel import run_batches
from ..estimators.engine.replicates import leave_out, merge_rows
from ..estimators.model.trial import Trial
from . import by_arm
from .doses import per_dose
from .fitting.batch import Refit
from .fitting.failures import why_unidentified
from .fitting.fitted import FittedTrial
from .fitting.notes import few_clusters
from .fitting.wald import TermEstimates
from .marginal import Reestimate, formulas, marginal

_MANY_CLUSTERS = 500
_FEWEST_GROUPS = 6  # with three or four, a 5% test rejects 7 to 8% of true nulls
# A report asks for a fit's jackknife alone, and again among its arms or visits.
_FOUND: WeakKeyDictionary[FittedTrial, Reestimate] = WeakKeyDictionary()


def why_not(fitted: FittedTrial) -> str | None:
    counts = fitted.screening.clusters
    if counts is None:
        return (
            "jackknife() leaves out one cluster at a time, so it needs a fit with cluster=. "
            "For independent subjects use bootstrap()."
        )
    if fitted.data.trial.clusters < 3 or min(counts) < 2:
        return (
            f"jackknife() needs three clusters of '{fitted.data.options.cluster}', and two in each "
            "arm. With one, an arm's effect cannot be told from that cluster's."
        )
    return None


def is_needed(fitted: FittedTrial) -> bool:
    return bool(few_clusters(fitted)) and not why_not(fitted)


def _left_out(refit: Refit, trial: Trial, clusters: range) -> Array:
    """The terms, those of `marginal`, and delta by arm: (1, replicates, terms)."""
    rows: dict[int, Array] = {}
    for index, equations in refit.solved(leave_out(trial, clusters)):
        totals = equations.totals()
        found = list(map(value_of, formulas(totals, trial).values()))
        if trial.dose is not None:
            _, formula = per_dose(equations.weighted)
            found.append(value_of(formula))
        delta, _ = by_arm.formula(totals, refit.pseudo_weight)
        means = np.stack([*found, value_of(delta)], axis=1)
        means[np.broadcast_to(equations.weighted.assignment.failed, len(means))] = np.nan
        terms = refit.laid_out(equations, equations.estimate())
        rows.update(zip(index, np.hstack([terms, means]), strict=True))
    return np.array([[rows[i] for i in range(len(clusters))]])


def jackknife(fitted: FittedTrial) -> Reestimate:
    """Each cluster's estimate less that without it stands for its influence, times (G-1)/G."""
    require(why_not(fitted))
    if fitted not in _FOUND:
        _FOUND[fitted] = _jackknife(fitted)
    return _FOUND[fitted]


def _jackknife(fitted: FittedTrial) -> Reestimate:
    refit, trial = fitted.refit, merge_rows(fitted.data.trial.for_resampling())
    clusters, strata = trial.clusters, fitted.data.trial.strata
    if clusters > _MANY_CLUSTERS and not is_needed(fitted):
        slow = f"The jackknife refits the trial {clusters:,} times, which is slow."
        warn(
            [f"{slow} With so many clusters it is not needed: the fit's own standard errors hold."]
        )
    work = partial(_left_out, refit, trial)
    (found,) = run_batches(work, clusters, refit.batch_size(trial), None, "jackknife")
    lost: list[str] = []
    by_term: dict[str, Array] = {}

    def spread(full: TermEstimates, replicates: Array, within: bool) -> TermEstimates:
        gaps = (full.values - replicates).T * np.sqrt(1 - 1 / clusters)
        by_term.update(zip(full.terms, gaps, strict=True))
        products, df = (
            (strata.covariance(gaps), strata.df)
            if strata and within
            else (gaps @ gaps.T, clusters - 2)
        )
        df = max(df - fitted.data.lone_dropouts, 1)
        own = replace(full, covariance=products, df=df)
        lost.extend(np.array(own.terms)[np.isnan(own.std_errors) & ~np.isnan(own.values)])
        return own

    estimates = spread(
        fitted.estimates, fitted.in_users_terms(found[:, : refit.size]), fitted.method.within_strata
    )
    means, notes = marginal(fitted), []
    if not isinstance(means, str):
        means = means.with_estimates(spread(means.estimates, found[:, refit.size : -1], True))
    itt = None
    if fitted.method.balances and not fitted.unidentified:
        said = len(lost)
        itt = spread(by_arm.itt_delta(fitted), found[:, -1:], True)
        del lost[said:]  # only a report shows it
    if fitted.unidentified and trial.has_baseline:
        notes.append(why_unidentified(fitted))
    if lost:
        notes.append(
            f"Without one of the clusters there is no estimate of {listing(lost)}, so the "
            "jackknife gives no standard error there."
        )
    groups = fitted.data.clusters_by_arm[2]
    if 0 < groups < _FEWEST_GROUPS and not np.all(fitted.data.grouped):
        notes.append(
            f"There are only {groups} groups, while t also counts each subject without one. If the "
            "groups differ much, the intervals are still somewhat too narrow."
        )
    how = (
        f"Each of {clusters:,} clusters of '{fitted.data.options.cluster}' was left out in turn. "
        f"Tests and intervals use t on {estimates.df:,} degrees of freedom."
    )
    if strata and not fitted.method.within_strata:
        how += f" The means at follow-up allow for the strata, and have {strata.df:,}."
    notes += [] if isinstance(means, str) else means.notes
    return Reestimate("Jackknife", how, estimates, means, tuple(notes), by_term, itt)
