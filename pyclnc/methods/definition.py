"""What a method is: one record, whose builder gets a weighted trial and returns its steps."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array
from ..engine.regression import Regression
from ..engine.sandwich import Block, Sandwich
from ..engine.solver import Likelihood, Solution, maximise
from ..model.assignment import KnownAssignment, as_designed
from ..model.rule_of_thumb import empty_cells, pseudo_observations
from ..model.trial import Pairs, Trial, Types

ASSIGNMENT_OPTIONS = ("assignment", "p_assigned", "strata")
MODIFIER_OPTIONS = ("effect", "differential")


class Step(NamedTuple):
    """One solved regression."""

    rows: Sequence[Likelihood]
    solution: Solution
    block: Block


class Smoothing(NamedTuple):
    """Totals by (replicate, type, up or down) that were raised, and the fit without that."""

    totals: Array
    unsmoothed: Callable[[], Solution]


class Model(NamedTuple):
    """What a builder returns. `change` holds the method's parameters."""

    change: Step
    compliance: Step | None = None
    # For a method that omitted covariates can bias: the block of their scores, from a name,
    # their number and their values among some pairs.
    omitted: Callable[[str, int, Callable[[Pairs], Array]], Block] | None = None
    smoothing: Smoothing | None = None


@dataclass(frozen=True)
class Method:
    name: str
    label: str  # in a table or a plot
    title: str  # of a summary; {model} is the family's
    purpose: str  # one sentence for a table of methods
    described: str  # for a methods section; {model} is the family's
    build: Callable[[WeightedTrial], Model]
    options: tuple[str, ...]  # those that it takes, of the ones that some method ignores
    # The meanings of `intercept` and `delta`. A method for compliers has the model's terms.
    terms: Mapping[str, str] = field(default_factory=dict)
    cause: str = "treatment in compliers"
    population: str = (
        "Compliers: those who take the treatment if, and only if, they are assigned to it."
    )
    handling: str = (
        "A principal-stratum strategy. The arms are compared as randomised, and randomisation "
        "separates the compliers from those whose treatment it does not change."
    )
    as_randomised: bool = False  # it estimates the effect of assignment, by design
    as_assigned_only: bool = False  # it leaves out those who did not do as assigned
    subtracts: bool = False  # some of its weights are negative, so it may have no root
    # The rule of thumb's groups, from a tally by arm and treatment. None if it smooths instead.
    groups: Callable[[Array], Array] | None = np.asarray
    grouped_by: tuple[str, ...] = ("assigned", "received")
    weigh: Callable[[Trial, Sequence[Trial], Solution | None], KnownAssignment] = as_designed

    @property
    def for_compliers(self) -> bool:
        return not self.terms

    @property
    def balances(self) -> bool:
        return "adjust" in self.options


class WeightedTrial:
    """A trial with a method's weights and pseudo-observations.

    Its replicates must all show the same compliance types. `known` is the solution of its
    assignment model, if that was found before.
    """

    def __init__(
        self, trial: Trial, method: Method, pseudo_weight: float, known: Solution | None = None
    ) -> None:
        never, always = trial.types_seen()
        self.trial, self.method, self._known = trial, method, known
        self.types = Types(bool(never.any()), bool(always.any()))
        self.pseudo_weight = pseudo_weight
        self.observed = trial.pieces()
        self.pieces = list(self.observed)
        self.empty = np.zeros((trial.replicates, 2, 2, 2), dtype=bool)
        if trial.family.is_ratio and method.groups is not None:
            self.empty = empty_cells(method.groups(trial.tally))
        if pseudo_weight > 0 and self.empty.any():
            self.pieces.append(pseudo_observations(trial, pseudo_weight * self.empty))

    @cached_property
    def pairs(self) -> dict[Trial, Pairs]:
        smooths = self.method.groups is None  # totals can be smoothed only if times are in them
        return {piece: Pairs(piece, absorb_offset=smooths) for piece in self.pieces}

    @cached_property
    def assignment(self) -> KnownAssignment:
        return self.method.weigh(self.trial, self.observed, self._known)

    def sandwich(self, blocks: Sequence[Block], failed: Array | bool = False) -> Sandwich:
        """The sandwich of blocks that depend on the weights."""
        assignment = self.assignment
        failed = np.zeros(self.trial.replicates, dtype=bool) | failed | assignment.failed
        return Sandwich([*assignment.blocks, *blocks], self.pieces, failed, assignment.inflation)

    def solve(self, rows: Sequence[Regression]) -> Solution:
        return maximise(rows, np.zeros((self.trial.replicates, len(rows[0].design))))

    def spans(self) -> dict[str, slice]:
        """Where alpha1, alpha2 and, if the trial has them, beta and gamma stand."""
        widths = {"alpha1": len(self.trial.effect), "alpha2": len(self.trial.effect)}
        if self.types.never:
            widths["beta"] = len(self.trial.differential)
        if self.types.always:
            widths["gamma"] = len(self.trial.differential)
        spans, start = {}, 0
        for name, width in widths.items():
            spans[name] = slice(start, start + width)
            start += width
        return spans

    def change_factors(self, pairs: Pairs, beta: Array, gamma: Array) -> list[tuple[Array, Array]]:
        """The factors of the row [(1-x) A, x A, beta B, gamma B], for given loadings."""
        effect = pairs.selection.take(pairs.piece.effect)
        differential = pairs.selection.take(pairs.piece.differential)
        factors = [(effect, ~pairs.received), (effect, pairs.received)]
        if self.types.never:
            factors.append((differential, beta))
        if self.types.always:
            factors.append((differential, gamma))
        return factors
