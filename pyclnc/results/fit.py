"""The result of `pyclnc.fit`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.new_rows import new_rows
from ..errors import warn
from . import bootstrap, diagnostics, json_report, plots, robust_set, summary
from .document import Report
from .effect import effect_table
from .state import State
from .wald import Coefficients

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Coefficients):
    """A fitted model. The terms are alpha1, alpha2, beta, (gamma) and delta.

    Attributes:
        nobs: The number of subjects used, those who lack an outcome included.
        method: The method's name.
        compliance: Step one, with the same accessors; None if the fit has no step one.
        notes: Every warning that the fit gave.
    """

    method: str
    compliance: Coefficients | None
    notes: tuple[str, ...]
    _state: State

    def effect(
        self, at: Any = None, exponentiate: bool = False, alpha: float = 0.05
    ) -> pd.DataFrame:
        """delta(v) for each row of `at` or, with no rows, its mean over compliers.

        The columns are those of `tidy`.
        """
        rows = None if at is None else new_rows(self._state.prepared, at)
        table = effect_table(self._state, rows, alpha, exponentiate)
        return table.set_axis(at.index) if isinstance(at, pd.DataFrame) else table

    def robust_interval(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """A confidence set for delta that holds with few compliers, as (low, high) pieces.

        Its ends may be infinite. It is the same from a two-step and a kappa fit.
        """
        return robust_set.robust_set(self._state, alpha)

    def bootstrap(
        self, reps: int = 2000, seed: int | None = None, n_jobs: int | None = None
    ) -> bootstrap.Bootstrap:
        """Resample subjects, or clusters, and refit every step.

        The same seed gives the same result for any `n_jobs`.
        """
        result = bootstrap.run(self._state, self.params, reps, seed, n_jobs)
        warn(result.notes)
        return result

    def diagnostics(self) -> diagnostics.Diagnostics:
        """Who the compliers are, how much they tell, and tests of the assumptions."""
        result = diagnostics.diagnose(self._state)
        warn(result.notes)
        return result

    def summary(self) -> Report:
        """A report that prints as text, with to_markdown(), to_html() and to_latex()."""
        return summary.summarise(self._state, self.tidy(), self.notes)

    def plot(self, kind: str = "forest", by: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw with matplotlib, and return the axes.

        Args:
            kind: "forest" for every method on these data, "effect" for delta(v) with its
                band, or "compliance" for step one's fitted against observed uptake.
            by: The modifier along which to draw delta(v); by default the first.
            ax: Axes to draw on.
        """
        return plots.plot_fit(self, kind, by, ax)

    def to_json(self) -> str:
        """The fit as a JSON report with a format version."""
        return json_report.dumps(json_report.of_fit(self))
