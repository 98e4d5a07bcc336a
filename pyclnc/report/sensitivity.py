"""The summary of a sensitivity analysis."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..analyses.departures import PARAMETERS, TERMS
from ..analyses.sensitivity import Departed
from ..analyses.tipping import at_random_given
from ..methods.catalogue import RECOMMENDED
from ..wording import figure, interval_text, p_figure
from .blocks import Bullets, Element, Grid, Heading
from .document import Report, notes_section
from .numbers import effect_text


def summarise(found: Departed) -> Report:
    fitted, table, modelled = found.fitted, found.table(), found.models_dropout
    family = fitted.data.trial.family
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

    own = "as fitted" if fitted.method.balances else RECOMMENDED.label
    rows = [row([own, *[""] * (len(shown) - 1)], found.as_fitted())]
    for _, pair in table.groupby(table.index // len(TERMS)):
        stated = pair[list(shown)].drop_duplicates().to_numpy().ravel()
        rows.append(row(["-" if np.isnan(value) else f"{value:.3g}" for value in stated], pair))
    header = ["direct", "control", "treatment"][: len(shown)]
    header += [
        family.effect if family.is_ratio else "delta",
        "95% interval",
        "p",
        "difference",
        "95% interval",
    ]
    unit = "log odds ratios" if found.model.by_odds else "shifts of the mean change"
    legend = (
        f"The departures are {unit}. Direct is the effect of assignment in those whose treatment "
        f"it does not change. The difference is the compliers' {family.difference} at follow-up."
    )
    if modelled:
        given = at_random_given(fitted)
        legend += (
            " Control and treatment compare each arm's dropouts with those who stayed. At 0, "
            f"dropout is at random given {given}, which is another assumption than the fit's own."
        )
    sentences = list(found.tipping_points["sentence"])
    elements: list[Element] = [Heading("Sensitivity of the balanced estimates"), Bullets(sentences)]
    return Report([*elements, Grid(header, rows, labels=0), legend, *notes_section(found.notes)])
