"""Bell and McCaffrey's correction for leverage, HC2 or CR2, and its degrees of freedom.

In each cluster g, a regression's weights c become c* = (I - H_gg)^(-1/2) c, less the directions
whose leverage is 1. H_gg is U U', where U is an orthonormal basis of the design in the cluster's
rows, so it is never formed. Masses enter through their square roots.

docs/method.md: "Its variance".
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .projection import PIECE, Coefficients, Projection, products, times

_WHOLE = 1 - 1e-9  # a leverage that is 1 but for rounding


class _Batch(NamedTuple):
    """Members with equally many rows. Its arrays are (rows of a member, members)."""

    members: slice | Array
    rows: Any  # an index


class Members:
    """A table's independent parts: its clusters or, with none, its rows."""

    def __init__(
        self, length: int, cluster: Array | None, freq: Array | None, stratum: Array | None
    ) -> None:
        self.count = length if cluster is None else int(cluster.max()) + 1
        # A row that stands for like subjects is that many members.
        self.copies = None if cluster is not None or freq is None else freq.clip(1e-300)
        self.nested: Array | None = None  # whether each stratum lies within one cluster
        self.slot: Array | None = None  # a row's place among the other strata of its cluster
        if cluster is None:
            pieces = (slice(start, start + PIECE) for start in range(0, length, PIECE))
            self.batches = [_Batch(rows, (None, rows)) for rows in pieces]
            return
        self.batches = list(_by_size(cluster))
        if stratum is not None:
            count = int(stratum.max()) + 1
            cells, cell = np.unique(cluster * count + stratum, return_inverse=True)
            owner, own = np.divmod(cells, count)
            self.nested = np.bincount(own, minlength=count) == 1
            crosses = ~self.nested[own]
            before = crosses.cumsum() - crosses
            self.slot = np.where(crosses, before - before[np.searchsorted(owner, owner)], -1)[cell]

    def products(self, influences: Array, members: slice | Array = slice(None)) -> Array:
        return products(influences, None if self.copies is None else 1 / self.copies[members])


def _within(left: Array, right: Array) -> Array:
    """Their products, summed over the rows of each member."""
    if right.shape[0] == 1:
        return left[..., 0, :] * right[0]
    return np.einsum("...im,im->...m", left, right)


def _by_size(cluster: Array) -> Iterator[_Batch]:
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = sizes.cumsum() - sizes
    for size in np.unique(sizes[sizes > 0]):
        alike, step = np.flatnonzero(sizes == size), max(PIECE // size, 1)
        for first in range(0, len(alike), step):
            members = alike[first : first + step]
            yield _Batch(members, order[starts[members] + np.arange(size)[:, None]])


class Hat:
    """The blocks H_gg of one batch of members. Its vectors are scaled by the root of the mass."""

    def __init__(self, fit: Projection, members: Members, batch: _Batch) -> None:
        self.members, self.rows, self._fit, self._nested = *batch, fit, members.nested
        self.copies = None if members.copies is None else members.copies[batch.members]
        self._root = None if fit.mass is None else np.sqrt(fit.mass[self.rows], dtype=float)
        centred = fit.centred(self.rows)
        slopes, self._shape = len(fit.whitening), centred.shape[1:]
        self._centred = centred.reshape(len(centred), math.prod(self._shape))
        # A nested stratum has leverage 1, and is taken out of the weights instead.
        slot = 0 if members.slot is None or fit.stratum is None else members.slot[self.rows]
        in_slot = np.equal(slot, np.arange(max(np.max(slot) + 1, 1))[:, None, None])
        self.basis = np.empty((slopes + len(in_slot), *self._shape))
        flat = self.basis.reshape(len(self.basis), -1)
        np.dot(fit.whitening, self._centred, out=flat[:slopes])
        self.basis[slopes:] = in_slot * np.sqrt(fit.of_rows(fit.inverse_sizes, self.rows))
        self.basis = times(self.basis, self._root)
        self.strata = None  # of the basis's last columns: (slots, members)
        if fit.stratum is not None:
            self.strata = (in_slot * fit.stratum[self.rows]).max(axis=1)

        self._directions = None  # those of the leverages, unless each member is one row
        if self._shape[0] == 1:
            self.leverage = np.einsum("cm,cm->m", flat := self.basis[:, 0], flat)[None]
            self.leverage = self.leverage if self.copies is None else self.leverage / self.copies
        else:
            directions, roots, _ = np.linalg.svd(self.basis.T, full_matrices=False)
            self.leverage, self._directions = roots.T**2, directions.T
        self.has_whole_leverage = bool(self.leverage.max() > _WHOLE)

    def of_last_slope(self) -> Array:
        """`weights_of` it. The basis is triangular, so they are one of its columns."""
        fit = self._fit
        return self.basis[len(fit.whitening) - 1] * fit.whitening[-1:, -1].sum()

    def weights_of(self, found: Coefficients) -> Array:
        """Those of `Projection.weights`, less their part along the nested strata."""
        own = found.slopes.dot(self._centred).reshape(self._shape)
        constants = self._fit.of_rows(found.constants, self.rows)
        if self._nested is not None and self._fit.stratum is not None:
            constants = constants * ~self._fit.of_rows(self._nested, self.rows)
        return times(own + constants if constants.any() else own, self._root)

    def scaled(self, weights: Array) -> Array:
        own = weights[self.rows]
        return own if self._root is None else own / np.where(self._root > 0, self._root, 1.0)

    def corrected(self, weights: Array) -> Array:
        """c*."""
        left = 1 - self.leverage
        if self.has_whole_leverage:
            left[self.leverage > _WHOLE] = np.inf
        if self._directions is None:
            return np.divide(weights, np.sqrt(left, out=left), out=left)
        along = _within(self._directions, weights) * (1 / np.sqrt(left) - 1)
        return weights + np.einsum("dim,dm->im", self._directions, along)

    def left_out(self, weights: Array) -> Array:
        """The weights' coordinates in the directions whose leverage is 1."""
        along = weights if self._directions is None else _within(self._directions, weights)
        return along[self.leverage > _WHOLE]

    def influences(
        self, corrected: Array, values: Sequence[Array], found: Sequence[Coefficients]
    ) -> Array:
        """By member, c* times the residuals of each of some values."""
        slopes = np.array([each.slopes for each in found])
        residuals = slopes.dot(self._centred).reshape(len(values), *self._shape)
        for out, own, solved in zip(residuals, values, found, strict=True):
            out += self._fit.of_rows(solved.constants, self.rows)
            np.subtract(own[self.rows], out, out=out)
        return _within(residuals, times(corrected, self._root))


def hats(fit: Projection, members: Members) -> Iterator[Hat]:
    return (Hat(fit, members, batch) for batch in members.batches)


def _without_nested(weights: Array, fit: Projection, members: Members) -> tuple[Array, Array]:
    """Weights less their part along the nested strata; and that part's coordinates."""
    if members.nested is None or fit.stratum is None or not members.nested.any():
        return weights, np.zeros(0)
    sums = fit.by_stratum(weights) * members.nested
    along = times(fit.of_rows(sums * fit.inverse_sizes), fit.mass)
    return weights - along, (sums * np.sqrt(fit.inverse_sizes))[members.nested]


def left_out(weights: Sequence[Array], fit: Projection, members: Members) -> Array:
    """The products of the parts of several weights that have leverage 1."""
    rest, nested = zip(*(_without_nested(each, fit, members) for each in weights), strict=True)
    parts = [np.array(nested)]
    for hat in hats(fit, members):
        if hat.has_whole_leverage:
            parts.append(np.array([hat.left_out(hat.scaled(each)) for each in rest]))
    coordinates = np.hstack(parts)
    return coordinates @ coordinates.T


class Freedom:
    """tr(S)^2 / tr(S^2), where S = diag(|c*_g|^2) - T T', and T's row for g is U_g' c*_g."""

    def __init__(self, fit: Projection, members: Members) -> None:
        self.leaves_out = members.nested is not None  # whether any leverage may be 1
        self._trace = self._square = 0.0
        width = len(fit.whitening) + (fit.stratum is None)
        self._slopes = np.zeros((width, width))  # the blocks of T'T
        self._mixed = np.zeros((width + 1, len(fit.sizes)))  # the last row is the strata's own
        self._spanning: list[tuple[Array, Array]] = []  # rows of T that have several strata

    @classmethod
    def of(cls, weights: Array, fit: Projection, members: Members) -> Freedom:
        found, (weights, _) = cls(fit, members), _without_nested(weights, fit, members)
        for hat in hats(fit, members):
            found.add(hat, hat.corrected(hat.scaled(weights)))
        return found

    def add(self, hat: Hat, corrected: Array) -> None:
        self.leaves_out |= hat.has_whole_leverage
        diagonal, rows = _within(corrected, corrected), _within(hat.basis, corrected)
        if hat.copies is not None:
            rows /= np.sqrt(hat.copies)
        slopes, by_stratum = rows[: len(self._slopes)], rows[len(self._slopes) :]
        one = diagonal if hat.copies is None else diagonal / hat.copies
        lone = len(corrected) == 1
        lengths = diagonal * hat.leverage[0] if lone else np.einsum("cm,cm->m", rows, rows)
        self._trace += diagonal.sum()
        self._square += one @ diagonal - 2 * (one @ lengths)
        self._slopes += products(slopes)
        if hat.strata is not None:
            for sums, factor in zip(self._mixed, [*slopes, by_stratum], strict=True):
                np.add.at(sums, hat.strata.ravel(), (by_stratum * factor).ravel())
            if len(by_stratum) > 1:
                self._spanning.append((hat.strata.T, by_stratum.T))

    def _off_diagonal(self) -> float:
        """The sum of squares, off its diagonal, of the strata's block of T'T."""
        if not self._spanning:
            return 0.0
        from scipy.sparse import csr_array  # slow to import, and seldom needed

        strata, values = (np.concatenate(each, None) for each in zip(*self._spanning, strict=True))
        lengths = np.concatenate([np.full(len(own), own.shape[1]) for own, _ in self._spanning])
        rows = csr_array((values, strata, np.append(0, lengths.cumsum())))
        rows.sum_duplicates()
        diagonal = np.bincount(rows.indices, rows.data**2)
        products = rows @ rows.T if rows.shape[0] < rows.shape[1] else rows.T @ rows
        return float((products.data**2).sum() - (diagonal**2).sum())

    @property
    def df(self) -> float:
        mixed, strata = self._mixed[:-1], self._mixed[-1]
        trace = self._trace - self._slopes.trace() - strata.sum()
        square = self._square + (self._slopes**2).sum() + 2 * (mixed**2).sum() + strata @ strata
        square += self._off_diagonal()
        return float(trace**2 / square) if trace > 1e-9 * self._trace and square > 0 else np.nan
