"""The user's codes for missing, and cells that must not go missing in silence."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import (
    refusal,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing
from .column import EXACT, MISSING_WORDS, Column, is_word, label_of, number_of

DECLARE = Words("Declare codes for missing in `na_values=`.")
IF_MISSING = "If that stands for missing, declare it in `na_values=`."
_ERROR_CELL = re.compile(
    r"#(REF|DIV/0|VALUE|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|ERROR|UNCALCULATED)!"
    r"|#NAME\?|#GETTING_DATA|#{3,}|Err:\d{3}"
    r"|#(BEZUG|WERT|ZAHL|VALEUR|NOMBRE|VALORE?|RIF|WAARDE|VERW|\u00a1[\w/]+)!"
)
_DEATH = re.compile(
    r"(?<!not )(?<!non-)\b(died|dead|deaths?|deceased|passed away|(patient |subject |^)expired$"
    r"|(?<!non )fatal(?! error)"
    r"|(ver|ge)storben|d[e\u00e9]c[e\u00e9]d[e\u00e9]e?|fallecid[oa]|decedut[oa]|overleden)\b",
    re.IGNORECASE,
)


def without(column: Column, codes: Sequence[object], notes: list[Note] | None = None) -> Column:
    """Make the given codes or labels missing. `notes`, if given, hears of any that is not there."""
    if not codes:
        return column
    if column.values.dtype.kind in "iu" and column.labels is None and _is_long(column.values):
        column = column.as_labelled()
    hits = [_rows_holding(column, code) for code in codes]
    absent = [label_of(code) for code, rows in zip(codes, hits, strict=True) if not rows.any()]
    # These are missing already, and can no longer be found.
    gone = {*MISSING_WORDS, "none", *map(str.casefold, column.missing_words)}
    absent = [text for text in absent if text.casefold() not in gone]
    if absent and notes is not None:
        notes.append(
            Note(
                "absent_code",
                "`na_values=` names {absent} for column {name:column}, which holds no such value.",
                plain="{absent} was declared as a code for missing in {name:column}, which holds "
                "no such value.",
                remedy="Check the code.",
                absent=listing(absent),
                name=column.name,
            )
        )
    declared = {label_of(code).casefold() for code in codes}
    words = [word for word in column.missing_words if word.casefold() not in declared]
    hit = np.any(hits, axis=0)
    if not hit.any():
        return replace(column, missing_words=words)
    values = np.where(hit, np.nan if column.labels is None else -1, column.values)
    return replace(column, values=values, missing_words=words, blank=column.blanks())


def words_for_death(column: Column, codes: Sequence[object]) -> list[str]:
    """Those among the values that the user or the file declares missing."""
    held = [label_of(code) for code in codes if is_held(column, code)]
    held += column.missing_words
    labels = [label for code in held for label in column.labels_matching(code) or [code]]
    return [x for x in dict.fromkeys(labels) if _DEATH.search(x.replace("_", " "))]


def deaths(
    words: Mapping[str, Sequence[str]], follow_ups: Sequence[Column], blank_is_no: Sequence[str]
) -> list[Note]:
    """One note on what becomes of the dead. `words` has those for death, by the user's column."""
    if not (names := [name for name, found in words.items() if found]):
        return []
    as_no = {each.name: each.blanks() for each in follow_ups if each.name in blank_is_no}
    counted = [name for name, rows in as_no.items() if rows.any()]
    as_dropouts = Words("analysed as dropouts who still had an outcome, like that of the living")
    fate = Words("So those who died are {how}.", how=as_dropouts)
    if counted:
        lost = any((each.missing() & ~as_no.get(each.name, np.False_)).any() for each in follow_ups)
        fate = Words(
            "Those who died count as no if nothing is recorded for them in {counted}.{others}",
            counted=listing(counted, columns=True),
            others=Words(" Where they are missing, they are {how}.", how=as_dropouts)
            if lost
            else "",
        )
    return [
        Note(
            "dead_as_missing",
            "In {names}, {found} is declared missing. {fate}",
            remedy="Consider an outcome that includes death, such as the worst score.",
            names=listing(names, columns=True),
            found=listing(dict.fromkeys(word for name in names for word in words[name])),
            fate=fate,
        )
    ]


def is_held(column: Column, code: object) -> bool:
    return bool(_rows_holding(column, code).any())


def _is_long(integers: Array) -> bool:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0))) >= EXACT


def _rows_holding(column: Column, code: object) -> Array:
    labels = column.labels_matching(code)
    if column.labels is not None:
        return column.holding(labels)
    if labels:
        return np.isin(column.values, [column.code_of(label) for label in labels])
    values, number = column.values.astype(float, copy=False), number_of(code)
    if math.isnan(number):
        number = number_of(label_of(code).replace(",", "."))
    with np.errstate(over="ignore"):
        # A column of single precision holds 999.9 as 999.90002, whatever its type is now.
        single = float(np.float32(number))
        if single != number and math.isfinite(single) and (values == single).any():
            rounded = values.astype(np.float32)
            if np.array_equal(rounded, values, equal_nan=True):
                return values == single
    return values == number


def check_error_cells(column: Column, notes: list[Note]) -> None:
    """A spreadsheet's failed formula is neither a value nor known to be missing."""
    if any(word.upper() == "#N/A" for word in column.missing_words):
        notes.append(
            Note(
                "failed_lookup",
                "{column} holds the spreadsheet error {error:quoted}, which is taken as missing.",
                remedy="Check that no lookup has failed, and declare it in `na_values=`.",
                column=column.words,
                error="#N/A",
            )
        )
    marked = [label for label in column.labels or () if label.startswith(("#", "Err:"))]
    errors = [label for label in marked if _ERROR_CELL.fullmatch(label)]
    if errors and (rows := column.holding(errors)).any():
        raise refusal(
            "{column} holds the spreadsheet error {errors}.",
            remedy="Mend those cells, or declare it in `na_values=`.{where}",
            column=column.words,
            errors=listing(errors),
            where=column.first_row(rows),
        )


def lost_levels(column: Column) -> list[Note]:
    """A note on text such as "NA" among a factor's levels, where it may be North America."""
    words = [word for word in column.missing_words if word.casefold() in ("na", "n/a", "null")]
    if not words or not (column.codes or any(map(is_word, column.used_labels()))):
        return []
    return [
        Note(
            "lost_level",
            "{column} holds {held}, which is taken as missing.",
            remedy="If it is a level, rename it; if not, declare it in `na_values=`.",
            column=column.words,
            held=listing(words),
        )
    ]
