"""What randomisation alone says about the compliers: totals weighted by 1/P(z|v)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..engine.arrays import ONE, Array, Selection, cross, some
from ..engine.sandwich import Block, Part, Sandwich
from ..engine.solver import CONVERGED
from .kappa import complier_weights
from .trial import Trial
from .workspace import Workspace

Values = Callable[[Trial], Array]
_NAME = "totals"


def _weighted(workspace: Workspace, piece: Trial, values: Array) -> Array:
    return values * (piece.mass * workspace.assignment.weights(piece, Selection()))


def totals(workspace: Workspace, values: Values) -> Array:
    """The weighted total of each row of a design: (replicates, rows)."""
    sums = [_weighted(workspace, piece, values(piece)).sum(axis=-1) for piece in workspace.observed]
    return np.sum(sums, axis=0).T


def totals_with_covariance(workspace: Workspace, values: Values) -> tuple[Array, Array]:
    """The totals and their covariance, which allows for clusters and an estimated p(v)."""
    estimate = totals(workspace, values)
    mean = (estimate.T / workspace.trial.total(ONE))[..., None]

    def parts(number: int) -> Iterator[Part]:
        piece = workspace.observed[number]
        weighted = _weighted(workspace, piece, values(piece))
        slopes = workspace.assignment.slopes(piece, Selection(), weighted)
        yield Part(Selection(), weighted - mean * piece.mass, slopes)

    assignment = workspace.assignment
    block = Block(_NAME, estimate, parts, {_NAME: -np.eye(estimate.shape[1])})
    failed = np.zeros(len(estimate), dtype=bool)
    if assignment.solution is not None:
        failed = assignment.solution.status != CONVERGED
    sandwich = Sandwich([*assignment.blocks, block], workspace.observed, failed)
    return estimate, sandwich.covariance(_NAME)


def _uptake(piece: Trial) -> Array:
    arm, received = piece.assigned, piece.received
    return np.stack([arm & received, arm, ~arm & received, ~arm])


def share(workspace: Workspace) -> Array:
    """The share of compliers: uptake in the treatment arm less uptake in the control arm."""
    treated, arm, crossed, control = totals(workspace, _uptake).T
    with np.errstate(invalid="ignore"):  # a replicate with one arm
        return treated / arm - crossed / control


def share_std_error(workspace: Workspace) -> Array:
    estimate, covariance = totals_with_covariance(workspace, _uptake)
    treated, arm, crossed, control = estimate.T
    slope = np.stack([1 / arm, -treated / arm**2, -1 / control, crossed / control**2], axis=1)
    return np.sqrt(np.maximum(np.einsum("ri,rij,rj->r", slope, covariance, slope), 0.0))


def _complier_changes(piece: Trial) -> Array:
    up, down = piece.changes()
    if piece.offset is not None:
        up, down = up * np.exp(-piece.offset / 2), down * np.exp(piece.offset / 2)
    sign = 2.0 * (piece.assigned == piece.received) - 1.0
    treated, untreated = sign * piece.received, sign * ~piece.received
    return np.stack([treated * up, treated * down, untreated * up, untreated * down])


def change_totals(workspace: Workspace) -> tuple[Array, Array]:
    """Totals of (0,1) and (1,0) pairs among treated, then untreated compliers; their covariance.

    An empty cell would claim to have no variance. So each arm that feeds a total adds half of
    one subject's squared weight to it.
    """
    estimate, covariance = totals_with_covariance(workspace, _complier_changes)
    squares, sizes = np.zeros((2, 2, len(estimate)))
    for piece in workspace.observed:
        weight = piece.weight * workspace.assignment.weights(piece, Selection())
        members = np.stack([~piece.assigned, piece.assigned]) * piece.freq
        squares += (members * weight**2).sum(axis=-1)
        sizes += members.sum(axis=-1)
    control, treatment = squares / np.where(sizes > 0, sizes, 1.0) / 2
    treated = treatment + control * workspace.types.always
    untreated = control + treatment * workspace.types.never
    floor = np.stack([treated, treated, untreated, untreated], axis=1)
    return estimate, covariance + floor[:, :, None] * np.eye(4)


def pair_support(workspace: Workspace) -> tuple[Array, Array]:
    """Effective numbers of treated and untreated complier pairs, and whether a total is negative.

    The effective number is Kish's (sum w)^2 / sum w^2: as many pairs, seen directly, would be
    as informative. This is cheap enough for every fit, which `change_totals` is not.
    """
    sums = np.zeros((workspace.trial.replicates, 3, 2))
    for pairs in workspace.pairs[: len(workspace.observed)]:
        weight = complier_weights(workspace, pairs)
        trials = weight * pairs.trials
        freq = pairs.selection.take(pairs.piece.freq)
        terms = np.stack([trials, weight * pairs.successes, trials * trials / freq])
        sums += cross(terms, np.stack([pairs.received, ~pairs.received]).astype(float))
    trials, successes, squares = sums.swapaxes(0, 1)
    effective = np.maximum(trials, 0.0) ** 2 / np.where(squares > 0, squares, 1.0)
    return effective, some(np.minimum(successes, trials - successes) < 0, 1)


def type_means(workspace: Workspace, values: Values) -> Array:
    """Means of a design's rows among compliers, never-takers and always-takers; NaN is skipped."""
    sums = np.zeros((2, 3, len(values(workspace.observed[0]))))
    for piece in workspace.observed:
        arm, received = piece.assigned, piece.received
        members = np.stack([(2.0 * arm - 1.0) * received, arm & ~received, ~arm & received])
        weight = _weighted(workspace, piece, members)
        design = values(piece)
        sums[0] += cross(weight, np.nan_to_num(design))[0]
        sums[1] += cross(weight, 1.0 - np.isnan(design))[0]
    return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
