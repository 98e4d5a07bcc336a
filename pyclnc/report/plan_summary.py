"""The summary of a plan's results: a table for each outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..estimators.model.families import FAMILIES, Family
from ..notes import BLIND_RUN, Note
from ..voices import PYTHON, Voice
from ..wording import BLIND, LEVEL, figure, interval_text, p_figure
from .blocks import Element, Grid, Heading
from .document import Report, notes_section
from .numbers import effect_text
from .specification import set_aside_line


def summarise(
    title: str | None,
    table: pd.DataFrame,
    families: Mapping[str, str],
    set_aside: Mapping[str, Mapping[str, int]],
    notes: Sequence[Note],
    *,
    voice: Voice = PYTHON,
) -> Report:
    """`table` is that of `tidy`, and `families` has each outcome's, the primary one first."""
    elements: list[Element] = [Heading(title or "Results of the plan")]
    if table["blind"].any():
        elements.append(BLIND)
    for number, (name, family) in enumerate(families.items()):
        heading = name if number else f"{name} (primary outcome)"
        elements += [Heading(heading), *_outcome(table[table["outcome"] == name], FAMILIES[family])]
        if set_aside[name]:
            elements.append(set_aside_line(set_aside[name]).said(voice))
    warnings = [note for note in notes if note.kind != BLIND_RUN.kind]
    return Report([*elements, *notes_section(warnings, voice)])


def _outcome(table: pd.DataFrame, family: Family) -> list[Element]:
    records: list[Any] = list(table.itertuples())
    main = next(row for row in records if row.primary)
    measure = {
        "delta": f"delta, as the {family.effect}",
        "difference": f"the {family.difference} among compliers",
        "itt_difference": f"the {family.difference} by arm",
    }[main.term]
    rows = []
    for row in records:
        ends = row.conf_low, row.conf_high
        effect = figure(row.estimate), interval_text(*ends)
        if row.term == "delta":
            effect = effect_text(family, row.estimate, *ends)
        seen = f"{row.seen:,} of {row.nobs:,}" if row.nobs else "-"
        rows.append([row.arm or "-", _name(row, main), seen, *effect, p_figure(row.p_value)])
    header = ["arm", "analysis", "seen", "estimate", f"{LEVEL} interval", "p"]
    said = f"The estimate is {measure}."
    if table["jackknife"].any():
        said += " Intervals and tests are from the jackknife."
    if table["arm"].nunique() > 1:
        return [said, Grid(header, rows, labels=2)]
    return [said, Grid(header[1:], [row[1:] for row in rows])]


def _name(row: Any, main: Any) -> str:
    if row.primary:
        return f"{row.visit} (primary)"
    if row.subgroup is not None:
        return row.subgroup if row.level is None else f"{row.subgroup} = {row.level}"
    return row.visit if row.visit != main.visit else f"threshold {row.threshold:g}"
