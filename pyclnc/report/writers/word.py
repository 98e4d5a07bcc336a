"""A document as a Word file, in styles, tables and captions that a co-author can edit."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Pt

from ...errors import ClncError
from ...notes import Note
from .. import plots
from ..blocks import Bullets, Code, Definitions, Document, Flow, Grid, Heading, Key, Part, Picture
from ..typesetting import least_widths, pieces, printable, set_apart, width
from .word_template import PADDING, TABLE_POINTS, TEXT_HEIGHT, TEXT_WIDTH, add_field, blank, element

_SIGN = re.compile(r"(?:(?<![\w%)-])|(?<=\.\de)|(?<=\.\d\de)|(?<=\b\de))-(?=\d)")
_SMALLEST_POINTS = 6
_READABLE_LABELS = 13.0  # ems
_SHORT = 20  # a table with fewer rows stays on one page
_PICTURE_SCALE = 0.88  # so that a picture's type is no larger than a table's
_GAP = 12.0  # points between the boxes of a flow


def _write(paragraph: Any, text: str) -> Any:
    """Word would end a line at a hyphen, and some readers drop its own unbreakable one."""
    run, line = paragraph.add_run(), " ".join(printable(text).splitlines())
    run.add_text(set_apart(_SIGN.sub("\N{MINUS SIGN}", line)))
    return run


def _paragraph(file: Any, text: str, style: str) -> Any:
    paragraph = file.add_paragraph(style=style)
    _write(paragraph, text)
    return paragraph


def _caption(file: Any, kind: str, block: Grid | Flow | Picture) -> None:
    """Its number is Word's own field, which cross-references and lists of figures look for."""
    if block.caption:
        paragraph = _paragraph(file, f"{kind} ", "Caption")
        add_field(paragraph, rf"SEQ {kind} \* ARABIC", str(block.number))
        paragraph.add_run(".")
        for run in paragraph.runs:
            run.style = "Strong"
        _write(paragraph, f" {block.caption}")
        paragraph.paragraph_format.keep_with_next = isinstance(block, Grid)
        if not isinstance(block, Grid):
            paragraph.paragraph_format.space_after = Pt(14)


def _layout(grid: Grid) -> tuple[float, list[float]]:
    """The size of the type and each column's width, in points."""
    widths = least_widths(grid)
    room = TEXT_WIDTH - 2 * PADDING * len(widths)
    points = max(_SMALLEST_POINTS, min(TABLE_POINTS, int(2 * room / (sum(widths) or 1)) / 2))
    body = [max((width(row[j]) for row in grid.rows), default=0.0) for j in range(len(widths))]
    labels = [min(each, _READABLE_LABELS) for each in body[: grid.labels]]
    # What is left goes to the labels, then to whole numbers, then to whole lines.
    for wished in (
        labels + widths[grid.labels :],
        labels + body[grid.labels :],
        body,
        list(map(width, grid.header)),
    ):
        lacking = [max(0.0, wish - has) for wish, has in zip(wished, widths, strict=True)]
        share = min(1.0, max(0.0, room / points - sum(widths)) / (sum(lacking) or 1))
        widths = [has + share * more for has, more in zip(widths, lacking, strict=True)]
    return points, [2 * PADDING + room * (each + 1e-9) / (sum(widths) + 1e-9) for each in widths]


def _new_table(file: Any, widths: Sequence[float], style: str) -> Any:
    table = file.add_table(0, len(widths), style)
    table.autofit = False
    for column, points in zip(table.columns, widths, strict=True):
        column.width = Pt(points)
    return table


def _new_row(table: Any) -> Any:
    row = table.add_row()
    row._tr.get_or_add_trPr().append(element("cantSplit"))
    return row


def _fill(paragraph: Any, text: str, style: str, *, keep: bool) -> Any:
    # By its id, since python-docx would search all the styles for a name, at every cell.
    paragraph._p.style = style
    paragraph.paragraph_format.keep_with_next = keep or None
    parts = pieces(text)
    parts[1::2] = [piece.replace(" ", "\N{NO-BREAK SPACE}") for piece in parts[1::2]]
    return _write(paragraph, "".join(parts))


def _table(file: Any, grid: Grid) -> None:
    _caption(file, "Table", grid)
    points, widths = _layout(grid)
    table = _new_table(file, widths, "Results")
    styles, last = grid.by_column("TableText", "TableNumber"), len(grid.rows)
    for i, texts in enumerate([grid.header, *grid.rows]):
        row = _new_row(table)
        keep = i < last and (last < _SHORT or i < 2 or i == last - 1)
        for cell, text, style in zip(row.cells, texts, styles, strict=True):
            run = _fill(cell.paragraphs[0], text, style, keep=keep)
            if points != TABLE_POINTS:
                run.font.size = Pt(points)
    table.rows[0]._tr.trPr.append(element("tblHeader"))
    file.add_paragraph(style="After Table")  # or Word would join two tables


def _box(cell: Any, lines: Sequence[str], style: str) -> None:
    borders = element("tcBorders")
    for side in ("top", "left", "bottom", "right"):
        borders.append(element(side, val="single", sz="6", color="333333"))
    cell._tc.get_or_add_tcPr().append(borders)
    _fill(cell.paragraphs[0], lines[0], style, keep=True).style = "Strong"
    for line in lines[1:]:
        _fill(cell.add_paragraph(), line, style, keep=True)


def _flow(file: Any, flow: Flow) -> None:
    """A table whose boxes have borders, with narrow columns between the arms."""
    each = (TEXT_WIDTH - _GAP * (flow.arms - 1)) / flow.arms
    table = _new_table(file, ([each, _GAP] * flow.arms)[:-1], "Flow")
    top = _new_row(table).cells
    _box(top[0].merge(top[-1]), flow.boxes[0], "TableCentre")
    for start in range(1, len(flow.boxes), flow.arms):
        arrows, cells = _new_row(table).cells, _new_row(table).cells
        for cell in (*arrows, *cells):
            cell.paragraphs[0].style = "Table Text"
            cell.paragraphs[0].paragraph_format.keep_with_next = True
        for arm, lines in enumerate(flow.boxes[start : start + flow.arms]):
            if lines:
                _fill(arrows[2 * arm].paragraphs[0], "\u2193", "TableCentre", keep=True)
                _box(cells[2 * arm], lines, "TableText")
    if flow.caption:
        _caption(file, "Figure", flow)
    else:
        file.add_paragraph(style="After Table")


def _picture(file: Any, picture: Picture, notes: list[Note], banner: str) -> None:
    try:
        image = plots.png(picture.chart, notes, banner)
    except ClncError as error:
        _paragraph(file, plots.left_out(picture.number, error, notes), "Normal")
        return
    paragraph = file.add_paragraph(style="Figure")
    shape = paragraph.add_run().add_picture(io.BytesIO(image))
    scale = min(_PICTURE_SCALE, TEXT_WIDTH / shape.width.pt, 0.85 * TEXT_HEIGHT / shape.height.pt)
    shape.width, shape.height = int(scale * shape.width), int(scale * shape.height)
    shape._inline.docPr.set("name", f"Figure {picture.number}")
    words = f"{banner} {picture.caption} {plots.words(picture.chart)}"
    shape._inline.docPr.set("descr", printable(words.lstrip()))
    _caption(file, "Figure", picture)


def _definitions(file: Any, block: Definitions) -> None:
    points = file.styles["Normal"].font.size.pt
    indent = min(TEXT_WIDTH / 3, points * (1 + max(map(width, block.items), default=0)))
    for term, text in block.items.items():
        paragraph = file.add_paragraph(style="Definition")
        paragraph.paragraph_format.left_indent = Pt(indent)
        paragraph.paragraph_format.first_line_indent = Pt(-indent)
        _write(paragraph, term).style = "Strong"
        paragraph.add_run().add_tab()
        _write(paragraph, text)


def _block(file: Any, block: Part, notes: list[Note], banner: str) -> None:
    match block:
        case Heading(text):
            _paragraph(file, text, "Heading 2")
        case Bullets(items):
            for item in items:
                _paragraph(file, item, "List Bullet")
        case Grid():
            _table(file, block)
        case Definitions():
            _definitions(file, block)
        case Key(sentences):
            for sentence in sentences:
                _paragraph(file, sentence, "Key Finding")
        case Flow():
            _flow(file, block)
        case Picture():
            _picture(file, block, notes, banner)
        case Code(text):  # with its lines and its own hyphens, so that a copy of it runs
            file.add_paragraph(printable(text), "Code")
        case _:
            _paragraph(file, block, "Normal")


def write(document: Document, notes: list[Note]) -> bytes:
    """`notes` hears of a picture that could not be drawn."""
    file = blank(printable(document.title))
    if document.banner:
        header = file.sections[0].header.paragraphs[0]
        header.style = "Banner"
        _write(header, document.banner)
    footer = file.sections[0].footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", "1")
    _paragraph(file, document.title, "Title")
    for heading, blocks in document.numbered():
        _paragraph(file, heading, "Heading 1")
        for block, following in pairwise([*blocks, ""]):
            if isinstance(block, str) and isinstance(following, Bullets):  # it leads to them
                _paragraph(file, block, "Normal").paragraph_format.keep_with_next = True
            else:
                _block(file, block, notes, document.banner)
    stream = io.BytesIO()
    file.save(stream)
    return stream.getvalue()
