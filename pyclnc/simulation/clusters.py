"""Clusters that are randomised whole, or groups in which the treatment is given."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import refusal
from ..estimators.engine.arrays import Array

NO_CLUSTER = -1
FEWEST = 2  # in an arm; with one, the arm's effect cannot be told from that cluster's


def _evenly(subjects: int, clusters: int) -> Array:
    return np.arange(subjects) * clusters // max(subjects, 1)


@dataclass(frozen=True)
class Clusters:
    size: int
    allocation: float
    randomised: bool  # whole, to the arms. Otherwise only the treated are in them
    grouped: tuple[float, ...]  # by arm, the share of its subjects who are in one
    shared: tuple[float, ...]  # by arm, their part in the variance of the luck at follow-up

    def count(self, subjects: float) -> int:
        """The nearest whole number of clusters. They then share the subjects evenly."""
        return max(1, math.floor(subjects / self.size + 0.5)) if subjects else 0

    def arms(self, n: float) -> Array:
        return n * np.array([1, self.allocation]) / (1 + self.allocation)

    def members(self, n: float) -> Array:
        """By arm, how many subjects are expected to be in a cluster."""
        return self.arms(n) * self.grouped

    def by_arm(self, n: float) -> tuple[int, int]:
        """In the control arm and the treatment arm. Of groups, the number expected."""
        if not self.randomised:
            control, treatment = map(self.count, self.members(n))
            return control, treatment
        treatment = math.floor(self.count(n) * self.allocation / (1 + self.allocation) + 0.5)
        return self.count(n) - treatment, treatment

    def subjects(self, in_smaller_arm: int) -> int:
        """Of a trial of whole clusters, with the larger arm rounded up."""
        ratio = max(self.allocation, 1 / self.allocation)
        return self.size * (in_smaller_arm + math.ceil(round(ratio * in_smaller_arm, 9)))

    def suffice(self, n: int) -> bool:
        control, treatment = self.by_arm(n)
        return treatment >= FEWEST and (control >= FEWEST or not self.randomised)

    def check(self, n: int) -> None:
        if not self.suffice(n):
            what = "clusters in an arm" if self.randomised else "groups in the treatment arm"
            raise refusal(
                "`n={n}` counts subjects. With `cluster_size={size}` that leaves fewer than "
                "{fewest} {what}, which gives no variance.",
                n=n,
                size=self.size,
                fewest=FEWEST,
                what=what,
            )

    def assign(self, n: int, generator: np.random.Generator) -> Array:
        """Each subject's arm, when whole clusters are randomised."""
        arms = generator.permutation(np.repeat([False, True], self.by_arm(n)))
        return arms[_evenly(n, len(arms))]

    def form(self, assigned: Array, received: Array) -> Array:
        """Each subject's cluster. A group never mixes the arms."""
        if self.randomised:
            return _evenly(len(assigned), self.count(len(assigned)))
        cluster = np.full(len(assigned), NO_CLUSTER)
        for members in (received & assigned, received & ~assigned):
            treated = int(members.sum())
            cluster[members] = cluster.max() + 1 + _evenly(treated, self.count(treated))
        return cluster
