"""The result of `Fit.sensitivity`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analyses.sensitivity import SensitivityGrid
from ..notes import Note
from ..report import plots, sensitivity, sensitivity_charts
from ..report.document import Report
from ..voices import PYTHON, Voice
from ..wording import ALPHA
from .records import Summarised

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Summarised):
    """How the balanced delta and the complier difference move as two assumptions fail.

    Attributes:
        tipping_points: For each parameter and term, the smallest departure at which an end of the
            95% interval crosses 0 (`value`, NaN if there is none), and a `sentence` that says so.
        notes: Every warning that was given.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> print(fit.sensitivity(direct=0).tipping_points["value"].round(2).tolist())
        [0.41, 0.51]
    """

    tipping_points: pd.DataFrame
    notes: tuple[str, ...]
    _records: tuple[Note, ...] = field(init=False)
    _found: SensitivityGrid = field(init=False)

    def tidy(self, alpha: float = ALPHA) -> pd.DataFrame:
        """A row for each combination of the parameters, and each of delta and difference.

        Args:
            alpha: One less the intervals' level.

        Returns:
            The columns direct, dropout_control and dropout_treatment, then those of `Fit.tidy`.
            The dropout parameters are NaN where dropout is left as the fit treats it.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.sensitivity(direct=[0, 0.2], dropout_control=[-1, 0, 1]).tidy().shape
            (12, 10)
        """
        return self._found.table(alpha)

    def summary(self) -> Report:
        """The tipping points in words, and the table beside the estimates as fitted.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> "That would change if" in fit.sensitivity().summary()
            True
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        return sensitivity.summarise(self._found, voice=voice)

    def plot(
        self, kind: str | None = None, term: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw a curve for the direct effect, and a contour map for the two arms' dropout.

        The region in which the interval's verdict on no effect changes is hatched. Each picture
        spans the grid that was given, with the other kind of departure at none.

        Args:
            kind: "direct" or "dropout". By default each that the grid varies, side by side.
            term: "delta" or "difference". By default delta, if it exists.
            ax: Axes for the first of the pictures.

        Returns:
            The axes of the first picture, whose `figure` holds them all.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> fit.sensitivity().plot("dropout", "difference").get_xlabel()
            "control arm's dropouts (log odds ratio)"
        """
        return plots.draw(sensitivity_charts.pictures(self._found, kind, term), ax)

    def _facts(self) -> dict[str, Any]:
        return {
            "table": self.tidy().to_dict("records"),
            "tipping_points": self.tipping_points.to_dict("records"),
            "notes": self.notes,
        }
