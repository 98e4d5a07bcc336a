"""Columns and designs as R sends them. Saved fits hold these requests, so old ones must read."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.columns import missing, value_labels
from ..data.columns.coding import numeric
from ..data.columns.column import Column, is_word, labelled_column
from ..data.columns.far_codes import far_codes
from ..data.formulas.covariates import covariate, numbered_places, refuse_factor_as_number
from ..data.formulas.terms import Matrix, Prebuilt, check_size, single_level
from ..data.options import Options, methods_to_compare
from ..data.prepare import loading
from ..data.prepare.analysis_set import AnalysisSet, analysis_set
from ..data.prepare.kept_rows import KeptRows
from ..data.prepare.loading import UsedColumns
from ..data.tables import screening
from ..data.tables.labels import overlaid
from ..data.tables.table import Table, refuse_label
from ..data.tables.widening import plan
from ..errors import as_list, warn
from ..estimators.catalogue import METHODS
from ..estimators.engine.arrays import Array
from ..notes import BLIND_RUN, Note, Place, Words, joined, restored, stored

RList = dict[str, Any]
# All that marks a dry run in the results that 0.3.0 saved.
_BLIND_AS_SAVED = (
    "BLIND DRY RUN: the arms were shuffled at random. These are not the trial's results."
)


def doubles(raw: Any) -> Array:
    # Adding 0 quiets R's NA, which is a signalling NaN.
    with np.errstate(invalid="ignore"):
        return np.frombuffer(raw, dtype=float) + 0.0


def column(name: str, sent: RList) -> Column:
    values = doubles(sent["values"])
    found = Column(name, values)
    if (labels := sent.get("labels")) is not None:
        index = np.nan_to_num(values, nan=0).astype(np.intp) - 1
        traits = {trait: bool(sent.get(trait)) for trait in ("categorical", "ordered")}
        found = labelled_column(name, index, labels, **traits)
        if sent.get("stored"):  # the first release sent a wholly labelled column as a factor
            found = replace(found, codes=dict(zip(labels, sent["stored"], strict=True)))
    if sent.get("declared"):
        words = [*found.missing_words, *sent["declared"]]
        found = replace(found, missing_words=words, blank=doubles(sent["blank"]) > 0)
    if named := sent.get("value_labels"):
        by_code = dict(zip(named["codes"], named["labels"], strict=True))
        found = value_labels.attach(found, value_labels.codes_by_label(by_code))
    if "as_read" in sent:  # by a plan, so R only holds it
        read = json.loads(sent["as_read"])
        own = found.values.astype(read["type"])
        found = replace(found, values=own, codes=read["codes"], temporal=read["temporal"])
    if sent.get("rows") is None:
        numbers = None if "as_read" in sent else range(1, len(values) + 1)
        return replace(found, row_numbers=numbers)
    return replace(found, row_numbers=doubles(sent["rows"]).astype(np.int64))


def held_note(sent: str) -> Note:
    """One that R held for us. R's own errors, like all of an earlier release's notes, are text."""
    return BLIND_RUN if sent == _BLIND_AS_SAVED else restored(sent)


def held_notes(holder: RList) -> list[Note]:
    return list(map(held_note, holder.get("notes") or ()))


def options_of(sent: RList) -> Options:
    """R leaves out what is NULL."""
    no_baseline: RList = {"before": None}
    return Options(**no_baseline | sent)


def _options(inputs: RList, compared: tuple[str, ...]) -> Options:
    built: RList = {
        option: Prebuilt(
            Matrix(sent["labels"], [doubles(raw) for raw in sent["columns"]], sent["intercept"]),
            sent["sources"],
            {name: doubles(raw) > 0 for name, raw in dict(sent["missing"]).items()},
            notes=held_notes(sent),
            text=sent.get("text"),
            by_label=dict(zip(sent["labels"], sent.get("uses") or (), strict=False)),
        )
        for option, sent in dict(inputs["designs"]).items()
    }
    return options_of(inputs["options"] | built | {"compared": compared})


def _for_any_method(options: Options) -> Options:
    """They keep the assumption about dropout that their own methods gave them."""
    return replace(options, compared=tuple(METHODS))


def load(inputs: RList, options: Options | None = None) -> UsedColumns:
    """The rows stay R's own. Without `options`, no method refuses any of them."""
    data = {name: column(name, sent) for name, sent in inputs["columns"].items()}
    options = options or _for_any_method(_options(inputs, ()))
    # R has checked the labels against its whole table, of which these are only some columns.
    loaded = loading.load(data, replace(options, labels=None), collapse=False)
    return replace(
        loaded,
        notes=list(dict.fromkeys([*held_notes(inputs), *loaded.notes])),
        labels=overlaid(dict(inputs.get("column_labels") or {}), options.labels or {}),
    )


def _members(inputs: RList, loaded: UsedColumns) -> Array | None:
    if inputs.get("members") is None:
        return None
    members = doubles(inputs["members"]) > 0
    return members if loaded.present is None else members[loaded.present]


def prepare(inputs: RList, compared: tuple[str, ...] = ()) -> AnalysisSet:
    loaded = load(inputs, options := _options(inputs, compared))
    data = analysis_set(loaded, options, _members(inputs, loaded))
    return replace(data, subset=_subset(inputs))


def _subset(inputs: RList) -> Words | None:
    """The user's condition, and the subgroup."""
    parts = [inputs["subset"]] if inputs.get("subset") else []
    if inputs.get("place"):
        parts.append(Place(**inputs["place"]).words)
    return joined(" and ", parts) if parts else None


def unused(inputs: RList, rows: Array | None) -> Array:
    """The numbers, from 1, of the rows of R's table that are not among these."""
    if rows is None:
        return np.zeros(0)
    length = len(doubles(next(iter(inputs["columns"].values()))["values"]))
    return np.flatnonzero(np.bincount(rows, minlength=length) == 0) + 1


def _dropped_rows(inputs: RList, methods: object = None) -> Array:
    """Of a comparison's `methods`, those that none uses."""
    own = _options(inputs, () if methods is None else methods_to_compare(methods, adjusted=False))
    loaded = load(inputs, options := _for_any_method(own))
    if keep_most := tuple(method.name for method in own.methods if not method.has_delta):
        options = replace(options, compared=keep_most)
    return unused(inputs, KeptRows(loaded, options, _members(inputs, loaded)).in_table())


def _table(columns: RList) -> Table:
    labels = {name: sent.get("variable_label") or "" for name, sent in dict(columns).items()}
    return Table({name: column(name, sent) for name, sent in dict(columns).items()}, labels)


def _widen(columns: RList, subjects: RList | None, **arguments: Any) -> RList:
    notes: list[Note] = []
    picks = plan(
        _table(columns), None if subjects is None else _table(subjects), notes, **arguments
    )
    warn(notes)
    return {
        name: {
            "from": table,
            "source": source,
            "rows": np.where(rows < 0, np.nan, rows + 1),
            "label": label,
        }
        for name, (table, source, rows, label) in picks.items()
    }


def _screen(unused: RList, covariates: RList, length: float, options: RList) -> list[str]:
    """Notes on what R keeps to itself: the other columns, and the covariates before any formula."""
    roles = options["after"], as_list(options.get("cluster", [])), options.get("freq")
    notes = screening.not_subjects(_table(unused), int(length), *roles)
    for each in (column(name, sent) for name, sent in dict(covariates).items()):
        notes += far_codes(each) + numbered_places(each)
    return list(map(stored, notes))


def _covariate(
    name: str,
    distinct: RList,
    codes: list[object],
    by_column: bool,
    as_factor: bool,
    as_number: bool,
) -> RList:
    """What becomes of each distinct value of a covariate, before R's formula sees it."""
    notes: list[Note] = []
    sent = column(name, distinct)
    known = missing.without(sent, codes, notes if by_column else None)
    missing.check_error_cells(known, notes)
    reply: RList = {"missing": (np.flatnonzero(known.missing()) + 1).tolist()}
    if known.labels is None and not known.codes:
        return reply | {"notes": list(map(stored, notes))}
    if sent.labels is not None and not sent.codes:
        # To R, text is a factor even if it spells numbers, unless it was only untidy.
        tidy = {distinct["labels"][int(i) - 1] for i in doubles(distinct["values"])} == set(
            known.as_labelled().labels or ()
        )
        as_factor = as_factor or (tidy and not any(map(is_word, sent.labels)))
    coded = covariate(known, notes, as_factor=as_factor, as_number=as_number, wrapper="factor")
    reply["notes"] = list(map(stored, notes))
    if coded.labels is None:
        return reply | {"numbers": coded.values.tolist()}
    coded = coded.as_labelled()
    return reply | {"labels": list(coded.labels or ()), "index": (coded.values + 1).tolist()}


# What R asks while it prepares the data.
ACTIONS: dict[str, Callable[..., Any]] = {
    "check_size": lambda option, columns, rows, culprit: check_size(
        option, int(columns), int(rows), culprit
    ),
    "single_level": lambda option, name, levels: single_level(
        option, Words("{name:column}", name=name), levels
    ),
    "covariate": _covariate,
    "numbers": lambda sent: numeric(column("freq", sent)),
    "dropped_rows": _dropped_rows,
    "refuse_factor_as_number": refuse_factor_as_number,
    "refuse_label": refuse_label,
    "widen": _widen,
    "screened": screening.screened,
    "screen": _screen,
}
