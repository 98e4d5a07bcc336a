"""The analyses that a summary and a report show. One that does not apply is its reason."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from ..columns.column import Column
from ..errors import ClncError
from ..fitting.fitted import FittedTrial
from ..methods.catalogue import METHODS
from . import baseline, comparison, diagnostics, jackknife, robust, sensitivity
from .baseline import Characteristic
from .bootstrap import Resampled, bootstrap
from .doses import Doses, distribution
from .joint import JointFits
from .marginal import Marginal, Reestimate, marginal


class Overview(NamedTuple):
    """What a summary says."""

    fitted: FittedTrial
    share: pd.Series | None  # of compliers
    means: Marginal | str
    doses: Doses | None
    notes: Sequence[str]


def overview(fitted: FittedTrial, known: Sequence[str]) -> Overview:
    share, means, notes = None, marginal(fitted), list(known)
    if fitted.method.for_compliers:
        share = diagnostics.complier_share(fitted)
        notes += diagnostics.methods_disagree(diagnostics.method_difference(fitted))
    notes += [] if isinstance(means, str) else means.notes
    return Overview(fitted, share, means, distribution(fitted.data), list(dict.fromkeys(notes)))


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

    def __post_init__(self) -> None:
        if self.bootstrap is None and (self.seed, self.n_jobs) != (None, None):
            raise ClncError("seed= and n_jobs= would be ignored without bootstrap=.")
        if self.title is not None and not isinstance(self.title, str):
            raise ClncError(f"title= must be text, not {type(self.title).__name__}.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    fitted: FittedTrial
    request: Request
    notes: list[str]
    baseline: Sequence[Characteristic]
    follow_up: Sequence[Characteristic]
    means: pd.DataFrame | str
    methods: comparison.Compared | str
    robust_set: Sequence[tuple[float, float]] | str
    jackknife: Reestimate | None
    bootstrap: Resampled | None
    diagnostics: diagnostics.Diagnosed
    sensitivity: sensitivity.Departed | str
    several: JointFits | None
    several_means: Sequence[pd.DataFrame | None]


def _covariates(fitted: FittedTrial, given: Mapping[str, Column]) -> dict[str, Column]:
    rows, found = fitted.data.rows, dict(fitted.data.baseline)
    found |= {name: each if rows is None else each.rows(rows) for name, each in given.items()}
    for design in fitted.data.designs.values():
        factors = getattr(design.terms, "declared_factors", ())
        found |= {name: found[name].as_labelled() for name in factors}
    return found


def _methods(fitted: FittedTrial) -> comparison.Compared | str:
    try:
        return comparison.beside(fitted, METHODS)
    except ClncError as error:
        return str(error)


def findings(
    fitted: FittedTrial, known: Sequence[str], request: Request, several: JointFits | None = None
) -> Findings:
    """`known` holds the warnings that the user has had already."""
    notes, several_means = list(known), []
    for key, each in several.fits.items() if several else ():
        own = each if isinstance(each, str) else marginal(each)
        several_means.append(None if isinstance(own, str) else own.table())
        notes += [] if isinstance(own, str) else [f"'{key}': {note}" for note in own.notes]
    known = list(notes)

    means, diagnosed = marginal(fitted), diagnostics.diagnose(fitted)
    resampled = left_out = None
    if request.bootstrap is not None:
        resampled = bootstrap(fitted, request.bootstrap, request.seed, request.n_jobs)
    if jackknife.is_needed(fitted) and not fitted.unidentified:
        left_out = jackknife.jackknife(fitted)
    stated = {name: values for name, values in request.departures.items() if values is not None}
    reason = None if stated else sensitivity.why_not(fitted)
    departed = reason or sensitivity.sensitivity(fitted, stated)
    for part in (means, diagnosed, resampled, left_out, departed):
        new = () if part is None or isinstance(part, str) else part.notes
        notes += [note for note in new if not any(each.endswith(note) for each in known)]

    covariates = _covariates(fitted, request.covariates or {})
    before, after = (baseline.outcome_column(fitted, after=each) for each in (False, True))
    others = [column for name, column in covariates.items() if name != before.name]
    no_set = robust.why_not(fitted) or ("there is no delta." if fitted.unidentified else None)
    return Findings(
        fitted=replace(fitted, data=replace(fitted.data, baseline=covariates)),
        request=request,
        notes=list(dict.fromkeys(notes)),
        baseline=baseline.characteristics(fitted, [before, *others]),
        follow_up=baseline.characteristics(fitted, [after]),
        means=means if isinstance(means, str) else means.table(),
        methods=_methods(fitted),
        robust_set=no_set or robust.robust_set(fitted, 0.05),
        jackknife=None if left_out and pd.isna(left_out.estimates.std_errors[-1]) else left_out,
        bootstrap=resampled,
        diagnostics=diagnosed,
        sensitivity=departed,
        several=several,
        several_means=several_means,
    )
