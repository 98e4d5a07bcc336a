"""Text files: their encoding, their separator and their rows."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import pandas as pd

from ...errors import ClncError, optional_import, plural
from . import grid
from .facts import facts_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "cp936", "cp949", "cp950"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\r\n]')  # Excel's own


def read(file: Path, encoding: str | None, decimal: str | None) -> pd.DataFrame:
    notes: list[str] = []
    text = _decode(file.read_bytes(), encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if _is_binary(text):
        raise ClncError(
            "it is not text, nor a workbook, Parquet, Stata, SPSS or SAS file. If it is "
            "compressed, unpack it."
        )
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end(0) - 1 :]
    else:
        separator = _separator(text)
    rows, lines = _rows(text, separator)
    header = grid.find_header(rows)
    _check_widths(rows[header:], lines[header:])
    frame = grid.to_frame(rows[header:], decimal, comma_separated=separator == ",")
    if text.endswith(separator) and frame.iloc[:-1, -1].notna().all():
        notes.append(
            f"The file stops just before the last value of '{frame.columns[-1]}', which is read "
            "as missing. Check that the file is not truncated."
        )
    facts_of(frame)["notes"] += notes
    return frame


def _is_binary(text: str) -> bool:
    """A stray control character in a cell is no reason to refuse a file."""
    start = text[:200_000]
    return len(_CONTROL.findall(start)) > len(start) / 100


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _unicode_form(content)
    try:
        return content.decode(encoding or "utf-8")
    except LookupError as error:
        raise ClncError(f"there is no encoding '{encoding}'.") from error
    except UnicodeDecodeError as error:
        if encoding or error.reason == "unexpected end of data":
            raise ClncError(
                f"byte {error.start:,} is not {encoding or 'utf-8'}. The file is truncated, or "
                "needs another encoding=."
            ) from error
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(_NOT_ASCII.findall(text)) > 5 * damaged:
        notes.append(f"The file is UTF-8 but for {plural(damaged, 'byte')}, shown as '\ufffd'.")
        return text
    encoding = _code_page(content)
    notes.append(
        f"The file is not Unicode and was read as {encoding}. If accented names or labels look "
        "wrong, read it with encoding=."
    )
    return content.decode(encoding, errors="replace")


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4000:2], content[1:4000:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """Western if the accents are scattered; runs of them are another script, for the detector."""
    words = set(re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*", content[:200_000]))
    if not any(re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", word) for word in words):
        return "cp1252"
    if _is_binary(content[:200_000].decode("latin-1")):
        return "latin-1"  # not text at all, which the caller reports
    detector = optional_import("charset_normalizer", "charset-normalizer", "This code page")
    best = detector.from_bytes(b" ".join(sorted(words)), cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise ClncError("its encoding is not recognised. Save it as UTF-8, or give encoding=.")
    return str(best.encoding)


def _reader(text: str, separator: str) -> csv._reader:  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that splits most lines into the same number of fields.

    A tie goes against the comma, which may be a decimal mark.
    """

    def agreement(separator: str) -> tuple[int, int]:
        try:
            widths = [len(row) for row in islice(_reader(text[:500_000], separator), 200)]
        except csv.Error:
            return 0, 0
        width, lines = (Counter(w for w in widths if w > 2).most_common(1) or [(0, 0)])[0]
        return lines, width if separator != "," else 0

    return max("\t;|,", key=lambda separator: (*agreement(separator), text.count(separator)))


def _rows(text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows that hold anything, and the line on which each ends."""
    # A quote left open swallows what follows it, and so swallows this last row too.
    reader = _reader(text + "\nend", separator)
    rows, lines = [], []
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append(row)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise ClncError(f"line {reader.line_num:,} is malformed: {error}.") from error
    if rows.pop() != ["end"]:
        opened = lines[-2] + 1 if rows else 1
        raise ClncError(f"a quote opened on line {opened:,} is never closed. Is it truncated?")
    return rows, lines[:-1]


def _check_widths(rows: list[list[str]], lines: list[int]) -> None:
    """Refuse ragged rows. Empty fields past the last named column do no harm."""
    header = rows[0]
    if len(rows) > 1 and all(len(row) == len(header) + 1 and row[-1].strip() for row in rows[1:]):
        raise ClncError(
            f"every row has one field more than the header on line {lines[0]}. If the first "
            "field is a row name, give it a heading."
        )
    while not header[-1].strip() and any(len(row) < len(header) for row in rows):
        header.pop()
    width = len(header)
    for row, line in zip(rows, lines, strict=True):
        if len(row) < width or (len(row) > width and "".join(row[width:]).strip()):
            raise ClncError(
                f"line {line:,} has {len(row)} fields and the header has {width}. The file is "
                "truncated, or that line is not a row of the table."
            )
