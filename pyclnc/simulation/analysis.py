"""How a scenario's trials are analysed: by which method, for which term, with which variance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..analyses import jackknife
from ..analyses.fitting.batch import Refit
from ..analyses.fitting.equations import UNIDENTIFIED, Equations
from ..analyses.fitting.fitted import Failure, analyse
from ..analyses.fitting.two_stage import TERMS, fit_two_stage
from ..analyses.fitting.wald import TermEstimates, critical_value
from ..analyses.marginal import Marginal, formulas, marginal
from ..data.options import Options
from ..data.prepare.analysis_set import prepare
from ..errors import ClncError, one_of, refusal
from ..estimators.catalogue import FOR_DIFFERENCE, METHODS, RECOMMENDED
from ..estimators.definition import Method
from ..estimators.engine.arrays import Array
from ..estimators.engine.derivatives import gradient_of, value_of
from ..estimators.model import totals
from ..estimators.model.trial import Trial
from ..notes import DELTA, DIFFERENCE
from .population import TREATED, UNTREATED
from .scenario import Scenario

_, ITT_DIFFERENCE = TERMS
_NOTHING = TermEstimates((), np.empty(0), np.empty((0, 0)))


def critical_values(alpha: float, df: Array | float) -> Array:
    """Of t or, where the degrees of freedom are infinite, of the normal."""
    normal = critical_value(alpha)
    return np.where(np.isfinite(df), -stdtrit(df, alpha / 2), normal)


def estimation(scenario: Scenario, method: str, term: str | None) -> Estimation:
    """From a user's arguments. The term is by default delta, if the method has one."""
    if not isinstance(scenario, Scenario):
        given = type(scenario).__name__
        raise refusal("The scenario must be a Scenario, not {given}.", given=given)
    estimator = METHODS[one_of("method", method, METHODS)]
    if term is None:
        term = DELTA if estimator.has_delta else DIFFERENCE
    one_of("term", term, (DELTA, *TERMS))
    terms = (DELTA, DIFFERENCE) if estimator.for_compliers else (DELTA,)
    terms = terms if estimator.has_delta else TERMS
    if term not in terms:
        raise refusal(
            "`method='{method}'` does not estimate `term='{term}'`.",
            remedy="Use `method='{other}'`, or `term='{own}'`.",
            method=method,
            term=term,
            other=(RECOMMENDED if term == DELTA else FOR_DIFFERENCE).name,
            own=terms[0],
        )
    return (Estimation if estimator.has_delta else TwoStageEstimation)(scenario, method, term)


@dataclass(frozen=True, eq=False)
class Estimation:
    scenario: Scenario
    method: str
    term: str

    @property
    def estimator(self) -> Method:
        return METHODS[self.method]

    @property
    def fits_singly(self) -> bool:
        """Whether each replicate is fitted alone, and not in a batch."""
        return bool(self.scenario.cluster_size) or not self.estimator.has_delta

    @property
    def is_log_ratio(self) -> bool:
        return self.term == DELTA and self.scenario._population.outcome.family.is_ratio

    @cached_property
    def truth(self) -> pd.Series:
        """Of each term that is estimated."""
        population, truth = self.scenario._population, {}
        if self.term == DIFFERENCE:
            untreated, treated = population.mean(UNTREATED), population.mean(TREATED)
            return pd.Series(
                {"untreated": untreated, "treated": treated, DIFFERENCE: treated - untreated}
            )
        if self.estimator.for_compliers:
            truth = {"alpha1": population.alpha1, "alpha2": population.alpha2}
            if population.complier is None:
                truth["alpha1"] += population.beta
            else:
                truth["beta"] = population.beta
            if population.always_takers:
                truth["gamma"] = population.gamma
        return pd.Series(truth | {DELTA: self.scenario.delta}, dtype=float)

    def influence(self, solved: Equations) -> tuple[float, Array]:
        """The tested term in a single trial, and what each row adds to it."""
        if self.term == DELTA:
            return float(solved.estimate()[0, -1]), solved.sandwich().influence(*solved.names)[-1]
        found, sandwich = totals.summed(solved.weighted)
        difference = formulas(found, solved.weighted.trial)[DIFFERENCE]
        (added,) = sandwich.influence(totals.NAME, transform=gradient_of(difference))
        return float(value_of(difference)[0]), added

    def replicates(self, n: int, pseudo_weight: float, seed: int, which: range) -> Array:
        """Estimates, standard errors, use of pseudo-observations and df: (4, replicates, terms)."""
        trial = self.scenario._replicates(n, seed, which, self.estimator)
        spans = {term: slice(i, i + 1) for i, term in enumerate(self.truth.index[:-1])}
        refit = Refit(self.method, pseudo_weight, spans)
        found = np.zeros((4, len(which), refit.size))
        if self.term == DELTA:
            found[:3] = refit.fit(trial.for_change_alone(), std_errors=True)
        else:
            found[:2] = self._means(refit, trial)
        estimates, std_errors, _, df = found
        df[...] = math.inf
        if self.scenario.cluster_size:  # a batch has no clusters, so each trial is fitted again
            for row, replicate in enumerate(which):
                own = self._clustered(self.scenario._sample(n, seed, replicate), pseudo_weight)
                lacking = np.isnan(estimates[row])
                estimates[row], std_errors[row] = np.where(lacking, np.nan, self._laid_out(own))
                df[row] = own.df
        return found

    def _means(self, refit: Refit, batch: Trial) -> Array:
        """Estimates and standard errors, in those replicates that have a fit."""
        result = np.full((2, batch.replicates, len(self.truth)), np.nan)
        for index, solved in refit.solved(batch):
            found = solved.model.totals or totals.summed(solved.weighted)[0]
            terms = formulas(found, solved.weighted.trial)
            values, covariance = found.estimates(*(terms[name] for name in self.truth.index))
            errors = np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), 0.0))
            no_fit = solved.failed.copy()
            for fault in UNIDENTIFIED:  # these spoil only delta
                no_fit &= np.logical_not(solved.faults[fault])
            result[:, index] = np.where(no_fit[:, None], np.nan, [values, errors])
        return result

    def _options(self, **others: Any) -> Options:
        """Those of a fit to the scenario's sample."""
        return Options(
            before="y1",
            after="y2",
            assigned="z",
            received="x",
            method=self.method,
            family=self.scenario.family,
            cluster="cluster" if self.scenario.cluster_size else None,
            randomised=self.scenario.randomised,
            **others,
        )

    def _clustered(self, sample: pd.DataFrame, pseudo_weight: float) -> TermEstimates:
        """What its user would be told to report."""
        options = self._options(pseudo_weight=pseudo_weight)
        fitted = analyse(prepare(sample, options), self.estimator)
        if isinstance(fitted, Failure):
            return _NOTHING
        if jackknife.is_needed(fitted):
            left_out = jackknife.jackknife(fitted)
            terms, means = left_out.estimates, left_out.means
        else:
            terms, means = fitted.estimates, marginal(fitted)
        if self.term == DELTA:
            return terms
        return means.estimates if isinstance(means, Marginal) else _NOTHING

    def _laid_out(self, found: TermEstimates) -> Array:
        """The estimates and standard errors of the study's terms."""
        by_term = dict(
            zip(found.terms, zip(found.values, found.std_errors, strict=True), strict=True)
        )
        return np.array([by_term.get(term, (np.nan, np.nan)) for term in self.truth.index]).T


class TwoStageEstimation(Estimation):
    @cached_property
    def truth(self) -> pd.Series:
        population = self.scenario._population
        difference = population.mean(TREATED) - population.mean(UNTREATED)
        return pd.Series([difference, population.share(TREATED) * difference], TERMS)

    def replicates(self, n: int, pseudo_weight: float, seed: int, which: range) -> Array:
        options = self._options(**self.scenario._covariates)
        found = np.zeros((4, len(which), len(TERMS)))
        for row, replicate in enumerate(which):
            own = _differences(self.scenario._sample(n, seed, replicate), options)
            found[:2, row], found[3, row] = self._laid_out(own), own.df
        return found


def _differences(sample: pd.DataFrame, options: Options) -> TermEstimates:
    try:
        fitted = fit_two_stage(prepare(sample, options))
    except ClncError:  # a tiny trial may have one arm, or nobody followed up
        return _NOTHING
    return _NOTHING if isinstance(fitted, Failure) else fitted.estimates
