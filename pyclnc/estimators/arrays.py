"""Array conventions and the few products that the estimators are made of.

A per-subject array has shape (replicates, subjects) and a design has shape
(columns, replicates, subjects). Either of the last two axes has length 1 when the
values are shared along it. Coefficients have shape (replicates, columns).
"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = TypeVar("Record")

ONE = np.ones((1, 1))
CONSTANT = np.ones((1, 1, 1))
ONE.flags.writeable = CONSTANT.flags.writeable = False


def expit(logit: Array) -> Array:
    """The logistic function; numpy's vectorised exp is five times as fast as scipy's expit."""
    result = np.maximum(logit, -700.0)
    np.negative(result, out=result)
    np.exp(result, out=result)
    result += 1.0
    return np.reciprocal(result, out=result)


def predictor(coefficients: Array, design: Array) -> Array:
    """The linear predictor of each subject."""
    if len(design) == 1:
        return coefficients * design[0]
    if design.shape[1] == 1:
        return coefficients @ design[:, 0]
    return (coefficients[:, None, :] @ design.swapaxes(0, 1))[:, 0]


def cross(left: Array, right: Array) -> Array:
    """Sum the outer products of two designs over subjects: (replicates, left, right)."""
    if right.shape[-1] == 1:
        left = left.sum(axis=-1, keepdims=True)
    return left.swapaxes(0, 1) @ right.transpose(1, 2, 0)


def dot(left: Array, right: Array) -> Array:
    """Sum the product of two full per-subject arrays over subjects."""
    return (left[:, None, :] @ right[:, :, None])[:, 0, 0]


def stack_products(factors: list[tuple[Array, Array]]) -> Array:
    """Stack `design * loading` for each pair into one design, without temporaries."""
    shape = np.broadcast_shapes(*(part.shape[-2:] for pair in factors for part in pair))
    result = np.empty((sum(len(design) for design, _ in factors), *shape))
    start = 0
    for design, loading in factors:
        np.multiply(design, loading, out=result[start : start + len(design)])
        start += len(design)
    return result


def index_axis(record: Record, axis: int, index: Array | slice) -> Record:
    """Index the subject axis (-1) or replicate axis (-2) of every array in a dataclass."""
    key = (..., index) if axis == -1 else (..., index, slice(None))
    changes = {
        field.name: value[key]
        for field in fields(record)  # type: ignore[arg-type]
        if isinstance(value := getattr(record, field.name), np.ndarray) and value.shape[axis] != 1
    }
    return replace(record, **changes)  # type: ignore[type-var]


class Selection:
    """The subjects that a step uses; with no mask, all of them.

    Replicates select different numbers of subjects. The shorter ones are padded with
    unselected subjects, whom `weigh` gives weight 0.
    """

    def __init__(self, mask: Array | None = None) -> None:
        self._index: Array | None = None
        self._flat: Array | None = None
        self._used: Array | None = None
        if mask is None:
            return
        if len(mask) == 1:
            self._index = mask[0].nonzero()[0]
            return
        width = max(int(np.count_nonzero(mask, axis=1).max()), 2)
        self._index = np.argsort(~mask, axis=1, kind="stable")[:, :width]
        self._flat = self._index + mask.shape[1] * np.arange(len(mask))[:, None]
        self._used = self.take(mask).astype(float)

    def take(self, array: Array) -> Array:
        """The selected part of a per-subject array or a design."""
        if self._index is None or array.shape[-1] == 1:
            return array
        # The indices are known to be in range, and "clip" skips the check.
        if self._flat is None:
            return array.take(self._index, axis=-1, mode="clip")
        index = self._index if array.shape[-2] == 1 else self._flat
        return array.reshape(*array.shape[:-2], -1).take(index, axis=-1, mode="clip")

    def weigh(self, weight: Array) -> Array:
        """The weights of the selected subjects."""
        return self.take(weight) if self._used is None else self.take(weight) * self._used

    def add_to(self, target: Array, values: Array) -> None:
        """Add a design over the selected subjects to one over all subjects."""
        if self._index is None:
            target += values
            return
        for whole, part in zip(target, values, strict=True):
            if self._flat is not None:
                np.add.at(whole.reshape(-1), self._flat.reshape(-1), part.reshape(-1))
            elif len(whole) == 1:
                np.add.at(whole[0], self._index, part[0])
            else:
                whole[:, self._index] += part
