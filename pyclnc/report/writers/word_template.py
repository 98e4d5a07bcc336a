"""An empty Word file with the report's page, styles and properties."""

from __future__ import annotations

from datetime import datetime, timezone
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

# In points.
TEXT_WIDTH, TEXT_HEIGHT = Mm(170).pt, Mm(253).pt
TABLE_POINTS = 9.5
PADDING = 4  # on either side of a cell

_BLACK, _INK, _RED = "000000", "00558C", "A00000"
_STYLES = {  # the size of the type, its colour, whether it is bold, and the space above and below
    "Normal": (11, _BLACK, None, 0, 7),
    "Title": (19, _BLACK, True, 0, 10),
    "Heading 1": (14, _INK, True, 16, 6),
    "Heading 2": (11.5, _BLACK, True, 12, 4),
    "Caption": (9.5, _BLACK, False, 6, 6),
    "List Bullet": (11, _BLACK, None, 0, 4),
    "Definition": (11, _BLACK, None, 0, 4),
    "Key Finding": (11, _BLACK, None, 0, 7),
    "Code": (8.5, _BLACK, None, 0, 7),
    "Figure": (11, _BLACK, None, 10, 0),
    "Table Text": (TABLE_POINTS, _BLACK, None, 1.5, 1.5),
    "After Table": (4, _BLACK, None, 0, 4),
    "Banner": (10, _RED, True, 0, 8),
    "Footer": (9, _BLACK, None, 0, 0),
}
_RULE = 'w:val="single" w:color="333333" w:sz'
_MARGINS = (
    f'<w:tblCellMar><w:left w:w="{20 * PADDING}" w:type="dxa"/>'
    f'<w:right w:w="{20 * PADDING}" w:type="dxa"/></w:tblCellMar>'
)
_TABLE_STYLES = {
    "Flow": f"<w:tblPr>{_MARGINS}</w:tblPr>",
    "Results": f"""
        <w:tblPr>
          <w:tblBorders><w:top {_RULE}="8"/><w:bottom {_RULE}="8"/></w:tblBorders>{_MARGINS}
        </w:tblPr>
        <w:tblStylePr w:type="firstRow">
          <w:rPr><w:b/></w:rPr>
          <w:tcPr>
            <w:tcBorders><w:bottom {_RULE}="4"/></w:tcBorders><w:vAlign w:val="bottom"/>
          </w:tcPr>
        </w:tblStylePr>""",
}


def element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """Only our own words may be an instruction, since Word obeys it."""
    code = element("instrText")
    code.text = instruction
    begin, separate, end = (element("fldChar", fldCharType=x) for x in ("begin", "separate", "end"))
    for part in (begin, code, separate):
        paragraph.add_run().element.append(part)
    paragraph.add_run(shown)
    paragraph.add_run().element.append(end)


def _set_styles(styles: Any) -> None:
    for name, (points, colour, bold, above, below) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        style.element._remove_rPr()
        style.font.name = "Consolas" if name == "Code" else "Calibri"
        style.font.size, style.font.bold = Pt(points), bold
        if colour != _BLACK:
            style.font.color.rgb = RGBColor.from_string(colour)
        for unwanted in style.element.xpath("w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            unwanted.getparent().remove(unwanted)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(above), Pt(below), 1
    styles["Normal"].paragraph_format.widow_control = True
    for name, fill in (("Key Finding", "EEF4F8"), ("Code", "F4F4F4")):
        styles[name].element.pPr.insert(0, element("shd", val="clear", color="auto", fill=fill))
    for name in ("Caption", "Code", "Key Finding"):
        styles[name].paragraph_format.keep_together = True
    styles["Figure"].paragraph_format.keep_with_next = True
    for name in ("Table Number", "Table Centre"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Table Text"]
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for name in ("Table Centre", "Figure", "Banner"):
        styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for name, rules in _TABLE_STYLES.items():
        start = f'<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="{name}">'
        styles.element.append(parse_xml(f'{start}<w:name w:val="{name}"/>{rules}</w:style>'))
    for language in styles.element.xpath("w:docDefaults//w:lang"):
        language.set(qn("w:val"), "en-GB")


def blank(title: str) -> Any:
    file: Any = docx.Document()
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(20)
    page.top_margin = page.bottom_margin = Mm(22)
    page.header_distance = page.footer_distance = Mm(11)
    _set_styles(file.styles)
    for mode in file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")  # or Word opens it as an old file

    # The library's own template has an author, dates, a thumbnail and the name of a program.
    properties, links = file.core_properties, file.part.package.rels
    properties.title = title[:255]
    properties.author = properties.last_modified_by = properties.comments = ""
    properties.created = properties.modified = datetime.now(timezone.utc)
    for key, link in list(links.items()):
        if link.reltype.endswith(("/thumbnail", "/extended-properties")):
            del links[key]
    return file
