"""A sensitivity analysis: its grid of departures, its tipping points and its notes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ClncError, as_list, number, require
from ..estimators.catalogue import RECOMMENDED
from ..estimators.engine.arrays import Array
from . import marginal, tipping
from .departures import DROPOUTS, PARAMETERS, Departures, departures
from .fitting.failures import why_unidentified
from .fitting.fitted import FittedTrial
from .fitting.notes import few_clusters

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
    tipping_points: pd.DataFrame
    notes: tuple[str, ...]

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        return self.model.table(self.points, alpha)

    def as_fitted(self) -> pd.DataFrame:
        return self.model.table(self.model.along("direct", np.zeros(1)))


def why_not(fitted: FittedTrial) -> str | None:
    trial = fitted.data.trial
    if not fitted.method.for_compliers:
        return f"sensitivity() is for the complier effect, not for {fitted.method.label}."
    if trial.family.departs_by is None:
        return (
            f"sensitivity() is not for this outcome. The family '{trial.family.name}' lacks a "
            "scale on which to state a departure."
        )
    if trial.has_modifiers:
        return "sensitivity() needs a fit without modifiers: leave out effect= and differential=."
    return marginal.why_not(fitted)


def _values(name: str, given: Any, bound: float) -> list[float]:
    if not (values := as_list(given)):
        raise ClncError(f"{name}= holds no value.")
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


def sensitivity(fitted: FittedTrial, given: Mapping[str, Any]) -> SensitivityGrid:
    require(why_not(fitted))
    bound = 30 if fitted.data.trial.family.departs_by == "odds" else np.inf
    grids = {name: _values(name, each, bound) for name, each in given.items() if each is not None}
    if np.prod([len(grid) for grid in grids.values()], dtype=float) > _MOST_POINTS:
        raise ClncError(f"The grid has more than {_MOST_POINTS:,} combinations. Use fewer values.")
    model, notes = departures(fitted), []
    if not fitted.method.balances:
        notes.append(
            f"The sensitivity analysis is of the {RECOMMENDED.label} estimates on these data, not "
            f"of the {fitted.method.label} fit's."
        )
    notes += [
        f"{name}= changes nothing: it acts on no subject of this trial."
        for name, grid in grids.items()
        if any(grid) and not model.affected[name]
    ]
    if fitted.unidentified and "delta" in model.terms:
        notes.append(why_unidentified(fitted))
    if few_clusters(fitted):
        notes.append(
            "The sensitivity analysis uses the sandwich, whose intervals are too narrow with these "
            "clusters. Its verdicts may differ from the jackknife's."
        )
    points, rows = _points(model, grids), []
    models_dropout = not np.isnan(points[:, 1:]).all()
    for name, term in product(PARAMETERS if models_dropout else ["direct"], model.terms):
        value = model.tipping_point(name, term) if model.affected[name] else np.nan
        rows.append((name, term, value, tipping.sentence(fitted, model, name, term, value)))
    table = pd.DataFrame(rows, columns=["parameter", "term", "value", "sentence"])
    return SensitivityGrid(fitted, model, points, bool(grids), models_dropout, table, tuple(notes))
