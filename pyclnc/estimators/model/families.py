"""The kinds of outcome. Each is one record: how it is read, its up and down, and its words.

All but the continuous are a pair of numbers with E[up | subject] = exp(t) E[down | subject],
where t is the subject's change. They are the successes and failures of a binomial regression.

docs/method.md: "Every kind of outcome".
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..engine.arrays import Array, expit
from ..engine.derivatives import log_ratio, ratio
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
    distance: Array | None = None  # |after - before|, where that was filled in too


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


def _expected_flips(y: Outcomes) -> tuple[Array, Array]:
    return y.after * (1 - y.before), y.before * (1 - y.after)


def _expected_steps(y: Outcomes) -> tuple[Array, Array]:
    """The identity link needs only up less down, and so no distance."""
    rise, distance = y.after - y.before, 0.0 if y.distance is None else y.distance
    return (distance + rise) / 2, (distance - rise) / 2


@dataclass(frozen=True)
class Link:
    """How a group's change follows from its subjects' ups and downs."""

    is_ratio: bool  # a change is a logarithm. Empty cells then need pseudo-observations
    regression: type[Regression]
    totals: tuple[str, str]  # the names of the two that a change needs
    addends: Callable[[Array, Array, Array], tuple[Array, Array]]  # from up, down and complete
    change: Callable[[Array, Array], Array]  # from those totals; NaN where they give none
    moment: Callable[[Array], tuple[Array, Array]]  # their weights in a sum that is 0 at a change
    informative: str  # who tells anything about a change
    reading: str  # of an effect, in a sentence


def _ups_and_downs(up: Array, down: Array, complete: Array) -> tuple[Array, Array]:
    return up, down


def _change_and_pairs(up: Array, down: Array, complete: Array) -> tuple[Array, Array]:
    return up - down, complete


def _logit_moment(change: Array) -> tuple[Array, Array]:
    return expit(-change), -expit(change)


def _identity_moment(mean: Array) -> tuple[Array, Array]:
    norm = 1.0 / np.hypot(1.0, mean)
    return norm, -mean * norm


LOGIT = Link(
    is_ratio=True,
    regression=Regression,
    totals=("up", "down"),
    addends=_ups_and_downs,
    change=log_ratio,
    moment=_logit_moment,
    informative="pairs that changed",
    reading="The ratio is subject-specific: it compares a person with themselves.",
)
IDENTITY = Link(
    is_ratio=False,
    regression=LeastSquares,
    totals=("change", "pairs"),
    addends=_change_and_pairs,
    change=ratio,
    moment=_identity_moment,
    informative="subjects",
    reading="It compares changes from baseline.",
)


@dataclass(frozen=True, kw_only=True)
class Family:
    """An analysis that needs what a record does not declare refuses that family."""

    name: str
    reads: Literal["indicator", "count", "category", "number"]
    changes: Callable[[Outcomes], tuple[Array, Array]]  # up and down; unseen pairs are masked
    # Their expected values, which are linear in an expected follow-up. It is for filling in.
    expected_changes: Callable[[Outcomes], tuple[Array, Array]] | None = None
    link: Link = LOGIT
    bounds: tuple[float, float] = (-math.inf, math.inf)  # of an outcome's level, and so of a mean
    has_ceiling: bool = False  # one who starts at the highest value cannot rise
    contrasts: tuple[str, ...] = ()  # of two means, beyond their difference
    takes: tuple[str, ...] = ()  # the options that other families refuse
    departs_by: Literal["odds", "shift"] | None = None  # in a sensitivity analysis
    effect: str  # what exp(delta) is called or, with the identity link, delta itself
    scale: str  # what a change is measured on
    mean: str  # what a group's mean outcome is called
    difference: str = "difference in means"  # what that of two means is called
    ratio: str = "ratio of means"
    rise: str  # what the absence of an up is the absence of
    fall: str
    described: str  # for a methods section
    model: str = "conditional logistic"

    @property
    def is_ratio(self) -> bool:
        return self.link.is_ratio

    @property
    def counts_events(self) -> bool:
        return self.reads in ("indicator", "count")


BINARY = Family(
    name="binary",
    reads="indicator",
    changes=_flips,
    expected_changes=_expected_flips,
    bounds=(0, 1),
    has_ceiling=True,
    contrasts=("ratio", "odds_ratio", "nnt"),
    departs_by="odds",
    effect="odds ratio",
    scale="log odds",
    mean="risk",
    difference="risk difference",
    ratio="risk ratio",
    rise="rise (0 to 1)",
    fall="fall (1 to 0)",
    described="Conditioning on the sum of a person's two outcomes removes their own level.",
)
_COUNT = Family(
    name="count",
    reads="count",
    changes=_counts,
    expected_changes=_counts,
    bounds=(0, math.inf),
    contrasts=("ratio",),
    takes=("times",),
    departs_by="shift",
    effect="rate ratio",
    scale="log rate",
    mean="rate",
    difference="rate difference",
    ratio="rate ratio",
    rise="event after",
    fall="event before",
    described="Conditioning on the sum of a person's two counts removes their own rate.",
)
_ORDINAL = Family(
    name="ordinal",
    reads="category",
    changes=_steps,
    expected_changes=_expected_steps,
    has_ceiling=True,
    departs_by="shift",
    effect="common odds ratio",
    scale="log odds of a higher category",
    mean="mean score",
    difference="difference in mean scores",
    rise="step up",
    fall="step down",
    described="Every cut-point of the ordered outcome was used, with a common odds ratio "
    "{baetschmann_2015}.",
)
_PROPORTION = Family(
    name="proportion",
    reads="count",
    changes=_discordant_items,
    expected_changes=_discordant_items,
    bounds=(0, 1),
    has_ceiling=True,
    contrasts=("ratio", "odds_ratio"),
    takes=("size",),
    departs_by="shift",
    effect="odds ratio",
    scale="log odds",
    mean="mean proportion",
    difference="difference in mean proportions",
    ratio="ratio of mean proportions",
    rise="success after with a failure before",
    fall="failure after with a success before",
    described="Each person's two proportions were one stratum of a Mantel-Haenszel odds ratio.",
)
CONTINUOUS = Family(
    name="continuous",
    reads="number",
    changes=_steps,
    expected_changes=_expected_steps,
    link=IDENTITY,
    departs_by="shift",
    effect="mean difference",
    scale="value",
    mean="mean",
    rise="rise",
    fall="fall",
    described="The outcome is continuous, so the change was regressed with the identity link.",
    model="change-score",
)
FAMILIES = {each.name: each for each in (BINARY, _COUNT, _ORDINAL, _PROPORTION, CONTINUOUS)}
