"""The files of Stata, SPSS and SAS, through ReadStat.

Not through pandas, which reads the zeros of a SAS transport file as 5.4e-79.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....errors import optional_import, refusal
from ....notes import Note
from ...columns.column import label_of
from ...columns.value_labels import codes_by_label
from .fields import Field
from .source import Source

_FUNCTIONS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_DECLARING = ("Stata", "SPSS", "SAS")  # their codes for missing are not blanks
_CARD = 80  # a transport file is made of records of this length


class Statistical:
    def __init__(self, source: Source, kind: str) -> None:
        pyreadstat = optional_import("pyreadstat", "pyreadstat", f"Reading a {kind} file")
        self._source, self._kind = source, kind
        self._function = getattr(pyreadstat, _FUNCTIONS[kind])
        self._options: dict[str, Any] = {"user_missing": True} if kind in _DECLARING else {}
        self.notes: list[Note] = []
        self._meta = self._read(metadataonly=True)[1]
        self.names: list[str] = list(self._meta.column_names)
        self.labels = {n: x for n, x in self._meta.column_names_to_labels.items() if x}

    def _read(self, **options: Any) -> tuple[pd.DataFrame, Any]:
        with self._source.on_disk() as path:
            try:
                return self._function(path, **self._options, **options)
            except Exception as error:
                foreign = isinstance(error, UnicodeDecodeError) or "encoding" in str(error)
                if not foreign or "encoding" in self._options or self._kind == "SPSS portable":
                    raise
        self._options["encoding"] = "WINDOWS-1252"
        self.notes.append(
            Note("code_page", "The file's text is not Unicode and was read as cp1252.")
        )
        return self._read(**options)

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        names = [self.names[j] for j in wanted]
        try:
            frame, meta = self._read(usecols=names)
        except (OverflowError, ValueError):  # a date that no calendar has stays a number
            frame, meta = self._read(usecols=names, disable_datetime_conversion=True)
            for name in names:
                with contextlib.suppress(OverflowError, ValueError):
                    frame[name] = self._read(usecols=[name])[0][name]
        if self._kind == "SAS transport":
            self._check_transport(len(frame))
        elif self._meta.number_rows not in (None, 0, len(frame)):
            raise refusal(
                "it is truncated: it has {found:,} of {stated:,} rows.",
                found=len(frame),
                stated=self._meta.number_rows,
            )
        labels, ranges = meta.variable_value_labels, meta.missing_ranges
        for name, tags in meta.missing_user_values.items():  # such as Stata's .a
            ranges[name] = [{"lo": tag, "hi": tag} for tag in tags]
        return [labelled(frame[name], labels.get(name, {}), ranges.get(name, ())) for name in names]

    def _check_transport(self, rows: int) -> None:
        """The format states no row count, but a whole file ends in a record padded with blanks."""
        content = self._source.whole()
        if content.count(b"HEADER RECORD*******MEMB") > 1:
            raise refusal("it holds more than one data set. Export the one that you want.")
        start = content.find(b"HEADER RECORD*******OBS") + _CARD
        end = start + rows * sum(self._meta.variable_storage_width.values())
        if len(content) % _CARD or content[end:].strip(b" \0"):
            raise refusal("it is truncated.")


def labelled(
    series: pd.Series, labels: Mapping[Any, Any], missing: Sequence[Mapping[str, Any]]
) -> Field:
    """A column with its value labels, and without the codes that its file declares missing."""
    declared = np.zeros(len(series), dtype=bool)
    for each in missing:
        low, high = each["lo"], each["hi"]
        declared |= (series == low if low == high else series.between(low, high)).to_numpy(bool)
    codes = series[declared].unique().tolist()
    words = [label_of(each) for code in codes for each in (code, labels.get(code, code))]
    return Field(
        str(series.name),
        series.mask(declared).infer_objects() if codes else series,
        missing_words=list(dict.fromkeys(words)),
        blank=(series.isna() | series.isin([""])).to_numpy() if codes else None,
        codes=codes_by_label({c: label for c, label in labels.items() if c not in codes}),
        row_numbers=range(1, len(series) + 1),
    )
