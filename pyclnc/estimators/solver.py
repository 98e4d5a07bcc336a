"""The one solver: Newton's method with step halving, for many replicates at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Array, index_axis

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

    def evaluate(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, score and observed information."""

    def gram(self) -> Array:
        """A matrix that is singular exactly when the design does not identify the model."""

    def total_weight(self) -> Array:
        """The sum of the absolute weights."""


@dataclass(frozen=True, eq=False)
class Solution:
    estimate: Array
    status: Array
    log_likelihood: Array
    curvature: Array  # its flat directions are those that the data leave open
    total_weight: Array


def maximise(pieces: Sequence[Likelihood], start: Array) -> Solution:
    """Find a local maximum of the sum of the pieces, or say why there is none."""
    if len(pieces) >= _WARM_START_STRIDE // 2:
        rough = maximise(pieces[::_WARM_START_STRIDE], start)
        start = np.where((rough.status == CONVERGED)[:, None], rough.estimate, start)
    weight = sum((piece.total_weight() for piece in pieces), np.zeros(len(start)))
    weight[weight == 0] = 1.0
    estimate, status, value, curvature = _iterate(pieces, start, weight)

    smallest = np.linalg.eigvalsh(curvature)[:, 0]
    if (smallest < _SUSPECT_CURVATURE).any():
        status[(status == CONVERGED) & (smallest < FLAT_CURVATURE)] = UNBOUNDED
        status[smallest < -_SUSPECT_CURVATURE] = STALLED
        gram = sum(piece.gram() for piece in pieces) / weight[:, None, None]
        singular = np.linalg.eigvalsh(gram)[:, 0] < _SINGULAR_DESIGN
        status[singular] = SINGULAR
        curvature[singular] = gram[singular]
    return Solution(estimate, status, value * weight, curvature, weight)


def _iterate(
    pieces: Sequence[Likelihood], start: Array, weight: Array
) -> tuple[Array, Array, Array, Array]:
    """Each replicate takes its own steps, so that its result does not depend on the others."""
    count, size = start.shape
    estimate, status = start.copy(), np.full(count, STALLED)
    values, curvature = np.zeros(count), np.zeros((count, size, size))

    index, active = np.arange(count), np.ones(count, dtype=bool)
    accepted, step, best = start, np.zeros_like(start), np.full(count, -np.inf)
    for iteration in range(_MAX_ITERATIONS):
        point = accepted + step
        value, score, information = _evaluate(pieces, point, weight)
        better = value >= best - 1e-12
        newton = _newton_step(score, information)
        length = np.abs(newton).max(axis=1)
        gain = (score * newton).sum(axis=1)
        converged = length < STEP_TOLERANCE
        done = active & better & (converged | (gain < FLAT_CURVATURE * length**2))
        if iteration == _MAX_ITERATIONS - 1:
            curvature[index[active]] = information[active]
        if done.any():
            where = index[done]
            estimate[where] = (point + newton * converged[:, None])[done]
            status[where] = np.where(converged[done], CONVERGED, UNBOUNDED)
            values[where], curvature[where] = (value + gain / 2)[done], information[done]
            active &= ~done
            if not active.any():
                break

        # A long step can jump over a local maximum when some weights are negative.
        reach = 3.0 + np.abs(point).max(axis=1)
        newton *= (active * reach / np.maximum(length, reach))[:, None]
        if better.all():
            accepted, step, best = point, newton, value
        else:
            accepted = np.where(better[:, None], point, accepted)
            step = np.where(better[:, None], newton, step / 2)
            best = np.where(better, value, best)
        if len(active) > 1 and 2 * active.sum() <= len(active):
            keep = np.flatnonzero(active)
            pieces = [index_axis(piece, -2, keep) for piece in pieces]
            index, active, accepted, step, best, weight = (
                array[keep] for array in (index, active, accepted, step, best, weight)
            )
    return estimate, status, values, curvature


def _evaluate(
    pieces: Sequence[Likelihood], point: Array, weight: Array
) -> tuple[Array, Array, Array]:
    value, score, information = pieces[0].evaluate(point)
    for piece in pieces[1:]:
        more = piece.evaluate(point)
        value, score, information = value + more[0], score + more[1], information + more[2]
    return value / weight, score / weight[:, None], information / weight[:, None, None]


def _newton_step(score: Array, information: Array) -> Array:
    """Newton's step, turned uphill along any direction in which the likelihood is convex."""
    ridged = information + RIDGE * np.eye(score.shape[1])
    try:
        np.linalg.cholesky(ridged)
        return np.linalg.solve(ridged, score[..., None])[..., 0]
    except np.linalg.LinAlgError:
        curvatures, axes = np.linalg.eigh(information)
        along = (score[:, None, :] @ axes)[:, 0] / (np.abs(curvatures) + RIDGE)
        return (axes @ along[..., None])[..., 0]
