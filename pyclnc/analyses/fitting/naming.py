"""What a message calls an arm, a group, a direction of change or a visit."""

from __future__ import annotations

from ...data.columns.column import label_of
from ...data.options import Options
from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.definition import Method
from ...notes import Words
from ...wording import ARMS


def arm_value(options: Options, assigned: int) -> Words:
    if options.arms:
        return Words("{arm:quoted}", arm=label_of(options.arms[assigned]))
    return Words("{code}", code=str(assigned))


def arm_name(options: Options, assigned: int) -> Words:
    return Words(
        "{column:column} = {value}",
        plain="the arm {value}" if options.arms else "the {arm} arm",
        column=options.assigned,
        value=arm_value(options, assigned),
        arm=ARMS[assigned],
    )


def uptake_name(options: Options, received: int) -> Words:
    relation, value = "=", str(received)
    if options.threshold is not None:
        relation, value = ">=" if received else "<", f"{options.threshold:g}"
    return Words(
        "{column:column} {relation} {value}",
        plain="the treated" if received else "the untreated",
        column=options.received,
        relation=relation,
        value=value,
    )


def group_name(data: AnalysisSet, method: Method, assigned: int, received: int) -> Words:
    """It follows "the group"."""
    arm, uptake = arm_name(data.options, assigned), uptake_name(data.options, received)
    if len(method.grouped_by) > 1:
        return Words("{arm}, {uptake}", plain="of {uptake} in {arm}", arm=arm, uptake=uptake)
    return Words("{own}", plain="of {own}", own=arm if "assigned" in method.grouped_by else uptake)


def direction_name(data: AnalysisSet, fell: int) -> str:
    return data.trial.family.fall if fell else data.trial.family.rise


def filled_from(data: AnalysisSet, visit: int | None) -> Words:
    if visit is not None:
        return Words("{visit:column}", visit=(data.options.earlier or ())[visit])
    if data.options.before and data.trial.dropout.from_baseline:
        return Words("the baseline")
    return Words("what was known at the start")
