"""One form for a column, whichever library and type it came in."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...estimators.engine.arrays import Array
from ...notes import Words

MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
EXACT = 2**53  # a float holds every whole number up to this
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)


def label_of(value: object) -> str:
    """A value as text, so that 1, 1.0 and " 1 " are one label."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def number_of(value: object) -> float:
    """The number that a value spells, or NaN."""
    if isinstance(value, (numbers.Real, np.bool_)):
        return float(value)
    text = label_of(value)
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def is_word(label: str) -> bool:
    return not _NUMBER.fullmatch(label)


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers with NaN for missing or, if there are labels, indices into them with -1.

    Either form may have value labels, for all of its values or for some.
    """

    name: str
    values: Array
    labels: Sequence[str] | None = None
    codes: Mapping[str, float | str] | None = None  # the code behind each value label
    categorical: bool = False  # declared so, even if the labels are numbers
    ordered: bool = False  # the labels are in a declared order
    temporal: bool = False
    missing_words: Sequence[str] = ()  # such as "NA", which were read as missing
    blank: Array | None = None  # the missing rows that hold nothing at all; None for all of them
    row_numbers: range | Array | None = None  # as the user counts them, if the rows have an order
    cased: Collection[str] = ()  # in lower case, the labels whose letter case tells them apart

    @property
    def words(self) -> Words:
        """How a sentence about it starts."""
        return Words("Column {name:column}", plain="The column {name:column}", name=self.name)

    def rows(self, keep: Array) -> Column:
        """Some rows, by a mask or by position."""
        numbers = self.row_numbers
        if isinstance(numbers, range):
            numbers = numbers.start + (np.flatnonzero(keep) if keep.dtype == bool else keep)
        elif numbers is not None:
            numbers = numbers[keep]
        blank = None if self.blank is None else self.blank[keep]
        return replace(self, values=self.values[keep], blank=blank, row_numbers=numbers)

    def missing(self) -> Array:
        if self.labels is not None:
            return self.values < 0
        if self.values.dtype.kind == "f":
            return np.isnan(self.values)
        return np.zeros(len(self.values), dtype=bool)

    def blanks(self) -> Array:
        return self.missing() if self.blank is None else self.blank

    def used_labels(self) -> Sequence[str]:
        return self.as_labelled().labels or ()

    def label_at(self, row: int) -> str | None:
        value = self.values[row]
        if self.labels is not None:
            return self.labels[value] if value >= 0 else None
        named = {code: label for label, code in (self.codes or {}).items()}
        return None if value != value else named.get(value) or self._unlabelled(value)

    def as_labelled(self) -> Column:
        """The same column with labels, and only those in use."""
        if self.labels is None:
            index, distinct = pd.factorize(self.values, sort=True)
            named = {code: label for label, code in (self.codes or {}).items()}
            labels = [named.get(value) or self._unlabelled(value) for value in distinct]
            return replace(self, values=index, labels=labels)
        used = np.bincount(self.values + 1, minlength=len(self.labels) + 1)[1:] > 0
        if used.all():
            return self
        labels = [label for label, kept in zip(self.labels, used, strict=True) if kept]
        return replace(self, values=np.append(used.cumsum() - 1, -1)[self.values], labels=labels)

    def _unlabelled(self, value: object) -> str:
        text = label_of(value)
        return f"{text} (no label)" if text in (self.codes or {}) else text

    def code_of(self, label: str) -> float:
        """The number that is stored for a label, or NaN."""
        return number_of((self.codes or {}).get(label, label))

    def labels_matching(self, value: object) -> list[str]:
        """The labels that a user's value names: by their text or, failing that, their code."""
        text, number = label_of(value).casefold(), number_of(value)
        if abs(number) >= EXACT and text.lstrip("-").isdigit():
            number = math.nan  # only its digits tell a long identifier from the next
        if text in self.cased:
            return [label for label in self.labels or self.codes or () if label == label_of(value)]
        codes = self.codes or {}
        found = [
            label
            for label in dict.fromkeys([*(self.labels or ()), *codes])
            if label.casefold() == text or (not math.isnan(number) and number_of(label) == number)
        ]
        return found or [
            label
            for label, code in codes.items()
            if code == number or label_of(code).casefold() == text
        ]

    def lookup(self, by_label: Iterable[float], missing: float) -> Array:
        """Replace each label with a value."""
        return np.array([*by_label, missing])[self.values]

    def holding(self, labels: Iterable[str]) -> Array:
        """The rows that hold any of these labels."""
        wanted = set(labels)
        return self.lookup((label in wanted for label in self.labels or ()), False)

    def first_row(self, rows: Array) -> Words:
        """A sentence, to end a message, that says where the first of some rows is."""
        if len(rows) != len(self.values) or not rows.any():
            return Words("")
        return self.at_row(int(rows.argmax()))

    def at_row(self, row: int) -> Words:
        if self.row_numbers is None:
            return Words("")
        return Words(" The first is in row {row}.", row=self.row_numbers[row])


def labelled_column(name: str, index: Array, distinct: Iterable[object], **traits: Any) -> Column:
    """A column from indices into distinct values, which are trimmed and checked for missing."""
    texts = [label_of(value) for value in distinct]
    labels = [text for text in dict.fromkeys(texts) if text.casefold() not in MISSING_WORDS]
    if not traits.get("categorical"):
        labels.sort()
    position = {label: i for i, label in enumerate(labels)}
    renumbered = np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.int32)
    values = renumbered[index]
    words = [i for i in np.flatnonzero(renumbered[:-1] < 0) if texts[i]]
    if held := [texts[i] for i in words if (index == i).any()]:
        traits |= {"missing_words": held, "blank": (values < 0) & ~np.isin(index, words)}
    return Column(name, values, labels, **traits)
