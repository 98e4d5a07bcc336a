"""The analysis sets of several visits, subgroups, arms or thresholds, from one reading."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ...errors import (
    ClncError,
    as_list,
    note_of,
    refusal,
)
from ...estimators.catalogue import DEFAULT, METHODS
from ...estimators.engine.arrays import Array
from ...estimators.model.assumptions import ASSUMPTIONS
from ...notes import Note, Place, listing, plural
from ..columns import treatment
from ..columns.coding import look_alikes
from ..columns.column import Column, label_of, number_of
from ..columns.missing import lost_levels
from ..columns.visit_levels import with_shared_levels
from ..options import Options, refuse_unordered
from .analysis_set import AnalysisSet, analysis_set
from .loading import UsedColumns, load

MOST_SUBGROUPS = 100
_BY_OUTCOME = ("before", "after", "times", "size")


@dataclass(frozen=True, eq=False)
class SeveralSets:
    """Each key's analysis set or, for a subgroup that has none, the reason."""

    sets: dict[Any, AnalysisSet | Note]
    by: str | None
    notes: tuple[Note, ...] = ()
    whole: AnalysisSet | None = None  # all of the subgroups together

    @property
    def options(self) -> list[Options]:
        return [data.options for data in self.sets.values() if isinstance(data, AnalysisSet)]

    @property
    def varies(self) -> str:
        """The argument whose values are the keys."""
        return "by" if self.by is not None else what_varies(self.options)

    @property
    def set_aside(self) -> Mapping[str, int]:
        """The subjects of each arm that is in none of the fits."""
        if self.whole is not None:
            return self.whole.set_aside
        each = [data.set_aside for data in self.sets.values() if isinstance(data, AnalysisSet)]
        return {arm: n for arm, n in each[0].items() if all(arm in other for other in each)}

    def differences(self) -> dict[str, Any]:
        """The arguments in which the fits differ."""
        options = self.options
        if self.by is not None:
            return {"by": self.by}
        if self.varies == "arms":
            return {"arms": [*(options[0].arms or ())[:1], *self.sets]}
        given = {n: [getattr(o, n) for o in options] for n in (*_BY_OUTCOME, "threshold")}
        return {name: each for name, each in given.items() if each.count(each[0]) < len(each)}


def options_for_each(arguments: Mapping[str, Any]) -> list[Options]:
    return [Options(**each) for each in arguments_for_each(arguments)]


def arguments_for_each(arguments: Mapping[str, Any]) -> list[dict[str, Any]]:
    """One of after=, arms= and threshold= may hold a value for each fit. No value is examined."""
    for name in ("arms", "earlier"):
        refuse_unordered(name, arguments.get(name))
    arms, thresholds = (as_list(arguments.get(name)) for name in ("arms", "threshold"))
    if not thresholds:
        raise refusal("`threshold=` holds no value.")
    pairs: list[Any] = [[arms[0], arm] for arm in arms[1:]] or [arguments.get("arms")]
    listed = {"listed_arms": arms} if len(pairs) > 1 else {}
    return [
        listed | outcome | {"arms": pair, "threshold": threshold}
        for outcome, pair, threshold in product(_by_outcome(arguments), pairs, thresholds)
    ]


def _by_outcome(arguments: Mapping[str, Any]) -> list[dict[str, Any]]:
    """`before`, `times` and `size` may each be given once, or once for each of `after`."""
    afters = as_list(arguments["after"])
    varying = {"after": afters, "before": as_list(arguments["before"])}
    for name in ("times", "size"):
        pairs = as_list(arguments.get(name))
        nested = all(isinstance(each, (list, tuple)) for each in pairs)
        single = varying["before"] == [None] and len(afters) > 1  # no baseline, and so no pairs
        varying[name] = pairs if nested or single else [arguments.get(name)]
    if not afters:
        raise refusal("`after=` names no column.")
    for name, values in varying.items():
        if len(values) not in (1, len(afters)):
            raise refusal(
                "Give `{name}=` once, or once for each of the {count} in `after=`.",
                name=name,
                count=len(afters),
            )
    method = METHODS.get(str(arguments.get("method")), DEFAULT)
    assumption = ASSUMPTIONS.get(str(arguments.get("dropout")), method.dropout)
    if assumption.from_earlier and len(set(map(str, varying["before"]))) == 1:
        first = [] if arguments.get("earlier") is None else as_list(arguments["earlier"])
        if len(set(map(str, afters))) == len(afters):  # a repeat is refused later, by its name
            varying["earlier"] = [[*first, *afters[:i]] or None for i in range(len(afters))]
    elif arguments.get("earlier") and len(afters) > 1:
        raise refusal(
            "`earlier=` belongs to one outcome.", remedy="Fit each outcome's visits apart."
        )
    return [
        dict(arguments) | {name: values[i % len(values)] for name, values in varying.items()}
        for i in range(len(afters))
    ]


def key_of(options: Options, varies: str) -> str:
    value = getattr(options, varies)
    return value if varies == "after" else label_of(value[-1] if varies == "arms" else value)


def _varying(options: list[Options]) -> list[str]:
    names = ("after", "arms", "threshold")
    return [name for name in names if len({str(getattr(each, name)) for each in options}) > 1]


def what_varies(options: list[Options]) -> str:
    return next(iter(_varying(options)), "after")


def subgroups(column: Column) -> dict[Any, Array]:
    """Each level's rows. A level that is a number has that number as its key."""
    labelled = column.as_labelled()
    labels = labelled.labels or ()
    if not 2 <= len(labels) <= MOST_SUBGROUPS:
        raise refusal(
            "`by=` needs 2 to {most} subgroups, but {name:column} has {values}.",
            plain="There must be 2 to {most} subgroups, but {name:column} has {values}.",
            remedy="Cut a measurement into bands first.",
            most=MOST_SUBGROUPS,
            name=column.name,
            values=plural(len(labels), "value"),
        )
    numbers = [number_of(label) for label in labels]
    keys: list[Any] = list(labels)
    if not np.isnan(numbers).any() and len(set(numbers)) == len(numbers):
        keys = [int(n) if abs(n) < 2**53 and n == int(n) else n for n in numbers]
        return {keys[i]: labelled.values == i for i in np.argsort(numbers)}
    return {key: labelled.values == i for i, key in enumerate(keys)}


def check_several(by: object, options: list[Options], covariates: Iterable[str] = ()) -> None:
    first, afters = options[0], [each.after for each in options]
    varying = _varying(options) + ([] if by is None else ["by"])
    if len(varying) > 1:
        raise refusal(
            "Only one of `{one}=` and `{other}=` may vary between the fits.",
            one=varying[0],
            other=varying[1],
        )
    varies = what_varies(options)
    if len(set(keys := [key_of(each, varies) for each in options])) < len(keys):
        what = "columns" if varies == "after" else "values"
        raise refusal(
            "`{option}=` must name different {what}, not {keys}.",
            option=varies,
            what=what,
            keys=listing(keys),
        )
    if len({(each.assigned, each.received) for each in options}) > 1:
        raise refusal("Every fit must have the same arm and the same treatment.")
    if later := [name for name in afters if name in covariates]:
        raise refusal(
            "{later} is in `after=`, and cannot be a covariate.", later=listing(later, columns=True)
        )
    if not varying:
        raise refusal(
            "`fit_many()` needs several columns in `after=`, subgroups in `by=`, three or more "
            "arms in `arms=`, or several values in `threshold=`."
        )
    if by is not None and not isinstance(by, str):
        raise refusal("`by=` must be one column's name.")
    if by in (first.after, first.assigned, first.received, *(first.earlier or ())):
        raise refusal("Subgroups must be known at baseline, which {by:column} is not.", by=by)


def subgroup_notes(column: Column, loaded: UsedColumns, options: Options) -> tuple[Note, ...]:
    rows = column.missing()
    if options.arms:
        for other in treatment.arms(loaded.columns, options, []).others.values():
            rows = rows & ~other
    lost = rows.sum() if loaded.freq is None else loaded.freq[rows].sum()
    left_out = Note(
        "no_subgroup",
        "Left out {who} with missing {name:column}.",
        plain="The subgroups leave out {who} with missing {name:column}.",
        who=plural(lost, "subject"),
        name=column.name,
    )
    return (*lost_levels(column), *look_alikes(column), *([left_out] if lost else []))


def prepare_several(data: Any, options: list[Options], by: str | None) -> SeveralSets:
    check_several(by, options)
    first = options[0]
    outcomes = [name for each in options[1:] for name in each.outcomes]
    others = [name for each in options[1:] for name in each.columns()] + ([by] if by else [])
    loaded = load(data, replace(first, other_outcomes=tuple(outcomes), other_columns=tuple(others)))
    check_several(by, options, loaded.covariates)
    if by is None:
        varies, notes = what_varies(options), list[Note]()
        options = with_shared_levels(loaded.columns, options, notes)
        sets: dict[Any, AnalysisSet | Note] = {
            key_of(o, varies): analysis_set(loaded, o) for o in options
        }
        return SeveralSets(sets, None, tuple(notes))
    # A fault of the whole table is no subgroup's own.
    return subgroup_sets(loaded, analysis_set(loaded, first), by)


def subgroup_sets(loaded: UsedColumns, whole: AnalysisSet, by: str) -> SeveralSets:
    options, sets = whole.options, dict[Any, AnalysisSet | Note]()
    for key, members in subgroups(loaded.columns[by]).items():
        try:
            own = analysis_set(loaded, options, members)
            sets[key] = replace(
                own, subset=Place(subgroup=by, level=str(key)).words, subgroup=(by, key)
            )
        except ClncError as error:
            sets[key] = note_of(error)
    return SeveralSets(sets, by, subgroup_notes(loaded.columns[by], loaded, options), whole)
