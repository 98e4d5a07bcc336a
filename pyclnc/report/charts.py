"""What each picture shows, as plain values. matplotlib and R both draw from these."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analyses.joint import JointFits
from ..data.columns.column import label_of
from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.catalogue import METHODS
from ..estimators.engine.arrays import Array
from ..estimators.model.families import IDENTITY, Family
from ..notes import DELTA, listing
from ..wording import LEVEL, and_list
from .numbers import effect_text

_WIDEST_RATIO = math.log(1000)
_REACH = 4.0  # an interval is drawn up to this many times the typical one's length


class Subject(NamedTuple):
    """What a picture is of."""

    outcome: str
    nobs: int
    more: str  # what an effect above no effect means more of; empty if `arms` is known to hold
    arms: Sequence[str] = ("control", "treatment")  # those that a low and a high effect favour

    @classmethod
    def of(cls, data: AnalysisSet) -> Subject:
        column = data.options.after
        after = data.labels.get(column, column)
        if column in data.ones:
            event = f"'{after}' = '{data.ones[column]}'"
            return cls(event, data.nobs, event)
        return cls(f"'{after}'", data.nobs, f"a higher '{after}'")

    def title(self, what: str = "Effect on", detail: str = "") -> str:
        lines = [f"{what} {self.outcome}: {self.nobs:,} subjects", detail]
        return "\n".join(textwrap.fill(line, 64) for line in lines if line)

    def sides(self, *, upright: bool) -> str:
        """Whether an outcome is good or bad is not known, so the words say what they assume."""
        low, high = ("Below", "above") if upright else ("Left of", "right of")
        return self.favours(f"{low} the dashed line", f"{high} it")

    def favours(self, low: str, high: str) -> str:
        doubt = f", if {self.more} is good. If it is bad, the reverse" if self.more else ""
        return textwrap.fill(f"{low} favours {self.arms[0]} and {high} {self.arms[1]}{doubt}.", 76)


@dataclass(frozen=True)
class EffectAxis:
    """The axis of an effect. Its values are as they are shown: ratios, not their logarithms."""

    label: str
    log: bool
    null: float
    limits: list[float]
    ticks: list[float]
    tick_labels: list[str]


@dataclass(frozen=True)
class Intervals:
    """Estimates with intervals: a forest, or upright as points, joined points or a band."""

    style: str
    title: str
    sides: str
    scale: EffectAxis
    estimate: list[float]  # NaN where there is none, or it is off the scale
    low: list[float]  # cut to the scale's limits
    high: list[float]
    cut_low: list[bool]
    cut_high: list[bool]
    positions: list[float]
    labels: list[str] = field(default_factory=list)
    across: str = ""
    texts: list[str] = field(default_factory=list)
    filled: list[bool] = field(default_factory=list)  # open marks are not complier effects
    shaded: list[list[float]] = field(default_factory=list)  # spans of the positions


@dataclass(frozen=True)
class Contours:
    """An estimate over a square grid, and where the verdict is not that of the origin."""

    title: str
    sides: str
    across: str
    up: str
    x: list[float]
    y: list[float]
    estimate: list[list[float]]  # by y, then x
    margin: list[list[float]]  # positive where the verdict has changed
    levels: list[float]


def round_ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= (high - low) / 6)
    return [step * i + 0.0 for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _ratio_ticks(low: float, high: float) -> list[float]:
    if high / low < 8:
        return [tick for tick in round_ticks(low, high) if tick > 0]
    for steps, stride in (((1, 2, 5), 1), ((1, 3), 1), ((1,), 1), ((1,), 2)):
        every = [step * 10.0**power for power in range(-4, 5, stride) for step in steps]
        if len(ticks := [tick for tick in every if low <= tick <= high]) <= 6:
            break
    return ticks


def _window(values: Array, log: bool) -> tuple[float, float]:
    """Room for no effect and for every interval, unless one would squeeze the others."""
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        return -1.0, 1.0
    estimate, low, high = values.T
    reach = _REACH * np.quantile(high - low, 0.5, method="lower")
    centre = np.quantile(estimate[high - low <= reach], [0, 1])
    ends = np.array([max(low.min(), centre[0] - reach / 2), min(high.max(), centre[1] + reach / 2)])
    start, stop = ends.clip(-_WIDEST_RATIO, _WIDEST_RATIO) if log else ends
    start, stop = min(start, 0.0), max(stop, 0.0)
    margin = 0.05 * (stop - start) or 1.0
    return float(start - margin), float(stop + margin)


def intervals(
    style: str, table: pd.DataFrame, effect: str, log: bool, subject: Subject, **fields: Any
) -> Intervals:
    values = table[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
    start, stop = _window(values, log)
    show: Any = np.exp if log else np.asarray
    limits = show([start, stop]).tolist()
    ticks = _ratio_ticks(*limits) if log else round_ticks(*limits)
    labels = [f"{tick:,.10g}" if 1e-4 <= abs(tick) < 1e6 else f"{tick:.3g}" for tick in ticks]
    estimate, low, high = show(values.clip(start, stop)).T
    inside = (values[:, 0] >= start) & (values[:, 0] <= stop)
    defaults: dict[str, Any] = {
        "title": subject.title(),
        "positions": list(map(float, range(len(table)))),
    }
    gap = "\n" if style != "forest" and len(effect) > 28 else " "  # an upright axis is short
    return Intervals(
        style,
        sides=subject.sides(upright=style != "forest"),
        scale=EffectAxis(
            fields.pop("axis", f"{effect}{gap}with {LEVEL} interval"),
            log,
            float(log),
            limits,
            ticks,
            labels,
        ),
        estimate=np.where(inside, estimate, np.nan).tolist(),
        low=low.tolist(),
        high=high.tolist(),
        cut_low=(values[:, 1] < start).tolist(),
        cut_high=(values[:, 2] > stop).tolist(),
        **(defaults | fields),
    )


def short(label: object) -> str:
    text = f"{label:g}" if isinstance(label, float) else " ".join(str(label).split())
    return text if len(text) <= 32 else f"{text[:31]}\u2026"


def forest(
    table: pd.DataFrame, labels: Sequence[object], family: Family, subject: Subject, **fields: Any
) -> Intervals:
    rows = table[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
    texts = [
        "no estimate" if np.isnan(row[0]) else "{} ({})".format(*effect_text(family, *row))
        for row in rows
    ]
    fields = {"labels": list(labels), "filled": [True] * len(rows), **fields}
    return intervals(
        "forest", table, family.effect, family.is_ratio, subject, texts=texts, **fields
    )


def of_methods(table: pd.DataFrame, family: Family, subject: Subject) -> Intervals:
    """Deltas and differences share no axis. Where there are both, it is delta's."""
    is_delta, detail = table["term"] == DELTA, ""
    if not is_delta.any():
        family = replace(family, link=IDENTITY, effect=family.difference)
    elif not is_delta.all():
        others = and_list([METHODS[name].label for name in table.index[~is_delta]])
        table, detail = table[is_delta], f"without {others}, which has no delta"
    labels = [METHODS[name].label if name in METHODS else name for name in table.index]
    filled = [name not in METHODS or METHODS[name].for_compliers for name in table.index]
    return forest(table, labels, family, subject, filled=filled, title=subject.title(detail=detail))


def of_several(joint: JointFits) -> Intervals:
    """Visits, which share a baseline, are joined by a line. All else is a forest."""
    table, average, by = joint.table().rename(label_of), joint.average().table(), joint.sets.by
    sets = [fitted.data for fitted in joint.found]
    family, subject = joint.scale, Subject.of(sets[0])
    if by is not None:
        subject = subject._replace(nobs=sum(data.nobs for data in sets))
        labels = [f"{short(key)} (n = {n:,})" for key, n in table["nobs"].items()]
        title = subject.title(detail=f"by '{sets[0].labels.get(by, by)}'")
        rows = pd.concat([table, average])
        return forest(rows, [*labels, "average"], family, subject, title=title)
    if joint.sets.varies != "after":
        control = f"against '{sets[0].control}'"
        detail = (
            control
            if joint.sets.varies == "arms"
            else f"by the least '{sets[0].options.received}' that counts"
        )
        title = f"Effect on {subject.outcome}\n{detail}"
        labels = [f"{short(key)} (n = {n:,})" for key, n in table["nobs"].items()]
        return forest(table, labels, family, subject, title=title)
    table = table.rename({name: label for data in sets for name, label in data.labels.items()})
    names = listing(table.index, 4).said()
    events = {data.ones.get(data.options.after, "") for data in sets}
    more = "a higher outcome" if events == {""} else "the event"
    event = f" (event: {listing(sorted(events)).said()})" if events != {""} else ""
    subject = Subject(names + event, max(data.nobs for data in sets), more)
    if len({data.options.before for data in sets}) > 1:
        return forest(table, list(map(short, table.index)), family, subject)
    labels = list(map(short, table.index))
    return intervals(
        "joined", table, family.effect, family.is_ratio, subject, labels=labels, across="visit"
    )


def of_effect(rows: pd.DataFrame, table: pd.DataFrame, data: AnalysisSet) -> Intervals:
    """delta(v) along the first column of `rows`. The title says where the others are held."""
    family, subject, along = data.trial.family, Subject.of(data), rows.iloc[:, 0]
    held = ", ".join(f"{name} = {short(rows[name].iloc[0])}" for name in rows.columns[1:])
    fields: dict[str, Any] = {"labels": list(map(short, along))}
    if band := pd.api.types.is_numeric_dtype(along) and len(along) > 5:
        fields = {"positions": along.astype(float).tolist()}
    return intervals(
        "band" if band else "points",
        table,
        family.effect,
        family.is_ratio,
        subject,
        title=subject.title("Complier effect on", f"at {held}" if held else ""),
        across=data.labels.get(str(along.name), str(along.name)),
        **fields,
    )


def calibration_title(data: AnalysisSet) -> str:
    return Subject.of(data).title("Step one for", f"uptake of '{data.options.received}'")
