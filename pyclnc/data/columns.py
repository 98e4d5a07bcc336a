"""One form for a column, whichever library and type it came in."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..engine.arrays import Array
from ..errors import ClncError

MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
_R_INTEGER_NA = -(2**31)  # what reticulate makes of an integer NA
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)


def label_of(value: object) -> str:
    """A value as text, so that 1, 1.0 and " 1 " are one label."""
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def number_of(value: object) -> float:
    """The number that a value spells, or NaN."""
    if isinstance(value, (numbers.Real, np.bool_)):
        return float(value)
    text = label_of(value)
    return float(text) if _NUMBER.fullmatch(text) else math.nan


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers with NaN for missing or, if there are labels, indices into them with -1."""

    name: str
    values: Array
    labels: Sequence[str] | None = None
    stored: Mapping[str, float] | None = None  # the codes behind a file's value labels
    categorical: bool = False  # declared so, even if the labels are numbers
    temporal: bool = False

    def rows(self, keep: Array) -> Column:
        return replace(self, values=self.values[keep])

    def missing(self) -> Array:
        if self.labels is not None:
            return self.values < 0
        if self.values.dtype.kind == "f":
            return np.isnan(self.values)
        return np.zeros(len(self.values), dtype=bool)

    def as_labelled(self) -> Column:
        """The same column with labels, and only those in use."""
        if self.labels is None:
            codes, distinct = pd.factorize(self.values, sort=True)
            return replace(self, values=codes, labels=[label_of(value) for value in distinct])
        used = np.bincount(self.values + 1, minlength=len(self.labels) + 1)[1:] > 0
        labels = [label for label, kept in zip(self.labels, used, strict=True) if kept]
        return replace(self, values=np.append(used.cumsum() - 1, -1)[self.values], labels=labels)

    def label_number(self, label: str) -> float:
        return (self.stored or {}).get(label, number_of(label))

    def label_matches(self, label: str, value: object) -> bool:
        return label.casefold() == label_of(value).casefold() or self.label_number(
            label
        ) == number_of(value)

    def lookup(self, by_label: Iterable[float], missing: float) -> Array:
        """Replace each label with a value."""
        return np.array([*by_label, missing])[self.values]

    def without(self, codes: Sequence[object]) -> Column:
        """Make the given codes missing."""
        if not codes:
            return self
        if self.labels is None:
            hit = np.isin(self.values, [number_of(code) for code in codes])
            return replace(self, values=np.where(hit, np.nan, self.values)) if hit.any() else self
        index = [
            -1 if any(self.label_matches(label, code) for code in codes) else i
            for i, label in enumerate(self.labels)
        ]
        return replace(self, values=self.lookup(index, -1))


def labelled_column(name: str, codes: Array, distinct: Iterable[object], **traits: Any) -> Column:
    """A column from codes into distinct values, which are trimmed and checked for missing."""
    texts = [label_of(value) for value in distinct]
    labels = [text for text in dict.fromkeys(texts) if text.casefold() not in MISSING_WORDS]
    if not traits.get("categorical"):
        labels.sort()
    position = {label: i for i, label in enumerate(labels)}
    index = np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.int32)
    return Column(name, index[codes], labels, **traits)


def to_column(name: str, raw: Any, stored: Mapping[str, float] | None = None) -> Column:
    """Read a Series, array or list. Numbers may share the caller's memory: never write to them."""
    if isinstance(raw, Column):
        return raw
    if isinstance(raw, np.ndarray) and raw.ndim != 1:
        raise ClncError(f"Column '{name}' must have one value per row, not shape {raw.shape}.")
    maybe_from_r = isinstance(raw, list) or getattr(raw, "dtype", None) == np.dtype(np.int32)
    if isinstance(raw, np.ma.MaskedArray) or not isinstance(raw, (np.ndarray, pd.Series)):
        raw = pd.Series(raw)
    dtype = raw.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = raw.cat.codes.to_numpy()
        return labelled_column(name, codes, dtype.categories, stored=stored, categorical=True)
    if dtype.kind in "biuf" and isinstance(dtype, np.dtype):
        values = raw if isinstance(raw, np.ndarray) else raw.to_numpy()
        if maybe_from_r and (values == _R_INTEGER_NA).any():
            values = np.where(values == _R_INTEGER_NA, np.nan, values)
        return Column(name, values)
    if dtype.kind in "biuf":
        values = raw.to_numpy(dtype=float, na_value=np.nan)
        if dtype.kind == "f" or not (np.abs(values) > 2**53).any():  # longer ids stay exact as text
            return Column(name, values)
    try:
        codes, distinct = pd.factorize(raw)
    except (TypeError, NotImplementedError) as error:
        raise ClncError(f"Column '{name}' holds lists or objects, not plain values.") from error
    if dtype.kind == "O" and pd.api.types.infer_dtype(distinct) in _NUMERIC_OBJECTS:
        by_code = np.append(np.asarray(distinct, dtype=float), np.nan)
        if not (np.abs(by_code) > 2**53).any():
            return Column(name, by_code[codes])
    temporal = dtype.kind in "mM" or pd.api.types.infer_dtype(distinct) in ("date", "datetime")
    return labelled_column(name, codes, distinct, temporal=temporal)


_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
