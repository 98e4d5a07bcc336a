"""What randomisation alone says about each compliance type: totals weighted by 1/P(z|v)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..engine.arrays import Array, Selection, cross, some, stack_products
from ..engine.sandwich import EVERYONE, Block, Part
from ..methods.definition import WeightedTrial
from .trial import Pairs, Trial

TYPES = ("treated", "untreated", "never_taker", "always_taker")
# Some rows of a piece, and a design of their values, already multiplied by their mass.
Values = Callable[[Trial], tuple[Selection, Array]]
_NAME = "totals"


def complier_weights(weighted: WeightedTrial, pairs: Pairs) -> Array:
    """1/P(z|v) for those who did as assigned, and minus that for the others."""
    sign = 2 * (pairs.assigned == pairs.received).view(np.int8) - 1
    return sign * weighted.assignment.weights(pairs.piece, pairs.selection)


def type_signs(assigned: Array, received: Array) -> Array:
    """How a subject enters the total of each of TYPES: added, subtracted or not at all."""
    never, always = assigned & ~received, received & ~assigned
    treated = (received & assigned).view(np.int8) - always.view(np.int8)
    untreated = (~(received | assigned)).view(np.int8) - never.view(np.int8)
    return np.stack([treated, untreated, never, always])


def of_everyone(values: Callable[[Trial], Array]) -> Values:
    return lambda piece: (EVERYONE, values(piece) * piece.mass)


def totals(weighted: WeightedTrial, values: Values) -> Array:
    """The weighted total of each row of a design: (replicates, rows)."""
    found = []
    for piece in weighted.observed:
        selection, design = values(piece)
        found.append(cross(weighted.assignment.weights(piece, selection)[None], design)[:, 0])
    return np.sum(found, axis=0)


def totals_with_covariance(
    weighted: WeightedTrial, values: Values, size: int
) -> tuple[Array, Array]:
    """The totals and their covariance, which allows for clusters and an estimated p(v)."""

    def parts(piece: Trial) -> Iterator[Part]:
        selection, design = values(piece)
        scores = design * weighted.assignment.weights(piece, selection)
        yield Part(selection, scores, weighted.assignment.slopes(piece, selection, scores))

    zeros = np.zeros((weighted.trial.replicates, size))
    sandwich = weighted.sandwich([Block(_NAME, zeros, parts, {_NAME: -np.eye(size)}, centred=True)])
    return sandwich.score[:, sandwich.spans[_NAME]], sandwich.covariance(_NAME)


@of_everyone
def _uptake(piece: Trial) -> Array:
    arm, received = piece.assigned, piece.received
    return np.stack([arm & received, arm, ~arm & received, ~arm]) * (piece.uptake_weight > 0)


def share(weighted: WeightedTrial) -> Array:
    """The share of compliers: uptake in the treatment arm less uptake in the control arm."""
    treated, arm, crossed, control = totals(weighted, _uptake).T
    with np.errstate(invalid="ignore"):  # a replicate with one arm
        return treated / arm - crossed / control


def share_std_error(weighted: WeightedTrial) -> Array:
    estimate, covariance = totals_with_covariance(weighted, _uptake, 4)
    treated, arm, crossed, control = estimate.T
    slope = np.stack([1 / arm, -treated / arm**2, -1 / control, crossed / control**2], axis=1)
    return np.sqrt(np.maximum(np.einsum("ri,rij,rj->r", slope, covariance, slope), 0.0))


def type_totals(weighted: WeightedTrial) -> tuple[Array, Array]:
    """Two totals for each of TYPES, and their covariance.

    They are of up and down or, with the identity link, of the change and of the subjects.
    """

    def values(piece: Trial) -> tuple[Selection, Array]:
        pairs = weighted.pairs[piece]
        if pairs.offset is not None:
            pairs = Pairs(piece, absorb_offset=True)
        second = pairs.trials - pairs.successes if piece.family.is_ratio else pairs.trials
        both, signs = (
            np.stack([pairs.successes, second]),
            type_signs(pairs.assigned, pairs.received),
        )
        return pairs.selection, stack_products([(both, sign) for sign in signs])

    return totals_with_covariance(weighted, values, 2 * len(TYPES))


def arm_means_of_weights(weighted: WeightedTrial, power: int) -> Array:
    """The mean of a power of the subjects' whole weights, by replicate and arm."""
    sums, sizes = np.zeros((2, weighted.trial.replicates, 2))
    for piece in weighted.observed:
        weight = piece.weight * weighted.assignment.weights(piece, EVERYONE)
        arm = piece.assigned.view(np.int8)
        sums += piece.sum_by(arm, 2, piece.freq * weight**power)
        sizes += piece.sum_by(arm, 2, piece.freq)
    return sums / np.where(sizes > 0, sizes, 1.0)


def variance_floor(weighted: WeightedTrial, subjects: float = 0.5) -> Array:
    """What is added to the variance of each of `type_totals`, which an empty cell claims is 0.

    Each arm that feeds a total adds its mean squared weight, for half of one subject.
    """
    control, treatment = subjects * arm_means_of_weights(weighted, 2).T
    never, always = treatment * weighted.types.never, control * weighted.types.always
    by_type = np.stack([treatment + always, control + never, never, always], axis=1)
    offset = weighted.trial.offset
    typical = 0.0 if offset is None else weighted.trial.mean(offset)
    excess = typical - np.clip(typical, -np.log(12), np.log(12))
    return (
        by_type.repeat(2, axis=1)
        * weighted.trial.family.is_ratio
        * np.exp(excess * np.tile([-1, 1], 4))
    )


def complier_totals(weighted: WeightedTrial) -> tuple[Array, Array]:
    """m1..m4, the treated and untreated compliers' totals, and their floored covariance."""
    estimate, covariance = type_totals(weighted)
    floored = covariance + variance_floor(weighted)[:, :, None] * np.eye(estimate.shape[1])
    return estimate[:, :4], floored[:, :4, :4]


def pair_support(weighted: WeightedTrial) -> tuple[Array, Array]:
    """Effective numbers of treated and untreated complier pairs, and whether a total is negative.

    The effective number is Kish's (sum w)^2 / sum w^2: as many pairs, seen directly, would be
    as informative. This is cheap enough for every fit, which `complier_totals` is not.
    """
    sums = np.zeros((weighted.trial.replicates, 3, 2))
    for piece in weighted.observed:
        pairs = weighted.pairs[piece]
        weight = complier_weights(weighted, pairs)
        trials = weight * pairs.trials
        squares = trials * piece.per_subject(trials, pairs.selection)
        terms = np.array([trials, weight * pairs.successes, squares])
        sums += cross(terms, np.array([pairs.received, ~pairs.received], float))
    trials, successes, squares = sums.swapaxes(0, 1)
    effective = np.maximum(trials, 0.0) ** 2 / np.where(squares > 0, squares, 1.0)
    negative = some(np.minimum(successes, trials - successes) < 0, 1)
    return effective, negative & weighted.trial.family.is_ratio


def type_means(weighted: WeightedTrial, values: Callable[[Trial], Array]) -> Array:
    """Means of a design's rows among compliers, never-takers and always-takers; NaN is skipped."""
    sums = np.zeros((2, 3, len(values(weighted.observed[0]))))
    for piece in weighted.observed:
        members = type_signs(piece.assigned, piece.received)[[0, 2, 3]]
        weight = members * (piece.uptake_mass * weighted.assignment.weights(piece, EVERYONE))
        design = values(piece)
        sums[0] += cross(weight, np.nan_to_num(design))[0]
        sums[1] += cross(weight, 1.0 - np.isnan(design))[0]
    return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
