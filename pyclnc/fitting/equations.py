"""A method's stacked estimating equations, solved; and why a replicate has no estimate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import Enum, auto

import numpy as np

from ..engine.arrays import Array, index_axis, some
from ..engine.sandwich import Block, Sandwich
from ..engine.solver import CONVERGED, LIMITING
from ..methods.definition import Method, WeightedTrial
from ..methods.delta import MeanEffect, mean_effect
from ..model import compliers
from ..model.trial import UNSEEN, Trial


class Fault(Enum):
    """The causes of having no estimate, most basic first."""

    ONE_ARM = auto()
    NOBODY_TREATED = auto()
    EVERYBODY_TREATED = auto()
    NO_FOLLOW_UP = auto()
    ASSIGNMENT = auto()
    NO_COMPLIERS = auto()
    CONSTANT_BEFORE = auto()
    CONSTANT_AFTER = auto()
    EMPTY_CELL = auto()
    COMPLIANCE = auto()
    CHANGE = auto()


# With these the trial is sound and its mean outcomes exist; only the changes say nothing.
UNIDENTIFIED = (Fault.CONSTANT_BEFORE, Fault.CONSTANT_AFTER)


def design_faults(trial: Trial) -> dict[Fault, Array | bool]:
    """What makes a sample no trial at all."""
    tally = trial.tally
    followed = some(tally[..., :UNSEEN], 3)
    if followed[:, 0, 0].all() and followed[:, 1, 1].all():  # as in nearly every trial
        return {}
    return {
        Fault.ONE_ARM: some(~some(tally, (2, 3)), 1),
        Fault.NOBODY_TREATED: ~some(tally[:, :, 1], (1, 2)),
        Fault.EVERYBODY_TREATED: ~some(tally[:, :, 0], (1, 2)),
        Fault.NO_FOLLOW_UP: some(~some(followed, 2), 1),
    }


def first_fault(faults: Mapping[Fault, Array | bool]) -> Fault | None:
    """The most basic fault of a single trial."""
    found = [fault for fault, hit in faults.items() if np.count_nonzero(hit)]
    return min(found, key=lambda fault: fault.value, default=None)


class Equations:
    """A weighted trial's method, or another with the same weights, solved on every replicate."""

    def __init__(self, weighted: WeightedTrial, method: Method | None = None) -> None:
        trial, method = weighted.trial, method or weighted.method
        self.weighted = weighted
        self.model = model = method.build(weighted)
        self.faults = design_faults(trial) | {
            Fault.CONSTANT_BEFORE: trial.constant_outcome(after=False),
            Fault.CONSTANT_AFTER: trial.constant_outcome(after=True),
            Fault.EMPTY_CELL: some(weighted.empty, (1, 2, 3)) & (weighted.pseudo_weight == 0),
            Fault.CHANGE: model.change.solution.status != CONVERGED,
        }
        self._weighs = method.for_compliers or (
            trial.describes_assignment and "assignment" in method.options
        )
        if self._weighs:
            self.faults[Fault.ASSIGNMENT] = weighted.assignment.failed
        if model.compliance is not None:
            status = model.compliance.solution.status
            self.faults[Fault.COMPLIANCE] = (status != CONVERGED) & (status != LIMITING)
        self.reported, self.spans = [model.change.block], {"intercept": slice(0, 1)}
        self.mean_effect: MeanEffect | None = None
        if method.for_compliers:
            self.mean_effect = mean_effect(weighted, model.change.block)
            self.reported.append(self.mean_effect.block)
            self.spans = weighted.spans()
            self.faults[Fault.NO_COMPLIERS] = self.mean_effect.no_compliers
            if trial.tally[:, 0, 1].any():
                self.faults[Fault.NO_COMPLIERS] |= ~(compliers.share(weighted) > 1e-12)
        self.failed = np.zeros(trial.replicates, dtype=bool)
        for hit in self.faults.values():
            self.failed |= hit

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
        if self._weighs:
            return self.weighted.sandwich([*self.blocks, *extra], self.failed)
        return Sandwich([*self.blocks, *extra], self.weighted.pieces, self.failed)

    def adjusted(self) -> Array:
        """Whether pseudo-observations stood in for an empty or negative total."""
        weighted, smoothing = self.weighted, self.model.smoothing
        if smoothing is None:
            return some(weighted.empty, (1, 2, 3)) & (weighted.pseudo_weight > 0)
        present = np.array([True, True, *weighted.types])
        return some(smoothing.totals[:, present] <= 0, (1, 2))


def by_types(trial: Trial) -> Iterator[tuple[Array, Trial]]:
    """Split a batch by the compliance types seen, since they choose the model."""
    never, always = trial.types_seen()
    kind = never + 2 * always
    for value in np.unique(kind):
        index = np.flatnonzero(kind == value)
        yield index, trial if len(index) == len(kind) else index_axis(trial, -2, index)


def fit_batch(
    trial: Trial,
    method: Method,
    pseudo_weight: float,
    spans: Mapping[str, slice],
    *,
    std_errors: bool,
) -> Array:
    """Estimates, standard errors if asked, and use of pseudo-observations: (3, replicates, terms).

    Each replicate is fitted as it would be alone. The terms are laid out as `spans`, then delta.
    A term that a replicate lacks is NaN.
    """
    size = max((span.stop for span in spans.values()), default=0) + 1
    result = np.full((3, trial.replicates, size), np.nan)
    for index, group in by_types(trial):
        equations = Equations(WeightedTrial(group, method, pseudo_weight))
        estimate = equations.estimate()
        found = np.full((3, *estimate.shape), np.nan)
        found[0], found[2] = estimate, equations.adjusted()[:, None]
        if std_errors:
            covariance = equations.sandwich().covariance(*equations.names)
            found[1] = np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), 0.0))
        result[:, index, -1] = found[..., -1]
        shared = spans.keys() & equations.spans.keys()
        if "beta" in spans and "beta" not in shared:
            shared.discard("alpha1")  # without never-takers it has absorbed beta
        for name in shared:
            result[:, index, spans[name]] = found[..., equations.spans[name]]
    return result
