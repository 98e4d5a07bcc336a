"""What R asks of a plan. Its result keeps the columns that were analysed, and never a seed."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from ..analyses.fitting.fitted import FittedTrial
from ..analyses.joint import JointFits
from ..data.columns.column import EXACT, Column
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.options_used import options_used
from ..errors import warn
from ..notes import Note, stored
from ..plans import running
from ..plans.extracts import Extract
from ..plans.fitting import FittedOutcome
from ..plans.outcomes import PlannedOutcome
from ..plans.results import Origin
from . import from_r
from .from_r import RList
from .to_r import told


def _packed(column: Column, blind: bool) -> RList:
    """As `from_r.column` reads it. A row's number could undo the shuffle of the rows."""
    if column.values.dtype.kind in "iu" and np.abs(column.values.astype(float)).max() >= EXACT:
        column = column.as_labelled()
    values = column.values
    if column.labels is not None:
        values = np.where(column.missing(), np.nan, values + 1)
    rows = None if blind or column.row_numbers is None else np.asarray(column.row_numbers)
    as_read = {"codes": column.codes, "temporal": column.temporal, "type": column.values.dtype.str}
    return {
        "values": values,
        "labels": column.labels,
        "categorical": column.categorical,
        "ordered": column.ordered,
        "declared": column.missing_words,
        "blank": column.blanks() if column.missing_words else None,
        "rows": rows,
        "as_read": json.dumps(as_read, default=float),
    }


def _options(data: AnalysisSet | Note) -> RList | str:
    if isinstance(data, Note):
        return stored(data)
    used = options_used(data) | {"listed_arms": data.options.listed_arms or None}
    return {name: value for name, value in used.items() if value is not None}


def _outcome(fitted: FittedOutcome, extract: Extract, blind: bool) -> RList:
    """R makes its own fit, or fits, from `sets`."""
    planned, result = fitted.planned, fitted.result
    found: RList = {
        "name": planned.name,
        "planned": planned.to_json(),
        "columns": {name: _packed(each, blind) for name, each in extract.columns.items()},
        "notes": list(map(stored, extract.notes)),
        "outcomes": planned.reading_all().outcomes,
        "term": planned.term,
    }
    if isinstance(result, JointFits):
        sets = result.sets.sets
        return found | {"keys": list(sets), "sets": list(map(_options, sets.values()))}
    if isinstance(result, FittedTrial):
        return found | {"sets": [_options(result.data)]}
    return found | {"reason": result}


def _run(path: object, blind: object, seed: object) -> RList:
    inputs = running.gather(path, blind, seed)
    results = running.analyse(inputs)
    warn(results._records)
    pairs = zip(results._outcomes, inputs.extracts, strict=True)
    return {
        "origin": json.dumps(asdict(inputs.origin)),
        "outcomes": [_outcome(fitted, extract, results.blind) for fitted, extract in pairs],
        "table": results.tidy().fillna(dict.fromkeys(("arm", "subgroup", "level"), "")),
        "json": results.to_json(),
        **told(results),
        "blind": results.blind,
    }


def _report(origin: str, outcomes: list[RList], path: object, figures: object, call: str) -> str:
    inputs = running.Inputs(
        Origin(**json.loads(origin)),
        [PlannedOutcome.from_json(each["planned"]) for each in outcomes],
        [
            Extract(
                {n: from_r.column(n, x) for n, x in each["columns"].items()},
                from_r.held_notes(each),
            )
            for each in outcomes
        ],
    )
    file = inputs.origin.spare(path, figures)
    return str(running.analyse(inputs)._report(file, figures, call))


ACTIONS: dict[str, Callable[..., Any]] = {"run": _run, "plan_report": _report}
