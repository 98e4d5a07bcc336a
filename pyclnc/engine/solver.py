"""The one solver: Newton's method with step halving, for many replicates at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from .arrays import Array, dot, index_axis

CONVERGED, UNBOUNDED, SINGULAR, STALLED = range(4)

# Designs are standardised and likelihoods divided by their total weight, so these are unit-free.
STEP_TOLERANCE = 1e-6  # convergence is quadratic: the error left is near its square
FLAT_CURVATURE = 1e-11
RIDGE = 1e-14  # keeps a singular system solvable until it is diagnosed; moves no root
_SUSPECT_CURVATURE = 1e-5
_SINGULAR_DESIGN = 1e-13
_MAX_ITERATIONS = 200
_WARM_START_STRIDE = 16


class Likelihood(Protocol):
    """One piece of a log-likelihood: a dataclass of per-subject arrays."""

    def log_likelihood(self, coefficients: Array) -> Array: ...

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """The score and the observed information."""

    def gram(self) -> Array:
        """A matrix that is singular exactly when the design does not identify the model."""

    def total_weight(self) -> Array:
        """The sum of the absolute weights."""


@dataclass(frozen=True, eq=False)
class Solution:
    estimate: Array
    status: Array
    curvature: Array  # its flat directions are those that the data leave open
    total_weight: Array


def maximise(pieces: Sequence[Likelihood], start: Array) -> Solution:
    """Find a local maximum of the sum of the pieces, or say why there is none."""
    if len(pieces) >= _WARM_START_STRIDE // 2:
        rough = maximise(pieces[::_WARM_START_STRIDE], start)
        start = np.where((rough.status == CONVERGED)[:, None], rough.estimate, start)
    weight = sum((piece.total_weight() for piece in pieces), np.zeros(len(start)))
    weight[weight == 0] = 1.0
    estimate, status, curvature = _iterate(pieces, start, weight)

    smallest = np.linalg.eigvalsh(curvature)[:, 0]
    if (smallest < _SUSPECT_CURVATURE).any():
        status[(status == CONVERGED) & (smallest < FLAT_CURVATURE)] = UNBOUNDED
        status[smallest < -_SUSPECT_CURVATURE] = STALLED
        gram = sum(piece.gram() for piece in pieces) / weight[:, None, None]
        singular = np.linalg.eigvalsh(gram)[:, 0] < _SINGULAR_DESIGN
        status[singular] = SINGULAR
        curvature[singular] = gram[singular]
    return Solution(estimate, status, curvature, weight)


def _iterate(
    pieces: Sequence[Likelihood], start: Array, weight: Array
) -> tuple[Array, Array, Array]:
    """Each replicate takes its own steps, so that its result does not depend on the others."""
    count, size = start.shape
    estimate, status = start.copy(), np.full(count, STALLED)
    curvature, ridge = np.zeros((count, size, size)), RIDGE * np.eye(size)

    index: Array = np.arange(count)
    active: Array = np.ones(count, dtype=bool)
    uphill: Array = np.zeros(count)
    origin, step = start, np.zeros_like(start)
    for _ in range(_MAX_ITERATIONS):
        point = origin + step
        score, information = _derivatives(pieces, point, weight)
        # Logarithms are dear, so the likelihood is consulted only after a clear overshoot.
        worse = dot(score, step) < -0.1 * uphill
        if worse.any():
            fall = sum(each.log_likelihood(origin) - each.log_likelihood(point) for each in pieces)
            worse &= fall > 1e-12 * weight
        newton = _newton_step(score, information + ridge)
        length = np.abs(newton).max(axis=1)
        converged = length < STEP_TOLERANCE
        done = active & ~worse & (converged | (dot(score, newton) < FLAT_CURVATURE * length**2))
        if done.any():
            where = index[done]
            estimate[where] = (point + newton * converged[:, None])[done]
            status[where] = np.where(converged[done], CONVERGED, UNBOUNDED)
            curvature[where] = information[done]
            active &= ~done
            if not active.any():
                break

        # A long step can jump over a local maximum when some weights are negative.
        reach = 3.0 + np.abs(point).max(axis=1)
        newton *= (active * reach / np.maximum(length, reach))[:, None]
        origin = np.where(worse[:, None], origin, point)
        step = np.where(worse[:, None], step / 2, newton)
        uphill = np.where(worse, uphill / 2, dot(score, newton))
        if len(active) > 1 and 2 * active.sum() <= len(active):
            keep = np.flatnonzero(active)
            pieces = [index_axis(piece, -2, keep) for piece in pieces]
            index, active, origin, step, uphill, weight, information = (
                array[keep] for array in (index, active, origin, step, uphill, weight, information)
            )
    else:
        curvature[index[active]] = information[active]
    return estimate, status, curvature


def _derivatives(pieces: Sequence[Likelihood], point: Array, weight: Array) -> tuple[Array, Array]:
    score, information = pieces[0].derivatives(point)
    for piece in pieces[1:]:
        more = piece.derivatives(point)
        score, information = score + more[0], information + more[1]
    return score / weight[:, None], information / weight[:, None, None]


def _newton_step(score: Array, information: Array) -> Array:
    """Newton's step, turned uphill along any direction in which the likelihood is convex."""
    if len(score) == 1:  # LAPACK directly: numpy's checks cost ten times the solve
        _, step, indefinite = dposv(information[0], score[0])
        if not indefinite:
            return step[None]
    try:
        np.linalg.cholesky(information)
        return np.linalg.solve(information, score[..., None])[..., 0]
    except np.linalg.LinAlgError:
        curvatures, axes = np.linalg.eigh(information)
        along = (score[:, None, :] @ axes)[:, 0] / np.maximum(np.abs(curvatures), RIDGE)
        return (axes @ along[..., None])[..., 0]
