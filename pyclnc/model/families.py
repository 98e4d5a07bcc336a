"""The kinds of outcome. Each is one record: how it is read, its up and down, and its words.

All but the continuous are a pair of numbers with E[up | subject] = exp(t) E[down | subject],
where t is the subject's change. They are the successes and failures of a binomial regression.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..engine.arrays import Array
from ..engine.regression import LeastSquares, Regression

MISSING = -1  # in an array of integers; an array of floats has NaN


def seen(values: Array) -> Array:
    return ~np.isnan(values) if values.dtype.kind == "f" else values >= 0


class Outcomes(NamedTuple):
    """Both occasions, with the sizes that a proportion is out of."""

    before: Array
    after: Array
    size_before: Array
    size_after: Array


def _flips(y: Outcomes) -> tuple[Array, Array]:
    return y.after > y.before, y.after < y.before


def _counts(y: Outcomes) -> tuple[Array, Array]:
    return y.after, y.before


def _steps(y: Outcomes) -> tuple[Array, Array]:
    return np.fmax(y.after - y.before, 0), np.fmax(y.before - y.after, 0)


def _discordant_items(y: Outcomes) -> tuple[Array, Array]:
    """Mantel and Haenszel's two products, with a stratum for each subject."""
    scale = 2.0 / (y.size_before + y.size_after)
    up, down = y.after * (y.size_before - y.before), y.before * (y.size_after - y.after)
    return scale * up, scale * down


@dataclass(frozen=True)
class Family:
    name: str
    reads: Literal["indicator", "count", "category", "number"]
    changes: Callable[[Outcomes], tuple[Array, Array]]  # up and down; unseen pairs are masked
    effect: str  # what exp(delta) is called or, with the identity link, delta itself
    scale: str  # what a change is measured on
    model: str
    mean: str  # what a group's mean outcome is called
    rise: str  # what the absence of an up is the absence of
    fall: str
    described: str  # for a methods section
    bounds: tuple[float, float] = (-math.inf, math.inf)  # of a mean
    contrasts: tuple[str, ...] = ()  # of two means, beyond their difference
    option: str | None = None  # the one that only this family takes
    regression: type[Regression] = Regression

    @property
    def is_ratio(self) -> bool:
        """Whether delta is a logarithm, from a binomial regression."""
        return self.regression is Regression


BINARY = Family(
    "binary",
    reads="indicator",
    changes=_flips,
    effect="odds ratio",
    scale="log odds",
    model="conditional logistic",
    mean="risk",
    rise="rise (0 to 1)",
    fall="fall (1 to 0)",
    described="Conditioning on the sum of a subject's two outcomes removes their own level.",
    bounds=(0, 1),
    contrasts=("ratio", "odds_ratio", "nnt"),
)
_COUNT = Family(
    "count",
    reads="count",
    changes=_counts,
    effect="rate ratio",
    scale="log rate",
    model="conditional logistic",
    mean="rate",
    rise="event after",
    fall="event before",
    described="Conditioning on the sum of a subject's two counts removes their own rate.",
    bounds=(0, math.inf),
    contrasts=("ratio",),
    option="times",
)
_ORDINAL = Family(
    "ordinal",
    reads="category",
    changes=_steps,
    effect="common odds ratio",
    scale="log odds of a higher category",
    model="conditional logistic",
    mean="mean score",
    rise="step up",
    fall="step down",
    described="Every cut-point of the ordered outcome was used, with a common odds ratio "
    "(Baetschmann, Staub & Winkelmann 2015).",
)
_PROPORTION = Family(
    "proportion",
    reads="count",
    changes=_discordant_items,
    effect="odds ratio",
    scale="log odds",
    model="conditional logistic",
    mean="mean proportion",
    rise="success after with a failure before",
    fall="failure after with a success before",
    described="Each subject's two proportions were one stratum of a Mantel-Haenszel odds ratio.",
    bounds=(0, 1),
    contrasts=("ratio", "odds_ratio"),
    option="size",
)
_CONTINUOUS = Family(
    "continuous",
    reads="number",
    changes=_steps,
    effect="mean difference",
    scale="value",
    model="change-score",
    mean="mean",
    rise="rise",
    fall="fall",
    described="The outcome is continuous, so the change was regressed with the identity link.",
    regression=LeastSquares,
)
FAMILIES = {each.name: each for each in (BINARY, _COUNT, _ORDINAL, _PROPORTION, _CONTINUOUS)}
