"""The checks that every fit gets, as numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import ONE, Array, cross
from ..engine.sandwich import EVERYONE, Sandwich
from ..engine.solver import CONVERGED, LIMITING
from ..methods.balanced import baseline_width, intercept_width
from ..methods.definition import WeightedTrial
from ..methods.delta import contrast
from ..model import assignment, compliers
from ..model.trial import Trial, whole_clusters_assigned
from . import unlike_arms
from .equations import Equations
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
    smoothed_alone: Array | None  # the projection on other directions that only smoothing fixes
    baseline_imbalance: ChiSquared | None
    adjust_imbalance: ChiSquared | None
    allocation_score: float  # z of the arms' sizes against a p_assigned that the method trusts
    cluster_level_columns: float  # of the model for the arm, if whole clusters were assigned
    certain_of_arm: int  # subjects whose arm a limiting assignment model predicts perfectly
    unlike_arms: Mapping[tuple[str, str], float]  # p-values, by option and occasion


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
    imbalance = _imbalance(weighted, sandwich) if method.balances else (None, None)
    shift, left_open = _without_smoothing(equations)
    return Screening(
        empty=weighted.empty[0],
        omitted=omitted,
        support=support(weighted) if method.for_compliers else None,
        clusters=_clusters_by_arm(weighted.trial),
        typical_error=_typical_error(equations, sandwich),
        smoothed=None if smoothing is None else smoothing.totals[0],
        smoothing_shift=shift,
        smoothed_alone=left_open,
        baseline_imbalance=imbalance[0],
        adjust_imbalance=imbalance[1],
        allocation_score=allocation_score(weighted),
        cluster_level_columns=_cluster_level_columns(weighted),
        certain_of_arm=_certain_of_arm(weighted) if method.balances else 0,
        unlike_arms=unlike_arms.p_values(weighted) if method.for_compliers else {},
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


def _without_smoothing(equations: Equations) -> tuple[float, Array | None]:
    """What smoothing did to delta, and the directions that would be left open without it."""
    smoothing, mean_effect = equations.model.smoothing, equations.mean_effect
    if smoothing is None or mean_effect is None or equations.failed[0]:
        return 0.0, None
    if not equations.weighted.trial.has_modifiers:  # each type's log odds is that of its totals
        totals = smoothing.totals[0, [True, True, *equations.weighted.types]]
        if not (totals > 0).all():
            return math.inf, None
        treated, untreated = np.log(totals[:2, 0] / totals[:2, 1])
        return float(mean_effect.block.estimate[0, 0] - treated + untreated), None
    plain, row = smoothing.unsmoothed(), mean_effect.contrast[0]
    left_open = (np.zeros_like(plain.curvature) + plain.redundant)[0]
    if plain.status[0] != CONVERGED or np.abs(row @ left_open).max() > 1e-8:
        return math.inf, None
    shift = row @ (equations.model.change.solution.estimate - plain.estimate)[0]
    return float(shift), left_open if left_open.any() else None


def _imbalance(weighted: WeightedTrial, sandwich: Sandwich) -> tuple[ChiSquared, ChiSquared | None]:
    """Wald tests that W's terms for the baseline outcome are 0, and that those for adjust= are."""
    solution, trial = weighted.assignment.solution, weighted.trial
    assert solution is not None
    size = solution.estimate.shape[1]
    terms = np.eye(size) - solution.pinning[0] / solution.total_weight[0]  # the finite part
    values = solution.estimate @ terms.T
    covariance = sandwich.covariance(assignment.NAME, transform=terms)

    def test(span: slice) -> ChiSquared:
        return chi_squared(values[:, span], covariance[:, span, span], 1 / trial.subjects)

    adjusted = len(trial.adjust) - intercept_width(trial.adjust)
    return test(slice(1, 1 + baseline_width(trial))), test(
        slice(-adjusted, None)
    ) if adjusted else None


def allocation_score(weighted: WeightedTrial) -> float:
    """It errs towards 0: it takes p at its mean, and each cluster as assigned whole."""
    trial, method = weighted.trial, weighted.method
    if trial.p_assigned is None or method.balances or "p_assigned" not in method.options:
        return 0.0
    arms = trial.total(np.stack([~trial.assigned, trial.assigned]))[:, 0]
    p = float(trial.total(trial.p_assigned)[0] / arms.sum())
    squares = arms.sum() if trial.weight is ONE else trial.total(trial.weight)[0]
    if trial.cluster is not None:
        squares = float(
            (trial.sum_by(trial.cluster, trial.cluster.max() + 1, trial.mass) ** 2).sum()
        )
    return float((arms[1] - p * arms.sum()) / math.sqrt(p * (1 - p) * squares))


def _cluster_level_columns(weighted: WeightedTrial) -> float:
    """Each covariate column counts by the share of its variance that lies between clusters."""
    trial, columns = weighted.trial, 0.0
    if trial.cluster is None or not whole_clusters_assigned(trial.cluster, trial.assigned):
        return columns
    count = int(trial.cluster.max()) + 1
    sizes = trial.sum_by(trial.cluster, count, trial.mass)
    for design in (trial.assignment, trial.adjust)[: 1 + weighted.method.balances]:
        for column in design[intercept_width(design) :]:
            centred = column - trial.mean(column)
            sums = trial.sum_by(trial.cluster, count, centred * trial.mass)
            columns += float((sums**2 / sizes).sum() / trial.total(centred**2)[0])
    return columns


def _certain_of_arm(weighted: WeightedTrial) -> int:
    solution = weighted.assignment.solution
    if solution is None or solution.status[0] != LIMITING:
        return 0
    certain = 0.0
    for piece in weighted.observed:
        p = weighted.assignment.probability(piece, EVERYONE)
        certain += float((piece.freq * (p * (1 - p) < 1e-7)).sum())
    return round(certain)
