"""Assembles a method's blocks, and says for which replicates it has an estimate."""

from __future__ import annotations

import numpy as np

from ..engine.arrays import Array, some
from ..engine.sandwich import Block, Sandwich
from ..engine.solver import CONVERGED, UNBOUNDED, Solution
from . import compliers
from .delta import mean_effect
from .kappa import Kappa
from .naive import Naive
from .trial import UNSEEN, Trial
from .two_step import TwoStep
from .workspace import Workspace

COMPLIER_METHODS = ("two_step", "kappa")
METHODS = (*COMPLIER_METHODS, "itt", "as_treated")
_POOLED_OVER = {"itt": "received", "as_treated": "assigned"}


def workspace_for(trial: Trial, method: str, pseudo_weight: float) -> Workspace:
    return Workspace(trial, pseudo_weight, _POOLED_OVER.get(method))


def design_faults(trial: Trial) -> dict[str, Array]:
    """What makes a sample no trial at all, most basic first."""
    tally = trial.tally
    return {
        "one arm": some(~some(tally, (2, 3)), 1),
        "nobody treated": ~some(tally[:, :, 1], (1, 2)),
        "everybody treated": ~some(tally[:, :, 0], (1, 2)),
        "no follow-up": some(~some(tally[..., :UNSEEN], (2, 3)), 1),
    }


class Stack:
    """One method, solved on every replicate of a workspace.

    `faults` maps each possible cause of failure, most basic first, to the replicates it hit.
    """

    def __init__(self, workspace: Workspace, method: str) -> None:
        self.workspace, self.method = workspace, method
        self.faults = design_faults(workspace.trial)
        self.solutions: dict[str, Solution] = {}
        self.blocks: list[Block] = []
        self.model: TwoStep | Kappa | Naive
        if workspace.pseudo_weight == 0:
            self.faults["empty cell"] = some(workspace.empty, (1, 2, 3))
        if method in COMPLIER_METHODS:
            self._solve_for_compliers()
        else:
            self.model = Naive(workspace, method)
            self._add("change", self.model.solution, self.model.block)
            self.spans = {"intercept": slice(0, 1)}
            self.reported = [self.model.block]
        self.failed = np.logical_or.reduce(list(self.faults.values()))

    def _add(self, step: str, solution: Solution, block: Block) -> None:
        self.solutions[step] = solution
        self.faults[step] = solution.status != CONVERGED
        self.blocks.append(block)

    def _solve_for_compliers(self) -> None:
        workspace = self.workspace
        if workspace.assignment.solution is not None:
            self._add("assignment", workspace.assignment.solution, *workspace.assignment.blocks)
        if workspace.types.always:
            self.faults["no compliers"] = ~(compliers.share(workspace) > 1e-12)
        self.model = TwoStep(workspace) if self.method == "two_step" else Kappa(workspace)
        if isinstance(self.model, TwoStep) and (first := self.model.step_one) is not None:
            self._add("compliance", first.solution, first.block)
            self.faults["compliance"] &= first.solution.status != UNBOUNDED  # its limit serves
        self._add("change", self.model.solution, self.model.block)
        delta, no_compliers = mean_effect(workspace, self.model.block)
        self.faults["no compliers"] = self.faults.get("no compliers", False) | no_compliers
        self.blocks.append(delta)
        self.spans = workspace.spans()
        self.reported = [self.model.block, delta]

    @property
    def names(self) -> list[str]:
        """The blocks that hold the reported parameters. Delta is their last."""
        return [block.name for block in self.reported]

    def estimate(self) -> Array:
        estimate = np.concatenate([block.estimate for block in self.reported], axis=1)
        return np.where(self.failed[:, None], np.nan, estimate)

    def sandwich(self, *extra: Block) -> Sandwich:
        return Sandwich([*self.blocks, *extra], self.workspace.pieces, self.failed)
