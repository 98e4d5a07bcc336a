"""The weighted regression that every method reduces to, with a logit or an identity link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Array, cross, cross_itself, dot, one_plus_exp, predictor, softplus


@dataclass(frozen=True, eq=False)
class Regression:
    """Rows of a logistic regression. Successes and trials carry the weights, of either sign."""

    design: Array
    successes: Array
    trials: Array
    offset: Array | None = None

    quadratic: ClassVar[bool] = False
    has_plateaus: ClassVar[bool] = False

    def residuals(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's weighted residual and weighted variance."""
        # The hottest code of a large fit: it allocates two arrays and works in place.
        negated = predictor(-coefficients, self.design)
        inverse = one_plus_exp(negated if self.offset is None else negated - self.offset)
        expected = self.trials / inverse
        variance = np.divide(
            expected, inverse, out=inverse if inverse.shape == expected.shape else None
        )
        np.subtract(expected, variance, out=variance)
        return np.subtract(self.successes, expected, out=expected), variance

    def information(self, variance: Array) -> Array:
        return cross_itself(self.design, variance)

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's score, and the observed information."""
        residual, variance = self.residuals(coefficients)
        return self.design * residual, self.information(variance)

    def log_likelihood(self, coefficients: Array) -> Array:
        logit = predictor(coefficients, self.design) + (0.0 if self.offset is None else self.offset)
        return (self.successes * logit - self.trials * softplus(logit)).sum(axis=-1)

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        residual, variance = self.residuals(coefficients)
        return cross(residual[None], self.design)[:, 0], self.information(variance)

    def overreach(self, point: Array, step: Array) -> Array:
        # A long step can jump over a local maximum when some weights are negative.
        return np.sqrt(dot(step, step)) / (3.0 + np.sqrt(dot(point, point)))

    def gram(self) -> Array:
        return self.information(np.abs(self.trials))

    def total_weight(self) -> Array:
        return np.abs(self.trials).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class LeastSquares(Regression):
    """The same with the identity link: successes are weighted outcomes, and trials the weights."""

    quadratic: ClassVar[bool] = True

    def residuals(self, coefficients: Array) -> tuple[Array, Array]:
        residual = self.successes - self.trials * predictor(coefficients, self.design)
        return residual, np.broadcast_to(self.trials, residual.shape)

    def log_likelihood(self, coefficients: Array) -> Array:
        mean = predictor(coefficients, self.design)
        return ((self.successes - self.trials * mean / 2) * mean).sum(axis=-1)
