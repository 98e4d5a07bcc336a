"""Runs the analyses that a report shows, and writes its page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.columns import Column
from ..errors import ClncError, warn
from ..estimators.methods import METHODS
from ..inference import baseline
from ..inference.analysis import Analysis
from ..inference.marginal import marginal
from ..inference.robust import robust_set
from ..report import failures
from ..report import notes as wording
from ..report.page import markup, sections
from ..report.page.findings import Findings, Part, Resampled, SeveralFits
from . import comparison, resampling
from .diagnostics import diagnose
from .sensitivity import sensitivity


@dataclass(frozen=True)
class Request:
    """What a user can ask of a report, and what only the shell or R knows about the fit."""

    title: str | None = None
    bootstrap: int | None = None
    seed: int | None = None
    departures: Mapping[str, Any] = field(default_factory=dict)
    call: str | None = None
    covariates: Mapping[str, Column] | None = None  # on all of the table's rows
    n_jobs: int | None = None


def means_of(analysis: Analysis, notes: list[str]) -> pd.DataFrame | str:
    if reason := failures.why_no_marginal(analysis):
        return reason
    found = marginal(analysis.weighted())
    notes += wording.of_marginal(found)
    return found.table(0.05)


def _methods(analysis: Analysis, notes: Sequence[str]) -> tuple[pd.DataFrame | str, list[str]]:
    """Every method, and the other methods' own warnings."""
    options = replace(analysis.data.options, compared=tuple(METHODS))
    try:
        found = comparison.compare(replace(analysis.data, options=options))
    except ClncError as error:
        return str(error), []
    return found, [note for note in found.notes if not note.endswith(tuple(notes))]


def _sensitivity(analysis: Analysis, given: Mapping[str, Any], notes: list[str]) -> Part | str:
    stated = {name: values for name, values in given.items() if values is not None}
    if not stated and (reason := failures.why_no_sensitivity(analysis)):
        return reason
    found = sensitivity(analysis, stated)
    notes += found.notes
    return Part(found.summary(), found._charts())


def _jackknife(analysis: Analysis, notes: list[str]) -> Any:
    clusters = analysis.screening.clusters
    if not wording.few_clusters(analysis) or min(clusters or ()) < 2 or analysis.unidentified:
        return None
    try:
        found = resampling.jackknife(analysis)
    except ClncError as error:
        notes.append(str(error))
        return None
    notes += found.notes
    return None if pd.isna(found.bse["delta"]) else (found.tidy(), found._means())


def write_report(
    path: object,
    analysis: Analysis,
    known: Sequence[str],
    request: Request,
    several: SeveralFits | None = None,
) -> Path:
    """`known` holds the warnings that the user has had already."""
    file, notes = markup.destination(path), list(known)
    if request.bootstrap is None and (request.seed, request.n_jobs) != (None, None):
        raise ClncError("seed= and n_jobs= would be ignored without bootstrap=.")
    if request.title is not None and not isinstance(request.title, str):
        raise ClncError(f"title= must be text, not {type(request.title).__name__}.")
    means, diagnostics = means_of(analysis, notes), diagnose(analysis)
    notes += diagnostics.notes
    bootstrap = None
    if request.bootstrap is not None:
        drawn = resampling.bootstrap(analysis, request.bootstrap, request.seed, request.n_jobs)
        bootstrap = Resampled(drawn.summary(), drawn.tidy(), drawn.reps, drawn.seed)
        notes += drawn.notes
    jackknife, departed = (
        _jackknife(analysis, notes),
        _sensitivity(analysis, request.departures, notes),
    )
    notes = [n for n in dict.fromkeys(notes) if n in known or not any(k.endswith(n) for k in known)]
    methods, methods_notes = _methods(analysis, notes)
    no_set = failures.why_no_robust_set(analysis) or (
        analysis.unidentified and "there is no delta."
    )
    rows, given = analysis.data.rows, request.covariates or {}
    covariates = {**analysis.data.baseline}
    covariates |= {name: each if rows is None else each.rows(rows) for name, each in given.items()}
    for design in analysis.data.designs.values():
        factors = getattr(design.terms, "declared_factors", ())
        covariates |= {name: covariates[name].as_labelled() for name in factors}
    before, after = (baseline.outcome_column(analysis, after=each) for each in (False, True))
    others = [column for name, column in covariates.items() if name != before.name]
    found = Findings(
        replace(analysis, data=replace(analysis.data, baseline=covariates)),
        request.title,
        request.call or sections.python_call(analysis.data),
        request.departures,
        tuple(notes),
        diagnostics.complier_share,
        baseline.characteristics(analysis, [before, *others]),
        baseline.characteristics(analysis, [after]),
        means,
        methods,
        methods_notes,
        no_set or robust_set(analysis.weighted(), 0.05),
        jackknife,
        bootstrap,
        diagnostics.summary(),
        departed,
        several,
    )
    markup.write(file, sections.html(found, notes))
    warn(note for note in notes if note not in known)
    return file
