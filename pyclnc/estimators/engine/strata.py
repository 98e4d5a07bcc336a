"""The variance of a sum over units that were randomised within strata.

A *cell* is one arm of one stratum. A large stratum, with two clusters or more in each arm, adds the
spread within its cells and a share of its own total's square. A small one, such as a pair, adds
that square whole (Pashley & Miratrix 2021, J Educ Behav Stat 46:271), and so does one with a cell
that one cluster dominates. Without clusters each subject is one.

docs/method.md: "Within strata".
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Strata:
    """Its *members* are the table's clusters or, with none, its rows."""

    cell: Array  # of each member: 2 * stratum + arm
    copies: Array  # the like subjects that each stands for; 1 for a cluster
    units: Array  # the randomised units in one copy

    def _by_cell(self, values: Array) -> Array:
        """(strata, arm)."""
        return np.bincount(self.cell, values, (self.cell.max() | 1) + 1).reshape(-1, 2)

    @cached_property
    def clusters(self) -> Array:
        return self._by_cell(self.copies)

    @cached_property
    def sizes(self) -> Array:
        """In units."""
        if self.units.size == 1:
            return (self.clusters * self.units).clip(1)
        return self._by_cell(self.copies * self.units).clip(1)

    @cached_property
    def large(self) -> Array:
        several = self.clusters.min(axis=1) >= 2
        if self.units.size == 1:
            return several
        return several & (self._surviving.min(axis=1) >= 1 / 2)

    @property
    def _surviving(self) -> Array:
        """By cell, the share of the variance of its clusters' own effects that its spread shows.

        It is 1 for equal clusters. But the mean of a cell with one therapy group and some lone
        refusers is nearly that group's, so centring takes the group's effect away.
        """
        share = self.units / self.sizes.ravel()[self.cell]
        squares = self._by_cell(share**2)
        left = 1 + squares - 2 * self._by_cell(share**3) / squares.clip(1e-300)
        return left * self.clusters / (self.clusters - 1).clip(1)

    @cached_property
    def count(self) -> int:
        """Some codes may belong to no row."""
        return int(np.count_nonzero(self.clusters.any(axis=1)))

    @cached_property
    def within(self) -> Array:
        """By cell, the factor (1 - 1/n) G/(G-1) of its products."""
        shrink = self.large * (1 - 1 / self.sizes.sum(axis=1))
        return (shrink[:, None] * self.clusters / (self.clusters - 1).clip(1)).ravel()

    @property
    def between(self) -> Array:
        """By stratum, the factor of its total's square."""
        return np.where(self.large, 1 / self.sizes.sum(axis=1), self.count / max(self.count - 1, 1))

    @property
    def df(self) -> int:
        """For a t distribution."""
        small = self.count - np.count_nonzero(self.large)
        return int(
            (self.clusters[self.large].sum(axis=1) - 2).sum() + small - (small == self.count)
        )

    def _centred(self, values: Array) -> tuple[Array, Array]:
        """From (sums, members), the totals by cell, and each copy's gap from its cell's mean."""
        totals = np.array([self._by_cell(each) for each in values])
        means = (totals / self.sizes).reshape(len(values), -1)
        return totals, values / self.copies - self.units * means[:, self.cell]

    def within_small(self, values: Array) -> Array:
        """Parts by member of the small strata, from any cell of theirs that has two clusters."""
        factor = ~self.large[:, None] * (self.clusters > 1) / (1 - 1 / self.clusters.clip(2))
        return np.sqrt(factor.ravel()[self.cell] * self.copies) * self._centred(values)[1]

    def parts(self, values: Array) -> tuple[Array, Array]:
        """From (sums, members), parts by member and by stratum whose products are the covariance.

        A large stratum's own term is spread over its members, so that the parts of two fits can be
        multiplied whichever of their subjects they share.
        """
        totals, centred = self._centred(values)
        own = np.sqrt(self.within)[self.cell] * centred
        whole = totals.sum(axis=-1) * np.sqrt(self.between)
        spread = whole * self.large / np.sqrt(self.clusters.sum(axis=1).clip(1))
        return (own + spread[:, self.cell // 2]) * np.sqrt(self.copies), whole * ~self.large

    def covariance(self, values: Array) -> Array:
        parts = np.hstack(self.parts(values))
        return parts @ parts.T

    def from_sums(self, products: Array, totals: Array) -> Array:
        """The same for subjects, from their products times `within`, and their totals by cell."""
        whole = totals[:, 0::2] + totals[:, 1::2]
        centring = (totals * (self.within / self.sizes.ravel())) @ totals.T
        return products - centring + (whole * self.between) @ whole.T
