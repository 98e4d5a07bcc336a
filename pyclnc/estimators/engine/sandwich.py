"""The one variance: H^-1 K H^-T of a stack of estimating equations.

docs/method.md: "Standard errors".
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .arrays import EVERYONE, Array, Selection
from .covariance import Addends, covariances
from .matrices import solve
from .rows import Rows

_MASS = "mass"


class Scores(NamedTuple):
    """What the rows of one piece contribute to a block."""

    values: Array  # a design, weights and frequencies included
    slopes: Mapping[str, Array]  # the derivative of their sum, by the block it is taken along
    selection: Selection = EVERYONE  # the rows that have any
    first: int = 0  # of the block's equations, the first that they are for


@dataclass(frozen=True, eq=False)
class Block:
    """Estimating equations that depend on their own parameters and on earlier blocks."""

    name: str
    estimate: Array
    scores: Callable[[Any], Scores | None] = lambda piece: None
    slopes: Mapping[str, Array] = field(default_factory=dict)  # any that belong to no piece
    variance: Array | float = 0.0  # likewise, a term of K
    uses_pseudo: bool = False
    centred: bool = False  # its scores do not sum to 0, so their mean is taken off in K


class Sandwich:
    """The stack's derivative H and its scores' variance K, from one pass over a table's pieces."""

    def __init__(
        self,
        blocks: Sequence[Block],
        table: Rows,
        pieces: Callable[[], Iterable[Rows]],
        failed: Array,
        inflation: Array | float = 1.0,
    ) -> None:
        centred = [block for block in blocks if block.centred]
        if centred:  # taking off a mean is a dependence on the total mass, which spares a pass
            zeros = np.zeros((len(failed), 1))
            mass = Block(
                _MASS, zeros, lambda rows: Scores(rows.mass[None], {}), {_MASS: -np.eye(1)}
            )
            blocks = [mass, *blocks]
        self._table, self._pieces, self.failed = table, pieces, failed
        self.blocks: list[Block] = []
        self.spans: dict[str, slice] = {}
        self.jacobian = self.meat = self._within_strata = np.zeros((len(failed), 0, 0))
        self._append(blocks)
        self.score = np.zeros(self.jacobian.shape[:2])
        plain, within = covariances(self._addends(summing=True), table, self.score.shape[1])
        factor = np.asarray(inflation).reshape(-1, 1, 1)
        self.meat += factor * plain
        self._within_strata += factor * within
        for block in centred:
            mean = self.score[:, self.spans[block.name]] / self.score[:, self.spans[_MASS]]
            self.jacobian[:, self.spans[block.name], self.spans[_MASS]] -= mean[..., None]

    def extended(self, blocks: Sequence[Block], failed: Array) -> Sandwich:
        """With more blocks that have no scores, and so need no pass."""
        longer = copy(self)
        longer.failed = self.failed | failed
        longer._append(blocks)
        return longer

    def _append(self, blocks: Sequence[Block]) -> None:
        self.blocks, self.spans = [*self.blocks, *blocks], dict(self.spans)
        old = size = self.jacobian.shape[1]
        for block in blocks:
            self.spans[block.name] = slice(size, size + block.estimate.shape[1])
            size += block.estimate.shape[1]
        grown = np.zeros((3, len(self.failed), size, size))
        grown[..., :old, :old] = self.jacobian, self.meat, self._within_strata
        self.jacobian, self.meat, self._within_strata = grown
        for block in blocks:
            own = self.spans[block.name]
            self.meat[:, own, own] = self._within_strata[:, own, own] = block.variance
            for along, slope in block.slopes.items():
                self.jacobian[:, own, self.spans[along]] += slope

    def _addends(self, *, summing: bool = False) -> Iterator[Addends]:
        """Each piece's scores as one matrix. The first pass also sums them, and their slopes."""
        for piece in self._pieces():
            found: list[Scores] = []
            equations: list[int] = []
            for block in self.blocks:
                if (block.uses_pseudo or not piece.pseudo) and (scores := block.scores(piece)):
                    start = self.spans[block.name].start + scores.first
                    own = slice(start, start + len(scores.values))
                    found.append(scores)
                    equations += range(own.start, own.stop)
                    for along, slope in scores.slopes.items() if summing else ():
                        self.jacobian[:, own, self.spans[along]] += slope
            matrix, start = np.empty((len(equations), len(self.failed), piece.length)), 0
            for scores in found:
                scores.selection.put(scores.values, matrix[start : start + len(scores.values)])
                start += len(scores.values)
            sums = np.array(equations, dtype=np.intp)
            if summing:
                self.score[:, sums] += np.einsum("crs->rc", matrix)
            yield Addends(piece, sums, matrix)

    def _bread(self, names: Sequence[str], transform: Array | None) -> Array:
        """The transform goes in before the solve, which keeps its precision."""
        identity = np.eye(self.meat.shape[1])
        wanted = np.concatenate([identity[self.spans[name]] for name in names])
        if transform is not None:
            wanted = transform @ wanted
        transposed = np.where(self.failed[:, None, None], identity, self.jacobian.swapaxes(1, 2))
        return solve(transposed, -wanted.T[None])

    def covariance(
        self, *names: str, transform: Array | None = None, within_strata: bool = True
    ) -> Array:
        """The covariance of `transform @ estimates` of the named blocks; NaN where a fit failed."""
        bread = self._bread(names, transform)
        found = bread.swapaxes(1, 2) @ (self._within_strata if within_strata else self.meat) @ bread
        return np.where(self.failed[:, None, None], np.nan, (found + found.swapaxes(1, 2)) / 2)

    def influence(self, *names: str, transform: Array | None = None) -> Array:
        """What each observed row of a single trial adds to those estimates: (estimates, rows)."""
        (bread,) = self._bread(names, transform)
        found = np.full((bread.shape[1], self._table.length), np.nan)
        for piece, sums, values in self._addends():
            if not (piece.pseudo or self.failed.any()):
                found[:, piece.place] = bread[sums].T @ values[:, 0]
        return found
