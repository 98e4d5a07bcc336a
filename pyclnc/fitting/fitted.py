"""One method's numbers on one analysis set: all that a fit keeps for later questions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import ONE, Array
from ..engine.sandwich import Sandwich
from ..engine.solver import LIMITING, Solution
from ..methods import step_one
from ..methods.definition import Method, WeightedTrial
from ..model import assignment
from ..model.trial import Types
from ..prepare.analysis_set import AnalysisSet
from .equations import UNIDENTIFIED, Equations, Fault, design_faults, first_fault
from .layout import change_layout, compliance_layout
from .score_tests import sandwich_with_tests
from .screening import Screening, screen
from .wald import TermEstimates


@dataclass(frozen=True, eq=False)
class Failure:
    """Why a method has no fit."""

    data: AnalysisSet
    method: Method
    fault: Fault
    equations: Equations | None = None


@dataclass(frozen=True, eq=False)
class FittedTrial:
    data: AnalysisSet
    method: Method
    types: Types
    spans: Mapping[str, slice]
    standard: TermEstimates  # in the solver's coordinates
    to_user: Array
    estimates: TermEstimates
    step_one: TermEstimates | None
    assignment: Solution | None
    compliance: Solution | None
    screening: Screening
    unidentified: Fault | None  # why the estimates are all missing

    @property
    def step_one_nobs(self) -> int:
        """With one kind of non-complier, step one uses only the arm that reveals it."""
        trial = self.data.trial
        arm = True if all(self.types) else trial.assigned == self.types.never
        if trial.uptake_weight is not ONE:
            arm = arm & (trial.uptake_weight > 0)
        if trial.freq is ONE:
            return trial.length if arm is True else int(np.count_nonzero(arm))
        return int((trial.freq * arm).sum())

    def weighted(self) -> WeightedTrial:
        """Made anew, since its working arrays are several times the size of the trial."""
        data = self.data
        return WeightedTrial(data.trial, self.method, data.options.pseudo_weight, self.assignment)


def analyse(data: AnalysisSet, method: Method) -> FittedTrial | Failure:
    if fault := first_fault(design_faults(data.trial)):
        return Failure(data, method, fault)
    weighted = WeightedTrial(data.trial, method, data.options.pseudo_weight)
    equations = Equations(weighted)
    fault = first_fault(equations.faults)
    if fault is not None and fault not in UNIDENTIFIED:
        return Failure(data, method, fault, equations)
    sandwich, omitted = sandwich_with_tests(equations)
    layout = change_layout(data, [*equations.spans, "delta"])
    terms, to_user = tuple(layout.names()), layout.to_user()
    standard = TermEstimates(
        terms, equations.estimate()[0], sandwich.covariance(*equations.names)[0]
    )
    first = equations.model.compliance
    if first is not None and np.any(equations.faults[Fault.COMPLIANCE]):
        first = None
    # A constant outcome spoils neither step one nor the weights.
    earlier = sandwich if fault is None else weighted.sandwich([first.block] if first else [])
    return FittedTrial(
        data,
        method,
        weighted.types,
        equations.spans,
        standard,
        to_user,
        TermEstimates(terms, to_user @ standard.values, to_user @ standard.covariance @ to_user.T),
        step_one=first and _step_one(data, weighted.types, first.solution, earlier),
        assignment=weighted.assignment.solution if assignment.NAME in sandwich.spans else None,
        compliance=first and first.solution,
        screening=screen(equations, earlier, omitted),
        unidentified=fault,
    )


def _step_one(
    data: AnalysisSet, types: Types, solution: Solution, sandwich: Sandwich
) -> TermEstimates:
    layout = compliance_layout(data, types)
    to_user = layout.to_user()
    covariance = sandwich.covariance(step_one.NAME, transform=to_user)[0]
    if solution.status[0] == LIMITING:
        infinite = layout.undetermined(solution)
        covariance[infinite, :] = covariance[:, infinite] = np.nan
    return TermEstimates(tuple(layout.names()), to_user @ solution.estimate[0], covariance)


def influence(fitted: FittedTrial) -> tuple[Array, float]:
    """What each row adds to each estimate, and the small-sample factor of their variance."""
    equations = Equations(fitted.weighted())
    sandwich = equations.sandwich()
    values = sandwich.influence(*equations.names, transform=fitted.to_user)
    return values, float(sandwich.factor[0])
