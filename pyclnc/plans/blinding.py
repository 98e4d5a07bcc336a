"""The dry run: every outcome's columns, with the assignment shuffled once for the whole plan.

All that follows is made from the shuffled columns, so only this file sees the true assignment. It
passes on no message about it, and no order of rows, row number or name that may depend on it.
"""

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
from ..notes import BLIND_RUN, Note, Words
from .extracts import Extract, Located
from .faults import Faults
from .shuffling import are_randomised, cross_arms, shuffled, with_stand_ins

_MOST_SUBJECTS = 10**7  # that a table of counts is spelt out for
_WITHHELD = Words(
    "The details would show the true assignment. Ask somebody who may see it to run the plan."
)


@dataclass(frozen=True, eq=False)
class _Subjects:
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

    def lost_clusters(self) -> Array:
        """The blanks, if only dropouts have them. Any others mean something, and are shuffled."""
        blank = self.known(self.cluster).missing()
        return blank & self.known(self.options.after).missing()[blank].all()

    @cached_property
    def has_randomised_clusters(self) -> bool:
        options = self.options
        if options.cluster is None or options.randomised is not None:
            return options.randomised == "clusters"
        stratum = _blocks(pd.DataFrame({n: self.codes(n) for n in options.strata or ()}, self.ids))
        arm, cluster = self.codes(options.assigned), self.codes(self.cluster)
        rows = (arm >= 0) & ~self.lost_clusters()
        return are_randomised(cluster[rows], arm[rows], stratum[rows])

    @cached_property
    def has_therapy_groups(self) -> bool:
        """Clusters such as sites, which hold several arms, were there before the assignment."""
        if self.options.cluster is None or self.has_randomised_clusters:
            return False
        arm, cluster = self.codes(self.options.assigned), self.codes(self.cluster)
        rows = (arm >= 0) & ~self.lost_clusters()
        return not cross_arms(cluster[rows], arm[rows])

    def with_the_arm(self) -> list[str]:
        """The columns that the assignment may have decided."""
        options = self.options
        named = [options.assigned, options.received, options.p_assigned, options.weights]
        if self.has_therapy_groups:
            named.append(self.cluster)
        return [name for name in named if isinstance(name, str)]

    def unknown_uptake(self) -> Array:
        """A blank that stands for none, as throughout a control arm, is not unknown."""
        name, arm = self.options.received, self.codes(self.options.assigned)
        column = self.known(name)
        unknown = column.missing()
        if name in blank_is_no(self.options):
            unknown = unknown & ~column.blanks()
        return unknown & (arm >= 0) & np.isin(arm, arm[~unknown])

    def unweighted(self) -> Array:
        """Those without a weight, as dropouts may be."""
        weights = self.known(self.options.weights or "")
        zero = weights.values == 0 if weights.labels is None else weights.holding(["0"])
        return weights.missing() | zero


def blinded(located: Sequence[Located], seed: int | None) -> list[Extract]:
    """Without a seed the generator takes 128 bits from the system, too many to search."""
    sources = {each.files[0] for each in located}
    named = all("subject" in each.outcome.source for each in located)
    if not named and (len(sources) > 1 or any("visit" in e.outcome.source for e in located)):
        raise refusal(
            "A blind run gives each subject one arm in all of the files, so every outcome needs "
            "`subject=`, the column that identifies them."
        )
    secret = {
        n for each in located for n in _own_names(each, _may_tell(each.outcome.reading_all()))
    }
    faults, tables = Faults(), []
    for each in located:
        with faults.of(each.outcome.name):
            tables.append(_subjects(each, secret, named))
    faults.refuse()

    moving = {
        name
        for each, table in zip(located, tables, strict=True)
        for name in _own_names(each, table.with_the_arm())
    }
    random = np.random.default_rng(seed)
    everybody = tables[0].ids.append([table.ids for table in tables[1:]]).unique()
    arm, block, unit = _design(tables, everybody)
    donor = shuffled(arm, block, unit, random)
    # Outcomes from the same files may lack different subjects. Together they know most of them.
    alike: dict[object, list[int]] = {}
    for i, (each, table) in enumerate(zip(located, tables, strict=True)):
        names = tuple(name for name in each.names if each.table.own_name(name) in moving)
        coding = tuple(tuple(table.columns[name].labels or ()) for name in names)
        alike.setdefault((names, coding, each.files, *table.with_the_arm()), []).append(i)
    found = {}
    for (names, *_), members in alike.items():  # type: ignore[misc]
        pool = _pooled([tables[i] for i in members], names)
        rows = _donors_in(pool, everybody, donor, arm, block, random)
        for i in members:
            own = rows[:, everybody.get_indexer(tables[i].ids)]
            found[i] = _disguised(tables[i], pool.table, own, random)
    return [found[i] for i in range(len(tables))]


def _may_tell(options: Options) -> list[str]:
    named = (options.assigned, options.received, options.p_assigned, options.weights)
    return [name for name in (*named, *options.cluster_columns) if isinstance(name, str)]


def _own_names(located: Located, names: Sequence[str]) -> set[str]:
    return set(map(located.table.own_name, names))


def _subjects(located: Located, secret: set[str], named: bool) -> _Subjects:
    table, outcome = located.table, located.outcome
    options = outcome.reading_all()
    deciding = _own_names(located, [options.assigned, options.received])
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
                withheld=_WITHHELD,
            )
        columns[name] = read.columns[name]
        if set(read.notes) - set(shown.notes):
            template = "Reading {name:column} gave a warning. {withheld}"
            notes.append(Note("withheld", template, name=name, withheld=_WITHHELD))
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
    return _Subjects(options, pd.MultiIndex.from_arrays([ids[rows], within]), columns, notes)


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


def _blocks(columns: pd.DataFrame) -> Array:
    if columns.empty:
        return np.zeros(len(columns), dtype=int)
    return columns.groupby(list(columns), dropna=False, sort=False).ngroup().to_numpy()


def _design(tables: Sequence[_Subjects], everybody: pd.Index) -> tuple[Array, Array, Array]:
    """Each subject's arm, stratum and randomised unit, by the first outcome that knows it."""

    def first(sources: Sequence[tuple[_Subjects, str]]) -> Array:
        texts = np.full(len(everybody), None, dtype=object)
        for table, name in reversed(sources):
            own = table.text(name)
            texts[everybody.get_indexer(table.ids)[pd.notna(own)]] = own[pd.notna(own)]
        return pd.factorize(texts)[0]

    arm = first([(table, table.options.assigned) for table in tables])
    names = dict.fromkeys(name for table in tables for name in table.options.strata or ())
    strata = pd.DataFrame(
        {name: first([(t, name) for t in tables if name in t.columns]) for name in names},
        range(len(everybody)),
    )
    clustered = [(t, t.cluster) for t in tables if t.has_randomised_clusters]
    cluster = first([each for each in clustered if each[1] == clustered[0][1]])
    unit = np.where(cluster < 0, len(everybody) + np.arange(len(everybody)), cluster)
    if (pd.Series(arm[arm >= 0]).groupby(unit[arm >= 0]).nunique() > 1).any():
        raise refusal(
            "`randomised='clusters'`, but a cluster of {name:column} has subjects in more than "
            "one arm. {withheld}",
            name=clustered[0][1],
            withheld=_WITHHELD,
        )
    # A column that varies within a cluster cannot have stratified its assignment.
    fixed = [
        n for n in strata if strata[n][strata[n] >= 0].groupby(pd.Series(unit)).nunique().max() == 1
    ]
    by_unit = strata[fixed].groupby(unit).transform("max") if fixed else strata[fixed]
    block = _blocks(by_unit)
    if clustered:  # shuffled among themselves, those who lost theirs would show each arm's dropouts
        block = np.where(cluster < 0, unit, block)
    return arm, block, unit


@dataclass(frozen=True, eq=False)
class _Pool:
    table: _Subjects
    unknown: Array
    unweighted: Array | None


def _pooled(tables: Sequence[_Subjects], names: Sequence[str]) -> _Pool:
    """The shuffled columns of several outcomes, with each subject once."""
    first = tables[0]
    ids = first.ids.append([table.ids for table in tables[1:]])
    once = ~ids.duplicated()

    def joined(arrays: Sequence[Array]) -> Array:
        return np.concatenate(arrays)[once]

    columns = {}
    for name in names:
        parts = [table.columns[name] for table in tables]
        blank = None
        if any(part.blank is not None for part in parts):
            blank = joined([part.blanks() for part in parts])
        values = joined([part.values for part in parts])
        columns[name] = replace(parts[0], values=values, blank=blank, row_numbers=None)
    unknown = joined([table.unknown_uptake() for table in tables])
    if first.has_therapy_groups:
        unknown |= joined([table.lost_clusters() for table in tables])
    unweighted = None
    if first.options.weights is not None:
        unweighted = joined([table.unweighted() for table in tables])
    return _Pool(_Subjects(first.options, ids[once], columns, []), unknown, unweighted)


def _donors_in(
    pool: _Pool,
    everybody: pd.Index,
    donor: Array,
    arm: Array,
    block: Array,
    random: np.random.Generator,
) -> Array:
    """For everybody, the pool's row that gives their arm and the row that gives their weight.

    What is unknown because somebody left must not fall on another who stayed, who would be dropped
    for it. Nor can it stay in place, since which dropouts have an uptake may depend on their arm.
    """
    row = pool.table.ids.get_indexer(everybody)
    own_arm = np.append(pool.table.codes(pool.table.options.assigned), -1)[row]
    present = row >= 0
    donor = with_stand_ins(donor, present, [(arm, block), (arm,), ()], random)
    alike = [(own_arm, block), (own_arm,)]
    donor = weigher = with_stand_ins(donor, present & ~pool.unknown[row], alike, random)
    if pool.unweighted is not None:
        weigher = with_stand_ins(donor, present & ~pool.unweighted[row], alike, random)
    return row[np.array([donor, weigher])]


def _disguised(
    table: _Subjects, pool: _Subjects, rows: Array, random: np.random.Generator
) -> Extract:
    options, columns, (donors, weighers) = table.options, dict(table.columns), rows
    for name, column in pool.columns.items():
        taken = donors
        if name == options.weights:
            taken = np.where(table.unweighted(), pool.ids.get_indexer(table.ids), weighers)
        columns[name] = _still_holding(column.rows(taken), table)
    if table.cluster and (table.cluster in pool.columns or table.has_randomised_clusters):
        known = missing.without(columns[table.cluster], options.missing_codes(table.cluster))
        codes = known.as_labelled().values
        numbers = np.append(random.permutation(codes.max() + 1), -1)
        labels = [f"cluster {number}" for number in range(1, len(numbers))]
        columns[table.cluster] = _still_holding(Column(known.name, numbers[codes], labels), table)
    notes = [BLIND_RUN, *table.notes]
    if table.unknown_uptake().any():
        notes.append(
            Note(
                "borrowed_uptake",
                "Where {name:column} is unknown, the dry run takes it from another `subject` of "
                "that arm. The real analysis drops any such `subject` who was followed up.",
                remedy="If a blank means not treated, name the column in `blank_is_no=`.",
                name=options.received,
            )
        )
    order = random.permutation(len(table.ids))  # a file may be sorted by arm
    return Extract({name: column.rows(order) for name, column in columns.items()}, notes)


def _still_holding(column: Column, table: _Subjects) -> Column:
    """A code for missing that the shuffle took away is no mistake in na_values=."""
    true, codes = table.columns[column.name], table.options.missing_codes(column.name)
    held = [label_of(code) for code in codes if missing.is_held(true, code)]
    return replace(column, missing_words=[*column.missing_words, *held])
