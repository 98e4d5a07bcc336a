"""The methods that compare two groups' changes: by arm, by treatment, or by both.

docs/method.md: "Intention to treat, as treated and per protocol".
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .definition import ASSIGNMENT_OPTIONS, Method, Model, Step
from .engine.arrays import CONSTANT, ONE, Array, stack_products
from .engine.sandwich import Block, Scores
from .model.assignment import by_arm_sizes, weighted_scores, weights
from .model.trial import Pairs, Trial
from .model.weighted import WeightedTrial

_NAME = "contrast"


def _build(
    weighted: WeightedTrial, by_arm: bool, included: Callable[[Pairs], Array] | None = None
) -> Model:
    """Regress the change on (1, x), or on (1, z) with weights 1/P(z|v) if p(v) is described."""
    tables, weighs = {}, by_arm and weighted.trial.describes_assignment
    for piece, pairs in weighted.pairs.items():
        weight = weights(piece, pairs.selection) if weighs else ONE
        group = pairs.assigned if by_arm else pairs.received
        design = stack_products([(CONSTANT, ONE), (CONSTANT, group)])
        tables[piece] = pairs.regression(design, weight * included(pairs) if included else weight)
    rows = list(tables.values())
    solution = weighted.solve(rows)

    def scores(piece: Trial) -> Scores:
        selection = weighted.pairs[piece].selection
        values, information = tables[piece].scores(solution.estimate)
        if weighs:
            return weighted_scores(piece, values, {_NAME: -information}, selection)
        return Scores(values, {_NAME: -information}, selection)

    return Model(Step(rows, solution, Block(_NAME, solution.estimate, scores, uses_pseudo=True)))


def _complied(pairs: Pairs) -> Array:
    return pairs.assigned == pairs.received


def _groups(counts: Array, pooled_axis: int | None = None) -> Array:
    """Counts whose two groups stand at (z, x) = (0, 0) and (1, 1)."""
    pooled = counts if pooled_axis is None else counts.sum(axis=pooled_axis, keepdims=True)
    return pooled * np.eye(2)


ITT = Method(
    "itt",
    label="intention to treat",
    title="Intention-to-treat effect: {model} estimator",
    purpose="compares the arms as randomised, and is diluted by non-compliance",
    described="The arms were compared as randomised, in the {model} model for before-after change"
    "{source}.",
    population="Everybody who was randomised.",
    handling="A treatment-policy strategy: it is ignored, and dilutes the effect.",
    build=partial(_build, by_arm=True),
    for_compliers=False,
    options=ASSIGNMENT_OPTIONS,
    within_strata=True,
    terms={
        "intercept": "the change in the control arm",
        "delta": "the extra change in the treatment arm, diluted by those who did not comply",
    },
    cause="being assigned to treatment",
    as_randomised=True,
    groups=partial(_groups, pooled_axis=2),
    grouped_by=("assigned",),
)
AS_TREATED = Method(
    "as_treated",
    label="as treated",
    title="As-treated contrast: {model} estimator",
    purpose="compares the treated with the untreated, and is confounded by who complies",
    described="The treated were compared with the untreated, in the {model} model for before-after "
    "change{source}.",
    population="Everybody, grouped by the treatment that they took.",
    handling="The arm is ignored, so randomisation does not protect this comparison.",
    build=partial(_build, by_arm=False),
    for_compliers=False,
    weigh=by_arm_sizes,
    options=(),
    terms={
        "intercept": "the change in the untreated",
        "delta": "the extra change in the treated, confounded by who chose to be treated",
    },
    cause="being treated",
    groups=partial(_groups, pooled_axis=1),
    grouped_by=("received",),
)
PER_PROTOCOL = Method(
    "per_protocol",
    label="per protocol",
    title="Per-protocol contrast: {model} estimator",
    purpose="leaves out those who did not do as assigned, and is confounded by who complies",
    described="The arms were compared among those who did as assigned, in the {model} model for "
    "before-after change{source}.",
    population="Those who were seen to do as they were assigned.",
    handling="The others are left out, so randomisation does not protect this comparison.",
    build=partial(_build, by_arm=True, included=_complied),
    for_compliers=False,
    options=ASSIGNMENT_OPTIONS,
    within_strata=True,
    terms={
        "intercept": "the change in untreated controls",
        "delta": "the extra change in the treatment arm's treated, confounded by who complied",
    },
    cause="being treated, among those who did as assigned",
    as_assigned_only=True,
    groups=_groups,
)
