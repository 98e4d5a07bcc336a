"""A single trial as the columns of its regressions.

docs/method.md: "Two-stage least squares".
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..engine.arrays import ONE, Array
from ..engine.leverage import Members
from ..engine.projection import Projection, times
from .families import seen
from .trial import Trial
from .unknown_uptake import UnknownUptake

ARMS = (False, True)


def _per_row(values: Array, length: int) -> Array | None:
    return None if values is ONE else np.broadcast_to(values[0], length)


def _varying(design: Array) -> list[Array]:
    """Its columns but the intercept, and but any that has a single value."""
    return [each[0] for each in design if (each[0, :64] != each[0, 0]).any() or np.ptp(each)]


class Sample:
    """Its arrays have one value for each row. With `with_dose`, the dose is a second uptake."""

    def __init__(self, trial: Trial, *, with_dose: bool = False) -> None:
        self.trial, self.length, self.assigned = trial, trial.length, trial.assigned[0]
        self.followed = trial.followed()[0]
        self.freq = _per_row(trial.freq, self.length)
        self.stratum = None if trial.stratum is None else trial.stratum[0]
        self.mass = _per_row(trial.mass, self.length)
        if trial.has_dropouts and not trial.dropout.fills:
            self.mass = times(self.followed.astype(float), self.mass)
        # What an event is divided by: the time or the size.
        self.per = None
        if trial.exposure is not ONE or trial.size_after is not ONE:
            self.per = np.where(self.followed, (trial.exposure * trial.size_after)[0], 1.0)
        self.unknown = None if trial.uptake_weight is ONE else UnknownUptake(trial, self.mass)
        self.dose_unit = 1.0 if trial.dose is None else float(trial.dose.max()) or 1.0
        doses = [trial.dose[0] / self.dose_unit] if with_dose and trial.dose is not None else []
        self.uptake = [trial.received[0], *doses]
        if self.unknown is not None:
            self.uptake = list(map(self.unknown.filled, self.uptake))

        self.baseline: list[Array] = []
        self.gaps: list[Array] = []  # the indicators of a missing baseline or covariate
        if trial.has_baseline:
            level, known = trial.before[0], seen(trial.before[0])
            if trial.family.reads not in ("number", "indicator") or not known.all():
                (level,), (known,) = trial.baseline_rate()
            self.baseline = [self._standard(level, None if known.all() else known)]
            self.gaps += [] if known.all() else [~known]
        given = len(trial.adjust) - trial.indicators
        self.covariates = [*_varying(trial.assignment), *_varying(trial.adjust[:given])]
        self.gaps += _varying(trial.adjust[given:])
        if trial.p_assigned is not None and trial.p_assigned.size > 1 and self.stratum is None:
            self.covariates.append(self._standard(trial.p_assigned[0], None))

    def outcome(self) -> Array:
        """Each subject's own value, rate or share, from the trial's origin; 0 for a dropout."""
        trial = self.trial
        plain = not (trial.has_dropouts or trial.category_values or self.per is not None)
        (level,) = trial.after if plain else trial.level(after=True)[0]
        if trial.exposure is not ONE:
            level = level / np.where(self.followed, trial.exposure[0], 1.0)
        level = level - trial.origin if trial.origin else level
        return level * self.followed if trial.has_dropouts else level

    @cached_property
    def used(self) -> Array:
        return np.ones(self.length, dtype=bool) if self.mass is None else self.mass > 0

    @cached_property
    def members(self) -> Members:
        cluster = None if self.trial.cluster is None else self.trial.cluster[0]
        return Members(self.length, cluster, self.freq, self.stratum)

    @cached_property
    def nested_strata(self) -> Array:
        """Whether all who are used in each are one cluster, or one subject."""
        assert self.stratum is not None
        if self.trial.cluster is None:
            return np.bincount(self.stratum, times(self.used, self.freq)) == 1
        count = self.stratum.max() + 1
        cells = np.unique((self.trial.cluster[0] * count + self.stratum)[self.used])
        return np.bincount(cells % count, minlength=count) == 1

    def mass_of(self, rows: Array) -> Array:
        return times(rows.astype(float), self.mass)

    def count(self, rows: Array) -> float:
        """The subjects in some rows, or the total of what they have."""
        plain = self.freq is None and rows.dtype == bool
        return float(np.count_nonzero(rows) if plain else times(rows, self.freq).sum())

    def projection(
        self, columns: list[Array], among: Array | None = None, *, strata: bool = True
    ) -> Projection:
        mass = self.mass if among is None else self.mass_of(among)
        return Projection(columns, self.stratum if strata else None, mass, self.length)

    def _mean(self, values: Array, rows: Array) -> float:
        mass = self.mass_of(rows)
        return float(mass @ values / max(mass.sum(), 1e-300))

    def _standard(self, values: Array, known: Array | None) -> Array:
        """Of size 1, with the mean of those known for the others. It moves no fitted value."""
        some = values[:: 1 + self.length // 1000]
        if known is None and 0.1 < some.std() < 10 and abs(some.mean()) < 10:
            return values
        centre = values.mean() if known is None else self._mean(values, known)
        centred = times(values - centre, known)
        spread = np.sqrt(centred @ centred / self.length)
        centred *= 1 / spread if spread > 1e-13 * abs(centre) else 0.0
        return centred
