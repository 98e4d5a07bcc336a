"""All use of matplotlib. Shape and line style carry the meaning, never colour alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import optional_import
from ..estimators.families import Family
from ..estimators.methods import METHODS
from .numbers import effect_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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


def _effect_axis(ax: Axes, side: str, family: Family) -> None:
    """Mark no effect, and label the ticks, once the data are drawn."""
    (ax.axvline if side == "x" else ax.axhline)(float(family.is_ratio), **_GUIDE)
    if family.is_ratio:
        _ratio_ticks(getattr(ax, f"{side}axis"))


def _on_scale(table: pd.DataFrame, family: Family) -> Any:
    values = table[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
    return np.exp(values.clip(-200, 200)) if family.is_ratio else values


def forest(table: pd.DataFrame, family: Family, ax: Axes | None) -> Axes:
    """A row for each method or other label in the index. Open marks are not complier effects."""
    ax = _axes(ax, (7.0, 1.2 + 0.4 * len(table)))
    ax.set_xscale("log" if family.is_ratio else "linear")
    for position, (name, row) in enumerate(table.iterrows()):
        estimate, low, high = _on_scale(table, family)[position]
        causal = name not in METHODS or METHODS[str(name)].for_compliers
        ax.plot([low, high], [position] * 2, color=_INK)
        ax.plot(estimate, position, "s" if causal else "o", c=_INK, mfc=_INK if causal else "w")
        texts = effect_text(family, row["estimate"], row["conf_low"], row["conf_high"])
        label = "no estimate" if np.isnan(estimate) else "{} ({})".format(*texts)
        ax.text(1.02, position, label, transform=ax.get_yaxis_transform(), va="center")
    labels = [METHODS[name].label if name in METHODS else _literal(name) for name in table.index]
    ax.set_yticks(range(len(table)), labels)
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=f"{family.effect} with 95% interval")
    _effect_axis(ax, "x", family)
    return ax


def held_text(rows: pd.DataFrame) -> str:
    """The values at which all modifiers but the first are held."""
    held = [f"{name} = {_value_label(rows[name].iloc[0])}" for name in rows.columns[1:]]
    return f"at {', '.join(held)}" if held else ""


def _value_label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def effect(rows: pd.DataFrame, table: pd.DataFrame, family: Family, ax: Axes | None) -> Axes:
    """delta(v) along the first column of `rows`."""
    ax, along = _axes(ax), rows.iloc[:, 0]
    ax.set_yscale("log" if family.is_ratio else "linear")
    estimate, low, high = _on_scale(table, family).T
    if pd.api.types.is_numeric_dtype(along) and len(along) > 5:
        ax.fill_between(along, low, high, color=_INK, alpha=0.2, lw=0)
        ax.plot(along, estimate, color=_INK)
    else:
        positions = np.arange(len(along))
        ax.vlines(positions, low, high, color=_INK)
        ax.plot(positions, estimate, "s", color=_INK)
        ax.set_xticks(positions, [_literal(_value_label(value)) for value in along])
        ax.set_xlim(-0.5, len(along) - 0.5)
    ax.set(xlabel=_literal(along.name), ylabel=f"{family.effect} in compliers, with 95% interval")
    ax.set_title(_literal(held_text(rows)), fontsize="medium", wrap=True)
    _effect_axis(ax, "y", family)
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
