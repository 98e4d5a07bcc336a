"""Warnings, tests of the assumptions, and how far the untestable ones would have to fail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...analyses.departures import PARAMETERS
from ...analyses.findings import Detail, Findings, Note, Place
from ...analyses.fitting.wald import SERIOUS
from ...analyses.sensitivity import SensitivityGrid
from .. import charts, sensitivity_charts
from ..blocks import Bullets, Grid, Heading, Part
from ..tipping import tipping_table
from .headline import scale_of
from .plain import FROM_THE_START, plain
from .results import picture
from .style import Names, Scale, p_cell, p_phrase

_TESTS = {
    "baseline_imbalance": "Equal baseline outcomes in the arms",
    "dropout_check": "Equal baseline outcomes in the compliers who were followed up",
    "omitted_covariates": "No link between the change and what predicts compliance",
    "method_difference": "Agreement of the two-step approximation with its exact form",
}
_CAPTIONS = {
    charts.Intervals: "if assignment acted by itself, and not only through the treatment.",
    charts.Contours: "if each arm's dropouts differed from like participants who stayed.",
}


def _warning(note: Note) -> str:
    def named(places: Sequence[Place]) -> str:
        return "; ".join(", ".join(place) or "the primary analysis" for place in places)

    text = plain(note.text, note.data)
    if note.alike:
        text += f" With other figures, this also holds for: {named(note.alike)}."
    return f"{named(note.places)}: {text}" if all(note.places) else text


def _tests(detail: Detail, arm: str) -> list[str]:
    fitted, texts = detail.answer.fitted, dict(_TESTS)
    if fitted.data.has_arm_covariates:
        texts["baseline_imbalance"] += ", given the covariates"
    if not fitted.method.for_compliers:
        del texts["method_difference"]
    found = {text: getattr(detail.diagnostics, name, None) for name, text in texts.items()}
    return [
        f"{arm}{text}: {p_phrase(test['p_value'])}."
        for text, test in found.items()
        if test is not None and test["p_value"] >= SERIOUS  # the others are warnings
    ]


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
    return Grid([*header[: len(shown)], f"{scale.heading} (95% CI)", "p"], rows, 0, caption)


def _sensitivity(detail: Detail, names: Names, better: str | None) -> list[Part]:
    own, found, data = detail.answer, detail.sensitivity, detail.answer.fitted.data
    if isinstance(found, str):
        why = (
            "The data lack those who did not change." if data.only_changers else plain(found, data)
        )
        return [f"This is left out. {why}"]
    term = (
        own.measure
        if own.measure in found.model.terms and (own.measure != "delta" or found.model.has_delta)
        else "difference"
    )
    scale = (
        scale_of(own) if term == own.measure else Scale.of(data.trial.family, term, own.row(term))
    )
    points = tipping_table(found)
    by_verdict: dict[str, list[str]] = {}
    for sentence in points["sentence"][points["term"] == term]:
        verdict, joint, departure = plain(sentence, data).partition(" That would change if ")
        by_verdict.setdefault(verdict + joint.rstrip(), []).extend([departure] if joint else [])
    blocks: list[Part] = []
    starts = [verdict for verdict in by_verdict if verdict.startswith(FROM_THE_START)]
    for verdict, departures in by_verdict.items():
        if [verdict] == starts[:1]:
            start = found.model.table(np.zeros((1, len(PARAMETERS))))
            blocks.append(
                "To vary what happened to the dropouts, the analysis starts by taking them to be "
                "like those who stayed. That is not the primary analysis's assumption, and it "
                f"gives {scale.cell(start.iloc[found.model.terms.index(term)])}."
            )
        blocks += [f"{verdict}:", Bullets(departures)] if departures else [verdict]
    if notes := [plain(note, data) for note in found.notes if note not in own.notes]:
        blocks.append(" ".join(notes))
    axis = sensitivity_charts.Axis(
        scale.heading, scale.factor, names.subject(better), {"axis": scale.axis}
    )
    start = f"{names.arm(1)}: the" if names.numbered else "The"
    for chart in sensitivity_charts.pictures(found, None, term, axis):
        caption = (
            f"{start} complier effect {_CAPTIONS[type(chart)]} Where it is hatched, the 95% "
            "interval's verdict changes."
        )
        blocks.append(picture(chart, caption))
    return [*blocks, _stated_grid(found, term, scale)] if found.stated else blocks


def section(found: Findings) -> list[Part]:
    several, better = len(found.details) > 1, found.outcomes[0].asked.better
    each = [(detail, Names(detail.answer.fitted.data, several)) for detail in found.details]
    warnings = list(dict.fromkeys(map(_warning, found.notes)))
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
