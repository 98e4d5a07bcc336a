"""Who in the data is outside a comparison, and who only missed a visit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..data.columns.arm_names import is_not_randomised
from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.engine.arrays import Array
from ..notes import Words
from .request import Outcome


def unselected(data: AnalysisSet) -> dict[Words, int]:
    """For each condition of where= that leaves out whole subjects, how many."""
    facts = (note.facts for note in data.notes if note.kind == "left_out_by_where")
    # A fit that was saved by an earlier release has only `wanted`.
    return {f.get("of_subjects", f["wanted"]): f["subjects"] for f in facts if f["subjects"]}


def not_randomised(data: AnalysisSet) -> dict[str, int]:
    """By the value of the arm, such as "Screen Failure"."""
    return {label: n for label, n in data.set_aside.items() if is_not_randomised(label)}


def other_arms(sets: Sequence[AnalysisSet]) -> dict[str, int]:
    """The randomised arms that are in none of some comparisons."""
    return {
        label: n
        for label, n in sets[0].set_aside.items()
        if n and not is_not_randomised(label) and all(label in each.set_aside for each in sets)
    }


def seen_later(data: AnalysisSet, outcome: Outcome) -> Array:
    """For each row, whether it has the outcome at one of the later visits that are analysed."""
    rows = [_rows(later)[later.subjects.followed()] for later in _later_visits(data, outcome)]
    return np.isin(_rows(data), np.concatenate([np.zeros(0, dtype=int), *rows]))


def _later_visits(data: AnalysisSet, outcome: Outcome) -> Iterable[AnalysisSet]:
    own = data.options
    for joint in (each for each in outcome.beside if each.sets.varies == "after"):
        afters = list(joint.sets.sets)
        for after in afters[afters.index(own.after) + 1 :] if own.after in afters else ():
            if isinstance(later := joint.sets.sets[after], AnalysisSet):
                theirs = later.options
                # Only a plan names its outcome, and it lists nothing but that outcome's visits.
                is_visit = outcome.name or own.before or own.after in (theirs.earlier or ())
                if is_visit and (theirs.before, theirs.arms) == (own.before, own.arms):
                    yield later


def _rows(data: AnalysisSet) -> Array:
    return np.arange(data.subjects.length) if data.rows is None else data.rows
