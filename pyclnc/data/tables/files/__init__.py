"""Reads a trial's file. Its content decides the format, and a fit reads only what it uses."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ....errors import ClncError, note_of, refusal, whole_number
from ....notes import Note, Words, stored
from ..threads import one_at_a_time
from .arrow import Arrow
from .charsets import NotText
from .dataset_json import DatasetJson, is_json
from .delimited import Delimited
from .fields import LABELS, Field, to_frame
from .r_data import RData
from .source import Source, locate, unpacked
from .statistical import Statistical
from .workbooks import Workbook

_SIGNATURES = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{0,200}SPSS PORT FILE",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]",
    "R": rb"RD[XAB][23]\r?\n|[XB]\n[\x00-\x03]{4}|A\r?\n[23]\r?\n\d{6}\r?\n",
}
_OPTIONS = {
    "text": ("encoding", "decimal", "skip"),
    "workbook": ("sheet", "decimal", "skip"),
    "R": ("sheet",),
    "JSON": ("encoding",),
}
_ENDS_EARLY = re.compile(
    r"unable to (read|seek)|expected (number|row)|magic bytes|too small|end of|not an arrow file",
    re.IGNORECASE,
)


class _Reader(Protocol):
    names: list[str]
    notes: list[Note]

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        """The columns at these positions. Identifiers must keep their spelling."""


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip: int | None = None,
) -> pd.DataFrame:
    """Read a text, workbook, Parquet, Feather, Stata, SPSS, SAS, Dataset-JSON or R file.

    A column whose values all have labels becomes a category, and declared missing codes become
    missing values. A fit that is given the path itself reads only the columns that it uses.

    Args:
        path: The file, packed or not, or "-" for standard input.
        sheet: A workbook's sheet, or an RData file's data frame, if there are several.
        encoding: The encoding of a text file, if it is not Unicode.
        decimal: "." or ",", if a column's numbers could be read either way.
        skip: The number of rows above the header, if the guess is wrong.

    Returns:
        The table. Its `attrs` carry the file's labels and notes to a fit.

    Raises:
        ClncError: If the file cannot be read, or could be read in more than one way.

    Examples:
        >>> import pyclnc
        >>> pyclnc.datasets.illinois().to_csv("trial.csv.gz", sep=";", index=False)
        >>> list(pyclnc.read("trial.csv.gz").columns)
        ['y1', 'y2', 'y3', 'z', 'x', 'male', 'n']
    """
    with one_at_a_time():
        return File(path, sheet=sheet, encoding=encoding, decimal=decimal, skip=skip).frame()


class File:
    """An open table with its reading options, which a fit takes as its data."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        dialect: Mapping[str, object] | None = None,
        content: bytes | None = None,
        **options: object,
    ) -> None:
        """`dialect` is another file's encoding and decimal mark, which hold if the format has them.

        With `content`, the path is only its name.
        """
        if not isinstance(path, (str, os.PathLike)):
            raise refusal("The path must be text, not {kind}.", kind=type(path).__name__)
        self._path, self._kind = os.fsdecode(path), "text"
        given = {name: value for name, value in options.items() if value is not None}
        if given.get("decimal") not in (None, ".", ","):
            raise refusal("`decimal=` must be '.' or ',', not {mark}.", mark=repr(given["decimal"]))
        if "skip" in given:
            given["skip"] = whole_number("skip", given["skip"], 0)
        self.dialect = dict(dialect or {name: given.get(name) for name in ("encoding", "decimal")})
        plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in given.items()}
        self._options = ", ".join(f"{name}={value!r}" for name, value in plain.items())
        with self._explained():
            source = locate(self._path) if content is None else Source(content)
            beside = ThreadPoolExecutor(1)
            self._digest = beside.submit(source.sha256)
            beside.shutdown(wait=False)
            self._reader = self._open(unpacked(source), given)
        self.names = self._reader.names
        self.labels: dict[str, str] = getattr(self._reader, "labels", {})  # few formats have any

    @property
    def origin(self) -> dict[str, str]:
        with self._explained():
            digest = self._digest.result()
        name = "standard input" if self._path == "-" else os.path.basename(self._path)
        return {"file": name, "sha256": digest, "options": self._options}

    @property
    def notes(self) -> list[Note]:
        """They are complete once some fields have been read."""
        return self._reader.notes

    def _open(self, source: Source, given: dict[str, object]) -> _Reader:
        if not (start := source.start()):
            raise refusal("the file is empty.")
        kinds = (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
        self._kind = kind = next(kinds, "JSON" if is_json(start) else "text")
        for name in given.keys() - _OPTIONS.get(kind, ()):
            raise refusal("`{name}=` would be ignored for a {kind} file.", name=name, kind=kind)
        options: list[Any] = [(self.dialect | given).get(name) for name in _OPTIONS.get(kind, ())]
        if kind in _OPTIONS:
            readers = {"text": Delimited, "workbook": Workbook, "R": RData, "JSON": DatasetJson}
            return readers[kind](source, *options)
        return (Arrow if kind in ("Parquet", "Feather") else Statistical)(source, kind)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # the libraries share no base, and one in Rust may panic
            raise _unreadable(self._path, error, self._kind) from error

    def fields(self, names: Sequence[str], identifiers: Collection[str] = ()) -> list[Field]:
        wanted = [self.names.index(name) for name in names]
        distinct = list(dict.fromkeys(wanted))
        with self._explained():
            found = self._reader.fields(distinct, {self.names.index(n) for n in identifiers})
        return [found[distinct.index(j)] for j in wanted]

    def frame(self, identifiers: Collection[str] = ()) -> pd.DataFrame:
        spelt = {j for j, name in enumerate(self.names) if name in identifiers}
        with self._explained():
            found = self._reader.fields(range(len(self.names)), spelt)
            for j in (j for j in spelt if found[j].spelt is not None):
                found[j] = replace(found[j], cells=found[j].spelt, twins=())
            frame = to_frame(found, {"notes": list(map(stored, self.notes)), "origin": self.origin})
        if self.labels:
            frame.attrs[LABELS] = dict(self.labels)
        return frame


def _unreadable(path: str, error: BaseException, kind: str) -> ClncError:
    if isinstance(error, NotText):
        cause = Words(
            "it is not text, nor a workbook, Parquet, Feather, Stata, SPSS, SAS or R file."
        )
    elif isinstance(error, ClncError):
        cause = note_of(error)
    elif isinstance(error, MemoryError):
        cause = Words("there is not enough memory.")
    elif isinstance(error, OSError) and error.strerror:
        cause = Words("{reason}.", reason=error.strerror)
    else:
        cause = Words(
            "the {kind} file is truncated or damaged ({reason})."
            if _ENDS_EARLY.search(str(error))
            else "the {kind} file is incomplete, protected or unusual ({reason}).",
            kind=kind,
            reason=str(error),
        )
    return refusal("Cannot read {path:quoted}: {cause}", path=path, cause=cause)


def content_of(path: str) -> bytes:
    try:
        return locate(path).whole()
    except (OSError, ClncError) as error:
        raise _unreadable(path, error, "text") from error


def origin_of(path: object, instead_of: str) -> dict[str, str]:
    """The name and SHA-256 of a file that was read elsewhere. A report must not replace it."""
    file = os.path.expanduser(str(path))
    if not os.path.isfile(file):
        raise refusal("`input=` names {path:quoted}, which is no file.", path=path)
    if os.path.isfile(instead_of) and os.path.samefile(file, instead_of):
        raise refusal(
            "The report would replace the data in {path:quoted}. Choose another file.", path=path
        )
    return {"file": os.path.basename(file), "sha256": locate(file).sha256(), "through": "frame"}
