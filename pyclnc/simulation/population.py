"""One family of populations that holds both the paper's designs and a trialist's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..estimators.engine.arrays import Array
from ..estimators.model.trial import Trial
from .clusters import NO_CLUSTER, Clusters
from .outcomes import NODE_WEIGHTS, NODES, Binary, Continuous, Logit, Shared

POPULATION = 1e12  # so many that no small-sample correction shows
_HIGHER, _UNSEEN = 1, 2  # of an outcome's three states in a table; the first is the lower value


class Responding(NamedTuple):
    """Logits of having each outcome observed."""

    before: Logit | None
    after: Logit
    complier: float = 0.0
    treated: float = 0.0


class Kind(NamedTuple):
    """A compliance type with its treatment: of one group, or in arrays of each subject."""

    complier: Any
    always: Any
    received: Any


UNTREATED, TREATED = Kind(True, False, False), Kind(True, False, True)
NEVER, ALWAYS = Kind(False, False, False), Kind(False, True, True)
_IN_ARM = (UNTREATED, NEVER, ALWAYS), (TREATED, NEVER, ALWAYS)


class Drawn(NamedTuple):
    trial: Trial  # with its true p(v)
    v: Array
    cluster: Array | None


@dataclass(frozen=True)
class Population:
    """U (unseen) and V (seen) are standard normal. All but the arm depends on U + V."""

    rho: float
    outcome: Binary | Continuous
    assigned: Logit  # along V
    complier: Logit | None  # among those who are not always-takers; None if all of them comply
    always_takers: float
    responding: Responding | None
    alpha1: float
    alpha2: float
    beta: float
    gamma: float = 0.0
    clusters: Clusters | None = None  # only where neither the arm nor the type depends on V

    def _trait(self, v: Array, noise: Array) -> Array:
        return (1 + self.rho) * v + np.sqrt(1 - self.rho**2) * noise

    @property
    def _traits(self) -> Array:
        """The nodes of U + V alone."""
        return math.sqrt(2 + 2 * self.rho) * NODES

    def _share(self, kind: Kind, trait: Array) -> Array:
        if kind.always:
            return np.full_like(trait, self.always_takers)
        others = np.ones_like(trait) if self.complier is None else self.complier.probability(trait)
        return (1 - self.always_takers) * (others if kind.complier else 1 - others)

    def _change(self, kind: Kind) -> Any:
        untreated_complier = kind.complier & np.logical_not(kind.received)
        change = self.alpha1 + (self.alpha2 - self.alpha1) * kind.received
        return change + (self.beta * untreated_complier + self.gamma * kind.always)

    def _seen(self, trait: Array, kind: Kind) -> tuple[Array | float, Array | float]:
        if self.responding is None:
            return 1.0, 1.0
        before, after, if_complier, if_treated = self.responding
        shift = if_complier * kind.complier + if_treated * kind.received
        return 1.0 if before is None else before.probability(trait), after.probability(trait, shift)

    def share(self, kind: Kind) -> float:
        return float(self._share(kind, self._traits) @ NODE_WEIGHTS)

    def mean(self, kind: Kind) -> float:
        """A type's mean outcome at follow-up, dropouts included."""
        if isinstance(self.outcome, Continuous):
            return float(self._change(kind))
        weights = self._share(kind, self._traits) * NODE_WEIGHTS
        return float(self.outcome.mean(self._traits, self._change(kind)) @ weights / weights.sum())

    def in_clusters(self, size: int, icc: float, allocation: float, *, whole: bool) -> Population:
        """With clusters whose members' follow-ups correlate at `icc`, in each arm."""
        grouped, shared = [0.0, 0.0], [0.0, 0.0]
        for arm, kinds in enumerate(_IN_ARM):
            members = [kind for kind in kinds if whole or kind.received]
            shares = np.array([self.share(kind) for kind in members])
            if shares.any():
                grouped[arm], changes = float(shares.sum()), list(map(self._change, members))
                shared[arm] = self.outcome.shared_fraction(icc, shares / shares.sum(), changes)
        clusters = Clusters(size, allocation, whole, tuple(grouped), tuple(shared))
        return replace(self, clusters=clusters)

    def draw(self, n: int, generators: Sequence[np.random.Generator]) -> Drawn:
        """One sample per generator."""
        normal = np.empty((len(generators), 2, n))
        uniform = np.empty((len(generators), 4 if self.responding is None else 6, n))
        for generator, normals, uniforms in zip(generators, normal, uniform, strict=True):
            generator.standard_normal(out=normals)
            generator.random(out=uniforms)
        for_arm, for_type, for_before, for_after, *for_seen = uniform.swapaxes(0, 1)
        v, clusters, cluster, shared = normal[:, 0], self.clusters, None, None
        trait, p = self._trait(v, normal[:, 1]), self.assigned.probability(v)
        assigned = for_arm < p
        if clusters and clusters.randomised:
            assigned = np.array([clusters.assign(n, generator) for generator in generators])
        always = for_type >= 1 - self.always_takers
        complier = for_type < self._share(TREATED, trait)
        kind = Kind(complier, always, always | (complier & assigned))
        if clusters:
            cluster = np.array(list(map(clusters.form, assigned, kind.received)))
            lucks = np.array([generator.standard_normal(n) for generator in generators])
            fraction = np.where(cluster == NO_CLUSTER, 0.0, np.take(clusters.shared, assigned))
            shared = Shared(fraction, np.take_along_axis(lucks, cluster, axis=1))
        change = self._change(kind)
        before, after = self.outcome.draw(trait, change, (for_before, for_after), shared)
        if self.responding is not None:
            unseen = map(np.greater_equal, for_seen, self._seen(trait, kind))
            before, after = map(self.outcome.hide, (before, after), unseen)
        trial = Trial(assigned, kind.received, before, after, self.outcome.family, p_assigned=p)
        return Drawn(trial, v, cluster)

    def table(self) -> tuple[Trial, Array]:
        """The whole population, as a trial of POPULATION subjects; and each row's node.

        A node is a value of V or, with clusters, of a cluster's luck.
        """
        trait = self._trait(NODES[:, None], NODES)
        if self.clusters:
            trait = np.broadcast_to(self._traits, trait.shape)
        parts = [self._rows(trait, arm, kind) for arm in (0, 1) for kind in _IN_ARM[arm]]
        z, x, before, after, freq, node = (
            np.hstack(each)[None] for each in zip(*parts, strict=True)
        )
        p = self.assigned.probability(NODES)[node]
        trial = Trial(z, x, before, after, self.outcome.family, freq=freq, p_assigned=p)
        return trial, node

    def _rows(self, trait: Array, arm: int, kind: Kind) -> tuple[Array, ...]:
        """Those of one type in one arm. `trait` is by node, and by what is summed over."""
        clusters, outcome, change = self.clusters, self.outcome, self._change(kind)
        fraction = 0.0
        if clusters and (clusters.randomised or kind.received):
            fraction = clusters.shared[arm]
        chances = outcome.chances(trait, change, Shared(fraction, NODES[:, None]))
        first, second = (
            np.array([seen * (1 - chance), seen * chance, 1 - seen + 0 * chance])
            for chance, seen in zip(chances, self._seen(trait, kind), strict=True)
        )
        p = self.assigned.probability(NODES)
        freq = np.einsum("ivu,jivu->ijv", first * self._share(kind, trait) * NODE_WEIGHTS, second)
        freq *= POPULATION * NODE_WEIGHTS * (p if arm else 1 - p)
        early, late, node = np.nonzero(freq > 0)
        higher = early == _HIGHER, late == _HIGHER
        values = outcome.values(higher, change, Shared(fraction, NODES[node]))
        before, after = map(outcome.hide, values, (early == _UNSEEN, late == _UNSEEN))
        z, x = np.full(len(node), bool(arm)), np.full(len(node), kind.received)
        return z, x, before, after, freq[freq > 0], node
