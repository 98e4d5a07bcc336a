"""The page's six sections."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from ...analyses.bootstrap import percentile_table
from ...analyses.findings import Findings
from ...analyses.joint import JointFits
from ...columns.column import label_of
from ...errors import plural
from ...model.families import Family
from ...options import ROLES, declared
from ...prepare.analysis_set import AnalysisSet
from ...prepare.options_used import options_used
from ...version import __version__
from ...wording import figure, interval_text, p_figure, p_phrase, set_text
from .. import charts, later_summaries, sensitivity, sensitivity_charts, summary
from ..blocks import Block, Bullets, Code, Definitions, Document, Grid, Heading, Key, Picture
from ..document import Report
from ..numbers import effect_text
from ..quoting import python_literal
from ..specification import subjects_table
from . import description, subjects

_COMPLIERS = {"treated": "with treatment", "untreated": "without"}
_ARMS = {"treatment_arm": "in the treatment arm", "control_arm": "in the control arm"}


def _body(report: Report) -> list[Block]:
    """A summary without its heading, and without warnings, which the page lists once."""
    elements = list(report._elements[1:])
    return [*elements[:-2]] if Heading("Warnings") in elements else [*elements]


def _picture(chart: charts.Intervals | charts.Contours, caption: str) -> Picture:
    if isinstance(chart, charts.Intervals) and any(chart.cut_low + chart.cut_high):
        caption += " An arrow marks an interval that runs off the scale."
    return Picture(chart, caption)


def _figures(row: pd.Series, family: Family | None) -> tuple[str, str]:
    """An estimate and its interval; on the family's own scale, if one is given."""
    estimate, low, high = row["estimate"], row["conf_low"], row["conf_high"]
    if family is None:
        return figure(estimate), interval_text(low, high)
    return effect_text(family, estimate, low, high)


def _stated(row: pd.Series, family: Family | None = None) -> str:
    return "{} (95% interval {}; {})".format(*_figures(row, family), p_phrase(row["p_value"]))


def _headline(found: Findings) -> list[Block]:
    fitted, means = found.fitted, found.means
    family = fitted.data.trial.family
    name = family.difference
    sentences = [summary.headline(fitted, fitted.estimates.table().iloc[-1])]
    if not isinstance(means, str):
        for who, term, sides in (
            ("Among compliers", "difference", _COMPLIERS),
            ("By intention to treat", "itt_difference", _ARMS),
        ):
            if not np.isnan(means.loc[term, "estimate"]):
                both = (f"{figure(means.loc[t, 'estimate'])} {side}" for t, side in sides.items())
                sentences.append(
                    f"{who}, the {family.mean} at follow-up is {' and '.join(both)}: a {name} of "
                    f"{_stated(means.loc[term])}."
                )
        if weighted := description.weighted_for(fitted):
            sentences.append(f"These estimates are {weighted}. Section 3 has the plain counts.")
    if found.jackknife is not None:
        terms, absolute = found.jackknife.estimates.table(), found.jackknife.means
        stated = [f"the {family.effect} is {_stated(terms.iloc[-1], family)}"]
        if not isinstance(absolute, str):
            stated.append(f"the {name} {_stated(absolute.table().loc['difference'])}")
        sentences.append(
            "The clusters are few, so those intervals are too narrow. By the jackknife, "
            f"{', and '.join(stated)}."
        )
    if found.several is not None and found.several.sets.by is None:
        sentences.append("This is the first of the outcome columns. Section 3 gives them all.")
    if found.notes:
        sentences.append(f"Section 4 has {plural(len(found.notes), 'warning')} on this analysis.")
    return [Key(sentences), Heading("What was estimated"), description.estimand(found)]


def _several(found: JointFits, each_means: Sequence[Any], family: Family) -> list[Block]:
    def cell(row: pd.Series, scale: Family | None) -> str:
        return "-" if np.isnan(row["estimate"]) else "{} ({})".format(*_figures(row, scale))

    name = family.difference
    rows = [
        [
            label_of(key),
            f"{row['nobs']:,}",
            cell(row, family),
            p_figure(row["p_value"]),
            p_figure(row["p_holm"]),
            "-" if means is None else cell(means.loc["difference"], None),
        ]
        for (key, row), means in zip(found.table().iterrows(), each_means, strict=True)
    ]
    average = found.average().table().iloc[-1]
    rows.append(["average", "", cell(average, family), p_figure(average["p_value"]), "", ""])
    header = [
        found.sets.by or "outcome",
        "subjects",
        f"{family.effect} (95% interval)",
        "p",
        "p (Holm)",
    ]
    what = f"subgroup of '{found.sets.by}'" if found.sets.by else "visit or outcome"
    return [
        Heading(f"By {what}"),
        Grid([*header, f"compliers' {name}"], rows),
        "The average gives each the same weight. "
        + later_summaries.test_line("Test of equal effects", found.homogeneity()),
        _picture(charts.of_several(found), f"The {family.effect} by {what}."),
    ]


def _results(found: Findings) -> list[Block]:
    data = found.fitted.data
    family = data.trial.family
    blocks: list[Block] = [Heading("Results by arm"), *subjects_table(data)]
    if isinstance(found.means, str):
        blocks.append(
            f"The means at follow-up and the absolute effects are left out. {found.means}"
        )
    else:
        blocks += [
            *subjects.as_observed(found),
            summary.means_grid(found.means, family),
            Heading("Absolute and relative effects"),
        ]
        blocks += summary.contrasts_section(found.means, family)
    blocks.append(Heading("The methods compared"))
    if isinstance(found.methods, str):
        blocks.append(f"The comparison is left out. {found.methods}")
    else:
        table, known = found.methods.table, tuple(found.notes)
        notes = [note for note in found.methods.notes if not note.endswith(known)]
        scale = f"logarithm of the {family.effect}" if family.is_ratio else family.effect
        chart = charts.of_methods(table, family, charts.Subject.of(data))
        caption = (
            "Every method on the same subjects. Filled squares estimate the effect on compliers, "
            "and two-step is the method of Bartolucci (2007). Open circles answer other questions."
        )
        blocks += [
            _picture(chart, caption),
            later_summaries.effects_grid("method", chart.labels, table, family),
            f"Delta is the {scale}. Only the "
            "balanced method corrects for a chance difference between the arms in the baseline "
            "outcome. Where there is one, the other rows carry it, intention to treat included, "
            "and can lie well to either side.",
            Bullets([*later_summaries.purposes(data, table.index), *notes]),
        ]
    if found.several is None:
        return [*blocks, "Visits and subgroups are left out: none were given."]
    return [*blocks, *_several(found.several, found.several_means, family)]


def _checks(found: Findings) -> list[Block]:
    family = found.fitted.data.trial.family
    blocks: list[Block] = [Heading("Warnings"), Bullets(found.notes) if found.notes else "None."]
    blocks += [Heading("Diagnostics")]
    blocks += [
        b for b in _body(later_summaries.diagnostics(found.diagnostics)) if not _is_baseline(b)
    ]
    if isinstance(found.robust_set, str):
        blocks.append(f"The set that holds with few compliers is left out: {found.robust_set}")
    else:
        pieces = set_text(found.robust_set, as_ratios=family.is_ratio)
        blocks.append(
            f"A 95% confidence set for the {family.effect} that holds however few the compliers "
            f"are is {pieces}."
        )
    if found.bootstrap is not None:
        counts, *_ = _body(later_summaries.bootstrap(found.bootstrap))
        _, interval = _figures(percentile_table(found.bootstrap).iloc[-1], family)
        stated = f"The 95% percentile interval of the {family.effect} is {interval}."
        blocks += [Heading("Bootstrap"), f"{counts} {stated}"]
    blocks.append(Heading("Sensitivity to the untestable assumptions"))
    if isinstance(found.sensitivity, str):
        return [*blocks, f"This is left out: {found.sensitivity}"]
    captions = {
        charts.Intervals: "If assignment acted by itself, and not only through the treatment.",
        charts.Contours: "If each arm's dropouts differed from like subjects who stayed.",
    }
    text, *table = _body(sensitivity.summarise(found.sensitivity))
    drawn = sensitivity_charts.pictures(found.sensitivity)
    pictures = [_picture(chart, captions[type(chart)]) for chart in drawn]
    if found.fitted.data.trial.level(after=True)[1].all():
        table.append("Informative dropout is left out: everybody was seen at follow-up.")
    return [*blocks, text, *pictures, *table]


def _is_baseline(block: Block) -> bool:
    return isinstance(block, Grid) and block.header[0] == later_summaries.BASELINE


def _about(by_column: Any, data: AnalysisSet) -> Any:
    """The part of a dict or a list of columns that this fit uses."""
    own = [name for name in by_column or () if name in (*data.options.columns(), *data.baseline)]
    return ({n: by_column[n] for n in own} if isinstance(by_column, dict) else own) or None


def python_call(data: AnalysisSet, function: str = "fit", **changes: object) -> str:
    """The call that gives this fit, with the options that are not at their defaults."""
    if data.subgroup is not None:
        by, level = data.subgroup
        whole = python_call(replace(data, subgroup=None), "fit_many", by=by)
        return f"{whole}[{python_literal(level)}]"
    origin, defaults = data.origin or {}, {each.name: each.default for each in declared()}
    table = "data" if not origin or "through" in origin else repr(origin["file"])
    if origin.get("options") and table != "data":
        table = f"pyclnc.read({table}, {origin['options']})"
    given = options_used(data) | changes
    if function == "fit":  # one of several visits was also given the others' codes
        given |= {
            name: _about(given[name], data) for name in ("levels", "blank_is_no", "zero_values")
        }
        if isinstance(given["na_values"], dict):
            given["na_values"] = _about(given["na_values"], data)
    options = {
        name: value
        for name, value in given.items()
        if name in ROLES or (value != defaults.get(name) and (name, value) != ("effect", "1"))
    }
    arguments = [table, *(f"{name}={python_literal(value)}" for name, value in options.items())]
    return f"pyclnc.{function}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"


def _reproduction(found: Findings) -> list[Block]:
    origin = found.fitted.data.origin
    libraries = [
        f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas", "formulaic")
    ]
    facts = {
        "Software": ", ".join(
            [f"pyclnc {__version__}", f"Python {platform.python_version()}", *libraries]
        ),
        "Seed": str(found.bootstrap.seed)
        if found.bootstrap
        else "None is needed: nothing here is random.",
        "Input file": "None: the table was given in memory, so there is no SHA-256.",
    }
    asked = [f"bootstrap={found.bootstrap.reps}"] if found.bootstrap else []
    asked += [
        f"{n}={np.ravel(v).tolist()}" for n, v in found.request.departures.items() if v is not None
    ]
    if asked:
        facts["Report options"] = ", ".join(asked)
    if origin:
        facts |= {"Input file": origin["file"], "SHA-256": origin["sha256"]}
        if "through" in origin:
            facts["Input file"] += ", as it was read. The table may have been changed since."
        if "subjects" in origin:
            facts["Subjects' file"] = f"{origin['subjects']}, SHA-256 {origin['subjects_sha256']}"
    call, data = found.request.call, found.fitted.data
    if call is None and found.several is not None:
        call = python_call(data, "fit_many", **found.several.sets.differences())
    return [Code(call or python_call(data)), Definitions(facts)]


def document(found: Findings) -> Document:
    options = found.fitted.data.options
    sections = {
        "Summary": _headline(found),
        "Subjects": subjects.section(found),
        "Results": _results(found),
        "Warnings, diagnostics and sensitivity": _checks(found),
        "Methods": description.section(found),
        "How to reproduce this": _reproduction(found),
    }
    title = (
        found.request.title
        or f"Effect of '{options.received}' on '{options.after}' in a randomised trial"
    )
    return Document(title, sections)
