"""Reads the true columns for a dry run, and passes on no message that tells of the assignment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.columns import missing
from ..data.columns.coding import crossed
from ..data.columns.column import Column, label_of
from ..data.columns.indicators import blank_is_no
from ..data.formulas.parsing import parse
from ..data.options import DESIGNS, Options
from ..data.prepare.loading import frequencies
from ..data.tables.selection import conditions
from ..errors import ClncError, refusal
from ..estimators.engine.arrays import Array, changed
from ..notes import Note, Words
from .extracts import Located
from .faults import Faults
from .shuffling import are_randomised, combinations, cross_arms

_MOST_SUBJECTS = 10**7  # that a table of counts is spelt out for
WITHHELD = Words(
    "The details would show the true assignment. Ask somebody who may see it to run the plan."
)


@dataclass(frozen=True, eq=False)
class TrueColumns:
    """One outcome's true columns, with a row for each subject."""

    options: Options
    ids: pd.Index
    columns: dict[str, Column]
    notes: list[Note]

    def known(self, name: str) -> Column:
        return missing.without(self.columns[name], self.options.missing_codes(name))

    def text(self, name: str) -> Array:
        column = self.known(name).as_labelled()
        return np.array([*(column.labels or ()), None], dtype=object)[column.values]

    def codes(self, name: str) -> Array:
        return self.known(name).as_labelled().values

    @property
    def cluster(self) -> str:
        """There is one column at most, after `_in_one_column`."""
        return next(iter(self.options.cluster_columns), "")

    @cached_property
    def lost_clusters(self) -> Array:
        """The blanks that do not mean "no group", as they do for all with one arm and uptake."""
        options = self.options
        blank = self.known(self.cluster).missing()
        cell = combinations(
            len(blank), [self.codes(options.assigned), self.codes(options.received)]
        )
        followed = ~self.known(options.after).missing()
        return blank & (np.isin(cell, cell[~blank]) | ~np.isin(cell, cell[followed]))

    @cached_property
    def has_randomised_clusters(self) -> bool:
        options = self.options
        if options.cluster is None or options.randomised is not None:
            return options.randomised == "clusters"
        stratum = combinations(len(self.ids), [self.codes(name) for name in options.strata or ()])
        arm, cluster = self.codes(options.assigned), self.codes(self.cluster)
        rows = (arm >= 0) & ~self.lost_clusters
        return are_randomised(cluster[rows], arm[rows], stratum[rows])

    @cached_property
    def has_therapy_groups(self) -> bool:
        """Clusters such as sites, which hold several arms, were there before the assignment."""
        if self.options.cluster is None or self.has_randomised_clusters:
            return False
        arm, cluster = self.codes(self.options.assigned), self.codes(self.cluster)
        rows = (arm >= 0) & ~self.lost_clusters
        return not cross_arms(cluster[rows], arm[rows])

    def of_the_design(self) -> list[str]:
        """The columns that say how likely each arm was, or how much it counts."""
        options = self.options
        named = [*(options.strata or ()), options.p_assigned, options.weights]
        return [name for name in named if isinstance(name, str)]

    def with_the_arm(self) -> list[str]:
        """The columns that depend on the assignment, and the sites that may lie within strata."""
        options = self.options
        named = [options.assigned, options.received, *self.of_the_design()]
        if options.cluster is None or self.has_randomised_clusters:
            return named
        return [*named, self.cluster] if self.has_therapy_groups or options.strata else named

    def unknown_uptake(self) -> Array:
        """A blank that stands for none, as throughout a control arm, is not unknown."""
        name, arm = self.options.received, self.codes(self.options.assigned)
        column = self.known(name)
        unknown = column.missing()
        if name in blank_is_no(self.options):
            unknown = unknown & ~column.blanks()
        return unknown & (arm >= 0) & np.isin(arm, arm[~unknown])

    def lacks(self, name: str) -> Array:
        """A weight of 0 is none."""
        column = self.known(name)
        if name == self.cluster:
            return self.lost_clusters
        if name != self.options.weights:
            return column.missing()
        zero = column.values == 0 if column.labels is None else column.holding(["0"])
        return column.missing() | zero


def true_columns(located: Sequence[Located]) -> list[TrueColumns]:
    sources = {each.files[0] for each in located}
    named = all("subject" in each.outcome.source for each in located)
    if not named and (len(sources) > 1 or any("visit" in e.outcome.source for e in located)):
        raise refusal(
            "A blind run gives each subject one arm in all of the files, so every outcome needs "
            "`subject=`, the column that identifies them."
        )
    secret = {n for each in located for n in own_names(each, _may_tell(each.outcome.reading_all()))}
    faults, tables = Faults(), []
    for each in located:
        with faults.of(each.outcome.name):
            tables.append(_read(each, secret, named))
    faults.refuse()
    return tables


def _may_tell(options: Options) -> list[str]:
    named = (options.assigned, options.received, options.p_assigned, options.weights)
    return [name for name in (*named, *options.cluster_columns) if isinstance(name, str)]


def own_names(located: Located, names: Sequence[str]) -> set[str]:
    return set(map(located.table.own_name, names))


def _read(located: Located, secret: set[str], named: bool) -> TrueColumns:
    table, outcome = located.table, located.outcome
    options = outcome.reading_all()
    deciding = own_names(located, [options.assigned, options.received])
    for name in conditions(outcome.source.get("where")):
        if table.has(name) and table.own_name(name) in deciding:
            raise refusal(
                "`where=` chooses subjects by their true {name:column}, which a blind run must "
                "not do.",
                remedy="Choose the arms in `arms=`.",
                name=name,
            )
    hidden = [name for name in located.names if table.own_name(name) in secret]
    shown = located.read([name for name in located.names if name not in hidden])
    columns, notes = dict(shown.columns), [note.without("quoted_cell") for note in shown.notes]
    for name in hidden:
        try:
            read = located.read([name])
        except ClncError:
            read = None  # an error raised here would keep that one as its context
        if read is None:
            raise refusal(
                "{name:column} cannot be read as one value for each subject. {withheld}",
                name=name,
                withheld=WITHHELD,
            )
        columns[name] = read.columns[name]
        if set(read.notes) - set(shown.notes):
            template = "Reading {name:column} gave a warning. {withheld}"
            notes.append(Note("withheld", template, name=name, withheld=WITHHELD))
    length = len(columns[options.after].values)
    if named:
        whose = located.subjects()
        ids = np.array(whose.labels, dtype=object)[whose.values]
    else:
        ids = table.in_source(np.arange(length))
    # From here on, subjects who share a row of counts each have their own.
    freq = frequencies(columns, options, None)
    if freq is not None and freq.sum() > _MOST_SUBJECTS:
        raise refusal("A blind run can shuffle up to {most:,} subjects.", most=_MOST_SUBJECTS)
    counts = np.ones(length, dtype=int) if freq is None else freq.astype(int)
    rows = np.arange(length).repeat(counts)
    within = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    columns = {name: column.rows(rows) for name, column in columns.items()}
    if options.freq is not None:
        columns[options.freq] = Column(options.freq, np.ones(len(rows)))
    if len(options.cluster_columns) > 1:
        options = replace(options, cluster=_in_one_column(columns, options))
    options = replace(options, after=outcome.primary_visit, earlier=None)
    return TrueColumns(options, pd.MultiIndex.from_arrays([ids[rows], within]), columns, notes)


def _in_one_column(columns: dict[str, Column], options: Options) -> str:
    """Let one of the columns of cluster= hold the clusters alone, and give its name.

    Its spare fellows become constant, since one may be a copy of the true arm.
    """
    parts, used = options.cluster_columns, changed(options, cluster=None).columns()
    designs = [parse(name, getattr(options, name), list(columns)) for name in DESIGNS]
    used += [name for terms in designs if terms for name in terms.variables]
    if not (spare := [name for name in parts if name not in used]):
        raise refusal(
            "A blind run renames the clusters, but every column of `cluster=` has another use.",
            remedy="Add a column that names the clusters alone.",
        )
    whole = crossed([missing.without(columns[n], options.missing_codes(n)) for n in parts])
    for name in spare:
        held = list(map(label_of, options.missing_codes(name)))
        own = whole if name == spare[-1] else Column(name, np.zeros(len(whole.values)))
        columns[name] = replace(own, name=name, missing_words=held)
    return spare[-1]
