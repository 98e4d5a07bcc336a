"""Columns and designs as R sends them. Saved fits hold these requests, so old ones must read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine.arrays import Array
from .columns import Column, labelled_column
from .options import Options
from .terms import Matrix, Prebuilt, check_size

Request = dict[str, Any]


def doubles(raw: Any) -> Array:
    # Adding 0 quiets R's NA, which is a signalling NaN.
    with np.errstate(invalid="ignore"):
        return np.frombuffer(raw, dtype=float) + 0.0


def _column(name: str, sent: Request) -> Column:
    values = doubles(sent["values"])
    if sent.get("labels") is None:
        return Column(name, values)
    labels = sent["labels"]
    stored = dict(zip(labels, sent["stored"], strict=True)) if sent["stored"] else None
    codes = np.nan_to_num(values, nan=0).astype(np.intp) - 1
    return labelled_column(name, codes, labels, stored=stored, categorical=sent["categorical"])


def decode(columns: Request, designs: Request, options: Request) -> tuple[Request, Options]:
    data = {name: _column(name, sent) for name, sent in columns.items()}
    built: Request = {
        option: Prebuilt(
            Matrix(sent["labels"], [doubles(raw) for raw in sent["columns"]], sent["intercept"]),
            sent["sources"],
            {name: doubles(raw) > 0 for name, raw in dict(sent["missing"]).items()},
        )
        for option, sent in dict(designs).items()
    }
    return data, Options(**(options | built))


def _missing_labels(labels: list[str], codes: list[object]) -> list[bool]:
    return labelled_column("", np.arange(len(labels)), labels).without(codes).missing().tolist()


# What R asks while it prepares the data.
ACTIONS: dict[str, Callable[..., Any]] = {
    "check_size": lambda option, columns, rows, culprit: check_size(
        option, int(columns), int(rows), culprit
    ),
    "missing_labels": _missing_labels,
}
