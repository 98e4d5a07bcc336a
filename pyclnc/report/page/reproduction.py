"""The one section with code: the call, the versions, the seed and the files' digests."""

from __future__ import annotations

import platform
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from ...analyses.findings import Findings
from ...data.options import ROLES, declared
from ...data.prepare.analysis_set import AnalysisSet
from ...data.prepare.options_used import options_used
from ...version import __version__
from ..blocks import Code, Definitions, Part
from ..quoting import python_literal


def _about(by_column: Any, data: AnalysisSet) -> Any:
    """The part of a dict or a list of columns that this fit uses."""
    own = [name for name in by_column or () if name in (*data.options.columns(), *data.baseline)]
    return ({n: by_column[n] for n in own} if isinstance(by_column, dict) else own) or None


def _python_call(data: AnalysisSet, function: str = "fit", **changes: object) -> str:
    """The call that gives this fit, with the options that are not at their defaults."""
    if data.subgroup is not None:
        by, level = data.subgroup
        whole = _python_call(replace(data, subgroup=None), "fit_many", by=by)
        return f"{whole}[{python_literal(level)}]"
    origin, defaults = data.origin or {}, {each.name: each.default for each in declared()}
    table = "data" if not origin or "through" in origin else repr(origin["file"])
    if origin.get("options") and table != "data":
        table = f"pyclnc.read({table}, {origin['options']})"
    given = options_used(data) | changes
    if function == "fit":  # one of several visits was also given the others' codes
        given |= {
            name: _about(given[name], data)
            for name in ("levels", "blank_is_no", "zero_values", "factors")
        }
        if isinstance(given["na_values"], dict):
            given["na_values"] = _about(given["na_values"], data)
    options = {
        name: value
        for name, value in given.items()
        if name in ROLES or (value != defaults.get(name) and (name, value) != ("effect", "1"))
    }
    arguments = [table, *(f"{name}={python_literal(value)}" for name, value in options.items())]
    return f"pyclnc.{function}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"


def section(found: Findings) -> list[Part]:
    request, drawn, origin = (
        found.request,
        found.details[0].bootstrap,
        found.main.fitted.data.origin,
    )
    libraries = [
        f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas", "formulaic")
    ]
    facts = {
        "Software": ", ".join(
            [f"pyclnc {__version__}", f"Python {platform.python_version()}", *libraries]
        ),
        "Seed": str(drawn.seed) if drawn else "None is needed: nothing here is random.",
        "Input file": "None: the table was given in memory, so there is no SHA-256.",
    }
    if found.is_blind:
        own = f" The bootstrap's is {drawn.seed}." if drawn else ""
        facts["Seed"] = f"That of the shuffle is withheld, so the call gives another shuffle.{own}"
    asked = [f"bootstrap={drawn.reps}"] if drawn else []
    asked += [
        f"{n}={np.ravel(v).tolist()}" for n, v in found.request.departures.items() if v is not None
    ]
    stated = {name: getattr(request, name) for name in ("primary", "better", "primary_visit")}
    asked += [f"{name}={value!r}" for name, value in stated.items() if value is not None]
    if asked:
        facts["Report options"] = ", ".join(asked)
    if request.inputs is not None:
        del facts["Input file"]
        facts |= request.inputs
    elif origin:
        facts |= {"Input file": origin["file"], "SHA-256": origin["sha256"]}
        if "through" in origin:
            facts["Input file"] += ", as it was read. The table may have been changed since."
        if "subjects" in origin:
            facts["Subjects' file"] = f"{origin['subjects']}, SHA-256 {origin['subjects_sha256']}"
    call, data = found.request.call, found.main.fitted.data
    for joint in () if call else found.outcomes[0].beside:
        call = _python_call(data, "fit_many", **joint.sets.differences())
    return [Code(call or _python_call(data)), Definitions(facts)]
