"""Small matrices by replicate. For one, LAPACK's own call takes a fraction of numpy's time."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgesv, dposv, dsyevd

from .arrays import Array


def solve(matrices: Array, right: Array) -> Array:
    """`right` is (replicates or 1, rows, columns)."""
    if len(matrices) == len(right) == 1:
        *_, solution, fault = dgesv(matrices[0], right[0])
        if fault == 0:
            return solution[None]
    return np.linalg.solve(matrices, right)


def solve_definite(matrices: Array, vectors: Array) -> Array:
    """Raises LinAlgError unless every matrix is positive definite."""
    if len(matrices) == 1:
        _, solution, fault = dposv(matrices[0], vectors[0])
        if fault == 0:
            return solution[None]
    np.linalg.cholesky(matrices)
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def principal_axes(matrices: Array) -> tuple[Array, Array]:
    """The eigenvalues of symmetric matrices, in rising order, and their vectors as columns."""
    if len(matrices) == 1:
        values, axes, fault = dsyevd(matrices[0], lower=1)
        if fault == 0:
            return values[None], axes[None]
    return np.linalg.eigh(matrices)


def least_eigenvalue(matrices: Array) -> Array:
    if len(matrices) == 1:
        values, _, fault = dsyevd(matrices[0], compute_v=0, lower=1)
        if fault == 0:
            return values[:1]
    return np.linalg.eigvalsh(matrices)[:, 0]


def independent_columns(gram: Array) -> Array:
    """By replicate, which of a design's columns add something to those before them."""
    left, kept = gram.copy(), np.zeros(gram.shape[:2], dtype=bool)
    for j in range(gram.shape[1]):
        kept[:, j] = left[:, j, j] > 1e-10 * gram[:, j, j]
        pivot = np.where(kept[:, j], left[:, j, j], np.inf)
        left -= left[:, :, j, None] * (left[:, None, j] / pivot[:, None, None])
    return kept
