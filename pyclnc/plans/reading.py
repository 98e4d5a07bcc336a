"""Reads a plan's file, and checks all that can be checked without the data."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import ClncError, note_of, refusal
from ..estimators.catalogue import FOR_DIFFERENCE, RECOMMENDED
from ..estimators.definition import Method
from ..notes import Note, Words
from .faults import Faults, fault
from .keys import AT_TOP, IN_OUTCOME, SHARED, faults_in, is_unset
from .outcomes import Keys, PlannedOutcome, faults_of, merged, planned
from .syntax import parsed

# The formats differ only in this default.
_METHODS = {1: RECOMMENDED, 2: FOR_DIFFERENCE}
FORMAT = max(_METHODS)


@dataclass(frozen=True)
class AnalysisPlan:
    path: Path
    sha256: str
    title: str | None
    top: Keys
    own: Mapping[str, Keys]  # by outcome, its keys as they were written
    outcomes: Sequence[PlannedOutcome]


def read_plan(path: object) -> AnalysisPlan:
    if not isinstance(path, (str, os.PathLike)):
        raise refusal("The plan must be a file's path, not {kind}.", kind=type(path).__name__)
    file = Path(os.path.expanduser(path)).absolute()
    notes: list[Note] = []
    try:
        content = file.read_bytes()
        top = parsed(content, notes)
    except (OSError, ClncError) as error:
        raise _unreadable(path, error) from error
    faults = Faults()
    top = _in_lower_case(top, faults)
    method = _default_method(top.pop("format", None), faults)
    sections = top.pop("outcomes", None)
    if not (sections and isinstance(sections, list) and all(isinstance(s, dict) for s in sections)):
        faults.add(fault("The plan needs one or more outcomes, each below a line [[outcomes]]."))
        sections = []
    wrong = faults_in(top, AT_TOP)
    for note in wrong.values():
        faults.add(note)
    own = _by_name([_in_lower_case(each, faults) for each in sections], faults)
    shared = {key: top[key] for key in top if key in SHARED and not is_unset(key, top[key])}
    outcomes = _outcomes(shared, own, method, bool(wrong), faults)
    faults.refuse()
    outcomes = [replace(each, notes=[*notes, *each.notes]) for each in outcomes]
    digest = hashlib.sha256(content).hexdigest()
    return AnalysisPlan(file, digest, top.get("title") or None, shared, own, outcomes)


def _unreadable(path: object, error: OSError | ClncError) -> ClncError:
    cause = Words("{why}.", why=error.strerror) if isinstance(error, OSError) else note_of(error)
    return refusal("Cannot read the plan {path:quoted}: {cause}", path=path, cause=cause)


def _in_lower_case(section: Keys, faults: Faults) -> dict[str, Any]:
    """A key in capitals is a fault, and is then checked as the key that was meant."""
    known = {*AT_TOP, *IN_OUTCOME, "format", "outcomes"}
    meant = {key: key.lower() if key.lower() in known else key for key in section}
    for key in (key for key in section if key != meant[key]):
        faults.add(
            fault(
                "The key {key:quoted} has capitals. Keys are in lower case: write {meant:quoted}.",
                key=key,
                meant=meant[key],
            )
        )
    return {meant[key]: value for key, value in section.items()}


def _default_method(stated: object, faults: Faults) -> Method:
    """That of the stated format."""
    if type(stated) is int and stated > FORMAT:  # its other keys may be right
        raise refusal(
            "This plan has format {stated}, and needs a newer version of pyclnc.", stated=stated
        )
    if type(stated) is int and stated in _METHODS:
        return _METHODS[stated]
    found = Words("" if stated is None else ", not {stated}", stated=repr(stated))
    template = "The plan must start with the line format = {newest}{found}."
    faults.add(fault(template, newest=FORMAT, found=found))
    return _METHODS[1]


def _by_name(sections: Sequence[dict[str, Any]], faults: Faults) -> dict[str, Keys]:
    found: dict[str, Keys] = {}
    for number, section in enumerate(sections, 1):
        name = section.get("name")
        if not isinstance(name, str) or not name.strip():
            faults.add(fault("Outcome {number} needs a `name=`, in quotes.", number=number))
            name = f"outcome {number}"
        elif name in found:
            faults.add(
                fault("Two outcomes are named {name:quoted}. Give each its own `name=`.", name=name)
            )
            name = f"outcome {number}"
        found[name] = section | {"name": name}
    return found


def _outcomes(
    top: Keys, own: Mapping[str, Keys], method: Method, top_is_wrong: bool, faults: Faults
) -> list[PlannedOutcome]:
    """A key with the wrong name or type would give false faults, so nothing is built on it."""
    outcomes, unused = [], []
    for name, section in own.items():
        wrong = list(faults_in(section, IN_OUTCOME).values())
        with faults.of(name):
            if not (wrong or top_is_wrong):
                keys, left = merged(top, section, method)
                unused.append({key: left.get(key) for key in top if key not in section})
                if not (wrong := faults_of(keys)):
                    outcomes.append(planned(keys, left))
        for note in wrong:
            faults.add(note, name)
    for key in top if len(unused) == len(own) else ():
        reasons = [each[key] for each in unused if key in each]
        if reasons and all(reason is not None for reason in reasons):
            faults.add(
                fault("`{key}=` applies to no outcome: {reason}.", key=key, reason=reasons[0])
            )
    return outcomes
