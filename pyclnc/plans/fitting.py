"""Fits all that a plan lists for an outcome, and gives each analysis a row."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analyses import jackknife
from ..analyses.answer import Answer, choose, term_of
from ..analyses.attendance import not_randomised, other_arms
from ..analyses.estimate import estimate, no_estimate
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.jackknife import Jackknives
from ..analyses.joint import JointFits, fit_jointly
from ..analyses.marginal import marginal
from ..analyses.request import Outcome
from ..data.columns.column import label_of
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.several import SeveralSets
from ..errors import ClncError, note_of, refusal
from ..notes import Note, Place, Words, in_turn
from .outcomes import PlannedOutcome
from .preparing import Prepared, PreparedArm

MOST_CLUSTERS = 100  # with which a plan asks for the jackknife, needed or not


@dataclass(frozen=True, eq=False)
class TidyRow:
    """A row of `tidy`. Without an estimate it has only its place, its subjects and its notes."""

    visit: str
    arm: str | None
    threshold: float | None
    subgroup: str | None = None
    level: str | None = None
    primary: bool = False
    effect: pd.Series | None = None
    data: AnalysisSet | None = None
    df: float = math.nan
    notes: Sequence[Note] = ()

    def place(self, outcome: PlannedOutcome) -> Place:
        """In so far as it is not the outcome's main analysis."""
        main = self.threshold == outcome.options.get("threshold")
        return Place(
            arm=self.arm if len(outcome.pairs) > 1 else None,
            visit=None if self.visit == outcome.primary_visit else self.visit,
            subgroup=self.subgroup,
            level=self.level,
            threshold=None if main else label_of(self.threshold),
        )


@dataclass(frozen=True, eq=False)
class FittedOutcome:
    planned: PlannedOutcome
    result: FittedTrial | JointFits | Note  # what the user gets by its name, or why there is none
    answers: dict[str | None, Answer]  # by active arm
    for_report: Outcome
    analyses: Sequence[TidyRow]
    comparisons: Sequence[tuple[str | None, JointFits]]  # with their arm
    jackknives: Jackknives

    @property
    def set_aside(self) -> dict[str, int]:
        """The subjects with each value of the arm that is in none of its comparisons."""
        sets = [own.fitted.data for own in self.answers.values()]
        return other_arms(sets) | not_randomised(sets[0]) if sets else {}


def fit_outcome(prepared: Prepared, *, is_primary: bool) -> FittedOutcome:
    outcome, arms = prepared.outcome, prepared.arms
    mains = [_main(arm.main, outcome) for arm in arms]
    for arm, main in zip(arms, mains, strict=True):
        if is_primary and not isinstance(main, FittedTrial):
            raise refusal(
                "The primary outcome, {name:quoted}, has no estimate{where}. {reason}",
                name=outcome.name,
                where=Words(" for {arm:quoted}", arm=arm.name) if len(arms) > 1 else "",
                reason=main.of_plan(),
            )
    found = [main for main in mains if isinstance(main, FittedTrial)]
    choice = choose(found, outcome.term, _asks_for_jackknife(outcome, found), Jackknives())

    def jointly(sets: SeveralSets | Note) -> JointFits | Note:
        if not isinstance(sets, SeveralSets):
            return sets
        try:
            return fit_jointly(sets, choice.term, found, choice.jackknives)
        except ClncError as error:
            return note_of(error)

    answers: dict[str | None, Answer] = {}
    analyses: list[TidyRow] = []
    comparisons: list[tuple[str | None, JointFits]] = []
    named: FittedTrial | JointFits | Note = mains[0]
    notes = list(outcome.notes)  # those that no answer or comparison has
    if len(arms) > 1:
        named = jointly(SeveralSets({arm.name: arm.main for arm in arms}, None))
        if len(found) > 1 and isinstance(named, JointFits):
            comparisons.append((None, choice.compared(named)))
    for arm, main in zip(arms, mains, strict=True):
        first = TidyRow(outcome.primary_visit, arm.name, outcome.options.get("threshold"))
        if isinstance(main, FittedTrial):
            answers[arm.name] = own = choice.answer(main)
            reason = jackknife.why_not(main) if outcome.jackknife else None
            lacks = [] if reason is None else [jackknife.no_jackknife(reason)]
            rows = [_of_answer(first, own, lacks)]
        else:
            lacks = [no_estimate(main)]
            rows = [replace(first, primary=True, notes=lacks)]
        notes += [note.at(first.place(outcome)) if len(arms) > 1 else note for note in lacks]
        for sets, places in _varied(arm, first, outcome):
            joint = jointly(sets)
            if sets is arm.visits and len(arms) == 1:
                named = joint
            if isinstance(joint, JointFits):
                comparisons.append((arm.name, joint := choice.compared(joint)))
            elif isinstance(main, FittedTrial):
                notes.append(no_estimate(joint).at(*(r.place(outcome) for r in places.values())))
            rows += _of_joint(_with_subjects(places, sets), joint)
        order = list(outcome.options["after"])
        analyses += sorted(rows, key=lambda row: _position(row, first, order))
    for_report = Outcome(
        list(answers.values()),
        [joint for _, joint in comparisons],
        name=outcome.name,
        better=outcome.better,
        notes=notes,
    )
    return FittedOutcome(
        outcome, named, answers, for_report, analyses, comparisons, choice.jackknives
    )


def _main(data: AnalysisSet | Note, outcome: PlannedOutcome) -> FittedTrial | Note:
    if not isinstance(data, AnalysisSet):
        return data
    try:
        fitted = estimate(data)
        term = term_of(fitted, outcome.primary)
    except ClncError as error:
        return note_of(error)
    if term == "delta" or isinstance(means := marginal(fitted), Note):
        return fitted
    value = means.estimates.values[means.estimates.terms.index(term)]
    return in_turn(*means.notes) if np.isnan(value) else fitted


def _asks_for_jackknife(outcome: PlannedOutcome, main: Sequence[FittedTrial]) -> bool | None:
    """The plan's key. None leaves it to the rule that every report follows."""
    if outcome.jackknife is not None:
        return outcome.jackknife
    counts = [each.data.trial.clusters for each in main if jackknife.why_not(each) is None]
    return any(count <= MOST_CLUSTERS for count in counts) or None


def _varied(
    arm: PreparedArm, main: TidyRow, outcome: PlannedOutcome
) -> Iterator[tuple[SeveralSets | Note, dict[Any, TidyRow]]]:
    """Each set of fits, with the place of every one of them that is not the main analysis."""
    if len(visits := arm.visits.sets) > 1:
        yield arm.visits, {key: replace(main, visit=key) for key in visits if key != main.visit}
    for by, sets in arm.subgroups.items():
        if not isinstance(sets, SeveralSets):
            yield sets, {None: replace(main, subgroup=by)}
        else:
            yield sets, {key: replace(main, subgroup=by, level=label_of(key)) for key in sets.sets}
    if outcome.thresholds:
        others = (each for each in outcome.thresholds if each != main.threshold)
        yield arm.thresholds, {label_of(each): replace(main, threshold=each) for each in others}


def _position(row: TidyRow, main: TidyRow, visits: list[str]) -> int:
    """The visits in order of time, and then the rest as they came."""
    is_visit = row.subgroup is None and row.threshold == main.threshold
    return visits.index(row.visit) if is_visit else len(visits)


def _of_answer(place: TidyRow, own: Answer, more: Sequence[Note]) -> TidyRow:
    data, notes = own.fitted.data, [*more, *own.notes]
    return replace(place, primary=True, effect=own.effect, data=data, df=own.df, notes=notes)


def _with_subjects(places: dict[Any, TidyRow], sets: SeveralSets | Note) -> dict[Any, TidyRow]:
    own = sets.sets if isinstance(sets, SeveralSets) else {}
    return {
        key: replace(row, data=data) if isinstance(data := own.get(key), AnalysisSet) else row
        for key, row in places.items()
    }


def _of_joint(places: dict[Any, TidyRow], joint: JointFits | Note) -> Iterator[TidyRow]:
    if not isinstance(joint, JointFits):
        yield from (replace(place, notes=[no_estimate(joint)]) for place in places.values())
        return
    table, df = joint.table(), np.asarray(joint.effects.df)
    for i, (key, fitted) in enumerate(joint.fits.items()):
        if key in places:
            row = replace(places[key], notes=[*joint.shared_notes, *joint.notes_by_fit[key]])
            if isinstance(fitted, FittedTrial):
                row = replace(row, effect=table.iloc[i], df=df[i])
            yield row
