"""Says why a method has no fit, or a fit no answer to some question."""

from __future__ import annotations

import numpy as np

from ..analyses.robust import robust_set
from ..engine.solver import SINGULAR
from ..errors import ClncError, listing
from ..methods.catalogue import DEFAULT, RECOMMENDED
from ..methods.definition import Method
from ..model.trial import UNSEEN
from ..prepare.analysis_set import AnalysisSet
from ..report.numbers import set_text
from .equations import Equations, Fault
from .fitted import Failure, FittedTrial
from .layout import assignment_layout, change_layout, compliance_layout
from .screening import allocation_score

_CONTRADICTED = 4.0  # standard errors


def group_name(data: AnalysisSet, method: Method, assigned: int, received: int) -> str:
    values = {"assigned": assigned, "received": received}
    return ", ".join(f"'{getattr(data.options, r)}' = {values[r]}" for r in method.grouped_by)


def direction_name(data: AnalysisSet, fell: int) -> str:
    return data.trial.family.fall if fell else data.trial.family.rise


def explain(failure: Failure) -> str:
    if failure.equations is None:
        return _no_trial(failure.data, failure.fault)
    doubt = contradicted_allocation(failure.data, allocation_score(failure.equations.weighted))
    return " ".join([_EXPLANATIONS[failure.fault](failure.data, failure.equations), *doubt])


def contradicted_allocation(data: AnalysisSet, score: float) -> list[str]:
    if abs(score) < _CONTRADICTED or data.options.p_assigned is None:
        return []
    return [
        f"The treatment arm has {data.trial.mean(data.trial.assigned).item():.1%} of the subjects, "
        f"which p_assigned= cannot explain (z = {score:.1f}). A wrong chance biases the estimates. "
        "Check it."
    ]


def _no_trial(data: AnalysisSet, fault: Fault) -> str:
    options, tally = data.options, data.trial.tally[0]
    arm, unseen = int(tally[1].any()), int(tally[0, :, :UNSEEN].any())
    message = {
        Fault.ONE_ARM: f"Only one arm is present: '{options.assigned}' is {arm} throughout.",
        Fault.NOBODY_TREATED: f"Nobody was treated: '{options.received}' is 0 throughout.",
        Fault.EVERYBODY_TREATED: f"Everybody was treated: '{options.received}' is 1 throughout.",
        Fault.NO_FOLLOW_UP: (
            f"There is no follow-up in the arm '{options.assigned}' = {unseen}: nobody in it has "
            f"both '{options.before}' and '{options.after}'."
        ),
    }[fault]
    return " ".join([message, "Check the coding.", *data.dropped.notes()])


def _empty_cell(data: AnalysisSet, equations: Equations) -> str:
    assigned, received, fell = np.argwhere(equations.weighted.empty[0])[0]
    return (
        f"The group {group_name(data, equations.weighted.method, assigned, received)} has no "
        f"{direction_name(data, fell)}, and pseudo_weight=0 forbids adding one to the empty "
        "cell. Use pseudo_weight=0.5, the paper's rule of thumb."
    )


def _no_compliers(data: AnalysisSet, equations: Equations) -> str:
    message = (
        f"There is no sign of compliers: '{data.options.received}' = 1 is no more common where "
        f"'{data.options.assigned}' = 1 than in the control arm. Check which value means 1."
    )
    if data.trial.has_modifiers:
        return message
    # No fit exists to ask for the set, so it is given here.
    pieces = robust_set(equations.weighted, 0.05)
    return f"{message} The robust 95% set for delta is {set_text(pieces)}."


def _assignment(data: AnalysisSet, equations: Equations) -> str:
    method, solution = equations.weighted.method, equations.weighted.assignment.solution
    assert solution is not None
    if method.balances and solution.rank >= data.nobs:
        return f"There are as many terms to balance as subjects ({data.nobs:,}). Shorten adjust=."
    terms = listing(assignment_layout(data, method).culprits(solution))
    return (
        f"In assignment={' or adjust=' * method.balances}, {terms} predicts the arm perfectly for "
        "some subjects. Leave them out or merge levels; strata= drops strata that have one arm."
    )


def _compliance(data: AnalysisSet, equations: Equations) -> str:
    assert equations.model.compliance is not None
    solution = equations.model.compliance.solution
    terms = listing(compliance_layout(data, equations.weighted.types).culprits(solution))
    singular = solution.status[0] == SINGULAR
    cause = "constant or collinear within an arm" if singular else "not estimable"
    return f"In compliance=, {terms} is {cause}. Leave it out, or merge a level that is rare."


def _change(data: AnalysisSet, equations: Equations) -> str:
    method, solution = equations.weighted.method, equations.model.change.solution
    groups = [*equations.spans, *["delta"] * (not method.for_compliers)]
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
    simpler = " without modifiers" * modified
    cause = "Too few compliers changed, or a modifier separates them."
    remedy = f" So does method='{RECOMMENDED.name}'{simpler}, with an estimate."
    if not data.trial.family.is_ratio:
        cause, remedy = "Too few compliers have both outcomes.", ""
    return (
        f"The {method.label} estimate does not exist in this sample: there is no finite root for "
        f"{terms}. {cause} robust_interval() on a {DEFAULT.label} fit{simpler} gives an interval "
        f"all the same.{remedy * bool(modified or not method.balances)}"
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
    baseline = fitted.unidentified is Fault.CONSTANT_BEFORE
    name, occasion = (options.before, "baseline") if baseline else (options.after, "follow-up")
    remedy = "" if why_no_marginal(fitted) else " marginal() compares the follow-up outcomes."
    return (
        f"The {occasion} is constant: '{name}' is the same for everybody with both outcomes. That "
        f"fixes the direction of any change, so delta is not identified and is missing.{remedy}"
    )


def why_no_marginal(fitted: FittedTrial) -> str | None:
    if not fitted.data.trial.only_changers()[0]:
        return None
    options = fitted.data.options
    return (
        f"Nobody stayed the same from '{options.before}' to '{options.after}', so the table seems "
        "to hold outcomes only for those who changed. Risks at follow-up need everybody's."
    )


def why_no_robust_set(fitted: FittedTrial) -> str | None:
    if not fitted.method.for_compliers:
        return f"robust_interval() is for the complier effect, not for {fitted.method.label}."
    if fitted.data.trial.has_modifiers:
        return (
            "robust_interval() needs a fit without modifiers: leave out effect= and differential=."
        )
    return None


def why_no_sensitivity(fitted: FittedTrial) -> str | None:
    trial = fitted.data.trial
    if not fitted.method.for_compliers:
        return f"sensitivity() is for the complier effect, not for {fitted.method.label}."
    if trial.family.reads not in ("indicator", "number"):
        return f"sensitivity() is for binary and continuous outcomes, not {trial.family.name} ones."
    if trial.has_modifiers:
        return "sensitivity() needs a fit without modifiers: leave out effect= and differential=."
    return why_no_marginal(fitted)


def require(reason: str | None) -> None:
    """Refuse a question for this reason, if there is one."""
    if reason is not None:
        raise ClncError(reason)
