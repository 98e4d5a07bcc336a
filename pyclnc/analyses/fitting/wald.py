"""Estimates with their covariance, and the tests and intervals that follow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri, stdtr, stdtrit

from ...errors import number
from ...estimators.engine.arrays import Array, finite
from ...estimators.engine.matrices import principal_axes
from ...wording import ALPHA

SERIOUS = 0.01  # every fit is screened, so the level is strict enough to keep false alarms rare


class ChiSquared(NamedTuple):
    statistic: Array
    df: Array
    p_value: Array

    def single(self) -> Test:
        return Test(*(float(each.item()) for each in self))


class Test(NamedTuple):
    """That of a single trial."""

    statistic: float
    df: float
    p_value: float

    @property
    def is_serious(self) -> bool:
        return self.p_value < SERIOUS

    def series(self) -> pd.Series:
        return pd.Series(self, self._fields)


def chi_squared(values: Array, covariance: Array, scale: Array) -> ChiSquared:
    """Test, by replicate, that values have mean 0.

    A direction whose variance is negligible beside `scale` takes no degree of freedom.
    """
    spread, axes = principal_axes(finite(covariance))
    informed = spread > 1e-9 * scale[:, None]
    along = (finite(values)[:, None] @ axes)[:, 0]
    statistic = (informed * along**2 / np.where(informed, spread, 1.0)).sum(axis=1)
    df = informed.sum(axis=1)
    return ChiSquared(statistic, df, np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), np.nan))


def critical_value(alpha: float, df: float = math.inf) -> float:
    tail = number("alpha", alpha, 0, 1) / 2
    return float(-(ndtri(tail) if df == math.inf else stdtrit(df, tail)))


def wald_table(
    terms: Sequence[str],
    estimate: Array,
    std_error: Array,
    alpha: float = ALPHA,
    exponentiate: Array | bool = False,
    df: Array | float = math.inf,
) -> pd.DataFrame:
    return as_table(terms, _wald_columns(estimate, std_error, alpha, exponentiate, df))


@lru_cache(maxsize=64)
def _index(terms: tuple[str, ...]) -> pd.Index:
    return pd.Index(terms)


def index_of(terms: Sequence[str]) -> pd.Index:
    """pandas takes a tenth of a small fit's time to make an index of text, so they are kept."""
    return _index(tuple(terms)).copy()


def as_table(
    terms: Sequence[str], columns: Mapping[str, Array], *, indexed: bool = False
) -> pd.DataFrame:
    names = index_of(terms) if len(terms) < 100 else pd.Index(terms)
    values = [names.array.copy(), *columns.values()]
    table = pd.DataFrame(dict(enumerate(values)), names if indexed else None, copy=False)
    table.columns = index_of(["term", *columns])
    return table


def _wald_columns(
    estimate: Array,
    std_error: Array,
    alpha: float = ALPHA,
    exponentiate: Array | bool = False,
    df: Array | float = math.inf,
) -> dict[str, Array]:
    """Normal tests and intervals or, with finite degrees of freedom, Student's."""
    critical: Array | float = critical_value(alpha)
    with np.errstate(all="ignore"):
        statistic = estimate / std_error
        tail = ndtr(-np.abs(statistic))
        if np.any(student := np.isfinite(df)):
            critical = np.where(student, -stdtrit(df, alpha / 2), critical)
            tail = np.where(student, stdtr(df, -np.abs(statistic)), tail)
        ends = np.array(
            [estimate, estimate - critical * std_error, estimate + critical * std_error]
        )
        shown, low, high = np.where(exponentiate, np.exp(ends), ends)
    return {
        "estimate": shown,
        "std_error": np.array(std_error),
        "statistic": statistic,
        "p_value": 2 * tail,
        "conf_low": low,
        "conf_high": high,
    }


@dataclass(frozen=True, eq=False)
class TermEstimates:
    """Named values, on the scale on which they are about normal."""

    terms: tuple[str, ...]
    values: Array
    covariance: Array
    df: Array | float = math.inf
    extra: Mapping[str, Array] = field(default_factory=dict)  # further columns of the table
    exact: tuple[str, ...] = ()  # the terms whose standard error would be 0, and is missing

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))

    def unless_exact(self, rounding: Array | float) -> TermEstimates:
        """A standard error of 0, or of rounding error, says only that nothing was seen to vary."""
        exact = self.std_errors <= rounding
        if not exact.any():
            return self
        covariance = np.where(exact | exact[:, None], np.nan, self.covariance)
        terms = tuple(term for term, own in zip(self.terms, exact, strict=True) if own)
        return replace(self, covariance=covariance, exact=terms)

    @property
    def with_zeros(self) -> Array:
        """The covariance as it was computed."""
        exact = np.array([term in self.exact for term in self.terms])
        return np.where(exact | exact[:, None], 0.0, self.covariance)

    def columns(self, alpha: float, exponentiate: Array | bool) -> dict[str, Array]:
        found = _wald_columns(self.values, self.std_errors, alpha, exponentiate, self.df)
        return found | {name: values.copy() for name, values in self.extra.items()}

    def table(self, alpha: float = ALPHA, exponentiate: Array | bool = False) -> pd.DataFrame:
        return as_table(self.terms, self.columns(alpha, exponentiate))
