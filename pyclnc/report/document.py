"""A summary, which can be written as text, Markdown, HTML and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..notes import Note, Words
from ..voices import PYTHON, Voice
from .blocks import Bullets, Element, Grid, Heading
from .typesetting import MARK
from .writers import html, latex, markdown, text


def said(words: Words | str, voice: Voice) -> str:
    return words.said(voice) if isinstance(words, Words) else words


def bullets(items: Iterable[Words | str], voice: Voice) -> Bullets:
    """Each item once."""
    return Bullets(list(dict.fromkeys(said(each, voice) for each in items)))


def labelled(voice: Voice, labels: Mapping[str, str]) -> Voice:
    """For all but the warnings. Those keep the columns' names, which code needs."""
    return replace(voice, labels=labels)


def notes_section(notes: Sequence[Note], voice: Voice = PYTHON) -> list[Element]:
    return [Heading("Warnings"), bullets(notes, voice)] if notes else []


def _relabelled(elements: Iterable[Element], labels: Mapping[str, str]) -> Iterator[Element]:
    """For a caller's own text. Our summaries have their labels from their voice."""

    def label(words: str) -> str:
        return re.sub(r"(?<![\w=])(?<!= )'([^']*)'", lambda m: f"'{labels.get(m[1], m[1])}'", words)

    for each in elements:
        match each:
            case Bullets(items):
                yield Bullets(list(map(label, items)))
            case Heading(words):
                yield Heading(label(words))
            case Grid(header):
                yield replace(each, header=list(map(label, header)))
            case str():
                yield label(each)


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
        self._elements = tuple(_relabelled(elements, labels) if labels else elements)

    @property
    def _title(self) -> str:
        return next(each.text for each in self._elements if isinstance(each, Heading))

    def __repr__(self) -> str:
        return text.write(self._elements)

    def __contains__(self, words: str) -> bool:
        return " ".join(words.split()) in " ".join(str(self).replace(MARK, "").split())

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
