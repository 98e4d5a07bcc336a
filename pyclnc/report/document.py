"""A summary, which can be written as text, Markdown, HTML and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from .blocks import Bullets, Element, Grid, Heading
from .writers import html, latex, markdown, text


def notes_section(notes: Sequence[str]) -> list[Element]:
    return [Heading("Warnings"), Bullets(notes)] if notes else []


def with_labels(words: str, labels: Mapping[str, str]) -> str:
    """A name after an equals sign is a value's, not a column's."""
    return re.sub(
        r"(?<![\w=])(= )?'([^']*)'",
        lambda m: m[0] if m[1] else f"'{labels.get(m[2], m[2])}'",
        words,
    )


def _labelled(elements: Iterable[Element], labels: Mapping[str, str]) -> Iterator[Element]:
    """With labels for the quoted names of columns. Warnings keep the names, which code needs."""
    text, previous = partial(with_labels, labels=labels), None
    for each in elements:
        match each:
            case str():
                yield text(each)
            case Bullets(items) if previous != Heading("Warnings"):
                yield Bullets(list(map(text, items)))
            case Heading(words):
                yield Heading(text(words))
            case Grid(header, rows):
                yield replace(each, header=list(map(text, header)), rows=rows)
            case _:
                yield each
        previous = each


class Report:
    """Prints as text, shows as HTML in a notebook, and converts to Markdown and LaTeX.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> "4,834 subjects" in fit.summary()
        True
    """

    def __init__(
        self, elements: Iterable[Element], labels: Mapping[str, str] | None = None
    ) -> None:
        self._elements = tuple(_labelled(elements, labels) if labels else elements)

    def __repr__(self) -> str:
        return text.write(self._elements)

    def __contains__(self, words: str) -> bool:
        return " ".join(words.split()) in " ".join(str(self).split())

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
        return markdown.write(self._elements)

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
        return html.write(self._elements)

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
        return latex.write(self._elements)

    def _repr_html_(self) -> str:
        return self.to_html()
