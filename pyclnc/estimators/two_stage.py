"""Two-stage least squares, with dropouts filled in and a variance for trials of any size.

The slope of any column v on the arm, in its regression on [z, W], is a sum a'v. Every estimate is
a formula in a few such sums.

docs/method.md: "Two-stage least squares".
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .definition import ASSIGNMENT_OPTIONS, Method
from .engine.arrays import Array
from .engine.leverage import Freedom, hats, left_out
from .engine.projection import Coefficients, Projection, times
from .model import donors
from .model.assumptions import AT_RANDOM, Handling
from .model.sample import ARMS, Sample
from .model.trial import Trial

FEW_EVENTS = 5


class Column(NamedTuple):
    """A product of some of these factors."""

    outcome: bool = False  # completed, and measured from the trial's origin
    uptake: int | None = None  # 0 for the treatment taken, 1 for the dose
    other: Array | None = None
    as_mean: bool = False  # its mean is wanted, not its slope


OUTCOME, UPTAKE, DOSE = Column(outcome=True), Column(uptake=0), Column(uptake=1)


class Sums(NamedTuple):
    values: Array
    covariance: Array
    df: float  # those of the first, or of any if nobody was filled in
    influences: Array | None  # (sums, members)


class TwoStage:
    def __init__(self, trial: Trial, *, with_dose: bool = False) -> None:
        self.sample = sample = Sample(trial, with_dose=with_dose)
        self.outcome, self.steps, is_whole = donors.complete(sample)
        self.covariates = [*sample.baseline, *sample.covariates, *sample.gaps]
        self.fit = sample.projection([*self.covariates, sample.assigned])
        both_arms = not self.steps or all(self._seen_in(arm).any() for arm in ARMS)
        self.knows_uptake = sample.unknown is None or sample.unknown.exists
        self.exists = is_whole and both_arms and self.knows_uptake and bool(self.fit.kept[-1])

    @cached_property
    def a(self) -> Array:
        return self.fit.weights(self.fit.for_last_slope())

    @property
    def treatment_share(self) -> float:
        """The mean of z."""
        return float(self.fit.means[-1] @ self.fit.sizes / self.fit.sizes.sum())

    def lost_covariance(self) -> list[Column]:
        """Where x is a mean, x y lacks their covariance, which is the first less the second."""
        if (unknown := self.sample.unknown) is None:
            return []
        x, per_mass = self.sample.uptake[0], self.fit.sizes.sum() / unknown.mass.clip(1e-300)
        gaps = unknown.passed_on(self.a) * per_mass * (x - unknown.mean(x))
        centre = Column(other=gaps * unknown.mean(self.outcome), as_mean=True)
        return [Column(outcome=True, other=gaps, as_mean=True), centre]

    def own_df(self, column: Column) -> float:
        """For a sum that rests on other subjects than the difference does."""
        sample, loads = self.sample, self._loads(column)
        loads = self._through_the_filling(column, loads, np.zeros(sample.members.count))
        return Freedom.of(loads, self._of_seen(), sample.members).df

    def _of_seen(self) -> Projection:
        sample = self.sample
        return sample.projection([*self.covariates, *donors.by_group(sample)], sample.followed)

    def _weights(self, column: Column) -> Array:
        return self.fit.weights(self.fit.for_mean()) if column.as_mean else self.a

    def _product(self, column: Column, first: Array | None = None) -> Array:
        uptake = None if column.uptake is None else self.sample.uptake[column.uptake]
        for factor in (self.outcome if column.outcome else None, uptake, column.other):
            first = factor if first is None else times(first, factor)
        assert first is not None
        return first

    def values(self, columns: Sequence[Column]) -> Array:
        return np.array([self._weights(each) @ self._product(each) for each in columns])

    def _loads(self, column: Column) -> Array:
        """The sum's derivative in each completed outcome."""
        if not column.outcome:
            return np.broadcast_to(0.0, self.sample.length)
        return self._product(column._replace(outcome=False), self._weights(column))

    def sums(self, columns: Sequence[Column], *, with_influences: bool = False) -> Sums:
        """The numbers are the steps of the manual."""
        sample, members = self.sample, self.sample.members
        influences, loads, seen = None, [], self.fit
        with_influences |= any(column.as_mean for column in columns)
        if with_influences or self.steps or sample.unknown is not None:
            influences = np.zeros((len(columns), members.count))
        values, covariance, freedom = self._regress(columns, influences)  # 1
        if influences is not None or freedom.leaves_out or self.few_events:
            loads = list(map(self._loads, columns))
        if influences is not None:  # 2 and 3
            loads = list(map(self._through_the_filling, columns, loads, influences))
            covariance = members.products(influences)
        if self.steps:  # 6
            seen = self._of_seen()
            freedom = Freedom.of(loads[0], seen, members)
        if freedom.leaves_out:  # 4
            lone = left_out(list(map(partial(self._unseen, seen), columns, loads)), seen, members)
            covariance += lone * self._residual_variance(seen) if lone.any() else 0.0
        for arm in self.few_events:  # 5
            covariance += self._half_an_event(loads, self._seen_in(arm))
        df = freedom.df  # which is missing if no residual is left
        return Sums(values, covariance * (np.nan if np.isnan(df) else 1.0), df, influences)

    def _regress(
        self, columns: Sequence[Column], influences: Array | None
    ) -> tuple[Array, Array, Freedom]:
        """The sums, with their influences or else only the products of those, to save memory.

        If nobody was filled in, A is a, and the same pass gives the degrees of freedom.
        """
        members, fit = self.sample.members, self.fit
        covariance, freedom = np.zeros((len(columns),) * 2), Freedom(fit, members)
        values = list(map(self._product, columns))
        slopes = list(map(fit.regress, values))
        for hat in hats(fit, members):
            corrected = hat.corrected(hat.of_last_slope())
            found = hat.influences(corrected, values, slopes)
            if influences is None:
                covariance += members.products(found, hat.members)
            else:
                influences[:, hat.members] = found
            if not self.steps:
                freedom.add(hat, corrected)
        sums = np.array([each.slopes[-1] for each in slopes])
        for j in (j for j, column in enumerate(columns) if column.as_mean):
            assert influences is not None
            # W's own mean is estimated too, so its part of the residual stays.
            by_arm = self.sample.projection([self.sample.assigned], strata=False)
            sums[j], influences[j] = self._weights(columns[j]) @ values[j], 0.0
            self._add_influence(influences[j], by_arm, by_arm.for_mean(), values[j])
        return sums, covariance, freedom

    def _through_the_filling(self, column: Column, loads: Array, influence: Array) -> Array:
        """Add to the influence of those who stand for others. Returns the whole weights, A."""
        sample, unknown = self.sample, self.sample.unknown
        # The sum's derivative in each row's uptake, where some of those are means.
        slopes = np.zeros((0 if unknown is None else len(sample.uptake), sample.length))
        if unknown is not None and column.uptake is not None:
            others = column._replace(uptake=None)
            slopes[column.uptake] = self._product(others, self._weights(column))
        for step in reversed(self.steps) if loads.any() else ():
            solved = step.fit.solve(loads * step.filled)
            c = step.fit.weights(solved)
            self._add_influence(influence, step.fit, solved, self.outcome)
            for j, own in enumerate(slopes):  # as a regressor, it moves both D and D'D
                residuals = times(self.outcome - step.fit.fitted(step.coefficients), step.fit.mass)
                own += (loads * step.filled - c) * step.slopes_of(j, sample, step.coefficients)
                own += residuals * step.slopes_of(j, sample, solved)
            loads = loads * ~step.filled + c
        if unknown is not None:
            influence += sum(map(unknown.influence, slopes, sample.uptake))
        return loads

    def _add_influence(
        self, influence: Array, fit: Projection, solved: Coefficients, values: Array
    ) -> None:
        slopes = fit.regress(values)
        for hat in hats(fit, self.sample.members):
            corrected = hat.corrected(hat.weights_of(solved))
            influence[hat.members] += hat.influences(corrected, [values], [slopes])[0]

    def _unseen(self, seen: Projection, column: Column, loads: Array) -> Array:
        """Less the part of such weights as a x along nested strata, which step 1 has counted."""
        if self.sample.stratum is None:
            return loads
        sums = seen.by_stratum(self._loads(column)) * self.sample.nested_strata
        return loads - times(seen.of_rows(sums * seen.inverse_sizes), seen.mass)

    def _residual_variance(self, seen: Projection) -> float:
        sample = self.sample
        residuals = self.outcome - seen.fitted(seen.regress(self.outcome))
        spare = sample.count(sample.followed & sample.used) - seen.rank
        return float(times(residuals, seen.mass) @ residuals / spare) if spare > 0 else np.nan

    def _seen_in(self, arm: bool) -> Array:
        sample = self.sample
        rows = sample.followed & (sample.assigned == arm)
        return rows if sample.mass is None else rows & sample.used

    @cached_property
    def few_events(self) -> dict[bool, tuple[float, float]]:
        """By each arm that has few of either among those seen, its events and its non-events."""
        sample, trial, found = self.sample, self.sample.trial, {}
        for arm in ARMS if trial.family.counts_events else ():
            rows = self._seen_in(arm)
            events = sample.count(trial.after[0] * rows)
            tries = sample.count(rows if sample.per is None else rows * sample.per)

            found[arm] = events, tries - events if trial.family.has_ceiling else np.inf
        return {arm: counts for arm, counts in found.items() if min(counts) < FEW_EVENTS}

    def _half_an_event(self, loads: Sequence[Array], rows: Array) -> Array:
        """Half of the mean square of what one event adds to the sums."""
        sample = self.sample
        each = np.array([own[rows] for own in loads])
        each = each if sample.per is None else each / sample.per[rows]
        one = each if sample.freq is None else each / sample.freq[rows]
        return one @ each.T / (2 * max(sample.count(rows), 1))


TWO_STAGE = Method(
    "2sls",
    label="two-stage least squares",
    title="Complier effect: two-stage least squares",
    purpose="estimates the difference among compliers, in a trial of any size",
    described="The effect on compliers was estimated by two-stage least squares, with the "
    "randomised arm as the instrument for the treatment taken {angrist_1996}.",
    build=None,
    options=(*ASSIGNMENT_OPTIONS, "adjust"),
    dropout=AT_RANDOM,
    handles=(Handling.FILLED_IN, Handling.LEFT_OUT),
    within_strata=True,
    fills_across_arms=True,
)
