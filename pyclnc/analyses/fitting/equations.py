"""A method's stacked estimating equations, solved; and why a replicate has no estimate."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from ...estimators.definition import Method, Model, Step
from ...estimators.delta import MeanEffect, mean_effect
from ...estimators.engine.arrays import Array, some
from ...estimators.engine.derivatives import value_of
from ...estimators.engine.sandwich import Block, Sandwich
from ...estimators.engine.solver import CONVERGED, LIMITING, Solution
from ...estimators.model import compliers
from ...estimators.model.totals import Totals, summed, without_covariance
from ...estimators.model.trial import Trial
from ...estimators.model.types import ALWAYS, COMPLIERS
from ...estimators.model.weighted import WeightedTrial


class Fault(Enum):
    """The causes of having no estimate, most basic first."""

    ONE_ARM = auto()
    NOBODY_TREATED = auto()
    EVERYBODY_TREATED = auto()
    NO_FOLLOW_UP = auto()
    ONLY_CHANGERS = auto()
    ASSIGNMENT = auto()
    NO_UPTAKE = auto()
    ARM_DETERMINED = auto()
    NO_COMPLIERS = auto()
    LONE_CLUSTER = auto()
    NO_DELTA = auto()
    NO_BASELINE = auto()
    CONSTANT_BEFORE = auto()
    CONSTANT_AFTER = auto()
    EMPTY_CELL = auto()
    COMPLIANCE = auto()
    CHANGE = auto()


# With these the trial is sound and its mean outcomes exist; only the changes say nothing.
UNIDENTIFIED = (Fault.NO_BASELINE, Fault.CONSTANT_BEFORE, Fault.CONSTANT_AFTER)


def design_faults(trial: Trial) -> dict[Fault, Array | bool]:
    """What makes a sample no trial at all."""
    everyone, complete = trial.tally.everyone, trial.tally.complete
    if all(kind.group.of(complete).all() for kind in COMPLIERS):  # as in nearly every trial
        return {}
    untreated, treated = some(everyone, -2).T
    return {
        Fault.ONE_ARM: some(~some(everyone, -1), -1),
        Fault.NOBODY_TREATED: ~treated,
        Fault.EVERYBODY_TREATED: ~untreated,
        Fault.NO_FOLLOW_UP: some(~some(complete, -1), -1),
    }


def first_fault(faults: Mapping[Fault, Array | bool]) -> Fault | None:
    """The most basic fault of a single trial."""
    found = [fault for fault, hit in faults.items() if np.count_nonzero(hit)]
    return min(found, key=lambda fault: fault.value, default=None)


def _no_change(weighted: WeightedTrial) -> Model:
    """Without a baseline there are only the totals, and a delta that will be missing."""
    totals, stack = summed(weighted)
    ones = np.ones(weighted.trial.replicates)
    solution = Solution(0 * ones[:, None], CONVERGED * ones, ones[:, None, None], ones)
    block = Block("no change", solution.estimate, slopes={"no change": -np.eye(1)})
    return Model(Step((), solution, block), totals=totals, stack=stack)


class Equations:
    """A method, solved on every replicate of a weighted trial."""

    def __init__(self, method: Method, weighted: WeightedTrial) -> None:
        trial, self.method, self.weighted = weighted.trial, method, weighted
        assert method.build is not None
        self.model = model = method.build(weighted) if trial.has_baseline else _no_change(weighted)
        self.faults = design_faults(trial) | {
            Fault.NO_BASELINE: not trial.has_baseline,
            Fault.CONSTANT_BEFORE: trial.constant_outcome(after=False),
            Fault.CONSTANT_AFTER: trial.constant_outcome(after=True),
            Fault.EMPTY_CELL: some(weighted.empty, (1, 2, 3)) & (weighted.pseudo_weight == 0),
            Fault.CHANGE: model.change.solution.status != CONVERGED,
            Fault.ASSIGNMENT: weighted.assignment.failed,
        }
        if model.compliance is not None:
            status = model.compliance.solution.status
            self.faults[Fault.COMPLIANCE] = (status != CONVERGED) & (status != LIMITING)
        self.reported = [model.change.block]
        self.spans = {"intercept": slice(0, 1)} if trial.has_baseline else {}
        self.mean_effect: MeanEffect | None = None
        if method.for_compliers and trial.has_baseline:
            self.mean_effect = mean_effect(weighted, model.change.block)
            self.reported.append(self.mean_effect.block)
            self.spans = weighted.spans
            self.faults[Fault.NO_COMPLIERS] = self.mean_effect.no_compliers
        if method.for_compliers and ALWAYS.group.of(trial.tally.everyone).any():
            lacking = ~(self._share() > 1e-12)
            self.faults[Fault.NO_COMPLIERS] = self.faults.get(Fault.NO_COMPLIERS, False) | lacking
        self.failed = np.zeros(trial.replicates, dtype=bool)
        for hit in self.faults.values():
            self.failed |= hit

    def _share(self) -> Array:
        if self.model.totals is not None:
            return value_of(compliers.share(self.model.totals["subjects"]))
        return compliers.share(self.weighted.known_uptake())

    def totals(self) -> Totals:
        """They have a covariance only if the method needed one."""
        return self.model.totals or without_covariance(self.weighted)

    @property
    def blocks(self) -> list[Block]:
        """All but the assignment model's."""
        first = self.model.compliance
        return self.reported if first is None else [first.block, *self.reported]

    @property
    def names(self) -> list[str]:
        """The blocks that hold the reported parameters. Delta is their last."""
        return [block.name for block in self.reported]

    def estimate(self) -> Array:
        estimate = np.concatenate([block.estimate for block in self.reported], axis=1)
        return np.where(self.failed[:, None], np.nan, estimate)

    def sandwich(self, *extra: Block) -> Sandwich:
        if self.model.stack is not None:
            return self.model.stack.extended(self.blocks, self.failed)
        return self.weighted.sandwich([*self.blocks, *extra], self.failed)

    def covariance(self, sandwich: Sandwich) -> Array:
        return sandwich.covariance(*self.names, within_strata=self.method.within_strata)

    def adjusted(self) -> Array:
        """Whether pseudo-observations stood in for an empty or negative total."""
        weighted, smoothing = self.weighted, self.model.smoothing
        if smoothing is None:
            return some(weighted.empty, (1, 2, 3)) & (weighted.pseudo_weight > 0)
        return some(np.array(list(smoothing.totals.values())) <= 0, (0, 1))
