"""The summary of a sensitivity analysis."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..analyses.departures import PARAMETERS
from ..analyses.sensitivity import SensitivityGrid
from ..estimators.catalogue import RECOMMENDED
from ..voices import PYTHON, Voice
from ..wording import LEVEL, figure, interval_text, p_figure
from .blocks import Bullets, Element, Grid, Heading
from .document import Report, labelled, notes_section
from .numbers import effect_text
from .tipping import at_random_given, sentence

_COLUMNS = ["term", "estimate", "conf_low", "conf_high", "p_value"]


def summarise(found: SensitivityGrid, *, voice: Voice = PYTHON) -> Report:
    fitted, table, modelled = found.fitted, found.table(), found.models_dropout
    family = fitted.data.trial.family
    shown: tuple[str, ...] = PARAMETERS if modelled else PARAMETERS[:1]
    if not found.shows_direct:
        shown = PARAMETERS[1:] if modelled else ()
        table = table.dropna(subset=list(PARAMETERS))

    has_delta = "delta" in found.model.terms

    def row(labels: list[str], terms: pd.DataFrame) -> list[str]:
        cells = {}
        for term, estimate, low, high, p_value in terms[_COLUMNS].itertuples(index=False):
            stated = figure(estimate, 3), interval_text(low, high, 3)
            cells[term] = [
                *(effect_text(family, estimate, low, high) if term == "delta" else stated),
                p_figure(p_value),
            ]
        return (
            [*labels, *cells["delta"], *cells["difference"][:-1]]
            if has_delta
            else [*labels, *cells["difference"]]
        )

    varied = RECOMMENDED if fitted.method.has_delta else fitted.method
    own = "as fitted" if varied.name == fitted.method.name else varied.label
    rows = [row([own, *[""] * (len(shown) - 1)], found.as_fitted())]
    for _, pair in table.groupby(table.index // len(found.model.terms)):
        stated = pair[list(shown)].drop_duplicates().to_numpy().ravel()
        rows.append(row(["-" if np.isnan(value) else f"{value:.3g}" for value in stated], pair))
    header = [name.removeprefix("dropout_") for name in shown] or [""]
    if has_delta:
        header += [family.effect if family.is_ratio else "delta", f"{LEVEL} interval", "p"]
    header += (
        ["difference", f"{LEVEL} interval"]
        if has_delta
        else ["difference", f"{LEVEL} interval", "p"]
    )
    unit = "log odds ratios" if found.model.by_odds else f"shifts of the {family.mean} at follow-up"
    legend = f"The departures are {unit}. " if shown else ""
    if found.shows_direct:
        legend += "Direct is the effect of assignment in those whose treatment it does not change. "
    legend += f"The difference is the compliers' {family.difference} at follow-up."
    if modelled:
        given = at_random_given(found)
        whose = (
            "the fit's own assumption"
            if found.model.filled
            else "another assumption than the fit's own"
        )
        legend += (
            " Control and treatment compare each arm's dropouts with those who stayed. At 0, "
            f"dropout is at random given {given}, which is {whose}."
        )
    named = labelled(voice, fitted.data.labels)
    sentences = [sentence(found, point, named) for point in found.tipping_points]
    heading = Heading(f"Sensitivity of the {varied.label} estimates")
    elements: list[Element] = [heading, Bullets(sentences)]
    return Report(
        [*elements, Grid(header, rows, labels=0), legend, *notes_section(found.notes, voice)]
    )
