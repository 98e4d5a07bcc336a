"""A sensitivity analysis: its grid of departures, its tipping points and its notes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import as_list, number, refusal, require
from ..estimators.catalogue import RECOMMENDED
from ..estimators.engine.arrays import Array
from ..notes import Note
from ..wording import ALPHA
from . import marginal
from .departures import DROPOUTS, PARAMETERS, TERMS, Departures, departures
from .fitting.failures import no_variation, why_unidentified
from .fitting.fitted import FittedChange, FittedTrial
from .tipping import TippingPoint, tipping_point

_DIRECT = np.array([-0.5, -0.25, 0.0, 0.25, 0.5])
_DROPOUT = np.array([-1.0, 0.0, 1.0])
_MOST_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class SensitivityGrid:
    fitted: FittedTrial
    model: Departures
    points: Array
    stated: bool  # whether the user chose them
    models_dropout: bool  # at any of them
    few_clusters: bool  # so that its intervals, which are the sandwich's, are too narrow
    tipping_points: tuple[TippingPoint, ...]
    notes: tuple[Note, ...]

    def table(self, alpha: float = ALPHA) -> pd.DataFrame:
        return self.model.table(self.points, alpha)

    @property
    def shows_direct(self) -> bool:
        """Not if everybody complied, unless the user asked for it."""
        return bool(self.model.affected["direct"] or (self.stated and self.points[:, 0].any()))

    def as_fitted(self) -> pd.DataFrame:
        return self.model.table(self.model.along("direct", np.zeros(1)))


def why_not(fitted: FittedTrial) -> Note | None:
    trial = fitted.data.trial
    if not fitted.method.for_compliers:
        return Note(
            "not_for_compliers",
            "`sensitivity()` is for the complier effect, not for {method}.",
            method=fitted.method.label,
        )
    if trial.family.departs_by is None:
        return Note(
            "no_scale_of_departure",
            "`sensitivity()` is not for this outcome. The family {family:quoted} lacks a scale on "
            "which to state a departure.",
            family=trial.family.name,
        )
    if trial.has_modifiers:
        return Note(
            "has_modifiers",
            "`sensitivity()` needs a fit without modifiers: leave out `effect=` and "
            "`differential=`.",
            plain="`sensitivity()` needs a fit without modifiers.",
        )
    return marginal.why_not(fitted)


def _values(name: str, given: Any, bound: float) -> list[float]:
    if not (values := as_list(given)):
        raise refusal("`{name}=` holds no value.", name=name)
    ends = "[]" if bound < np.inf else "()"
    return [number(name, value, -bound, bound, ends=ends) for value in values]


def _points(model: Departures, grids: Mapping[str, list[float]]) -> Array:
    """Every combination of the stated values or, with none, a grid of our own."""
    if grids:
        unstated = [0.0] if grids.keys() - {"direct"} else [np.nan]
        axes = grids.get("direct", [0.0]), *(grids.get(name, unstated) for name in DROPOUTS)
        return np.array(list(product(*axes)))
    unit = float(f"{model.unit:.1g}")
    points = model.along("direct", _DIRECT * unit)
    if not any(model.affected[name] for name in DROPOUTS):
        return points
    own = [_DROPOUT * unit if model.affected[name] else [0.0] for name in DROPOUTS]
    return np.concatenate([points, list(product([0.0], *own))])


def _notes(
    fitted: FittedTrial, model: Departures, grids: Mapping[str, list[float]], few: bool
) -> Iterator[Note]:
    if fitted.method.has_delta and not fitted.method.balances:
        yield Note(
            "sensitivity_of_another_method",
            "The sensitivity analysis is of the {used} estimates on these data, not of the {own} "
            "fit's.",
            plain="The sensitivity analysis is of the {used} estimates on these data, not of the "
            "{own} method's.",
            used=RECOMMENDED.label,
            own=fitted.method.label,
        )
    for name, grid in grids.items():
        if any(grid) and not model.affected[name]:
            yield Note(
                "idle_departure",
                "`{name}=` changes nothing: it acts on no `subject` of this trial.",
                name=name,
            )
    if fitted.unidentified and "delta" in model.terms:
        yield why_unidentified(fitted)
    if model.exact[[TERMS.index(term) for term in model.terms]].any():
        yield no_variation(fitted.data)
    if few:
        yield Note(
            "sensitivity_with_few_clusters",
            "The sensitivity analysis uses the sandwich, whose intervals are too narrow with these "
            "clusters. Its verdicts may differ from the jackknife's.",
            plain="The sensitivity analysis uses the usual standard error, whose intervals are too "
            "narrow with these clusters. Its verdicts may differ from the jackknife's.",
        )


def sensitivity(fitted: FittedTrial, given: Mapping[str, Any]) -> SensitivityGrid:
    require(why_not(fitted))
    bound = 30 if fitted.data.trial.family.departs_by == "odds" else np.inf
    grids = {name: _values(name, each, bound) for name, each in given.items() if each is not None}
    if np.prod([len(grid) for grid in grids.values()], dtype=float) > _MOST_POINTS:
        raise refusal(
            "The grid has more than {most:,} combinations.",
            remedy="Use fewer values.",
            most=_MOST_POINTS,
        )
    model = departures(fitted)
    few = isinstance(fitted, FittedChange) and bool(fitted.screening.has_few_clusters)
    points = _points(model, grids)
    models_dropout = not np.isnan(points[:, 1:]).all()
    varied = product(PARAMETERS if models_dropout else ["direct"], model.terms)
    return SensitivityGrid(
        fitted=fitted,
        model=model,
        points=points,
        stated=bool(grids),
        models_dropout=models_dropout,
        few_clusters=few,
        tipping_points=tuple(tipping_point(model, name, term) for name, term in varied),
        notes=tuple(_notes(fitted, model, grids, few)),
    )
