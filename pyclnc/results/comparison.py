"""The methods side by side."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..errors import ClncError
from ..fitting import failures, notes
from ..fitting.fitted import Failure, FittedTrial, analyse
from ..fitting.wald import wald_table
from ..methods.catalogue import METHODS
from ..model.families import FAMILIES
from ..options import methods_to_compare
from ..prepare.analysis_set import AnalysisSet
from ..report import charts, json_report, plots
from ..report import later_summaries as analyses
from ..report.document import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(pd.DataFrame):
    """A data frame of each method's delta, with the columns of `Fit.tidy`.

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

    _metadata: ClassVar[list[str]] = ["notes", "nobs", "_specification", "_lines", "_subject"]
    notes: tuple[str, ...]
    nobs: int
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
        family = FAMILIES[self._specification["family"]]
        return analyses.comparison(self, family, self.nobs, self._lines, self.notes)

    def plot(self, ax: Axes | None = None) -> Axes:  # type: ignore[override]
        """Draw a forest plot.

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
        methods = self.drop(columns="term").to_dict("index")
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


def compare(data: AnalysisSet) -> Comparison:
    """Each of the compared methods on the same rows. One with no estimate gets NaN and a note."""
    names = data.options.compared
    found = [analyse(data, METHODS[name]) for name in names]
    failed = [each for each in found if isinstance(each, Failure)]
    if len(failed) == len(found):
        raise ClncError(failures.explain(failed[0]))
    figures = np.full((2, len(names)), np.nan)
    methods_by_note: dict[str, list[str]] = {}
    for i, (name, each) in enumerate(zip(names, found, strict=True)):
        if isinstance(each, FittedTrial):
            figures[:, i] = each.estimates.values[-1], each.estimates.std_errors[-1]
            own = notes.of_method(each) + notes.confounded_others(each) * (len(names) > 1)
        else:
            own = [failures.explain(each)]
        for note in own:
            methods_by_note.setdefault(note, []).append(name)
    table = wald_table(["delta"] * len(names), figures[0], figures[1])
    comparison = Comparison(table.set_axis(pd.Index(names, name="method")))
    labelled = (f"{', '.join(methods)}: {note}" for note, methods in methods_by_note.items())
    comparison.notes, comparison.nobs = (*data.notes, *labelled), data.nobs
    comparison._specification = json_report.of_data(data)
    comparison._lines = analyses.what_is_compared(data)
    comparison._subject = charts.Subject.of(data)
    return comparison


def around(fitted: FittedTrial) -> Comparison:
    """The usual methods, and a fit's own, on its data."""
    usual = methods_to_compare(None, adjusted=False)
    names = tuple(name for name in METHODS if name in (*usual, fitted.method.name))
    options = replace(fitted.data.options, compared=names)
    return compare(replace(fitted.data, options=options))
