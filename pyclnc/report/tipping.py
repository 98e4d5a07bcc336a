"""Tipping points in words that a clinician can judge."""

from __future__ import annotations

import math

import pandas as pd

from ..analyses.fitting.fitted import FittedTrial
from ..analyses.sensitivity import SensitivityGrid
from ..analyses.tipping import TippingPoint
from ..estimators.catalogue import RECOMMENDED
from ..notes import plural
from ..voices import PYTHON, Voice
from ..wording import ARMS, LEVEL, figure
from .specification import coded


def term_names(fitted: FittedTrial) -> dict[str, str]:
    family = fitted.data.trial.family
    delta = family.effect if family.is_ratio else f"{family.effect} in change"
    return {"delta": delta, "difference": family.difference}


def _ratio(value: float) -> str:
    return figure(math.exp(value), 2 if abs(value) > 0.05 else 4)


def _percent(risk: float) -> str:
    return f"{risk:.0%}" if 0.05 < risk < 0.95 else f"{risk:.1%}"


def at_random_given(found: SensitivityGrid) -> str:
    """Where the dropouts' departures start from."""
    if found.model.filled:
        return "what the fit fills in from"
    if not found.fitted.method.has_delta:
        return "arm, treatment and all that the fit adjusts for"
    by_baseline = found.model.by_odds and found.fitted.data.trial.has_baseline
    return "baseline, arm and treatment" if by_baseline else "arm and treatment"


def starts_elsewhere(found: SensitivityGrid, point: TippingPoint) -> bool:
    """Whether its verdict rests on another assumption about dropout than the fit's own."""
    return point.arm is not None and point.excludes is not None and not found.model.filled


def departure(found: SensitivityGrid, point: TippingPoint, voice: Voice) -> str:
    """What would have to be so, for a point that has a value."""
    data, model, value = found.fitted.data, found.model, point.value
    after, event = data.options.after, "the outcome"
    if after in data.ones and not voice.is_plain:
        event = coded(data, after).said(voice)
    # A rate or a share is not the count itself.
    mean = f"the {data.trial.family.mean} of {voice.column(after)}"
    of = "the change" if data.trial.has_baseline else "the outcome"
    size = f"{abs(value):.3g} ({abs(value) / model.unit:.2f} standard deviations of {of})"
    if point.arm is None:
        effect = (
            f"multiplied the odds of {event} by {_ratio(value)}"
            if model.by_odds
            else f"{'raised' if value > 0 else 'lowered'} {mean} by {size}"
        )
        return (
            f"assignment to treatment by itself {effect} in those whose treatment it did not change"
        )
    who = f"the {ARMS[point.arm]} arm's {plural(point.subjects, 'dropout').said(voice)}"
    stayers = f"like {voice.word('subjects')} who stayed"
    if point.risks is None:
        side = "above" if value > 0 else "below"
        if model.filled or not (data.trial.has_baseline and found.fitted.method.has_delta):
            return f"{mean} in {who} were {size} {side} that of {stayers}"
        return f"the change in {mean} in {who} were {size} {side} that in those who stayed"
    weighs = data.trial.describes_assignment or data.options.weights is not None
    there, start = map(_percent, point.risks)
    return (
        f"{who} had {_ratio(value)} times the odds of {event} of {stayers}: about {there} against "
        f"{start}{', after weighting' if weighs else ''}"
    )


def verdict(found: SensitivityGrid, point: TippingPoint, voice: Voice) -> str:
    """What holds with no departure and, if the point has no value, why it has none."""
    fitted = found.fitted
    name, cause = term_names(fitted)[point.term], "direct effect of assignment"
    if point.arm is not None:
        cause = f"difference between the {ARMS[point.arm]} arm's dropouts and the others"
    if not point.subjects:
        nobody = "everybody did as assigned" if point.arm is None else "nobody there dropped out"
        return f"No {cause} can be stated for the {name}: {nobody}."
    if point.excludes is None:
        lacking = "interval" if point.has_estimate else "estimate"
        return f"The {name} has no {lacking}, and so no tipping point for a {cause}."
    start, interval = "The", f"{LEVEL} interval"
    if starts_elsewhere(found, point):
        at_random = f"With dropout at random given {at_random_given(found)}"
        start = f"{'From that starting point' if voice.is_plain else at_random}, the"
    if found.few_clusters:
        interval = (
            f"{interval}, without the jackknife," if voice.is_plain else f"sandwich {interval}"
        )
    if fitted.method.has_delta and not fitted.method.balances:
        name = f"{RECOMMENDED.label} method's {name}"
    null = int(point.term == "delta" and fitted.data.trial.family.is_ratio)
    holds = (
        f"{start} {interval} of the {name} {'excludes' if point.excludes else 'includes'} {null}."
    )
    if not math.isnan(point.value):
        return holds
    if point.arm is None and found.model.has_fixed_risk:
        return (
            f"{holds} Whether a {cause} could change that cannot be told. It is stated as an odds "
            "ratio, which cannot move a risk of 0% or 100%, and that is the risk seen in some or "
            "all of those who did not do as assigned."
        )
    return f"{holds} No {cause}, however large, changes that."


def sentence(found: SensitivityGrid, point: TippingPoint, voice: Voice) -> str:
    holds = verdict(found, point, voice)
    if math.isnan(point.value):
        return holds
    return f"{holds} That would change if {departure(found, point, voice)}."


def tipping_table(found: SensitivityGrid, *, voice: Voice = PYTHON) -> pd.DataFrame:
    rows = [
        (point.parameter, point.term, point.value, sentence(found, point, voice))
        for point in found.tipping_points
    ]
    return pd.DataFrame(rows, columns=["parameter", "term", "value", "sentence"])
