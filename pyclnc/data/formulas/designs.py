"""Designs in standard coordinates, so that no result depends on a covariate's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import (
    ClncError,
    refusal,
)
from ...estimators.engine.arrays import CONSTANT, Array
from ...estimators.engine.rows import PIECE_LENGTH
from ...notes import Note, Words, listing
from ..columns.column import Column
from .naming import INTERCEPT as INTERCEPT
from .naming import Naming
from .terms import Matrix, Terms, naming

_COLLINEAR = 1e-6  # a column's own spread, as a share of its whole spread


@dataclass(frozen=True, eq=False)
class Design:
    """`values` is `transform` times the user's columns, and has orthonormal columns."""

    labels: list[str] = field(default_factory=lambda: [INTERCEPT])
    values: Array = field(default_factory=lambda: CONSTANT)
    transform: Array = field(default_factory=lambda: np.eye(1))
    spread: Array = field(default_factory=lambda: np.ones(1))
    intercept: bool = True
    terms: Terms | None = None
    training: Mapping[str, Column] = field(default_factory=dict)
    filled: Mapping[str, int] = field(default_factory=dict)  # by variable, its column of missing
    gaps: Mapping[str, Array] = field(default_factory=dict)  # and the rows that lack it
    naming: Naming = field(default_factory=Naming)

    def words(self, j: int) -> Words:
        """A column's label in quotes or, for a clinician, its variable and level."""
        return self.naming.words(self.labels[j])

    @property
    def all_words(self) -> list[Words]:
        return list(map(self.naming.words, self.labels))

    def standardise(self, columns: list[Array]) -> Array:
        """New rows in the same coordinates."""
        if not columns:
            return CONSTANT
        if self.intercept:
            columns = [np.ones(len(columns[0])), *columns]
        return (self.transform @ np.array(columns, dtype=float))[:, None, :]

    def from_column(self, start: int) -> Design:
        """The names and coordinates of the design less its first columns."""
        keep = slice(start, None)
        return Design(
            self.labels[keep],
            CONSTANT,
            self.transform[keep, keep],
            self.spread[keep],
            False,
            naming=self.naming,
        )

    def involved(self, directions: Array) -> Array:
        """How far each of the user's columns takes part in directions of the standard space."""
        return np.linalg.norm(self.spread[:, None] * (self.transform.T @ directions), axis=1)


INTERCEPT_ALONE = Design()


class Redundant(ClncError):
    """A column adds nothing to those before it."""

    def __init__(self, reason: Note | str, label: str = "") -> None:
        super().__init__(reason)
        self.label = label


def make_design(
    option: str,
    matrix: Matrix,
    terms: Terms,
    training: Mapping[str, Column],
    repeats: Array | None = None,
) -> Design:
    """`repeats` counts the rows that were collapsed into each of these."""
    labels = [INTERCEPT, *matrix.labels] if matrix.intercept else list(matrix.labels)
    names = naming(terms)
    first = len(labels) - len(matrix.labels)
    values = np.empty((len(labels), len(matrix.columns[0])))
    values[:first] = 1.0
    transform, spread = np.eye(len(labels)), np.ones(len(labels))
    for j, column in enumerate(matrix.columns, first):
        with np.errstate(all="ignore"):
            centre = column.mean(dtype=float) if matrix.intercept else 0.0
            np.subtract(column, centre, out=values[j], dtype=float)
            spread[j] = np.sqrt(np.einsum("i,i", values[j], values[j]) / len(column))
        if not np.isfinite(spread[j]):
            worst = column[np.argmax(np.where(np.isnan(column), np.inf, np.abs(column)))]
            raise refusal(
                "In `{option}=`, {term} is infinite or undefined: it holds {worst}.",
                remedy="Correct those rows, or make them missing.",
                option=option,
                term=names.words(labels[j]),
                worst=worst,
            )
        if spread[j] <= 1e-13 * abs(centre):
            raise Redundant(
                Note(
                    "constant_term",
                    "In `{option}=`, {term} is {centre:g} in every row.",
                    remedy="Leave it out.",
                    option=option,
                    term=names.words(labels[j]),
                    centre=centre,
                ),
                labels[j],
            )
        values[j] *= 1 / spread[j]
        transform[j, j] = 1 / spread[j]
        transform[j, 0] -= centre / spread[j]
    if len(matrix.columns) > 1:
        rotation = _orthonormalise(option, values[first:], matrix.labels, names, repeats)
        transform[first:] = rotation @ transform[first:]
    return Design(
        labels,
        values[:, None, :],
        transform,
        spread,
        matrix.intercept,
        terms,
        training,
        naming=names,
    )


def _orthonormalise(
    option: str, values: Array, labels: list[str], names: Naming, repeats: Array | None
) -> Array:
    """Rotate the columns in place, by a QR decomposition taken a piece at a time."""
    size, length = values.shape
    pieces = [values[:, start : start + PIECE_LENGTH] for start in range(0, length, PIECE_LENGTH)]
    triangle: Any = np.zeros((size, size))
    for piece in pieces:
        triangle = np.linalg.qr(np.vstack([triangle, piece.T]), mode="r")
    # Each piece turns the signs, by which a seeded bootstrap sorts. Collapsing must not move them.
    turns = 0 if repeats is None else len(pieces) + math.ceil(repeats.sum() / PIECE_LENGTH)
    triangle *= (-1) ** turns / np.sqrt(length)
    redundant = np.flatnonzero(np.abs(triangle.diagonal()) < _COLLINEAR)
    if len(redundant):
        j = redundant[0]
        shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j]))
        partners = [names.words(labels[i]) for i in np.flatnonzero(shares > 1e-4)]
        raise Redundant(
            Note(
                "collinear_term",
                "In `{option}=`, {term} is a linear function of {partners}.",
                remedy="Leave one of them out.",
                option=option,
                term=names.words(labels[j]),
                partners=listing(partners),
            ),
            labels[j],
        )
    rotation = np.linalg.inv(triangle).T
    for piece in pieces:
        piece[...] = rotation @ piece
    return rotation
