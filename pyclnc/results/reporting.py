"""From what is asked about, to a report's file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..analyses.answer import choose, term_of
from ..analyses.estimate import estimate
from ..analyses.findings import findings
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.jackknife import Jackknives
from ..analyses.joint import JointFits
from ..analyses.request import Outcome, Request
from ..errors import ClncError, one_of, refusal, warn
from ..merging import unheard
from ..notes import Note, Words
from ..report.page.saving import save
from ..report.page.sections import document


def write_report(
    file: Path, outcomes: Sequence[Outcome], request: Request, known: Sequence[Note]
) -> Path:
    """`known` holds the warnings that the user has had already."""
    found = findings(outcomes, request)
    notes = list(found.notes)
    save(file, document(found), notes, request.figures)
    warn(unheard(notes, known))
    return file


def no_fit_for(key: object, reason: Words) -> Note:
    return Note("no_fit", "There is no fit for {key:quoted}. {reason}", key=str(key), reason=reason)


def outcome_of_fit(fitted: FittedTrial, request: Request, jackknives: Jackknives) -> Outcome:
    choice = choose([fitted], term_of(fitted, request.primary), None, jackknives)
    return Outcome([choice.answer(fitted)], better=request.better)


def outcome_of_fits(joint: JointFits, request: Request) -> Outcome:
    main = _main(joint, request.primary_visit)
    term = term_of(main[0], request.primary or (None if joint.term == "delta" else "difference"))
    choice = choose(main, term, bool(joint.left_out) or None, joint.jackknives)
    return Outcome(list(map(choice.answer, main)), [choice.compared(joint)], better=request.better)


def _main(joint: JointFits, visit: str | None) -> list[FittedTrial]:
    """The main analysis is of every arm, of the whole trial, or else of one of the fits."""
    varies, key = joint.sets.varies, next(iter(joint.fits))
    if visit is not None:
        if varies != "after":
            raise refusal(
                "`primary_visit=` would be ignored: these fits are not of several visits."
            )
        key = one_of(Words("`primary_visit=`"), visit, joint.fits)
    if joint.sets.whole is not None:
        return [estimate(joint.sets.whole)]
    if varies == "arms":
        return joint.found
    if not isinstance(own := joint.fits[key], FittedTrial):
        raise ClncError(no_fit_for(key, own))
    return [own]
