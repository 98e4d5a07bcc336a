"""Effects and tables of estimates, as text."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ..estimators.model.families import Family
from ..wording import LEVEL, figure, interval_text, p_figure, p_phrase
from .blocks import Grid


def effect_text(family: Family, estimate: float, low: float, high: float) -> tuple[str, str]:
    """A delta and its interval on the family's own scale: as ratios, or as they are."""
    if not family.is_ratio:
        return figure(estimate), interval_text(low, high)
    with np.errstate(over="ignore"):
        ratio, lowest, highest = np.exp([estimate, low, high])
    return figure(ratio, 2), interval_text(lowest, highest, 2)


def inference_text(interval: str, p_value: float) -> str:
    """What follows an estimate, in brackets."""
    if math.isnan(p_value):
        return "no interval or p-value"
    return f"{LEVEL} interval {interval}; {p_phrase(p_value)}"


def share_text(share: pd.Series) -> str:
    estimate, low, high = share[["estimate", "conf_low", "conf_high"]]
    if not high - low > 1e-6:  # as when everybody did as assigned
        return f"{estimate:.1%}"
    return f"{estimate:.1%} ({LEVEL} interval {low:.1%} to {high:.1%})"


def decimals_for(spread: float) -> int:
    """The decimals that show a spread to three figures."""
    return max(0, 2 - math.floor(math.log10(spread))) if 1e-4 < spread < math.inf else 4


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
    return Grid(
        ["term", "estimate", "std. error", statistic, "p", f"{LEVEL} interval", *pooled], rows
    )


def frame_grid(corner: str, table: pd.DataFrame, digits: int) -> Grid:
    rows = [
        [str(name), *(figure(value, digits) for value in row)] for name, row in table.iterrows()
    ]
    return Grid(
        [corner, *(name.replace("std_", "std. ").replace("_", "-") for name in table)], rows
    )
