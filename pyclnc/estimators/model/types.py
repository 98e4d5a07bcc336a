"""The compliance types, and the groups by arm and treatment in which each is seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array

_ROUNDING = 1e-8  # the weights of a limiting fit are no more exact


class Group(NamedTuple):
    assigned: int
    received: int

    def of(self, by_group: Array) -> Array:
        """Its entry in an array whose last axes are the arm and the treatment."""
        return by_group[..., self.assigned, self.received]

    def members(self, assigned: Array, received: Array) -> Array:
        return (assigned == self.assigned) & (received == self.received)


class Type(NamedTuple):
    """Compliers are mixed with non-compliers, who are seen alone in the other arm."""

    name: str
    group: Group
    less: Group | None
    terms: tuple[str, ...]  # whose sum is its change. It alone informs the last

    def total(self, by_group: Array) -> Array:
        """What is left of a total after subtracting is 0 if it is only rounding."""
        own = self.group.of(by_group)
        if self.less is None:
            return own
        left = own - self.less.of(by_group)
        return left - left.real * (np.abs(left.real) < _ROUNDING * np.abs(own.real))

    def signs(self, assigned: Array, received: Array) -> Array:
        """Whether each subject is added to its total (1), subtracted (-1) or neither."""
        added = self.group.members(assigned, received).view(np.int8)
        return added if self.less is None else added - self.less.members(assigned, received)


NEVER = Type("never-takers", Group(1, 0), None, ("alpha1",))
ALWAYS = Type("always-takers", Group(0, 1), None, ("alpha2", "gamma"))
TREATED = Type("treated compliers", Group(1, 1), ALWAYS.group, ("alpha2",))
UNTREATED = Type("untreated compliers", Group(0, 0), NEVER.group, ("alpha1", "beta"))
COMPLIERS = (TREATED, UNTREATED)
TYPES = (*COMPLIERS, NEVER, ALWAYS)


class NonCompliers(NamedTuple):
    """Which kinds of them a trial shows."""

    never: bool
    always: bool

    @property
    def types(self) -> list[Type]:
        """Those of the trial's model."""
        present = {NEVER: self.never, ALWAYS: self.always}
        return [kind for kind in TYPES if present.get(kind, True)]
