"""Says why a method has no fit, or a fit no answer to some question."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.catalogue import DEFAULT, RECOMMENDED
from ...estimators.engine.solver import SINGULAR
from ...notes import DELTA, DIFFERENCE, Note, Words, in_turn, listing
from .equations import Equations, Fault
from .fitted import Failure, FittedTrial
from .layout import assignment_layout, change_layout, compliance_layout
from .naming import arm_name, arm_value, direction_name, group_name, uptake_name
from .screening import allocation_score

_CONTRADICTED = 4.0  # standard errors
_COMPARES = "`marginal()` compares the follow-up outcomes."


def explain(failure: Failure) -> Note:
    data = failure.data
    if failure.fault in _OF_THE_DATA:
        return _OF_THE_DATA[failure.fault](data)
    if failure.equations is None and failure.fault is not Fault.NO_COMPLIERS:
        return in_turn(_no_trial(data, failure.fault), *data.dropped.notes())
    doubt = contradicted_allocation(data, allocation_score(data.trial, failure.method))
    if failure.fault is Fault.NO_COMPLIERS or failure.equations is None:
        return in_turn(_no_compliers(data), *doubt)
    return in_turn(_EXPLANATIONS[failure.fault](data, failure.equations), *doubt)


def contradicted_allocation(data: AnalysisSet, score: float) -> Iterator[Note]:
    if abs(score) < _CONTRADICTED or data.options.p_assigned is None:
        return
    yield Note(
        "contradicted_allocation",
        "The treatment arm has {share:.1%} of the `subjects`, which `p_assigned=` cannot explain "
        "(z = {z:.1f}). A wrong chance biases the estimates.",
        remedy="Check it: with `arms=`, it is the chance among those two alone."
        if data.options.arms
        else "Check it.",
        share=data.trial.mean(data.trial.assigned).item(),
        z=score,
    )


def _no_trial(data: AnalysisSet, fault: Fault) -> Note:
    options, (_, treatment), (control, _) = data.options, data.tally.everyone, data.tally.complete
    needs_baseline = options.before is not None and not options.drops_nobody
    if not needs_baseline:
        control = data.subjects.followed() & ~data.subjects.assigned
    if fault is Fault.ONE_ARM:
        reason = Words(
            "Only one arm is present: {column:column} is {arm} throughout.",
            plain="Only one arm is present.",
            column=options.assigned,
            arm=arm_value(options, int(treatment.any())),
        )
    elif fault is Fault.NO_FOLLOW_UP and data.blank:
        reason = Words("{name:column} is blank in every row.", name=data.blank[0])
    elif fault is Fault.NO_FOLLOW_UP:
        reason = Words(
            "There is no follow-up in the arm {arm}: nobody in it has {needed}.",
            plain="There is no follow-up in {arm}: nobody in it has {needed}.",
            arm=arm_name(options, int(control.any())),
            needed=Words(
                "both {before:column} and {after:column}" if needs_baseline else "{after:column}",
                before=options.before or "",
                after=options.after,
            ),
        )
    else:
        everybody = fault is Fault.EVERYBODY_TREATED
        value = Words("1" if everybody else "0")
        if (least := options.threshold) is not None:
            value = Words("{least:g} or more" if everybody else "below {least:g}", least=least)
        reason = Words(
            "{who} was treated: {column:column} is {value} throughout.",
            plain="{who} was treated.",
            who="Everybody" if everybody else "Nobody",
            column=options.received,
            value=value,
        )
    return Note(fault.name.lower(), "{reason}", remedy="Check the coding.", reason=reason)


def _empty_cell(data: AnalysisSet, equations: Equations) -> Note:
    assigned, received, fell = np.argwhere(equations.weighted.empty[0])[0]
    return Note(
        "forbidden_cell",
        "The group {group} has no {direction}, and `pseudo_weight=0` forbids adding one to the "
        "empty cell.",
        remedy="Use `pseudo_weight=0.5`, the paper's rule of thumb.",
        plain="The group {group} has no {direction}, and no pseudo-observation may be added.",
        group=group_name(data, equations.method, assigned, received),
        direction=direction_name(data, fell),
    )


def _no_compliers(data: AnalysisSet) -> Note:
    return Note(
        "no_compliers",
        "There is no sign of compliers: {treated} is no more common where {arm} than in the "
        "control arm{given}.",
        remedy="Check that `arms=` has the control first."
        if data.options.arms
        else "Check which value means 1.",
        plain="There is no sign of compliers: treatment is no more common in {arm} than in the "
        "control arm.",
        given=Words(
            ", given the covariates"
            if data.options.drops_nobody and data.has_arm_covariates
            else ""
        ),
        treated=uptake_name(data.options, 1),
        arm=arm_name(data.options, 1),
    )


def _assignment(data: AnalysisSet, equations: Equations) -> Note:
    method, solution = equations.method, equations.weighted.assignment.solution
    assert solution is not None
    if method.balances and solution.rank >= data.nobs:
        return Note(
            "too_many_terms",
            "There are as many terms to balance as `subjects` ({nobs:,}).",
            remedy="Shorten `adjust=`.",
            nobs=data.nobs,
        )
    return Note(
        "arm_predicted",
        "In {options}, {terms} predicts the arm perfectly for some subjects.",
        remedy="Leave them out or merge levels; `strata=` drops strata that have one arm.",
        plain="For some `subjects`, nobody in the other arm is alike in {terms}.",
        options=Words("`assignment=` or `adjust=`" if method.balances else "`assignment=`"),
        terms=assignment_layout(data, method).culprits(solution),
    )


def _compliance(data: AnalysisSet, equations: Equations) -> Note:
    assert equations.model.compliance is not None
    solution = equations.model.compliance.solution
    singular = solution.status[0] == SINGULAR
    return Note(
        "no_step_one",
        "In `compliance=`, {terms} is {cause}.",
        remedy="Leave it out, or merge a level that is rare.",
        terms=compliance_layout(data, equations.weighted.noncompliers).culprits(solution),
        cause="constant or collinear within an arm" if singular else "not estimable",
    )


def _change(data: AnalysisSet, equations: Equations) -> Note:
    method, solution = equations.method, equations.model.change.solution
    groups = equations.spans if method.for_compliers else [*equations.spans, "delta"]
    terms = change_layout(data, groups).culprits(solution)
    modified = data.trial.has_modifiers and method.for_compliers
    if solution.status[0] == SINGULAR and not modified:
        return Note(
            "empty_group",
            "{terms} cannot be estimated: a group that it needs has nobody with both outcomes, or "
            "no compliers among those who changed.",
            plain="A group that the analysis needs has nobody with both outcomes, or no compliers "
            "among those who changed.",
            terms=terms,
        )
    if solution.status[0] == SINGULAR:
        return Note(
            "collinear_modifier",
            "{terms} cannot be estimated: a modifier is constant or collinear among the pairs that "
            "changed in one group.",
            remedy="Drop it from `effect=` or `differential=`, merge levels, or fit its levels "
            "apart with `by=`.",
            plain="In one group, a modifier is constant or collinear among the `subjects` whose "
            "outcome changed.",
            terms=terms,
        )
    if not method.subtracts:
        return Note(
            "separating_modifier",
            "{terms} has no finite estimate: a modifier separates the pairs that rose from those "
            "that fell.",
            remedy="Drop it from `effect=` or `differential=`, or merge levels.",
            plain="A modifier separates the `subjects` whose outcome rose from those whose outcome "
            "fell.",
            terms=terms,
        )
    is_ratio, simpler = data.trial.family.is_ratio, " without modifiers" if modified else ""
    other = Words(
        " So does `method='{name}'`{simpler}, with an estimate.",
        name=RECOMMENDED.name,
        simpler=simpler,
    )
    return Note(
        "no_root",
        "The {method} estimate does not exist in this sample: there is no finite root for {terms}. "
        "{cause}",
        remedy="`robust_interval()` on a {default} fit{simpler} gives an interval all the "
        "same.{other}",
        plain="The {method} estimate does not exist in this sample. {cause}",
        method=method.label,
        terms=terms,
        cause="Too few compliers changed, or a modifier separates them."
        if is_ratio
        else "Too few compliers have both outcomes.",
        default=DEFAULT.label,
        simpler=simpler,
        other=other if is_ratio and (modified or not method.balances) else "",
    )


def only_changers(data: AnalysisSet) -> Note:
    return Note(
        "no_means",
        "Nobody stayed the same from {before:column} to {after:column}, so the table seems to hold "
        "outcomes only for those who changed. Risks at follow-up need everybody's.",
        about=DIFFERENCE,
        before=data.options.before,
        after=data.options.after,
    )


def _arm_determined(data: AnalysisSet) -> Note:
    return Note(
        "arm_determined",
        "The arms cannot be compared: among those followed up, the strata and the covariates fix "
        "the arm, or nobody is like those who left.",
        remedy="Use fewer of them in `strata=` and `adjust=`.",
    )


def _no_uptake(data: AnalysisSet) -> Note:
    return Note(
        "no_uptake",
        "In one arm, {column:column} is not known for anybody who is analysed.",
        remedy="If a blank means not treated, name the column in `blank_is_no=`.",
        column=data.options.received,
    )


def _lone_cluster(data: AnalysisSet) -> Note:
    return Note(
        "lone_cluster",
        "In one arm, all who were followed up are in a single cluster of {column:column}. The "
        "arm's effect cannot be told from that cluster's.",
        column=data.options.cluster,
    )


def no_variation(data: AnalysisSet) -> Note:
    return Note(
        "no_variation",
        "{after:column} does not vary among like {units}, so a standard error would be 0. That is "
        "not certainty, and no interval or p-value is given there.",
        thin=True,
        after=data.options.after,
        units=Words("`subjects`" if data.clusters is None else "`subjects` or clusters"),
    )


def exact_terms(fitted: FittedTrial, exact: Sequence[str]) -> Iterator[Note]:
    """The one warning about those of a fit's terms that have no standard error for that reason."""
    if fitted.estimates.terms[-1] in exact or (exact and not fitted.method.has_delta):
        yield no_variation(fitted.data)
    elif exact:
        yield Note(
            "no_variation_in_group",
            "The standard error of {terms} would be 0, as when a group has one `subject`, or all "
            "in it changed alike. That is not certainty, so none is given, and the interval of "
            "`delta` may be too narrow.",
            plain="The change in one group has a standard error of 0, as when it has one "
            "`subject`, or all in it changed alike. The interval of `delta` may be too narrow.",
            about=DELTA,
            thin=True,
            terms=listing(exact),
        )


_OF_THE_DATA = {
    Fault.ONLY_CHANGERS: only_changers,
    Fault.ARM_DETERMINED: _arm_determined,
    Fault.NO_UPTAKE: _no_uptake,
    Fault.LONE_CLUSTER: _lone_cluster,
}
_EXPLANATIONS = {
    Fault.EMPTY_CELL: _empty_cell,
    Fault.ASSIGNMENT: _assignment,
    Fault.COMPLIANCE: _compliance,
    Fault.CHANGE: _change,
}


def why_unidentified(fitted: FittedTrial) -> Note:
    options = fitted.data.options
    if fitted.unidentified is Fault.NO_DELTA:
        return Note(
            "no_delta",
            "`method='{own}'` estimates differences in means, and has no delta.",
            remedy="For delta, use `method='{other}'`.",
            plain="This method estimates differences in means, and not `delta`.",
            about=DELTA,
            own=fitted.method.name,
            other=RECOMMENDED.name,
        )
    if fitted.unidentified is Fault.NO_BASELINE:
        return Note(
            "no_baseline",
            "Without a baseline there is no delta.",
            remedy=_COMPARES,
            plain="Without a baseline, `delta` cannot be estimated.",
            about=DELTA,
        )
    baseline = fitted.unidentified is Fault.CONSTANT_BEFORE
    return Note(
        "constant_outcome",
        "The {occasion} is constant: {name:column} is the same for everybody with both outcomes. "
        "That fixes the direction of any change, so `delta` is not identified and is missing.",
        remedy="" if fitted.data.only_changers else _COMPARES,
        about=DELTA,
        thin=True,
        occasion="baseline" if baseline else "follow-up",
        name=options.before if baseline else options.after,
    )
