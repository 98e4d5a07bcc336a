"""One method's numbers on one analysis set: all that a fit keeps for later questions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from ...data.prepare.analysis_set import AnalysisSet
from ...estimators import step_one
from ...estimators.definition import Method
from ...estimators.engine.arrays import Array
from ...estimators.engine.derivatives import ratio
from ...estimators.engine.sandwich import Sandwich
from ...estimators.engine.solver import LIMITING, Solution
from ...estimators.model.assumptions import Dropout
from ...estimators.model.dropout import FilledFrom
from ...estimators.model.totals import Totals, of_single_trial
from ...estimators.model.types import NonCompliers
from ...estimators.model.weighted import WeightedTrial
from . import rounding
from .batch import Refit
from .equations import UNIDENTIFIED, Equations, Fault, design_faults, first_fault
from .layout import change_layout, compliance_layout
from .score_tests import sandwich_with_tests
from .screening import Screening, screen
from .wald import TermEstimates, Test, chi_squared


@dataclass(frozen=True, eq=False)
class Failure:
    """Why a method has no fit."""

    data: AnalysisSet
    method: Method
    fault: Fault
    equations: Equations | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedTrial:
    """What the fits of all methods have."""

    data: AnalysisSet
    method: Method
    noncompliers: NonCompliers
    estimates: TermEstimates
    unidentified: Fault | None  # why there is no delta
    step_one: TermEstimates | None = None

    @property
    def dropout(self) -> Dropout:
        return self.method.assumes(self.data.trial.dropout)

    @property
    def filled(self) -> tuple[FilledFrom, ...]:
        """The regressions that filled in dropouts."""
        raise NotImplementedError

    @property
    def rounding(self) -> Array:
        """For each term, a standard error that is only rounding error."""
        raise NotImplementedError

    @property
    def df(self) -> float:
        """Of the t distribution of its tests and intervals."""
        return float(self.estimates.df)

    @property
    def step_one_nobs(self) -> int:
        """With one kind of non-complier, step one uses only the arm that reveals it."""
        trial = self.data.trial
        used = trial.assigned == self.noncompliers.never
        if all(self.noncompliers):
            used[...] = True
        if trial.uptake_weight.size > 1:
            used &= trial.uptake_weight > 0
        return int((trial.freq * used).sum() if trial.freq.size > 1 else np.count_nonzero(used))


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedChange(FittedTrial):
    """A fit of the model for the change, whose last term is delta."""

    spans: Mapping[str, slice]
    standard: TermEstimates  # in the solver's coordinates
    to_user: Array
    assignment: Solution | None
    compliance: Solution | None
    screening: Screening
    summed: Totals | None  # if the method needed them

    @property
    def inflation(self) -> float:
        """The factor n/(n-k) of every variance."""
        if not self.method.balances or self.assignment is None:
            return 1.0
        return self.data.nobs / (self.data.nobs - self.assignment.rank.item())

    @property
    def rounding(self) -> Array:
        return rounding.of_sums(self.data.trial, self.to_user)

    def weighted(self) -> WeightedTrial:
        """Made anew, since its working arrays are several times the size of the trial."""
        data = self.data
        return self.method.weighted(data.trial, data.options.pseudo_weight, self.assignment)

    @cached_property
    def totals(self) -> Totals:
        return self.summed or of_single_trial(self.weighted())

    @property
    def filled(self) -> tuple[FilledFrom, ...]:
        return self.totals.filled if self.dropout.fills else ()

    @cached_property
    def dropout_check(self) -> Test | None:
        """The compliers' difference at baseline, among those followed up. By type it is 0."""
        trial = self.data.trial
        if (
            self.dropout.fills
            or not (trial.has_dropouts and trial.has_baseline)
            or self.data.only_changers
        ):
            return None
        groups = self.totals.treated, self.totals.untreated
        treated, untreated = (ratio(each.baseline, each.baseline_exposure) for each in groups)
        gap, variance = self.totals.estimates(treated - untreated)
        level, known = self.data.subjects.baseline_rate()
        if not np.ptp(level[known]):
            return None
        scale = np.var(level[known], keepdims=True) / self.data.nobs
        test = chi_squared(gap[None], variance[None], scale).single()
        if trial.cluster is None or not test.df:
            return test
        df = max(self.screening.effective_clusters - 1, 1)  # with few, the sandwich is too small
        return test._replace(p_value=float(fdtrc(1, df, test.statistic)))

    @property
    def refit(self) -> Refit:
        return Refit(self.method.name, self.data.options.pseudo_weight, self.spans)

    def in_users_terms(self, standard: Array) -> Array:
        """The transform never mixes groups of terms, so a missing group spoils only itself."""
        return np.where(np.isnan(standard), np.nan, np.nan_to_num(standard) @ self.to_user.T)


def analyse(data: AnalysisSet, method: Method) -> FittedChange | Failure:
    if fault := first_fault(design_faults(data.trial)):
        return Failure(data, method, fault)
    weighted = method.weighted(data.trial, data.options.pseudo_weight)
    equations = Equations(method, weighted)
    fault = first_fault(equations.faults)
    if fault is not None and fault not in UNIDENTIFIED:
        return Failure(data, method, fault, equations)
    sandwich, omitted = sandwich_with_tests(equations)
    layout = change_layout(data, [*equations.spans, "delta"])
    terms, to_user = tuple(layout.names()), layout.to_user()
    (values,), (covariance,) = equations.estimate(), equations.covariance(sandwich)
    first = equations.model.compliance
    if first is not None and fault is not None and np.any(equations.faults[Fault.COMPLIANCE]):
        first = None
    # A constant outcome spoils neither step one nor the weights.
    earlier = sandwich if fault is None else weighted.sandwich([first.block] if first else [])
    estimates = TermEstimates(terms, to_user @ values, to_user @ covariance @ to_user.T)
    return FittedChange(
        data=data,
        method=method,
        noncompliers=weighted.noncompliers,
        spans=equations.spans,
        standard=TermEstimates(terms, values, covariance),
        to_user=to_user,
        estimates=estimates.unless_exact(rounding.of_sums(data.trial, to_user)),
        step_one=first and _step_one(data, weighted.noncompliers, first.solution, earlier),
        assignment=weighted.assignment.solution,
        compliance=first and first.solution,
        screening=screen(equations, earlier, omitted),
        unidentified=fault,
        summed=equations.model.totals and equations.model.totals.single(),
    )


def _step_one(
    data: AnalysisSet, noncompliers: NonCompliers, solution: Solution, sandwich: Sandwich
) -> TermEstimates:
    layout = compliance_layout(data, noncompliers)
    to_user = layout.to_user()
    covariance = sandwich.covariance(step_one.NAME, transform=to_user, within_strata=False)[0]
    if solution.status[0] == LIMITING:
        infinite = layout.undetermined(solution)
        covariance[infinite, :] = covariance[:, infinite] = np.nan
    return TermEstimates(tuple(layout.names()), to_user @ solution.estimate[0], covariance)


def influence(fitted: FittedChange) -> Array:
    """What each row adds to each estimate."""
    equations = Equations(fitted.method, fitted.weighted())
    return equations.sandwich().influence(*equations.names, transform=fitted.to_user)
