"""What a method is: one record, whose builder gets a weighted trial and returns its steps."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .engine.arrays import Array, changed
from .engine.sandwich import Block, Sandwich
from .engine.solver import Likelihood, Solution
from .model.assignment import Assignment, as_designed
from .model.assumptions import BY_TYPE, Dropout, Handling
from .model.rule_of_thumb import empty_cells
from .model.totals import Totals
from .model.trial import Pairs, Trial
from .model.types import Type
from .model.weighted import WeightedTrial

ASSIGNMENT_OPTIONS = ("assignment", "p_assigned", "strata")
MODIFIER_OPTIONS = ("effect", "differential")


class Step(NamedTuple):
    """One solved regression."""

    rows: Sequence[Likelihood]
    solution: Solution
    block: Block


class Smoothing(NamedTuple):
    """Each type's totals of up and down before they were raised, and the fit without that."""

    totals: Mapping[Type, Array]  # (up or down, replicates)
    unsmoothed: Callable[[], Solution]


class Model(NamedTuple):
    """What a builder returns. `change` holds the method's parameters."""

    change: Step
    compliance: Step | None = None
    # For a method that omitted covariates can bias: the block of their scores, from a name,
    # their number and their values among some pairs.
    omitted: Callable[[str, int, Callable[[Pairs], Array]], Block] | None = None
    smoothing: Smoothing | None = None
    totals: Totals | None = None  # if it needed them
    stack: Sandwich | None = None  # theirs, if `change` is a formula in them


@dataclass(frozen=True)
class Method:
    name: str
    label: str  # in a table or a plot
    title: str  # of a summary; {model} is the family's
    purpose: str  # one sentence for a table of methods
    # For a methods section. {model} and its {source} are the family's, and a work is a field too.
    described: str
    build: Callable[[WeightedTrial], Model] | None  # None if it is no model of the change
    options: tuple[str, ...]  # those that it takes, of the ones that some method ignores
    dropout: Dropout = BY_TYPE  # unless the user says otherwise
    handles: tuple[Handling, ...] = (Handling.WITHIN_TYPES,)
    for_compliers: bool = True  # it has the model's terms
    # Otherwise, the meanings of `intercept` and `delta`.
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
    balances: bool = False  # its weights balance the baseline between the arms
    within_strata: bool = False  # its changes are weighted by 1/P(z|v), as strata need
    fills_across_arms: bool = False  # one regression, with the strata, fills in both arms' dropouts
    smooths: bool = False  # in place of the rule of thumb
    # The rule of thumb's groups, from counts by arm and treatment.
    groups: Callable[[Array], Array] = np.asarray
    grouped_by: tuple[str, ...] = ("assigned", "received")
    weigh: Callable[[Trial, Solution | None], Assignment] = as_designed

    @property
    def has_delta(self) -> bool:
        return self.build is not None

    def takes(self, dropout: Dropout) -> bool:
        return dropout.handling in self.handles

    def assumes(self, dropout: Dropout) -> Dropout:
        """In a comparison, a method keeps its own assumption if it cannot make the one given."""
        return dropout if self.takes(dropout) else self.dropout

    def weighted(
        self, trial: Trial, pseudo_weight: float, known: Solution | None = None
    ) -> WeightedTrial:
        """`known` is the solution of the model for the arm, if that was found before."""
        if not self.takes(trial.dropout):
            trial = changed(trial, dropout=self.dropout)
        empty = None
        if not self.smooths:
            empty = empty_cells(trial.tally, self.groups) & (
                trial.family.is_ratio and trial.has_baseline
            )
        return WeightedTrial(trial, self.weigh(trial, known), pseudo_weight, empty)
