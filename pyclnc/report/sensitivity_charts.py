"""The pictures of a sensitivity analysis."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analyses.departures import PARAMETERS, Departures
from ..analyses.fitting.failures import why_unidentified
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.sensitivity import SensitivityGrid
from ..errors import ClncError, one_of
from ..estimators.engine.arrays import Array
from ..wording import LEVEL
from .charts import Contours, Intervals, Subject, intervals, round_ticks
from .tipping import term_names


class Axis(NamedTuple):
    """How the effect is shown."""

    name: str
    factor: int
    subject: Subject
    fields: Mapping[str, str] = {}  # of the curve


def _span(model: Departures, stated: Array, tipping: Array, count: int) -> Array:
    """The stated range with 0 in it. With none, one that shows the tipping points."""
    ends = [np.nanmin([0, *stated]), np.nanmax([0, *stated])]
    if ends[0] == ends[1]:
        furthest = np.nanmax([0, *np.abs(tipping)]) or model.unit
        reach = max(1.4 * furthest, min(4 * furthest, model.unit))
        ends = [-reach, reach]
    return np.union1d(np.linspace(ends[0], ends[1], count), [0.0])


def _margin(table: pd.DataFrame, origin: pd.DataFrame) -> Array:
    """Positive where the interval's verdict on no effect is not the origin's."""
    low, high = table["conf_low"].to_numpy(), table["conf_high"].to_numpy()
    if origin["conf_low"].iloc[0] > 0:
        return -low
    return high if origin["conf_high"].iloc[0] < 0 else np.maximum(low, -high)


def _table(model: Departures, points: Array, term: str, axis: Axis) -> pd.DataFrame:
    table = model.table(points).iloc[model.terms.index(term) :: len(model.terms)].copy()
    table[["estimate", "conf_low", "conf_high"]] *= axis.factor
    return table


def _unit(fitted: FittedTrial) -> str:
    family = fitted.data.trial.family
    return "log odds ratio" if family.departs_by == "odds" else f"shift in the {family.mean}"


def _curve(
    fitted: FittedTrial, model: Departures, term: str, stated: Array, tipping: Array, axis: Axis
) -> Intervals:
    values = _span(model, stated, tipping, 121)
    table = _table(model, model.along("direct", values), term, axis)
    margin = _margin(table, table[values == 0])
    crossed = np.flatnonzero(np.diff(margin > 0))
    steps = margin[crossed] / (margin[crossed] - margin[crossed + 1])
    edges = [*values[:1][margin[:1] > 0], *(values[crossed] + steps * np.diff(values)[crossed])]
    if len(edges) % 2:
        edges.append(values[-1])
    subject = axis.subject
    return intervals(
        "band",
        table,
        axis.name,
        term == "delta" and fitted.data.trial.family.is_ratio,
        subject,
        title=subject.title("Complier effect on", _region(bool(edges))),
        positions=values.tolist(),
        **axis.fields,
        across=f"direct effect of assignment ({_unit(fitted)})",
        shaded=np.reshape(edges, (-1, 2)).tolist(),
    )


def _region(changes: bool) -> str:
    if changes:
        return f"hatched: the {LEVEL} interval's verdict on no effect changes"
    return f"the {LEVEL} interval's verdict on no effect is the same throughout"


def _contour_map(
    fitted: FittedTrial, model: Departures, term: str, stated: Array, tipping: Array, axis: Axis
) -> Contours:
    """`stated` has a column for each arm."""
    x, y = (_span(model, each, tipping, 31) for each in stated.T)
    table = _table(model, np.array([(0.0, a, b) for b, a in product(y, x)]), term, axis)
    margin = _margin(table, table[(table[list(PARAMETERS)] == 0).all(axis=1)])
    log = term == "delta" and fitted.data.trial.family.is_ratio
    estimate = np.exp(table["estimate"].to_numpy()) if log else table["estimate"].to_numpy()
    known = estimate[np.isfinite(estimate)]
    varies = len(known) and np.ptp(known) > 1e-9 * np.abs(known).max()
    levels = round_ticks(known.min(), known.max()) if varies else []
    if varies and log and known.max() > 4 * known.min():
        ratios = [m * 10.0**power for power in range(-3, 4) for m in (1, 2, 5)]
        levels = [each for each in ratios if known.min() < each < known.max()]
    subject = axis.subject
    sides = f"Lines show the {axis.name[:1].lower()}{axis.name[1:]}.\n" + subject.favours(
        f"Below {log:d}", "above it"
    )
    return Contours(
        subject.title("Complier effect on", _region(bool((margin > 0).any()))),
        sides,
        f"control arm's dropouts ({_unit(fitted)})",
        f"treatment arm's dropouts ({_unit(fitted)})",
        x.tolist(),
        y.tolist(),
        estimate.reshape(len(y), -1).tolist(),
        margin.reshape(len(y), -1).tolist(),
        levels,
    )


def worth_drawing(found: SensitivityGrid, term: str) -> bool:
    """Not if nothing can depart, or there is no interval to follow."""
    has_interval = found.as_fitted()["conf_low"].notna().iloc[found.model.terms.index(term)]
    return bool(has_interval and (found.shows_direct or found.models_dropout))


def pictures(
    found: SensitivityGrid,
    kind: str | None = None,
    term: str | None = None,
    axis: Axis | None = None,
) -> list[Intervals | Contours]:
    """By default, each kind that the grid varies."""
    fitted, model = found.fitted, found.model
    term = one_of("term", term or ("delta" if model.has_delta else "difference"), model.terms)
    if term == "delta" and not model.has_delta:
        raise ClncError(why_unidentified(fitted))
    axis = axis or Axis(term_names(fitted)[term], 1, Subject.of(fitted.data))
    direct, dropout = np.split(found.points, [1], axis=1)
    by_direct = (direct.any() and found.shows_direct) or not found.models_dropout
    varied = {"direct": by_direct, "dropout": found.models_dropout}
    kinds = [k for k in varied if varied[k]] if kind is None else [one_of("kind", kind, varied)]
    rows, charts = [point for point in found.tipping_points if point.term == term], []
    for each in kinds:
        values = np.array(
            [point.value for point in rows if (point.arm is None) == (each == "direct")]
        )
        draw, stated = (_curve, direct.ravel()) if each == "direct" else (_contour_map, dropout)
        charts.append(draw(fitted, model, term, stated * found.stated, values, axis))
    return charts
