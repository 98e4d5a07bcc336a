"""What R asks of several fits, and the report of one or several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..analyses import request as asked
from ..analyses.departures import PARAMETERS
from ..analyses.estimate import estimate
from ..analyses.joint import fit_jointly
from ..data.columns.column import label_of
from ..data.columns.missing import without
from ..data.columns.visit_levels import with_shared_levels
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.several import (
    SeveralSets,
    arguments_for_each,
    check_several,
    key_of,
    subgroup_notes,
    subgroups,
    what_varies,
)
from ..data.tables.files import origin_of
from ..errors import ClncError, note_of, warn
from ..notes import Note, stored
from ..report import charts
from ..report.page.saving import destination
from ..results.fit import Fit, fit_of
from ..results.fits import Fits, fits_of
from ..results.resampling import Jackknife
from . import from_r
from .fits import described, reestimate
from .from_r import RList
from .to_r import told


def _split(
    options: list[RList], by: str | None, inputs: RList, sent: RList | None, codes: Any
) -> RList:
    """The fits' keys and, for subgroups, each row's position among them."""
    each = [from_r.options_of(given) for given in options]
    sources = [name for design in dict(inputs["designs"]).values() for name in design["sources"]]
    check_several(by, each, sources)
    if by is None or sent is None:
        return {"keys": [key_of(one, what_varies(each)) for one in each], "notes": []}
    column = without(from_r.column(by, sent), codes)
    groups, loaded = subgroups(column), from_r.load(inputs)
    present = column if loaded.present is None else column.rows(loaded.present)
    return {
        "keys": list(map(label_of, groups)),
        "index": np.arange(1, len(groups) + 1) @ np.array(list(groups.values())),
        "notes": list(map(stored, subgroup_notes(present, loaded, each[0]))),
    }


def _shared_levels(sets: list[RList]) -> RList:
    """Each fit's coding, given that of the others."""
    each = [from_r.options_of(inputs["options"]) for inputs in sets]
    columns = {
        name: without(from_r.column(name, inputs["columns"][name]), own.missing_codes(name))
        for inputs, own in zip(sets, each, strict=True)
        for name in own.outcomes
    }
    shared = with_shared_levels(columns, each, notes := list[Note]())
    codings = [{"levels": own.levels, "zero_values": own.zero_values} for own in shared]
    return {"codings": codings, "notes": list(map(stored, notes))}


def _fits(several: RList, origin: Any = None) -> Fits:
    def prepared(inputs: RList) -> AnalysisSet:
        return replace(from_r.prepare(inputs), origin=origin)

    sets: dict[str, AnalysisSet | Note] = {}
    for key, inputs in zip(several["keys"], several["sets"], strict=True):
        try:
            sets[key] = from_r.held_note(inputs) if isinstance(inputs, str) else prepared(inputs)
        except ClncError as error:
            if several["by"] is None:
                raise
            sets[key] = note_of(error)
    whole = several["whole"] and prepared(several["whole"])
    found = SeveralSets(sets, several["by"], tuple(from_r.held_notes(several)), whole)
    joint = fit_jointly(found, several.get("term", "delta"))
    return fits_of(joint.jackknifed() if several.get("jackknife") else joint)


def _fit_many(several: RList) -> RList:
    fits = _fits(several)
    warn(fits._records)
    return {
        "jackknives": [reestimate(each) for each in fits.values() if isinstance(each, Jackknife)],
        "fits": [
            described(fit, inputs) if isinstance(fit, Fit) else None
            for fit, inputs in zip(fits._fits.values(), several["sets"], strict=True)
        ],
        "table": fits.tidy(),
        "is_ratio": fits._joint.scale.is_ratio,
        "vcov": fits.cov_params().to_numpy().ravel(),
        "homogeneity": fits.homogeneity,
        **told(fits),
        "json": fits.to_json(),
        "chart": charts.of_several(fits._joint),
    }


def _report(
    path: str,
    request: RList,
    inputs: RList | None,
    several: RList | None,
    covariates: RList,
    call: str,
) -> str:
    origin = None if request["input"] is None else origin_of(request["input"], instead_of=path)
    file = destination(path, request["figures"])
    result: Fit | Fits
    if several is not None:
        result = _fits(several, origin)
    else:
        result = fit_of(estimate(replace(from_r.prepare(inputs or {}), origin=origin)))
    wanted = asked.Request(
        **{name: request[name] for name in asked.PLAIN_FIELDS},
        departures={name: request[name] for name in PARAMETERS},
        call=call,
        covariates={name: from_r.column(name, sent) for name, sent in dict(covariates).items()},
    )
    return str(result._report(file, wanted))


ACTIONS: dict[str, Callable[..., Any]] = {
    "arguments_for_each": lambda **arguments: arguments_for_each(arguments),
    "shared_levels": _shared_levels,
    "split": _split,
    "fit_many": _fit_many,
    "average": lambda several, **arguments: _fits(several).average(**arguments),
    "report": _report,
}
