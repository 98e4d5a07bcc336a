"""The weighted binomial regression that every method reduces to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Array, cross, expit_of_negated, predictor, softplus


@dataclass(frozen=True, eq=False)
class BinomialRows:
    """Rows of a logistic regression. Successes and trials carry the weights, of either sign."""

    design: Array
    successes: Array
    trials: Array
    offset: Array | None = None

    def residuals(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's weighted residual and weighted variance."""
        # The hottest code of a large fit: it allocates two arrays and works in place.
        negated = predictor(-coefficients, self.design)
        fitted = expit_of_negated(negated if self.offset is None else negated - self.offset)
        expected = self.trials * fitted
        np.subtract(1.0, fitted, out=fitted)
        variance = np.multiply(
            expected, fitted, out=fitted if fitted.shape == expected.shape else None
        )
        return np.subtract(self.successes, expected, out=expected), variance

    def information(self, variance: Array) -> Array:
        return cross(self.design * variance, self.design)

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

    def gram(self) -> Array:
        return self.information(np.abs(self.trials))

    def total_weight(self) -> Array:
        return np.abs(self.trials).sum(axis=-1)
