"""The page's HTML, and its file. All words are escaped here, so that names stay text."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from ...errors import ClncError
from .. import plots
from ..charts import Intervals
from ..document import Bullets, Element, Grid, Heading

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_STYLE = """
@page { size: A4; margin: 18mm 16mm; }
* { box-sizing: border-box; }
body { max-width: 50rem; margin: 0 auto; padding: 1rem; color: #1a1a1a; background: #fff;
  font: 15px/1.5 Georgia, 'Times New Roman', serif; overflow-wrap: anywhere; }
h1, h2, h3, table, dl, figcaption, .flow, .key {
  font-family: system-ui, 'Segoe UI', Helvetica, Arial, sans-serif; }
h1 { font-size: 1.6em; line-height: 1.25; margin: .4em 0; }
h2 { font-size: 1.2em; margin: 1.8em 0 .6em; border-bottom: 2px solid #00558c; color: #00558c; }
h3 { font-size: 1em; margin: 1.4em 0 .4em; }
h2, h3 { break-after: avoid; }
table { width: 100%; border-collapse: collapse; margin: .7em 0; font-size: .85em;
  font-variant-numeric: tabular-nums; border-block: 1.5px solid #333; }
th, td { padding: .25em .5em; text-align: right; vertical-align: top; overflow-wrap: break-word; }
thead th { border-bottom: 1px solid #333; vertical-align: bottom; }
.words { text-align: left; overflow-wrap: anywhere; }
tr, figure, dl, .flow, .key, table.short, pre { break-inside: avoid; }
dl { display: grid; grid-template-columns: 9.5em minmax(0, 1fr); gap: .35em 1em; font-size: .9em; }
dt { font-weight: 600; } dd { margin: 0; }
.key { border-left: 4px solid #00558c; background: #eef4f8; padding: .1em 1em; font-size: .95em; }
.key p { margin: .6em 0; }
figure { margin: 1em 0; text-align: center; }
svg { max-width: 100%; height: auto; }
figcaption { font-size: .8em; text-align: left; }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .7em; font-size: .8em; }
.flow { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 1.3em 1.5em;
  font-size: .85em; margin: 1em 0; }
.flow > div { border: 1px solid #333; padding: .4em .7em; position: relative; }
.flow > div:first-child { grid-column: 1 / 3; text-align: center; }
.flow > div + div::before { content: '\\2193'; position: absolute; left: 0; right: 0; top: -1.45em;
  text-align: center; }
.flow p { margin: 0; }
@media screen and (max-width: 600px) {
  body { padding: .6rem; font-size: 14px; }
  dl { display: block; } dd { margin-bottom: .5em; }
  .flow { column-gap: .6em; }
  .wide thead { display: none; }
  .wide, .wide tbody, .wide tr { display: block; }
  .wide tr { border-bottom: 1px solid #ccc; padding: .3em 0; }
  .wide td { display: flex; justify-content: space-between; gap: 1em; padding: 0 .3em; }
  .wide td::before { content: attr(data-name); color: #555; text-align: left; font-weight: 400;
    overflow-wrap: anywhere; }
  .wide td:first-child { font-weight: 600; } .wide td:empty { display: none; }
}
@media print { body { max-width: none; padding: 0; font-size: 10.5pt; } svg { max-height: 95mm; } }
"""


@dataclass(frozen=True)
class Definitions:
    items: Mapping[str, str]


@dataclass(frozen=True)
class Key:
    """The sentences that a reader should see first."""

    sentences: Sequence[str]


@dataclass(frozen=True)
class Flow:
    """Boxes of a heading and some lines: one on top, then two abreast."""

    boxes: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Picture:
    chart: plots.Chart
    caption: str


@dataclass(frozen=True)
class Code:
    text: str


Block = Element | Definitions | Key | Flow | Picture | Code


def _table(grid: Grid) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        marked = (
            f"<{tag}{' class=words' * (j < grid.labels)}"
            + f' data-name="{escape(name)}"' * (tag == "td")
            + f">{escape(cell)}</{tag}>"
            for j, (name, cell) in enumerate(zip(grid.header, cells, strict=True))
        )
        return f"<tr>{''.join(marked)}</tr>"

    kinds = ["wide"] * (len(grid.header) > 4) + ["short"] * (len(grid.rows) < 20)
    body = "\n".join(row("td", cells) for cells in grid.rows)
    head = f"<thead>{row('th', grid.header)}</thead>"
    return f'<table class="{" ".join(kinds)}">{head}<tbody>\n{body}\n</tbody></table>'


def _figure(picture: Picture, number: int, notes: list[str]) -> str:
    caption = f"Figure {number}. {picture.caption}"
    if isinstance(picture.chart, Intervals) and any(picture.chart.cut_low + picture.chart.cut_high):
        caption += " An arrow marks an interval that runs off the scale."
    try:
        drawn = plots.svg(picture.chart, f"figure{number}")
    except ClncError as error:
        notes += [str(error)] * (str(error) not in notes)
        return f"<p>Figure {number} is left out: it needs matplotlib, which is not installed.</p>"
    return f"<figure>{drawn}<figcaption>{escape(caption)}</figcaption></figure>"


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _html(block: Block) -> str:
    match block:
        case Heading(text):
            return _tagged("h3", [text])
        case Bullets(items):
            return f"<ul>{_tagged('li', items)}</ul>"
        case Grid():
            return _table(block)
        case Definitions(items):
            pairs = (_tagged("dt", [term]) + _tagged("dd", [text]) for term, text in items.items())
            return f"<dl>{''.join(pairs)}</dl>"
        case Key(sentences):
            return f'<div class="key">{_tagged("p", sentences)}</div>'
        case Flow(boxes):
            inner = (f"<div>{_tagged('b', box[:1])}{_tagged('p', box[1:])}</div>" for box in boxes)
            return f'<div class="flow">{"".join(inner)}</div>'
        case Code(text):
            return _tagged("pre", [text])
    return _tagged("p", [str(block)])


def page(title: str, sections: Mapping[str, Sequence[Block]], notes: list[str]) -> str:
    """`notes` hears of a picture that could not be drawn."""
    parts, figures = [], 0
    for number, (heading, blocks) in enumerate(sections.items(), 1):
        parts.append(f"<section>{_tagged('h2', [f'{number}. {heading}'])}")
        for block in blocks:
            figures += isinstance(block, Picture)
            parts.append(
                _figure(block, figures, notes) if isinstance(block, Picture) else _html(block)
            )
        parts.append("</section>")
    head = [
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        _tagged("title", [title]),
        f"<style>{_STYLE}</style>",
    ]
    lines = ["<!DOCTYPE html>", '<html lang="en"><head>', *head, "</head><body>"]
    lines += [_tagged("h1", [title]), *parts, "</body></html>", ""]
    return _UNPRINTABLE.sub("\ufffd", "\n".join(lines))


def destination(path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not os.fspath(path):
        raise ClncError(f"The report needs a file's path, not {path!r}.")
    file = Path(os.path.expanduser(path))
    names_a_format = re.search("[a-zA-Z]", file.suffix)  # the end of "draft-1.2" does not
    if names_a_format and file.suffix.lower() not in (".html", ".htm"):
        raise ClncError(
            f"Cannot write '{file.name}': the report is an HTML page, not a {file.suffix} file. "
            f"Name it '{file.stem}.html'. A browser can print that page to PDF."
        )
    return file


def write(file: Path, text: str) -> None:
    """An existing file is replaced only once the new one is whole."""
    content = text.encode(errors="replace")
    draft = None
    try:
        if file.exists() and not file.is_file():  # a device or a pipe cannot be replaced
            file.write_bytes(content)
            return
        target = file.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ClncError(f"Cannot write '{file}': {reason}.") from error
    finally:
        with contextlib.suppress(OSError):
            if draft is not None:
                draft.unlink()
