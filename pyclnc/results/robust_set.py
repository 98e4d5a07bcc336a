"""The robust confidence set, as a list that prints plainly."""

from __future__ import annotations

import math

from ..errors import ClncError
from ..estimators import compliers, robust
from ..estimators.stack import COMPLIER_METHODS
from ..estimators.workspace import Workspace
from .state import State
from .wald import critical_value


class RobustSet(list[tuple[float, float]]):
    """(low, high) pieces on the log scale."""

    def __str__(self) -> str:
        if not self:
            return "empty: no value of delta fits the data, which contradicts the assumptions"
        if self == [(-math.inf, math.inf)]:
            return "every value: the data say nothing about delta (unbounded)"
        pieces = [
            f"{high:.4f} or less"
            if low == -math.inf
            else f"{low:.4f} or more"
            if high == math.inf
            else f"{low:.4f} to {high:.4f}"
            for low, high in self
        ]
        remarks = ["unbounded"] * (math.isinf(self[0][0]) or math.isinf(self[-1][1]))
        remarks += [f"in {len(self)} pieces"] * (len(self) > 1)
        return "; or ".join(pieces) + (f" ({', '.join(remarks)})" if remarks else "")


def find_set(workspace: Workspace, alpha: float) -> RobustSet:
    critical = critical_value(alpha) ** 2
    return RobustSet(robust.confidence_set(*compliers.change_totals(workspace), critical))


def robust_set(state: State, alpha: float) -> RobustSet:
    if state.prepared.options.method not in COMPLIER_METHODS:
        raise ClncError(
            "robust_interval() is for the complier effect: use a two-step or kappa fit."
        )
    if state.prepared.trial.has_modifiers:
        raise ClncError(
            "robust_interval() needs a fit without modifiers: leave out effect= and differential=."
        )
    return find_set(state.workspace(), alpha)
