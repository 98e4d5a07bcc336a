"""A trial as arrays, and the views of it that the estimators work on."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..engine.arrays import CONSTANT, ONE, Array, Selection, arrays_of, changed, index_axis, some
from ..engine.regression import Regression
from ..engine.rows import Rows
from ..engine.strata import Strata
from .assumptions import BY_TYPE, Dropout
from .families import BINARY, MISSING, Family, Outcomes, seen
from .types import ALWAYS, NEVER


@dataclass(frozen=True, eq=False)
class Tally:
    """Weighted numbers of subjects, each by (..., arm, treatment)."""

    same: Array
    only_up: Array
    only_down: Array
    up_and_down: Array  # a count informs both directions, a binary pair only one
    unseen: Array  # they lack one of the two outcomes

    @cached_property
    def up(self) -> Array:
        return self.only_up + self.up_and_down

    @cached_property
    def down(self) -> Array:
        return self.only_down + self.up_and_down

    @cached_property
    def complete(self) -> Array:
        return self.same + self.only_up + self.down

    @cached_property
    def everyone(self) -> Array:
        return self.complete + self.unseen

    def single(self) -> Tally:
        return Tally(**{name: counts[0] for name, counts in arrays_of(self).items()})


class Filled(NamedTuple):
    """What dropouts were given, beside `after`."""

    level: Array
    distance: Array | None


def anybody(by_group: Array) -> Array:
    return some(by_group, (-2, -1))


def whole_clusters_assigned(cluster: Array, assigned: Array) -> bool:
    """Whether the trial is cluster-randomised: no cluster has subjects in both arms."""
    arms = np.bincount((2 * cluster + assigned).ravel(), minlength=2 * cluster.max() + 2)
    return not arms.reshape(-1, 2).all(axis=1).any()


@dataclass(frozen=True, eq=False)
class Trial(Rows):
    """Coded subjects."""

    # Seeded bootstraps draw from rows in this order, so it never changes.
    SORTED_BY = (
        *("assigned", "received", "before", "after", "offset", "weight", "cluster", "p_assigned"),
        *("assignment", "compliance", "effect", "differential", "adjust"),
        *("size_before", "size_after", "exposure", "timed", "uptake_weight", "thinning"),
        *("time_before", "dose", "earlier"),
    )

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
    category_values: tuple[float, ...] = ()  # the number of each ordered category
    copies: Array = field(default_factory=lambda: ONE)
    pseudo: bool = False
    timed: Array | None = None  # whether the baseline count has a time; None if all do
    # 0 for a dropout whose uptake is unknown. The others stand in for them within their arm.
    uptake_weight: Array = field(default_factory=lambda: ONE)
    thinning: Array = field(default_factory=lambda: ONE)  # the part of `weight` that is ours
    strata: Strata | None = None
    stratum: Array | None = None  # for a method that has the strata as regressors
    indicators: int = 0  # how many of the last columns of `adjust` say that a covariate is missing
    time_before: Array | None = None  # NaN where it is unknown
    dose: Array | None = None
    dropout: Dropout = BY_TYPE
    earlier: Array | None = None  # for filling in, a design of the earlier follow-ups, with NaN
    has_baseline: bool = True  # if not, `before` is all missing
    has_means: bool = True  # at follow-up; replicates that need only delta are quicker without
    needs_variance: bool = True  # not if it is a replicate of a bootstrap or a jackknife
    # A typical outcome and change. Measuring from them keeps the digits of a variance.
    origin: float = 0.0
    usual_change: float = 0.0
    # A piece of a weighted trial also has:
    place: slice | Array = field(default_factory=lambda: slice(None))
    chance: Array = field(default_factory=lambda: ONE)  # p(v)
    chance_design: Array | None = None  # of the logit that estimated it
    arm: int = -1  # if it holds one arm alone
    filled: Filled | None = None  # if it holds dropouts alone, and they were filled in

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
    def group(self) -> Array:
        """2 z + x."""
        return 2 * self.assigned.view(np.int8) + self.received.view(np.int8)

    @property
    def describes_assignment(self) -> bool:
        """Whether p(v) was given, or has covariates."""
        return self.p_assigned is not None or self.assignment.shape[-1] > 1

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of a mean outcome."""
        return (
            (min(self.category_values), max(self.category_values))
            if self.category_values
            else self.family.bounds
        )

    @property
    def earlier_visits(self) -> int:
        """Those that help to fill in dropouts."""
        return 0 if self.earlier is None or not self.dropout.from_earlier else len(self.earlier)

    @property
    def uptake_mass(self) -> Array:
        """`mass`, for an equation that needs to know who was treated."""
        return self.mass if self.uptake_weight is ONE else self.mass * self.uptake_weight

    def single(self) -> Trial:
        """Without the axis of replicates, for describing one trial's subjects."""
        own = {name: a[..., 0, :] for name, a in arrays_of(self).items()}
        every = {name: np.broadcast_to(own[name], self.length) for name in ("freq", "weight")}
        return changed(self, **own | every)

    def first_row(self) -> Trial:
        return index_axis(self, -1, slice(0, 1))

    def complete(self) -> Array:
        """Whether both outcomes were seen, and can be compared."""
        if self.filled is not None:
            both = seen(self.before)
        elif self.before.dtype.kind == "f":
            both = seen(self.before + self.after)
        else:
            both = (self.before | self.after) >= 0
        return both if self.timed is None else both & self.timed

    def for_change_alone(self) -> Trial:
        """Without what only the means at follow-up use, so that more rows are equal."""
        if self.dropout.fills:
            return changed(self, has_means=False)
        after = self.after if self.timed is None else np.where(self.timed, self.after, MISSING)
        unused = dict.fromkeys(("timed", "time_before", "dose"))
        return changed(self, after=after, exposure=ONE, has_means=False, **unused)

    def for_resampling(self) -> Trial:
        return changed(self, strata=None, needs_variance=False)

    def followed(self) -> Array:
        """Whether the outcome at follow-up was seen, with its time."""
        known = seen(self.after)
        return (
            known
            if self.exposure.size == 1 and self.exposure.all()
            else known & (self.exposure > 0)
        )

    def mean_of_followed(self, values: Array) -> Array:
        if values.size == 1:
            return values
        followed = self.followed()
        return (self.total(values * followed) / self.total(followed).clip(1e-300))[:, None]

    @cached_property
    def has_dropouts(self) -> bool:
        return not self.followed().all()

    def changes(self) -> tuple[Array, Array, Array]:
        """Each subject's up and down, which are 0 without both outcomes; and `complete`."""
        complete = self.complete()
        outcomes = Outcomes(self.before, self.after, self.size_before, self.size_after)
        if self.filled is None or self.family.expected_changes is None:
            up, down = self.family.changes(outcomes)
        else:
            up, down = self.family.expected_changes(
                outcomes._replace(distance=self.filled.distance)
            )
        if up.dtype.kind in "fc":  # NaN times 0 is NaN
            return np.where(complete, up, 0.0), np.where(complete, down, 0.0), complete
        return up * complete, down * complete, complete

    def change_quantities(self) -> dict[str, Array]:
        """What each subject adds to the link's two totals. Times are in them, not an offset."""
        link, (up, down, complete) = self.family.link, self.changes()
        if self.offset is not None:
            up, down = up * np.exp(-self.offset / 2), down * np.exp(self.offset / 2)
        first, second = link.addends(up, down, complete)
        if self.usual_change:
            first = first - self.usual_change * second
        return dict(zip(link.totals, (first, second), strict=True))

    @property
    def rounding(self) -> float:
        """A standard error of a mean that is only rounding error. A large trial gives a sample."""
        some = index_axis(self, -1, slice(None, None, 1 + self.length // 1000))
        followed = some.followed()
        level = some.level(after=True)[0] / np.where(followed, some.exposure, 1.0)
        size = np.abs(level - self.origin).max(where=followed, initial=0.0)
        return float(1e-7 * size / np.sqrt(self.subjects[0]) + 1e-13 * abs(self.origin))

    def centred(self, level: Array, counted: Array) -> Array:
        return (level - self.origin if self.origin else level) * counted

    def origins(self) -> dict[str, tuple[float, str]]:
        """By quantity, what was taken off it, and per what."""
        return {"change": (self.usual_change, "pairs"), "outcome": (self.origin, "exposure")}

    def level(self, *, after: bool) -> tuple[Array, Array]:
        """One occasion's outcome on the scale of its mean, or 0; and whether it was seen."""
        if after and self.filled is not None:
            return self.filled.level, np.ones((1, 1), dtype=bool)
        values, size = (self.after, self.size_after) if after else (self.before, self.size_before)
        known = seen(values)
        if self.category_values:
            values = np.array(self.category_values)[values]
        if values.dtype.kind == "f":
            return np.where(known, values, 0.0), known
        return values * known if size is ONE else values * known / size, known

    def baseline_rate(self) -> tuple[Array, Array]:
        """The baseline's level for each unit of time, or 0; and whether it is known."""
        level, known = self.level(after=False)
        if self.time_before is None:
            return level, known
        known = known & seen(self.time_before)
        return np.where(known, level / self.time_before, 0.0), known

    @cached_property
    def tally(self) -> Tally:
        counts = reduce(np.add, (piece._tally_piece() for piece in self.pieces()))
        return Tally(*counts.reshape(-1, 2, 2, 5).transpose(3, 0, 1, 2))

    def _tally_piece(self) -> Array:
        up, down, complete = (part.astype(bool, copy=False) for part in self.changes())
        if not self.has_baseline:  # then a follow-up is all that a subject can have
            complete = self.followed()
        field = up.view(np.int8) + 2 * down.view(np.int8) + 4 * (~complete).view(np.int8)
        mass = self.mass if self.uptake_weight is ONE else self.mass * (self.uptake_weight > 0)
        return self.sum_by(5 * self.group + field, 20, mass)

    def types_seen(self) -> tuple[Array, Array]:
        """Whether each replicate has never-takers, and whether it has always-takers.

        Without pseudo-observations to stand in for them, a type counts only if it has outcomes.
        """
        counted = self.tally.everyone if self.family.is_ratio else self.tally.complete
        if self.dropout.fills and not self.family.is_ratio and self.uptake_weight.all():
            counted = self.sum_by(self.group, 4, self.mass * seen(self.before)).reshape(-1, 2, 2)
        return NEVER.group.of(counted) > 0, ALWAYS.group.of(counted) > 0

    def _two_valued(self) -> bool:
        return self.family.has_ceiling and max(self.before.max(), self.after.max()) <= 1

    def only_changers(self) -> Array:
        """Whether a two-valued outcome stayed the same in nobody, as in a table of changes."""
        nobody = ~anybody(self.tally.same + self.tally.up_and_down)
        return nobody & (nobody.any() and self._two_valued())

    def hardly_anybody_stayed(self) -> bool:
        """Whether far fewer kept a two-valued outcome than if the occasions were unrelated."""
        tally = self.tally
        up, down = tally.only_up.sum(), tally.only_down.sum()
        stayed = (tally.same + tally.up_and_down).sum()
        return 0 < stayed < max(np.sqrt(up * down) / 2, (up + down) / 50) and self._two_valued()

    def constant_outcome(self, *, after: bool) -> Array:
        """Whether one occasion's outcome is so uniform that it fixes the direction of change."""
        suspect = ~(anybody(self.tally.up) & anybody(self.tally.down)) | bool(self.category_values)
        if not (self.family.is_ratio and suspect.any()):
            return suspect & False
        values, used = self.level(after=after)[0], self.complete() & (self.mass > 0)
        lowest = np.where(used, values, np.inf).min(axis=-1)
        return suspect & (lowest == np.where(used, values, -np.inf).max(axis=-1))


class Pairs:
    """The subjects of one piece who inform the regression of the change."""

    def __init__(self, piece: Trial, *, absorb_offset: bool = False) -> None:
        up, down, complete = piece.changes()
        ratio = piece.family.is_ratio
        self.piece = piece
        self.selection = selection = Selection(np.logical_or(up, down) if ratio else complete)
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
        kind = self.piece.family.link.regression
        if weight is None:
            return kind(design, self.successes, self.trials, self.offset)
        return kind(design, weight * self.successes, weight * self.trials, self.offset)
