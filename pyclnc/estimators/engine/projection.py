"""Least squares with a constant for each stratum, which is absorbed so that any number will do.

Arrays here have one value for each row of a single table. A row of mass 0 takes no part in the
fit, but has a fitted value.

docs/method.md: "Its variance".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from .arrays import Array
from .matrices import independent_columns

PIECE = 16_384  # rows whose working arrays fit in a processor's cache
_NARROW = 8  # columns
_NO_SPREAD = 1e-20  # of a column's mean square
_ROUNDING = 1e-6


def times(values: Array, factor: Array | None) -> Array:
    """None stands for ones, which would cost a large table a pass."""
    return values if factor is None else values * factor


def products(columns: Array, weight: Array | None = None) -> Array:
    """The weighted sums of products of some columns."""
    if len(columns) > _NARROW or columns.shape[1] < 1000:
        return times(columns, weight) @ columns.T
    found = np.empty((len(columns),) * 2)  # for a long, narrow table, BLAS's dot is the quickest
    for i, column in enumerate(times(columns, weight)):
        found[i, i:] = found[i:, i] = [column.dot(other) for other in columns[i:]]
    return found


class Coefficients(NamedTuple):
    slopes: Array  # 0 for a redundant column
    constants: Array  # by stratum, at its own means


class Projection:
    """The design D is the strata and some columns, each of which has a size of about 1."""

    def __init__(
        self, columns: Sequence[Array], stratum: Array | None, mass: Array | None, length: int
    ) -> None:
        self.columns, self.stratum, self.mass, self.length = columns, stratum, mass, length
        self.sizes = np.array([float(length)])
        if stratum is not None or mass is not None:
            self.sizes = self.by_stratum(np.ones(length, dtype=bool) if mass is None else mass)
        self.inverse_sizes = (self.sizes > 0) / np.where(self.sizes > 0, self.sizes, 1.0)
        sums = [self.by_stratum(times(column, mass)) for column in columns]
        self.means = np.reshape(sums, (len(columns), len(self.sizes))) * self.inverse_sizes
        self.gram = np.zeros((len(columns),) * 2)
        for rows in self.pieces():
            self.gram += products(self.centred(rows), None if mass is None else mass[rows])
        varies = self.gram.diagonal() > _NO_SPREAD * self.sizes.sum()
        (self.kept,) = independent_columns((self.gram * np.outer(varies, varies))[None])
        self.whitening = np.zeros((self.kept.sum(), len(columns)))  # to an orthonormal basis
        if self.kept.any():
            triangle = np.linalg.cholesky(self.gram[self.kept][:, self.kept])
            self.whitening[:, self.kept] = dtrtri(triangle, lower=1)[0]
        self.inverse = self.whitening.T @ self.whitening

    @property
    def rank(self) -> int:
        return len(self.whitening) + int(np.count_nonzero(self.sizes))

    def pieces(self) -> list[slice]:
        return [slice(start, start + PIECE) for start in range(0, self.length, PIECE)]

    def by_stratum(self, values: Array) -> Array:
        if self.stratum is not None:
            return np.bincount(self.stratum, values)
        if values.dtype == bool:
            return np.array([np.count_nonzero(values)], dtype=float)
        return values.sum(keepdims=True)

    def of_rows(self, by_stratum: Array, rows: Any = slice(None)) -> Array:
        return by_stratum[0] if self.stratum is None else by_stratum.take(self.stratum[rows])

    def centred(self, rows: Any) -> Array:
        """The columns in some rows, less their strata's means."""
        own = [column[rows] for column in self.columns]
        shape = own[0].shape if own else np.broadcast_to(0, self.length)[rows].shape
        found = np.empty((len(own), *shape))
        for column, means, out in zip(own, self.means, found, strict=True):
            np.subtract(column, self.of_rows(means, rows), out=out)
        return found

    def solve(self, loads: Array) -> Coefficients:
        """(D'MD)^-1 D' loads."""
        sums, moments = self.by_stratum(loads), np.zeros(len(self.columns))
        for rows in self.pieces():
            own = loads[rows].astype(float, copy=False)
            moments += [column[rows] @ own for column in self.columns]
        return Coefficients(self.inverse @ (moments - self.means @ sums), sums * self.inverse_sizes)

    def regress(self, values: Array) -> Coefficients:
        return self.solve(times(values, self.mass))

    def fitted(self, found: Coefficients) -> Array:
        values, constants = np.empty(self.length), found.constants - found.slopes @ self.means
        for rows in self.pieces():
            out = values[rows]
            out[:] = self.of_rows(constants, rows)
            for slope, column in zip(found.slopes, self.columns, strict=True):
                out += slope * column[rows]
        return values

    def weights(self, found: Coefficients) -> Array:
        """M D times the solution for some loads. With them, c'y is the loads' sum of fitted y."""
        return times(self.fitted(found), self.mass)

    def for_last_slope(self) -> Coefficients:
        """With their weights, c'y is the last column's slope."""
        return Coefficients(self.inverse[-1], np.zeros(len(self.sizes)))

    def for_mean(self) -> Coefficients:
        constants = np.full(len(self.sizes), 1 / self.sizes.sum())
        return Coefficients(np.zeros(len(self.columns)), constants)

    def determines(self, rows: Array) -> Array:
        """Whether each of some rows has the same fitted value under every solution."""
        centred = self.centred(rows)
        unexplained = (centred - self.gram @ self.inverse @ centred)[~self.kept]
        return (np.abs(unexplained) < _ROUNDING).all(axis=0) & (self.of_rows(self.sizes, rows) > 0)
