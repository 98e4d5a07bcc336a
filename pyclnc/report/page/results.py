"""The results on the primary measure: by arm, beside the usual contrasts, and in several fits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import pandas as pd

from ...analyses.alternatives import COMPLIERS, TWO_STAGE, is_by_arm_alone
from ...analyses.findings import Analysed, Detail, Findings
from ...analyses.fitting.fitted import FittedTrial
from ...analyses.joint import JointFits
from ...data.columns.column import label_of
from ...estimators.contrasts import AS_TREATED, ITT, PER_PROTOCOL
from ...wording import LEVEL, and_list, capital
from .. import charts
from ..blocks import Grid, Heading, Part, Picture
from .description import adjusted
from .headline import scale_of
from .participants import columns_by_arm, rows_by_arm
from .style import Names, Scale, fixed, p_cell, p_figure, p_phrase

_CONTRASTS = {
    ITT.name: "Intention to treat",
    COMPLIERS: "Complier effect",
    TWO_STAGE: "Two-stage least squares",
    PER_PROTOCOL.name: "Per protocol",
    AS_TREATED.name: "As treated",
}
_BEFORE_A_TIME = ("at", "in", "after", "by")
_ENDS = ["estimate", "conf_low", "conf_high"]


def picture(chart: charts.Intervals | charts.Contours, caption: str) -> Picture:
    if isinstance(chart, charts.Intervals) and any(chart.cut_low + chart.cut_high):
        caption += " An arrow marks an interval that runs off the scale."
    return Picture(replace(chart, title=""), caption)


def _chart(
    style: str,
    effects: Mapping[str, pd.Series | None],
    scale: Scale,
    subject: charts.Subject,
    **fields: Any,
) -> charts.Intervals:
    rows = [[math.nan] * 3 if each is None else list(each[_ENDS]) for each in effects.values()]
    table = pd.DataFrame(rows, columns=_ENDS, dtype=float) * scale.factor
    if style == "forest":
        fields = {
            "texts": list(map(scale.cell, effects.values())),
            "filled": [True] * len(rows),
        } | fields
    labels = list(map(charts.short, effects))
    return charts.intervals(
        style,
        table,
        scale.heading,
        scale.is_ratio,
        subject,
        labels=labels,
        axis=scale.with_interval if style == "forest" else scale.axis,
        **fields,
    )


def _seen(fits: Iterable[FittedTrial], usual: str = "Seen") -> str:
    """What to call those who have an outcome in the analysis."""
    assumed = any(each.data.assumed_no is not None for each in fits)
    return "Seen, or counted as no" if assumed else usual


def _observed(found: Findings) -> list[Part]:
    data, arms = found.main.fitted.data, columns_by_arm(found.details)
    if data.only_changers:
        return ["The data hold outcomes only for those who changed, so there are no risks by arm."]
    seen = [f"{detail.follow_up[0].seen[z]:,.0f}" for detail, z, _ in arms]
    seen_values = [[c for c in each.follow_up if not c.of_missing] for each in found.details]
    rows = rows_by_arm(seen_values, Names(data))
    if data.options.times is not None:
        totals = [(detail.facts.events[z], detail.facts.time[z]) for detail, z, _ in arms]
        rows.append(["Total time observed", *(fixed(time, 1) for _, time in totals)])
        rows.append(["Events for each unit of time", *(f"{n / t:.3g}" for n, t in totals)])
    header = ["As observed", *(name for *_, name in arms)]
    caption = f"The observed values of {Names(data).outcome}, with no adjustment or weights."
    who = _seen((detail.answer.fitted for detail in found.details), "Seen at follow-up")
    return [Grid(header, [[who, *seen], *rows], caption=caption)]


def _usual(detail: Detail, names: Names, better: str | None) -> list[Part]:
    own, scale = detail.answer, scale_of(detail.answer)
    method = own.fitted.method
    primary = COMPLIERS if method.for_compliers else method.name
    effects = {_CONTRASTS[name]: effect for name, effect in detail.usual.items()}
    filled = [name == primary or len(effects) == 1 for name in detail.usual]
    chart = _chart("forest", effects, scale, names.subject(better), filled=filled)
    against = f"{names.arm(1)} against {names.arm(0)}: t" if names.numbered else "T"
    caption = (
        f"{against}he effect on {names.outcome} by each usual analysis. The filled square is the "
        "primary analysis, and the open circles are for comparison."
    )
    if len(effects) == 1:
        caption = f"{against}he effect on {names.outcome}."
    rows = [[name, scale.cell(effect), p_cell(effect)] for name, effect in effects.items()]
    grid = Grid(
        ["Analysis", scale.with_interval, "p"],
        rows,
        caption=f"{against}he estimates in the figure.",
    )
    return [picture(chart, caption), grid, *_further(detail, names)]


def _reading(detail: Detail) -> str:
    """What each row of the main figure is."""
    own, data = detail.answer, detail.answer.fitted.data
    if is_by_arm_alone(own.fitted):
        return (
            "Everybody did as assigned. So intention to treat, the complier effect, per protocol "
            "and as treated all compare the same people."
        )
    said = [
        "Intention to treat compares the arms as randomised, and is diluted by those who did not "
        "comply. The complier effect removes that dilution."
    ]
    regressions = []
    if TWO_STAGE in detail.usual:
        said.append("Two-stage least squares is another estimate of it.")
        regressions.append("two-stage least squares")
    said.append(
        "Per protocol and as treated compare people who chose differently, so randomisation does "
        "not protect them."
    )
    regressions += ["per protocol", "as treated"] if own.measure == "difference" else []
    if regressions:
        are = "are regressions" if len(regressions) > 1 else "is a regression"
        among = " among those who were followed up" if data.trial.has_dropouts else ""
        which = capital(and_list(regressions)) if TWO_STAGE in detail.usual else "They"
        said.append(f"{which} {are}{among}, {adjusted(data)}, with t intervals.")
    return " ".join(said)


def _further(detail: Detail, names: Names) -> list[Part]:
    """The same means in other forms."""
    own, said = detail.answer, []
    if own.means is None or own.term != "difference":
        return []
    family = own.fitted.data.trial.family
    known = own.means.dropna(subset="conf_low")
    if "ratio" in known.index:
        ratio = known.loc["ratio"]
        estimate, low, high = (fixed(ratio[each], 2) for each in _ENDS)
        said.append(
            f"As a {family.ratio}, the complier effect is {estimate} ({LEVEL} CI {low} to {high})."
        )
    if "nnt" in known.index and known.loc["nnt", "conf_low"] <= known.loc["nnt", "conf_high"]:
        nnt = known.loc["nnt"]
        low, high = sorted(abs(nnt[end]) for end in _ENDS[1:])
        said.append(
            f"The number needed to treat, for one {'more' if nnt['estimate'] > 0 else 'fewer'} "
            f"event, is {fixed(abs(nnt['estimate']), 1)} ({fixed(low, 1)} to {fixed(high, 1)})."
        )
    if "per_dose" in known.index:
        effect = known.loc["per_dose"]
        said.append(
            f"With {names.of(own.fitted.data.options.received)} as a dose and no threshold, each "
            f"further one makes a difference of {scale_of(own).fitting(effect).stated(effect)}."
        )
    return [" ".join(said)] if said else []


def _of_visits(joint: JointFits) -> bool:
    """Outcome columns that share a baseline."""
    baselines = {fitted.data.options.before for fitted in joint.found}
    return joint.sets.varies == "after" and len(baselines) == 1


def _what_varies(joint: JointFits, names: Names) -> tuple[str, list[str]]:
    """What the fits are by, and each one's label."""
    keys, varies = [label_of(key) for key in joint.fits], joint.sets.varies
    if varies == "by":
        return names.of(joint.sets.by), keys
    if varies == "threshold":
        return f"the least {names.of(names.data.options.received)} counted as treatment", [
            f"{key} or more" for key in keys
        ]
    labels = [
        (each.data.labels.get(key, key) if isinstance(each, FittedTrial) else names.of(key))
        for key, each in zip(keys, joint.fits.values(), strict=True)
    ]
    if not _of_visits(joint):
        return "outcome", labels
    words = [label.split() for label in labels]
    shared = takewhile(lambda same: len(set(same)) == 1, zip(*words, strict=False))
    # What they share is cut, up to a word such as "at": "Pain at week 4" becomes "week 4".
    start = max((i for i, (word, *_) in enumerate(shared, 1) if word in _BEFORE_A_TIME), default=0)
    return "visit", [" ".join(each[start:] or each) for each in words]


def _equal_effects(joint: JointFits, what: str, scale: Scale) -> list[Part]:
    test = joint.homogeneity()
    if test is None or not test["df"] or joint.sets.varies == "threshold" or joint.unlike_scales:
        return []
    said = f"A test that the effect is the same for each {what} gives {p_phrase(test['p_value'])}."
    if joint.sets.by is not None:
        return [
            "A test of interaction, that the effect is the same in each subgroup, gives "
            f"{p_phrase(test['p_value'])}."
        ]
    return [f"{said} Their plain average is {scale.stated(joint.average().table().squeeze())}."]


def _several(joint: JointFits, outcome: Analysed, *, drawn: bool) -> list[Part]:
    data, several, table = joint.found[0].data, outcome.several_arms, joint.table()
    names, scale = Names(data, several), Scale.of(data.trial.family, joint.term, None)
    scale = scale.fitting(outcome.answers[0].effect if outcome.answers else table.iloc[0])
    if joint.sets.varies == "arms":  # the summary and the main figures have them
        test = joint.homogeneity()
        return (
            []
            if test is None or not test["df"]
            else [
                "A test that the active arms have the same effect gives "
                f"{p_phrase(test['p_value'])}."
            ]
        )
    what, labels = _what_varies(joint, names)
    of_columns, of_visits = joint.sets.varies == "after", _of_visits(joint)
    effects = [row for _, row in table.iterrows()]
    rows = [
        [
            label,
            *(f"{row[count]:,}" for count in ("nobs", "seen")),
            (scale.fitting(row) if of_columns and not of_visits else scale).cell(row),
            *(p_figure(row[each]) for each in ("p_value", "p_holm")),
        ]
        for label, row in zip(labels, effects, strict=True)
    ]
    corner = "Threshold" if joint.sets.varies == "threshold" else capital(what)
    everybody = "Analysed" if joint.found[0].dropout.analyses_dropouts else "Participants"
    header = [corner, everybody, _seen(joint.found), scale.with_interval, "p", "p (Holm)"]
    of = outcome.asked.name if of_columns else names.outcome
    arm = f"{names.arm(1)} against {names.arm(0)}: t" if several else "T"
    kind = "complier effect" if joint.found[0].method.for_compliers else "effect"
    caption = f"{arm}he {kind}{f' on {of}' if of else ''}, by {what}."
    blocks: list[Part] = [Grid(header, rows, caption=caption), *_equal_effects(joint, what, scale)]
    if drawn and not joint.unlike_scales and joint.sets.varies != "threshold":
        by_label, subject = (
            dict(zip(labels, effects, strict=True)),
            names.subject(outcome.asked.better),
        )
        style, fields = ("joined", {"across": "Visit"}) if of_visits else ("forest", {})
        blocks.append(picture(_chart(style, by_label, scale, subject, **fields), caption))
    return blocks


def _all_outcomes(outcomes: Sequence[Analysed]) -> list[Part]:
    several = any(len(outcome.answers) > 1 for outcome in outcomes)
    rows = []
    for outcome in outcomes:
        if not outcome.answers:
            rows.append(
                [outcome.asked.name or "", "-", "-", "-", "no estimate", "no estimate", "-"]
            )
        for own, itt in zip(outcome.answers, outcome.itts, strict=True):
            data, scale = own.fitted.data, scale_of(own)
            names = Names(data, several)
            first = [
                names.outcome,
                names.arm(1),
                scale.heading,
                f"{data.followed:,} of {data.nobs:,}",
            ]
            rows.append([*first, scale.cell(itt), scale.cell(own.effect), p_cell(own.effect)])
    method = outcomes[0].answers[0].fitted.method
    own_effect = "Complier effect" if method.for_compliers else "Primary analysis"
    header = [
        "Outcome",
        "Arm",
        "Measure",
        _seen(own.fitted for outcome in outcomes for own in outcome.answers),
        f"Intention to treat ({LEVEL} CI)",
        f"{own_effect} ({LEVEL} CI)",
        "p",
    ]
    if not several:
        header, *rows = ([row[0], *row[2:]] for row in (header, *rows))
    caption = "All outcomes at their primary visits. The first is the primary outcome."
    legend = (
        "The p-values are of the last estimate in each row, and do not allow for there being "
        "several."
    )
    return [Heading("All outcomes"), Grid(header, rows, 2 + several, caption), legend]


def section(found: Findings) -> list[Part]:
    (primary, *secondary), several = found.outcomes, len(found.details) > 1
    blocks = [*_observed(found), _reading(found.details[0])]
    for detail in found.details:
        blocks += _usual(detail, Names(detail.answer.fitted.data, several), primary.asked.better)
    for joint in primary.beside:
        blocks += _several(joint, primary, drawn=not several or joint.sets.by is None)
    if not secondary:
        return blocks
    blocks = [Heading("The primary outcome"), *blocks, *_all_outcomes(found.outcomes)]
    for outcome in secondary:
        own = [block for joint in outcome.beside for block in _several(joint, outcome, drawn=False)]
        blocks += [Heading(outcome.asked.name or ""), *own] if own else []
    return blocks
