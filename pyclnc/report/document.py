"""A report, and its rendering as text, Markdown, HTML and LaTeX. All its content is plain text."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from . import tex

_WIDTH = 88
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # leading columns of words; the rest are numbers


Element = Heading | Bullets | Grid | str


def notes_section(notes: Sequence[str]) -> list[Element]:
    return [Heading("Warnings"), Bullets(notes)] if notes else []


class Report:
    """Prints as text, shows as HTML in a notebook, and converts to Markdown and LaTeX.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> "4,834 subjects" in fit.summary()
        True
    """

    def __init__(self, elements: Iterable[Element]) -> None:
        self._elements = tuple(elements)

    def __repr__(self) -> str:
        return "\n\n".join(map(_text, self._elements))

    def __contains__(self, text: str) -> bool:
        return " ".join(text.split()) in " ".join(str(self).split())

    def to_markdown(self) -> str:
        """The report with tables in GitHub's style.

        Returns:
            Markdown.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.summary().to_markdown()[:19]
            '### Complier effect'
        """
        return "\n\n".join(map(_markdown, self._elements)) + "\n"

    def to_html(self) -> str:
        """The report as a fragment of a page. For a whole page see `Fit.report`.

        Returns:
            HTML.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.summary().to_html()[:20]
            '<div class="pyclnc">'
        """
        text = '<div class="pyclnc">\n' + "\n".join(map(_html, self._elements)) + "\n</div>\n"
        return text.encode("ascii", "xmlcharrefreplace").decode()  # it cannot declare an encoding

    def to_latex(self) -> str:
        """A fragment that needs no package.

        Returns:
            LaTeX.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> "tabular" in fit.summary().to_latex()
            True
        """
        return tex.with_definitions("\n\n".join(map(_latex, self._elements)) + "\n")

    def _repr_html_(self) -> str:
        return self.to_html()


def _wrap(text: str, first: str = "") -> str:
    indent = " " * len(first)
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False
    )


def _text(element: Element) -> str:
    match element:
        case Heading(text):
            return f"{text}\n{'-' * len(text)}"
        case Bullets(items):
            return "\n".join(_wrap(item, "* ") for item in items)
        case Grid(header, rows, labels):
            widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
            return "\n".join(
                "  ".join(
                    cell.ljust(widths[j]) if j < labels else cell.rjust(widths[j])
                    for j, cell in enumerate(row)
                ).rstrip()
                for row in (header, *rows)
            )
    return _wrap(element)


def _markdown(element: Element) -> str:
    def escape(text: str) -> str:
        return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))

    match element:
        case Heading(text):
            return f"### {escape(text)}"
        case Bullets(items):
            return "\n".join(f"- {escape(item)}" for item in items)
        case Grid(header, rows, labels):
            rule = [":--"] * labels + ["--:"] * (len(header) - labels)
            return "\n".join(f"| {' | '.join(map(escape, row))} |" for row in (header, rule, *rows))
    return escape(element)


def _html(element: Element) -> str:
    def line(tag: str, row: Sequence[str], labels: int) -> str:
        sides = ["left"] * labels + ["right"] * (len(row) - labels)
        cells = (
            f'<{tag} style="text-align:{side};padding:0.1em 0.6em">{html.escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    match element:
        case Heading(text):
            return f"<h3>{html.escape(text)}</h3>"
        case Bullets(items):
            return "<ul>" + "".join(f"<li>{html.escape(item)}</li>" for item in items) + "</ul>"
        case Grid(header, rows, labels):
            body = "\n".join(line("td", row, labels) for row in rows)
            head = line("th", header, labels)
            return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"
    return f"<p>{html.escape(element)}</p>"


def _latex(element: Element) -> str:
    escape = tex.escape
    match element:
        case Heading(text):
            return rf"\subsection*{{{escape(text)}}}"
        case Bullets(items):
            lines = (rf"\item {escape(item)}" for item in items)
            return "\n".join([r"\begin{itemize}", *lines, r"\end{itemize}"])
        case Grid(header, rows, labels):
            head, *body = (" & ".join(map(escape, row)) + r" \\" for row in (header, *rows))
            begin = rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}"
            table = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
            return "\n".join(
                [r"\begin{center}\small\setlength{\tabcolsep}{4pt}", *table, r"\end{center}"]
            )
    return r"\noindent " + escape(element)
