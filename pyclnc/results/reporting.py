"""Runs the analyses that a report shows, and writes its page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..analyses import baseline
from ..analyses.marginal import marginal
from ..analyses.robust import robust_set
from ..columns.column import Column
from ..errors import ClncError, warn
from ..fitting import failures
from ..fitting import notes as wording
from ..fitting.fitted import FittedTrial
from ..methods.catalogue import METHODS
from ..report.page import saving as markup
from ..report.page import sections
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


def means_of(fitted: FittedTrial, notes: list[str]) -> pd.DataFrame | str:
    if reason := failures.why_no_marginal(fitted):
        return reason
    found = marginal(fitted.weighted())
    notes += wording.of_marginal(found)
    return found.table(0.05)


def _methods(fitted: FittedTrial, notes: Sequence[str]) -> tuple[pd.DataFrame | str, list[str]]:
    """Every method, and the other methods' own warnings."""
    options = replace(fitted.data.options, compared=tuple(METHODS))
    try:
        found = comparison.compare(replace(fitted.data, options=options))
    except ClncError as error:
        return str(error), []
    return found, [note for note in found.notes if not note.endswith(tuple(notes))]


def _sensitivity(fitted: FittedTrial, given: Mapping[str, Any], notes: list[str]) -> Part | str:
    stated = {name: values for name, values in given.items() if values is not None}
    if not stated and (reason := failures.why_no_sensitivity(fitted)):
        return reason
    found = sensitivity(fitted, stated)
    notes += found.notes
    return Part(found.summary(), found._charts())


def _jackknife(fitted: FittedTrial, notes: list[str]) -> Any:
    clusters = fitted.screening.clusters
    if not wording.few_clusters(fitted) or min(clusters or ()) < 2 or fitted.unidentified:
        return None
    try:
        found = resampling.jackknife(fitted)
    except ClncError as error:
        notes.append(str(error))
        return None
    notes += found.notes
    return None if pd.isna(found.bse["delta"]) else (found.tidy(), found._means())


def write_report(
    path: object,
    fitted: FittedTrial,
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
    means, diagnostics = means_of(fitted, notes), diagnose(fitted)
    notes += diagnostics.notes
    bootstrap = None
    if request.bootstrap is not None:
        drawn = resampling.bootstrap(fitted, request.bootstrap, request.seed, request.n_jobs)
        bootstrap = Resampled(drawn.summary(), drawn.tidy(), drawn.reps, drawn.seed)
        notes += drawn.notes
    jackknife, departed = (
        _jackknife(fitted, notes),
        _sensitivity(fitted, request.departures, notes),
    )
    notes = [n for n in dict.fromkeys(notes) if n in known or not any(k.endswith(n) for k in known)]
    methods, methods_notes = _methods(fitted, notes)
    no_set = failures.why_no_robust_set(fitted) or (fitted.unidentified and "there is no delta.")
    rows, given = fitted.data.rows, request.covariates or {}
    covariates = {**fitted.data.baseline}
    covariates |= {name: each if rows is None else each.rows(rows) for name, each in given.items()}
    for design in fitted.data.designs.values():
        factors = getattr(design.terms, "declared_factors", ())
        covariates |= {name: covariates[name].as_labelled() for name in factors}
    before, after = (baseline.outcome_column(fitted, after=each) for each in (False, True))
    others = [column for name, column in covariates.items() if name != before.name]
    found = Findings(
        replace(fitted, data=replace(fitted.data, baseline=covariates)),
        request.title,
        request.call or sections.python_call(fitted.data),
        request.departures,
        tuple(notes),
        diagnostics.complier_share,
        baseline.characteristics(fitted, [before, *others]),
        baseline.characteristics(fitted, [after]),
        means,
        methods,
        methods_notes,
        no_set or robust_set(fitted.weighted(), 0.05),
        jackknife,
        bootstrap,
        diagnostics.summary(),
        departed,
        several,
    )
    markup.write(file, sections.html(found, notes))
    warn(note for note in notes if note not in known)
    return file
