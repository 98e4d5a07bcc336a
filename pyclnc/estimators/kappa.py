"""The kappa estimator: non-compliers are subtracted from the arm that hides them."""

from __future__ import annotations

from collections.abc import Iterator

from ..engine.arrays import Array, stack_products
from ..engine.sandwich import Block, Part
from .binomial import BinomialRows
from .trial import Pairs
from .workspace import Workspace

NAME = "kappa"


def complier_weights(workspace: Workspace, pairs: Pairs) -> Array:
    """1/P(z|v) for those who did as assigned, and minus that for the others."""
    sign = 2.0 * (pairs.assigned == pairs.received) - 1.0
    return sign * workspace.assignment.weights(pairs.piece, pairs.selection)


class Kappa:
    """One regression in which a pair enters as a complier and as the non-complier it may be."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._tables = [self._rows(pairs) for pairs in workspace.pairs]
        self.rows = [rows for table in self._tables for rows in table]
        self.solution = workspace.solve(self.rows)

    @property
    def block(self) -> Block:
        return Block(NAME, self.solution.estimate, self._parts)

    def _rows(self, pairs: Pairs) -> list[BinomialRows]:
        def rows(weight: Array, beta: Array, gamma: Array) -> BinomialRows:
            design = stack_products(self._workspace.change_factors(pairs, beta, gamma))
            return BinomialRows(
                design, weight * pairs.successes, weight * pairs.trials, pairs.offset
            )

        weight = complier_weights(self._workspace, pairs)
        nobody = pairs.received & False
        return [
            rows(weight, beta=~pairs.received, gamma=nobody),
            rows(-weight * (weight < 0), beta=nobody, gamma=pairs.received),
        ]

    def _parts(self, number: int) -> Iterator[Part]:
        pairs = self._workspace.pairs[number]
        for rows in self._tables[number]:
            scores, information = rows.scores(self.solution.estimate)
            slopes = self._workspace.assignment.slopes(pairs.piece, pairs.selection, scores)
            yield Part(pairs.selection, scores, {NAME: -information, **slopes})
