"""Columns and designs as R sends them. Saved fits hold these requests, so old ones must read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.arrays import Array
from . import missing, value_labels
from .columns import Column, is_word, labelled_column
from .covariates import covariate
from .options import Options
from .terms import Matrix, Prebuilt, check_size

Request = dict[str, Any]


def doubles(raw: Any) -> Array:
    # Adding 0 quiets R's NA, which is a signalling NaN.
    with np.errstate(invalid="ignore"):
        return np.frombuffer(raw, dtype=float) + 0.0


def _column(name: str, sent: Request) -> Column:
    values = doubles(sent["values"])
    column = Column(name, values)
    if (labels := sent.get("labels")) is not None:
        index = np.nan_to_num(values, nan=0).astype(np.intp) - 1
        traits = {trait: bool(sent.get(trait)) for trait in ("categorical", "ordered")}
        column = labelled_column(name, index, labels, **traits)
        if sent.get("stored"):  # the first format sent a wholly labelled column as a factor
            column = replace(column, codes=dict(zip(labels, sent["stored"], strict=True)))
    if named := sent.get("value_labels"):
        by_code = dict(zip(named["codes"], named["labels"], strict=True))
        column = value_labels.attach(column, value_labels.codes_by_label(by_code))
    if sent.get("rows") is not None:
        column = replace(column, row_numbers=doubles(sent["rows"]).astype(np.int64))
    return column


def decode(columns: Request, designs: Request, options: Request) -> tuple[Request, Options]:
    data = {name: _column(name, sent) for name, sent in columns.items()}
    built: Request = {
        option: Prebuilt(
            Matrix(sent["labels"], [doubles(raw) for raw in sent["columns"]], sent["intercept"]),
            sent["sources"],
            {name: doubles(raw) > 0 for name, raw in dict(sent["missing"]).items()},
            notes=sent.get("notes") or (),
        )
        for option, sent in dict(designs).items()
    }
    return data, Options(**(options | built))


def _covariate(
    name: str, distinct: Request, codes: list[object], by_column: bool, as_factor: bool
) -> Request:
    """What becomes of each distinct value of a covariate, before R's formula sees it."""
    notes: list[str] = []
    sent = _column(name, distinct)
    column = missing.without(sent, codes, notes if by_column else None)
    missing.check_error_cells(column, notes)
    reply: Request = {"missing": (np.flatnonzero(column.missing()) + 1).tolist(), "notes": notes}
    if column.labels is None and not column.codes:
        return reply
    if sent.labels is not None and not sent.codes:
        # To R, text is a factor even if it spells numbers, unless it was only untidy.
        tidy = set(distinct["labels"]) == set(column.as_labelled().labels or ())
        as_factor = as_factor or (tidy and not any(map(is_word, sent.labels)))
    coded = covariate(column, notes, as_factor=as_factor, wrapper="factor")
    if coded.labels is None:
        return reply | {"numbers": coded.values.tolist()}
    coded = coded.as_labelled()
    return reply | {"labels": list(coded.labels or ()), "index": (coded.values + 1).tolist()}


# What R asks while it prepares the data.
ACTIONS: dict[str, Callable[..., Any]] = {
    "check_size": lambda option, columns, rows, culprit: check_size(
        option, int(columns), int(rows), culprit
    ),
    "covariate": _covariate,
}
