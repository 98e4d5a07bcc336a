"""The user's names for the solver's parameters, and the way back from standard coordinates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...data.formulas.adjustment import missing_label
from ...data.formulas.designs import INTERCEPT, INTERCEPT_ALONE, Design
from ...data.formulas.naming import Naming
from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.balanced import intercept_width
from ...estimators.definition import Method
from ...estimators.engine.arrays import Array
from ...estimators.engine.solver import Solution
from ...estimators.model.assignment import baseline_width
from ...estimators.model.types import NonCompliers
from ...notes import Words, listing


@dataclass(frozen=True)
class Parameters:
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

    def _involved(self, flat: Array) -> Array:
        shares = np.concatenate([design.involved(flat[span]) for span, design in self._spans()])
        return shares > 1e-3 * shares.max()

    def undetermined(self, solution: Solution) -> Array:
        """Which terms take part in the directions that a solution leaves open."""
        return self._involved(_open_directions(solution))

    def culprits(self, solution: Solution, *, intercept: bool = True) -> Words:
        return self.along(_open_directions(solution), intercept=intercept)

    def along(self, directions: Array, *, intercept: bool = True) -> Words:
        """The terms that take part in these. Without `intercept`, it is named only if alone."""
        terms = list(
            compress(zip(self.names(), self._words(), strict=True), self._involved(directions))
        )
        slopes = [term for term in terms if intercept or term[0] != INTERCEPT]
        return listing(words for _, words in slopes or terms)

    def _words(self) -> list[Words]:
        """A clinician is told of the covariate alone."""
        groups = [group for group, design in self.groups for _ in design.labels]
        own = [words for _, design in self.groups for words in design.all_words]
        return [
            Words("{name:quoted}", plain="{own}", name=name, own=words) if group else words
            for group, name, words in zip(groups, self.names(), own, strict=True)
        ]


def _open_directions(solution: Solution) -> Array:
    curvatures, axes = np.linalg.eigh(solution.curvature[0])
    return axes[:, curvatures <= max(curvatures[0], 1e-10)]


def change_layout(data: AnalysisSet, groups: Iterable[str]) -> Parameters:
    effect, differential = data.designs["effect"], data.designs["differential"]
    designs = {"alpha1": effect, "alpha2": effect, "beta": differential, "gamma": differential}
    return Parameters(tuple((name, designs.get(name, INTERCEPT_ALONE)) for name in groups))


def compliance_layout(data: AnalysisSet, noncompliers: NonCompliers) -> Parameters:
    groups = ("complier", "always_taker") if all(noncompliers) else ("",)
    return Parameters(tuple((name, data.designs["compliance"]) for name in groups), True)


def assignment_layout(data: AnalysisSet, method: Method) -> Parameters:
    designs = [data.designs["assignment"]]
    if method.balances:
        name = data.options.before or ""
        baseline = [name, missing_label(name)]
        own = [
            Design([label], naming=Naming((name,)))
            for label in baseline[: baseline_width(data.trial)]
        ]
        given = (*designs, data.designs["adjust"])
        slopes = [each.from_column(intercept_width(each.values)) for each in given]
        designs = [INTERCEPT_ALONE, *own, *slopes]
    return Parameters(tuple(("", design) for design in designs), True)
