"""Totals weighted by 1/P(z|v), by arm and treatment, with their covariance from one pass.

Without modifiers, the balanced delta, the means at follow-up, the robust set and the sensitivity
analysis are formulas in such totals. Each total carries its derivatives (see `engine.derivatives`),
so a formula is written as it is printed and its variance follows.

docs/method.md: "Absolute effects".
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np

from ..engine.arrays import CONSTANT, ONE, Array, changed, dot, stack_products
from ..engine.derivatives import gradient_of, nudged, value_of
from ..engine.sandwich import Block, Sandwich, Scores
from .assignment import weighted_scores, weights
from .assumptions import Handling
from .dropout import FilledFrom, Filling, Quantities
from .families import Link
from .trial import Trial
from .types import ALWAYS, NEVER, TREATED, UNTREATED, Type
from .weighted import WeightedTrial

NAME = "totals"
_UNUSED = dict.fromkeys(("assignment", "compliance", "effect", "differential", "adjust"), CONSTANT)
_LONG_PIECE = 20_000  # rows
_LONGEST_OFFSET = np.log(12)


def follow_up_quantities(piece: Trial) -> dict[str, Array]:
    outcome, followed = piece.level(after=True)
    exposure = followed if piece.exposure is ONE else followed * piece.exposure
    return {"outcome": piece.centred(outcome, exposure > 0), "exposure": exposure}


def _usual_quantities(piece: Trial, *, with_baseline: bool) -> dict[str, Array]:
    """The link's two; who has a known uptake; and the outcome at follow-up, with its exposure."""
    found = piece.change_quantities() | {"subjects": piece.uptake_weight > 0}
    if piece.has_means:
        found |= follow_up_quantities(piece)
    if with_baseline:  # of those who were followed up, for the check of dropout by type
        level, _ = piece.level(after=False)
        both = piece.complete()
        found["baseline"] = piece.centred(level, both)
        found["baseline_exposure"] = (
            both if piece.time_before is None else np.where(both, piece.time_before, 0.0)
        )
    return found


def _usual(trial: Trial) -> Quantities:
    by_type = trial.dropout.handling is Handling.WITHIN_TYPES
    checked = by_type and trial.has_means and trial.has_baseline and trial.has_dropouts
    return partial(_usual_quantities, with_baseline=checked)


@dataclass(frozen=True, eq=False)
class Totals:
    """Read as `totals.treated.up`. Any leading axes are replicates, or a grid of assumptions."""

    names: tuple[str, ...]
    cells: Array  # (quantity, ..., nudge, arm, treatment)
    covariance: Array  # of what the nudges move
    unstratified: Array  # the same, as if there were no strata
    link: Link
    mean_weight: Array  # (..., 1, arm, 1), of a subject
    unit_floor: Array  # as `cells`, for up and down: the squared weight of one subject
    filled: tuple[FilledFrom, ...] = ()

    def single(self) -> Totals:
        """Those of a single trial, without the axis of replicates."""
        own = {
            name: getattr(self, name)[0] for name in ("covariance", "unstratified", "mean_weight")
        }
        return replace(self, cells=self.cells[:, 0], unit_floor=self.unit_floor[:, 0], **own)

    def __getitem__(self, name: str) -> Array:
        """One quantity, by arm and treatment."""
        return self.cells[self.names.index(name)]

    def _named(self, values: Array) -> SimpleNamespace:
        return SimpleNamespace(**dict(zip(self.names, values, strict=True)))

    def with_groups(self, **cells: Array) -> Totals:
        """Other totals by group, derived from these. They may have gained the axis of a grid."""
        stacked = np.stack(np.broadcast_arrays(*cells.values()))
        floor = self.unit_floor if stacked.ndim == self.cells.ndim else self.unit_floor[:, None]
        return replace(self, names=tuple(cells), cells=stacked, unit_floor=floor)

    @property
    def groups(self) -> SimpleNamespace:
        return self._named(self.cells)

    def arm(self, assigned: int) -> SimpleNamespace:
        return self._named(self.cells[..., assigned, :].sum(axis=-1))

    @cached_property
    def treated(self) -> SimpleNamespace:
        return self._named(TREATED.total(self.cells))

    @cached_property
    def untreated(self) -> SimpleNamespace:
        return self._named(UNTREATED.total(self.cells))

    def pair(self, kind: Type) -> Array:
        """The two totals from which the link gives a type's change."""
        return kind.total(self.cells[[self.names.index(name) for name in self.link.totals]])

    def floor(self, kind: Type, subjects: float = 0.5) -> Array:
        """What is added to the variances of `pair`, which an empty cell claims are 0.

        Each arm that feeds a total adds its mean squared weight, for half of one subject.
        """
        subtracted = 0.0 if kind.less is None else kind.less.of(self.unit_floor)
        return subjects * (kind.group.of(self.unit_floor) + subtracted)

    def unstratified_variance(self, result: Array) -> Array:
        """Of a formula in the totals. It keeps the last axis, with length 1."""
        gradient = gradient_of(result)[..., None, :]
        return ((gradient @ self.unstratified) * gradient).sum(axis=-1)

    def estimates(self, *results: Array) -> tuple[Array, Array]:
        """The values of formulas in the totals, and their covariance."""
        stacked = np.stack(results, axis=-2)
        gradient = gradient_of(stacked)
        return value_of(stacked), gradient @ self.covariance @ gradient.swapaxes(-1, -2)


def _by_arm(
    weighted: WeightedTrial, among: Callable[[Trial], Array] | None = None
) -> Iterator[Trial]:
    """A subject adds to one arm's totals alone, so each arm's matrix of scores is half as wide.

    A long piece with nothing to fill in is split by treatment too, for the same reason.
    """
    for piece in weighted.observed:
        slim, wanted = changed(piece, **_UNUSED), True if among is None else among(piece)
        for arm, members in enumerate((~piece.assigned & wanted, piece.assigned & wanted)):
            parts = [members]
            if among is None and piece.length > _LONG_PIECE:
                parts = [members & ~piece.received, members & piece.received]
            yield from (changed(slim.subset(each), arm=arm) for each in parts if each.any())


def _filling(weighted: WeightedTrial, *, with_dose: bool) -> Filling | None:
    if not (weighted.trial.dropout.fills and weighted.trial.has_dropouts):
        return None
    stayers = list(_by_arm(weighted, Trial.followed))
    dropouts = list(_by_arm(weighted, lambda piece: ~piece.followed() & (piece.uptake_weight > 0)))
    if not weighted.trial.uptake_weight.all():
        dropouts += _by_arm(weighted, lambda piece: piece.uptake_weight == 0)
    return Filling(weighted.trial, stayers, dropouts, with_dose=with_dose)


class _Summation:
    """The totals as a block of the stack."""

    def __init__(self, weighted: WeightedTrial, quantities: Quantities | None) -> None:
        self._weighted, trial = weighted, weighted.trial
        self._measure = quantities or _usual(trial)
        self.names = tuple(self._measure(trial.first_row()))
        self.filling = _filling(weighted, with_dose="dose" in self.names)
        self._moments = np.zeros((3, trial.replicates, 2))  # by arm: of 1, weight and its square

    def pieces(self) -> Iterable[Trial]:
        return _by_arm(self._weighted) if self.filling is None else self.filling.pieces

    def addends(self, piece: Trial) -> tuple[int, Array, dict[str, Array]]:
        """The first of the totals to which it adds, what it adds, and the filling's slopes."""
        inverse = weights(piece)
        mass = inverse if piece.mass is ONE else inverse * piece.mass
        whole = inverse if piece.weight is ONE else inverse * piece.weight
        self._moments[:, :, piece.arm] += np.broadcast_arrays(
            piece.subjects, mass.sum(axis=-1), dot(mass, whole)
        )
        untreated, treated = (len(self.names) * (2 * piece.arm + x) for x in (0, 1))
        if self.filling and self.filling.fills(piece):
            return untreated, *self.filling.scores(piece, self._measure, mass)
        if piece.received.all():
            first, shares = treated, [mass]
        elif piece.received.any():
            first, shares = untreated, [mass * ~piece.received, mass * piece.received]
        else:
            first, shares = untreated, [mass]
        found = list(self._measure(piece).values())
        factors = [(each[None], share) for share in shares for each in found]
        return first, stack_products(factors), {}

    def scores(self, piece: Trial) -> Scores:
        first, values, slopes = self.addends(piece)
        return weighted_scores(piece, values, slopes)._replace(first=first)

    def totals(self, sums: Array, covariance: Array, unstratified: Array) -> Totals:
        """Once a pass has been made."""
        count, mass, squares = self._moments[..., None, :, None]
        count, trial = np.where(count > 0, count, 1.0), self._weighted.trial
        return Totals(
            names=self.names,
            cells=_cells(sums, self.names, trial),
            covariance=covariance,
            unstratified=unstratified,
            link=trial.family.link,
            mean_weight=mass / count,
            unit_floor=_unit_floor(self._weighted, squares / count),
            filled=tuple(self.filling.records if self.filling else ()),
        )


def summed(
    weighted: WeightedTrial, quantities: Quantities | None = None
) -> tuple[Totals, Sandwich]:
    """The totals, and the stack that ends in them."""
    summation, trial = _Summation(weighted, quantities), weighted.trial
    size, earlier = 4 * len(summation.names), summation.filling.blocks if summation.filling else []
    zeros = np.zeros((trial.replicates, size))
    block = Block(NAME, zeros, summation.scores, {NAME: -np.eye(size)}, centred=True)
    stack = weighted.sandwich([*earlier, block], pieces=summation.pieces)
    plain = stack.covariance(NAME, within_strata=False)
    covariance = plain if trial.strata is None else stack.covariance(NAME)
    return summation.totals(stack.score[:, stack.spans[NAME]], covariance, plain), stack


def of_single_trial(weighted: WeightedTrial, quantities: Quantities | None = None) -> Totals:
    totals, _ = summed(weighted, quantities)
    return totals.single()


def without_covariance(weighted: WeightedTrial, quantities: Quantities | None = None) -> Totals:
    """For replicates that need only estimates."""
    summation, count = _Summation(weighted, quantities), weighted.trial.replicates
    sums = np.zeros((count, 4 * len(summation.names)))
    for piece in summation.pieces():
        first, values, _ = summation.addends(piece)
        sums[:, first : first + len(values)] += np.einsum("crs->rc", values)
    unknown = np.full((1, sums[0].size, sums[0].size), np.nan)
    return summation.totals(sums, unknown, unknown)


def _cells(sums: Array, names: tuple[str, ...], trial: Trial) -> Array:
    """From the stack's order, and with what `Trial.centred` took off put back."""
    cells = nudged(sums).reshape(len(sums), 2, 2, len(names), -1).transpose(3, 0, 4, 1, 2)
    for name, (origin, per) in trial.origins().items():
        if name in names:
            cells[names.index(name)] += origin * cells[names.index(per)]
    return cells


def _unit_floor(weighted: WeightedTrial, mean_square: Array) -> Array:
    trial = weighted.trial
    present = np.ones((2, 2)) * trial.family.link.is_ratio
    present[NEVER.group] *= weighted.noncompliers.never
    present[ALWAYS.group] *= weighted.noncompliers.always
    # Times scale the events. Up to a twelvefold difference that is left out of the floor.
    typical = ONE * 0 if trial.offset is None else trial.mean(trial.offset)
    excess = (typical - typical.clip(-_LONGEST_OFFSET, _LONGEST_OFFSET))[..., None, None]
    return np.stack([np.exp(-excess), np.exp(excess)]) * mean_square * present
