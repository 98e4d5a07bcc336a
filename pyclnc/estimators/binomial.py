"""The weighted binomial regression that every method reduces to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, cross, dot, expit, predictor


@dataclass(frozen=True, eq=False)
class BinomialRows:
    """Rows of a logistic regression. Successes and trials carry the weights, of either sign."""

    design: Array
    successes: Array
    trials: Array
    offset: Array | None = None

    def _logit(self, coefficients: Array) -> Array:
        logit = predictor(coefficients, self.design)
        return logit if self.offset is None else logit + self.offset

    def _moments(self, fitted: Array) -> tuple[Array, Array]:
        expected = self.trials * fitted
        return self.successes - expected, expected * (1.0 - fitted)

    def residuals(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's weighted residual and weighted variance."""
        return self._moments(expit(self._logit(coefficients)))

    def information(self, variance: Array) -> Array:
        return cross(self.design * variance, self.design)

    def evaluate(self, coefficients: Array) -> tuple[Array, Array, Array]:
        logit = self._logit(coefficients)
        fitted = expit(logit)
        residual, variance = self._moments(fitted)
        if fitted.shape != self.trials.shape:
            logit, fitted = (np.broadcast_to(part, residual.shape) for part in (logit, fitted))
        # log(1 - p) = log(p) - logit, which saves a second logarithm.
        value = dot(self.trials, np.log(fitted)) - dot(
            self.trials - self.successes, np.maximum(logit, -700.0)
        )
        return value, cross(residual[None], self.design)[:, 0], self.information(variance)

    def gram(self) -> Array:
        return self.information(np.abs(self.trials))

    def total_weight(self) -> Array:
        return np.abs(self.trials).sum(axis=-1)
