"""All use of matplotlib. Shape and line style carry the meaning, never colour alone."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import optional_import
from ..tables.threads import one_at_a_time
from .charts import Contours, Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Chart = Intervals | Contours
_INK = "#00558c"
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 0}
_HATCH = "///"


def _literal(text: object) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return str(text).replace("$", r"\$")


def _new_axes(size: tuple[float, float], count: int = 1) -> list[Axes]:
    pyplot = optional_import("matplotlib.pyplot", "matplotlib", "Plotting")
    figure = pyplot.figure(figsize=(size[0] * count, size[1]), layout="constrained")
    return list(figure.subplots(1, count, squeeze=False)[0])


def _titled(ax: Axes, title: str) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(_literal(title), fontsize="medium")
    return ax


def _size(chart: Chart) -> tuple[float, float]:
    if isinstance(chart, Intervals) and chart.style == "forest":
        words = max(map(len, chart.labels)) + max(map(len, chart.texts))
        return max(6.4, 3.4 + 0.08 * words), 1.7 + 0.34 * len(chart.labels)
    return 5.8, 4.4 + 0.6 * isinstance(chart, Contours)


def draw(charts: Sequence[Chart], ax: Axes | None) -> Axes:
    """On given axes the first chart; else all, side by side. Returns the first's axes."""
    axes = _new_axes(_size(charts[0]), len(charts)) if ax is None else [ax]
    for each, chart in zip(axes, charts, strict=False):
        _titled(each, chart.title)
        (_contours(each, chart) if isinstance(chart, Contours) else _intervals(each, chart))
        style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": "small", "color": "0.25"}
        each.annotate(
            _literal(chart.sides), (0.5, 0), (0, -5), each.xaxis.label, "offset points", **style
        )
    return axes[0]


def _intervals(ax: Axes, chart: Intervals) -> None:
    scale, flat = chart.scale, chart.style == "forest"
    effect_axis, other_axis = (ax.xaxis, ax.yaxis) if flat else (ax.yaxis, ax.xaxis)
    (ax.set_xscale if flat else ax.set_yscale)("log" if scale.log else "linear")

    def plot(where: Any, values: Any, *style: str, **more: Any) -> None:
        ax.plot(*((values, where) if flat else (where, values)), *style, color=_INK, **more)

    if chart.style == "band":
        ax.fill_between(chart.positions, chart.low, chart.high, color=_INK, alpha=0.2, lw=0)
        plot(chart.positions, chart.estimate)
        ax.margins(x=0)
    else:
        for i, position in enumerate(chart.positions):
            filled = not chart.filled or chart.filled[i]
            plot([position] * 2, [chart.low[i], chart.high[i]])
            plot(position, chart.estimate[i], "s" if filled else "o", mfc=_INK if filled else "w")
        if chart.style == "joined":
            plot(chart.positions, chart.estimate, linewidth=0.8)
        other_axis.set_ticks(chart.positions, [_literal(label) for label in chart.labels])
        ends = -0.5, len(chart.positions) - 0.5
        ax.set(**({"ylim": ends[::-1]} if flat else {"xlim": ends}))
        if not flat and len(chart.labels) * max(map(len, chart.labels)) > 55:
            ax.tick_params("x", labelrotation=90 if len(chart.labels) > 8 else 25)
    arrows = zip((chart.cut_low, chart.cut_high), scale.limits, "<>" if flat else "v^", strict=True)
    for cut, limit, arrow in arrows:
        places = np.array(chart.positions)[cut][:: 1 + len(cut) // 15 * (chart.style == "band")]
        if len(places):
            plot(places, [limit] * len(places), arrow, clip_on=False)
    for position, text in zip(chart.positions, chart.texts, strict=False):
        ax.text(1.04, position, text, transform=ax.get_yaxis_transform(), va="center")
    for start, stop in chart.shaded:
        ax.axvspan(start, stop, facecolor="none", edgecolor="0.6", hatch=_HATCH, lw=0.8, zorder=0)
    (ax.axvline if flat else ax.axhline)(scale.null, **_GUIDE)
    effect_axis.set_ticks(scale.ticks, scale.tick_labels)
    effect_axis.set_ticks([], minor=True)
    (ax.set_xlim if flat else ax.set_ylim)(*scale.limits)
    effect_axis.set_label_text(scale.label)
    other_axis.set_label_text(_literal(chart.across))


def _contours(ax: Axes, chart: Contours) -> None:
    margin = np.array(chart.margin)
    if (margin > 0).any():
        region = ax.contourf(chart.x, chart.y, margin, [0, np.inf], colors="0.94", hatches=[_HATCH])
        for part in [region] if hasattr(region, "set_edgecolor") else region.collections:  # type: ignore[attr-defined]
            part.set(edgecolor="0.6", linewidth=0.8)
    if chart.levels:
        style: dict[str, Any] = {"colors": _INK, "linewidths": 1, "linestyles": "solid"}
        lines = ax.contour(chart.x, chart.y, chart.estimate, chart.levels, **style)
        for label in ax.clabel(lines, fmt="%g", fontsize="small"):
            label.set_bbox({"facecolor": "w", "edgecolor": "none", "pad": 1})
    ax.plot(0, 0, "s", color=_INK, clip_on=False)
    ax.annotate("at random", (0, 0), (6, 5), textcoords="offset points", fontsize="small")
    ax.set(xlabel=chart.across, xlim=(chart.x[0], chart.x[-1]))
    ax.set(ylabel=chart.up, ylim=(chart.y[0], chart.y[-1]))


def svg(chart: Chart, name: str) -> str:
    """An element for an HTML page, whose words are text. `name` keeps its ids from others'."""
    styles = optional_import("matplotlib.style", "matplotlib", "Drawing the report's pictures")
    from matplotlib.figure import Figure

    stream, settings = io.StringIO(), {"svg.fonttype": "none", "svg.hashsalt": name}
    with one_at_a_time(), warnings.catch_warnings(), styles.context(["default", settings]):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # a browser draws the text
        figure = Figure(figsize=_size(chart), layout="constrained")
        draw([chart], figure.subplots())
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(stream, format="svg", metadata=unsigned, bbox_inches="tight")
    element = stream.getvalue()[stream.getvalue().index("<svg") :]
    element = re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2)
    return re.sub(r'<g id="', f'<g id="{name}-', element)


def calibration(table: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    ax = _titled(ax or _new_axes((4.8, 4.8))[0], title)
    for arm, rows in table.groupby("arm", sort=False):
        treatment = arm == "treatment arm"
        ax.vlines(rows["fitted"], rows["conf_low"], rows["conf_high"], color=_INK, linewidth=1)
        style: dict[str, Any] = {"color": _INK, "mfc": _INK if treatment else "w", "label": arm}
        ax.plot(rows["fitted"], rows["observed"], "s" if treatment else "o", **style)
    shares = table[["fitted", "conf_low", "conf_high"]].to_numpy()
    limits = shares.min() - 0.03, shares.max() + 0.03
    ax.plot(limits, limits, **_GUIDE)
    ax.set(xlim=limits, ylim=limits, xlabel="fitted share treated")
    ax.set_ylabel("observed share treated, with 95% interval")
    ax.legend(frameon=False, loc="upper left")
    return ax


def power_curve(curve: pd.DataFrame, n: int, power: float, ax: Axes | None) -> Axes:
    ax = _titled(ax or _new_axes((5.6, 3.8))[0], "")
    ax.plot(curve["n"], curve["power"], color=_INK)
    ax.plot([0, n, n], [power, power, 0], **_GUIDE)
    ax.plot(n, power, "s", color=_INK)
    label = f"n = {n:,}: {power:.0%}"
    ax.annotate(label, (n, power), (8, -14), textcoords="offset points")
    ax.set(xlim=(0, None), ylim=(0, 1.02), xlabel="subjects in both arms", ylabel="power")
    return ax
