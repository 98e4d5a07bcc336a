"""The complier effect delta(v) and its mean over compliers, the last block of the stack.

docs/method.md: "Kappa".
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .engine.arrays import CONSTANT, Array, Selection, common_shape, cross, predictor
from .engine.sandwich import Block, Scores
from .model.assignment import weighted_scores, weights
from .model.trial import Trial
from .model.weighted import WeightedTrial


class MeanEffect(NamedTuple):
    block: Block
    contrast: Array  # of the change's coefficients, by replicate
    no_compliers: Array | bool = False


def contrast(spans: Mapping[str, slice], effect: Array, differential: Array) -> Array:
    """The design whose product with the change's coefficients is A'(alpha2 - alpha1) - B'beta."""
    shape = common_shape([effect, differential])
    result = np.zeros((max(span.stop for span in spans.values()), *shape))
    result[spans["alpha1"]], result[spans["alpha2"]] = -effect, effect
    if "beta" in spans:
        result[spans["beta"]] = -differential
    return result


def mean_effect(weighted: WeightedTrial, change: Block) -> MeanEffect:
    """The root of sum x s (delta(v) - delta) = 0, where s = z/p - (1-z)/(1-p)."""
    name, spans, theta = f"{change.name} delta", weighted.spans, change.estimate
    if not weighted.trial.has_modifiers:
        row = contrast(spans, CONSTANT, CONSTANT)[:, 0].T
        return MeanEffect(
            Block(name, theta @ row.T, slopes={change.name: row, name: -np.eye(1)}), row
        )

    def table(piece: Trial) -> tuple[Selection, Array, Array]:
        treated = Selection(piece.received)
        sign = (2.0 * treated.take(piece.assigned) - 1.0) * treated.take(piece.received)
        weight = treated.weigh(piece.uptake_mass) * sign * weights(piece, treated)
        design = contrast(spans, treated.take(piece.effect), treated.take(piece.differential))
        return treated, weight, design

    total, sums = np.zeros(len(theta)), np.zeros_like(theta)
    for piece in weighted.observed:
        _, weight, design = table(piece)
        total += weight.sum(axis=-1)
        sums += cross(weight[None], design)[:, 0]
    no_compliers = total <= 0
    total[no_compliers] = 1.0
    row = sums / total[:, None]
    mean = (row * theta).sum(axis=1, keepdims=True)

    def scores(piece: Trial) -> Scores:
        treated, weight, design = table(piece)
        values = (weight * (predictor(theta, design) - mean))[None]
        return weighted_scores(piece, values, {}, treated)

    slopes = {change.name: sums[:, None, :], name: -total[:, None, None]}
    return MeanEffect(Block(name, mean, scores, slopes), row, no_compliers)
