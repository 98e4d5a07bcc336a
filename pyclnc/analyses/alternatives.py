"""What a report sets beside its answer: the usual contrasts, and other ways to the same effect."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ..data.formulas.designs import INTERCEPT_ALONE
from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.catalogue import DEFAULT, RECOMMENDED
from ..estimators.contrasts import AS_TREATED, ITT, PER_PROTOCOL
from ..estimators.definition import MODIFIER_OPTIONS, Method
from ..estimators.engine.arrays import CONSTANT, changed
from ..estimators.model.assumptions import ASSUMPTIONS, Dropout
from ..estimators.model.families import BINARY
from ..notes import BLIND_RUN, DELTA, DIFFERENCE, Note
from . import doses
from .answer import Answer, answer
from .by_arm import itt_delta
from .estimate import attempt
from .fitting.fitted import FittedChange, FittedTrial
from .jackknife import is_needed
from .regressions import as_treated, per_protocol, two_stage

COMPLIERS, TWO_STAGE = "compliers", "two_stage"
# The kinds of note that cast no doubt on an estimate.
_HARMLESS = (doses.NO_PER_DOSE, "nobody_refused", "everybody_complied")


def _set_for(data: AnalysisSet, method: Method) -> AnalysisSet | Note:
    """The rows that a method uses, with what the set has been told since it was made."""
    other = data.for_method(method)
    if other is data or isinstance(other, Note):
        return other
    marks = [BLIND_RUN] if BLIND_RUN in data.notes else []
    kept = {name: getattr(data, name) for name in ("labels", "subset", "subgroup", "origin")}
    return replace(other, notes=tuple(dict.fromkeys([*marks, *other.notes])), **kept)


def _refitted(
    own: Answer, method: Method, term: str, dropout: Dropout | None = None
) -> Answer | None:
    """With the same kind of interval, if there is one. Dropout is by default the method's."""
    dropout = dropout or method.dropout
    if (method.name, dropout) == (own.fitted.method.name, own.fitted.dropout):
        return replace(own, term=term)
    if isinstance(data := _set_for(own.fitted.data, method), Note):
        return None
    data = replace(
        data,
        trial=changed(data.trial, dropout=dropout),
        options=changed(data.options, method=method.name, compared=(), dropout=dropout.name),
    )
    if dropout.fills:  # which allows no modifiers
        designs = {**data.designs, **dict.fromkeys(MODIFIER_OPTIONS, INTERCEPT_ALONE)}
        plain = changed(data.trial, **dict.fromkeys(MODIFIER_OPTIONS, CONSTANT))
        data = replace(data, trial=plain, designs=designs)
    if isinstance(fitted := attempt(data, method), Note):
        return None
    alike = own.fitted.method.has_delta
    return answer(fitted, term, own.left_out is not None if alike else is_needed(fitted))


def _two_stage(own: Answer) -> pd.Series | None:
    return two_stage(own.fitted.data)


def itt(own: Answer) -> pd.Series | None:
    """From the same analysis, and on the same scale."""
    if own.measure == "difference":
        return own.row("itt_difference")
    if isinstance(own.fitted, FittedChange) and own.fitted.method.balances:
        found = itt_delta(own.fitted) if own.left_out is None else own.left_out.by_arm
        return None if found is None else found.table().squeeze()
    other = _refitted(own, ITT, "delta")
    return other and other.delta


def is_by_arm_alone(fitted: FittedTrial) -> bool:
    """If everybody complied, two-stage least squares is the arms' own regression."""
    return not (fitted.method.has_delta or any(fitted.noncompliers))


def usual_contrasts(own: Answer, by_arm: pd.Series | None) -> dict[str, pd.Series | None]:
    """On the answer's scale, by name. A ratio within subjects has no two-stage least squares."""
    data, method = own.fitted.data, own.fitted.method
    found = {ITT.name: by_arm}
    if is_by_arm_alone(own.fitted):
        return found
    if own.measure == "difference":
        found[COMPLIERS] = own.row("difference")
        if method.has_delta:
            found[TWO_STAGE] = _two_stage(own)
        return found | {PER_PROTOCOL.name: per_protocol(data), AS_TREATED.name: as_treated(data)}

    def delta_by(other: Method) -> pd.Series | None:
        refitted = _refitted(own, other, "delta")
        return refitted and refitted.delta

    found[COMPLIERS] = own.delta if method.for_compliers else delta_by(RECOMMENDED)
    if not data.trial.family.is_ratio:
        found[TWO_STAGE] = _two_stage(own)
    return found | {each.name: delta_by(each) for each in (PER_PROTOCOL, AS_TREATED)}


class Alternative(NamedTuple):
    kind: str  # "measure", "dropout", a method's name, or TWO_STAGE
    measure: str
    effect: pd.Series | None
    made_with: tuple[Method, Dropout]
    notes: tuple[Note, ...] = ()  # those that the answer lacks, and that could bear on its measure
    is_doubtful: bool = False  # it is on the other measure, and a warning is about that alone


def _alternative(
    kind: str, own: Answer, term: str, made_with: tuple[Method, Dropout]
) -> Alternative:
    measure, (method, dropout) = DELTA if term == DELTA else DIFFERENCE, made_with
    if (other := _refitted(own, method, term, dropout)) is None:
        return Alternative(kind, measure, None, made_with)
    every = [note for note in other.notes if note.concerns(measure) and note.kind not in _HARMLESS]
    notes = tuple(note for note in every if note.concerns(own.measure) and note not in own.notes)
    is_doubtful = any(not note.concerns(own.measure) for note in every)
    return Alternative(kind, measure, other.effect, made_with, notes, is_doubtful)


def _other_assumption(fitted: FittedTrial) -> tuple[Method, Dropout]:
    """The record's own choice, unless the method cannot make that one but can make a third."""
    own, method = fitted.dropout, fitted.method
    named = ASSUMPTIONS[own.other]
    unlike = (each for each in ASSUMPTIONS.values() if each.handling is not own.handling)
    other = next(filter(method.takes, (named, *unlike)), None)
    return (RECOMMENDED, named) if other is None else (method, other)


def other_analyses(own: Answer) -> tuple[list[Alternative], float]:
    """And how far the assumption about dropout moves the answer, in its standard errors."""
    fitted, found, shift = own.fitted, list[Alternative](), 0.0
    trial, method = fitted.data.trial, fitted.method
    if not (method.for_compliers or method.as_randomised):
        return found, shift
    difference = "itt_difference" if method.as_randomised else "difference"
    as_fitted = method, fitted.dropout
    if own.measure == "delta" and own.means is not None:
        found.append(_alternative("measure", own, difference, as_fitted))
        if trial.family.is_ratio and method.for_compliers:
            found.append(Alternative(TWO_STAGE, "difference", _two_stage(own), as_fitted))
    elif own.measure == "difference" and not fitted.unidentified:
        found.append(_alternative("measure", own, "delta", as_fitted))
    # By intention to treat only the difference can be had under both assumptions.
    if (
        trial.has_dropouts
        and own.means is not None
        and (method.for_compliers or own.term != "delta")
    ):
        used, dropout = _other_assumption(fitted)
        found.append(_alternative("dropout", own, own.term, (used, dropout)))
        # By one method, so that only the assumption moves it.
        start, moved = _refitted(own, used, own.term, fitted.dropout), found[-1].effect
        if start is not None and moved is not None and own.effect["std_error"] > 0:
            shift = abs(moved["estimate"] - start.effect["estimate"]) / own.effect["std_error"]
    has_papers_ratio = (
        not method.has_delta and trial.has_baseline and trial.family.name == BINARY.name
    )
    if has_papers_ratio or (method.for_compliers and not fitted.unidentified):
        other = RECOMMENDED if method.name == DEFAULT.name else DEFAULT
        found.append(_alternative(other.name, own, "delta", (other, other.dropout)))
    return found, shift
