"""Fits all that a plan lists for an outcome, and gives each analysis a row."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analyses import jackknife
from ..analyses.answer import Answer, answer, term_of
from ..analyses.comparison import estimate
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.joint import JointFits, fit_jointly
from ..analyses.marginal import marginal
from ..analyses.request import Outcome
from ..data.columns.column import label_of
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.several import SeveralSets
from ..errors import ClncError
from .outcomes import PlannedOutcome
from .preparing import Prepared, PreparedArm

MOST_CLUSTERS = 100  # with which the jackknife is the default
_NONE = "There is no estimate."


@dataclass(frozen=True, eq=False)
class TidyRow:
    """A row of `tidy`. Without an estimate it has only its place and its notes."""

    visit: str
    arm: str | None
    threshold: float | None
    subgroup: str | None = None
    level: str | None = None
    primary: bool = False
    effect: pd.Series | None = None
    data: AnalysisSet | None = None
    df: float = math.inf
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class FittedOutcome:
    planned: PlannedOutcome
    result: FittedTrial | JointFits | str  # what the user gets by its name, or why there is none
    answers: dict[str | None, Answer]  # by active arm
    for_report: Outcome
    analyses: Sequence[TidyRow]
    comparisons: Sequence[tuple[str | None, JointFits]]  # with their arm


def fit_outcome(prepared: Prepared, *, is_primary: bool) -> FittedOutcome:
    outcome, arms = prepared.outcome, prepared.arms
    mains = [_main(arm.main, outcome) for arm in arms]
    for arm, main in zip(arms, mains, strict=True):
        if is_primary and isinstance(main, str):
            where = f" for '{arm.name}'" if len(arms) > 1 else ""
            raise ClncError(
                f"The primary outcome, '{outcome.name}', has no estimate{where}. {main}"
            )
    found = [main for main in mains if not isinstance(main, str)]
    wanted = any(map(_suits_jackknife, found)) if outcome.jackknife is None else outcome.jackknife

    answers: dict[str | None, Answer] = {}
    analyses: list[TidyRow] = []
    comparisons: list[tuple[str | None, JointFits]] = []
    named: FittedTrial | JointFits | str = mains[0]
    notes = list(outcome.notes)
    if len(arms) > 1:
        named = _jointly(SeveralSets({arm.name: arm.main for arm in arms}, None), outcome, found)
        if len(found) > 1 and not isinstance(named, str):
            comparisons.append((None, named.jackknifed_if(wanted)))
    for arm, main in zip(arms, mains, strict=True):
        place = TidyRow(outcome.primary_visit, arm.name, outcome.options.get("threshold"))
        start = f"For '{arm.name}': " if len(arms) > 1 else ""
        if isinstance(main, str):
            rows = [replace(place, primary=True, notes=[f"{_NONE} {main}"])]
            notes += [start + note for note in rows[0].notes]
        else:
            answers[arm.name] = own = answer(main, outcome.term, wanted)
            rows = [_of_answer(place, own)]
            if outcome.jackknife and (reason := jackknife.why_not(main)):
                notes.append(f"{start}There is no jackknife. {reason}")
        for sets, places in _varied(arm, place, outcome):
            joint = _jointly(sets, outcome, found)
            if sets is arm.visits and len(arms) == 1:
                named = joint
            if not isinstance(joint, str):
                comparisons.append((arm.name, joint := joint.jackknifed_if(wanted)))
            elif not isinstance(main, str):
                notes.append(start + joint)
            rows += _of_joint(places, joint)
        order = list(outcome.options["after"])
        analyses += sorted(rows, key=lambda row: _position(row, place, order))
    for_report = Outcome(
        found,
        [joint for _, joint in comparisons],
        outcome.name,
        outcome.primary,
        outcome.better,
        wanted,
        notes,
    )
    return FittedOutcome(outcome, named, answers, for_report, analyses, comparisons)


def _main(data: AnalysisSet | str, outcome: PlannedOutcome) -> FittedTrial | str:
    if isinstance(data, str):
        return data
    try:
        fitted = estimate(data)
        term = term_of(fitted, outcome.primary)
    except ClncError as error:
        return str(error)
    if term == "delta" or isinstance(means := marginal(fitted), str):
        return fitted
    value = means.estimates.values[means.estimates.terms.index(term)]
    return " ".join(means.notes) if np.isnan(value) else fitted


def _suits_jackknife(fitted: FittedTrial) -> bool:
    if jackknife.why_not(fitted):
        return False
    return fitted.data.trial.clusters <= MOST_CLUSTERS or jackknife.is_needed(fitted)


def _jointly(
    sets: SeveralSets | str, outcome: PlannedOutcome, known: Sequence[FittedTrial]
) -> JointFits | str:
    try:
        return sets if isinstance(sets, str) else fit_jointly(sets, outcome.term, known)
    except ClncError as error:
        return str(error)


def _varied(
    arm: PreparedArm, main: TidyRow, outcome: PlannedOutcome
) -> Iterator[tuple[SeveralSets | str, dict[Any, TidyRow]]]:
    """Each set of fits, with the place of every one of them that is not the main analysis."""
    if len(visits := arm.visits.sets) > 1:
        yield arm.visits, {key: replace(main, visit=key) for key in visits if key != main.visit}
    for by, sets in arm.subgroups.items():
        if isinstance(sets, str):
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


def _of_answer(place: TidyRow, own: Answer) -> TidyRow:
    data = own.fitted.data
    return replace(place, primary=True, effect=own.effect, data=data, df=own.df, notes=own.notes)


def _of_joint(places: dict[Any, TidyRow], joint: JointFits | str) -> Iterator[TidyRow]:
    if isinstance(joint, str):
        yield from (replace(place, notes=[f"{_NONE} {joint}"]) for place in places.values())
        return
    table, df = joint.table(), np.asarray(joint.effects.df)
    for i, (key, fitted) in enumerate(joint.fits.items()):
        if key in places:
            row = replace(places[key], notes=[*joint.shared_notes, *joint.notes_by_fit[key]])
            if not isinstance(fitted, str):
                row = replace(row, effect=table.iloc[i], data=fitted.data, df=df[i])
            yield row
