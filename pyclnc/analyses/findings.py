"""All that a report shows."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..data.columns.column import Column
from ..data.prepare.analysis_set import AnalysisSet
from ..merging import THIN, Said, merged
from ..notes import BLIND_RUN, DELTA, DIFFERENCE, Note, Place
from ..wording import ALPHA, BLIND
from . import alternatives, baseline, diagnostics, robust, sensitivity
from .answer import Answer
from .baseline import Characteristic
from .bootstrap import Resampled, bootstrap
from .design_facts import DesignFacts, design_facts
from .diagnostics import AssumptionChecks
from .doses import Doses, distribution
from .fitting.fitted import FittedTrial
from .joint import JointFits
from .overview import set_if_weak
from .request import Outcome, Request
from .sensitivity import SensitivityGrid


@dataclass(frozen=True, eq=False)
class Analysed:
    """One outcome on its primary measure."""

    asked: Outcome
    answers: Sequence[Answer]  # for each active arm
    itts: Sequence[pd.Series | None]
    beside: Sequence[JointFits]

    @property
    def sets(self) -> list[AnalysisSet]:
        """Of every fit. An arm may have other fits, though none at the primary visit."""
        fits = [own.fitted for own in self.answers]
        return [each.data for each in (*fits, *(f for joint in self.beside for f in joint.found))]

    @cached_property
    def several_arms(self) -> bool:
        return len({data.ones[data.options.assigned] for data in self.sets}) > 1

    @cached_property
    def labels(self) -> dict[str, str]:
        return {name: label for data in self.sets for name, label in data.labels.items()}

    def bears(self, note: Note) -> bool:
        """Whether it concerns the measure that is shown."""
        terms = [own.term for own in self.answers] or [joint.term for joint in self.beside]
        return not terms or note.concerns(DELTA if terms[0] == DELTA else DIFFERENCE)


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
    robust_set: Sequence[tuple[float, float]] | None  # of delta
    weak_set: Sequence[tuple[float, float]] | None  # of the difference, if the first stage is weak
    bootstrap: Resampled | None
    diagnostics: AssumptionChecks | None
    sensitivity: SensitivityGrid | Note


@dataclass(frozen=True, eq=False)
class Findings:
    request: Request
    outcomes: Sequence[Analysed]
    details: Sequence[Detail]
    notes: Sequence[Note]  # on the measures that are shown. Their places are in labels

    def outcome_of(self, note: Note) -> Analysed:
        """That whose columns and figures the note has."""
        name = note.places[0].outcome if note.places else None
        return next((each for each in self.outcomes if each.asked.name == name), self.outcomes[0])

    @property
    def main(self) -> Answer:
        return self.details[0].answer

    @property
    def is_blind(self) -> bool:
        """A fit that is taken from a dry run keeps that among its notes."""
        return BLIND_RUN in self.main.fitted.data.notes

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
        robust_set=robust.robust_set(fitted, ALPHA) if has_set else None,
        weak_set=set_if_weak(fitted),
        bootstrap=resampled,
        diagnostics=diagnostics.diagnose(fitted) if has_baseline else None,
        sensitivity=reason or sensitivity.sensitivity(fitted, stated),
    )


def _analysed(asked: Outcome) -> Analysed:
    return Analysed(asked, asked.answers, list(map(alternatives.itt, asked.answers)), asked.beside)


def _arm(data: AnalysisSet, outcome: Analysed) -> Place:
    return Place(arm=data.ones[data.options.assigned] if outcome.several_arms else None)


def _in_outcome(place: Place, joint: JointFits, outcome: Analysed) -> Place:
    """Two outcomes may share a column's name, but not its label."""
    if joint.sets.varies != "arms":
        place = place._replace(arm=_arm(joint.found[0].data, outcome).arm)
    visit, by = (name and outcome.labels.get(name, name) for name in (place.visit, place.subgroup))
    return place._replace(visit=visit, subgroup=by)


def _said_of(outcome: Analysed, details: Sequence[Detail]) -> Iterator[Said]:
    yield from ((Place(), note) for note in outcome.asked.notes)
    for own in outcome.answers:
        for note in own.notes:
            in_every_arm = all(note in each.notes for each in outcome.answers)
            yield Place() if in_every_arm else _arm(own.fitted.data, outcome), note
    for joint in outcome.beside:
        yield from ((_in_outcome(place, joint, outcome), note) for place, note in joint.said)
    for detail in details:
        arm = _arm(detail.answer.fitted.data, outcome)
        for part in (detail.diagnostics, detail.bootstrap):
            yield from ((arm, note) for note in (part.notes if part else ()))


def _notes(outcomes: Sequence[Analysed], details: Sequence[Detail]) -> list[Note]:
    by_name = {each.asked.name if len(outcomes) > 1 else None: each for each in outcomes}
    said, sizes = [], {}
    for name, outcome in by_name.items():
        for place, note in _said_of(outcome, details if outcome is outcomes[0] else ()):
            if outcome.bears(note) and note.kind != BLIND_RUN.kind:
                said.append((place._replace(outcome=name), note))
        for joint in outcome.beside:
            for place, size in joint.sizes.items():
                sizes[_in_outcome(place, joint, outcome)._replace(outcome=name)] = size

    def likeness(place: Place, note: Note) -> Hashable:
        """The same words but for the figures, once columns and delta have their own names."""
        outcome = by_name[place.outcome]
        delta = [data.trial.family.effect for data in outcome.sets[:1] if note.about == DELTA]
        if note.kind == THIN:  # a report gives none of its details
            return note.kind, note.about, place.subgroup, place.level, *delta
        return note.gist, *map(outcome.labels.get, note.names), *delta

    return merged(said, [Place(outcome=name) for name in by_name], sizes=sizes, likeness=likeness)


def findings(outcomes: Sequence[Outcome], request: Request) -> Findings:
    analysed = list(map(_analysed, outcomes))
    mains = zip(analysed[0].answers, analysed[0].itts, strict=True)
    details = [_detail(own, itt, request) for own, itt in mains]
    return Findings(request, analysed, details, _notes(analysed, details))
