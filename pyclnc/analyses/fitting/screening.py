"""The checks that every fit gets, as numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...estimators.balanced import intercept_width
from ...estimators.definition import Method
from ...estimators.delta import contrast
from ...estimators.engine.arrays import ONE, Array, cross_itself
from ...estimators.engine.sandwich import Sandwich
from ...estimators.engine.solver import CONVERGED, LIMITING
from ...estimators.model import assignment, compliers
from ...estimators.model.assignment import baseline_width
from ...estimators.model.totals import Totals, of_single_trial
from ...estimators.model.trial import Trial, whole_clusters_assigned
from ...estimators.model.types import Type
from ...estimators.model.weighted import WeightedTrial
from . import unlike_arms
from .equations import Equations
from .wald import ChiSquared, Test, chi_squared

FEW_PAIRS = 5
FEW_CLUSTERS = 30  # of equal size, in either arm
CLUSTERS_PER_COLUMN = 20


@dataclass(frozen=True, eq=False)
class Support:
    """How much the compliers tell."""

    effective_pairs: Array  # treated, untreated
    total_scores: Array  # z of m1..m4, if any is negative


@dataclass(frozen=True, eq=False)
class Screening:
    empty: Array  # by (arm, treatment, up or down), the cells that the rule of thumb filled
    omitted: Mapping[str, Test]
    support: Support | None
    clusters: tuple[int, int] | None  # in the control arm and in the treatment arm
    effective_clusters: float  # as many equal ones, in the arm that has fewer
    typical_error: float  # the root mean square, over subjects, of delta(v)'s standard error
    smoothed: Mapping[Type, Array] | None  # the totals of up and down, before smoothing
    smoothing_shift: float  # what that did to delta; infinite if there is none without it
    smoothed_alone: Array | None  # the projection on other directions that only smoothing fixes
    baseline_imbalance: Test | None
    adjust_imbalance: Test | None
    allocation_score: float  # z of the arms' sizes against a p_assigned that the method trusts
    cluster_level_columns: float  # of the model for the arm, if whole clusters were assigned
    certain_of_arm: int  # subjects whose arm a limiting assignment model predicts perfectly
    unlike_arms: Mapping[tuple[str, str], float]  # p-values, by option and occasion

    @property
    def has_few_clusters(self) -> bool:
        """Too few for the sandwich, in an arm or for the model for the arm."""
        return self.clusters is not None and (
            round(self.effective_clusters) < FEW_CLUSTERS
            or round(self.cluster_level_columns) * CLUSTERS_PER_COLUMN > sum(self.clusters)
        )


def support(weighted: WeightedTrial, totals: Totals | None) -> Support:
    effective, any_negative = compliers.pair_support(weighted)
    scores = np.zeros(4)
    if any_negative[0]:
        values, covariance = compliers.complier_totals(totals or of_single_trial(weighted))
        scores = values / np.sqrt(covariance.diagonal())
    return Support(effective[0], scores)


def screen(
    equations: Equations, sandwich: Sandwich, omitted: Mapping[str, ChiSquared]
) -> Screening:
    weighted, smoothing = equations.weighted, equations.model.smoothing
    method, totals = equations.method, equations.model.totals
    of_baseline, of_adjust = _imbalance(weighted, sandwich) if method.balances else (None, None)
    shift, left_open = _without_smoothing(equations)
    clusters, effective = _clusters_by_arm(weighted.trial)
    return Screening(
        empty=weighted.empty[0],
        omitted={name: test.single() for name, test in omitted.items()},
        support=support(weighted, totals and totals.single())
        if method.for_compliers and weighted.trial.has_baseline
        else None,
        clusters=clusters,
        effective_clusters=effective,
        typical_error=_typical_error(equations, sandwich),
        smoothed=smoothing and {kind: pair[:, 0] for kind, pair in smoothing.totals.items()},
        smoothing_shift=shift,
        smoothed_alone=left_open,
        baseline_imbalance=of_baseline,
        adjust_imbalance=of_adjust,
        allocation_score=allocation_score(weighted.trial, method),
        cluster_level_columns=_cluster_level_columns(weighted.trial, method),
        certain_of_arm=_certain_of_arm(weighted) if method.balances else 0,
        unlike_arms=unlike_arms.p_values(weighted, balanced=method.balances)
        if method.for_compliers
        else {},
    )


def _clusters_by_arm(trial: Trial) -> tuple[tuple[int, int] | None, float]:
    """Their numbers, and the lesser of Kish's effective numbers."""
    if trial.cluster is None:
        return None, math.inf
    sizes = trial.sum_by(2 * trial.cluster + trial.assigned, 2 * trial.clusters, trial.freq)
    sizes = sizes.reshape(-1, 2).astype(float)
    control, treatment = np.count_nonzero(sizes, axis=0).tolist()
    return (control, treatment), float((sizes.sum(axis=0) ** 2 / (sizes**2).sum(axis=0)).min())


def _typical_error(equations: Equations, sandwich: Sandwich) -> float:
    """The mean can hide a level of a modifier in which the root is nearly infinite."""
    weighted = equations.weighted
    bounded = equations.model.smoothing is not None and not weighted.trial.has_modifiers
    subtracts = equations.method.subtracts and weighted.trial.family.is_ratio
    if equations.failed[0] or bounded or not subtracts:
        return 0.0
    covariance = sandwich.covariance(equations.model.change.block.name, within_strata=False)[0]
    total = 0.0
    for piece in weighted.observed:
        design = contrast(equations.spans, piece.effect, piece.differential)
        mass = piece.mass if design.shape[-1] > 1 else piece.total(np.ones((1, 1)))
        total += float((cross_itself(design, mass)[0] * covariance).sum())
    return math.sqrt(max(total, 0.0) / weighted.trial.subjects[0])


def _without_smoothing(equations: Equations) -> tuple[float, Array | None]:
    """What smoothing did to delta, and the directions that would be left open without it."""
    smoothing, mean_effect = equations.model.smoothing, equations.mean_effect
    if smoothing is None or mean_effect is None or equations.failed[0]:
        return 0.0, None
    plain, row = smoothing.unsmoothed(), mean_effect.contrast[0]
    left_open = (np.zeros_like(plain.curvature) + plain.redundant)[0]
    if plain.status[0] != CONVERGED or np.abs(row @ left_open).max() > 1e-8:
        return math.inf, None
    shift = row @ (equations.model.change.solution.estimate - plain.estimate)[0]
    return float(shift), left_open if left_open.any() else None


def _imbalance(weighted: WeightedTrial, sandwich: Sandwich) -> tuple[Test | None, Test | None]:
    """Wald tests that W's terms for the baseline outcome are 0, and that those for adjust= are."""
    solution, trial = weighted.assignment.solution, weighted.trial
    assert solution is not None
    size = solution.estimate.shape[1]
    terms = np.eye(size) - solution.pinning[0] / solution.total_weight[0]  # the finite part
    values = solution.estimate @ terms.T
    covariance = sandwich.covariance(assignment.NAME, transform=terms, within_strata=False)

    def test(span: slice) -> Test:
        return chi_squared(values[:, span], covariance[:, span, span], 1 / trial.subjects).single()

    adjusted = len(trial.adjust) - intercept_width(trial.adjust)
    of_adjust = test(slice(-adjusted, None)) if adjusted else None
    of_baseline = test(slice(1, 1 + baseline_width(trial))) if trial.has_baseline else None
    return of_baseline, of_adjust


def allocation_score(trial: Trial, method: Method) -> float:
    """It errs towards 0: it takes p at its mean, and each cluster as assigned whole."""
    trusts = method.has_delta and not method.balances and "p_assigned" in method.options
    if trial.p_assigned is None or not trusts:
        return 0.0
    everyone, treatment = trial.total(ONE).item(), trial.total(trial.assigned).item()
    p = trial.total(trial.p_assigned).item() / everyone
    squares = everyone if trial.weight is ONE else trial.total(trial.weight)[0]
    if trial.cluster is not None:
        squares = float((trial.sum_by(trial.cluster, trial.clusters, trial.mass) ** 2).sum())
    return float((treatment - p * everyone) / math.sqrt(p * (1 - p) * squares))


def _cluster_level_columns(trial: Trial, method: Method) -> float:
    """Each covariate column counts by the share of its variance that lies between clusters."""
    columns, count = 0.0, trial.clusters
    if trial.cluster is None or not whole_clusters_assigned(trial.cluster, trial.assigned):
        return columns
    sizes = trial.sum_by(trial.cluster, count, trial.mass)
    for design in (getattr(trial, n) for n in ("assignment", "adjust") if n in method.options):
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
        p = piece.chance
        certain += float((piece.freq * (p * (1 - p) < 1e-7)).sum())
    return round(certain)
