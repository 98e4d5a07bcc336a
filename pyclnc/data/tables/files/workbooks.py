"""Workbooks, through calamine. It reads an error cell as blank, so those are found apart."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ....errors import optional_import, refusal, suggestion
from ....notes import Note, listing
from ...columns.column import label_of
from . import cells, grid
from .fields import Doubt, Field
from .source import ZIP, Source

Span = tuple[tuple[int, int], tuple[int, int]]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\b[^>]*\bt=["'])e(["'])""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b(?P<attributes>[^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*"
    rb"(?P<stored><(?:\w+:)?v\b[^>]*(?:/>|>(?P<value>[^<]*)</[\w:]+>))?\s*</(?:\w+:)?c>"
)
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_OPEN_ERROR = re.compile(rb' office:string-value=""(?=[^>]*value-type="error")')
_OPEN_FORMULA = re.compile(rb"(<table:table-cell)(?=[^>]*table:formula=)(?![^>]*value-type=)")
_OPEN_UNCALCULATED = rb'\1 office:value-type="string" office:string-value="#UNCALCULATED!"'
_FILLED_CELL = re.compile(rb""" r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_MOST_SPANNED = 20_000_000  # cells, in a sheet that is nearly empty


class Workbook:
    def __init__(
        self, source: Source, sheet: str | None, decimal: str | None, skip: int | None
    ) -> None:
        calamine = optional_import("python_calamine", "python-calamine", "Reading a workbook")
        content = source.whole()
        zipped = content.startswith(ZIP)
        parts = {}
        if zipped:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(_errors_as_text(content, parts)))
        sheet, rows = _choose(book, parts, sheet, calamine.SheetVisibleEnum.Visible)
        self._hides_errors = "xl/workbook.bin" in parts or not (
            zipped or _add_old_errors(content, sheet, rows)
        )
        self._marks = cells.Marks(decimal)
        header = grid.find_header(rows, skip)
        shape = grid.Shape(rows[header + 1 : header + 1 + grid.SAMPLE_ROWS], len(rows[header]))
        while grid.is_empty(rows[-1]):
            rows.pop()
        start = header + 1 + shape.extra_headers()
        stop = len(rows) - shape.footer(rows[start:][-grid.FOOTER_ROWS - 1 :])
        self.notes = grid.left_out(rows[header + 1 : start], header + 2, grid.HEADER)
        self.notes += grid.left_out(rows[stop:], stop + 1, grid.FOOTER)
        kept = [i for i in range(start, stop) if not grid.is_empty(rows[i])]
        spans = book.get_sheet_by_name(sheet).merged_cell_ranges
        _fill(rows, spans or _open_document_spans(parts.get("content.xml", b""), sheet), header)
        self.names = [label_of(cell) for cell in rows[header]]
        if not kept:
            raise refusal(grid.NO_ROWS)
        for i in kept:
            if rows[i] == rows[header]:
                raise refusal(
                    "the header is repeated in row {row}. Keep one table there.", row=i + 1
                )
        self._rows, self._numbers = [rows[i] for i in kept], np.array(kept) + 1

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        return [self._field(j) for j in wanted]

    def _field(self, j: int) -> Field:
        index, distinct = pd.factorize(np.array([row[j] for row in self._rows], dtype=object))
        field = cells.typed(self.names[j], index, distinct.tolist(), self._marks)
        if self._hides_errors and field.doubt is None and "" in distinct.tolist():
            note = Note(
                "hidden_error_cells",
                "Column {name:column} has blanks, which in this format cannot be told from error "
                "cells such as #REF! or from merged cells.",
                remedy="Save the workbook as xlsx.",
                name=field.name,
            )
            field = replace(field, doubt=Doubt(None, note, fatal=False))
        return replace(field, row_numbers=self._numbers)


def _errors_as_text(content: bytes, parts: dict[str, bytes]) -> bytes:
    """Make text of each error, and of each formula that no program has calculated."""
    changed = dict(parts)
    recalculate = bool(_RECALCULATE.search(parts.get("xl/workbook.xml", b"")))
    for name in filter(_SHEET.fullmatch, parts):
        changed[name] = _ERROR_TYPE.sub(rb"\1str\2", _mark_formulas(parts[name], recalculate))
    if xml := parts.get("content.xml"):
        changed["content.xml"] = _OPEN_FORMULA.sub(_OPEN_UNCALCULATED, _OPEN_ERROR.sub(b"", xml))
    if changed == parts:
        return content
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, part in changed.items():
            archive.writestr(name, part)
    return stream.getvalue()


def _mark_formulas(xml: bytes, recalculate: bool) -> bytes:
    if not re.search(rb"f[\s/>]", xml):  # a quick look for the tag, since few sheets have any
        return xml
    # XlsxWriter stores 0 for every formula, and asks whoever opens the file to calculate them.
    unset = recalculate and all(cell["value"] == b"0" for cell in _FORMULA.finditer(xml))

    def marked(cell: re.Match[bytes]) -> bytes:
        empty_text = cell["stored"] and _TYPE.findall(cell["attributes"]) == [b"str"]
        if (cell["value"] or empty_text) and not unset:
            return cell[0]
        attributes = _TYPE.sub(b"", cell["attributes"])
        return b'<c%b t="str"><v>#UNCALCULATED!</v></c>' % attributes

    return _FORMULA.sub(marked, xml)


def _refuse_far_cells(parts: dict[str, bytes], sheet: str) -> None:
    """calamine allocates the whole rectangle. If it cannot, its older versions end the process."""
    if "xl/workbook.xml" not in parts:
        return
    sheets = ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
    attributes = next((each.attrib for each in sheets if each.get("name") == sheet), {})
    ids = [value for key, value in attributes.items() if key.endswith("}id")]
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    target = next((each.attrib["Target"] for each in links if each.get("Id") in ids), "")
    columns, row, count = {b"A"}, b"0", 0
    for cell in _FILLED_CELL.finditer(parts.get("xl/" + target.removeprefix("/xl/"), b"")):
        columns.add(cell[1])
        row, count = cell[2], count + 1
    last = max(columns, key=lambda letters: (len(letters), letters)).decode()
    width = sum((ord(letter) - ord("@")) * 26**i for i, letter in enumerate(reversed(last)))
    if width * int(row) > max(_MOST_SPANNED, 20 * count):
        raise refusal(
            "sheet {sheet:quoted} reaches column {last} and row {row:,}, but is nearly empty. "
            "Delete the stray cells outside the table, or save the table as CSV.",
            sheet=sheet,
            last=last,
            row=int(row),
        )


def _add_old_errors(content: bytes, sheet: str, rows: list[list[Any]]) -> bool:
    """Write the error cells of an xls file into its rows, and say whether that was possible."""
    try:
        import xlrd

        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
        found = book.sheet_by_name(sheet)
    except Exception:  # it is not installed, or is stricter than calamine; the user is told
        return False
    for i, row in enumerate(rows[: found.nrows]):
        for j, kind in enumerate(found.row_types(i)[: len(row)]):
            if kind == xlrd.XL_CELL_ERROR:
                row[j] = xlrd.error_text_from_code.get(found.cell_value(i, j), "#ERROR!")
    return True


def _choose(
    book: Any, parts: dict[str, bytes], sheet: str | None, visible: Any
) -> tuple[str, list[list[Any]]]:
    if sheet is not None and sheet not in book.sheet_names:
        raise refusal(
            "it has no sheet {sheet:quoted}. {hint}",
            sheet=sheet,
            hint=suggestion(sheet, book.sheet_names),
        )
    shown = [each.name for each in book.sheets_metadata if each.visible == visible]
    sheets, widths = {}, {}
    for name in shown if sheet is None else [sheet]:
        _refuse_far_cells(parts, name)
        found = book.get_sheet_by_name(name)
        if found.height and not all(map(grid.is_empty, rows := found.to_python(False))):
            sheets[name], widths[name] = rows, found.width
    # A sheet of remarks is one column wide.
    tables = [name for name in sheets if widths[name] > 1] or list(sheets)
    if len(tables) > 1:
        raise refusal(
            "it has the sheets {names}. Read it with `sheet=` to choose one.", names=listing(tables)
        )
    if not tables:
        hidden = [name for name in book.sheet_names if name not in shown and sheet is None]
        if hidden:
            raise refusal("it is empty. `sheet=` can name {names}.", names=listing(hidden))
        raise refusal("it is empty.")
    return tables[0], sheets[tables[0]]


def _fill(rows: list[list[Any]], spans: Iterable[Span], header: int) -> None:
    """A merged cell's value holds for its whole range, but a name stays one column's."""
    for (top, left), (bottom, right) in spans:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top : bottom + 1]:
                stop = left + 1 if top <= header else min(right + 1, len(row))
                row[left:stop] = [rows[top][left]] * (stop - left)
                if row is rows[header]:
                    break


def _open_document_spans(xml: bytes, sheet: str) -> Iterator[Span]:
    if b"-spanned=" not in xml:
        return

    def count(element: ElementTree.Element, what: str) -> int:
        return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)

    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        i = 0
        for row in table.iter(f"{_TABLE}table-row") if table.get(f"{_TABLE}name") == sheet else ():
            j = 0
            for cell in row:
                down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if down * across > 1:
                    yield (i, j), (i + down - 1, j + across - 1)
                j += count(cell, "columns-repeated")
            i += count(row, "rows-repeated")
