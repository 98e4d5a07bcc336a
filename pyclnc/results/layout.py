"""The user's names for the solver's parameters, and the way back from standard coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.designs import Design
from ..data.prepare import Prepared
from ..engine.arrays import Array
from ..engine.solver import Solution
from ..estimators.stack import Stack


@dataclass(frozen=True)
class Layout:
    """A vector of parameters made of named groups, each with its design."""

    groups: tuple[tuple[str, Design], ...]
    spell_intercept: bool = False

    def names(self) -> list[str]:
        return [
            group
            if j == 0 and design.intercept and not self.spell_intercept
            else f"{group}:{label}".removeprefix(":")
            for group, design in self.groups
            for j, label in enumerate(design.labels)
        ]

    def _spans(self) -> list[tuple[slice, Design]]:
        spans, start = [], 0
        for _, design in self.groups:
            spans.append((slice(start, start + len(design.labels)), design))
            start += len(design.labels)
        return spans

    def to_user(self) -> Array:
        """The matrix that turns standard coefficients into those of the user's columns."""
        spans = self._spans()
        matrix = np.zeros((spans[-1][0].stop,) * 2)
        for span, design in spans:
            matrix[span, span] = design.transform.T
        return matrix

    def undetermined(self, solution: Solution) -> Array:
        """Which terms take part in the directions that a failed solution leaves open."""
        curvatures, axes = np.linalg.eigh(solution.curvature[0])
        flat = axes[:, curvatures <= max(curvatures[0], 1e-8)]
        shares = np.concatenate([design.involved(flat[span]) for span, design in self._spans()])
        return shares > 1e-3 * shares.max()

    def culprits(self, solution: Solution) -> list[str]:
        flags = self.undetermined(solution)
        return [name for name, flag in zip(self.names(), flags, strict=True) if flag]


def change_layout(prepared: Prepared, stack: Stack, *, with_delta: bool = True) -> Layout:
    effect, differential = prepared.designs["effect"], prepared.designs["differential"]
    designs = {"alpha1": effect, "alpha2": effect, "beta": differential, "gamma": differential}
    naive = "intercept" in stack.spans
    names = [*stack.spans, *["delta"] * (with_delta or naive)]
    return Layout(tuple((name, designs.get(name) or Design()) for name in names))


def compliance_layout(prepared: Prepared, stack: Stack) -> Layout:
    groups = ("complier", "always_taker") if all(stack.workspace.types) else ("",)
    return Layout(tuple((name, prepared.designs["compliance"]) for name in groups), True)


def assignment_layout(prepared: Prepared) -> Layout:
    return Layout((("", prepared.designs["assignment"]),), True)
