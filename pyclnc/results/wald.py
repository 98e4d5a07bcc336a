"""Estimates with normal tests and intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..engine.arrays import Array
from ..errors import number
from .document import Grid, Heading, Report, Summarised, figure, p_figure


def critical_value(alpha: float) -> float:
    return float(-ndtri(number("alpha", alpha, 0, 1) / 2))


def wald_table(
    terms: Sequence[str],
    estimate: Array,
    std_error: Array,
    alpha: float = 0.05,
    exponentiate: bool = False,
) -> pd.DataFrame:
    margin = critical_value(alpha) * std_error
    with np.errstate(all="ignore"):
        statistic = estimate / std_error
        ends = np.array([estimate, estimate - margin, estimate + margin])
        shown, low, high = np.exp(ends) if exponentiate else ends
    return pd.DataFrame(
        {
            "term": list(terms),
            "estimate": shown,
            "std_error": std_error,
            "statistic": statistic,
            "p_value": 2 * ndtr(-np.abs(statistic)),
            "conf_low": low,
            "conf_high": high,
        }
    )


def interval_text(low: float, high: float, digits: int = 4) -> str:
    return "-" if np.isnan(low) else f"{figure(low, digits)} to {figure(high, digits)}"


def ratio_text(estimate: float, low: float, high: float) -> tuple[str, str]:
    """A log ratio and its interval, as ratios."""
    with np.errstate(over="ignore"):
        ratio, lowest, highest = np.exp([estimate, low, high])
    return figure(ratio, 2), interval_text(lowest, highest, 2)


def wald_grid(table: pd.DataFrame) -> Grid:
    records: list[Any] = list(table.itertuples())
    rows = [
        [
            row.term,
            figure(row.estimate),
            figure(row.std_error),
            figure(row.statistic, 2),
            p_figure(row.p_value),
            interval_text(row.conf_low, row.conf_high),
        ]
        for row in records
    ]
    return Grid(["term", "estimate", "std. error", "z", "p", "95% interval"], rows)


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Summarised):
    """Named estimates and their covariance. Each accessor returns a fresh copy."""

    _terms: tuple[str, ...]
    _estimate: Array
    _covariance: Array
    _title: str
    nobs: int

    @property
    def params(self) -> pd.Series:
        """The estimates, on the log scale."""
        return pd.Series(self._estimate, self._terms, name="estimate", copy=True)

    @property
    def bse(self) -> pd.Series:
        """The sandwich standard errors."""
        return pd.Series(self._std_errors(), self._terms, name="std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values from the normal distribution."""
        return self.tidy()["p_value"].set_axis(list(self._terms))

    def _std_errors(self) -> Array:
        return np.sqrt(np.maximum(self._covariance.diagonal(), 0.0))

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return pd.DataFrame(self._covariance, list(self._terms), list(self._terms), copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals, in the columns conf_low and conf_high."""
        return self.tidy(alpha=alpha)[["conf_low", "conf_high"]].set_axis(list(self._terms))

    def tidy(self, exponentiate: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        """One row per term. `exponentiate` turns the estimate and its interval into ratios."""
        return wald_table(self._terms, self._estimate, self._std_errors(), alpha, exponentiate)

    def summary(self) -> Report:
        """A report that prints as text, with to_markdown(), to_html() and to_latex()."""
        return Report([Heading(self._title), wald_grid(self.tidy())])
