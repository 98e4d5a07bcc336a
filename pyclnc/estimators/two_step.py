"""Step two of Bartolucci's estimator: the corrected conditional likelihood.

docs/method.md: "Two-step".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import step_one
from .definition import ASSIGNMENT_OPTIONS, MODIFIER_OPTIONS, Method, Model, Step
from .engine.arrays import ONE, Array, cross, expit, predictor, stack_products
from .engine.regression import Regression
from .engine.sandwich import Block, Scores
from .engine.solver import Solution
from .model.trial import Pairs, Trial
from .model.weighted import WeightedTrial

_NAME = "two_step"


class _Table(NamedTuple):
    pairs: Pairs
    rows: Regression
    covariates: Array  # m(v)
    shares: dict[str, Array]  # h_c and h_a, by parameter; 0 where the type is known


def _log_odds(first: Solution, odds: Array, covariates: Array, *, pseudo: bool) -> Array:
    logit = predictor(first.estimate @ odds.T, covariates)
    if pseudo and np.any(infinite := first.infinite):
        # At the mean of the design a limiting fit has gone only part of its way.
        drift = predictor((first.estimate[:, None] @ infinite)[:, 0] @ odds.T, covariates)
        return np.where(np.abs(drift) > 1e-3, np.sign(drift) * 1e3, logit)
    return logit


class _StepTwo:
    """Regresses the change on [(1-x) A, x A, (1-x) h_c B, x h_a B]."""

    def __init__(self, weighted: WeightedTrial, first: Step | None) -> None:
        self._spans = weighted.spans
        self._odds = step_one.odds_maps(weighted.noncompliers, len(weighted.trial.compliance))
        self._tables = {
            p: self._table(weighted, first, pairs) for p, pairs in weighted.pairs.items()
        }
        self.rows = [table.rows for table in self._tables.values()]
        self.solution = weighted.solve(self.rows)
        self._latest: tuple[_Table, tuple[Array, Array, dict[str, Array]]] | None = None

    def _table(self, weighted: WeightedTrial, first: Step | None, pairs: Pairs) -> _Table:
        covariates = pairs.selection.keep(pairs.piece.compliance)
        assigned, received = pairs.assigned, pairs.received
        shares = {}
        if first is not None:
            for name, odds in self._odds.items():
                mixed = ~(assigned | received) if name == "beta" else assigned & received
                logit = _log_odds(first.solution, odds, covariates, pseudo=pairs.piece.pseudo)
                shares[name] = expit(logit) * mixed
        always = shares["gamma"] + (received & ~assigned) if "gamma" in shares else ONE
        factors = weighted.change_factors(pairs, shares.get("beta", ONE), always)
        return _Table(pairs, pairs.regression(stack_products(factors)), covariates, shares)

    def scores(self, piece: Trial) -> Scores:
        table = self._tables[piece]
        return self._scores(table, table.rows.design, own=True)

    def _at_solution(self, table: _Table) -> tuple[Array, Array, dict[str, Array]]:
        """Residuals, variances and the shares' gradients, kept for the piece in hand."""
        if self._latest is None or self._latest[0] is not table:
            slopes = {name: table.covariates * (h * (1.0 - h)) for name, h in table.shares.items()}
            self._latest = table, (*table.rows.residuals(self.solution.estimate), slopes)
        return self._latest[1]

    def _scores(self, table: _Table, columns: Array, *, own: bool) -> Scores:
        """The scores `columns * residual` and their derivatives along both steps.

        Step one moves the predictor of every row and, if the columns are step two's `own`, the
        columns of beta and gamma as well.
        """
        theta = self.solution.estimate
        residual, variance, share_slopes = self._at_solution(table)
        weighted = columns * variance
        slopes = {_NAME: -cross(weighted, table.rows.design)}
        differential = table.pairs.selection.take(table.pairs.piece.differential)
        for name, share_slope in share_slopes.items():
            span = self._spans[name]
            slope = -cross(weighted, share_slope * predictor(theta[:, span], differential))
            if own:
                slope[:, span] += cross(differential * residual, share_slope)
            slopes[step_one.NAME] = slopes.get(step_one.NAME, 0.0) + slope @ self._odds[name]
        return Scores(columns * residual, slopes, table.pairs.selection)

    def omitted(self, name: str, size: int, values: Callable[[Pairs], Array]) -> Block:
        """The scores for adding columns to A(v), at coefficients of 0.

        Their sum is what a score test needs, so the block is its own derivative.
        """

        def scores(piece: Trial) -> Scores:
            table = self._tables[piece]
            extra, received = values(table.pairs), table.pairs.received
            columns = stack_products([(extra, ~received), (extra, received)])
            return self._scores(table, columns, own=False)

        zeros = np.zeros((len(self.solution.estimate), 2 * size))
        return Block(name, zeros, scores, {name: -np.eye(2 * size)}, uses_pseudo=True)


def _build(weighted: WeightedTrial) -> Model:
    first = step_one.solve(weighted) if any(weighted.noncompliers) else None
    second = _StepTwo(weighted, first)
    block = Block(_NAME, second.solution.estimate, second.scores, uses_pseudo=True)
    return Model(Step(second.rows, second.solution, block), first, second.omitted)


TWO_STEP = Method(
    _NAME,
    label="two-step",
    title="Complier effect: two-step {model} estimator",
    purpose="estimates the effect on compliers by Bartolucci's approximation",
    described="The effect on compliers was estimated by the two-step {model} estimator"
    "{source}. It models compliance, and then corrects the before-after change for it.",
    build=_build,
    options=("compliance", *MODIFIER_OPTIONS, *ASSIGNMENT_OPTIONS),
)
