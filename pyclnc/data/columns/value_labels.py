"""What the value labels of Stata, SPSS and haven make of a column."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...notes import Note, listing
from .column import MISSING_WORDS, Column, is_word, label_of, labelled_column
from .missing import IF_MISSING

Codes = Mapping[str, float | str]
_NO_ANSWER = re.compile(
    r"unknown|missing|refused|declined|no answer|(do not|don.?t) know|unsure"
    r"|(prefer|rather) not|(can.?t|cannot) (say|tell|remember)"
    r"|not (sure|known|applicable|answered|asked|recorded|stated|done)",
    re.IGNORECASE,
)


def codes_by_label(labels: Mapping[Any, Any]) -> dict[str, float | str]:
    """Invert a file's labels. One that two codes share gets its code added."""
    texts = {
        code.strip() if isinstance(code, str) else float(code): label_of(label)
        for code, label in labels.items()
        if label_of(label) and (isinstance(code, str) or not math.isnan(code))
    }
    uses = Counter(texts.values())
    return {
        text if uses[text] == 1 else f"{text} ({label_of(code)})": code
        for code, text in texts.items()
    }


def attach(column: Column, codes: Codes) -> Column:
    """Give value labels to a column that holds their codes, or is a category of the labels."""
    if not codes:
        return column
    if column.labels is None:
        absent = {
            label: rows
            for label, code in codes.items()
            if label.casefold() in MISSING_WORDS and np.any(rows := column.values == code)
        }
        if absent:
            values = np.where(np.any(list(absent.values()), axis=0), np.nan, column.values)
            column = replace(
                column, values=values, missing_words=list(absent), blank=column.missing()
            )
    elif not column.categorical:
        named = {code: label for label, code in codes.items() if isinstance(code, str)}
        texts = [named.get(label, label) for label in column.labels]
        renamed = labelled_column(column.name, column.values, texts, categorical=True)
        words = [*column.missing_words, *renamed.missing_words]
        column = replace(column, values=renamed.values, labels=renamed.labels, missing_words=words)
    return replace(column, codes=codes)


def is_wholly_labelled(column: Column) -> bool:
    codes = column.codes or {}
    numbers = [column.code_of(label) for label in codes]
    return bool((np.isin(column.values, numbers) | column.missing()).all())


def stray_codes(column: Column) -> list[Note]:
    """A note on labelled values that look like codes for missing, in a column used as numbers."""
    if not column.codes:
        return []
    if column.labels is None:
        values = np.unique(column.values[~column.missing()]).astype(float)
    else:
        values = np.unique([column.code_of(each) for each in column.used_labels()])
    named = {column.code_of(label): label for label in column.codes if is_word(label)}
    labelled = np.isin(values, list(named))
    if len(values) < 2 or not labelled.any():
        return []
    usual = values if labelled.all() else values[~labelled]
    gaps = np.diff(values)
    step = np.quantile(gaps, 0.5, method="lower")
    wide = max(2 * step, 0 if labelled.all() else np.ptp(usual) / 5)
    runs = np.append(0, np.cumsum(gaps > wide))
    own = runs[np.isin(values, [usual[(len(usual) - 1) // 2]] if labelled.all() else usual)]
    far = (runs < own.min()) | (runs > own.max()) | ((values < 0) & (usual.min() >= 0))
    strays = [
        f"{label_of(value)} = {named[value]}"
        for value, is_far in zip(values[labelled], far[labelled], strict=True)
        if is_far or _NO_ANSWER.search(named[value])
    ]
    if not strays:
        return []
    return [
        Note(
            "stray_codes",
            "{column} is used as a number, also where it holds {held}.",
            remedy=IF_MISSING,
            column=column.words,
            held=listing(strays),
        )
    ]
