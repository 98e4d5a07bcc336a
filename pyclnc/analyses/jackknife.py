"""The jackknife, which refits every step without each cluster in turn."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import require, warn
from ..estimators.engine.arrays import Array
from ..estimators.engine.derivatives import value_of
from ..estimators.engine.parallel import run_batches
from ..estimators.engine.replicates import leave_out, merge_rows
from ..estimators.model.trial import Trial
from ..notes import DELTA, DIFFERENCE, Note, listing
from . import by_arm
from .doses import per_dose
from .fitting.batch import Refit
from .fitting.failures import exact_terms, why_unidentified
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.wald import TermEstimates
from .marginal import Reestimate, formulas, marginal

_MANY_CLUSTERS = 500
_FEWEST_GROUPS = 6  # with three or four, a 5% test rejects 7 to 8% of true nulls


def why_not(fitted: FittedTrial) -> Note | None:
    if not isinstance(fitted, FittedChange):
        return Note(
            "jackknife_needless",
            "`method='{method}'` needs no jackknife: its own intervals allow for few clusters.",
            plain="The method needs no jackknife: its own intervals allow for few clusters.",
            method=fitted.method.name,
        )
    counts = fitted.screening.clusters
    if counts is None:
        return Note(
            "no_clusters",
            "`jackknife()` leaves out one cluster at a time, so it needs a fit with `cluster=`.",
            remedy="For independent subjects use `bootstrap()`.",
            plain="The jackknife leaves out one cluster at a time, and there are no clusters.",
        )
    if fitted.data.trial.clusters < 3 or min(counts) < 2:
        return Note(
            "too_few_clusters",
            "`jackknife()` needs three clusters of {column:column}, and two in each arm. With one, "
            "an arm's effect cannot be told from that cluster's.",
            column=fitted.data.options.cluster,
        )
    return None


def no_jackknife(reason: Note) -> Note:
    return Note("no_jackknife", "There is no jackknife. {reason}", reason=reason)


def is_needed(fitted: FittedTrial) -> bool:
    few = isinstance(fitted, FittedChange) and fitted.screening.has_few_clusters
    return few and why_not(fitted) is None


class Jackknives(dict[FittedTrial, Reestimate]):
    """Those of one result's fits, each made when it is first asked for.

    A main analysis is also one of the arms, visits or thresholds that are set beside it.
    """

    def __missing__(self, fitted: FittedTrial) -> Reestimate:
        self[fitted] = found = jackknife(fitted)
        return found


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
    assert isinstance(fitted, FittedChange)
    refit, trial = fitted.refit, merge_rows(fitted.data.trial.for_resampling())
    clusters, strata = trial.clusters, fitted.data.trial.strata
    if clusters > _MANY_CLUSTERS and not is_needed(fitted):
        slow = (
            "The jackknife refits the trial {clusters:,} times, which is slow. With so many "
            "clusters it is not needed: the fit's own standard errors hold."
        )
        warn([Note("slow_jackknife", slow, clusters=clusters)])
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
        own = replace(full, covariance=products, df=df, exact=())
        lost.extend(np.array(own.terms)[np.isnan(own.std_errors) & ~np.isnan(own.values)])
        return own

    estimates = spread(
        fitted.estimates, fitted.in_users_terms(found[:, : refit.size]), fitted.method.within_strata
    ).unless_exact(fitted.rounding)
    means, notes = marginal(fitted), list(exact_terms(fitted, estimates.exact))
    if not isinstance(means, Note):
        means = means.with_estimates(spread(means.estimates, found[:, refit.size : -1], True))
    itt = None
    if fitted.method.balances and not fitted.unidentified:
        said = len(lost)
        itt = spread(by_arm.itt_delta(fitted), found[:, -1:], True)
        itt = itt.unless_exact(fitted.rounding[-1])
        del lost[said:]  # only a report shows it
    if fitted.unidentified and trial.has_baseline:
        notes.append(why_unidentified(fitted))
    if lost:
        notes.append(_no_standard_error(lost, fitted))
    groups = fitted.data.clusters_by_arm[2]
    if 0 < groups < _FEWEST_GROUPS and not np.all(fitted.data.grouped):
        notes.append(
            Note(
                "few_groups",
                "There are only {groups} groups, while t also counts each `subject` without one. "
                "If the groups differ much, the intervals are still somewhat too narrow.",
                thin=True,
                groups=groups,
            )
        )
    columns = listing(fitted.data.options.cluster_columns).said()
    how = (
        f"Each of {clusters:,} clusters of {columns} was left out in turn. "
        f"Tests and intervals use t on {estimates.df:,} degrees of freedom."
    )
    if strata and not fitted.method.within_strata:
        how += f" The means at follow-up allow for the strata, and have {strata.df:,}."
    notes += [] if isinstance(means, Note) else means.notes
    return Reestimate("Jackknife", how, estimates, means, tuple(notes), by_term, itt)


def _no_standard_error(lost: list[str], fitted: FittedTrial) -> Note:
    about, *others = {DELTA if term in fitted.estimates.terms else DIFFERENCE for term in lost}
    return Note(
        "jackknife_lost",
        "Without one of the clusters there is no estimate of {terms}, so the jackknife gives no "
        "standard error there.",
        plain="Without one of the clusters some effects have no estimate, so the jackknife gives "
        "them no standard error.",
        about=None if others else about,
        thin=True,
        terms=listing(lost),
    )
