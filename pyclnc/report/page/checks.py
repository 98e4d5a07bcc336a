"""Warnings, tests of the assumptions, and how far the untestable ones would have to fail."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analyses.departures import PARAMETERS
from ...analyses.findings import Detail, Findings
from ...analyses.fitting.wald import SERIOUS
from ...analyses.sensitivity import SensitivityGrid
from ...notes import DELTA, DIFFERENCE, Note, texts
from ...voices import Voice
from ...wording import LEVEL
from .. import charts, sensitivity_charts, tipping
from ..blocks import Bullets, Grid, Heading, Part
from .headline import scale_of
from .plain import plain_voice
from .results import picture
from .style import Names, Scale, p_cell, p_phrase

_CAPTIONS = {
    charts.Intervals: "if assignment acted by itself, and not only through the treatment.",
    charts.Contours: "if each arm's dropouts differed from like participants who stayed.",
}


def _warning(note: Note, found: Findings) -> str:
    """In its own outcome's words. Its places have their labels already."""
    outcome, places = found.outcome_of(note), (*note.places, *note.alike)
    labels = {name: name for each in places for name in (each.visit, each.subgroup) if name}
    voice = plain_voice((outcome.sets or [found.main.fitted.data])[0])
    return note.said(replace(voice, labels=labels | outcome.labels))


def _tests(detail: Detail, arm: str) -> list[str]:
    """Those that bear on the answer's measure. One that is serious is among the warnings."""
    own, checks = detail.answer, detail.diagnostics
    if checks is None:
        return []
    fitted = own.fitted
    given = ", given the covariates" if fitted.data.has_arm_covariates else ""
    tests = {f"Equal baseline outcomes in the arms{given}": checks.baseline_imbalance}
    if own.measure == DIFFERENCE or not fitted.data.trial.family.is_ratio:
        tests["Equal baseline outcomes in the compliers who were followed up"] = (
            checks.dropout_check
        )
    if own.measure == DELTA:
        tests["No link between the change and what predicts compliance"] = checks.omitted_covariates
    if own.measure == DELTA and fitted.method.for_compliers:
        exact = "Agreement of the two-step approximation with its exact form"
        tests[exact] = checks.method_difference
    return [
        f"{arm}{text}: {p_phrase(test['p_value'])}."
        for text, test in tests.items()
        if test is not None and test["p_value"] >= SERIOUS
    ]


def _tipping_points(found: SensitivityGrid, term: str, scale: Scale, voice: Voice) -> list[Part]:
    """Each verdict once, with all the departures that would change it."""
    by_verdict: dict[tuple[bool, str], list[str]] = {}
    for point in found.tipping_points:
        if point.term == term:
            key = tipping.starts_elsewhere(found, point), tipping.verdict(found, point, voice)
            departures = by_verdict.setdefault(key, [])
            if not np.isnan(point.value):
                departures.append(f"{tipping.departure(found, point, voice)}.")
    blocks: list[Part] = []
    is_explained = False
    for (starts_elsewhere, verdict), departures in by_verdict.items():
        if starts_elsewhere and not is_explained:
            is_explained, start = True, found.model.table(np.zeros((1, len(PARAMETERS))))
            blocks.append(
                "To vary what happened to the dropouts, the analysis starts by taking them to be "
                "like those who stayed. That is not the primary analysis's assumption, and it "
                f"gives {scale.cell(start.iloc[found.model.terms.index(term)])}."
            )
        blocks += (
            [f"{verdict} That would change if:", Bullets(departures)] if departures else [verdict]
        )
    return blocks


def _stated_grid(found: SensitivityGrid, term: str, scale: Scale) -> Grid:
    table = found.table()
    shown = PARAMETERS if found.models_dropout else PARAMETERS[:1]
    rows = [
        [*(f"{row[name]:g}" for name in shown), scale.cell(row), p_cell(row)]
        for _, row in table[table["term"] == term].iterrows()
    ]
    header = ["Direct effect of assignment", "Control arm's dropouts", "Treatment arm's dropouts"]
    unit = "log odds ratios" if found.model.by_odds else "shifts of the mean"
    caption = f"The complier effect under the stated departures, which are {unit}."
    return Grid([*header[: len(shown)], scale.with_interval, "p"], rows, 0, caption)


def _sensitivity(detail: Detail, names: Names, better: str | None) -> list[Part]:
    own, found, data = detail.answer, detail.sensitivity, detail.answer.fitted.data
    voice = plain_voice(data)
    if not isinstance(found, SensitivityGrid):
        why = "The data lack those who did not change." if data.only_changers else found.said(voice)
        return [f"This is left out. {why}"]
    term = (
        own.measure
        if own.measure in found.model.terms and (own.measure != "delta" or found.model.has_delta)
        else "difference"
    )
    scale = (
        scale_of(own) if term == own.measure else Scale.of(data.trial.family, term, own.row(term))
    )
    blocks = _tipping_points(found, term, scale, voice)
    if notes := [note for note in found.notes if note.concerns(term) and note not in own.notes]:
        blocks.append(" ".join(texts(notes, voice)))
    axis = sensitivity_charts.Axis(
        scale.heading, scale.factor, names.subject(better), {"axis": scale.axis}
    )
    start = f"{names.arm(1)}: the" if names.numbered else "The"
    drawn = sensitivity_charts.worth_drawing(found, term)
    for chart in sensitivity_charts.pictures(found, None, term, axis) if drawn else ():
        caption = (
            f"{start} complier effect {_CAPTIONS[type(chart)]} Where it is hatched, the "
            f"{LEVEL} interval's verdict changes."
        )
        blocks.append(picture(chart, caption))
    return [*blocks, _stated_grid(found, term, scale)] if found.stated else blocks


def section(found: Findings) -> list[Part]:
    several, better = len(found.details) > 1, found.outcomes[0].asked.better
    each = [(detail, Names(detail.answer.fitted.data, several)) for detail in found.details]
    warnings = list(dict.fromkeys(_warning(note, found) for note in found.notes))
    blocks: list[Part] = [Heading("Warnings"), Bullets(warnings) if warnings else "None."]
    if tests := [
        line for d, names in each for line in _tests(d, f"{names.arm(1)}. " if several else "")
    ]:
        lead = "A small p-value would speak against what is tested."
        blocks += [Heading("Tests of the assumptions"), lead, Bullets(tests)]
    for detail, names in each:
        of = f": {names.arm(1)}" if several else ""
        blocks += [
            Heading(f"Sensitivity to the untestable assumptions{of}"),
            *_sensitivity(detail, names, better),
        ]
    return blocks
