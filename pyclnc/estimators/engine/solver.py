"""The one solver: Newton's method with step halving, for many replicates at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Protocol

import numpy as np

from .arrays import Array, dot, index_axis
from .matrices import least_eigenvalue, principal_axes, solve_definite

# CONVERGED and LIMITING both mean that the score is 0: at a maximum, or as some coefficients go
# to infinity. SINGULAR means that the design leaves coefficients open, and STALLED anything else.
CONVERGED, LIMITING, SINGULAR, STALLED = range(4)

# Designs are standardised and likelihoods divided by their total weight, so these are unit-free.
_STEP_TOLERANCE = 1e-6  # convergence is quadratic: the error left is near its square
_NEGLIGIBLE = 1e-11  # a direction whose score and curvature are both below this is at its limit
_FLAT = 2e-11  # such a direction's curvature, with a margin
_RIDGE = 1e-14  # keeps a singular system solvable until it is diagnosed; moves no root
_LOW_CURVATURE = 1e-7
_SINGULAR_DESIGN = 1e-13
_REDUNDANT_DESIGN = 1e-10
_RUNAWAY = 1e8
_MAX_ITERATIONS = 300
MANY_PIECES = 8  # then, without a start, a sample of them gives one
_WARM_START_STRIDE = 16


class Likelihood(Protocol):
    """One piece of a log-likelihood: a dataclass of per-row arrays."""

    quadratic: ClassVar[bool]  # one Newton step solves it
    has_plateaus: ClassVar[bool]  # it can be flat far below its maximum, so every step is checked

    def log_likelihood(self, coefficients: Array) -> Array: ...

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """The score and the observed information."""

    def overreach(self, point: Array, step: Array) -> Array:
        """A step's length, as a multiple of the longest that is safe."""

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
    redundant: Array | float = 0.0  # the projection on the design's null space, if it is allowed

    @property
    def rank(self) -> Array:
        """The number of coefficients that are not redundant."""
        identity = np.eye(self.estimate.shape[1])
        return np.trace(identity - self.redundant, axis1=-2, axis2=-1).round()

    @property
    def infinite(self) -> Array | float:
        """The projection on the directions in which a limiting fit goes to infinity."""
        limiting = self.status == LIMITING
        if not limiting.any():
            return 0.0
        return _projection(self.curvature, _FLAT) * limiting[:, None, None]

    @property
    def pinning(self) -> Array:
        """Curvature that holds fixed the directions which affect no fitted value."""
        fixed = np.zeros_like(self.curvature) + self.infinite + self.redundant
        return fixed * self.total_weight[:, None, None]


def maximise(
    pieces: Sequence[Likelihood], start: Array, *, allow_redundant: bool = False
) -> Solution:
    """Find a local maximum of the sum of the pieces, or say why there is none."""
    if len(pieces) >= MANY_PIECES and not (pieces[0].quadratic or start.any()):
        rough = maximise(pieces[::_WARM_START_STRIDE], start, allow_redundant=allow_redundant)
        start = np.where((rough.status == CONVERGED)[:, None], rough.estimate, start)
    weight = sum((piece.total_weight() for piece in pieces), np.zeros(len(start)))
    weight[weight == 0] = 1.0
    if pieces[0].quadratic:
        score, curvature = _derivatives(pieces, start, weight)
        estimate, status = start + _newton_step(score, curvature)[0], np.full(len(start), CONVERGED)
    else:
        estimate, status, curvature = _iterate(pieces, start, weight)

    smallest = least_eigenvalue(curvature)
    if not (smallest < _LOW_CURVATURE).any():
        return Solution(estimate, status, curvature, weight)
    gram = sum(piece.gram() for piece in pieces) / weight[:, None, None]
    redundant: Any = _projection(gram, _REDUNDANT_DESIGN) if allow_redundant else 0.0
    gram, curvature = gram + redundant, curvature + redundant
    smallest = least_eigenvalue(curvature)
    status[(status == CONVERGED) & (smallest < _FLAT)] = LIMITING
    status[smallest < -_FLAT] = STALLED  # a saddle or a minimum
    singular = least_eigenvalue(gram) < _SINGULAR_DESIGN
    status[singular] = SINGULAR
    curvature[singular] = gram[singular]
    return Solution(estimate, status, curvature, weight, redundant)


def _projection(matrix: Array, bound: float) -> Array:
    """The projection on the eigenvectors whose eigenvalues are below the bound."""
    values, axes = principal_axes(matrix)
    return (axes * (values < bound)[:, None, :]) @ axes.swapaxes(1, 2)


def _iterate(
    pieces: Sequence[Likelihood], start: Array, weight: Array
) -> tuple[Array, Array, Array]:
    """Each replicate takes its own steps, so that its result does not depend on the others."""
    count, size = start.shape
    estimate, status = start.copy(), np.full(count, STALLED)
    curvature = np.zeros((count, size, size))

    index: Array = np.arange(count)
    active: Array = np.ones(count, dtype=bool)
    uphill: Array = np.zeros(count)
    origin, step = start, np.zeros_like(start)
    for _ in range(_MAX_ITERATIONS):
        point = origin + step
        score, information = _derivatives(pieces, point, weight)
        # Logarithms are dear, so the likelihood is consulted only where a step may have hurt.
        worse = dot(score, step) < -0.1 * uphill
        if pieces[0].has_plateaus:
            worse |= dot(step, step) > 0.01
        if np.count_nonzero(worse):
            fall = sum(each.log_likelihood(origin) - each.log_likelihood(point) for each in pieces)
            worse &= fall > 1e-12 * weight
        newton = _uphill_step(score, information, point)
        converged = dot(newton, newton) < _STEP_TOLERANCE**2
        done = active & ~worse & (converged | (dot(point, point) > _RUNAWAY**2))
        if np.count_nonzero(done):
            where = index[done]
            estimate[where] = (point + newton * converged[:, None])[done]
            status[where] = np.where(converged[done], CONVERGED, STALLED)
            curvature[where] = information[done]
            active &= ~done
            if not active.any():
                break

        newton *= (active / _overreach(pieces, point, newton))[:, None]
        if np.count_nonzero(worse):
            origin = np.where(worse[:, None], origin, point)
            step = np.where(worse[:, None], step / 2, newton)
            uphill = np.where(worse, uphill / 2, dot(score, newton))
        else:
            origin, step, uphill = point, newton, dot(score, newton)
        if len(active) > 1 and 2 * active.sum() <= len(active):
            keep = np.flatnonzero(active)
            pieces = [index_axis(piece, -2, keep) for piece in pieces]
            index, active, origin, step, uphill, weight, information = (
                array[keep] for array in (index, active, origin, step, uphill, weight, information)
            )
    else:
        curvature[index[active]] = information[active]
    return estimate, status, curvature


def _overreach(pieces: Sequence[Likelihood], point: Array, step: Array) -> Array:
    worst: Any = 1.0
    for piece in pieces if pieces[0].has_plateaus else pieces[:1]:
        worst = np.maximum(worst, piece.overreach(point, step))
    return worst


def _derivatives(pieces: Sequence[Likelihood], point: Array, weight: Array) -> tuple[Array, Array]:
    score, information = pieces[0].derivatives(point)
    for piece in pieces[1:]:
        more = piece.derivatives(point)
        score, information = score + more[0], information + more[1]
    return score / weight[:, None], information / weight[:, None, None]


@cache
def _ridge(size: int) -> Array:
    return _RIDGE * np.eye(size)


def _newton_step(score: Array, information: Array) -> tuple[Array, Array | bool]:
    """Newton's step, turned uphill where the likelihood is convex; and whether it anywhere is."""
    information = information + _ridge(score.shape[1])
    try:
        return solve_definite(information, score), False
    except np.linalg.LinAlgError:
        curvatures, axes = principal_axes(information)
        along = (score[:, None, :] @ axes)[:, 0] / np.maximum(np.abs(curvatures), _RIDGE)
        return (axes @ along[..., None])[..., 0], curvatures[:, 0] <= 0


def _uphill_step(score: Array, information: Array, point: Array) -> Array:
    """Newton's step, unless the curvature is too low to trust.

    Then each principal direction is taken alone. It rests only if its score has vanished too:
    flat curvature by itself may be a point of inflection.
    """
    step, convex = _newton_step(score, information)
    doubtful = convex | (dot(score, step) < _LOW_CURVATURE * dot(step, step))
    if np.count_nonzero(doubtful):
        curvatures, axes = principal_axes(information[doubtful])
        slopes, curvatures = (score[doubtful][:, None, :] @ axes)[:, 0], np.abs(curvatures)
        along = slopes / np.maximum(curvatures, _RIDGE)
        along *= np.maximum(np.abs(slopes), curvatures) > _NEGLIGIBLE
        longest = 1.0 + np.sqrt(dot(point, point))[doubtful, None]
        step[doubtful] = (axes @ along.clip(-longest, longest)[..., None])[..., 0]
    return step
