"""A table of weighted rows, and the pieces in which it is worked through."""

from __future__ import annotations

from itertools import pairwise
from typing import ClassVar, TypeVar

import numpy as np

from .arrays import ONE, Array, Selection, arrays_of, changed, index_axis
from .strata import Strata

PIECE_LENGTH = 65_536  # rows whose working arrays fit in a processor's cache

SomeRows = TypeVar("SomeRows", bound="Rows")


class Rows:
    """The base of a dataclass of per-row arrays. See `arrays` for their shapes."""

    SORTED_BY: ClassVar[tuple[str, ...]] = ()  # before any other field, where rows are merged
    freq: Array  # the subjects that a row stands for
    weight: Array  # their sampling weight, with mean 1
    cluster: Array | None  # 0, 1, ... without gaps
    copies: Array  # (replicates, clusters): how often a replicate holds each
    strata: Strata | None  # of a single table, if its variance is to be within them
    pseudo: bool  # made up, not observed
    place: slice | Array  # of a piece's rows in the whole table

    @property
    def length(self) -> int:
        raise NotImplementedError

    @property
    def replicates(self) -> int:
        raise NotImplementedError

    @property
    def clusters(self) -> int:
        return 0 if self.cluster is None else int(self.cluster.max()) + 1

    @property
    def mass(self) -> Array:
        """What each row counts for in an estimating equation."""
        if self.weight is ONE:
            return self.freq
        return self.weight if self.freq is ONE else self.freq * self.weight

    @property
    def subjects(self) -> Array:
        """The number of subjects in each replicate."""
        return self.freq.sum(axis=-1) * (self.length // self.freq.shape[-1])

    def total(self, values: Array) -> Array:
        """The weighted sum over rows of a per-row array or a design."""
        mass = self.mass
        if mass.shape[-1] > 1:
            return (values * mass).sum(axis=-1)
        return values.sum(axis=-1) * mass[:, 0] * (self.length // values.shape[-1])

    def mean(self, values: Array) -> Array:
        """The weighted mean of a per-row array or a design, as a single row."""
        if values.shape[-1] == 1:
            return values
        return (self.total(values) / self.total(ONE))[..., None]

    def sum_by(self, group: Array, groups: int, values: Array) -> Array:
        """Sum a per-row array within the groups 0, 1, ...: (replicates, groups)."""
        count = self.replicates
        if count > 1:
            group = group + groups * np.arange(count)[:, None]
        weights = None if values is ONE else np.broadcast_to(values, group.shape).ravel()
        return np.bincount(group.ravel(), weights, groups * count).reshape(count, groups)

    def pieces(self: SomeRows) -> list[SomeRows]:
        """Views of about equal length."""
        count = -(-self.length // PIECE_LENGTH)
        if count == 1:
            return [self]
        edges = [self.length * i // count for i in range(count + 1)]
        places = [slice(*edge) for edge in pairwise(edges)]
        return [changed(index_axis(self, -1, each), place=each) for each in places]

    def subset(self: SomeRows, mask: Array) -> SomeRows:
        """A copy of some of a piece's rows."""
        assert isinstance(self.place, slice)
        rows = Selection(mask)
        own = {name: rows.take(a) for name, a in arrays_of(self).items() if name != "copies"}
        place = rows.among(self.place) if len(mask) == 1 else self.place
        return changed(self, **own | {"freq": rows.weigh(self.freq), "place": place})
