"""Numbers, intervals and tables of them, as text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..model.families import Family
from .blocks import Grid


def figure(value: float, digits: int = 4) -> str:
    """A number for a table: fixed point, unless that would hide it or sprawl."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e6 or 1e-12 < abs(value) < 10.0**-digits:
        return f"{value:.1e}"
    if digits > 2 and 1e-12 < abs(value) < 10.0 ** (1 - digits):  # a small rate needs two figures
        digits += 1
    return f"{round(value, digits) + 0.0:.{digits}f}"


def p_figure(value: float) -> str:
    return "-" if math.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def p_phrase(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {p_figure(value)}"


def interval_text(low: float, high: float, digits: int = 4) -> str:
    return "-" if np.isnan(low) else f"{figure(low, digits)} to {figure(high, digits)}"


def effect_text(family: Family, estimate: float, low: float, high: float) -> tuple[str, str]:
    """A delta and its interval on the family's own scale: as ratios, or as they are."""
    if not family.is_ratio:
        return figure(estimate), interval_text(low, high)
    with np.errstate(over="ignore"):
        ratio, lowest, highest = np.exp([estimate, low, high])
    return figure(ratio, 2), interval_text(lowest, highest, 2)


def share_text(share: pd.Series) -> str:
    return "{estimate:.1%} (95% interval {conf_low:.1%} to {conf_high:.1%})".format_map(share)


def decimals_for(spread: float) -> int:
    """The decimals that show a spread to three figures."""
    return max(0, 2 - math.floor(math.log10(spread))) if 1e-4 < spread < math.inf else 4


def set_text(pieces: Sequence[tuple[float, float]], *, as_ratios: bool = False) -> str:
    """A confidence set for delta, in words."""

    def end(value: float) -> str:
        return figure(math.exp(value), 2) if as_ratios else figure(value)

    if not pieces:
        return "empty: no value of delta fits the data, which contradicts the assumptions"
    if list(pieces) == [(-math.inf, math.inf)]:
        return "every value: the data say nothing about delta (unbounded)"
    parts = [
        f"{end(high)} or less"
        if low == -math.inf
        else f"{end(low)} or more"
        if high == math.inf
        else f"{end(low)} to {end(high)}"
        for low, high in pieces
    ]
    remarks = []
    if math.isinf(pieces[0][0]) or math.isinf(pieces[-1][1]):
        remarks.append("unbounded")
    if len(pieces) > 1:
        remarks.append(f"in {len(pieces)} pieces")
    return "; or ".join(parts) + (f" ({', '.join(remarks)})" if remarks else "")


def wald_grid(table: pd.DataFrame, statistic: str = "z") -> Grid:
    pooled = {name: digits for name, digits in (("df", 1), ("fmi", 3)) if name in table}
    records: list[Any] = list(table.itertuples())
    rows = [
        [
            row.term,
            figure(row.estimate),
            figure(row.std_error),
            figure(row.statistic, 2),
            p_figure(row.p_value),
            interval_text(row.conf_low, row.conf_high),
            *(figure(getattr(row, name), digits) for name, digits in pooled.items()),
        ]
        for row in records
    ]
    return Grid(["term", "estimate", "std. error", statistic, "p", "95% interval", *pooled], rows)


def frame_grid(corner: str, table: pd.DataFrame, digits: int) -> Grid:
    rows = [
        [str(name), *(figure(value, digits) for value in row)] for name, row in table.iterrows()
    ]
    return Grid(
        [corner, *(name.replace("std_", "std. ").replace("_", "-") for name in table)], rows
    )
