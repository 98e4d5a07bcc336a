"""What a fit keeps for later questions: plain arrays, in standard coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..data.prepare import Prepared
from ..engine.arrays import Array
from ..engine.solver import Solution
from ..estimators.checks import ChiSquared
from ..estimators.trial import Types
from ..estimators.workspace import Workspace


@dataclass(frozen=True, eq=False)
class State:
    prepared: Prepared
    types: Types
    spans: Mapping[str, slice]
    to_user: Array
    estimate: Array
    covariance: Array
    solutions: Mapping[str, Solution]
    omitted: ChiSquared | None

    def workspace(self) -> Workspace:
        return Workspace(self.prepared.trial, self.prepared.options.pseudo_weight)
