"""The methods side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..data.prepare import Prepared
from ..errors import ClncError
from ..estimators.checks import sandwich_with_omitted_test
from ..estimators.stack import METHODS
from . import drawing
from .document import Grid, Heading, Report, figure, notes_section, p_figure
from .failures import solve
from .findings import fit_notes
from .wald import ratio_text, wald_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(pd.DataFrame):
    """A data frame of each method's delta, with the columns of `Fit.tidy`.

    It also has `notes`, `nobs`, `summary()` and `plot()`. Called without arguments,
    `to_markdown`, `to_html` and `to_latex` give the summary. Anything derived from it is a
    plain data frame.
    """

    _metadata: ClassVar[list[str]] = ["notes", "nobs", "_ratio"]
    notes: tuple[str, ...]
    nobs: int
    _ratio: str

    def summary(self) -> Report:
        rows = [
            [
                drawing.METHOD_NAMES.get(str(method), str(method)),
                figure(row["estimate"]),
                figure(row["std_error"]),
                p_figure(row["p_value"]),
                *ratio_text(row["estimate"], row["conf_low"], row["conf_high"]),
            ]
            for method, row in self.iterrows()
        ]
        return Report(
            [
                Heading(f"Methods compared on {self.nobs:,} subjects"),
                Grid(["method", "delta", "std. error", "p", self._ratio, "95% interval"], rows),
                "Two-step and kappa estimate the effect on compliers. Intention to treat is "
                "diluted by non-compliance, and as treated is confounded by it.",
                *notes_section(self.notes),
            ]
        )

    def plot(self, ax: Axes | None = None) -> Axes:  # type: ignore[override]
        """Draw a forest plot on the ratio scale, and return the axes."""
        return drawing.forest(self, self._ratio, ax)

    def _render(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        source = pd.DataFrame(self) if args or kwargs else self.summary()
        return getattr(source, name)(*args, **kwargs)

    def to_markdown(self, *args: Any, **kwargs: Any) -> Any:
        return self._render("to_markdown", args, kwargs)

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        return self._render("to_html", args, kwargs)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        return self._render("to_latex", args, kwargs)


def compare_prepared(prepared: Prepared) -> Comparison:
    """Every method on the same rows. One that has no estimate gets NaN and a note."""
    figures = np.full((2, len(METHODS)), np.nan)
    methods_by_note: dict[str, list[str]] = {}
    for i, method in enumerate(METHODS):
        try:
            stack = solve(prepared, method)
        except ClncError as error:
            if method == prepared.options.method:
                raise
            notes = [str(error)]
        else:
            sandwich, omitted = sandwich_with_omitted_test(stack)
            variance = sandwich.covariance(*stack.names)[0, -1, -1]
            figures[:, i] = stack.estimate()[0, -1], np.sqrt(max(variance, 0.0))
            notes = fit_notes(prepared, stack, omitted)
        for note in notes:
            methods_by_note.setdefault(note, []).append(method)
    table = wald_table(["delta"] * len(METHODS), figures[0], figures[1])
    comparison = Comparison(table.set_axis(pd.Index(METHODS, name="method")))
    labelled = (f"{', '.join(methods)}: {note}" for note, methods in methods_by_note.items())
    comparison.notes = (*prepared.notes, *labelled)
    comparison.nobs = prepared.nobs
    comparison._ratio = prepared.ratio
    return comparison
