"""Says why a fit has no estimate."""

from __future__ import annotations

import numpy as np

from ..data.prepare import Prepared
from ..engine.solver import SINGULAR
from ..errors import ClncError, listing
from ..estimators.stack import Stack, design_faults, workspace_for
from ..estimators.trial import UNSEEN
from .layout import assignment_layout, change_layout, compliance_layout
from .robust_set import find_set


def solve(prepared: Prepared, method: str) -> Stack:
    """The solved stack of a single trial, or an error that names the cause."""
    _check_design(prepared)
    stack = Stack(workspace_for(prepared.trial, method, prepared.options.pseudo_weight), method)
    if stack.failed[0]:
        fault = next(name for name, hit in stack.faults.items() if hit[0])
        raise ClncError(_explain(fault, prepared, stack))
    return stack


def _check_design(prepared: Prepared) -> None:
    fault = next((name for name, hit in design_faults(prepared.trial).items() if hit[0]), None)
    if fault is None:
        return
    options, tally = prepared.options, prepared.trial.tally[0]
    arm = int(tally[1].any())
    unseen = int(tally[0, :, :UNSEEN].any())
    message = {
        "one arm": f"Only one arm is present: '{options.assigned}' is {arm} throughout.",
        "nobody treated": f"Nobody was treated: '{options.received}' is 0 throughout.",
        "everybody treated": f"Everybody was treated: '{options.received}' is 1 throughout.",
        "no follow-up": (
            f"There is no follow-up in the arm '{options.assigned}' = {unseen}: nobody in it has "
            f"both '{options.before}' and '{options.after}'."
        ),
    }[fault]
    raise ClncError(" ".join([message, "Check the coding.", *prepared.dropped.notes()]))


def group_name(prepared: Prepared, method: str, assigned: int, received: int) -> str:
    arm = f"'{prepared.options.assigned}' = {assigned}"
    treatment = f"'{prepared.options.received}' = {received}"
    return {"itt": arm, "as_treated": treatment}.get(method, f"{arm}, {treatment}")


def pattern_name(prepared: Prepared, worsened: int) -> str:
    if prepared.trial.counts:
        return f"event {'before' if worsened else 'after'}"
    return "worsening (1 to 0)" if worsened else "improvement (0 to 1)"


def _explain(fault: str, prepared: Prepared, stack: Stack) -> str:
    options = prepared.options
    if fault == "empty cell":
        assigned, received, worsened = np.argwhere(stack.workspace.empty[0])[0]
        return (
            f"The group {group_name(prepared, stack.method, assigned, received)} has no "
            f"{pattern_name(prepared, worsened)}, and pseudo_weight=0 forbids adding one to the "
            "empty cell. Use pseudo_weight=0.5, the paper's rule of thumb."
        )
    if fault == "no compliers":
        message = (
            f"There is no sign of compliers: '{options.received}' = 1 is no more common where "
            f"'{options.assigned}' = 1 than in the control arm. Check which value means 1."
        )
        if prepared.trial.has_modifiers:
            return message
        # No fit exists to ask for the set, so it is given here.
        return f"{message} The robust 95% set for delta is {find_set(stack.workspace, 0.05)}."
    solution = stack.solutions[fault]
    singular = solution.status[0] == SINGULAR
    if fault == "assignment":
        return (
            f"In assignment=, {listing(assignment_layout(prepared).culprits(solution))} predicts "
            "the arm perfectly for some subjects. Leave them out, or merge levels."
        )
    if fault == "compliance":
        terms = listing(compliance_layout(prepared, stack).culprits(solution))
        cause = "constant or collinear within an arm" if singular else "not estimable"
        return f"In compliance=, {terms} is {cause}. Leave it out, or merge a level that is rare."
    terms = listing(change_layout(prepared, stack, with_delta=False).culprits(solution))
    if singular:
        return (
            f"{terms} cannot be estimated: a modifier is constant or collinear among the pairs "
            "that changed in one group. Drop it from effect= or differential=, or merge levels."
        )
    if stack.method == "kappa":
        simpler = " without modifiers" if prepared.trial.has_modifiers else ""
        return (
            f"The kappa estimate does not exist in this sample: there is no finite root for "
            f"{terms}. Too few compliers changed, or a modifier separates them. "
            f"robust_interval() on a two-step fit{simpler} gives an interval all the same."
        )
    return (
        f"{terms} has no finite estimate: a modifier separates the pairs that improved from those "
        "that worsened. Drop it from effect= or differential=, or merge levels."
    )
