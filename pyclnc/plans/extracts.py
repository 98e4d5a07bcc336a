"""Reads each file of a plan once, and takes from it the columns of each outcome."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..data.columns.coding import crossed
from ..data.columns.column import Column
from ..data.formulas.parsing import parse
from ..data.options import DESIGNS
from ..data.prepare.loading import refuse_roles_as_covariates
from ..data.tables.files import File, content_of
from ..data.tables.labels import at_visit, overlaid
from ..data.tables.long_table import Layout, by_subject
from ..data.tables.screening import not_subjects
from ..data.tables.shared_coding import listed, shared_among_visits
from ..data.tables.subjects import AFRESH
from ..data.tables.table import Table
from ..data.tables.time_order import out_of_order
from ..errors import ClncError, as_list, refusal, suggestion
from ..notes import Note, Words
from .faults import Faults, fault
from .keys import READING
from .outcomes import Keys, PlannedOutcome
from .reading import AnalysisPlan

_BY_COLUMN = ("levels", "zero_values", "blank_is_no", "na_values", "factors")
_LISTED = ("blank_is_no", "factors")


class Extract(Table):
    """Columns that were read already, with a row for each subject, and the notes on reading."""

    def __init__(self, columns: Mapping[str, Column], notes: Sequence[Note]) -> None:
        super().__init__(columns)
        self.columns, self.notes, self.shows_rows = columns, list(dict.fromkeys(notes)), False

    def load(
        self,
        names: Sequence[str],
        identifiers: Collection[str] = (),
        notes: list[Note] | None = None,
    ) -> tuple[dict[str, Column], None]:
        if notes is not None:
            notes += self.notes
        return {name: self.columns[name] for name in names}, None


@dataclass(frozen=True, eq=False)
class Located:
    """An outcome whose columns have all been found. None of their values has been read."""

    outcome: PlannedOutcome
    table: Table
    names: Sequence[str]
    files: tuple[File, File | None]  # the data and the subjects

    def read(self, names: Sequence[str]) -> Extract:
        options, source, notes = self.outcome.reading_all(), self.outcome.source, list[Note]()
        spelt = [name for name in options.identifier_columns() if name in names]
        columns = self.table.load(names, spelt, notes)[0]
        if options.after in columns and "subject" not in source:
            length = len(columns[options.after].values)
            notes += not_subjects(
                self.table, length, options.after, options.cluster_columns, options.freq
            )
        notes += out_of_order(listed(self.outcome.options, "earlier", "after"), surely_visits=True)
        return Extract(columns, notes)

    def subjects(self) -> Column:
        names = as_list(self.outcome.source["subject"])
        return crossed(list(self.table.load(names, names)[0].values())).as_labelled()


class Files:
    """The bytes that are analysed are those that were hashed, even if a file changes meanwhile."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._contents: dict[str, bytes] = {}
        self._open: dict[tuple[str, str], File] = {}
        self.read: dict[str, dict[str, str]] = {}  # by path, its name in the plan and its SHA-256

    def open(self, name: str, dialect: Keys, options: Keys) -> File:
        path = os.path.join(self._folder, os.path.expanduser(name))
        real = path if "\0" in path else os.path.realpath(path)
        if real not in self._contents:
            self._contents[real] = content_of(path)
        if (key := (real, repr([dialect, options]))) not in self._open:
            self._open[key] = file = File(path, dialect, self._contents[real], **options)
            self.read.setdefault(real, {"file": name, "sha256": file.origin["sha256"]})
        return self._open[key]


def locate(plan: AnalysisPlan, files: Files) -> list[Located]:
    faults, found = Faults(), []
    used: set[tuple[str, str]] = set()
    for outcome in plan.outcomes:
        with faults.of(outcome.name):
            found.append(_located(plan, outcome, files, used, faults))
    faults.refuse()
    for key in (*_BY_COLUMN, "labels"):
        for column in _columns_in(key, plan.top):
            if (key, column) not in used:
                names = [name for each in found for name in each.names]
                what = Words(
                    "a column" if key in ("na_values", "labels", "factors") else "a 0/1 column"
                )
                hint = Words("" if column in names else " {hint}", hint=suggestion(column, names))
                faults.add(
                    fault(
                        "`{key}=` names {column:quoted}, which is not {what} of any outcome.{hint}",
                        key=key,
                        column=column,
                        what=what,
                        hint=hint,
                    )
                )
    faults.refuse()
    return found


def _located(
    plan: AnalysisPlan,
    outcome: PlannedOutcome,
    files: Files,
    used: set[tuple[str, str]],
    faults: Faults,
) -> Located:
    source, own = outcome.source, plan.own[outcome.name]
    reading = {key: source[key] for key in READING if key in source}
    dialect = {key: source.get(key) for key in ("encoding", "decimal")}
    if source["data"] != plan.top.get("data", source["data"]):  # it may have another format
        reading = {key: value for key, value in reading.items() if key in own}
    data = files.open(source["data"], dialect, reading)
    roster = files.open(source["subjects"], dialect, {}) if "subjects" in source else None
    is_long = "visit" in source or "outcome" in source
    layout = Layout(
        source.get("subject") if is_long else None,
        source.get("visit"),
        source.get("outcome"),
        source.get("where"),
        roster,
        source.get("visits"),
    )
    table, options = by_subject(data, layout, outcome.options), outcome.reading_all()
    parsed = {name: parse(name, getattr(options, name), table.names) for name in DESIGNS}
    terms = {name: each for name, each in parsed.items() if each is not None}
    variables = [name for each in terms.values() for name in each.variables]
    names = list(dict.fromkeys(options.columns() + variables))
    found = 0
    for name in names:
        with faults.of(outcome.name):
            table.own_name(name)
            found += 1
    for each in outcome.at_each_visit(outcome.pairs[0]):
        with faults.of(outcome.name):
            each.refuse_ignored(terms)
            refuse_roles_as_covariates(terms, each, table)
    own_options = _own_options(plan, outcome, names, used)
    if found == len(names):
        own_options["labels"] = _labels(plan, outcome, table, names, used)
    outcome = replace(outcome, options=own_options)
    located = Located(outcome, table, names, (data, roster))
    if "subject" in source and not is_long:
        whose = located.subjects()
        if len(whose.labels or ()) < len(whose.values):
            raise refusal(
                "{name:column} does not name another subject in every row.",
                remedy="A file with a row per visit needs `subject=`, `visit=` and `outcome=`. "
                "{afresh}",
                afresh=AFRESH,
                name=whose.name,
            )
    return located


def _columns_in(key: str, keys: Keys) -> list[str]:
    value = keys.get(key) or {}
    if key in _LISTED:
        return [value] if isinstance(value, str) else list(value)
    return list(value) if isinstance(value, dict) else []


def _own_options(
    plan: AnalysisPlan, outcome: PlannedOutcome, names: Sequence[str], used: set[tuple[str, str]]
) -> dict[str, Any]:
    """Without what the top says of other outcomes' columns."""
    options, whole = dict(outcome.options), outcome.reading_all()
    measured = outcome.source.get("outcome")
    for key in _BY_COLUMN:
        allowed = list(names) if key in ("na_values", "factors") else whole.indicator_columns()
        if measured and whole.after in allowed:
            allowed.append(measured)
        used.update((key, column) for column in allowed)
        allowed += _columns_in(key, plan.own[outcome.name])  # a fit refuses those that are wrong
        if given := _columns_in(key, options):
            kept = [column for column in given if column in allowed]
            options[key] = kept if key in _LISTED else {c: options[key][c] for c in kept}
    return shared_among_visits(measured, options) if measured else options


def _labels(
    plan: AnalysisPlan,
    outcome: PlannedOutcome,
    table: Table,
    names: Sequence[str],
    used: set[tuple[str, str]],
) -> dict[str, str]:
    """A visit that neither the plan nor the file labels is called after the outcome."""
    measured = outcome.source.get("outcome")
    given = {} if measured is None else {measured: outcome.name}
    for column, text in outcome.options.get("labels", {}).items():
        try:
            table.labels([], {column: text})
        except ClncError:
            if column in _columns_in("labels", plan.own[outcome.name]):
                raise
        else:
            given = {column: text} | {c: x for c, x in given.items() if c != column}
            used.add(("labels", column))
    own, stated = table.labels(names, given)
    for visit in outcome.reading_all().outcomes:
        own[visit] = own[visit] or at_visit(outcome.name, visit)
    return overlaid(own, stated)
