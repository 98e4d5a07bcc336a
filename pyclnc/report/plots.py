"""All use of matplotlib. Shape and line style carry the meaning, never colour alone."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.tables.threads import one_at_a_time
from ..errors import ClncError, note_of, optional_import
from ..notes import Note
from ..wording import LEVEL
from .blocks import Flow
from .charts import Contours, Intervals
from .typesetting import printable, set_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Chart = Intervals | Contours
_INK = "#00558c"
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 0}
_HATCH = "///"
_CLEARING = {"facecolor": "w", "edgecolor": "none", "pad": 1}
# For scripts that matplotlib's own font lacks, on Windows, macOS and Linux.
_OTHER_FONTS = (
    *("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS"),
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai"),
)
_NO_GLYPH = Note(
    "no_glyph",
    "A figure has characters that its fonts lack, so they are boxes in Word and in a PNG file. An "
    "HTML page and an SVG file keep them as text.",
)


def _literal(text: object) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return set_apart(printable(str(text))).replace("$", r"\$")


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
        sides = ("\n".join(side).split("\n") for side in (chart.labels, chart.texts))
        letters = sum(max(map(len, lines)) for lines in sides)
        row = 0.34 + 0.13 * max(label.count("\n") for label in chart.labels)
        margins = 1.7 if chart.title else 1.4
        return max(6.4, 3.4 + 0.08 * letters), margins + row * len(chart.labels)
    height = 5.0 if isinstance(chart, Contours) else 4.4
    return (5.8, height) if chart.title else (5.6, height - 1.0)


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
        ax.text(1.04, position, _literal(text), transform=ax.get_yaxis_transform(), va="center")
    for start, stop in chart.shaded:
        ax.axvspan(start, stop, facecolor="none", edgecolor="0.6", hatch=_HATCH, lw=0.8, zorder=0)
    (ax.axvline if flat else ax.axhline)(scale.null, **_GUIDE)
    effect_axis.set_ticks(scale.ticks, scale.tick_labels)
    effect_axis.set_ticks([], minor=True)
    (ax.set_xlim if flat else ax.set_ylim)(*scale.limits)
    effect_axis.set_label_text(_literal(scale.label))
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
            label.set_bbox(_CLEARING)
    ax.plot(0, 0, "s", color=_INK, clip_on=False)
    name = ax.annotate("at random", (0, 0), (6, 5), textcoords="offset points", fontsize="small")
    name.set_bbox(_CLEARING)
    ax.set(xlabel=_literal(chart.across), xlim=(chart.x[0], chart.x[-1]))
    ax.set(ylabel=_literal(chart.up), ylim=(chart.y[0], chart.y[-1]))


def _wrapped(box: Sequence[str], letters: int, indent: str) -> list[tuple[str, str]]:
    """A box's lines, each with its weight. A count stays with the word before it."""
    lines = []
    for i, text in enumerate(box):
        weight, most = ("normal", letters) if i else ("bold", int(0.9 * letters))
        joined = re.sub(r": (?=\d)", ":\N{NO-BREAK SPACE}", text)
        parts = textwrap.wrap(joined, most, subsequent_indent=indent, break_on_hyphens=False)
        lines += [(part.replace("\N{NO-BREAK SPACE}", " "), weight) for part in parts]
    return lines


def _flow(figure: Figure, flow: Flow) -> None:
    """Laid out in inches from the top left, and so the figure's size follows from its boxes."""
    from matplotlib.patches import Rectangle

    line, margin, gap, arrow, letter = 0.17, 0.08, 0.25, 0.3, 0.074
    total = max(6.6, 2.6 * flow.arms)
    ax, top = figure.add_axes((0, 0, 1, 1)), 0.0
    starts = range(1, len(flow.boxes), flow.arms)
    for row in (flow.boxes[:1], *(flow.boxes[i : i + flow.arms] for i in starts)):
        across = (total + gap) / flow.arms - gap if top else total
        letters = int((across - 2 * margin) / letter)
        wrapped = [_wrapped(box, letters, indent="  " if top else "") for box in row]
        height = line * max(map(len, wrapped)) + 2 * margin
        for arm, lines in enumerate(wrapped):
            if not lines:
                continue
            left = arm * (across + gap)
            middle = left + across / 2
            ax.add_patch(Rectangle((left, top), across, height, fill=False, lw=0.8, clip_on=False))
            if top:
                head = {"arrowstyle": "-|>", "color": "k", "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
                ax.annotate("", (middle, top), (middle, top - arrow), arrowprops=head)
            x, side = (left + margin, "left") if top else (middle, "center")
            for i, (text, weight) in enumerate(lines):
                y = top + margin + line * (i + 0.75)
                ax.text(x, y, _literal(text), size=9, weight=weight, ha=side)
        top += height + arrow
    ax.set(xlim=(0, total), ylim=(top - arrow, 0))
    ax.set_axis_off()
    figure.set_size_inches(total, top - arrow)


def _saved(
    chart: Chart | Flow, banner: str, settings: dict[str, Any], **how: Any
) -> tuple[bytes, bool]:
    """The file, whatever the user's style, and whether the fonts lacked a character."""
    styles = optional_import("matplotlib.style", "matplotlib", "Drawing the report's pictures")
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with (
        one_at_a_time(),
        warnings.catch_warnings(record=True) as caught,
        styles.context(["default", {"axes.unicode_minus": False}, settings]),
    ):
        warnings.filterwarnings("always", "Glyph|Matplotlib currently")
        if isinstance(chart, Flow):
            _flow(figure := Figure(), chart)
        else:
            figure = Figure(figsize=_size(chart), layout="constrained")
            draw([chart], figure.subplots())
        if banner:
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "weight": "bold"}
            figure.text(0.5, 1.02, _literal(textwrap.fill(banner, 64)), color="#a00000", **style)
        figure.savefig(stream, bbox_inches="tight", **how)
    return stream.getvalue(), any("Glyph" in str(each.message) for each in caught)


def png(chart: Chart | Flow, notes: list[Note], banner: str = "") -> bytes:
    """At 300 dpi. `notes` hears of characters that could not be drawn."""
    fonts = optional_import(
        "matplotlib.font_manager", "matplotlib", "Drawing the report's pictures"
    )
    installed = {font.name for font in fonts.fontManager.ttflist}
    settings = {"font.family": ["DejaVu Sans", *(x for x in _OTHER_FONTS if x in installed)]}
    image, lacking = _saved(
        chart, banner, settings, format="png", dpi=300, metadata={"Software": None}
    )
    if lacking and _NO_GLYPH not in notes:
        notes.append(_NO_GLYPH)
    return image


def svg_file(chart: Chart | Flow, name: str, banner: str = "") -> bytes:
    """Its words are text, which the viewer draws. `name` keeps its ids from others'."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": name}
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    return _saved(chart, banner, settings, format="svg", metadata=unsigned)[0]


def svg(chart: Chart, name: str, banner: str = "") -> str:
    """An element for an HTML page."""
    file = svg_file(chart, name, banner).decode()
    element = re.sub(r' xmlns(:xlink)?="[^"]*"', "", file[file.index("<svg") :], count=2)
    return re.sub(r'<g id="', f'<g id="{name}-', element)


def words(chart: Chart) -> str:
    """What a picture shows, for a reader who cannot see it."""
    if isinstance(chart, Contours):
        return f"Contours of the estimate, by {chart.across} and {chart.up}."
    rows = [f"{label}: {text}" for label, text in zip(chart.labels, chart.texts, strict=False)]
    by = f", by {chart.across}" if chart.across else ""
    return " ".join(". ".join([chart.scale.label + by, *rows]).split()) + "."


def left_out(number: int, error: ClncError, notes: list[Note]) -> str:
    """What stands in a picture's place. `notes` hears the remedy, once."""
    if note_of(error) not in notes:
        notes.append(note_of(error))
    return f"Figure {number} is left out: it needs matplotlib, which is not installed."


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
    ax.set_ylabel(f"observed share treated, with {LEVEL} interval")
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
