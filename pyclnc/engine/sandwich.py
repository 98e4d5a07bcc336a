"""The one variance: H^-1 K H^-T of a stack of estimating equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..estimators.trial import Trial
from .arrays import ONE, Array, Selection, cross


class Part(NamedTuple):
    """What some subjects of one piece contribute to a block."""

    selection: Selection
    scores: Array  # a design, weights and frequencies included
    slopes: Mapping[str, Array]  # the derivative of their sum, by the block it is taken along


@dataclass(frozen=True, eq=False)
class Block:
    """Estimating equations that depend on their own parameters and on earlier blocks.

    A model makes its block on demand: storing it would form a cycle, which would hold a large
    trial's working arrays until the garbage collector ran.
    """

    name: str
    estimate: Array
    parts: Callable[[int], Iterable[Part]]  # by the number of the piece
    slopes: Mapping[str, Array] = field(default_factory=dict)  # any that belong to no piece


class Sandwich:
    """Sums the stack's derivative H and the scores' variance K, a piece at a time."""

    def __init__(self, blocks: Sequence[Block], pieces: Sequence[Trial], failed: Array) -> None:
        self.spans: dict[str, slice] = {}
        size = 0
        for block in blocks:
            self.spans[block.name] = slice(size, size + block.estimate.shape[1])
            size += block.estimate.shape[1]
        self.failed = failed
        self.jacobian = np.zeros((len(failed), size, size))
        self.meat = np.zeros_like(self.jacobian)
        self.score = np.zeros((len(failed), size))
        for block in blocks:
            self._add_slopes(block.name, block.slopes)

        clusters = max(0 if p.cluster is None else int(p.cluster.max()) + 1 for p in pieces)
        by_cluster = np.zeros((size, 1, clusters))  # a clustered trial has one replicate
        for number, piece in enumerate(pieces):
            parts = [(block.name, part) for block in blocks for part in block.parts(number)]
            for name, part in parts:
                self._add_slopes(name, part.slopes)
                self.score[:, self.spans[name]] += part.scores.sum(axis=-1).T
                if piece.cluster is not None:
                    cluster = part.selection.take(piece.cluster)[0]
                    for total, score in zip(by_cluster[self.spans[name]], part.scores, strict=True):
                        np.add.at(total[0], cluster, score[0])
            if piece.cluster is None:
                self._add_products(parts, piece)
        if clusters:
            self.meat = (self.meat + cross(by_cluster, by_cluster)) * clusters / (clusters - 1)

    def _add_products(self, parts: Sequence[tuple[str, Part]], piece: Trial) -> None:
        """Add the products of each two parts' scores, over the subjects that both select."""
        for i, (name, part) in enumerate(parts):
            scores = part.scores
            if piece.freq is not ONE:  # a repeated row enters once per subject, not squared
                scores = scores / part.selection.take(np.where(piece.freq > 0, piece.freq, 1.0))
            aligned = {part.selection: scores}
            for other_name, other in parts[i:]:
                if other.selection not in aligned:
                    everyone = part.selection.expand(scores, piece.length)
                    aligned[other.selection] = other.selection.take(everyone)
                product = cross(aligned[other.selection], other.scores)
                self.meat[:, self.spans[name], self.spans[other_name]] += product
                if other is not part:
                    self.meat[:, self.spans[other_name], self.spans[name]] += product.swapaxes(1, 2)

    def _add_slopes(self, name: str, slopes: Mapping[str, Array]) -> None:
        for along, slope in slopes.items():
            self.jacobian[:, self.spans[name], self.spans[along]] += slope

    def covariance(self, *names: str, transform: Array | None = None) -> Array:
        """The covariance of `transform @ estimates` of the named blocks; NaN where a fit failed.

        The transform goes in before the solve, which keeps full precision beside a block
        that is close to singular.
        """
        identity = np.eye(self.meat.shape[1])
        wanted = np.concatenate([identity[self.spans[name]] for name in names])
        if transform is not None:
            wanted = transform @ wanted
        failed = self.failed[:, None, None]
        transposed = np.where(failed, identity, self.jacobian.swapaxes(1, 2))
        bread = np.linalg.solve(transposed, wanted.T[None])
        covariance = bread.swapaxes(1, 2) @ self.meat @ bread
        return np.where(failed, np.nan, (covariance + covariance.swapaxes(1, 2)) / 2)
