"""From what is asked about, to a report's file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..analyses.comparison import estimate
from ..analyses.findings import findings
from ..analyses.joint import JointFits
from ..analyses.request import Outcome, Request
from ..errors import ClncError, one_of, warn
from ..report.page.saving import destination, save
from ..report.page.sections import document


def write_report(
    path: object, outcomes: Sequence[Outcome], request: Request, known: Sequence[str]
) -> Path:
    """`known` holds the warnings that the user has had already."""
    file, found = destination(path, request.figures), findings(outcomes, request)
    notes = [note.text for note in found.notes]
    save(file, document(found), notes, request.figures)
    warn(note for note in notes if not any(each.endswith(note) for each in known))
    return file


def outcome_of(joint: JointFits, request: Request) -> Outcome:
    """The main analysis is of every arm, of the whole trial, or else of one of the fits."""
    varies, key = joint.sets.varies, next(iter(joint.fits))
    if request.primary_visit is not None:
        if varies != "after":
            raise ClncError(
                "primary_visit= would be ignored: these fits are not of several visits."
            )
        key = one_of("primary_visit=", request.primary_visit, joint.fits)
    if joint.sets.whole is not None:
        main = [estimate(joint.sets.whole)]
    elif varies == "arms":
        main = joint.found
    elif isinstance(own := joint.fits[key], str):
        raise ClncError(f"There is no fit for '{key}'. {own}")
    else:
        main = [own]
    primary = request.primary or (None if joint.term == "delta" else "difference")
    return Outcome(main, [joint], None, primary, request.better, bool(joint.left_out) or None)
