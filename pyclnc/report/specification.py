"""What was analysed: the coding and every option, as values and in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..data.options import ROLES, declared
from ..data.prepare.accounting import FATES, account
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.options_used import options_used
from ..errors import listing, plural
from .blocks import Element, Grid

_SAID_ELSEWHERE = (*ROLES, "method", "family", "dropout", "arms", "labels", "threshold")


def _value_text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{_value_text(each)} in '{key}'" for key, each in value.items())
    if isinstance(value, list):
        rest = f" and {len(value) - 12} more" if len(value) > 12 else ""
        return ", ".join(map(_value_text, value[:12])) + rest
    return f"{value:g}" if isinstance(value, (int, float)) else f"'{value}'"


def outcome_line(data: AnalysisSet) -> str:
    options, ones = data.options, data.ones
    line = f"Outcome ({options.family}): '{options.before}' before, and '{options.after}' after."
    if options.before is None:
        line = f"Outcome ({options.family}): '{options.after}', with no baseline."
    if options.after in ones:
        before, after = ones[options.before or options.after], ones[options.after]
        return f"{line} The event is '{options.after}' = '{after}'" + (
            "." if before == after else f", and '{options.before}' = '{before}'."
        )
    if data.categories:
        scores = ", ".join(f"{score:g}" for score in data.categories.values())
        scored = f", scored {scores} in means" if scores != ", ".join(data.categories) else ""
        return f"{line} From low to high its categories are {listing(data.categories, 12)}{scored}."
    return line


def set_aside_line(sizes: Mapping[str, int]) -> str:
    others = ", ".join(f"'{arm}' ({plural(n, 'subject')})" for arm, n in sizes.items())
    return f"Other arms are set aside: {others}."


def design_lines(data: AnalysisSet, *, sizes: bool = True) -> list[str]:
    """The arm, the treatment, the subjects, and a line for each option that was given."""
    options, trial = data.options, data.trial
    treated = f"'{options.received}' = '{data.ones[options.received]}'"
    if options.threshold is not None:
        treated = f"those with '{options.received}' of {data.ones[options.received]}"
    lines = [
        f"The treatment arm is '{options.assigned}' = '{data.ones[options.assigned]}', and the "
        f"treated are {treated}."
    ]
    if options.arms:
        lines.append(f"The control arm is '{data.control}'.")
        if sizes and data.set_aside:
            lines[-1] += f" {set_aside_line(data.set_aside)}"
    counts = {}
    if sizes:
        among = f" in the subset {data.subset}" if data.subset else ""
        analysed = f"{plural(data.nobs, 'subject')}{among}, those without an outcome included."
        lines.append(" ".join([analysed, *data.dropped.notes()]))
        counts["strata"] = f"{data.strata:,} strata, with shares of the {data.counted_in_strata}"
        if data.clusters is not None:
            counts["cluster"] = plural(len(data.clusters), "cluster")
    values = options_used(data)
    for each in declared():
        value = values.get(each.name)
        said = each.name in _SAID_ELSEWHERE or (each.name, value) == ("effect", "1")
        unused = each.name == "pseudo_weight" and not (trial.family.is_ratio and trial.has_baseline)
        if value is not None and not (said or unused):
            meaning, stated = each.metadata["meaning"], _value_text(value)
            if each.name in counts:
                stated += f", {counts[each.name]}"
            lines.append(f"{meaning[0].upper()}{meaning[1:]} ({each.name}=): {stated}.")
    return [*lines, dropout_line(data)]


def dropout_line(data: AnalysisSet) -> str:
    if not data.trial.has_dropouts:
        return f"Nobody lacks '{data.options.after}', so nothing is assumed about dropout."
    options = data.options
    if options.assumption.fills:
        who = " by the balanced method alone" if options.compared else ""
        return (
            f"Dropout is assumed{who} to be at random (dropout='at_random'): it may depend on what "
            "was seen before and is given to the fit, but not on the missing value itself."
        )
    if not (options.compared or options.estimator.for_compliers):
        return (
            "Only those followed up are compared. That assumes that each group's dropouts would "
            "have fared as the rest of it did."
        )
    return (
        "Dropout is assumed to be by type (dropout='by_type'): it may depend on the compliance "
        "type and the treatment, but not on a measured value such as the baseline."
    )


def subjects_table(data: AnalysisSet) -> list[Element]:
    records = account(data.trial, data.dropped)
    counts = [[record[fate] for fate in FATES] for record in records]
    counts.append([sum(column) for column in zip(*counts, strict=True)])
    arms = {0: "control", 1: "treatment", None: "unknown"}
    treated = {0: "no", 1: "yes", None: "unknown"}
    labels = [[arms[r["assigned"]], treated[r["received"]]] for r in records] + [["all", ""]]
    rows = [
        [*label, *(f"{count:,}" for count in (*row, sum(row)))]
        for label, row in zip(labels, counts, strict=True)
    ]
    header = ["arm", "treated", "rose", "fell", "same", "no outcome", "dropped", "total"]
    options = data.options
    if options.before is None:
        header[4] = "seen"
        header, *rows = ([*row[:2], *row[4:]] for row in (header, *rows))
        return [Grid(header, rows, labels=2)]
    legend = (
        f"Subjects whose outcome rose or fell from '{options.before}' to '{options.after}'. "
        "No outcome means that one of the two is missing."
    )
    if options.times is not None:
        legend = legend.removesuffix(".") + ", or its time."
        legend += " These compare the counts themselves, whereas the estimates compare rates."
    if options.weights is not None:
        legend += f" The fit is weighted by '{options.weights}'; these counts are not."
    return [Grid(header, rows, labels=2), legend]
