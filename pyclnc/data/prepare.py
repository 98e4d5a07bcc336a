"""The one path from a table to a `Trial`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..engine.arrays import ONE, Array
from ..errors import ClncError
from ..estimators.trial import Trial
from .accounting import Dropped, drop_rows
from .designs import Design, make_design
from .loading import load
from .options import DESIGNS, Options
from .roles import Roles, code_roles
from .terms import Prebuilt

_FEW_CLUSTERS = 10


@dataclass(frozen=True, eq=False)
class Prepared:
    """A trial with all that is needed to speak of it in the user's terms."""

    trial: Trial
    options: Options
    designs: Mapping[str, Design]
    dropped: Dropped
    notes: tuple[str, ...]
    nobs: int

    @property
    def ratio(self) -> str:
        return "rate ratio" if self.trial.counts else "odds ratio"


class CodedTable:
    """The used columns, coded and checked, and the rows that can be kept."""

    def __init__(self, data: Any, options: Options) -> None:
        loaded = load(data, options)
        self.notes, self.terms, self.covariates = loaded.notes, loaded.terms, loaded.covariates
        self.freq, self.present = loaded.freq, loaded.present
        self.roles = code_roles(loaded.columns, options, self.notes)
        self.keep, self.dropped = drop_rows(
            self._unusable(), self.roles.assigned, self.roles.received, self.freq
        )
        if self.keep is not None and not self.keep.any():
            raise ClncError(f"No rows are left after dropping {self.dropped.reasons()}.")

    def _unusable(self) -> dict[str, Array]:
        missing = {name: column.missing() for name, column in self.covariates.items()}
        for terms in self.terms.values():
            if isinstance(terms, Prebuilt):
                for name, rows in terms.missing.items():
                    missing[name] = rows if self.present is None else rows[self.present]
        return self.roles.unusable | {f"missing '{name}'": rows for name, rows in missing.items()}

    def kept(self, values: Array) -> Array:
        return values if self.keep is None else values[self.keep]

    def kept_rows(self) -> Array | None:
        """Which rows of the original table are used; None for all."""
        if self.present is None or self.keep is None:
            return self.keep if self.present is None else self.present
        rows = self.present.copy()
        rows[self.present] = self.keep
        return rows


def prepare(data: Any, options: Options) -> Prepared:
    coded = CodedTable(data, options)
    freq = None if coded.freq is None else coded.kept(coded.freq)
    designs = {name: _design(name, coded, freq) for name in DESIGNS}
    if options.differential is None:
        designs["differential"] = designs["effect"]
    notes = coded.notes + coded.dropped.notes()
    trial = _trial(coded, options, freq, designs, notes)
    nobs = trial.length if freq is None else int(freq.sum())
    return Prepared(trial, options, designs, coded.dropped, tuple(notes), nobs)


def _design(option: str, coded: CodedTable, freq: Array | None) -> Design:
    terms = coded.terms.get(option)
    if terms is None:
        return Design()
    data = {}
    for name in terms.variables:
        column = replace(coded.covariates[name], values=coded.kept(coded.covariates[name].values))
        data[name] = column if column.labels is None else column.as_labelled()
    matrix = terms.build(data, coded.kept_rows(), freq)
    # Only delta(v) is evaluated again; it gets copies, which the caller cannot change.
    remembered = data if option in ("effect", "differential") else {}
    training = {name: replace(c, values=c.values.copy()) for name, c in remembered.items()}
    return make_design(option, matrix, terms, training)


def _trial(
    coded: CodedTable,
    options: Options,
    freq: Array | None,
    designs: Mapping[str, Design],
    notes: list[str],
) -> Trial:
    roles: Roles = coded.roles
    weight, offset, cluster, p_assigned = ONE, None, None, None
    if roles.weight is not None:
        weight = coded.kept(roles.weight)
        weight = weight / weight.max()
        weight = (weight / np.average(weight, weights=freq))[None]
    if roles.offset is not None:
        offset = coded.kept(roles.offset)
        timed = ~np.isnan(offset)
        # The others get the mean, which a pseudo-observation then has too.
        mass = (weight[0] * (timed if freq is None else freq * timed)) * np.ones(len(offset))
        mean = np.average(np.nan_to_num(offset), weights=mass) if timed.any() else 0.0
        offset = np.where(timed, offset, mean)[None]
    if roles.cluster is not None:
        cluster = _clusters(coded.kept(roles.cluster), options, notes)[None]
    if roles.p_assigned is not None:
        p_assigned = coded.kept(roles.p_assigned).copy()[None]
    elif options.p_assigned is not None:
        p_assigned = np.full((1, 1), float(options.p_assigned))
    return Trial(
        assigned=coded.kept(roles.assigned).view(bool)[None],
        received=coded.kept(roles.received).view(bool)[None],
        before=coded.kept(roles.before)[None],
        after=coded.kept(roles.after)[None],
        counts=options.family == "count",
        offset=offset,
        freq=ONE if freq is None else freq.copy()[None],
        weight=weight,
        cluster=cluster,
        p_assigned=p_assigned,
        **{name: design.values for name, design in designs.items()},
    )


def _clusters(values: Array, options: Options, notes: list[str]) -> Array:
    codes, distinct = pd.factorize(values, sort=True)
    if len(distinct) < 2:
        raise ClncError(
            f"Column '{options.cluster}' has a single cluster, which gives no variance."
        )
    if len(distinct) < _FEW_CLUSTERS:
        notes.append(
            f"Column '{options.cluster}' has only {len(distinct)} clusters, so the standard "
            "errors are probably too small."
        )
    return codes
