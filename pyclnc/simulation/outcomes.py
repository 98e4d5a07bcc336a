"""How a synthetic subject's two outcomes follow from their trait, their change and their luck.

A cluster shares only some of the luck at follow-up: of all that the baseline does not predict. A
subject's two outcomes are therefore distributed as without clusters, and no effect depends on them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy  # its parts load when first used, which spares the command line's help

from ..errors import refusal
from ..estimators.engine.arrays import Array, expit
from ..estimators.model.families import BINARY, CONTINUOUS, MISSING, Family

# The trapezoid rule converges geometrically for a smooth function times a normal density.
NODES = np.linspace(-7.5, 7.5, 201)
NODE_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
_TRAIT_SD = math.sqrt(2)  # of U + V, outside the paper's designs
_MOST_SHARED = 0.99
_EDGE = 1e-6  # a risk nearer than this to 0 or 1 has no finite log odds but for rounding

Pair = tuple[Array, Array]  # before and after


class Logit(NamedTuple):
    intercept: float
    slope: float = 0.0

    def probability(self, along: Array, shift: Array | float = 0.0) -> Array:
        return expit(self.slope * along + (self.intercept + shift))


class Shared(NamedTuple):
    """A cluster's part in a subject's luck at follow-up, which is standard normal."""

    fraction: Array | float  # of its variance
    luck: Array  # the cluster's own

    def with_own(self, own: Array) -> Array:
        return np.sqrt(self.fraction) * self.luck + np.sqrt(1 - self.fraction) * own

    def chance(self, risk: Array) -> Array:
        """A subject's risk, once the cluster's luck is known."""
        margin = scipy.special.ndtri(risk) - np.sqrt(self.fraction) * self.luck
        return scipy.special.ndtr(margin / np.sqrt(1 - self.fraction))


def _check_icc(icc: float, most: float) -> None:
    if icc > most:
        raise refusal(
            "`icc={icc:g}` is out of reach. With the part of the outcome that a subject keeps from "
            "baseline, it can be at most {most:g}.",
            icc=icc,
            most=math.floor(100 * most) / 100,
        )


def moments(intercept: float, spread: float) -> tuple[float, float]:
    """The prevalence, and the correlation of two measurements, for a normal logit."""
    risk = Logit(intercept, spread).probability(NODES)
    mean = float(risk @ NODE_WEIGHTS)
    return mean, float((risk - mean) ** 2 @ NODE_WEIGHTS / max(mean * (1 - mean), 1e-300))


@dataclass(frozen=True)
class Binary:
    """A change moves the subject's own logit."""

    logit: Logit
    family: ClassVar[Family] = BINARY

    @classmethod
    def having(cls, prevalence: float, correlation: float) -> Binary:
        def intercept(spread: float) -> float:
            return scipy.optimize.brentq(lambda a: moments(a, spread)[0] - prevalence, -200, 200)

        spread = 0.0
        if correlation > 1e-12:
            spread = scipy.optimize.brentq(
                lambda s: moments(intercept(s), s)[1] - correlation, 0, 40
            )
        return cls(Logit(intercept(spread), spread / _TRAIT_SD))

    def mean(self, trait: Array, change: Array | float) -> Array:
        return self.logit.probability(trait, change)

    def delta_for(self, difference: float, untreated: float) -> float:
        """What must be added to the change `untreated` to move the risk by `difference`."""

        def risk(delta: float) -> float:
            return float(self.mean(_TRAIT_SD * NODES, untreated + delta) @ NODE_WEIGHTS)

        start = risk(0.0)
        if not _EDGE < start + difference < 1 - _EDGE:
            raise refusal(
                "`difference={difference:g}` would take the compliers' risk from {start:.1%} to "
                "{end:.1%}. It must end above 0% and below 100%; 10 percentage points are "
                "written 0.1.",
                difference=difference,
                start=start,
                end=round(start + difference, 6) + 0,
            )
        if difference == 0:
            return 0.0
        return scipy.optimize.brentq(lambda d: risk(d) - start - difference, -400, 400)

    def _by_baseline(self, changes: Array) -> tuple[Array, Array]:
        """The shares with a baseline of 0 and of 1; and their risks at follow-up, by change."""
        risk = self.mean(_TRAIT_SD * NODES, 0.0)
        weights = np.array([1 - risk, risk]) * NODE_WEIGHTS
        shares = weights.sum(axis=1)
        risks = weights @ self.mean(_TRAIT_SD * NODES[:, None], changes) / shares[:, None]
        return shares, risks.clip(0, 1)

    def shared_fraction(self, icc: float, shares: Array, changes: Sequence[float]) -> float:
        """That at which follow-ups correlate at `icc`, in a mixture of types."""
        baselines, risks = self._by_baseline(np.array(changes))
        weights, risks = np.outer(baselines, shares).ravel(), risks.ravel()
        mean = risks @ weights

        def correlation(fraction: float) -> float:
            by_cluster = Shared(fraction, NODES[:, None]).chance(risks) @ weights
            return float((by_cluster - mean) ** 2 @ NODE_WEIGHTS / (mean * (1 - mean)))

        _check_icc(icc, correlation(_MOST_SHARED))
        if icc < 1e-12:
            return 0.0
        return scipy.optimize.brentq(lambda f: correlation(f) - icc, 0, _MOST_SHARED)

    def draw(self, trait: Array, change: Array, uniform: Pair, shared: Shared | None) -> Pair:
        before = (uniform[0] < self.mean(trait, 0.0)).view(np.int8)
        if shared is None:
            risk = self.mean(trait, change)
        else:
            changes, which = np.unique(change, return_inverse=True)
            risk = shared.chance(self._by_baseline(changes)[1][before, which.reshape(before.shape)])
        return before, (uniform[1] < risk).view(np.int8)

    def hide(self, values: Array, unseen: Array) -> Array:
        return values | (MISSING * unseen.view(np.int8))  # MISSING has every bit set

    def chances(self, trait: Array, change: float, shared: Shared) -> Pair:
        """Of each occasion's higher value. The second has a first axis for the baseline's state."""
        if not shared.fraction:
            return self.mean(trait, 0.0), self.mean(trait, change)[None]
        shares, risks = self._by_baseline(np.array([change]))
        by_state = np.append(risks, shares @ risks)  # 0, 1 or unseen
        return self.mean(trait, 0.0), shared.chance(by_state[:, None, None])

    def values(self, higher: Pair, change: float, shared: Shared) -> Pair:
        return higher[0].view(np.int8), higher[1].view(np.int8)


@dataclass(frozen=True)
class Continuous:
    """Normal outcomes, about 0 at baseline. A change moves the mean."""

    sd: float
    correlation: float
    family: ClassVar[Family] = CONTINUOUS

    def mean(self, trait: Array, change: Array | float) -> Array:
        return self.sd * self.correlation * trait / _TRAIT_SD + change

    def delta_for(self, difference: float, untreated: float) -> float:
        return difference

    def shared_fraction(self, icc: float, shares: Array, changes: Sequence[float]) -> float:
        _check_icc(icc, _MOST_SHARED * self._unexplained)
        return icc / self._unexplained

    @property
    def _unexplained(self) -> float:
        return 1 - self.correlation**2

    def _outcomes(self, trait: Array, change: Array | float, luck: Array) -> Pair:
        noise = self.sd * math.sqrt(self._unexplained) * luck
        return self.sd * trait / _TRAIT_SD, self.mean(trait, change) + noise

    def draw(self, trait: Array, change: Array, uniform: Pair, shared: Shared | None) -> Pair:
        own = scipy.special.ndtri(uniform[1])
        return self._outcomes(trait, change, own if shared is None else shared.with_own(own))

    def hide(self, values: Array, unseen: Array) -> Array:
        return np.where(unseen, np.nan, values)

    def chances(self, trait: Array, change: float, shared: Shared) -> Pair:
        """Limits and variances need only two moments, so a coin stands in for each normal."""
        even = np.full_like(trait, 0.5)
        return even, even[None]

    def values(self, higher: Pair, change: float, shared: Shared) -> Pair:
        trait, own = (np.where(each, 1.0, -1.0) for each in higher)
        return self._outcomes(_TRAIT_SD * trait, change, shared.with_own(own))
