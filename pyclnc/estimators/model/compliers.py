"""How many the compliers are, and how much they tell.

docs/method.md: "Diagnostics".
"""

from __future__ import annotations

import numpy as np

from ..engine.arrays import ONE, Array, cross, some
from ..engine.derivatives import ratio
from .assignment import weights
from .totals import Totals
from .trial import Pairs
from .types import COMPLIERS
from .weighted import WeightedTrial


def complier_weights(pairs: Pairs) -> Array:
    """1/P(z|v) for those who did as assigned, and minus that for the others."""
    sign = 2 * (pairs.assigned == pairs.received).view(np.int8) - 1
    return sign * weights(pairs.piece, pairs.selection)


def share(subjects: Array) -> Array:
    """Uptake in the treatment arm less uptake in the control arm, from totals by group."""
    uptake = ratio(subjects[..., 1], subjects.sum(axis=-1))
    return uptake[..., 1] - uptake[..., 0]


def complier_totals(totals: Totals) -> tuple[Array, Array]:
    """m1..m4, the treated and untreated compliers' totals; and their floored covariance."""
    values, covariance = totals.estimates(*(m for kind in COMPLIERS for m in totals.pair(kind)))
    floor = np.stack([each for kind in COMPLIERS for each in totals.floor(kind)], axis=-2)
    return values, covariance + floor * np.eye(len(COMPLIERS) * 2)


def pair_support(weighted: WeightedTrial) -> tuple[Array, Array]:
    """Effective numbers of treated and untreated complier pairs, and whether a total is negative.

    The effective number is Kish's (sum w)^2 / sum w^2: as many pairs, seen directly, would be
    as informative. This is cheap enough for every fit.
    """
    sums = np.zeros((weighted.trial.replicates, 3, 2))
    for piece in weighted.observed:
        pairs = weighted.pairs[piece]
        weight = complier_weights(pairs)
        trials = weight * pairs.trials
        squares = trials**2
        if piece.freq is not ONE:  # a repeated row enters once per subject
            squares /= pairs.selection.take(np.where(piece.freq > 0, piece.freq, 1.0))
        terms = np.array([trials, weight * pairs.successes, squares])
        sums += cross(terms, np.array([pairs.received, ~pairs.received], float))
    trials, successes, squares = sums.swapaxes(0, 1)
    effective = np.maximum(trials, 0.0) ** 2 / np.where(squares > 0, squares, 1.0)
    negative = some(np.minimum(successes, trials - successes) < 0, 1)
    return effective, negative & weighted.trial.family.link.is_ratio
