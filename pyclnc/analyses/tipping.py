"""A sensitivity analysis in words that a clinician can judge."""

from __future__ import annotations

import math

import numpy as np

from ..errors import plural
from ..estimators.catalogue import RECOMMENDED
from ..wording import figure
from .departures import DROPOUTS, Departures
from .fitting.fitted import FittedTrial
from .fitting.notes import few_clusters


def term_names(fitted: FittedTrial) -> dict[str, str]:
    family = fitted.data.trial.family
    delta = family.effect if family.is_ratio else f"{family.effect} in change"
    return {"delta": delta, "difference": family.difference}


def _ratio(value: float) -> str:
    return figure(math.exp(value), 2 if abs(value) > 0.05 else 4)


def _percent(risk: float) -> str:
    return f"{risk:.0%}" if 0.05 < risk < 0.95 else f"{risk:.1%}"


def at_random_given(fitted: FittedTrial) -> str:
    if fitted.dropout.fills:
        return "what the fit fills in from"
    by_odds = fitted.data.trial.family.departs_by == "odds" and fitted.data.trial.has_baseline
    return "baseline, arm and treatment" if by_odds else "arm and treatment"


def _departure(fitted: FittedTrial, model: Departures, parameter: str, value: float) -> str:
    data, subjects = fitted.data, model.affected[parameter]
    outcome, binary = f"'{data.options.after}'", model.by_odds
    event = f"{outcome} = '{data.ones.get(data.options.after)}'"
    mean = f"the {data.trial.family.mean} of {outcome}"  # a rate or a share is not the count itself
    of = "the change" if data.trial.has_baseline else "the outcome"
    size = f"{abs(value):.3g} ({abs(value) / model.unit:.2f} standard deviations of {of})"
    if parameter == "direct":
        effect = (
            f"multiplied the odds of {event} by {_ratio(value)}"
            if binary
            else f"{'raised' if value > 0 else 'lowered'} {mean} by {size}"
        )
        return (
            f"assignment to treatment by itself {effect} in those whose treatment it did not change"
        )
    arm = DROPOUTS.index(parameter)
    who = f"the {('control', 'treatment')[arm]} arm's {plural(subjects, 'dropout')}"
    if not binary:
        side = "above" if value > 0 else "below"
        if model.filled or not data.trial.has_baseline:
            return f"{mean} in {who} were {size} {side} that of like subjects who stayed"
        return f"the change in {mean} in {who} were {size} {side} that in those who stayed"
    weighs = data.trial.describes_assignment or data.options.weights is not None
    weighted = ", after weighting" if weighs else ""
    return (
        f"{who} had {_ratio(value)} times the odds of {event} of like subjects who "
        f"stayed: about {_percent(model.dropouts_risk(arm, value))} against "
        f"{_percent(model.dropouts_risk(arm, 0.0))}{weighted}"
    )


def sentence(
    fitted: FittedTrial, model: Departures, parameter: str, term: str, value: float
) -> str:
    name, cause = term_names(fitted)[term], "direct effect of assignment"
    if parameter != "direct":
        cause = f"difference between the {parameter.split('_')[1]} arm's dropouts and the others"
    if not model.affected[parameter]:
        nobody = (
            "everybody did as assigned" if parameter == "direct" else "nobody there dropped out"
        )
        return f"No {cause} can be stated for the {name}: {nobody}."
    start = model.table(model.along(parameter, np.zeros(1))).iloc[model.terms.index(term)]
    if np.isnan(start["estimate"]):
        return f"The {name} has no estimate, and so no tipping point for a {cause}."
    clear = start["conf_low"] > 0 or start["conf_high"] < 0
    at_random = f"With dropout at random given {at_random_given(fitted)}, the"
    given = "The" if parameter == "direct" or model.filled else at_random
    own = "sandwich " if few_clusters(fitted) else ""
    name = name if fitted.method.balances else f"{RECOMMENDED.label} method's {name}"
    null = int(term == "delta" and fitted.data.trial.family.is_ratio)
    verdict = (
        f"{given} {own}95% interval of the {name} {'excludes' if clear else 'includes'} {null}."
    )
    if np.isnan(value):
        return f"{verdict} No {cause}, however large, changes that."
    return f"{verdict} That would change if {_departure(fitted, model, parameter, value)}."
