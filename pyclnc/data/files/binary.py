"""Workbooks, Parquet and the files of Stata, SPSS and SAS, each through its library."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import ClncError, listing, optional_import, suggestion
from ..columns import label_of, number_of
from . import grid
from .facts import facts_of

_READSTAT = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
_CARD = 80  # a transport file is made of records of this length


def read(file: Path, kind: str, sheet: str | None, decimal: str | None) -> pd.DataFrame:
    try:
        if kind == "workbook":
            return _workbook(file, sheet, decimal)
        return _parquet(file) if kind == "Parquet" else _statistical(file, kind)
    except (ClncError, MemoryError):
        raise
    except Exception as error:  # each library has its own exceptions, with no common base
        raise ClncError(f"it is truncated, or is not a {kind} file ({error}).") from error


def _workbook(file: Path, sheet: str | None, decimal: str | None) -> pd.DataFrame:
    calamine = optional_import("python_calamine", "python-calamine", "Reading a workbook")
    with file.open("rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    if sheet is not None and sheet not in book.sheet_names:
        raise ClncError(f"it has no sheet '{sheet}'. {suggestion(sheet, book.sheet_names)}")
    sheets = {}
    for name in book.sheet_names if sheet is None else [sheet]:
        cells = book.get_sheet_by_name(name).to_python()
        if rows := [row for row in cells if any(map(label_of, row))]:
            sheets[name] = rows
    # A sheet of remarks is one column wide.
    tables = {name: rows for name, rows in sheets.items() if len(rows[0]) > 1} or sheets
    if len(tables) > 1:
        raise ClncError(f"it has the sheets {listing(tables)}. Read it with sheet= to choose one.")
    rows = next(iter(tables.values()), [])
    return grid.to_frame(rows[grid.find_header(rows) :], decimal)


def _parquet(file: Path) -> pd.DataFrame:
    parquet = optional_import("pyarrow.parquet", "pyarrow", "Reading Parquet")
    frame: pd.DataFrame = parquet.ParquetFile(file).read().to_pandas(integer_object_nulls=True)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return frame.rename(columns=label_of)


def _statistical(file: Path, kind: str) -> pd.DataFrame:
    # Not pandas.read_sas, which reads the zeros of a transport file as 5.4e-79.
    pyreadstat = optional_import("pyreadstat", "pyreadstat", f"Reading a {kind} file")
    reader = getattr(pyreadstat, f"read_{_READSTAT[kind]}")
    try:
        frame, meta = reader(str(file))
    except UnicodeDecodeError:
        frame, meta = reader(str(file), encoding="WINDOWS-1252")
        facts_of(frame)["notes"].append("The file's text is not Unicode and was read as cp1252.")
    if kind == "SAS transport":
        _check_transport(file, len(frame) * sum(meta.variable_storage_width.values()))
    elif meta.number_rows not in (None, len(frame)):
        raise ClncError(f"it is truncated: it has {len(frame):,} of {meta.number_rows:,} rows.")
    for name, labels in meta.variable_value_labels.items():
        if name in frame:
            _apply_labels(frame, name, labels)
    return frame  # type: ignore[no-any-return]


def _check_transport(file: Path, expected: int) -> None:
    """The format states no row count, but a whole file ends in a full record padded with blanks."""
    content = file.read_bytes()
    start = content.find(b"HEADER RECORD*******OBS") + _CARD
    if len(content) % _CARD or content[start + expected :].strip(b" \0"):
        raise ClncError("it is truncated, or holds more than one data set.")


def _distinct_labels(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Value labels, with the code added to any label that two codes share."""
    uses = Counter(map(label_of, labels.values()))
    return {
        code: label_of(label) if uses[label_of(label)] == 1 else f"{label} ({label_of(code)})"
        for code, label in labels.items()
    }


def _apply_labels(frame: pd.DataFrame, name: str, labels: Mapping[Any, str]) -> None:
    """A column with a label for every value is categorical. Any other keeps its codes."""
    labels = _distinct_labels(labels)
    facts_of(frame)["value_labels"][name] = {text: number_of(c) for c, text in labels.items()}
    used = sorted(frame[name].dropna().unique())
    if all(code in labels for code in used):
        frame[name] = pd.Categorical(frame[name], used).rename_categories(labels)
