"""Step one of the two-step method: who is a complier, given the covariates.

docs/method.md: "Two-step".
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .definition import Step
from .engine.arrays import (
    EVERYONE,
    Array,
    Selection,
    cross_itself,
    expit,
    predictor,
    softplus,
    stack_products,
)
from .engine.regression import Regression
from .engine.sandwich import Block, Scores
from .engine.solver import maximise
from .model.assignment import weighted_scores, weights
from .model.trial import Trial
from .model.types import NonCompliers
from .model.weighted import WeightedTrial

NAME = "compliance"


@dataclass(frozen=True, eq=False)
class ThreeTypes:
    """The likelihood of x given z when never : complier : always = 1 : exp(m'eta) : exp(m'zeta).

    It is a binomial regression whose logit is log(exp(m'eta) + exp(m'zeta)) in the
    treatment arm and m'zeta - log(1 + exp(m'eta)) in the control arm. It is not concave, and
    is flat wherever a type is rare, whether or not the data want it so.
    """

    covariates: Array
    assigned: Array
    received: Array
    weight: Array

    quadratic: ClassVar[bool] = False
    has_plateaus: ClassVar[bool] = True

    def _log_odds(self, coefficients: Array) -> tuple[Array, Array]:
        eta, zeta = np.split(coefficients, 2, axis=1)
        return predictor(eta, self.covariates), predictor(zeta, self.covariates)

    def _logits(self, coefficients: Array) -> tuple[Array, Array]:
        """Of being treated; and of being a complier, among those who did as assigned."""
        eta, zeta = self._log_odds(coefficients)
        odds = eta - self.assigned * zeta
        return zeta + (2.0 * self.assigned - 1.0) * softplus(odds), odds

    def logit(self, coefficients: Array) -> Array:
        return self._logits(coefficients)[0]

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each subject's score, and the observed information."""
        m, arm = self.covariates, self.assigned
        fitted, share = map(expit, self._logits(coefficients))
        signed = (2.0 * arm - 1.0) * share
        gradient = stack_products([(m, signed), (m, 1.0 - arm * share)])
        bend = stack_products([(m, np.ones(arm.shape)), (m, -1.0 * arm)])
        residual = self.weight * (self.received - fitted)
        information = cross_itself(gradient, self.weight * fitted * (1.0 - fitted))
        information -= cross_itself(bend, residual * signed * (1.0 - share))
        return gradient * residual, information

    def log_likelihood(self, coefficients: Array) -> Array:
        logit = self.logit(coefficients)
        return (self.weight * (self.received * logit - softplus(logit))).sum(axis=-1)

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        scores, information = self.scores(coefficients)
        return scores.sum(axis=-1).T, information

    def overreach(self, point: Array, step: Array) -> Array:
        """No subject's log odds may leap, or they could land on a plateau and be lost there."""
        (eta, zeta), (eta_step, zeta_step) = self._log_odds(point), self._log_odds(step)
        moves = (eta, eta_step), (zeta, zeta_step), (eta - zeta, eta_step - zeta_step)
        return np.max([(abs(by) / (2.0 + abs(at) / 2)).max(axis=-1) for at, by in moves], axis=0)

    def gram(self) -> Array:
        m = self.covariates
        by_arm = stack_products([(m, ~self.assigned), (m, self.assigned)])
        return cross_itself(by_arm, self.weight)

    def total_weight(self) -> Array:
        return self.weight.sum(axis=-1)


def _table(weighted: WeightedTrial, piece: Trial) -> tuple[Selection, Regression | ThreeTypes]:
    """With one kind of non-complier, a logistic regression in the arm that reveals it."""
    noncompliers = weighted.noncompliers
    if all(noncompliers):
        weight = piece.uptake_mass * weights(piece)
        return EVERYONE, ThreeTypes(piece.compliance, piece.assigned, piece.received, weight)
    arm = Selection(piece.assigned if noncompliers.never else ~piece.assigned)
    p = arm.take(piece.chance)
    weight = arm.weigh(piece.uptake_mass) / (p if noncompliers.never else 1.0 - p)
    successes = weight * arm.take(piece.received == piece.assigned)
    trials = np.broadcast_to(weight, successes.shape)
    return arm, Regression(arm.take(piece.compliance), successes, trials)


def solve(weighted: WeightedTrial) -> Step:
    tables = {piece: _table(weighted, piece) for piece in weighted.observed}
    rows = [rows for _, rows in tables.values()]
    size = len(weighted.trial.compliance) * sum(weighted.noncompliers)
    solution = maximise(rows, np.zeros((weighted.trial.replicates, size)))

    def scores(piece: Trial) -> Scores:
        selection, rows = tables[piece]
        values, information = rows.scores(solution.estimate)
        return weighted_scores(piece, values, {NAME: -information}, selection)

    return Step(rows, solution, Block(NAME, solution.estimate, scores, {NAME: -solution.pinning}))


def odds_maps(noncompliers: NonCompliers, width: int) -> dict[str, Array]:
    """Maps from step one's coefficients to those of two log odds.

    "beta" has a complier against a never-taker, and "gamma" an always-taker against a complier.
    """
    identity = np.eye(width)
    if all(noncompliers):
        return {
            "beta": np.hstack([identity, 0 * identity]),
            "gamma": np.hstack([-identity, identity]),
        }
    return (
        {"beta": identity}
        if noncompliers.never
        else {"gamma": -identity}
        if noncompliers.always
        else {}
    )


def uptake(trial: Trial, noncompliers: NonCompliers, coefficients: Array) -> Array:
    """The fitted probability that each subject takes the treatment, given their arm."""
    if all(noncompliers):
        rows = ThreeTypes(trial.compliance, trial.assigned, trial.received, trial.mass)
        return expit(rows.logit(coefficients))
    complier = expit(predictor(coefficients, trial.compliance))
    return complier * trial.assigned if noncompliers.never else 1.0 - complier * ~trial.assigned
