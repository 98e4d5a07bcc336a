"""Specification tests, from the same stacked sandwich as the standard errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..engine.arrays import Array, cross
from ..engine.sandwich import Block, Sandwich
from .stack import Stack
from .trial import Trial
from .two_step import TwoStep


class ChiSquared(NamedTuple):
    statistic: Array
    df: Array
    p_value: Array


def _omitted_combinations(trial: Trial) -> Array:
    """A basis of what m(v) spans and A(v) does not, as combinations of the columns of m(v).

    Each design has orthonormal columns.
    """
    compliance, effect = trial.compliance[:, :1], trial.effect[:, :1]
    if compliance.shape[-1] == 1:
        return np.zeros((0, 1))
    shared = cross(compliance, effect)[0] / trial.length
    unshared, axes = np.linalg.eigh(np.eye(len(shared)) - shared @ shared.T)
    return axes[:, unshared > 1e-8].T


def _score_test(sandwich: Sandwich, block: Block) -> ChiSquared:
    """Test that a block of scores has mean zero.

    Directions that no pair informs have no variance and take no degree of freedom.
    """
    spread, axes = np.linalg.eigh(np.nan_to_num(sandwich.covariance(block.name)))
    span = sandwich.spans[block.name]
    scale = np.trace(sandwich.meat[:, span, span], axis1=1, axis2=2)
    informed = spread > 1e-9 * scale[:, None]
    along = (sandwich.score[:, None, span] @ axes)[:, 0]
    statistic = (informed * along**2 / np.where(informed, spread, 1.0)).sum(axis=1)
    df = informed.sum(axis=1)
    return ChiSquared(statistic, df, np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), np.nan))


def sandwich_with_omitted_test(stack: Stack) -> tuple[Sandwich, ChiSquared | None]:
    """A stack's sandwich and, in the same pass, the test for covariates missing from A(v)."""
    if isinstance(stack.model, TwoStep) and stack.model.step_one is not None:
        combinations = _omitted_combinations(stack.workspace.trial)
        if len(combinations):
            block = stack.model.omitted_block(combinations)
            sandwich = stack.sandwich(block)
            return sandwich, _score_test(sandwich, block)
    return stack.sandwich(), None


def method_difference(two_step: Stack, kappa: Stack) -> tuple[Array, Array]:
    """Two-step delta less kappa delta, and its standard error from their joint stack."""
    failed = two_step.failed | kappa.failed
    sandwich = Sandwich([*two_step.blocks, *kappa.reported], two_step.workspace.pieces, failed)
    names = two_step.names[-1], kappa.names[-1]
    variance = sandwich.covariance(*names, transform=np.array([[1.0, -1.0]]))[:, 0, 0]
    difference = two_step.estimate()[:, -1] - kappa.estimate()[:, -1]
    return difference, np.sqrt(np.maximum(variance, 0.0))
