"""The design of adjust=, which drops nobody and refuses no redundant column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...estimators.engine.arrays import Array
from ...notes import Note, Words, joined, listing, plural
from ..columns.column import Column
from .designs import INTERCEPT_ALONE, Design, Redundant, make_design
from .naming import missing_label as missing_label
from .terms import Matrix, Terms, naming


def filled(column: Column, freq: Array | None) -> Column:
    """A covariate with its median, or its first level, wherever it is missing."""
    missing = column.missing()
    if missing.all():
        return Column(column.name, np.zeros(len(missing)))
    if not missing.any():
        return column
    value = 0
    if column.labels is None:
        known = column.values[~missing]
        order = np.argsort(known)
        share = np.arange(1, len(known) + 1) if freq is None else freq[~missing][order].cumsum()
        value = known[order[np.searchsorted(share, share[-1] / 2)]]
    return replace(column, values=np.where(missing, value, column.values))


def with_means(
    matrix: Matrix, terms: Terms, missing: Mapping[str, Array], mass: Array | None
) -> Matrix:
    """Each column with its mean, in place of the constant, where a variable in it is missing."""
    gaps, columns = {name: rows for name, rows in missing.items() if rows.any()}, []
    for label, column in zip(matrix.labels, matrix.columns, strict=True):
        own = [gaps[name] for name in naming(terms).variables_in(label) if name in gaps]
        if own and (known := ~np.logical_or.reduce(own)).any():
            mean = np.average(column[known], weights=None if mass is None else mass[known])
            column = np.where(known, column, mean)
        columns.append(column)
    return matrix._replace(columns=columns)


def adjustment_design(
    matrix: Matrix,
    terms: Terms,
    missing: Mapping[str, Array],
    freq: Array | None,
    notes: list[Note],
) -> Design:
    """The filled covariates, with an indicator of being missing for each that needs one."""
    gaps = {name: rows for name, rows in missing.items() if rows.any()}
    if gaps:
        counts = {n: rows.sum() if freq is None else freq[rows].sum() for n, rows in gaps.items()}
        lacking = [
            Words("{name:column} for {who}", name=name, who=plural(count, "subject"))
            for name, count in counts.items()
        ]
        notes.append(
            Note(
                "filled_covariates",
                "In `adjust=`, covariates are missing: {lacking}. Nobody is dropped for that: a "
                "constant is filled in, and being missing is adjusted for too.",
                lacking=joined("; ", lacking),
            )
        )
    columns = dict(zip(matrix.labels, matrix.columns, strict=True))
    columns |= {missing_label(name): rows for name, rows in gaps.items()}
    design, redundant = INTERCEPT_ALONE, []
    while columns:
        try:
            design = make_design("adjust", Matrix(list(columns), list(columns.values())), terms, {})
            break
        except Redundant as found:
            del columns[found.label]
            if found.label in matrix.labels:
                redundant.append(found.label)
    if redundant or not matrix.labels:
        notes.append(
            Note(
                "redundant_covariates",
                "In `adjust=`, {terms} is constant or follows from the other terms, and adds "
                "nothing.",
                terms=listing(map(naming(terms).words, redundant or terms.variables)),
            )
        )
    filled = {
        name: design.labels.index(label)
        for name, rows in gaps.items()
        for label in map(missing_label, gaps)
        if label in columns and np.array_equal(columns[label], rows)
    }
    return replace(design, filled=filled, gaps=gaps)
