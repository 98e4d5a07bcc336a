"""The one path from a table to the subjects that are analysed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..engine.arrays import Array
from ..errors import ClncError
from ..estimators.strata import CLUSTERS, WEIGHTS, Shares, shares
from ..estimators.trial import Trial
from . import adjustment
from .accounting import Dropped, drop_rows
from .columns import Column
from .designs import Design, make_design
from .loading import Loaded, load
from .options import DESIGNS, Options
from .roles import Roles, code_roles
from .terms import Prebuilt


@dataclass(frozen=True, eq=False)
class AnalysisSet:
    """A trial with all that is needed to speak of it in the user's terms."""

    trial: Trial
    options: Options
    designs: Mapping[str, Design]
    dropped: Dropped
    notes: tuple[str, ...]
    nobs: int
    ones: Mapping[str, str]  # by 0/1 column, the label that was taken as 1
    categories: Mapping[str, float]  # of an ordinal outcome, in order, with their scores
    strata: int
    counted_in_strata: str | None  # what a stratum's share in the treatment arm is of
    clusters: Array | None  # the table's own code for each
    rows: Array | None  # which of the table's rows are used; None for all
    origin: Mapping[str, str] | None  # the file's name and SHA-256, if the table came from one
    baseline: Mapping[str, Column]  # the covariates and the strata, as the user has them
    subset: str | None = None  # in words, if these are only some of the trial's subjects
    subgroup: tuple[str, Any] | None = None  # the column and its level, if they are a subgroup


class KeptRows:
    """The used columns, coded and checked, and the rows that can be kept.

    Rows that are not `members` of the subgroup in hand are left out, and are not counted.
    """

    def __init__(self, loaded: Loaded, options: Options, members: Array | None = None) -> None:
        self.loaded, self.notes = loaded, list(loaded.notes)
        self.roles: Roles = code_roles(loaded.columns, loaded.freq, options, self.notes)
        arrays = self.roles.arrays
        unusable = self.roles.unusable | {
            f"missing '{name}'": rows
            for option in loaded.terms
            if option != "adjust"
            for name, rows in self.missing(option).items()
        }
        if "stratum" in arrays:
            unusable["a stratum that has only one arm"] = _lone_strata(arrays, unusable, members)
        if members is not None:
            unusable = {reason: rows & members for reason, rows in unusable.items()}
        self.keep, self.dropped = drop_rows(
            unusable, arrays["assigned"], arrays["received"], loaded.freq
        )
        if members is not None:
            self.keep = members if self.keep is None else self.keep & members
        if self.keep is not None and not self.keep.any():
            raise ClncError(f"No rows are left after dropping {self.dropped.reasons()}.")

    def missing(self, option: str) -> dict[str, Array]:
        """The rows that lack each variable of a design."""
        terms, present = self.loaded.terms[option], self.loaded.present
        if isinstance(terms, Prebuilt):
            return {
                n: rows if present is None else rows[present] for n, rows in terms.missing.items()
            }
        return {name: self.loaded.covariates[name].missing() for name in terms.variables}

    def of(self, values: Array) -> Array:
        return values if self.keep is None else values[self.keep]

    def own(self, column: Column) -> Column:
        """The kept rows and their levels, in a copy that the caller cannot change."""
        values = column.values.copy() if self.keep is None else column.values[self.keep]
        column = replace(column, values=values, blank=None, row_numbers=None)
        return column if column.labels is None else column.as_labelled()

    def in_table(self) -> Array | None:
        """Which rows of the original table are used; None for all."""
        present = self.loaded.present
        if present is None or self.keep is None:
            return self.keep if present is None else present
        rows = present.copy()
        rows[present] = self.keep
        return rows


def _lone_strata(
    arrays: Mapping[str, Array], unusable: Mapping[str, Array], members: Array | None
) -> Array:
    """The rows of strata that have one arm, once the unusable rows are gone."""
    usable = ~np.logical_or.reduce(list(unusable.values())) & (True if members is None else members)
    stratum = arrays["stratum"]
    cell = 2 * stratum + (arrays["assigned"] == 1)
    arms = np.bincount(cell if usable.all() else cell[usable], minlength=2 * stratum.max() + 2)
    return (arms.reshape(-1, 2).min(axis=1) == 0)[stratum]


def prepare(data: Any, options: Options) -> AnalysisSet:
    return analysis_set(load(data, options), options)


def analysis_set(loaded: Loaded, options: Options, members: Array | None = None) -> AnalysisSet:
    kept = KeptRows(loaded, options, members)
    arrays = {name: kept.of(values) for name, values in kept.roles.arrays.items()}
    freq = None if loaded.freq is None else kept.of(loaded.freq)
    strata_columns = {name: loaded.columns[name].as_labelled() for name in options.strata or ()}
    baseline = {name: kept.own(c) for name, c in (strata_columns | loaded.covariates).items()}
    designs = {name: _design(name, kept, baseline, freq) for name in DESIGNS}
    if options.differential is None:
        designs["differential"] = designs["effect"]
    strata = np.count_nonzero(np.bincount(arrays["stratum"])) if "stratum" in arrays else 0
    clusters = None
    if "cluster" in arrays:
        arrays["cluster"], clusters = pd.factorize(arrays["cluster"], sort=True)
        if len(clusters) < 2:
            raise ClncError(
                f"Column '{options.cluster}' has a single cluster, which gives no variance."
            )
    counted = None
    if strata:
        weight, cluster = arrays.get("weight"), arrays.get("cluster")
        found = shares(arrays.pop("stratum"), arrays["assigned"], freq, weight, cluster)
        arrays["p_assigned"], counted = found.p, found.counted
        kept.notes += _share_notes(found, weighted=weight is not None)
    fields: dict[str, Any] = {n: each[None] for n, each in _per_row(arrays, freq, options).items()}
    fields |= {name: design.values for name, design in designs.items()}
    trial = Trial(family=options.outcome, scores=tuple(kept.roles.categories.values()), **fields)
    return AnalysisSet(
        trial,
        options,
        designs,
        kept.dropped,
        notes=(*kept.notes, *kept.dropped.notes()),
        nobs=int(trial.subjects[0]),
        ones=kept.roles.ones,
        categories=kept.roles.categories,
        strata=int(strata),
        counted_in_strata=counted,
        clusters=clusters,
        rows=kept.in_table(),
        origin=loaded.origin,
        baseline=baseline,
    )


def _design(
    option: str, kept: KeptRows, covariates: Mapping[str, Column], freq: Array | None
) -> Design:
    terms = kept.loaded.terms.get(option)
    if terms is None:
        return Design()
    data = {name: covariates[name] for name in terms.variables}
    if option == "adjust":
        data = {name: adjustment.filled(column, freq) for name, column in data.items()}
        missing = {name: kept.of(rows) for name, rows in kept.missing(option).items()}
        matrix = terms.build(data, kept.in_table(), freq)
        return adjustment.adjustment_design(matrix, terms, missing, freq, kept.notes)
    matrix = terms.build(data, kept.in_table(), freq)
    repeats = kept.loaded.repeats
    return make_design(option, matrix, terms, data, None if repeats is None else kept.of(repeats))


def _per_row(coded: Mapping[str, Array], freq: Array | None, options: Options) -> dict[str, Array]:
    """The fields of a Trial that have one value per row, or one for all."""
    arrays = dict(coded)
    arrays["assigned"], arrays["received"] = (
        arrays[n].view(bool) for n in ("assigned", "received")
    )
    mass = freq
    if freq is not None:
        arrays["freq"] = freq.copy()
    if "weight" in arrays:
        weight = arrays["weight"] / arrays["weight"].max()
        arrays["weight"] = weight = weight / np.average(weight, weights=freq)
        mass = weight if freq is None else weight * freq
    if "offset" in arrays:
        # Those without one get the mean, which a pseudo-observation then has too.
        timed = ~np.isnan(offset := arrays["offset"])
        weights = None if mass is None else mass[timed]
        mean = np.average(offset[timed], weights=weights) if timed.any() else 0.0
        arrays["offset"] = np.where(timed, offset, mean)
    if "p_assigned" in arrays:
        arrays["p_assigned"] = arrays["p_assigned"].copy()
    elif options.p_assigned is not None:
        arrays["p_assigned"] = np.full(1, float(options.p_assigned))
    return arrays


def _share_notes(found: Shares, *, weighted: bool) -> list[str]:
    """What a stratum's share is of, where the design leaves that in doubt."""
    taken = f"each stratum's chance of the treatment arm is its share of the {found.counted}"
    switched = f"So {taken}. If the design fixed that chance, give p_assigned= instead."
    if found.counted == WEIGHTS:
        cause = "the weights differ by arm, as when one arm was subsampled"
        return [f"Within the strata {cause}. {switched}"]
    if found.uneven_clusters:
        cause = "the clusters' sizes differ by arm, as in group therapy"
        return [f"Within the strata {cause}. {switched}"]
    if not found.contested:
        return []
    doubts = ["groups were formed"] * (found.counted == CLUSTERS)
    doubts += ["subjects were sampled"] * weighted
    return [
        f"The fit assumes that {taken}{', without their weights' * weighted}. That is wrong if "
        f"{' or '.join(doubts)} after randomisation, which the data cannot show. Then give "
        "p_assigned= instead."
    ]
