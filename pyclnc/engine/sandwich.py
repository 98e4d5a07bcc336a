"""The one variance: H^-1 K H^-T of a stack of estimating equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .arrays import ONE, Array, Selection, cross
from .matrices import solve
from .rows import Rows

EVERYONE = Selection()
SIZE = "size"


class Part(NamedTuple):
    """What some rows of one piece contribute to a block."""

    selection: Selection
    scores: Array  # a design, weights and frequencies included
    slopes: Mapping[str, Array]  # the derivative of their sum, by the block it is taken along


@dataclass(frozen=True, eq=False)
class Block:
    """Estimating equations that depend on their own parameters and on earlier blocks."""

    name: str
    estimate: Array
    parts: Callable[[Any], Iterable[Part]] = lambda piece: ()
    slopes: Mapping[str, Array] = field(default_factory=dict)  # any that belong to no piece
    variance: Array | float = 0.0  # likewise, a term of K
    uses_pseudo: bool = False
    centred: bool = False  # its scores do not sum to 0, so their mean is taken off in K

    def parts_of(self, piece: Rows) -> Iterable[Part]:
        return self.parts(piece) if self.uses_pseudo or not piece.pseudo else ()


def _size_parts(piece: Rows) -> Iterable[Part]:
    return [Part(EVERYONE, np.broadcast_to(piece.mass, (1, piece.replicates, piece.length)), {})]


class Sandwich:
    """Sums the stack's derivative H and the scores' variance K, a piece at a time."""

    def __init__(
        self,
        blocks: Sequence[Block],
        pieces: Sequence[Rows],
        failed: Array,
        inflation: Array | float = 1.0,
    ) -> None:
        centred = [block for block in blocks if block.centred]
        if centred:  # taking off a mean is a dependence on the total mass, which spares a pass
            mass = Block(SIZE, np.zeros((len(failed), 1)), _size_parts, {SIZE: -np.eye(1)})
            blocks = [mass, *blocks]
        self._blocks, self._pieces, self.failed = blocks, pieces, failed
        self.spans: dict[str, slice] = {}
        size = 0
        for block in blocks:
            self.spans[block.name] = slice(size, size + block.estimate.shape[1])
            size += block.estimate.shape[1]
        self.jacobian = np.zeros((len(failed), size, size))
        self.meat = np.zeros_like(self.jacobian)
        self.score = np.zeros((len(failed), size))
        self.factor = inflation * self._add_pieces() * np.ones(len(failed))
        self.meat *= self.factor[:, None, None]
        for block in blocks:
            self._add_slopes(block.name, block.slopes)
            self.meat[:, self.spans[block.name], self.spans[block.name]] += block.variance
        for block in centred:
            mean = self.score[:, self.spans[block.name]] / self.score[:, self.spans[SIZE]]
            self._add_slopes(block.name, {SIZE: -mean[..., None]})

    def _add_pieces(self) -> Array | float:
        """Add every row's terms, and return the factor G/(G-1) that clusters call for."""
        clusters = max(0 if p.cluster is None else int(p.cluster.max()) + 1 for p in self._pieces)
        sums = np.zeros((self.score.shape[1], len(self.failed), clusters))
        copies = np.ones((len(self.failed), clusters))
        for piece in self._pieces:
            parts = [(b.name, part) for b in self._blocks for part in b.parts_of(piece)]
            for name, part in parts:
                self._add_slopes(name, part.slopes)
                self.score[:, self.spans[name]] += np.einsum("crs->rc", part.scores)
            if piece.cluster is None:
                self._add_products(parts, piece)
                continue
            place = piece.cluster + clusters * np.arange(len(self.failed))[:, None]
            if piece.copies is not None:
                copies.reshape(-1)[place] = piece.copies
            for name, part in parts:
                selected = part.selection.take(place).ravel()
                for total, score in zip(sums[self.spans[name]], part.scores, strict=True):
                    np.add.at(total.reshape(-1), selected, score.ravel())
        if not clusters:
            return 1.0
        # A cluster that was drawn twice is two clusters, each with half of the sum.
        self.meat += cross(sums / np.maximum(copies, 1.0), sums)
        count = copies.sum(axis=1)
        return count / np.maximum(count - 1, 1)

    def _add_products(self, parts: Sequence[tuple[str, Part]], piece: Rows) -> None:
        """Add the products of each two parts' scores, over the rows that both select."""
        for i, (name, part) in enumerate(parts):
            # A repeated row enters once per subject, not squared.
            scores = piece.per_subject(part.scores, part.selection)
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

    def _bread(self, names: Sequence[str], transform: Array | None) -> Array:
        """The transform goes in before the solve, which keeps its precision."""
        identity = np.eye(self.meat.shape[1])
        wanted = np.concatenate([identity[self.spans[name]] for name in names])
        if transform is not None:
            wanted = transform @ wanted
        transposed = np.where(self.failed[:, None, None], identity, self.jacobian.swapaxes(1, 2))
        return solve(transposed, -wanted.T[None])

    def covariance(self, *names: str, transform: Array | None = None) -> Array:
        """The covariance of `transform @ estimates` of the named blocks; NaN where a fit failed."""
        bread = self._bread(names, transform)
        covariance = bread.swapaxes(1, 2) @ self.meat @ bread
        symmetric = (covariance + covariance.swapaxes(1, 2)) / 2
        return np.where(self.failed[:, None, None], np.nan, symmetric)

    def influence(self, *names: str, transform: Array | None = None) -> Array:
        """What each observed row of a single trial adds to those estimates: (estimates, rows)."""
        bread, found = self._bread(names, transform)[0], []
        for piece in self._pieces:
            if not piece.pseudo:
                found.append(np.zeros((bread.shape[1], 1, piece.length)))
                for block in self._blocks:
                    for part in block.parts_of(piece):
                        own = np.tensordot(bread[self.spans[block.name]].T, part.scores, 1)
                        found[-1] += part.selection.expand(own, piece.length)
        return np.concatenate(found, axis=-1)[:, 0] * np.where(self.failed[0], np.nan, ONE)
