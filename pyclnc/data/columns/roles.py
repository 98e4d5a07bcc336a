"""Codes the columns that are not covariates, on every row."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import refusal
from ...estimators.engine.arrays import Array
from ...estimators.model.families import seen
from ...notes import Note, Words
from ..options import Options
from . import coding, treatment
from .column import Column
from .indicators import blank_is_no
from .outcomes import Categories, code_outcomes

ONLY_DROPOUTS = Words("dropouts alone")


def lacking(name: str) -> Words:
    """A reason to drop a row."""
    return Words("missing {name:column}", name=name)


def weightless(options: Options) -> Words:
    return Words("a weight of 0 in {name:column}", name=options.weights)


@dataclass(frozen=True, eq=False)
class Roles:
    arrays: dict[str, Array]  # by the field of a Trial, and "stratum"; one value per row
    unusable: dict[Words, Array]  # the rows to drop, by reason
    ones: dict[str, str]  # by 0/1 column, the label that was taken as 1
    categories: Categories
    earlier: list[Array]
    followed: Array  # the rows that have the outcome at follow-up
    arms: treatment.Arms
    cluster_name: str | Sequence[str] | None
    ungrouped: Words | None  # whose blank cluster means that they had none


def blank_columns(
    data: Mapping[str, Column], names: Iterable[object], options: Options
) -> list[str]:
    """Those with no value at all. Their first row usually shows that they have one."""
    return [
        name
        for name in names
        if isinstance(name, str)
        and data[name].label_at(0) is None
        and data[name].missing().all()
        and name not in blank_is_no(options)
    ]


def code_roles(
    data: Mapping[str, Column], freq: Array | None, options: Options, notes: list[Note]
) -> Roles:
    for name in blank_columns(data, [options.assigned, options.received], options):
        raise refusal("{column} is blank in every row.", column=data[name].words)
    arms = treatment.arms(data, options, notes)
    assigned, (received, dose) = arms.assigned, treatment.treatment(data, arms, options, notes)
    outcomes = code_outcomes(data, freq, options, notes)
    arrays = {"assigned": assigned.values, "received": received.values, **outcomes.arrays}
    if dose is not None:
        arrays["dose"] = dose
    followed, ungrouped = seen(arrays["after"]), None
    unusable = {
        lacking(options.assigned): assigned.values < 0,
        lacking(options.received): (received.values < 0) & followed,
    }
    if options.weights is not None:
        arrays["weight"] = weight = coding.numeric(data[options.weights])
        rule = Words("weights must be finite and not negative.")
        remedy = Words("Correct them or make them missing.")
        coding.require(
            data[options.weights], weight, (weight >= 0) & (weight < np.inf), rule, remedy
        )
        unusable[lacking(options.weights)] = np.isnan(weight)
        unusable[weightless(options)] = weight == 0
    if isinstance(options.p_assigned, str):
        arrays["p_assigned"] = p = coding.numeric(data[options.p_assigned])
        rule = Words("`p_assigned=` must lie strictly between 0 and 1.")
        remedy = Words("Leave out those never randomised.")
        coding.require(data[options.p_assigned], p, (p > 0) & (p < 1), rule, remedy)
        unusable[lacking(options.p_assigned)] = np.isnan(p)
    groups = {
        name: coding.identifier(data[name], notes)
        for name in dict.fromkeys(options.identifier_columns())
    }
    if options.cluster is not None:
        column = coding.crossed([groups[name] for name in options.cluster_columns])
        arrays["cluster"] = pd.factorize(column.values, sort=True)[0]
        arrays["cluster"][column.missing()] = -1
        own = assigned.values >= 0 if arms.others else slice(None)
        untreated = {Words("all the untreated"): (received.values == 0)[own]}
        if dose is not None:  # a dose below the threshold may have had its group
            untreated[Words("all who had no dose")] = ((received.values == 0) & (dose == 0))[own]
        ungrouped = _ungrouped(
            column.missing()[own], assigned.values[own], followed[own], untreated
        )
        if arms.others and column.missing()[own].all() and not column.missing().all():
            ungrouped = Words("both of these arms")
    needed = (options.strata or ()) if ungrouped else groups
    unusable |= {lacking(name): groups[name].missing() for name in needed}
    if options.strata:
        arrays["stratum"] = _crossed([groups[name] for name in options.strata])
    ones = outcomes.ones | {options.assigned: assigned.one, options.received: received.one}
    return Roles(
        arrays,
        unusable,
        ones,
        outcomes.categories,
        outcomes.earlier,
        followed,
        arms,
        options.cluster,
        ungrouped,
    )


def _ungrouped(
    blank: Array, assigned: Array, followed: Array, untreated: Mapping[Words, Array]
) -> Words | None:
    """Whose blank clusters follow from what happened after randomisation, if anybody's do."""
    if blank.all() or not blank.any():
        return None
    for who, rows in (
        (Words("the whole control arm"), assigned == 0),
        (Words("the whole treatment arm"), assigned == 1),
        *untreated.items(),
        *(
            (Words("all who refused the treatment"), (assigned == 1) & each)
            for each in untreated.values()
        ),
    ):
        if rows.any() and blank[rows].all():
            return who
    return None if followed[blank].any() else ONLY_DROPOUTS


def _crossed(columns: Sequence[Column]) -> Array:
    """A code from 0 for each combination of values."""
    first = columns[0].values
    if first.dtype.kind == "i" and first.size and 0 <= first.min() <= first.max() < first.size:
        codes = ((np.bincount(first) > 0).cumsum() - 1)[first]  # several times quicker than hashing
    else:
        codes = pd.factorize(first, use_na_sentinel=False)[0]
    for column in columns[1:]:
        more, distinct = pd.factorize(column.values, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + more)[0]
    return codes
