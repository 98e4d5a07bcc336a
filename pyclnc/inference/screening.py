"""The checks that every fit gets, as numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Array, cross
from ..engine.sandwich import EVERYONE, Sandwich
from ..engine.solver import CONVERGED, LIMITING
from ..estimators import assignment, compliers
from ..estimators.balanced import baseline_width
from ..estimators.delta import contrast
from ..estimators.equations import Equations
from ..estimators.method import WeightedTrial
from ..estimators.trial import Trial
from .wald import ChiSquared, chi_squared

FEW_PAIRS = 5


@dataclass(frozen=True, eq=False)
class Support:
    """How much the compliers tell."""

    effective_pairs: Array  # treated, untreated
    total_scores: Array  # z of m1..m4, if any is negative


@dataclass(frozen=True, eq=False)
class Screening:
    empty: Array  # by (arm, treatment, up or down), the cells that the rule of thumb filled
    omitted: Mapping[str, ChiSquared]
    support: Support | None
    clusters: tuple[int, int] | None  # in the control arm and in the treatment arm
    typical_error: float  # the root mean square, over subjects, of delta(v)'s standard error
    smoothed: Array | None  # the totals by (type, up or down), before smoothing
    smoothing_shift: float  # what that did to delta; infinite if there is none without it
    baseline_imbalance: ChiSquared | None
    certain_of_arm: int  # subjects whose arm a limiting assignment model predicts perfectly


def support(weighted: WeightedTrial) -> Support:
    effective, any_negative = compliers.pair_support(weighted)
    scores = np.zeros(4)
    if any_negative[0]:
        totals, covariance = compliers.complier_totals(weighted)
        scores = totals[0] / np.sqrt(covariance[0].diagonal())
    return Support(effective[0], scores)


def screen(
    equations: Equations, sandwich: Sandwich, omitted: Mapping[str, ChiSquared]
) -> Screening:
    weighted, smoothing = equations.weighted, equations.model.smoothing
    method = weighted.method
    return Screening(
        empty=weighted.empty[0],
        omitted=omitted,
        support=support(weighted) if method.for_compliers else None,
        clusters=_clusters_by_arm(weighted.trial),
        typical_error=_typical_error(equations, sandwich),
        smoothed=None if smoothing is None else smoothing.totals[0],
        smoothing_shift=_smoothing_shift(equations),
        baseline_imbalance=_baseline_imbalance(weighted, sandwich) if method.balances else None,
        certain_of_arm=_certain_of_arm(weighted) if method.balances else 0,
    )


def _clusters_by_arm(trial: Trial) -> tuple[int, int] | None:
    if trial.cluster is None:
        return None
    cell = 2 * trial.cluster[0] + trial.assigned[0]
    sizes = np.bincount(cell, minlength=2 * trial.cluster.max() + 2).reshape(-1, 2)
    control, treatment = np.count_nonzero(sizes, axis=0)
    return int(control), int(treatment)


def _typical_error(equations: Equations, sandwich: Sandwich) -> float:
    """The mean can hide a level of a modifier in which the root is nearly infinite."""
    weighted = equations.weighted
    bounded = equations.model.smoothing is not None and not weighted.trial.has_modifiers
    subtracts = weighted.method.subtracts and weighted.trial.family.is_ratio
    if equations.failed[0] or bounded or not subtracts:
        return 0.0
    covariance = sandwich.covariance(equations.model.change.block.name)[0]
    total = 0.0
    for piece in weighted.observed:
        design = contrast(equations.spans, piece.effect, piece.differential)
        mass = piece.mass if design.shape[-1] > 1 else piece.total(np.ones((1, 1)))
        total += float((cross(design * mass, design)[0] * covariance).sum())
    return math.sqrt(max(total, 0.0) / weighted.trial.subjects[0])


def _smoothing_shift(equations: Equations) -> float:
    smoothing, mean_effect = equations.model.smoothing, equations.mean_effect
    if smoothing is None or mean_effect is None or equations.failed[0]:
        return 0.0
    plain = smoothing.unsmoothed()
    if plain.status[0] != CONVERGED:
        return math.inf
    return float(
        mean_effect.contrast[0] @ (equations.model.change.solution.estimate - plain.estimate)[0]
    )


def _baseline_imbalance(weighted: WeightedTrial, sandwich: Sandwich) -> ChiSquared:
    """A Wald test that the baseline outcome's terms in W are 0."""
    solution = weighted.assignment.solution
    assert solution is not None
    terms = np.eye(solution.estimate.shape[1])[1 : 1 + baseline_width(weighted.trial)]
    terms = terms - terms @ (solution.pinning[0] / solution.total_weight[0])  # the finite part
    covariance = sandwich.covariance(assignment.NAME, transform=terms)
    return chi_squared(solution.estimate @ terms.T, covariance, 1 / weighted.trial.subjects)


def _certain_of_arm(weighted: WeightedTrial) -> int:
    solution = weighted.assignment.solution
    if solution is None or solution.status[0] != LIMITING:
        return 0
    certain = 0.0
    for piece in weighted.observed:
        p = weighted.assignment.probability(piece, EVERYONE)
        certain += float((piece.freq * (p * (1 - p) < 1e-7)).sum())
    return round(certain)
