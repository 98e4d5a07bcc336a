"""One family of populations that holds both the paper's designs and a trialist's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array, expit
from ..model.families import MISSING
from ..model.trial import Trial

# The trapezoid rule converges geometrically for a smooth function times a normal density.
NODES = np.linspace(-7.5, 7.5, 201)
NODE_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
POPULATION = 1e12  # so many that no small-sample correction shows


class Logit(NamedTuple):
    intercept: float
    slope: float = 0.0

    def probability(self, along: Array, shift: Array | float = 0.0) -> Array:
        return expit(self.slope * along + (self.intercept + shift))


class Responding(NamedTuple):
    """Logits of having each outcome observed."""

    before: Logit | None
    after: Logit
    complier: float = 0.0
    treated: float = 0.0


@dataclass(frozen=True)
class Population:
    """U (unseen) and V (seen) are standard normal. All but the arm depends on U + V."""

    rho: float
    outcome: Logit
    assigned: Logit  # along V
    complier: Logit | None  # among those who are not always-takers; None if all of them comply
    always_takers: float
    responding: Responding | None
    alpha1: float
    alpha2: float
    beta: float
    gamma: float = 0.0

    def _trait(self, v: Array, noise: Array) -> Array:
        return (1 + self.rho) * v + np.sqrt(1 - self.rho**2) * noise

    def _complies(self, trait: Array) -> Array:
        return np.ones_like(trait) if self.complier is None else self.complier.probability(trait)

    def _outcomes(
        self, trait: Array, complier: Array, always: Array, received: Array
    ) -> tuple[Array, Array]:
        change = self.alpha1 + (self.alpha2 - self.alpha1) * received
        change += self.beta * (complier & ~received) + self.gamma * always
        return self.outcome.probability(trait), self.outcome.probability(trait, change)

    def _seen(
        self, trait: Array, complier: Array, received: Array
    ) -> tuple[Array | float, Array | float]:
        if self.responding is None:
            return 1.0, 1.0
        before, after, if_complier, if_treated = self.responding
        shift = if_complier * complier + if_treated * received
        return 1.0 if before is None else before.probability(trait), after.probability(trait, shift)

    def draw(self, n: int, generators: Sequence[np.random.Generator]) -> tuple[Trial, Array]:
        """One sample per generator, with its true p(v); and v."""
        normal = np.empty((len(generators), 2, n))
        uniform = np.empty((len(generators), 4 if self.responding is None else 6, n))
        for generator, normals, uniforms in zip(generators, normal, uniform, strict=True):
            generator.standard_normal(out=normals)
            generator.random(out=uniforms)
        v, chance = normal[:, 0], uniform.swapaxes(0, 1)
        trait, p = self._trait(v, normal[:, 1]), self.assigned.probability(v)
        assigned = chance[0] < p
        always = chance[1] >= 1 - self.always_takers
        complier = chance[1] < (1 - self.always_takers) * self._complies(trait)
        received = always | (complier & assigned)
        outcomes = self._outcomes(trait, complier, always, received)
        before, after = ((chance[2 + i] < outcomes[i]).view(np.int8) for i in range(2))
        if self.responding is not None:
            seen = self._seen(trait, complier, received)
            # MISSING has every bit set, so this needs no branch.
            before, after = (
                y | (MISSING * (chance[4 + i] >= seen[i]).view(np.int8))
                for i, y in enumerate((before, after))
            )
        return Trial(assigned, received, before, after, p_assigned=p), v

    def table(self) -> tuple[Trial, Array]:
        """The whole population, as a trial of POPULATION subjects; and v."""
        trait, p = self._trait(NODES[:, None], NODES), self.assigned.probability(NODES)
        complies = (1 - self.always_takers) * self._complies(trait)
        shares = {
            (True, False): complies,
            (False, False): 1 - self.always_takers - complies,
            (False, True): np.full_like(trait, self.always_takers),
        }
        freq = np.zeros(
            (2, 2, 3, 3, len(NODES))
        )  # arm, treatment, each outcome's 0, 1 or unseen, v
        for ((is_complier, is_always), share), arm in product(shares.items(), (0, 1)):
            took = is_always or (is_complier and bool(arm))
            complier, always, received = (
                np.array([flag]) for flag in (is_complier, is_always, took)
            )
            risks = self._outcomes(trait, complier, always, received)
            first, second = (
                np.array([seen * (1 - risk), seen * risk, 1 - seen + 0 * risk])
                for risk, seen in zip(risks, self._seen(trait, complier, received), strict=True)
            )
            patterns = np.einsum("ivu,jvu->ijv", first * share * NODE_WEIGHTS, second)
            freq[arm, int(took)] += patterns * NODE_WEIGHTS * (p if arm else 1 - p)
        z, x, before, after, node = (index[None] for index in np.nonzero(freq > 0))
        outcome = np.array([0, 1, MISSING], dtype=np.int8)
        trial = Trial(
            z.astype(bool),
            x.astype(bool),
            outcome[before],
            outcome[after],
            freq=POPULATION * freq[freq > 0][None],
            p_assigned=p[node],
        )
        return trial, NODES[node]
