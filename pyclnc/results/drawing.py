"""All use of matplotlib. Shape and line style carry the meaning, never colour alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import optional_import
from .wald import ratio_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHOD_NAMES = {
    "two_step": "two-step",
    "kappa": "kappa",
    "itt": "intention to treat",
    "as_treated": "as treated",
}
_INK = "#00558c"
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 0}


def _axes(ax: Axes | None, size: tuple[float, float] = (5.6, 3.8)) -> Axes:
    if ax is None:
        pyplot = optional_import("matplotlib.pyplot", "matplotlib", "Plotting")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _ratio_ticks(axis: Any) -> None:
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high / low < 4:
        axis.set_major_locator(ticker.MaxNLocator(6))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def forest(table: pd.DataFrame, ratio: str, ax: Axes | None) -> Axes:
    ax = _axes(ax, (7.0, 2.8))
    ax.set_xscale("log")
    for position, (method, row) in enumerate(table.iterrows()):
        logs = row[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
        estimate, low, high = np.exp(logs.clip(-200, 200))
        causal = method in ("two_step", "kappa")
        ax.plot([low, high], [position] * 2, color=_INK)
        ax.plot(estimate, position, "s" if causal else "o", c=_INK, mfc=_INK if causal else "w")
        label = "no estimate" if np.isnan(estimate) else "{} ({})".format(*ratio_text(*logs))
        ax.text(1.02, position, label, transform=ax.get_yaxis_transform(), va="center")
    ax.axvline(1, **_GUIDE)
    ax.set_yticks(range(len(table)), [METHOD_NAMES.get(name, name) for name in table.index])
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=f"{ratio} with 95% interval")
    _ratio_ticks(ax.xaxis)
    return ax


def effect(along: pd.Series, table: pd.DataFrame, ratio: str, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    ax.set_yscale("log")
    if pd.api.types.is_numeric_dtype(along) and len(along) > 5:
        ax.fill_between(along, table["conf_low"], table["conf_high"], color=_INK, alpha=0.2, lw=0)
        ax.plot(along, table["estimate"], color=_INK)
    else:
        positions = np.arange(len(along))
        ax.vlines(positions, table["conf_low"], table["conf_high"], color=_INK)
        ax.plot(positions, table["estimate"], "s", color=_INK)
        labels = [_literal(f"{value:g}" if isinstance(value, float) else value) for value in along]
        ax.set_xticks(positions, labels)
        ax.set_xlim(-0.5, len(along) - 0.5)
    ax.axhline(1, **_GUIDE)
    ax.set(xlabel=_literal(along.name), ylabel=f"{ratio} in compliers, with 95% interval")
    _ratio_ticks(ax.yaxis)
    return ax


def _literal(text: object) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return str(text).replace("$", r"\$")


def calibration(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = _axes(ax, (4.6, 4.4))
    for arm, rows in table.groupby("arm", sort=False):
        treatment = arm == "treatment arm"
        ax.vlines(rows["fitted"], rows["conf_low"], rows["conf_high"], color=_INK, linewidth=1)
        style: dict[str, Any] = {"color": _INK, "mfc": _INK if treatment else "w", "label": arm}
        ax.plot(rows["fitted"], rows["observed"], "s" if treatment else "o", **style)
    limits = table["conf_low"].min() - 0.03, table["conf_high"].max() + 0.03
    limits = (
        min(limits[0], table["fitted"].min() - 0.03),
        max(limits[1], table["fitted"].max() + 0.03),
    )
    ax.plot(limits, limits, **_GUIDE)
    ax.set(xlim=limits, ylim=limits, xlabel="fitted share treated")
    ax.set_ylabel("observed share treated, with 95% interval")
    ax.legend(frameon=False, loc="upper left")
    return ax


def power_curve(curve: pd.DataFrame, n: int, power: float, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    ax.plot(curve["n"], curve["power"], color=_INK)
    ax.plot([0, n, n], [power, power, 0], **_GUIDE)
    ax.plot(n, power, "s", color=_INK)
    label = f"n = {n:,}: {power:.0%}"
    ax.annotate(label, (n, power), (8, -14), textcoords="offset points")
    ax.set(xlim=(0, None), ylim=(0, 1.02), xlabel="subjects in both arms", ylabel="power")
    return ax
