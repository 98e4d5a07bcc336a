"""Reads a column for its role: a quantity, a count, an identifier or ordered categories."""

from __future__ import annotations

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import (
    refusal,
)
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing
from .column import EXACT, Column, is_word, label_of, number_of
from .far_codes import non_answers
from .missing import DECLARE, lost_levels

_SPELL_ALIKE = "If they are the same, spell them alike."


def numeric(column: Column) -> Array:
    """A column's numbers as floats, with NaN for missing. A label that spells one is that one."""
    if column.labels is None and not _is_encoded(column, list(column.codes or ())):
        return column.values.astype(float, copy=False)
    column = column.as_labelled()
    labels = column.labels or ()
    numbers = _numbers(column, labels)
    if words := [label for label, x in zip(labels, numbers, strict=True) if math.isnan(x)]:
        raise refusal(
            "{column} must be numeric but holds {held}.",
            remedy="{declare}{where}",
            column=column.words,
            held=listing(words),
            declare=DECLARE,
            where=column.first_row(column.holding(words)),
        )
    return column.lookup(numbers, np.nan)


def _is_encoded(column: Column, labels: Sequence[str]) -> bool:
    """Whether labels spell numbers other than their codes, which are then mere positions."""
    return bool(column.codes) and any(
        not is_word(label) and number_of(label) != column.code_of(label) for label in labels
    )


def _numbers(column: Column, labels: Sequence[str]) -> list[float]:
    return list(map(number_of if _is_encoded(column, labels) else column.code_of, labels))


def require(column: Column, values: Array, valid: Array, rule: Words, remedy: Words) -> None:
    """Refuse values that are neither valid nor missing."""
    if valid.all():
        return
    wrong = ~valid & ~np.isnan(values)
    if wrong.any():
        found = listing(label_of(value) for value in np.unique(values[wrong]))
        raise refusal(
            "{column} holds {found}, but {rule}",
            remedy="{advice}{where}",
            column=column.words,
            found=found,
            rule=rule,
            advice=remedy,
            where=column.first_row(wrong),
        )


def whole_numbers(column: Column, remedy: Words) -> Array:
    values = numeric(column)
    valid = (values >= 0) & (values < 2**62) & (values == np.floor(values))
    require(column, values, valid, Words("counts must be whole numbers, 0 or more."), remedy)
    return values


def identifier(column: Column, notes: list[Note]) -> Column:
    """Clusters, strata or subjects. Equal values mark one group, and they sort as the groups do."""
    notes += lost_levels(column)
    if column.labels is not None:
        notes += look_alikes(column) + _padded_twins(column)
    elif column.values.dtype.kind == "f":
        exact = 2**24 if column.values.dtype == np.float32 else EXACT
        if (long := np.abs(column.values) > exact).any():
            notes.append(
                Note(
                    "long_identifiers",
                    "{column} holds identifiers{example} that are too long for its "
                    "floating-point type, so different ones may have become equal.",
                    remedy="Store them as text.",
                    column=column.words,
                    example=Note(
                        "quoted_cell",
                        ", such as {cell},",
                        cell=label_of(column.values[long.argmax()]),
                    ),
                )
            )
    return column


def crossed(columns: Sequence[Column]) -> Column:
    """The groups that several identifiers mark together. One that is blank leaves a row in none."""
    if len(columns) == 1:
        return columns[0]
    parts = [column.as_labelled() for column in columns]
    known = ~np.any([part.missing() for part in parts], axis=0)
    index = np.zeros(known.sum(), dtype=np.int64)
    for part in parts:
        pairs = index * len(part.labels or ()) + part.values[known]
        _, first, index = np.unique(pairs, return_index=True, return_inverse=True)
    values = np.full(len(known), -1)
    values[known] = index
    rows = np.flatnonzero(known)[first]
    labels = [
        " / ".join(str(part.label_at(row)).replace("/", "//") for part in parts) for row in rows
    ]
    name = " / ".join(part.name for part in parts)
    return Column(name, values, labels, row_numbers=columns[-1].row_numbers)


def _padded_twins(column: Column) -> list[Note]:
    labels = set(column.labels or ())
    padded = sorted(x for x in labels if x[:1] == "0" and x.isdigit() and x.lstrip("0") in labels)
    return [
        Note(
            "padded_twins",
            "{column} holds both {padded:quoted} and {bare:quoted}, which are kept apart.",
            remedy=_SPELL_ALIKE,
            column=column.words,
            padded=x,
            bare=x.lstrip("0"),
        )
        for x in padded[:1]
    ]


def as_read(label: str) -> str:
    """Without what a reader cannot see: how an accent is encoded, spacing, control characters."""
    if not (label.isascii() and label.isprintable()):
        label = unicodedata.normalize("NFKC", label)
        label = "".join(each for each in label if each.isprintable() or each.isspace())
    return " ".join(label.casefold().split())


def look_alikes(column: Column) -> list[Note]:
    """A note on values that a reader would take for the same."""
    labels = column.labels or ()
    if len(set(map(as_read, labels))) == len(labels):
        return []
    spellings = defaultdict(list)
    for label in column.used_labels():
        spellings[as_read(label)].append(label)
    twins = [label for group in spellings.values() if len(group) > 1 for label in group]
    if not twins:
        return []
    return [
        Note(
            "look_alikes",
            "{column} has values that differ only in letter case, spacing or encoding, "
            "and are kept apart: {twins}.",
            remedy=_SPELL_ALIKE,
            column=column.words,
            twins=listing(twins, 4),
        )
    ]


def ordered(
    before: Column, after: Column, stated: Sequence[object] | None, notes: list[Note]
) -> tuple[Array, Array, Sequence[float | None], list[str]]:
    """Both occasions' ranks from 0, with -1 for missing; then each rank's score and label.

    The categories are those seen at either occasion, matched by label. An order that is `stated`
    outranks the columns' own.
    """
    columns = _share_labels(before, after), _share_labels(after, before)
    used = [column.as_labelled() for column in columns]
    seen = {_key(label): label for column in used[::-1] for label in column.labels or ()}
    if stated is None:
        orders = [[key for key in _declared_order(each) if key in seen] for each in columns]
    else:
        orders = [[key for key in _stated_order(used, stated) if key in seen]]
    names = Words("{before:column} and {after:column}", before=before.name, after=after.name)
    keys = _merged(orders, list(seen)) if stated is None else orders[0]
    if keys is None and all(orders):
        first, second = (listing(seen[key] for key in order) for order in orders)
        raise refusal(
            "{names} do not give their categories one order: {first} against {second}.",
            remedy="List them in `order=`, lowest first.",
            names=names,
            first=first,
            second=second,
        )
    if keys is None or {key for order in orders for key in order} != set(seen):
        raise refusal(
            "{names} hold {held}, whose order is not declared.",
            remedy="List them in `order=`, lowest first, and declare codes for missing in "
            "`na_values=`.",
            names=names,
            held=listing(seen.values()),
        )
    rank = {key: i for i, key in enumerate(keys)}
    first_ranks, second_ranks = (
        each.lookup((rank[_key(label)] for label in each.labels or ()), -1) for each in used
    )
    labels = [seen[key] for key in keys]
    notes += [note for column in used for note in non_answers(column, labels)]
    return first_ranks, second_ranks, _scores(used, keys, names, notes), labels


def _key(label: str) -> str:
    return label.casefold() if is_word(label) else label_of(number_of(label))


def _share_labels(column: Column, other: Column) -> Column:
    """Bare codes at one occasion take the value labels of the other."""
    bare = column.labels is None and not column.codes
    if bare and other.codes and not _is_encoded(other, list(other.codes)):
        return replace(column, codes=other.codes)
    return column


def _declared_order(column: Column) -> list[str]:
    """A column's categories in their order, or none if it has no order."""
    labels = list(column.used_labels())
    if column.ordered:
        return list(dict.fromkeys(map(_key, column.labels or ())))
    numbers = list(map(number_of, labels))
    if any(map(is_word, labels)):  # then their codes order them
        labels = list(dict.fromkeys([*labels, *(column.codes or ())]))
        numbers = list(map(column.code_of, labels))
    if any(map(math.isnan, numbers)):
        return []
    in_order = [label for _, label in sorted(zip(numbers, labels, strict=True))]
    return list(dict.fromkeys(map(_key, in_order)))


def _stated_order(columns: Sequence[Column], stated: Sequence[object]) -> list[str]:
    """The categories that order= names, by label or by code. It must name all that are seen."""
    if not isinstance(stated, list) or len(stated) < 2:
        raise refusal("`order=` must be a list of two or more categories, lowest first.")
    keys: list[str] = []
    for value in stated:
        named = {_key(label) for column in columns for label in column.labels_matching(value)}
        if len(named) > 1:
            raise refusal(
                "In `order=`, {value:quoted} is the code of {named}.",
                remedy="Give labels.",
                value=str(value),
                named=listing(named),
            )
        if named & set(keys):
            raise refusal("`order=` names {value:quoted} twice.", value=str(value))
        keys += named
    for column in columns:
        if others := [label for label in column.labels or () if _key(label) not in keys]:
            raise refusal(
                "{column} holds {others}, but `order=` lists only {stated}.",
                remedy="Add to that, or declare codes for missing in `na_values=`.{where}",
                column=column.words,
                others=listing(others),
                stated=listing(map(label_of, stated), 12),
                where=column.first_row(column.holding(others)),
            )
    return keys


def _merged(orders: list[list[str]], keys: list[str]) -> list[str] | None:
    """The one order that agrees with both, if there is just one."""
    candidates = [order for order in orders if len(order) == len(keys)]
    if not any(map(is_word, keys)):
        candidates.append(sorted(keys, key=number_of))
    else:
        candidates.append(list(_chain(orders)))
    for candidate in candidates:
        rank = {key: i for i, key in enumerate(candidate)}
        if len(rank) == len(keys) and all(
            rank[low] < rank[high] for order in orders for low, high in pairwise(order)
        ):
            return candidate
    return None


def _chain(orders: list[list[str]]) -> Iterator[str]:
    """Merge orders for as long as only one category can come next."""
    while any(orders):
        heads = {order[0] for order in orders if order}
        heads = {head for head in heads if not any(head in order[1:] for order in orders)}
        if len(heads) != 1:
            return
        yield (head := heads.pop())
        orders = [[key for key in order if key != head] for order in orders]


def _scores(
    used: list[Column], keys: list[str], names: Words, notes: list[Note]
) -> Sequence[float | None]:
    """The categories' own numbers, if both occasions agree on them and they rise."""
    own = defaultdict(set)
    for column in used:
        labels = column.labels or ()
        for label, number in zip(labels, _numbers(column, labels), strict=True):
            if not math.isnan(number):
                rule = Words("scores must be finite.")
                require(column, np.array([number]), np.isfinite([number]), rule, DECLARE)
                own[_key(label)].add(number)
    if len(own) == len(keys):
        scores = np.array([min(own[key]) for key in keys], dtype=float)
        if all(len(each) == 1 for each in own.values()) and (np.diff(scores) > 0).all():
            return scores.tolist()
        notes.append(
            Note(
                "scored_by_rank",
                "The numbers of {names} differ between them or from their declared order, so the "
                "categories are scored by their ranks, from 1.",
                names=names,
            )
        )
    return [None] * len(keys)
