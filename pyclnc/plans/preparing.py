"""The analysis sets of every fit that an outcome stands for. Nothing is fitted here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..data.columns.visit_levels import with_shared_levels
from ..data.options import Options
from ..data.prepare.analysis_set import AnalysisSet, analysis_set
from ..data.prepare.loading import UsedColumns, load
from ..data.prepare.several import SeveralSets, check_several, key_of, subgroup_sets
from ..errors import ClncError, TooLittle, note_of
from ..notes import Note
from .extracts import Extract
from .faults import Faults
from .outcomes import PlannedOutcome


@dataclass(frozen=True, eq=False)
class PreparedArm:
    """One active arm against the control. A set that does not exist is its reason."""

    name: str | None
    main: AnalysisSet | Note
    visits: SeveralSets
    subgroups: dict[str, SeveralSets | Note]
    thresholds: SeveralSets


@dataclass(frozen=True, eq=False)
class Prepared:
    outcome: PlannedOutcome
    arms: Sequence[PreparedArm]


def prepared(outcomes: Sequence[PlannedOutcome], extracts: Sequence[Extract]) -> list[Prepared]:
    faults, found = Faults(), []
    for outcome, extract in zip(outcomes, extracts, strict=True):
        with faults.of(outcome.name):
            loaded = load(extract, outcome.reading_all(), measured=outcome.source.get("outcome"))
            found.append(Prepared(outcome, [_arm(loaded, outcome, pair) for pair in outcome.pairs]))
            for arm in found[-1].arms if outcome is outcomes[0] else ():
                if isinstance(arm.main, Note):
                    raise ClncError(arm.main)
    faults.refuse()
    return found


def _set(loaded: UsedColumns, options: Options) -> AnalysisSet | Note:
    """A column that cannot be read is a fault of the plan. One with too little in it is not."""
    try:
        return analysis_set(loaded, options)
    except TooLittle as error:
        return note_of(error)
    except ClncError:
        for name in options.outcomes:
            if loaded.columns[name].missing().all():
                return Note("all_missing", "{name:column} is missing for everybody.", name=name)
        raise


def _subgroups(loaded: UsedColumns, whole: AnalysisSet, by: str) -> SeveralSets:
    """A plan has one adjust= for all. That it holds the subgroups' own column is no mistake."""
    several, expected = subgroup_sets(loaded, whole, by), ("redundant_covariates", by)
    for key, data in several.sets.items():
        if isinstance(data, AnalysisSet):
            notes = tuple(note for note in data.notes if note.gist != expected)
            several.sets[key] = replace(data, notes=notes)
    return several


def _arm(loaded: UsedColumns, outcome: PlannedOutcome, pair: list[object] | None) -> PreparedArm:
    # That they are visits of one outcome is no guess here, and needs no note.
    each_visit = with_shared_levels(loaded.columns, outcome.at_each_visit(pair), [])
    options = next(each for each in each_visit if each.after == outcome.primary_visit)
    visits = {each.after: _set(loaded, each) for each in each_visit}
    main, subgroups = visits[options.after], dict[str, SeveralSets | Note]()
    for by in outcome.subgroups:
        check_several(by, [options])
        subgroups[by] = main if isinstance(main, Note) else _subgroups(loaded, main, by)
    thresholds = {
        key_of(each, "threshold"): main if each == options else _set(loaded, each)
        for each in (replace(options, threshold=value) for value in outcome.thresholds)
    }
    name = None if isinstance(main, Note) else main.ones[options.assigned]
    if pair is not None:
        name = key_of(options, "arms")
    return PreparedArm(
        name, main, SeveralSets(visits, None), subgroups, SeveralSets(thresholds, None)
    )
