"""The result of `Fit.sensitivity`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..analyses.sensitivity import PARAMETERS, TERMS, Departures, departures
from ..engine.arrays import Array
from ..errors import ClncError, number, one_of
from ..fitting import failures
from ..fitting.fitted import FittedTrial
from ..fitting.notes import few_clusters
from ..methods.catalogue import RECOMMENDED
from ..report import plots, tipping
from ..report import sensitivity_charts as pictures
from ..report.document import Report
from .records import Summarised, attach

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIRECT = np.array([-0.5, -0.25, 0.0, 0.25, 0.5])
_DROPOUT = np.array([-1.0, 0.0, 1.0])
_MOST_POINTS = 100_000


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
    _fitted: FittedTrial = field(init=False)
    _model: Departures = field(init=False)
    _points: Array = field(init=False)
    _stated: bool = field(init=False)  # whether the user chose them

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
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
        return self._model.table(self._points, alpha)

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
        as_fitted = self._model.table(self._model.along("direct", np.zeros(1)))
        sentences = list(self.tipping_points["sentence"])
        return tipping.summarise(self._fitted, self.tidy(), as_fitted, sentences, self.notes)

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
        return plots.draw(self._charts(kind, term), ax)

    def _charts(self, kind: str | None = None, term: str | None = None) -> list[plots.Chart]:
        model, points = self._model, self._points
        term = one_of("term", term or TERMS[not model.identified], TERMS)
        if term == "delta" and not model.identified:
            raise ClncError(failures.why_unidentified(self._fitted))
        modelled = not np.isnan(points[:, 1]).all()
        kinds = ["direct"] * bool(points[:, 0].any() or not modelled) + ["dropout"] * modelled
        found: list[plots.Chart] = []
        for each in kinds if kind is None else [one_of("kind", kind, ("direct", "dropout"))]:
            rows = self.tipping_points[self.tipping_points["term"] == term]
            values = rows["value"][rows["parameter"].str.startswith(each)].to_numpy()
            stated = points * self._stated
            if each == "direct":
                found.append(pictures.curve(self._fitted, model, term, stated[:, 0], values))
            else:
                found.append(pictures.contour_map(self._fitted, model, term, stated[:, 1:], values))
        return found

    def _facts(self) -> dict[str, Any]:
        return {
            "table": self.tidy().to_dict("records"),
            "tipping_points": self.tipping_points.to_dict("records"),
            "notes": self.notes,
        }


def _values(name: str, given: Any, bound: float) -> list[float]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise ClncError(f"{name}= holds no value.")
    return [
        number(name, value, -bound, bound, ends="[]" if bound < np.inf else "()")
        for value in values
    ]


def _own_grid(model: Departures) -> Array:
    unit = float(f"{model.unit:.1g}")
    points = model.along("direct", _DIRECT * unit)
    grids = [_DROPOUT * unit if model.affected[name] else [0.0] for name in PARAMETERS[1:]]
    if any(model.affected[name] for name in PARAMETERS[1:]):
        points = np.concatenate([points, list(product([0.0], *grids))])
    return points


def sensitivity(fitted: FittedTrial, given: dict[str, Any]) -> Sensitivity:
    failures.require(failures.why_no_sensitivity(fitted))
    bound = 30 if fitted.data.trial.family.is_ratio else np.inf
    grids = {name: _values(name, each, bound) for name, each in given.items() if each is not None}
    if np.prod([len(grid) for grid in grids.values()], dtype=float) > _MOST_POINTS:
        raise ClncError(f"The grid has more than {_MOST_POINTS:,} combinations. Use fewer values.")
    model, notes = departures(fitted), []
    if grids:
        unstated = [0.0] if grids.keys() - {"direct"} else [np.nan]
        axes = grids.get("direct", [0.0]), *(grids.get(name, unstated) for name in PARAMETERS[1:])
        points = np.array(list(product(*axes)))
    else:
        points = _own_grid(model)
    if fitted.method.name != RECOMMENDED.name:
        notes.append(
            f"The sensitivity analysis is of the {RECOMMENDED.label} estimates on these data, not "
            f"of the {fitted.method.label} fit's."
        )
    notes += [
        f"{name}= changes nothing: it acts on no subject of this trial."
        for name, grid in grids.items()
        if any(grid) and not model.affected[name]
    ]
    if fitted.unidentified:
        notes.append(failures.why_unidentified(fitted))
    if few_clusters(fitted):
        notes.append(tipping.FEW_CLUSTERS)
    rows = []
    for name, term in product(PARAMETERS[: 1 if np.isnan(points[:, 1]).all() else 3], TERMS):
        value = model.tipping_point(name, term) if model.affected[name] else np.nan
        rows.append((name, term, value, tipping.sentence(fitted, model, name, term, value)))
    found = Sensitivity(
        pd.DataFrame(rows, columns=["parameter", "term", "value", "sentence"]), tuple(notes)
    )
    return attach(found, _fitted=fitted, _model=model, _points=points, _stated=bool(grids))
