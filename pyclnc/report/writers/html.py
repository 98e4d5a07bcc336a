"""HTML: a summary as a fragment for somebody else's page, and a document as a whole page."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from ...errors import ClncError
from ...notes import Note
from .. import plots
from ..blocks import Bullets, Code, Definitions, Document, Flow, Grid, Heading, Key, Part, Picture
from ..typesetting import LONGEST, least_widths, pieces, printable, set_apart, width

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_WIDEST_FONT = 1.25  # times as wide as Calibri
_PHONE = 32.0  # ems of the smallest type that is fit to read
_STYLE = """
@page { size: A4; margin: 18mm 16mm; }
* { box-sizing: border-box; }
body { max-width: 50rem; margin: 0 auto; padding: 1rem; color: #1a1a1a; background: #fff;
  font: 15px/1.5 Georgia, 'Times New Roman', serif; overflow-wrap: break-word;
  --room: calc(min(100vw, 50rem) - 2rem); }
h1, h2, h3, table, dl, figcaption, .flow, .key, .banner {
  font-family: system-ui, 'Segoe UI', Helvetica, Arial, sans-serif; }
h1 { font-size: 1.6em; line-height: 1.25; margin: .4em 0; }
h2 { font-size: 1.2em; margin: 1.8em 0 .6em; border-bottom: 2px solid #00558c; color: #00558c; }
h3 { font-size: 1em; margin: 1.4em 0 .4em; }
h2, h3 { break-after: avoid; }
table { width: 100%; border-collapse: collapse; margin: .7em 0;
  font-size: min(.85em, var(--room) / var(--ems));
  font-variant-numeric: tabular-nums; border-block: 1.5px solid #333; }
th, td { padding: .25em .5em; text-align: right; vertical-align: top; }
.whole { white-space: nowrap; } .long { overflow-wrap: anywhere; }
.rows { overflow-x: auto; }
thead th { border-bottom: 1px solid #333; vertical-align: bottom; }
.words { text-align: left; }
tr, figure, dl, .flow, .key, table.short, pre { break-inside: avoid; }
dl { display: grid; grid-template-columns: 9.5em minmax(0, 1fr); gap: .35em 1em; font-size: .9em; }
dt { font-weight: 600; } dd { margin: 0; }
.key { border-left: 4px solid #00558c; background: #eef4f8; padding: .1em 1em; font-size: .95em; }
.key p { margin: .6em 0; }
figure { margin: 1em 0; text-align: center; }
svg { max-width: 100%; height: auto; }
figcaption { font-size: .85em; text-align: left; }
caption { text-align: left; padding-bottom: .4em; break-after: avoid; }
.banner p { margin: 0 0 .8em; padding: .3em; border: 2px solid; color: #a00000; font-weight: 700;
  text-align: center; }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .7em; font-size: .8em; }
.flow { display: grid; grid-template-columns: repeat(var(--arms), 1fr); gap: 1.3em 1.5em;
  font-size: .85em; margin: 1em 0; text-align: left; overflow-x: auto; }
.flow > div { border: 1px solid #333; padding: .4em .7em; position: relative; }
.flow > div:first-child { grid-column: 1 / -1; text-align: center; }
.flow > div + div::before { content: '\\2193'; position: absolute; left: 0; right: 0; top: -1.45em;
  text-align: center; }
.flow > div:empty { visibility: hidden; }
.flow p { margin: 0; }
@media screen and (max-width: 600px) {
  body { padding: .6rem; font-size: 14px; }
  dl { display: block; } dd { margin-bottom: .5em; }
  .flow { column-gap: .4em; font-size: .8em; } .flow > div { padding: .3em; }
  .wide { font-size: .85em; } .wide thead { display: none; }
  .wide, .wide caption, .wide tbody, .wide tr { display: block; }
  .wide tr { border-bottom: 1px solid #ccc; padding: .3em 0; }
  .wide td { display: flow-root; padding: 0 .3em; text-align: right; }
  .wide td::before { content: attr(data-name); color: #555; text-align: left; font-weight: 400;
    float: left; max-width: 100%; margin-right: 1em; }
  .wide td:first-child { font-weight: 600; } .wide td:empty { display: none; }
}
@media print {
  body { max-width: none; padding: 0; font-size: 10.5pt; --room: 178mm; } svg { max-height: 200mm; }
  .rows, .flow { overflow: visible; }
  /* A browser repeats a table's head on every page, so the banner is made one. */
  .marked { display: table; table-layout: fixed; width: 100%; }
  .banner { display: table-header-group; break-inside: avoid; }
}
"""


def _text(text: str) -> str:
    return (
        set_apart(escape(text, quote=False), "<bdi>", "</bdi>")
        .replace('"', "&quot;")
        .replace("'", "&#x27;")
    )


def _tagged(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_text(text)}</{tag}>" for text in texts)


def _unbroken(cell: str) -> str:
    """A browser would break a line at a hyphen, or inside an interval."""

    def marked(piece: str) -> str:
        if width(piece) > LONGEST:
            return f"<span class=long>{escape(piece)}</span>"
        if piece.strip() and (" " in piece or "-" in piece[1:]):
            return f"<span class=whole>{escape(piece)}</span>"
        return escape(piece)

    if set_apart(cell) != cell:  # a phrase must stay in one element
        return _text(cell)
    return "".join(map(marked, pieces(cell)))


def _caption(tag: str, kind: str, block: Grid | Flow | Picture) -> str:
    return _tagged(tag, [f"{kind} {block.number}. {block.caption}"] if block.caption else [])


def _table(grid: Grid, *, on_page: bool) -> str:
    """Only our own page has a style sheet. On a phone it shows each cell beside its data-name."""

    def row(tag: str, cells: Sequence[str], marks: Sequence[str]) -> str:
        pairs = zip(marks, map(_unbroken if on_page else _text, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{mark}>{cell}</{tag}>" for mark, cell in pairs) + "</tr>"

    if on_page:
        need = _WIDEST_FONT * sum(least_widths(grid)) + len(grid.header)
        kinds = {"wide": len(grid.header) > 4 or need > _PHONE, "short": len(grid.rows) < 20}
        classes = " ".join(kind for kind in kinds if kinds[kind])
        start = f'<table class="{classes}" style="--ems:{need:.1f}">'
        start += _caption("caption", "Table", grid)
        of_head = grid.by_column(" class=words", "")
        names = zip(of_head, (escape(set_apart(name)) for name in grid.header), strict=True)
        of_body = [f'{mark} data-name="{name}"' for mark, name in names]
    else:
        start, style = "<table>", ' style="text-align:{};padding:0.1em 0.6em"'
        of_head = of_body = grid.by_column(style.format("left"), style.format("right"))
    head = row("th", grid.header, of_head)
    body = "\n".join(row("td", cells, of_body) for cells in grid.rows)
    table = f"{start}<thead>{head}</thead><tbody>\n{body}\n</tbody></table>"
    return f'<div class="rows">{table}</div>' if on_page else table


def _flow(flow: Flow) -> str:
    def box(lines: Sequence[str]) -> str:
        tags = ("p" if i else "b" for i in range(len(lines)))
        texts = zip(tags, map(_unbroken, lines), strict=True)
        return "<div>" + "".join(f"<{tag}>{text}</{tag}>" for tag, text in texts) + "</div>"

    boxes = f'<div class="flow" style="--arms:{flow.arms}">{"".join(map(box, flow.boxes))}</div>'
    return f"<figure>{boxes}{_caption('figcaption', 'Figure', flow)}</figure>"


def _figure(picture: Picture, notes: list[Note], banner: str) -> str:
    try:
        drawn = plots.svg(picture.chart, f"figure{picture.number}", banner)
    except ClncError as error:
        return _tagged("p", [plots.left_out(picture.number, error, notes)])
    return f"<figure>{drawn}{_caption('figcaption', 'Figure', picture)}</figure>"


def _block(block: Part, notes: list[Note], banner: str = "", *, on_page: bool) -> str:
    match block:
        case Heading(text):
            return _tagged("h3", [text])
        case Bullets(items):
            return f"<ul>{_tagged('li', items)}</ul>"
        case Grid():
            return _table(block, on_page=on_page)
        case Definitions(items):
            pairs = (_tagged("dt", [term]) + _tagged("dd", [text]) for term, text in items.items())
            return f"<dl>{''.join(pairs)}</dl>"
        case Key(sentences):
            return f'<div class="key">{_tagged("p", sentences)}</div>'
        case Flow():
            return _flow(block)
        case Picture():
            return _figure(block, notes, banner)
        case Code(text):
            return _tagged("pre", [text])
    return _tagged("p", [block])


def write(blocks: Iterable[Part]) -> str:
    """A fragment cannot declare an encoding, so it is all ASCII."""
    text = "\n".join(_block(block, [], on_page=False) for block in blocks)
    return f'<div class="pyclnc">\n{text}\n</div>\n'.encode("ascii", "xmlcharrefreplace").decode()


def page(document: Document, notes: list[Note]) -> str:
    """`notes` hears of a picture that could not be drawn."""
    marked = f'<body class="marked"><div class="banner">{_tagged("p", [document.banner])}</div>'
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en"><head>',
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(set_apart(document.title))}</title>",
        f"<style>{_STYLE}</style>",
        "</head>" + (marked if document.banner else "<body>"),
        _tagged("h1", [document.title]),
    ]
    for heading, blocks in document.numbered():
        written = (_block(block, notes, document.banner, on_page=True) for block in blocks)
        lines += [f"<section>{_tagged('h2', [heading])}", *written, "</section>"]
    return printable("\n".join([*lines, "</body></html>", ""]))
