"""The methods side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ..analyses.comparison import Compared
from ..estimators.model.families import FAMILIES
from ..notes import Note, texts
from ..report import charts, json_report, plots, result_summaries
from ..report.document import Report
from ..voices import PYTHON, Voice

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(pd.DataFrame):
    """A data frame of each method's delta, with the columns of `Fit.tidy`.

    The row of "2sls", which has no delta, is the compliers' difference. `term` says which it is.

    Called without arguments, `to_markdown`, `to_html` and `to_latex` give the summary. Anything
    derived from it is a plain data frame.

    Attributes:
        notes: Every warning that was given, after the methods that it concerns.
        nobs: The number of subjects, which is the same for every method.

    Examples:
        >>> import pyclnc
        >>> trial = pyclnc.datasets.illinois()
        >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
        >>> list(comparison.index)
        ['two_step', 'kappa', 'itt', 'as_treated']
    """

    _metadata: ClassVar[list[str]] = [
        "notes",
        "nobs",
        "_records",
        "_specification",
        "_lines",
        "_subject",
    ]
    notes: tuple[str, ...]
    nobs: int
    _records: tuple[Note, ...]
    _specification: dict[str, Any]
    _lines: list[str]
    _subject: charts.Subject

    def summary(self) -> Report:
        """The table with each effect on its own scale, and what was analysed.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
            >>> print(str(comparison.summary()).splitlines()[0])
            Methods compared on 4,834 subjects
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        family = FAMILIES[self._specification["family"]]
        return result_summaries.comparison(
            self, family, self.nobs, self._lines, self._records, voice=voice
        )

    def plot(self, ax: Axes | None = None) -> Axes:  # type: ignore[override]
        """Draw a forest plot of the deltas or, if there are none, of the differences.

        Args:
            ax: Axes to draw on.

        Returns:
            The axes.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
            >>> comparison.plot().get_xscale()
            'log'
        """
        family = FAMILIES[self._specification["family"]]
        return plots.draw([charts.of_methods(self, family, self._subject)], ax)

    def _facts(self) -> dict[str, Any]:
        methods = pd.DataFrame(self).to_dict("index")
        return {"nobs": self.nobs, "methods": methods, **self._specification, "notes": self.notes}

    def _render(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        source = pd.DataFrame(self) if args or kwargs else self.summary()
        return getattr(source, name)(*args, **kwargs)

    def to_markdown(self, *args: Any, **kwargs: Any) -> Any:
        """The summary as Markdown.

        Args:
            *args: If there are any, pandas renders the plain table.
            **kwargs: Likewise.

        Returns:
            Markdown.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
            >>> "intention to treat" in comparison.to_markdown()
            True
        """
        return self._render("to_markdown", args, kwargs)

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        """The summary as HTML.

        Args:
            *args: If there are any, pandas renders the plain table.
            **kwargs: Likewise.

        Returns:
            HTML.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
            >>> "intention to treat" in comparison.to_html()
            True
        """
        return self._render("to_html", args, kwargs)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        """The summary as LaTeX.

        Args:
            *args: If there are any, pandas renders the plain table.
            **kwargs: Likewise.

        Returns:
            LaTeX.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
            >>> "intention to treat" in comparison.to_latex()
            True
        """
        return self._render("to_latex", args, kwargs)


def comparison_of(found: Compared) -> Comparison:
    comparison = Comparison(found.table)
    comparison.notes, comparison.nobs = texts(found.notes), found.data.nobs
    comparison._records = found.notes
    comparison._specification = json_report.of_data(found.data)
    comparison._lines = result_summaries.what_is_compared(found.data)
    comparison._subject = charts.Subject.of(found.data)
    return comparison
