"""Fetches the columns that a fit uses, with its missing codes applied."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import refusal, suggestion
from ...estimators.engine.arrays import Array, changed
from ...notes import Note, Words
from ..columns import coding, missing
from ..columns.column import MISSING_WORDS, Column
from ..columns.far_codes import far_codes
from ..columns.indicators import blank_is_no
from ..columns.value_labels import stray_codes
from ..formulas.covariates import as_category, in_formulas, numbered_places
from ..formulas.expressions import Use
from ..formulas.parsing import parse
from ..formulas.terms import Terms, naming
from ..options import DESIGNS, Options
from ..tables.collapse import collapsed
from ..tables.labels import overlaid
from ..tables.screening import not_subjects
from ..tables.table import Table
from ..tables.time_order import visits_out_of_order


@dataclass(frozen=True, eq=False)
class UsedColumns:
    """The used columns, on the rows that stand for somebody."""

    columns: dict[str, Column]
    covariates: dict[str, Column]  # each either numbers or a factor
    terms: dict[str, Terms]  # by option; a constant has none
    freq: Array | None
    present: Array | None  # which of the table's rows these are; None for all
    repeats: Array | None  # if the table was collapsed here, how many rows each one was
    notes: list[Note]
    origin: Mapping[str, str] | None  # the file's name and SHA-256, if the table came from one
    labels: Mapping[str, str]  # what to call a column, where that is not its name


def load(
    data: Any, options: Options, *, collapse: bool = True, measured: str | None = None
) -> UsedColumns:
    """With `collapse`, the rows of the result need not be the table's own.

    `measured` is the column of a long table from which the outcome's visits were already taken.
    """
    table = data if isinstance(data, Table) else Table(data)
    parsed = {name: parse(name, getattr(options, name), table.names) for name in DESIGNS}
    terms = {name: each for name, each in parsed.items() if each is not None}
    options.refuse_ignored(terms)
    refuse_roles_as_covariates(terms, options, table)
    variables = [name for each in terms.values() for name in each.variables]
    names = list(dict.fromkeys(options.columns() + variables))
    notes = [note for each in terms.values() for note in getattr(each, "notes", ())]
    columns, repeats = table.load(names, options.identifier_columns(), notes)
    _refuse_unused_keys(options, names)
    labels = overlaid(*table.labels(names, options.labels or {}))
    length = len(columns[options.after].values)
    notes += not_subjects(table, length, options.after, options.cluster_columns, options.freq)
    notes += visits_out_of_order(options)
    found = None
    if collapse and repeats is None and all(each.is_row_wise for each in terms.values()):
        found = collapsed(columns)
        columns, repeats = found or (columns, None)
    dead: dict[str, list[str]] = {}
    for name in options.outcomes:
        words = missing.words_for_death(columns[name], options.missing_codes(name))
        dead.setdefault(measured or table.source_of(name), []).extend(words)
    columns = {name: _with_missing(column, options, notes) for name, column in columns.items()}
    follow_ups = [columns[name] for name in options.outcomes if name != options.before]
    notes += missing.deaths(dead, follow_ups, blank_is_no(options))
    if length == 0:
        raise refusal("The table has no rows.")

    freq = frequencies(columns, options, repeats)
    # A row that stands for nobody is not data, whatever it holds.
    present = None if freq is None or freq.all() else freq > 0
    if freq is not None and present is not None:
        columns = {name: column.rows(present) for name, column in columns.items()}
        freq, repeats = freq[present], None if repeats is None else repeats[present]
    for name, column in columns.items():
        missing.check_error_cells(column, notes)
        if column.codes and name in _quantities(options):
            notes += stray_codes(column)
    factors = {name for each in terms.values() for name in getattr(each, "declared_factors", ())}
    uses = [use for each in terms.values() for use in getattr(each, "uses", ())]
    plain = [each for each in terms.values() if not hasattr(each, "uses")]
    uses += [Use(name) for each in plain for name in each.variables]
    _refuse_idle_factors(options, terms)
    stated = {
        name: as_category(columns[name], uses)
        for name in options.factors or ()
        if name in variables
    }
    factors |= set(stated)
    covariates = {
        name: in_formulas(stated.get(name, columns[name]), uses, notes, as_factor=name in factors)
        for name in dict.fromkeys(variables)
    }
    if options.outcome.reads != "indicator":
        for name in options.outcomes:
            notes += far_codes(columns[name], freq)
    if options.threshold is not None:
        notes += far_codes(columns[options.received], freq)
    for name, column in covariates.items():
        if column.labels is None and name not in factors:
            notes += far_codes(changed(column, codes=columns[name].codes), freq)
            if Use(name) in uses:
                notes += numbered_places(column)
    notes = list(dict.fromkeys(notes))
    return UsedColumns(
        columns, covariates, terms, freq, present, found and repeats, notes, table.origin, labels
    )


def _with_missing(column: Column, options: Options, notes: list[Note]) -> Column:
    usual = all(word.casefold() in MISSING_WORDS for word in column.missing_words)
    if usual and column.blank is not None and not column.blank.any():
        # With no empty cell, a word such as NA is how this table writes one.
        column = replace(column, blank=None)
    by_column = isinstance(options.na_values, Mapping)
    return missing.without(column, options.missing_codes(column.name), notes if by_column else None)


def _quantities(options: Options) -> set[str]:
    """The columns, covariates apart, that are used as numbers."""
    return set(options.columns()) - {*options.indicator_columns(), *options.identifier_columns()}


def frequencies(
    columns: Mapping[str, Column], options: Options, repeats: Array | None
) -> Array | None:
    if options.freq is None:
        return repeats
    freq = coding.whole_numbers(
        columns[options.freq], Words("For sampling weights use `weights=`.")
    )
    if (gaps := np.isnan(freq)).any():
        raise refusal(
            "Column {name:column} has missing frequencies.",
            remedy="Write 0 for nobody.{where}",
            name=options.freq,
            where=columns[options.freq].first_row(gaps),
        )
    if not freq.any():
        raise refusal(
            "The table has no rows with subjects: {name:column} is 0 throughout.", name=options.freq
        )
    return freq if repeats is None else freq * repeats


def refuse_roles_as_covariates(terms: Mapping[str, Terms], options: Options, table: Table) -> None:
    for option, each in terms.items():
        for name in naming(each).variables:
            if any(table.same_column(name, each) for each in options.earlier or ()):
                raise refusal(
                    "{name:column} is in `earlier=`, and cannot be a covariate in `{option}=`.",
                    name=name,
                    option=option,
                )
            for role in ("before", "after", "assigned", "received"):
                if (own := getattr(options, role)) and table.same_column(name, own):
                    raise refusal(
                        "{name:column} is the `{role}=` column and cannot be a covariate in "
                        "`{option}=`: the method conditions on it already.",
                        remedy="Use baseline covariates only.",
                        name=name,
                        role=role,
                        option=option,
                    )


def _refuse_idle_factors(options: Options, terms: Mapping[str, Terms]) -> None:
    """Strata, clusters and subgroups are categories already, so it does no harm to name them."""
    allowed = [name for each in terms.values() for name in naming(each).variables]
    allowed += [*options.identifier_columns(), *options.other_columns]
    for name in options.factors or ():
        if name not in allowed:
            raise refusal(
                "`factors=` names {name:column}, which is not a covariate of this fit.{hint}",
                name=name,
                hint=Words(" {hint}" if allowed else "", hint=suggestion(name, allowed)),
            )


def _refuse_unused_keys(options: Options, used: list[str]) -> None:
    by_column = options.na_values if isinstance(options.na_values, Mapping) else {}
    indicators = options.indicator_columns()
    coded, read = Words("a 0/1 column of this fit"), Words("a column of this fit")
    for option, keys, allowed, what in (
        ("levels", options.levels or {}, indicators, coded),
        ("zero_values", options.zero_values or {}, indicators, coded),
        ("blank_is_no", blank_is_no(options), indicators, coded),
        ("na_values", by_column, used, read),
    ):
        for key in keys:
            if key not in allowed:
                raise refusal(
                    "`{option}=` names {key:quoted}, which is not {what}. {hint}",
                    option=option,
                    key=str(key),
                    what=what,
                    hint=suggestion(key, allowed),
                )
