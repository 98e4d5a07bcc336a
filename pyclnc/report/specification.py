"""What was analysed: the coding and every option, as values and in words."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..analyses.fitting.fitted import FittedTrial
from ..data.columns.arm_names import is_not_randomised
from ..data.options import ROLES, declared
from ..data.prepare.accounting import FATES, account
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.options_used import options_used
from ..estimators.catalogue import METHODS
from ..estimators.engine.arrays import changed
from ..notes import Words, joined, listing, plural
from ..voices import Voice
from ..wording import and_list, capital
from .blocks import Element, Grid

_SAID_ELSEWHERE = (*ROLES, "method", "family", "dropout", "arms", "labels", "threshold")
_SHORTER = {"cluster": "clusters of dependent subjects"}  # than in the shell's help
_IN_A_REGRESSION = {"adjust": "baseline covariates", "assignment": "covariates of the allocation"}


def _stated(value: Any, *, columns: bool) -> Words:
    """An option's value. Its text names columns, or else their values."""
    if isinstance(value, dict):
        pairs = (
            Words("{own} in {name:column}", own=_stated(each, columns=False), name=str(name))
            for name, each in value.items()
        )
        return joined("; ", pairs)
    if isinstance(value, list):
        first = [_stated(each, columns=columns) for each in value[:12]]
        template = "{first} and {more} more" if len(value) > 12 else "{first}"
        return Words(template, first=first, more=len(value) - 12)
    if isinstance(value, (int, float)):
        return Words("{value:g}", value=float(value))
    return Words("{value:column}" if columns else "{value:quoted}", value=value)


def coded(data: AnalysisSet, name: str) -> Words:
    """A column of 0 and 1, at the value that counts."""
    return Words("{name:column} = {one:quoted}", name=name, one=data.ones[name])


def outcome_line(data: AnalysisSet) -> Words:
    before, after = data.options.before, data.options.after
    line = Words(
        "Outcome ({family}): {after:column}, with no baseline."
        if before is None
        else "Outcome ({family}): {before:column} before, and {after:column} after.",
        family=data.options.family,
        before=before,
        after=after,
    )
    if after in data.ones:
        events = [coded(data, after)]
        if before is not None and data.ones[before] != data.ones[after]:
            events.append(coded(data, before))
        return Words("{line} The event is {events}.", line=line, events=joined(", and ", events))
    if data.categories:
        scores = [f"{score:g}" for score in data.categories.values()]
        return Words(
            "{line} From low to high its categories are {categories}."
            if scores == list(data.categories)
            else "{line} From low to high its categories are {categories}, scored {scores} in "
            "means.",
            line=line,
            categories=listing(data.categories, 12),
            scores=scores,
        )
    return line


def set_aside_line(sizes: Mapping[str, int]) -> Words:
    def listed(randomised: bool) -> list[Words]:
        return [
            Words("{arm:quoted} ({size})", arm=arm, size=plural(n, "subject"))
            for arm, n in sizes.items()
            if is_not_randomised(arm) != randomised
        ]

    lines = (
        Words("Other arms are set aside: {who}.", who=listed(True)),
        Words("Those who were not randomised are set aside: {who}.", who=listed(False)),
    )
    return joined(" ", (line for line in lines if line.facts["who"]))


def arm_line(data: AnalysisSet) -> Words:
    received = data.options.received
    treated = coded(data, received)
    if data.options.threshold is not None:
        treated = Words(
            "those with {name:column} of {dose}", name=received, dose=data.ones[received]
        )
    return Words(
        "The treatment arm is {arm}, and the treated are {treated}.",
        arm=coded(data, data.options.assigned),
        treated=treated,
    )


def design_lines(
    data: AnalysisSet, *, sizes: bool = True, without: Collection[str] = ()
) -> list[Words]:
    """The arm, the treatment, the subjects, and a line for each option that was given."""
    options, trial, lines = data.options, data.trial, [arm_line(data)]
    if options.arms:
        control = Words("The control arm is {arm:quoted}.", arm=data.control)
        others = [set_aside_line(data.set_aside)] if sizes and data.set_aside else []
        lines.append(joined(" ", [control, *others]))
    has_pairs = trial.family.is_ratio and trial.has_baseline and not options.drops_nobody
    counts = {}
    if sizes:
        analysed = Words(
            "{size}{among}, those without an outcome included."
            if options.assumption.analyses_dropouts
            else "{size}{among}, of whom the {followed:,} with an outcome are analysed.",
            followed=data.followed,
            size=plural(data.nobs, "subject"),
            among=Words(" in the subset {subset}", subset=data.subset) if data.subset else "",
        )
        lines.append(joined(" ", [analysed, *data.dropped.notes()]))
        counts["strata"] = Words(
            "{count:,} strata, with shares of the {counted}"
            if data.counted_in_strata
            else "{count:,} strata",
            count=data.strata,
            counted=data.counted_in_strata,
        )
        if data.clusters is not None:
            counts["cluster"] = plural(len(data.clusters), "cluster")
    values, meanings = options_used(data), _IN_A_REGRESSION if options.drops_nobody else {}
    for each in declared():
        value = values.get(each.name)
        said = each.name in (*_SAID_ELSEWHERE, *without) or (each.name, value) == ("effect", "1")
        unused = each.name == "pseudo_weight" and not has_pairs
        if value is not None and not (said or unused):
            stated = [_stated(value, columns=each.metadata["kind"] != "codes")]
            stated += [counts[each.name]] if each.name in counts else []
            meaning = capital((_SHORTER | meanings).get(each.name, each.metadata["meaning"]))
            lines.append(
                Words(
                    "{meaning} (`{name}=`): {stated}.",
                    meaning=meaning,
                    name=each.name,
                    stated=stated,
                )
            )
    return [*lines, dropout_line(data)]


def dropout_line(data: AnalysisSet) -> Words:
    options, dropout = data.options, data.options.assumption
    if not data.trial.has_dropouts:
        return Words(
            "Nobody lacks {after:column}, so nothing is assumed about dropout.", after=options.after
        )
    if dropout.without_types and not (options.compared or options.estimator.for_compliers):
        return Words(dropout.without_types)
    methods = [METHODS[name] for name in options.compared]
    takers = [method.label for method in methods if method.takes(dropout)]
    return Words(
        "Dropout is assumed{who} to be {assumed} (`dropout='{name}'`): it may depend on {allows}.",
        who=f" by the {' or '.join(takers)} method alone" if len(takers) < len(methods) else "",
        assumed=dropout.assumed,
        name=dropout.name,
        allows=dropout.allows,
    )


def chance_varies(data: AnalysisSet) -> bool:
    """Whether the stated chance of the treatment arm is a covariate of two-stage least squares."""
    chance = data.trial.p_assigned
    return data.options.p_assigned is not None and chance is not None and np.ptp(chance) > 0


def filling(fitted: FittedTrial, earlier: Collection[str]) -> str:
    """Which regressions filled in dropouts. `earlier` is what to call those visits."""
    data, dropout, across = fitted.data, fitted.dropout, fitted.method.fills_across_arms
    has_covariates = data.has_arm_covariates or (across and chance_varies(data))
    terms = [
        *(["the strata"] if across and dropout.from_covariates and data.strata else ()),
        *(["the baseline"] if dropout.from_baseline and data.options.before else ()),
        *(earlier if dropout.from_earlier and data.options.earlier else ()),
        *(["the covariates"] if dropout.from_covariates and has_covariates else ()),
        *(["the arm"] if across else ()),
        "the treatment taken",
    ]
    return f"{'over both arms' if across else 'within its arm'} on {and_list(terms)}"


def subjects_table(data: AnalysisSet, voice: Voice) -> list[Element]:
    options = data.options
    has_change = options.before is not None and not options.drops_nobody
    trial = data.trial if has_change else changed(data.trial, has_baseline=False)
    records = account(trial, data.dropped)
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
    if not has_change:
        header[4] = "seen"
        header, *rows = ([*row[:2], *row[4:]] for row in (header, *rows))
        return [Grid(header, rows, labels=2)]
    before, after = voice.column(options.baseline), voice.column(options.after)
    legend = f"Subjects whose outcome rose or fell from {before} to {after}. "
    if options.times is None:
        legend += "No outcome means that one of the two is missing."
    else:
        legend += (
            "No outcome means that one of the two is missing, or its time. These compare the "
            "counts themselves, whereas the estimates compare rates."
        )
    if options.weights is not None:
        legend += f" The fit is weighted by {voice.column(options.weights)}; these counts are not."
    return [Grid(header, rows, labels=2), legend]
