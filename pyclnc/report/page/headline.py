"""The summary: the one answer in sentences, and the estimand in the terms of ICH E9(R1)."""

from __future__ import annotations

import math

import pandas as pd

from ...analyses import attendance
from ...analyses.alternatives import is_by_arm_alone
from ...analyses.answer import Answer
from ...analyses.findings import Detail, Findings
from ...analyses.fitting.failures import why_unidentified
from ...data.columns.column import label_of
from ...estimators.contrasts import ITT
from ...estimators.model.families import CONTINUOUS
from ...notes import plural
from ...wording import LEVEL, and_list, capital
from ..blocks import Definitions, Heading, Key, Part
from ..document import said
from ..specification import set_aside_line
from .plain import plain_voice
from .style import Names, Scale, fixed, p_phrase

_MATERIAL_SHIFT = 0.5  # standard errors


def scale_of(own: Answer) -> Scale:
    return Scale.of(own.fitted.data.trial.family, own.measure, own.effect)


def _levels(own: Answer, terms: dict[str, str]) -> str:
    """Two means at follow-up, each with who has it."""
    scale, family = scale_of(own), own.fitted.data.trial.family
    both = " and ".join(
        f"{scale.mean(own.row(term)['estimate'])} {who}" for term, who in terms.items()
    )
    if family.reads == "indicator":
        return f"the outcome occurred in {both}"
    return f"the {family.mean} was {both}"


def _effect(own: Answer, who: str, effect: pd.Series | None, terms: dict[str, str]) -> str:
    scale = scale_of(own)
    if effect is None or math.isnan(effect["estimate"]):
        return f"{who} there is no estimate."
    if own.measure == "delta":
        return f"{who}, the {scale.name} was {scale.stated(effect)}."
    return f"{who}, {_levels(own, terms)}: a difference of {scale.stated(effect)}."


def _if_weak(detail: Detail) -> list[str]:
    """The robust set of the difference, beside its usual interval."""
    own, pieces = detail.answer, detail.weak_set
    if pieces is None:
        return []
    usual = own.row("difference")
    scale = Scale.of(own.fitted.data.trial.family, "difference", usual)
    strength, ends = fixed(detail.facts.first_stage, 1), [end for each in pieces for end in each]
    said = [
        f"The share of compliers is uncertain (first-stage F {strength}), so the usual interval of "
        f"their {scale.name}, {scale.interval(usual)}{scale.unit}, may mislead."
    ]
    if ends == [-math.inf, math.inf]:
        said.append("Allowing for that, the trial cannot rule out any benefit or any harm.")
    elif len(pieces) == 2 and (ends[0], ends[3]) == (-math.inf, math.inf):
        said.append(
            f"Allowing for that, the trial rules out only {scale.pieces([(ends[1], ends[2])])}"
            f"{scale.unit}, and sets no limit on the size of a benefit or a harm."
        )
    else:
        unit = scale.unit if ends and all(map(math.isfinite, ends)) else ""
        said.append(f"The {LEVEL} interval that allows for that is {scale.pieces(pieces)}{unit}.")
    if own.left_out is not None:
        said.append("This does not also allow for the few clusters.")
    return [" ".join(said)]


def _sentences(detail: Detail, names: Names, better: str | None) -> list[str]:
    own, method = detail.answer, detail.answer.fitted.method
    if own.measure == "delta" and own.fitted.unidentified:
        return [why_unidentified(own.fitted).said(plain_voice(own.fitted.data))]
    arms = {"treatment_arm": f"in {names.the_arm(1)}", "control_arm": f"in {names.the_arm(0)}"}
    by_arm = _effect(own, "By intention to treat", detail.usual[ITT.name], arms)
    if own.term == "difference" and (implied := own.itt_by_type()) is not None:
        by_arm += (
            " That compares those who were followed up. Allowing for dropout as the complier "
            f"effect does, it would be {scale_of(own).number(implied)}{scale_of(own).unit}."
        )
    if method.as_randomised or is_by_arm_alone(own.fitted):
        said = [by_arm]
    elif method.for_compliers:
        compliers = {"treated": "with treatment", "untreated": "without"}
        said = [_effect(own, "Among compliers", own.effect, compliers), *_if_weak(detail), by_arm]
    else:
        said = [_effect(own, capital(method.label), own.effect, {}), by_arm]
    estimate = own.effect["estimate"]
    if (
        own.fitted.data.trial.family.name == CONTINUOUS.name
        and detail.facts.spread > 0
        and not math.isnan(own.effect["conf_low"])
    ):
        size, low, high = (
            fixed(own.effect[each] / detail.facts.spread, 2)
            for each in ("estimate", "conf_low", "conf_high")
        )
        of = "baseline" if own.fitted.data.trial.has_baseline else "the control arm's"
        said[0] += (
            f" The standardised effect, in {of} standard deviations, is {size} ({low} to {high})."
        )
    intervals = [(own.effect["conf_low"], own.effect["conf_high"])]
    intervals += (detail.weak_set or []) if own.term == "difference" else []
    is_clear = all(low > 0 for low, _ in intervals) or all(high < 0 for _, high in intervals)
    if better is not None and is_clear:
        favoured = names.the_arm(int((estimate < 0) == (better == "lower")))
        said[0] += f" This favours {favoured}."
    if detail.dropout_shift > _MATERIAL_SHIFT:
        said.append(
            "The assumption about dropout matters here: the other one moves the estimate by "
            f"{detail.dropout_shift:.1f} standard errors (see Other analyses)."
        )
    return said


def _key(found: Findings) -> Key:
    main, several = found.main, len(found.details) > 1
    asked, first = found.outcomes[0].asked, Names(main.fitted.data, several)
    event = f" ({first.event})" if first.event else ""
    said = [
        f"The {'primary ' if len(found.outcomes) > 1 else ''}outcome is {first.outcome}{event}."
    ]
    if all(is_by_arm_alone(detail.answer.fitted) for detail in found.details):
        said[0] += " Everybody did as assigned, so the effect of assignment is that of treatment."
    elif main.fitted.method.for_compliers:
        said[0] += (
            " Compliers are those who take the treatment if, and only if, they are offered it."
        )
    holm = next(
        (each.table()["p_holm"] for each in found.outcomes[0].beside if each.sets.varies == "arms"),
        None,
    )
    for detail in found.details:
        data = detail.answer.fitted.data
        names = Names(data, several)
        own = _sentences(detail, names, asked.better)
        if several:
            own[0] = f"{names.arm(1)} against {names.arm(0)}. {own[0]}"
            if (
                holm is not None
                and (adjusted := holm.get(label_of((data.options.arms or "?")[-1]))) is not None
            ):
                own[0] += (
                    f" Allowing for the {len(found.details)} comparisons, {p_phrase(adjusted)}."
                )
            own = [" ".join(own)]
        said += own
    if others := attendance.other_arms(found.outcomes[0].sets):
        said.append(set_aside_line(others).said(plain_voice(main.fitted.data)))
    if several and main.measure == "difference":
        each = "weights" if main.fitted.method.has_delta else "adjustment"
        said.append(
            f"Each comparison has its own {each}, so the control arm's figures may differ a little."
        )
    if main.left_out is not None:
        said.append("The clusters are few, so the effects' intervals are from a jackknife.")
    if found.notes:
        said.append(f"Section 5 has {plural(len(found.notes), 'warning')} on this analysis.")
    return Key(said)


def _outcome(names: Names) -> str:
    data = names.data
    options = data.options
    baseline = (
        f", allowing for {names.of(options.before)}"
        if options.before
        else ", which has no baseline"
    )
    sizes, times = (
        and_list(
            list(dict.fromkeys(names.of(v) if isinstance(v, str) else f"{v:g}" for v in values))
        )
        for values in (options.sizes, options.times or ())
    )
    kind = f"It is {'a measurement' if data.trial.family.reads == 'number' else 'a count'}."
    if options.after in data.ones:
        kind = (
            f"The event is \u2018{data.ones[options.after]}\u2019."
            if names.event
            else "It is yes or no."
        )
    elif data.categories:
        labels = list(data.categories)
        listed = ", ".join(labels) if len(labels) <= 12 else f"{labels[0]} to {labels[-1]}"
        scores = list(data.categories.values())
        kind = (
            f"From low to high its categories are {listed}, scored {scores[0]:g} to {scores[-1]:g}."
        )
    elif sizes or times:
        kind = (
            f"It is a count {f'out of {sizes}' if sizes else f'over the time observed ({times})'}."
        )
    return f"{names.outcome}{baseline}. {kind}"


def _estimand(found: Findings) -> Definitions:
    main, several = found.main, len(found.details) > 1
    data, method = main.fitted.data, main.fitted.method
    each = [Names(detail.answer.fitted.data, several) for detail in found.details]
    population, names, scale = method.population, each[0], scale_of(main)
    if data.dropped.total:
        population += " Section 2 says who was left out of the analysis, and why."
    if wanted := [said(each, plain_voice(data)) for each in attendance.unselected(data)]:
        population += f" The analysis is only of those with {and_list(wanted)}."
    if data.subset:
        population += (
            f" The analysis is only of this subset: {said(data.subset, plain_voice(data))}."
        )
    offered = " or ".join(own.the_arm(1) for own in each)
    treatment = (
        f"Taking the treatment that {offered} was offered ({names.taking}), against not taking it."
    )
    if method.as_randomised:
        treatment = f"Being assigned to {offered}, against {names.the_arm(0)}."
    measure = f"The {scale.name} at follow-up."
    if main.measure == "delta":
        measure = f"The {scale.name}, which compares each person with their own baseline."
    return Definitions(
        {
            "Population": population,
            "Treatment": treatment,
            "Outcome": _outcome(names),
            "Non-compliance": method.handling,
            "Measure": measure,
        }
    )


def _missing(found: Findings) -> str:
    """ICH E9(R1) leaves these to the analysis: withdrawal from a study is no intercurrent event."""
    sets = [detail.answer.fitted.data for detail in found.details]
    has_dropouts = any(data.trial.has_dropouts for data in sets)
    assumed = found.main.fitted.dropout.plainly
    if any(data.assumed_no is not None for data in sets):
        others = f" Others were left without an outcome. {assumed}" if has_dropouts else ""
        return (
            "Some participants have no outcome recorded at follow-up, and were counted as not "
            f"having the event. Section 2 says how many.{others}"
        )
    if not has_dropouts:
        return "Nobody was lost to follow-up."
    return f"Some participants have no outcome at follow-up. {assumed}"


def section(found: Findings) -> list[Part]:
    return [
        _key(found),
        Heading("What was estimated"),
        _estimand(found),
        Heading("Missing data"),
        _missing(found),
    ]


def title(found: Findings) -> str:
    each = [Names(detail.answer.fitted.data, len(found.details) > 1) for detail in found.details]
    arms = f"{and_list([names.arm(1) for names in each])} against {each[0].arm(0)}"
    if not each[0].has_arm_names:
        return f"The effect of treatment on {each[0].outcome} in a randomised trial"
    return f"{arms}: the effect on {each[0].outcome} in a randomised trial"
