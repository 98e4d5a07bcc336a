"""The complier effect delta(v) and its mean over compliers, the last block of the stack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..engine.arrays import CONSTANT, Array, Selection, cross, predictor
from ..engine.sandwich import Block, Part
from .trial import Trial
from .workspace import Workspace


def contrast(spans: Mapping[str, slice], effect: Array, differential: Array) -> Array:
    """The design whose product with step two's coefficients is A'(alpha2 - alpha1) - B'beta."""
    shape = np.broadcast_shapes(effect.shape[1:], differential.shape[1:])
    result = np.zeros((max(span.stop for span in spans.values()), *shape))
    result[spans["alpha1"]], result[spans["alpha2"]] = -effect, effect
    if "beta" in spans:
        result[spans["beta"]] = -differential
    return result


def treated_complier_weights(workspace: Workspace, piece: Trial, selection: Selection) -> Array:
    """x s, where s = z/p - (1-z)/(1-p), times each subject's mass."""
    sign = (2.0 * selection.take(piece.assigned) - 1.0) * selection.take(piece.received)
    return selection.weigh(piece.mass) * sign * workspace.assignment.weights(piece, selection)


def mean_effect(workspace: Workspace, change: Block) -> tuple[Block, Array]:
    """The root of sum x s (delta(v) - delta) = 0, and where sum x s is too small to have one."""
    name, spans, theta = f"{change.name} delta", workspace.spans(), change.estimate
    if not workspace.trial.has_modifiers:
        row = contrast(spans, CONSTANT, CONSTANT)[:, 0].T
        block = Block(name, theta @ row.T, lambda _: (), {change.name: row, name: -np.eye(1)})
        return block, np.zeros(len(theta), dtype=bool)

    def table(piece: Trial) -> tuple[Selection, Array, Array]:
        treated = Selection(piece.received)
        design = contrast(spans, treated.take(piece.effect), treated.take(piece.differential))
        return treated, treated_complier_weights(workspace, piece, treated), design

    total, weighted = np.zeros(len(theta)), np.zeros_like(theta)
    for piece in workspace.observed:
        _, weight, design = table(piece)
        total += weight.sum(axis=-1)
        weighted += cross(weight[None], design)[:, 0]
    no_compliers = total <= 0
    total[no_compliers] = 1.0
    mean = ((weighted * theta).sum(axis=1) / total)[:, None]

    def parts(number: int) -> Iterator[Part]:
        if number < len(workspace.observed):
            piece = workspace.observed[number]
            treated, weight, design = table(piece)
            scores = (weight * (predictor(theta, design) - mean))[None]
            yield Part(treated, scores, workspace.assignment.slopes(piece, treated, scores))

    slopes = {change.name: weighted[:, None, :], name: -total[:, None, None]}
    return Block(name, mean, parts, slopes), no_compliers
