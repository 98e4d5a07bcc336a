"""The dry run: every outcome's columns, with the assignment shuffled once for the whole plan.

Each subject keeps their outcomes, and takes the arm and all that depends on it from a *donor*, who
may be anybody. That includes the stratum: where strata differ in their arms' shares or in uptake,
a shuffle within them would keep part of the effect. But a blank may tell that its subject left, so
it never moves with the arm.

All that follows is made from the shuffled columns. They have no order of rows, row number or name
that may depend on the true assignment.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.columns import missing
from ..data.columns.column import Column, label_of
from ..errors import refusal
from ..estimators.engine.arrays import Array
from ..notes import BLIND_RUN, Note
from .extracts import Extract, Located
from .shuffling import Assignment, combinations, shuffled, with_stand_ins
from .true_columns import WITHHELD, TrueColumns, own_names, true_columns


def blinded(located: Sequence[Located], seed: int | None) -> list[Extract]:
    """Without a seed the generator takes 128 bits from the system, too many to search."""
    tables = true_columns(located)
    moving, design = set[str](), set[str]()
    for each, table in zip(located, tables, strict=True):
        moving |= own_names(each, table.with_the_arm())
        design |= own_names(each, table.of_the_design())
    random = np.random.default_rng(seed)
    everybody = tables[0].ids.append([table.ids for table in tables[1:]]).unique()
    assignment = _assignment(tables, everybody)
    donor = shuffled(assignment, random)
    # Outcomes from the same files may lack different subjects. Together they know most of them.
    alike: dict[object, list[int]] = {}
    for i, (each, table) in enumerate(zip(located, tables, strict=True)):
        _refuse_follow_up(each, design)
        names = tuple(name for name in each.names if each.table.own_name(name) in moving)
        coding = tuple(tuple(table.columns[name].labels or ()) for name in names)
        # In a long table, the baselines of all outcomes have one name.
        baseline = each.outcome.source.get("outcome") if table.options.before in names else None
        key = (names, coding, each.files, baseline, *table.with_the_arm())
        alike.setdefault(key, []).append(i)
    found = {}
    for (names, *_), members in alike.items():  # type: ignore[misc]
        of_design = [name for name in names if located[members[0]].table.own_name(name) in design]
        pool = _pooled([tables[i] for i in members], names, of_design)
        rows = _donors_in(pool, everybody, donor, assignment, random)
        for i in members:
            own = rows[:, everybody.get_indexer(tables[i].ids)]
            found[i] = _disguised(tables[i], pool, own, random)
    return [found[i] for i in range(len(tables))]


def _refuse_follow_up(located: Located, design: Collection[str]) -> None:
    options = located.outcome.reading_all()
    for name in options.outcomes:
        if name != options.before and located.table.own_name(name) in design:
            raise refusal(
                "{name:column} is a follow-up, and also a stratum, a weight or a chance of "
                "treatment. A blind run moves those with the arm, which would show its results.",
                name=name,
            )


def _assignment(tables: Sequence[TrueColumns], everybody: pd.Index) -> Assignment:
    """By the first outcome that knows it."""

    def first(sources: Sequence[tuple[TrueColumns, str]]) -> Array:
        texts = np.full(len(everybody), None, dtype=object)
        for table, name in reversed(sources):
            own = table.text(name)
            texts[everybody.get_indexer(table.ids)[pd.notna(own)]] = own[pd.notna(own)]
        return pd.factorize(texts)[0]

    arm = first([(table, table.options.assigned) for table in tables])
    names = dict.fromkeys(name for table in tables for name in table.options.strata or ())
    strata = [first([(t, name) for t in tables if name in t.columns]) for name in names]
    clustered = [(t, t.cluster) for t in tables if t.has_randomised_clusters]
    cluster = first([each for each in clustered if each[1] == clustered[0][1]])
    if not (rows := (arm >= 0) & (cluster >= 0)).any():
        return Assignment(arm, combinations(len(arm), strata), np.arange(len(arm)))
    if (pd.Series(arm[rows]).groupby(cluster[rows]).nunique() > 1).any():
        raise refusal(
            "`randomised='clusters'`, but a cluster of {name:column} has subjects in more than "
            "one arm. {withheld}",
            name=clustered[0][1],
            withheld=WITHHELD,
        )
    # A column that varies within a cluster cannot have stratified its assignment.
    by_cluster = (pd.Series(own).where(rows & (own >= 0)).groupby(cluster) for own in strata)
    fixed = [each.transform("max").to_numpy() for each in by_cluster if each.nunique().max() == 1]
    stratum = np.where(np.isnan(fixed).any(axis=0), -1, combinations(len(arm), fixed))
    return Assignment(arm, stratum, cluster)


class _Pool(NamedTuple):
    """The columns that move, of several outcomes, with each subject once."""

    table: TrueColumns
    unknown_uptake: Array
    lacking: dict[str, Array]  # for the design's columns and the cluster


def _pooled(tables: Sequence[TrueColumns], names: Sequence[str], design: Sequence[str]) -> _Pool:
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
    return _Pool(
        TrueColumns(first.options, ids[once], columns, []),
        joined([table.unknown_uptake() for table in tables]),
        {
            name: joined([table.lacks(name) for table in tables])
            for name in names
            if name in design or name == first.cluster
        },
    )


def _donors_in(
    pool: _Pool,
    everybody: pd.Index,
    donor: Array,
    assignment: Assignment,
    random: np.random.Generator,
) -> Array:
    """For everybody, the pool's row that gives their arm and uptake, and that which gives the rest.

    What is unknown because somebody left must not fall on another who stayed, who would be dropped
    for it. Nor can an unknown uptake stay in place, since who has one may depend on their arm.
    """
    table, stratum = pool.table, assignment.stratum
    row = table.ids.get_indexer(everybody)
    roles = table.options.assigned, table.options.received
    arm, uptake = (np.append(table.codes(name), -1)[row] for name in roles)
    present = row >= 0
    donor = with_stand_ins(
        donor, present, [(assignment.arm, stratum), (assignment.arm,), ()], random
    )
    known = present & ~pool.unknown_uptake[row]
    taker = with_stand_ins(donor, known, [(arm, stratum), (arm,)], random)
    whole = present.copy()
    for lacking in pool.lacking.values():
        whole &= ~lacking[row]
    if table.cluster in pool.lacking:  # who has a group may go by their uptake
        donor, whole = taker, whole & known
    alike = [(arm, uptake, stratum), (arm, stratum), (arm, uptake), (arm,)]
    return row[np.array([taker, with_stand_ins(donor, whole, alike, random)])]


def _disguised(
    table: TrueColumns, pool: _Pool, rows: Array, random: np.random.Generator
) -> Extract:
    options, columns = table.options, dict(table.columns)
    own = pool.table.ids.get_indexer(table.ids)
    for name, column in pool.table.columns.items():
        taken = rows[0]
        if name in pool.lacking:
            lacks = table.lacks(name)
            # Where an arm has no groups, all that were lost are the other's, and so is their count.
            stays = not (table.known(name).missing() & ~lacks).any()
            taken = np.where(lacks & stays, own, rows[1])
        columns[name] = _still_holding(column.rows(taken), table)
    if table.cluster and (table.has_therapy_groups or table.has_randomised_clusters):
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


def _still_holding(column: Column, table: TrueColumns) -> Column:
    """A code for missing that the shuffle took away is no mistake in na_values=."""
    true, codes = table.columns[column.name], table.options.missing_codes(column.name)
    held = [label_of(code) for code in codes if missing.is_held(true, code)]
    return replace(column, missing_words=[*column.missing_words, *held])
