"""Unknown uptake, for two-stage least squares: it is the mean of those known in its *cell*.

A cell is an arm. But if uptake differs between strata, and so does the chance of the arm or of
being unknown, the arm's mean biases the share of compliers. A cell is then an arm of a stratum.

docs/method.md: "Two-stage least squares".
"""

from __future__ import annotations

import numpy as np

from ..engine.arrays import Array
from .trial import Trial

_OWN_MEAN = 10  # known subjects in an arm of a stratum; smaller ones are taken together
_MATERIAL = 0.5  # standard errors of the share of compliers


class UnknownUptake:
    def __init__(self, trial: Trial, mass: Array | None) -> None:
        self._trial, self.known = trial, trial.uptake_weight[0] > 0
        self.mass = np.ones(trial.length) if mass is None else mass
        self._freq = np.broadcast_to(trial.freq[0], trial.length) * (self.mass > 0)
        arm = self.cell = trial.assigned[0].astype(int)
        self.by_stratum = False
        if trial.stratum is not None:
            own = 2 * trial.stratum[0] + arm
            large = np.bincount(own, self._freq * self.known)[own] >= _OWN_MEAN
            cell = np.where(large, own + 2, arm)
            if (self._size(cell) > 0)[self.mass > 0].all() and self._moves(cell, trial.stratum[0]):
                self.cell, self.by_stratum = cell, True
        self.exists = bool((self._size(self.cell) > 0)[self.mass > 0].all())

    def _size(self, cell: Array) -> Array:
        return np.bincount(cell, self.mass * self.known)[cell]

    def _mean(self, values: Array, cell: Array) -> Array:
        sums = np.bincount(cell, self.mass * self.known * values)
        return sums[cell] / self._size(cell).clip(1e-300)

    def _moves(self, cell: Array, stratum: Array) -> bool:
        """Whether these cells would give a materially other share than the arms do."""
        (z,), (x,) = self._trial.assigned, self._trial.received
        sizes = np.bincount(stratum, self.mass).clip(1e-300)
        a = self.mass * (z - (np.bincount(stratum, self.mass * z) / sizes)[stratum])
        by_arm = self.mean(x)
        shift = (a * ~self.known) @ (self._mean(x, cell) - by_arm)
        variance = a**2 / self._freq.clip(1) @ (by_arm * (1 - by_arm))
        return bool(shift**2 > _MATERIAL**2 * variance)

    def mean(self, values: Array) -> Array:
        """For each row, that of the known in its cell."""
        return self._mean(values, self.cell)

    def filled(self, uptake: Array) -> Array:
        return np.where(self.known, uptake, self.mean(uptake))

    def passed_on(self, weights: Array) -> Array:
        """The weights of the known, with which they stand for the unknown who have these."""
        sums = np.bincount(self.cell, weights * ~self.known)[self.cell]
        return sums * self.mass * self.known / self._size(self.cell).clip(1e-300)

    def influence(self, slopes: Array, uptake: Array) -> Array:
        """By member, of a sum with these derivatives in each row's uptake.

        A cell's mean is a regression on a constant, in which a member's leverage is its share.
        """
        cluster, share = (
            self._trial.cluster,
            self.mass * self.known / self._size(self.cell).clip(1e-300),
        )
        if cluster is None:
            leverage = share / self._freq.clip(1)
        else:
            _, both = np.unique(cluster[0] * (self.cell.max() + 1) + self.cell, return_inverse=True)
            leverage = np.bincount(both, share)[both]
        left = np.sqrt(np.where(leverage < 1 - 1e-9, 1 - leverage, np.inf))
        own = self.passed_on(slopes) * (uptake - self.mean(uptake)) / left
        return own if cluster is None else np.bincount(cluster[0], own)
