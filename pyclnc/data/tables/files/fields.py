"""One column of a file, and how what the file says of it travels in a frame's `attrs`."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import ClncError
from ....estimators.engine.arrays import Array
from ....notes import Note, Words, listing, restored, stored
from ...columns import value_labels
from ...columns.column import Column, label_of
from ..conversion import to_column

FILE_FACTS = "pyclnc"
LABELS = "pyclnc_labels"  # apart from those, since a frame that is from no file may have them
_MOST_CODES = 20  # a column with more values is a measurement
_MOST_GAPS = 100


class Doubt(NamedTuple):
    """A verdict on a column, which holds for as long as the column holds `value`."""

    value: float | str | None
    note: Note
    fatal: bool


def folded(name: str) -> str:
    """A name without its case, its stray spaces or the way in which its accents are stored."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    cells: pd.Series  # a value for each row or, with an index, the distinct ones
    index: Array | None = None
    missing_words: Sequence[str] = ()  # the words and codes that were read as missing
    blank: Array | None = None  # the missing rows that hold nothing at all; None for all of them
    codes: value_labels.Codes = field(default_factory=dict)
    doubt: Doubt | None = None
    twins: Sequence[str] = ()  # two spellings that became one number
    spelt: pd.Series | None = None  # then the cells as text
    row_numbers: range | Array | None = None

    def column(self, name: str, as_identifier: bool, notes: list[Note]) -> Column:
        cells = self.cells
        if as_identifier and self.twins:
            fate = Words("became one. Fit the file by its path", plain="became one")
            if self.spelt is not None:
                cells, fate = self.spelt, Words("are kept apart")
            notes.append(
                Note(
                    "twin_identifiers",
                    "In column {name:column}, the look-alike identifiers{example} {fate}.",
                    name=name,
                    example=Note("quoted_cell", " {twins}", twins=listing(self.twins)),
                    fate=fate,
                )
            )
        if self.doubt and not (as_identifier and self.doubt.value is not None):
            if self.doubt.fatal:
                raise ClncError(self.doubt.note)
            notes.append(self.doubt.note)
        column = to_column(name, cells)
        column = replace(
            column,
            values=column.values if self.index is None else column.values.take(self.index),
            missing_words=[*column.missing_words, *self.missing_words],
            blank=column.blank if self.blank is None else self.blank,
            row_numbers=self.row_numbers,
        )
        return value_labels.attach(column, self.codes)

    def series(self) -> pd.Series:
        """A column with a label for every value is categorical. Any other keeps its codes."""
        series = self.cells if self.index is None else self.cells.take(self.index)
        series = series.reset_index(drop=True).rename(self.name)
        labels = {code: label for label, code in self.codes.items()}
        if labels and not isinstance(series.dtype, pd.CategoricalDtype):
            used = sorted(series.dropna().unique())
            if all(code in labels for code in used):
                named = pd.Categorical(series, used).rename_categories([labels[c] for c in used])
                return pd.Series(named, name=self.name)
        return series


def to_frame(fields: Sequence[Field], facts: Mapping[str, Any]) -> pd.DataFrame:
    """pandas copies `attrs` at every step and may store them as JSON, so they are kept plain."""
    columns = [(each, each.series()) for each in fields]
    columns = [(each, series) for each, series in columns if each.name or series.notna().any()]
    frame = pd.concat([series for _, series in columns], axis=1)
    said = {each.name: known for each, series in columns if (known := _facts(each, series))}
    runs = _runs(fields[0].row_numbers)
    frame.attrs[FILE_FACTS] = {**facts, "columns": said, "length": len(frame), "rows": runs}
    return frame


def _facts(source: Field, series: pd.Series) -> dict[str, Any]:
    doubt = source.doubt
    facts = {
        "missing_words": list(source.missing_words),
        "codes": dict(source.codes),
        "doubt": doubt and [doubt.value, stored(doubt.note), doubt.fatal],
        "twins": list(source.twins),
        "counts": _counts(series) if source.codes else None,
    }
    return {name: value for name, value in facts.items() if value}


def _counts(series: pd.Series) -> dict[str, int] | None:
    counts = series.value_counts()
    counts = counts[counts > 0]
    return None if len(counts) > _MOST_CODES else {label_of(v): int(n) for v, n in counts.items()}


def _is_recoded(series: pd.Series, known: Mapping[str, Any], same_length: bool) -> bool:
    """Whether the user has given a column other codes than its value labels describe."""
    if "counts" not in known:
        return False
    then, now = known["counts"], _counts(series)
    allowed = {*then, *known["codes"]}
    if not set(then) <= set(known["codes"]):  # the frame was given the codes, not the labels
        allowed |= set(map(label_of, known["codes"].values()))
    if now is None or not set(now) <= allowed:
        return True
    moved = [value for value in now if now[value] != then.get(value)]
    swapped = sorted(now[v] for v in moved) == sorted(then.get(v, 0) for v in moved)
    return same_length and len(moved) > 1 and swapped


def of_frame(frame: pd.DataFrame, key: Any) -> Field:
    """A column of a frame that `read` made, with whatever still holds of it."""
    facts, series = frame.attrs[FILE_FACTS], frame[key]
    known = facts.get("columns", {}).get(key, {})
    whole = isinstance(frame.index, pd.RangeIndex) and len(frame) == facts.get("length")
    recoded = _is_recoded(series, known, len(frame) == facts.get("length"))
    doubt = None
    if "doubt" in known:
        value, note, fatal = known["doubt"]
        if (series.isna() if value is None else series.isin([value])).any():
            doubt = Doubt(value, restored(note), fatal)
    return Field(
        str(key),
        series,
        missing_words=known.get("missing_words", ()) if known and series.hasnans else (),
        codes={} if recoded else known.get("codes", {}),
        doubt=doubt,
        twins=known.get("twins", ()) if series.dtype.kind in "iuf" else (),
        row_numbers=_row_numbers(facts["rows"], len(frame)) if whole and facts["rows"] else None,
    )


def _runs(numbers: Any) -> list[list[int]]:
    """Where each run of consecutive row numbers starts, and with which."""
    if isinstance(numbers, range):
        return [[0, numbers.start]]
    starts = np.flatnonzero(np.diff(numbers, prepend=-1) != 1)
    return [[int(i), int(numbers[i])] for i in starts] if len(starts) <= _MOST_GAPS else []


def _row_numbers(runs: list[list[int]], length: int) -> range | Array:
    if len(runs) == 1:
        return range(runs[0][1], runs[0][1] + length)
    starts, numbers = np.array(runs).T
    return np.arange(length) + np.repeat(numbers - starts, np.diff(starts, append=length))
