"""Step one: who is a complier, given the covariates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Array, Selection, cross, expit, predictor, softplus, stack_products
from ..engine.sandwich import Block, Part
from ..engine.solver import RIDGE, UNBOUNDED, maximise
from .binomial import BinomialRows
from .trial import Trial, Types
from .workspace import Workspace

NAME = "compliance"


@dataclass(frozen=True, eq=False)
class ThreeTypeRows:
    """The likelihood of x given z when never : complier : always = 1 : exp(m'eta) : exp(m'zeta).

    It is a binomial regression whose logit is log(exp(m'eta) + exp(m'zeta)) in the
    treatment arm and m'zeta - log(1 + exp(m'eta)) in the control arm.
    """

    covariates: Array
    assigned: Array
    received: Array
    weight: Array

    def _linearise(self, coefficients: Array) -> tuple[Array, Array, Array, Array]:
        """The logit, its gradient, and the sign-carrying size and direction of its curvature."""
        size, arm = len(self.covariates), self.assigned
        eta = predictor(coefficients[:, :size], self.covariates)
        zeta = predictor(coefficients[:, size:], self.covariates)
        odds = eta - arm * zeta  # of a complier, among those who did as assigned
        share, sign = expit(odds), 2.0 * arm - 1.0
        logit = zeta + sign * softplus(odds)
        gradient = stack_products(
            [(self.covariates, sign * share), (self.covariates, 1.0 - arm * share)]
        )
        bend = stack_products(
            [(self.covariates, np.ones(arm.shape)), (self.covariates, -1.0 * arm)]
        )
        return logit, gradient, sign * share * (1.0 - share), bend

    def logit(self, coefficients: Array) -> Array:
        return self._linearise(coefficients)[0]

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each subject's score, and the observed information."""
        logit, gradient, curvature, bend = self._linearise(coefficients)
        fitted = expit(logit)
        residual = self.weight * (self.received - fitted)
        information = cross(gradient * (self.weight * fitted * (1.0 - fitted)), gradient)
        information -= cross(bend * (residual * curvature), bend)
        return gradient * residual, information

    def log_likelihood(self, coefficients: Array) -> Array:
        logit = self.logit(coefficients)
        return (self.weight * (self.received * logit - softplus(logit))).sum(axis=-1)

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        scores, information = self.scores(coefficients)
        return scores.sum(axis=-1).T, information

    def gram(self) -> Array:
        by_arm = stack_products(
            [(self.covariates, ~self.assigned), (self.covariates, self.assigned)]
        )
        return cross(by_arm * self.weight, by_arm)

    def total_weight(self) -> Array:
        return self.weight.sum(axis=-1)


class StepOne:
    """With one kind of non-complier, a logistic regression in the arm that reveals it."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._tables = [self._table(piece) for piece in workspace.observed]
        identity = np.eye(len(workspace.trial.compliance))
        # Maps from the coefficients to the log odds of complier against never-taker
        # ("beta") and of always-taker against complier ("gamma").
        if all(workspace.types):
            self.odds = {
                "beta": np.hstack([identity, 0 * identity]),
                "gamma": np.hstack([-identity, identity]),
            }
        else:
            self.odds = {"beta": identity} if workspace.types.never else {"gamma": -identity}
        size = len(identity) * len(self.odds)
        start = np.zeros((workspace.trial.replicates, size))
        self.rows = [rows for _, rows in self._tables]
        self.solution = maximise(self.rows, start)

    @property
    def block(self) -> Block:
        solution = self.solution
        # In a limiting fit the flat directions affect no fitted value, but H must be invertible.
        ridge = RIDGE * solution.total_weight * (solution.status == UNBOUNDED)
        slopes = {NAME: -ridge[:, None, None] * np.eye(solution.estimate.shape[1])}
        return Block(NAME, solution.estimate, self._parts, slopes)

    def _table(self, piece: Trial) -> tuple[Selection, BinomialRows | ThreeTypeRows]:
        types, assignment = self._workspace.types, self._workspace.assignment
        if all(types):
            weight = piece.mass * assignment.weights(piece, Selection())
            rows = ThreeTypeRows(piece.compliance, piece.assigned, piece.received, weight)
            return Selection(), rows
        arm = Selection(piece.assigned if types.never else ~piece.assigned)
        p = assignment.probability(piece, arm)
        weight = arm.weigh(piece.mass) / (p if types.never else 1.0 - p)
        successes = weight * arm.take(piece.received == piece.assigned)
        trials = np.broadcast_to(weight, successes.shape)
        return arm, BinomialRows(arm.take(piece.compliance), successes, trials)

    def _parts(self, number: int) -> Iterator[Part]:
        if number >= len(self._tables):
            return
        selection, rows = self._tables[number]
        scores, information = rows.scores(self.solution.estimate)
        piece = self._workspace.observed[number]
        slopes = self._workspace.assignment.slopes(piece, selection, scores)
        yield Part(selection, scores, {NAME: -information, **slopes})


def uptake(trial: Trial, types: Types, coefficients: Array) -> Array:
    """The fitted probability that each subject takes the treatment, given their arm."""
    if all(types):
        rows = ThreeTypeRows(trial.compliance, trial.assigned, trial.received, trial.mass)
        return expit(rows.logit(coefficients))
    complier = expit(predictor(coefficients, trial.compliance))
    return complier * trial.assigned if types.never else 1.0 - complier * ~trial.assigned
