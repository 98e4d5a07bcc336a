"""Step two of Bartolucci's estimator: the corrected conditional likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..engine.arrays import ONE, Array, cross, expit, predictor, stack_products
from ..engine.sandwich import Block, Part
from . import step_one
from .binomial import BinomialRows
from .trial import Pairs
from .workspace import Workspace

NAME = "two_step"
OMITTED = "omitted"


class _Table(NamedTuple):
    pairs: Pairs
    rows: BinomialRows
    covariates: Array  # m(v)
    shares: dict[str, Array]  # h_c and h_a, by parameter; 0 where the type is known


class TwoStep:
    """Regresses y2 on [(1-x) A, x A, (1-x) h_c B, x h_a B] among the informative pairs."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._spans = workspace.spans()
        self.step_one = step_one.StepOne(workspace) if any(workspace.types) else None
        self._odds = {} if self.step_one is None else self.step_one.odds
        self._tables = [self._table(pairs) for pairs in workspace.pairs]
        self.rows = [table.rows for table in self._tables]
        self.solution = workspace.solve(self.rows)
        self._latest: tuple[_Table, tuple[Array, Array, dict[str, Array]]] | None = None

    @property
    def block(self) -> Block:
        return Block(NAME, self.solution.estimate, self._parts)

    def _table(self, pairs: Pairs) -> _Table:
        covariates = pairs.selection.take(pairs.piece.compliance)
        assigned, received = pairs.assigned, pairs.received
        shares = {}
        if self.step_one is not None:
            for name, odds in self._odds.items():
                mixed = ~(assigned | received) if name == "beta" else assigned & received
                logit = predictor(self.step_one.solution.estimate @ odds.T, covariates)
                shares[name] = expit(logit) * mixed
        always = shares["gamma"] + (received & ~assigned) if "gamma" in shares else ONE
        factors = self._workspace.change_factors(pairs, shares.get("beta", ONE), always)
        rows = BinomialRows(stack_products(factors), pairs.successes, pairs.trials, pairs.offset)
        return _Table(pairs, rows, covariates, shares)

    def _parts(self, number: int) -> Iterator[Part]:
        table = self._tables[number]
        yield self._part(table, table.rows.design, own=True)

    def _at_solution(self, table: _Table) -> tuple[Array, Array, dict[str, Array]]:
        """Residuals, variances and the shares' gradients, kept for the piece in hand."""
        if self._latest is None or self._latest[0] is not table:
            slopes = {name: table.covariates * (h * (1.0 - h)) for name, h in table.shares.items()}
            self._latest = table, (*table.rows.residuals(self.solution.estimate), slopes)
        return self._latest[1]

    def _part(self, table: _Table, columns: Array, *, own: bool) -> Part:
        """The scores `columns * residual` and their derivatives along both steps.

        Step one moves the logit of every row and, if the columns are step two's `own`, the
        columns of beta and gamma as well.
        """
        theta = self.solution.estimate
        residual, variance, share_slopes = self._at_solution(table)
        weighted = columns * variance
        slopes = {NAME: -cross(weighted, table.rows.design)}
        differential = table.pairs.selection.take(table.pairs.piece.differential)
        for name, share_slope in share_slopes.items():
            span = self._spans[name]
            slope = -cross(weighted, share_slope * predictor(theta[:, span], differential))
            if own:
                slope[:, span] += cross(differential * residual, share_slope)
            slopes[step_one.NAME] = slopes.get(step_one.NAME, 0.0) + slope @ self._odds[name]
        return Part(table.pairs.selection, columns * residual, slopes)

    def omitted_block(self, combinations: Array) -> Block:
        """The scores for adding `combinations @ m(v)` to A(v), at coefficients of 0.

        Their sum is what a score test needs, so the block is its own derivative.
        """

        def parts(number: int) -> Iterator[Part]:
            table = self._tables[number]
            extra = (combinations @ table.covariates.swapaxes(0, 1)).swapaxes(0, 1)
            received = table.pairs.received
            columns = stack_products([(extra, ~received), (extra, received)])
            yield self._part(table, columns, own=False)

        size = 2 * len(combinations)
        zeros = np.zeros((len(self.solution.estimate), size))
        return Block(OMITTED, zeros, parts, {OMITTED: -np.eye(size)})
