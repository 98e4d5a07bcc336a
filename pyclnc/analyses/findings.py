"""All that a report shows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ..data.columns.column import Column
from ..data.prepare.analysis_set import AnalysisSet
from ..wording import BLIND, gist
from . import alternatives, baseline, diagnostics, robust, sensitivity
from .answer import Answer
from .baseline import Characteristic
from .bootstrap import Resampled, bootstrap
from .design_facts import DesignFacts, design_facts
from .diagnostics import AssumptionChecks
from .doses import Doses, distribution
from .fitting.fitted import FittedTrial
from .joint import JointFits
from .request import Outcome, Request
from .sensitivity import SensitivityGrid

Place = tuple[str, ...]  # an outcome, arm, visit or subgroup; nothing for the primary analysis


class _Said(NamedTuple):
    """What one analysis warns of."""

    text: str
    place: Place
    data: AnalysisSet


class Note(NamedTuple):
    """A warning, with all the analyses that it concerns."""

    text: str
    data: AnalysisSet
    places: list[Place]
    alike: list[Place]  # where it holds with other figures


@dataclass(frozen=True, eq=False)
class Analysed:
    """One outcome on its primary measure."""

    asked: Outcome
    answers: Sequence[Answer]  # for each active arm
    itts: Sequence[pd.Series | None]
    beside: Sequence[JointFits]

    @property
    def several_arms(self) -> bool:
        """An arm may have other fits, though none at the primary visit."""
        fits = [own.fitted for own in self.answers]
        fits += [each for joint in self.beside for each in joint.found]
        return len({each.data.ones[each.data.options.assigned] for each in fits}) > 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Detail:
    """One arm's comparison on the primary outcome. A part that does not apply is its reason."""

    answer: Answer
    facts: DesignFacts
    doses: Doses | None
    covariates: Mapping[str, Column]
    baseline: Sequence[Characteristic]
    follow_up: Sequence[Characteristic]
    usual: Mapping[str, pd.Series | None]
    others: Sequence[alternatives.Alternative]
    dropout_shift: float
    robust_set: Sequence[tuple[float, float]] | None
    bootstrap: Resampled | None
    diagnostics: AssumptionChecks | None
    sensitivity: SensitivityGrid | str


@dataclass(frozen=True, eq=False)
class Findings:
    request: Request
    outcomes: Sequence[Analysed]
    details: Sequence[Detail]
    notes: Sequence[Note]

    @property
    def main(self) -> Answer:
        return self.details[0].answer

    @property
    def is_blind(self) -> bool:
        """A fit that is taken from a dry run keeps that among its notes."""
        return BLIND in self.main.fitted.data.notes

    @property
    def banner(self) -> str:
        return BLIND if self.is_blind else self.request.banner


def _covariates(fitted: FittedTrial, given: Mapping[str, Column]) -> dict[str, Column]:
    rows, found = fitted.data.rows, dict(fitted.data.baseline)
    found |= {name: each if rows is None else each.rows(rows) for name, each in given.items()}
    for design in fitted.data.designs.values():
        factors = getattr(design.terms, "declared_factors", ())
        found |= {name: found[name].as_labelled() for name in factors}
    return {name: each for name, each in found.items() if name != fitted.data.options.before}


def _detail(own: Answer, itt: pd.Series | None, request: Request) -> Detail:
    fitted = own.fitted
    has_baseline, covariates = (
        fitted.data.trial.has_baseline,
        _covariates(fitted, request.covariates or {}),
    )
    at_baseline = [baseline.outcome_column(fitted, after=False)] if has_baseline else []
    stated = {name: values for name, values in request.departures.items() if values is not None}
    reason = None if stated else sensitivity.why_not(fitted)
    resampled = None
    if request.bootstrap is not None:
        resampled = bootstrap(fitted, request.bootstrap, request.seed, request.n_jobs)
    others, shift = alternatives.other_analyses(own)
    has_set = not (robust.why_not(fitted) or fitted.unidentified or own.left_out)
    return Detail(
        answer=own,
        facts=design_facts(fitted),
        doses=distribution(fitted.data),
        covariates=covariates,
        baseline=baseline.characteristics(fitted, [*at_baseline, *covariates.values()]),
        follow_up=baseline.characteristics(fitted, [baseline.outcome_column(fitted, after=True)]),
        usual=alternatives.usual_contrasts(own, itt),
        others=others,
        dropout_shift=shift,
        robust_set=robust.robust_set(fitted, 0.05) if has_set else None,
        bootstrap=resampled,
        diagnostics=diagnostics.diagnose(fitted) if has_baseline else None,
        sensitivity=reason or sensitivity.sensitivity(fitted, stated),
    )


def _analysed(asked: Outcome) -> Analysed:
    return Analysed(asked, asked.answers, list(map(alternatives.itt, asked.answers)), asked.beside)


def _arm(data: AnalysisSet, outcome: Analysed) -> Place:
    return (data.ones[data.options.assigned],) if outcome.several_arms else ()


def _which(joint: JointFits, key: object, labels: Mapping[str, str]) -> str:
    if (by := joint.sets.by) is not None:
        return f"{labels.get(by, by)} = {key}"
    if joint.sets.varies == "after":
        return labels.get(str(key), str(key))
    return f"threshold {key}" if joint.sets.varies == "threshold" else str(key)


def _notes_of(outcome: Analysed, name: Place) -> Iterator[_Said]:
    """A subgroup does not repeat, with its own counts, what was said of the whole."""
    for own in outcome.answers:
        data = own.fitted.data
        for text in own.notes:
            in_every_arm = all(text in each.notes for each in outcome.answers)
            yield _Said(text, name if in_every_arm else (*name, *_arm(data, outcome)), data)
    for joint in outcome.beside:
        data, varies = joint.found[0].data, joint.sets.varies
        arm = () if varies == "arms" else _arm(data, outcome)
        whole = [own for own in outcome.answers if own.fitted.data is joint.sets.whole]
        said = {gist(text) for own in whole for text in own.notes}
        yield from (_Said(text, (*name, *arm), data) for text in joint.shared_notes)
        for key, texts in joint.notes_by_fit.items():
            own_data = data if isinstance(fitted := joint.fits[key], str) else fitted.data
            place = (*name, *arm, _which(joint, key, own_data.labels))
            yield from (_Said(text, place, own_data) for text in texts if gist(text) not in said)


def _is_within(place: Place, others: Sequence[Place]) -> bool:
    return any(place[: len(each)] == each for each in others)


def _once_each(said: Iterable[_Said]) -> list[Note]:
    """Two outcomes may share a column's name, but not its label."""
    found: dict[tuple[str, ...], Note] = {}
    for text, place, data in said:
        labels = [label for name, label in data.labels.items() if f"'{name}'" in text]
        note = found.setdefault((gist(text), *labels), Note(text, data, [], []))
        if text == note.text:
            if not _is_within(place, note.places):
                note.places.append(place)
        elif place not in note.places and not _is_within(place, note.alike):
            note.alike.append(place)
    return list(found.values())


def findings(outcomes: Sequence[Outcome], request: Request) -> Findings:
    analysed = list(map(_analysed, outcomes))
    mains = zip(analysed[0].answers, analysed[0].itts, strict=True)
    details = [_detail(own, itt, request) for own, itt in mains]
    notes, first = [], details[0].answer.fitted.data
    for outcome in analysed:
        name = () if outcome is analysed[0] else (outcome.asked.name or "",)
        notes += [_Said(text, name, first) for text in outcome.asked.notes]
        notes += _notes_of(outcome, name)
    for detail in details:
        data = detail.answer.fitted.data
        arm = _arm(data, analysed[0])
        for part in filter(None, (detail.diagnostics, detail.bootstrap)):
            notes += [_Said(text, arm, data) for text in part.notes]  # type: ignore[attr-defined]
    return Findings(request, analysed, details, _once_each(n for n in notes if n.text != BLIND))
