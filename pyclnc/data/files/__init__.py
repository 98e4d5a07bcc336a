"""Reads a trial's file into a pandas frame."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import ClncError
from . import binary, delimited
from .facts import FILE_FACTS, facts_of

__all__ = ["FILE_FACTS", "File", "read"]

_EXTENSIONS = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "workbook"),
    **dict.fromkeys((".parquet", ".pq"), "Parquet"),
    **dict.fromkeys((".sav", ".zsav"), "SPSS"),
    **dict.fromkeys((".xpt", ".xport"), "SAS transport"),
    ".dta": "Stata",
    ".sas7bdat": "SAS",
}
_SIGNATURES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "workbook",
    (b"PAR1",): "Parquet",
    (b"$FL2", b"$FL3"): "SPSS",
    (b"HEADER RECORD*******LIB",): "SAS transport",
    (b"<stata_dta>",): "Stata",
    (bytes(12) + b"\xc2\xea\x81\x60",): "SAS",
}


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, workbook, Parquet, Stata, SPSS, SAS or SAS transport file.

    Value labels become categories and declared missing codes become missing values.

    Args:
        path: The file.
        sheet: A workbook's sheet, if more than one holds data.
        encoding: The encoding of a text file, if it is not Unicode.
        decimal: "." or ",", if a text file's numbers could be read either way.
    """
    if not isinstance(path, (str, os.PathLike)):
        raise ClncError(f"The path must be text, not {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        kind = _kind(file)
        given = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
        usable = {"text": ("encoding", "decimal"), "workbook": ("sheet", "decimal")}.get(kind, ())
        if ignored := [name for name in given if given[name] is not None and name not in usable]:
            raise ClncError(f"{ignored[0]}= would be ignored for a {kind} file.")
        if decimal not in (None, ".", ","):
            raise ClncError(f"decimal= must be '.' or ',', not {decimal!r}.")
        if kind == "text":
            frame = delimited.read(file, encoding, decimal)
        else:
            frame = binary.read(file, kind, sheet, decimal)
    except OSError as error:
        raise ClncError(f"Cannot read '{file}': {error.strerror or error}.") from error
    except ClncError as error:
        raise ClncError(f"Cannot read '{file}': {error}") from error
    facts_of(frame)
    return frame


class File:
    """A file with its reading options, which a fit takes as its data."""

    def __init__(self, path: str | os.PathLike[str], **options: Any) -> None:
        self.frame = read(path, **options)
        self.names = [str(name) for name in self.frame.columns]


def _kind(file: Path) -> str:
    """The format that the first bytes show or, failing that, the one that the name claims."""
    with file.open("rb") as stream:
        start = stream.read(32)
    if not start:
        raise ClncError("the file is empty.")
    for signatures, kind in _SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    return _EXTENSIONS.get(file.suffix.lower(), "text")
