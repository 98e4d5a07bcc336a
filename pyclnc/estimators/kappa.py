"""The kappa estimator: non-compliers are subtracted from the arm that hides them.

docs/method.md: "Kappa".
"""

from __future__ import annotations

from dataclasses import dataclass

from .definition import ASSIGNMENT_OPTIONS, MODIFIER_OPTIONS, Method, Model, Step
from .engine.arrays import Array, stack_products
from .engine.regression import Regression
from .engine.sandwich import Block, Scores
from .model.assignment import weighted_scores
from .model.compliers import complier_weights
from .model.trial import Pairs, Trial
from .model.weighted import WeightedTrial


def _as_complier(weighted: WeightedTrial, pairs: Pairs) -> Array:
    """[A, 0, B, 0] if untreated, and [0, A, 0, 0] if treated."""
    return stack_products(weighted.change_factors(pairs, ~pairs.received, pairs.received & False))


def _as_non_complier(weighted: WeightedTrial, pairs: Pairs) -> Array:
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
            weight = complier_weights(pairs)
            tables[piece] = [
                pairs.regression(_as_complier(weighted, pairs), weight),
                pairs.regression(_as_non_complier(weighted, pairs), -weight * (weight < 0)),
            ]
        return cls(weighted, tables)

    @property
    def rows(self) -> list[Regression]:
        return [rows for table in self.tables.values() for rows in table]

    def block(self, name: str, estimate: Array) -> Block:
        def scores(piece: Trial) -> Scores:
            (own, information), (other, more) = (t.scores(estimate) for t in self.tables[piece])
            selection = self.weighted.pairs[piece].selection
            return weighted_scores(piece, own + other, {name: -information - more}, selection)

        return Block(name, estimate, scores, uses_pseudo=True)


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
    "change{source}, with weights that subtract the non-compliers {abadie_2003}.",
    build=_build,
    options=(*MODIFIER_OPTIONS, *ASSIGNMENT_OPTIONS),
    subtracts=True,
    within_strata=True,
)
