"""Which rows are analysed, and what dropping the others does to the arms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...errors import (
    TooLittle,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words
from ..columns.column import Column
from ..columns.roles import code_roles, lacking, weightless
from ..formulas.terms import Prebuilt
from ..options import Options
from .accounting import drop_rows
from .loading import UsedColumns

_LEVEL = 0.01
_OWN_SHARE = 10  # subjects in one arm of a stratum


class KeptRows:
    """The used columns, coded and checked, and the rows that can be kept.

    Rows that are not `members` of the subgroup in hand are left out, and are not counted.
    Those of other arms are counted apart.
    """

    def __init__(self, loaded: UsedColumns, options: Options, members: Array | None = None) -> None:
        self.loaded, self.notes = loaded, list(loaded.notes)
        self.roles = roles = code_roles(loaded.columns, loaded.freq, options, self.notes)
        unusable = roles.unusable | {
            lacking(name): rows
            for option in loaded.terms
            if option != "adjust"
            for name, rows in self.missing(option).items()
        }
        if options.drops_nobody:
            del unusable[lacking(options.received)]
        self.set_aside = {}
        for label, rows in roles.arms.others.items():
            own = rows if members is None else rows & members
            self.set_aside[label] = int(
                own.sum() if loaded.freq is None else loaded.freq[own].sum()
            )
            members = ~rows if members is None else members & ~rows
        if members is not None:
            unusable = {reason: rows & members for reason, rows in unusable.items()}
        unusable = {reason: rows for reason, rows in unusable.items() if rows.any()}
        self._members = True if members is None else members
        self.retention = self._retention(unusable, lacking(options.received))
        self.notes += self._unequal_losses(unusable, options)
        if "stratum" in roles.arrays and not options.drops_nobody:
            unusable[Words("a stratum that has only one arm")] = self._lone_strata(unusable)
        keep, self.dropped = drop_rows(
            unusable, roles.arrays["assigned"], roles.arrays["received"], loaded.freq
        )
        if members is not None:
            keep = members if keep is None else keep & members
        if keep is not None and not keep.any():
            raise TooLittle(
                Note(
                    "no_rows",
                    "No rows are left after dropping {who}.",
                    plain="Nobody is left after leaving out {who}.",
                    who=self.dropped.reasons() if self.dropped.total else Words("other arms"),
                )
            )
        self.positions = None if keep is None else np.flatnonzero(keep)
        self.freq = None if loaded.freq is None else self.of(loaded.freq)
        self.cluster = None if "cluster" not in roles.arrays else self._clusters()

    def _usable(self, unusable: list[Array]) -> Array:
        everyone = np.ones(len(self.roles.followed), dtype=bool)
        return everyone & self._members & ~np.logical_or.reduce(unusable, initial=False)

    def _by_arm(self, rows: Array) -> Array:
        """The subjects in some rows, in the control arm and in the treatment arm."""
        assigned, freq = self.roles.arrays["assigned"], self.loaded.freq
        rows = rows & (assigned >= 0)
        return np.bincount(assigned[rows], None if freq is None else freq[rows], 2).astype(float)

    def _retention(self, unusable: dict[Words, Array], no_uptake: Words) -> Array:
        """By stratum and arm, the share of those followed up who are not dropped for their uptake.

        Strata that are too small to have a share of their own are taken together.
        """
        if no_uptake not in unusable:
            return np.ones((1, 2))
        arrays = self.roles.arrays
        others = [rows for reason, rows in unusable.items() if reason != no_uptake]
        followed = self._usable(others) & self.roles.followed
        stratum = arrays.get("stratum", np.zeros(len(followed), dtype=int))
        cell, size = 2 * stratum + (arrays["assigned"] == 1), 2 * stratum.max() + 2
        count = followed * (1.0 if self.loaded.freq is None else self.loaded.freq)
        mass = np.where(followed, count * arrays.get("weight", 1.0), 0.0)
        sums = (count * ~unusable[no_uptake], mass * ~unusable[no_uptake], mass)
        subjects, kept, whole = (np.bincount(cell, each, size).reshape(-1, 2) for each in sums)
        small = subjects < _OWN_SHARE
        kept, whole = (np.where(small, (each * small).sum(axis=0), each) for each in (kept, whole))
        return np.divide(kept, whole, out=np.ones(kept.shape), where=kept > 0)

    def _unequal_losses(self, unusable: dict[Words, Array], options: Options) -> list[Note]:
        """What is fixed before randomisation goes missing alike in both arms."""
        understood = lacking(options.assigned), weightless(options)
        notes = []
        for reason in (reason for reason in unusable if reason not in understood):
            lost, sizes = self._by_arm(unusable[reason]), self._by_arm(self._usable([]))
            if not sizes.all():
                break
            (control, treatment), pooled = lost / sizes, lost.sum() / sizes.sum()
            error = np.sqrt(pooled * (1 - pooled) * (1 / sizes).sum())
            if abs(treatment - control) - (0.5 / sizes).sum() > -ndtri(_LEVEL / 2) * error:
                notes.append(
                    Note(
                        "unequal_losses",
                        "The arms lose unequal shares with {reason}{shares}. If it is missing "
                        "because of what happened after randomisation, dropping them biases the "
                        "estimates.",
                        remedy="Then fill it in.",
                        reason=reason,
                        shares=Note(
                            "by_arm",
                            ": {control:.1%} of the control arm and {treatment:.1%} of the "
                            "treatment arm",
                            control=control,
                            treatment=treatment,
                        ),
                    )
                )
        return notes

    def _lone_strata(self, unusable: dict[Words, Array]) -> Array:
        """The rows of strata that have one arm, once the unusable rows are gone."""
        stratum, usable = self.roles.arrays["stratum"], self._usable(list(unusable.values()))
        cell = 2 * stratum + (self.roles.arrays["assigned"] == 1)
        arms = np.bincount(cell if usable.all() else cell[usable], minlength=2 * stratum.max() + 2)
        return (arms.reshape(-1, 2).min(axis=1) == 0)[stratum] & self._members

    def _clusters(self) -> Array:
        """Codes that hold across the table. A subject without a cluster gets a row and a code."""
        cluster, freq = self.roles.arrays["cluster"], self.loaded.freq
        if not (alone := self.of(cluster) < 0).any():
            return self.of(cluster)
        rows = self.of(np.arange(len(cluster)))
        subjects = np.ones(len(cluster), np.int64) if freq is None else freq.astype(np.int64)
        repeats = np.where(alone, subjects[rows], 1)
        self.positions = rows = rows.repeat(repeats)
        alone = alone.repeat(repeats)
        if freq is not None:
            self.freq = np.where(alone, 1.0, freq[rows])
        within_row = np.arange(len(rows)) - (repeats.cumsum() - repeats).repeat(repeats)
        if not alone.all():  # two arms without groups, of a trial that has a third with them
            self.notes.append(
                Note(
                    "ungrouped",
                    "{name:column} is blank for {who}, which is taken to mean no group. Each "
                    "`subject` without one ({count:,} in all) is a cluster of one.",
                    name=self.roles.cluster_name,
                    who=self.roles.ungrouped,
                    count=alone.sum(),
                )
            )
        return np.where(alone, cluster.max() + subjects.cumsum()[rows] - within_row, cluster[rows])

    def clusters_by_arm(self) -> tuple[int, int, int]:
        """Before any row is dropped: in the control arm, in the treatment arm, and in all."""
        if (cluster := self.roles.arrays.get("cluster")) is None:
            return 0, 0, 0
        assigned, rows = self.roles.arrays["assigned"], (cluster >= 0) & self._members
        control, treatment = (
            np.bincount(cluster[rows & (assigned == z)], minlength=cluster.max() + 1) > 0
            for z in (0, 1)
        )
        return int(control.sum()), int(treatment.sum()), int((control | treatment).sum())

    def missing(self, option: str) -> dict[str, Array]:
        """The rows that lack each variable of a design."""
        terms, present = self.loaded.terms[option], self.loaded.present
        if isinstance(terms, Prebuilt):
            return {
                n: rows if present is None else rows[present] for n, rows in terms.missing.items()
            }
        return {name: self.loaded.covariates[name].missing() for name in terms.variables}

    def of(self, values: Array) -> Array:
        return values if self.positions is None else values[self.positions]

    def own(self, column: Column) -> Column:
        """The kept rows and their levels, in a copy that the caller cannot change."""
        values = column.values.copy() if self.positions is None else self.of(column.values)
        column = replace(column, values=values, blank=None, row_numbers=None)
        return column if column.labels is None else column.as_labelled()

    def in_table(self) -> Array | None:
        """The place in the original table of each row that is used; None if all are, once."""
        present = self.loaded.present
        return self.positions if present is None else self.of(np.flatnonzero(present))
