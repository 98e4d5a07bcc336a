"""A sensitivity analysis in words that a clinician can judge."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analyses.sensitivity import PARAMETERS, TERMS, Departures
from ..errors import plural
from ..fitting.fitted import FittedTrial
from ..fitting.notes import few_clusters
from ..methods.catalogue import RECOMMENDED
from .document import Bullets, Element, Grid, Heading, Report, notes_section
from .numbers import effect_text, figure, interval_text, p_figure
from .summary import difference_name

FEW_CLUSTERS = (
    "The sensitivity analysis uses the sandwich, whose intervals are too narrow with these "
    "clusters. Its verdicts may differ from the jackknife's."
)


def term_names(fitted: FittedTrial) -> dict[str, str]:
    family = fitted.data.trial.family
    delta = family.effect + " in change" * (not family.is_ratio)
    return {"delta": delta, "difference": difference_name(family)}


def _ratio(value: float) -> str:
    return figure(math.exp(value), 2 if abs(value) > 0.05 else 4)


def _percent(risk: float) -> str:
    return f"{risk:.0%}" if 0.05 < risk < 0.95 else f"{risk:.1%}"


def _at_random_given(fitted: FittedTrial) -> str:
    return "baseline, " * fitted.data.trial.family.is_ratio + "arm and treatment"


def _departure(fitted: FittedTrial, model: Departures, parameter: str, value: float) -> str:
    data, subjects = fitted.data, model.affected[parameter]
    outcome, binary = f"'{data.options.after}'", data.trial.family.is_ratio
    event = f"{outcome} = '{data.ones.get(data.options.after)}'"
    size = f"{abs(value):.3g} ({abs(value) / model.unit:.2f} standard deviations of the change)"
    if parameter == "direct":
        effect = (
            f"multiplied the odds of {event} by {_ratio(value)}"
            if binary
            else f"{'raised' if value > 0 else 'lowered'} {outcome} by {size}"
        )
        return (
            f"assignment to treatment by itself {effect} in those whose treatment it did not change"
        )
    arm = PARAMETERS.index(parameter) - 1
    who = f"the {('control', 'treatment')[arm]} arm's {plural(subjects, 'dropout')}"
    if not binary:
        side = "above" if value > 0 else "below"
        return f"the change in {outcome} of {who} were {size} {side} that of those who stayed"
    weighted = ", after weighting" * (
        data.trial.describes_assignment or data.options.weights is not None
    )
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
    start = model.table(model.along(parameter, np.zeros(1))).iloc[TERMS.index(term)]
    if np.isnan(start["estimate"]):
        return f"The {name} has no estimate, and so no tipping point for a {cause}."
    clear = start["conf_low"] > 0 or start["conf_high"] < 0
    at_random = f"With dropout at random given {_at_random_given(fitted)}, the"
    given = "The" if parameter == "direct" else at_random
    own = "sandwich " * bool(few_clusters(fitted))
    name = f"{RECOMMENDED.label} method's " * (not fitted.method.balances) + name
    verdict = (
        f"{given} {own}interval of the {name} {'excludes' if clear else 'includes'} no effect."
    )
    if np.isnan(value):
        return f"{verdict} No {cause}, however large, changes that."
    return f"{verdict} That would change if {_departure(fitted, model, parameter, value)}."


def summarise(
    fitted: FittedTrial,
    table: pd.DataFrame,
    as_fitted: pd.DataFrame,
    sentences: Sequence[str],
    notes: Sequence[str],
) -> Report:
    family, names = fitted.data.trial.family, term_names(fitted)
    modelled = bool(table["dropout_control"].notna().any())
    shown = PARAMETERS if modelled else PARAMETERS[:1]

    def row(labels: list[str], pair: pd.DataFrame) -> list[str]:
        delta, difference = (each for _, each in pair.iterrows())
        effect = effect_text(family, delta["estimate"], delta["conf_low"], delta["conf_high"])
        ends = interval_text(difference["conf_low"], difference["conf_high"], 3)
        return [
            *labels,
            *effect,
            p_figure(delta["p_value"]),
            figure(difference["estimate"], 3),
            ends,
        ]

    rows = [
        row(
            [
                "as fitted" if fitted.method.balances else RECOMMENDED.label,
                *[""] * (len(shown) - 1),
            ],
            as_fitted,
        )
    ]
    for start in range(0, len(table), len(TERMS)):
        pair = table.iloc[start : start + len(TERMS)]
        rows.append(
            row(["-" if np.isnan(v) else f"{v:.3g}" for v in pair.iloc[0][list(shown)]], pair)
        )
    header = ["direct", "control", "treatment"][: len(shown)]
    header += [
        family.effect if family.is_ratio else "delta",
        "95% interval",
        "p",
        "difference",
        "95% interval",
    ]
    unit = "log odds ratios" if family.is_ratio else "shifts of the mean change"
    legend = (
        f"The departures are {unit}. Direct is the effect of assignment in those whose treatment "
        f"it does not change. The difference is the compliers' {names['difference']} at follow-up."
    )
    if modelled:
        given = _at_random_given(fitted)
        legend += (
            " Control and treatment compare each arm's dropouts with those who stayed. At 0, "
            f"dropout is at random given {given}, which is another assumption than the fit's own."
        )
    elements: list[Element] = [Heading("Sensitivity of the balanced estimates"), Bullets(sentences)]
    return Report([*elements, Grid(header, rows, labels=0), legend, *notes_section(notes)])
