"""A trial as arrays, and the views of it that the estimators work on."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..engine.arrays import CONSTANT, ONE, Array, Selection, index_axis, some

PIECE_LENGTH = 65_536  # subjects whose working arrays fit in a processor's cache
MISSING = -1

# The last axis of a tally. Counts can inform both directions, binary pairs only one.
FLAT, UP, DOWN, BOTH, UNSEEN = range(5)


class Types(NamedTuple):
    """Which kinds of non-complier a trial shows."""

    never: bool
    always: bool


@dataclass(frozen=True, eq=False)
class Trial:
    """Coded subjects. See `arrays` for the shapes."""

    assigned: Array
    received: Array
    before: Array  # MISSING where not seen
    after: Array
    counts: bool = False
    offset: Array | None = None
    freq: Array = field(default_factory=lambda: ONE)
    weight: Array = field(default_factory=lambda: ONE)
    cluster: Array | None = None  # 0, 1, ... without gaps
    p_assigned: Array | None = None
    assignment: Array = field(default_factory=lambda: CONSTANT)
    compliance: Array = field(default_factory=lambda: CONSTANT)
    effect: Array = field(default_factory=lambda: CONSTANT)
    differential: Array = field(default_factory=lambda: CONSTANT)

    @property
    def length(self) -> int:
        return int(self.assigned.shape[-1])

    @property
    def replicates(self) -> int:
        return max(len(self.assigned), len(self.freq), len(self.weight))

    @property
    def has_modifiers(self) -> bool:
        return self.effect.shape[-1] > 1 or self.differential.shape[-1] > 1

    @property
    def mass(self) -> Array:
        """What each row counts for in an estimating equation."""
        if self.weight is ONE:
            return self.freq
        return self.weight if self.freq is ONE else self.freq * self.weight

    def total(self, values: Array) -> Array:
        """The weighted sum over subjects of a per-subject array or a design."""
        mass = self.mass
        if mass.shape[-1] > 1:
            return (values * mass).sum(axis=-1)
        return values.sum(axis=-1) * mass[:, 0] * (self.length // values.shape[-1])

    def changes(self) -> tuple[Array, Array]:
        """Successes and failures of the conditional likelihood: y2 and y1 where they inform it."""
        seen = (self.before | self.after) >= 0
        if self.counts:
            return self.after * seen, self.before * seen
        return (self.after > self.before) & seen, (self.after < self.before) & seen

    def pieces(self) -> list[Trial]:
        """Views of about equal length."""
        count = -(-self.length // PIECE_LENGTH)
        if count == 1:
            return [self]
        edges = [self.length * i // count for i in range(count + 1)]
        return [index_axis(self, -1, slice(*edge)) for edge in pairwise(edges)]

    @cached_property
    def tally(self) -> Array:
        """Weighted totals by replicate, arm, treatment and FLAT ... UNSEEN."""
        return np.sum([piece._tally_piece() for piece in self.pieces()], axis=0)

    def _tally_piece(self) -> Array:
        up, down = (part.astype(bool, copy=False).view(np.int8) for part in self.changes())
        unseen = ((self.before | self.after) < 0).view(np.int8)
        group = 2 * self.assigned.view(np.int8) + self.received.view(np.int8)
        cell = 5 * group + UP * up + DOWN * down + UNSEEN * unseen
        if self.replicates > 1:
            cell = cell + 20 * np.arange(self.replicates)[:, None]
        mass = None if self.mass is ONE else np.broadcast_to(self.mass, cell.shape).ravel()
        return np.bincount(cell.ravel(), mass, 20 * self.replicates).reshape(-1, 2, 2, 5)

    def types_seen(self) -> tuple[Array, Array]:
        """Whether each replicate has never-takers, and whether it has always-takers."""
        return some(self.tally[:, 1, 0], 1), some(self.tally[:, 0, 1], 1)


class Pairs:
    """The subjects of one piece who inform the conditional likelihood."""

    def __init__(self, piece: Trial) -> None:
        up, down = piece.changes()
        self.piece = piece
        self.selection = selection = Selection((up | down).astype(bool, copy=False))
        self.assigned = selection.take(piece.assigned)
        self.received = selection.take(piece.received)
        self.offset = None if piece.offset is None else selection.take(piece.offset)
        mass = selection.weigh(piece.mass)
        self.successes = mass * selection.take(up)
        self.trials = self.successes + mass * selection.take(down)
