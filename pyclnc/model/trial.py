"""A trial as arrays, and the views of it that the estimators work on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..engine.arrays import CONSTANT, ONE, Array, Selection, some
from ..engine.regression import Regression
from ..engine.rows import Rows
from .families import BINARY, MISSING, Family, Outcomes, seen

__all__ = [
    "BOTH",
    "DOWN",
    "FLAT",
    "MISSING",
    "UNSEEN",
    "UP",
    "Pairs",
    "Trial",
    "Types",
    "whole_clusters_assigned",
]

# The last axis of a tally. Counts can inform both directions, binary pairs only one.
FLAT, UP, DOWN, BOTH, UNSEEN = range(5)


class Types(NamedTuple):
    """Which kinds of non-complier a trial shows."""

    never: bool
    always: bool


def whole_clusters_assigned(cluster: Array, assigned: Array) -> bool:
    """Whether the trial is cluster-randomised: no cluster has subjects in both arms."""
    arms = np.bincount((2 * cluster + assigned).ravel(), minlength=2 * cluster.max() + 2)
    return not arms.reshape(-1, 2).all(axis=1).any()


@dataclass(frozen=True, eq=False)
class Trial(Rows):
    """Coded subjects. Seeded bootstraps sort by these fields, so new ones go last."""

    assigned: Array
    received: Array
    before: Array
    after: Array
    family: Family = BINARY
    offset: Array | None = None  # log(time after / time before)
    freq: Array = field(default_factory=lambda: ONE)
    weight: Array = field(default_factory=lambda: ONE)
    cluster: Array | None = None
    p_assigned: Array | None = None
    assignment: Array = field(default_factory=lambda: CONSTANT)
    compliance: Array = field(default_factory=lambda: CONSTANT)
    effect: Array = field(default_factory=lambda: CONSTANT)
    differential: Array = field(default_factory=lambda: CONSTANT)
    adjust: Array = field(default_factory=lambda: CONSTANT)
    size_before: Array = field(default_factory=lambda: ONE)
    size_after: Array = field(default_factory=lambda: ONE)
    exposure: Array = field(default_factory=lambda: ONE)  # the time after; 0 where it is unknown
    scores: tuple[float, ...] = ()  # the number of each ordered category
    copies: Array | None = None
    pseudo: bool = False
    timed: Array | None = None  # whether the baseline count has a time; None if all do
    # 0 for a dropout whose uptake is unknown. The others stand in for them within their arm.
    uptake_weight: Array = field(default_factory=lambda: ONE)
    thinning: Array = field(default_factory=lambda: ONE)  # the part of `weight` that is ours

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
    def describes_assignment(self) -> bool:
        """Whether p(v) was given, or has covariates."""
        return self.p_assigned is not None or self.assignment.shape[-1] > 1

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of a mean outcome."""
        return (min(self.scores), max(self.scores)) if self.scores else self.family.bounds

    @property
    def uptake_mass(self) -> Array:
        """`mass`, for an equation that needs to know who was treated."""
        return self.mass if self.uptake_weight is ONE else self.mass * self.uptake_weight

    def complete(self) -> Array:
        """Whether both outcomes were seen, and can be compared."""
        if self.before.dtype.kind == "f":
            return seen(self.before + self.after)
        both = (self.before | self.after) >= 0
        return both if self.timed is None else both & self.timed

    def for_change_alone(self) -> Trial:
        """Without what only the means at follow-up use, so that more rows are equal."""
        after = self.after if self.timed is None else np.where(self.timed, self.after, MISSING)
        return replace(self, after=after, exposure=ONE, timed=None)

    def changes(self) -> tuple[Array, Array]:
        """Each subject's up and down, which are 0 unless both outcomes were seen."""
        outcomes = Outcomes(self.before, self.after, self.size_before, self.size_after)
        complete = self.complete()
        up, down = self.family.changes(outcomes)
        return up * complete, down * complete

    def level(self, *, after: bool) -> tuple[Array, Array]:
        """One occasion's outcome on the scale of its mean, or 0; and whether it was seen."""
        values, size = (self.after, self.size_after) if after else (self.before, self.size_before)
        known = seen(values)
        if self.scores:
            values = np.array(self.scores)[values]
        return np.where(known, values / size, 0.0), known

    @cached_property
    def tally(self) -> Array:
        """Weighted totals by replicate, arm, treatment and FLAT ... UNSEEN."""
        return reduce(np.add, (piece._tally_piece() for piece in self.pieces()))

    def _tally_piece(self) -> Array:
        up, down = (part.astype(bool, copy=False).view(np.int8) for part in self.changes())
        unseen = (~self.complete()).view(np.int8)
        group = 2 * self.assigned.view(np.int8) + self.received.view(np.int8)
        cell = 5 * group + UP * up + DOWN * down + UNSEEN * unseen
        return self.sum_by(
            cell,
            20,
            self.mass if self.uptake_weight is ONE else self.mass * (self.uptake_weight > 0),
        ).reshape(-1, 2, 2, 5)

    def types_seen(self) -> tuple[Array, Array]:
        """Whether each replicate has never-takers, and whether it has always-takers.

        Without pseudo-observations to stand in for them, a type counts only if it has outcomes.
        """
        tally = self.tally if self.family.is_ratio else self.tally[..., :UNSEEN]
        return some(tally[:, 1, 0], 1), some(tally[:, 0, 1], 1)

    def only_changers(self) -> Array:
        """Whether a two-valued outcome stayed the same in nobody, as in a table of changes."""
        moved = some(self.tally, (1, 2)).T
        lacking = ~(moved[FLAT] | moved[BOTH])
        if not (self.family.is_ratio and self.family.option != "times" and lacking.any()):
            return lacking & False
        return lacking & (max(self.before.max(), self.after.max()) <= 1)

    def hardly_anybody_stayed(self) -> bool:
        """Whether far fewer kept a two-valued outcome than if the occasions were unrelated."""
        flat, up, down, both, _ = self.tally[0].sum(axis=(0, 1))
        few = 0 < flat + both < max(np.sqrt(up * down) / 2, (up + down) / 50)
        two_valued = self.family.is_ratio and self.family.option != "times"
        return bool(few and two_valued and max(self.before.max(), self.after.max()) <= 1)

    def constant_outcome(self, *, after: bool) -> Array:
        """Whether one occasion's outcome is so uniform that it fixes the direction of change."""
        moved = some(self.tally, (1, 2)).T
        suspect = ~(moved[UP] & moved[DOWN] | moved[BOTH]) | bool(self.scores)
        if not (self.family.is_ratio and suspect.any()):
            return suspect & False
        values, used = self.level(after=after)[0], self.complete() & (self.mass > 0)
        lowest = np.where(used, values, np.inf).min(axis=-1)
        return suspect & (lowest == np.where(used, values, -np.inf).max(axis=-1))


class Pairs:
    """The subjects of one piece who inform the regression of the change."""

    def __init__(self, piece: Trial, *, absorb_offset: bool = False) -> None:
        up, down = piece.changes()
        ratio = piece.family.is_ratio
        self.piece = piece
        self.selection = selection = Selection(
            np.logical_or(up, down) if ratio else piece.complete()
        )
        self.assigned = selection.keep(piece.assigned)
        self.received = selection.take(piece.received)
        self.offset = None if piece.offset is None else selection.take(piece.offset)
        self.mass = selection.weigh(piece.mass)
        up, down = self.mass * selection.take(up), self.mass * selection.take(down)
        if absorb_offset and self.offset is not None:
            up, down = up * np.exp(-self.offset / 2), down * np.exp(self.offset / 2)
            self.offset = None
        if ratio:
            self.successes, self.trials = up, up + down
        else:
            self.successes, self.trials = up - down, np.broadcast_to(self.mass, up.shape)

    def regression(self, design: Array, weight: Array | None = None) -> Regression:
        kind = self.piece.family.regression
        if weight is None:
            return kind(design, self.successes, self.trials, self.offset)
        return kind(design, weight * self.successes, weight * self.trials, self.offset)
