"""What a report sets beside its answer: the usual contrasts, and other ways to the same effect."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ..data.formulas.designs import INTERCEPT_ALONE
from ..estimators.catalogue import DEFAULT, RECOMMENDED
from ..estimators.contrasts import AS_TREATED, ITT, PER_PROTOCOL
from ..estimators.definition import MODIFIER_OPTIONS, Method
from ..estimators.engine.arrays import CONSTANT, changed
from ..estimators.model.assumptions import AT_RANDOM, BY_TYPE
from . import doses
from .answer import Answer, answer
from .by_arm import itt_delta
from .fitting.fitted import Failure, analyse
from .regressions import instrumented

COMPLIERS, TWO_STAGE = "compliers", "two_stage"


def _refitted(own: Answer, method: Method, term: str, *, at_random: bool) -> Answer | None:
    """On the same subjects, with the same kind of interval. Dropout at random has no modifiers."""
    data = own.fitted.data
    if method.name == own.fitted.method.name and at_random == own.fitted.dropout.fills:
        return replace(own, term=term)
    data = replace(
        data,
        trial=changed(data.trial, dropout=AT_RANDOM if at_random else BY_TYPE),
        options=changed(data.options, dropout=(AT_RANDOM if at_random else BY_TYPE).name),
    )
    if at_random:
        designs = {**data.designs, **dict.fromkeys(MODIFIER_OPTIONS, INTERCEPT_ALONE)}
        plain = changed(data.trial, **dict.fromkeys(MODIFIER_OPTIONS, CONSTANT))
        data = replace(data, trial=plain, designs=designs)
    fitted = analyse(data, method)
    return None if isinstance(fitted, Failure) else answer(fitted, term, own.left_out is not None)


def _two_stage(own: Answer) -> pd.Series:
    subjects = own.fitted.data.subjects
    return instrumented(own.fitted.data, subjects.received, subjects.assigned, True, own.df)


def itt(own: Answer) -> pd.Series | None:
    """From the same analysis, and on the same scale."""
    if own.measure == "difference":
        return own.row("itt_difference")
    if own.fitted.method.balances:
        found = itt_delta(own.fitted) if own.left_out is None else own.left_out.by_arm
        return None if found is None else found.table().squeeze()
    other = _refitted(own, ITT, "delta", at_random=False)
    return other and other.delta


def usual_contrasts(own: Answer, by_arm: pd.Series | None) -> dict[str, pd.Series | None]:
    """On the answer's scale, by name. A ratio within subjects has no two-stage least squares."""
    data, method = own.fitted.data, own.fitted.method
    z, x = data.subjects.assigned, data.subjects.received
    found = {ITT.name: by_arm}
    if own.measure == "difference":
        return found | {
            COMPLIERS: own.row("difference"),
            TWO_STAGE: _two_stage(own),
            PER_PROTOCOL.name: instrumented(data, x, x, x == z, own.df),
            AS_TREATED.name: instrumented(data, x, x, True, own.df),
        }

    def delta_by(other: Method) -> pd.Series | None:
        refitted = _refitted(own, other, "delta", at_random=False)
        return refitted and refitted.delta

    found[COMPLIERS] = own.delta if method.for_compliers else delta_by(RECOMMENDED)
    if not data.trial.family.is_ratio:
        found[TWO_STAGE] = _two_stage(own)
    return found | {each.name: delta_by(each) for each in (PER_PROTOCOL, AS_TREATED)}


class Alternative(NamedTuple):
    kind: str  # "measure", "dropout", a method's name, or TWO_STAGE
    measure: str
    effect: pd.Series | None
    notes: tuple[str, ...] = ()  # those that the answer does not have


def _alternative(kind: str, own: Answer, other: Answer | None) -> Alternative:
    if other is None:
        return Alternative(kind, own.measure, None)
    known = (*own.notes, doses.why_not(other.fitted))
    notes = tuple(note for note in other.notes if note not in known)
    return Alternative(kind, other.measure, other.effect, notes)


def other_analyses(own: Answer) -> tuple[list[Alternative], float]:
    """And how far the assumption about dropout moves the answer, in its standard errors."""
    fitted, found, shift = own.fitted, list[Alternative](), 0.0
    trial, method = fitted.data.trial, fitted.method
    if not (method.for_compliers or method.as_randomised):
        return found, shift
    difference = "itt_difference" if method.as_randomised else "difference"
    if own.measure == "delta" and own.means is not None:
        found.append(Alternative("measure", "difference", own.row(difference)))
        if trial.family.is_ratio and method.for_compliers:
            found.append(Alternative(TWO_STAGE, "difference", _two_stage(own)))
    elif own.measure == "difference" and not fitted.unidentified:
        found.append(Alternative("measure", "delta", own.delta))
    # By intention to treat only the difference can be had under both assumptions.
    if (
        trial.has_dropouts
        and own.means is not None
        and (method.for_compliers or own.term != "delta")
    ):
        by_type, at_random = (
            _refitted(own, RECOMMENDED, own.term, at_random=each) for each in (False, True)
        )
        found.append(_alternative("dropout", own, by_type if fitted.dropout.fills else at_random))
        if by_type and at_random and own.effect["std_error"] > 0:
            shift = (
                abs(at_random.effect["estimate"] - by_type.effect["estimate"])
                / own.effect["std_error"]
            )
    if method.for_compliers and not fitted.unidentified:
        other = RECOMMENDED if method.name == DEFAULT.name else DEFAULT
        refitted = _refitted(own, other, "delta", at_random=False)
        found.append(_alternative(other.name, own, refitted)._replace(measure="delta"))
    return found, shift
