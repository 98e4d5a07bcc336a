"""The kappa estimator: non-compliers are subtracted from the arm that hides them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..engine.arrays import Array, stack_products
from ..engine.regression import Regression
from ..engine.sandwich import Block, Part
from ..model.compliers import complier_weights
from ..model.trial import Pairs, Trial
from .definition import ASSIGNMENT_OPTIONS, MODIFIER_OPTIONS, Method, Model, Step, WeightedTrial


def as_complier(weighted: WeightedTrial, pairs: Pairs) -> Array:
    """[A, 0, B, 0] if untreated, and [0, A, 0, 0] if treated."""
    return stack_products(weighted.change_factors(pairs, ~pairs.received, pairs.received & False))


def as_non_complier(weighted: WeightedTrial, pairs: Pairs) -> Array:
    """A never-taker's [A, 0, 0, 0] if untreated, and an always-taker's [0, A, 0, B] if treated."""
    return stack_products(weighted.change_factors(pairs, pairs.received & False, pairs.received))


@dataclass(frozen=True, eq=False)
class TypeRegression:
    """One regression in which a pair enters as a complier and as the non-complier it may be."""

    weighted: WeightedTrial
    tables: dict[Trial, list[Regression]]

    @classmethod
    def of(cls, weighted: WeightedTrial) -> TypeRegression:
        tables = {}
        for piece, pairs in weighted.pairs.items():
            weight = complier_weights(weighted, pairs)
            tables[piece] = [
                pairs.regression(as_complier(weighted, pairs), weight),
                pairs.regression(as_non_complier(weighted, pairs), -weight * (weight < 0)),
            ]
        return cls(weighted, tables)

    @property
    def rows(self) -> list[Regression]:
        return [rows for table in self.tables.values() for rows in table]

    def block(self, name: str, estimate: Array) -> Block:
        def parts(piece: Trial) -> Iterator[Part]:
            selection = self.weighted.pairs[piece].selection
            first, second = (rows.scores(estimate) for rows in self.tables[piece])
            scores, information = first[0] + second[0], first[1] + second[1]
            slopes = self.weighted.assignment.slopes(piece, selection, scores)
            yield Part(selection, scores, {name: -information, **slopes})

        return Block(name, estimate, parts, uses_pseudo=True)


def _build(weighted: WeightedTrial) -> Model:
    regression = TypeRegression.of(weighted)
    solution = weighted.solve(regression.rows)
    return Model(Step(regression.rows, solution, regression.block("kappa", solution.estimate)))


KAPPA = Method(
    "kappa",
    label="kappa",
    title="Complier effect: kappa-weighted {model} estimator",
    purpose="estimates the effect on compliers by subtracting the others",
    described="The effect on compliers was estimated in the {model} model for before-after "
    "change (Bartolucci 2007), with weights that subtract the non-compliers (Abadie 2003).",
    build=_build,
    options=(*MODIFIER_OPTIONS, *ASSIGNMENT_OPTIONS),
    subtracts=True,
)
