"""What a covariate option asks for: plain columns, a formula, or columns that R built."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ...errors import (
    refusal,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing
from ..columns.column import Column
from .naming import Naming

MAX_COLUMNS = 300
MAX_CELLS = 250_000_000  # 2 GB of doubles


class Matrix(NamedTuple):
    """The columns of a design, the intercept apart."""

    labels: list[str]
    columns: list[Array]
    intercept: bool = True


class Terms(Protocol):
    @property
    def variables(self) -> Sequence[str]:
        """The data's columns that are used."""

    @property
    def is_row_wise(self) -> bool:
        """Whether a row's values follow from its own variables alone."""

    def build(self, data: Mapping[str, Column], keep: Array | None, freq: Array | None) -> Matrix:
        """The design of the kept rows, which are all that `data` holds."""

    def rebuild(self, training: Mapping[str, Column], new: Mapping[str, Column]) -> list[Array]:
        """The same columns for new rows."""


def check_size(option: str, columns: int, rows: int, culprit: str) -> None:
    if columns > MAX_COLUMNS:
        raise refusal(
            "`{option}=` would have {columns:,} columns, and the limit is {most}.",
            remedy="The widest term is {culprit:quoted}: leave out an identifier, or merge a "
            "factor's levels.",
            option=option,
            columns=columns,
            most=MAX_COLUMNS,
            culprit=culprit,
        )
    if columns * rows > MAX_CELLS:
        raise refusal(
            "`{option}=` would have {columns:,} columns of {rows:,} rows, and the limit is "
            "{most:,} cells.",
            remedy="Use fewer terms, or group repeated rows and pass `freq=`.",
            option=option,
            columns=columns,
            rows=rows,
            most=MAX_CELLS,
        )


def single_level(option: str, term: Words, levels: Sequence[str] | None) -> bool:
    """Whether a factor is constant. Only adjust= admits one, and notes that it adds nothing."""
    if levels is None or len(levels) > 1:
        return False
    if option == "adjust":
        return True
    held = listing(levels) if levels else Words("missing")
    raise refusal(
        "In `{option}=`, {term} is {held} in every row.",
        remedy="Leave it out.",
        option=option,
        term=term,
        held=held,
    )


@dataclass(frozen=True)
class PlainColumns:
    """An intercept and named columns. The names are never parsed."""

    option: str
    variables: Sequence[str]
    is_row_wise: bool = True

    def build(self, data: Mapping[str, Column], keep: Array | None, freq: Array | None) -> Matrix:
        used = [data[name] for name in self.variables]
        named = naming(self).words
        used = [
            Column(c.name, c.values * 0.0)
            if single_level(self.option, named(c.name), c.labels)
            else c
            for c in used
        ]
        widths = {c.name: 1 if c.labels is None else len(c.labels) - 1 for c in used}
        widest = max(widths, key=widths.__getitem__)
        check_size(self.option, 1 + sum(widths.values()), len(used[0].values), widest)
        columns = [each for column in used for each in _expanded(column, column.values)]
        return Matrix([label for label, _ in columns], [values for _, values in columns])

    def rebuild(self, training: Mapping[str, Column], new: Mapping[str, Column]) -> list[Array]:
        return [x for n in self.variables for _, x in _expanded(training[n], new[n].values)]


def _expanded(column: Column, values: Array) -> list[tuple[str, Array]]:
    """Numbers as they are, or an indicator of each level but the first."""
    if column.labels is None:
        return [(column.name, values)]
    return [(f"{column.name}[T.{x}]", values == i) for i, x in enumerate(column.labels[1:], 1)]


@dataclass(frozen=True)
class Prebuilt:
    """A design that R evaluated on every row, with the rows that lack each of its variables."""

    matrix: Matrix
    sources: Sequence[str]
    missing: Mapping[str, Array] = field(default_factory=dict)
    variables: Sequence[str] = ()
    notes: Sequence[Note] = ()  # on its variables, from when they were coded
    text: str | None = None  # the formula
    is_row_wise: bool = False
    by_label: Mapping[str, Sequence[str]] | None = None  # each column's variables

    def build(self, data: Mapping[str, Column], keep: Array | None, freq: Array | None) -> Matrix:
        if keep is None:
            return self.matrix
        return self.matrix._replace(columns=[column[keep] for column in self.matrix.columns])

    def rebuild(self, training: Mapping[str, Column], new: Mapping[str, Column]) -> list[Array]:
        raise refusal("This design was built in R, where predict() evaluates it for new rows.")


def naming(terms: Terms) -> Naming:
    if isinstance(terms, Prebuilt):
        return Naming(tuple(terms.sources), in_r=True, by_label=terms.by_label)
    return Naming(tuple(terms.variables))
