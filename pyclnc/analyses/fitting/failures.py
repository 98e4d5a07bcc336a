"""Says why a method has no fit, or a fit no answer to some question."""

from __future__ import annotations

import numpy as np

from ...data.columns.column import label_of
from ...data.options import Options
from ...data.prepare.analysis_set import AnalysisSet
from ...errors import listing
from ...estimators.catalogue import DEFAULT, RECOMMENDED
from ...estimators.definition import Method
from ...estimators.engine.solver import SINGULAR
from .equations import Equations, Fault
from .fitted import Failure, FittedTrial
from .layout import assignment_layout, change_layout, compliance_layout
from .screening import allocation_score

_CONTRADICTED = 4.0  # standard errors


def _arm(options: Options, assigned: int) -> str:
    return f"'{label_of(options.arms[assigned])}'" if options.arms else str(assigned)


def _uptake(options: Options, received: int) -> str:
    if options.threshold is None:
        return f"'{options.received}' = {received}"
    return f"'{options.received}' {'>=' if received else '<'} {options.threshold:g}"


def group_name(data: AnalysisSet, method: Method, assigned: int, received: int) -> str:
    named = {
        "assigned": f"'{data.options.assigned}' = {_arm(data.options, assigned)}",
        "received": _uptake(data.options, received),
    }
    return ", ".join(named[role] for role in method.grouped_by)


def direction_name(data: AnalysisSet, fell: int) -> str:
    return data.trial.family.fall if fell else data.trial.family.rise


def explain(failure: Failure) -> str:
    if failure.equations is None:
        return _no_trial(failure.data, failure.fault)
    doubt = contradicted_allocation(
        failure.data, allocation_score(failure.data.trial, failure.method)
    )
    return " ".join([_EXPLANATIONS[failure.fault](failure.data, failure.equations), *doubt])


def contradicted_allocation(data: AnalysisSet, score: float) -> list[str]:
    if abs(score) < _CONTRADICTED or data.options.p_assigned is None:
        return []
    among = ": with arms=, it is the chance among those two alone" if data.options.arms else ""
    return [
        f"The treatment arm has {data.trial.mean(data.trial.assigned).item():.1%} of the subjects, "
        f"which p_assigned= cannot explain (z = {score:.1f}). A wrong chance biases the estimates. "
        f"Check it{among}."
    ]


def _no_trial(data: AnalysisSet, fault: Fault) -> str:
    options, (_, treatment), (control, _) = data.options, data.tally.everyone, data.tally.complete
    arm, unseen = _arm(options, int(treatment.any())), _arm(options, int(control.any()))
    taken, untreated, treated = f"'{options.received}'", "0", "1"
    if options.threshold is not None:
        untreated, treated = f"below {options.threshold:g}", f"{options.threshold:g} or more"
    needed = (
        f"both '{options.before}' and '{options.after}'" if options.before else f"'{options.after}'"
    )
    message = {
        Fault.ONE_ARM: f"Only one arm is present: '{options.assigned}' is {arm} throughout.",
        Fault.NOBODY_TREATED: f"Nobody was treated: {taken} is {untreated} throughout.",
        Fault.EVERYBODY_TREATED: f"Everybody was treated: {taken} is {treated} throughout.",
        Fault.NO_FOLLOW_UP: (
            f"There is no follow-up in the arm '{options.assigned}' = {unseen}: nobody in it has "
            f"{needed}."
        ),
    }[fault]
    return " ".join([message, "Check the coding.", *data.dropped.notes()])


def _empty_cell(data: AnalysisSet, equations: Equations) -> str:
    assigned, received, fell = np.argwhere(equations.weighted.empty[0])[0]
    return (
        f"The group {group_name(data, equations.method, assigned, received)} has no "
        f"{direction_name(data, fell)}, and pseudo_weight=0 forbids adding one to the empty "
        "cell. Use pseudo_weight=0.5, the paper's rule of thumb."
    )


def _no_compliers(data: AnalysisSet, equations: Equations) -> str:
    options = data.options
    check = "that arms= has the control first" if options.arms else "which value means 1"
    return (
        f"There is no sign of compliers: {_uptake(options, 1)} is no more common where "
        f"'{options.assigned}' = {_arm(options, 1)} than in the control arm. Check {check}."
    )


def _assignment(data: AnalysisSet, equations: Equations) -> str:
    method, solution = equations.method, equations.weighted.assignment.solution
    assert solution is not None
    if method.balances and solution.rank >= data.nobs:
        return f"There are as many terms to balance as subjects ({data.nobs:,}). Shorten adjust=."
    terms = listing(assignment_layout(data, method).culprits(solution))
    where = "assignment= or adjust=" if method.balances else "assignment="
    return (
        f"In {where}, {terms} predicts the arm perfectly for "
        "some subjects. Leave them out or merge levels; strata= drops strata that have one arm."
    )


def _compliance(data: AnalysisSet, equations: Equations) -> str:
    assert equations.model.compliance is not None
    solution = equations.model.compliance.solution
    terms = listing(compliance_layout(data, equations.weighted.noncompliers).culprits(solution))
    singular = solution.status[0] == SINGULAR
    cause = "constant or collinear within an arm" if singular else "not estimable"
    return f"In compliance=, {terms} is {cause}. Leave it out, or merge a level that is rare."


def _change(data: AnalysisSet, equations: Equations) -> str:
    method, solution = equations.method, equations.model.change.solution
    groups = equations.spans if method.for_compliers else [*equations.spans, "delta"]
    terms = listing(change_layout(data, groups).culprits(solution))
    modified = data.trial.has_modifiers and method.for_compliers
    if solution.status[0] == SINGULAR:
        if not modified:
            return (
                f"{terms} cannot be estimated: a group that it needs has nobody with both "
                "outcomes, or no compliers among those who changed."
            )
        return (
            f"{terms} cannot be estimated: a modifier is constant or collinear among the pairs "
            "that changed in one group. Drop it from effect= or differential=, merge levels, or "
            "fit its levels apart with by=."
        )
    if not method.subtracts:
        return (
            f"{terms} has no finite estimate: a modifier separates the pairs that rose from those "
            "that fell. Drop it from effect= or differential=, or merge levels."
        )
    simpler = " without modifiers" if modified else ""
    cause = "Too few compliers changed, or a modifier separates them."
    remedy = f" So does method='{RECOMMENDED.name}'{simpler}, with an estimate."
    if not data.trial.family.is_ratio:
        cause, remedy = "Too few compliers have both outcomes.", ""
    if method.balances and not modified:
        remedy = ""
    return (
        f"The {method.label} estimate does not exist in this sample: there is no finite root for "
        f"{terms}. {cause} robust_interval() on a {DEFAULT.label} fit{simpler} gives an interval "
        f"all the same.{remedy}"
    )


_EXPLANATIONS = {
    Fault.EMPTY_CELL: _empty_cell,
    Fault.NO_COMPLIERS: _no_compliers,
    Fault.ASSIGNMENT: _assignment,
    Fault.COMPLIANCE: _compliance,
    Fault.CHANGE: _change,
}


def why_unidentified(fitted: FittedTrial) -> str:
    options = fitted.data.options
    if fitted.unidentified is Fault.NO_BASELINE:
        return "Without a baseline there is no delta. marginal() compares the follow-up outcomes."
    baseline = fitted.unidentified is Fault.CONSTANT_BEFORE
    name, occasion = (options.before, "baseline") if baseline else (options.after, "follow-up")
    remedy = "" if fitted.data.only_changers else " marginal() compares the follow-up outcomes."
    return (
        f"The {occasion} is constant: '{name}' is the same for everybody with both outcomes. That "
        f"fixes the direction of any change, so delta is not identified and is missing.{remedy}"
    )
