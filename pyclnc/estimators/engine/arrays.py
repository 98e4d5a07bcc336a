"""Array conventions and the few products that the estimators are made of.

A per-subject array has shape (replicates, subjects) and a design has shape
(columns, replicates, subjects). Either of the last two axes has length 1 when the
values are shared along it. Coefficients have shape (replicates, columns).
"""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = TypeVar("Record")

_NARROW = 6  # columns
_LONG = 2000  # subjects; with fewer, Python's own overhead matters more than BLAS's
ONE = np.ones((1, 1))
CONSTANT = np.ones((1, 1, 1))
ONE.flags.writeable = CONSTANT.flags.writeable = False


def expit(logit: Array) -> Array:
    """The logistic function; numpy's vectorised exp is five times as fast as scipy's expit."""
    inverse = one_plus_exp(np.negative(logit))
    return np.divide(1.0, inverse, out=inverse)


def one_plus_exp(values: Array) -> Array:
    """Computed in place."""
    with np.errstate(over="ignore"):  # as a denominator, infinity rightly gives 0
        np.exp(values, out=values)
    values += 1.0
    return values


def some(values: Array, axis: int | tuple[int, ...]) -> Array:
    """Whether any value along the axes is nonzero."""
    return np.logical_or.reduce(values, axis=axis)


def softplus(logit: Array) -> Array:
    """log(1 + exp(logit)), without overflow."""
    return np.maximum(logit, 0.0) + np.log1p(np.exp(-np.abs(logit)))


def predictor(coefficients: Array, design: Array) -> Array:
    """The linear predictor of each subject."""
    if len(design) == 1:
        return coefficients * design[0]
    if design.shape[1] == 1:
        return coefficients.dot(design[:, 0])
    return (coefficients[:, None, :] @ design.swapaxes(0, 1))[:, 0]


def _times_column(design: Array, column: Array) -> Array:
    """(replicates, columns). For a long, narrow design this is quicker than a product of two."""
    return (design.swapaxes(0, 1) @ column[..., None])[..., 0]


def cross(left: Array, right: Array) -> Array:
    """Sum the outer products of two designs over subjects: (replicates, left, right)."""
    if right.shape[-1] == 1:
        left = left.sum(axis=-1, keepdims=True)
    elif right.shape[-1] > _LONG and len(left) > 1 and 0 < len(right) <= _NARROW:
        return np.stack([_times_column(left, column) for column in right], axis=-1)
    return left.swapaxes(0, 1) @ right.transpose(1, 2, 0)


def cross_itself(design: Array, weight: Array = ONE) -> Array:
    """`cross(design * weight, design)`. It is symmetric, so half the products will do."""
    size = len(design)
    if design.shape[-1] <= _LONG or size > 2 * _NARROW:
        return cross(design if weight is ONE else design * weight, design)
    replicates, _ = np.broadcast_shapes(design.shape[1:], weight.shape)
    found = np.empty((replicates, size, size))
    for j, column in enumerate(design):
        # With a lone row, BLAS's rounding would depend on its threads, and so on n_jobs.
        upto = slice(max(j + 1, 2))
        own = _times_column(design[upto], column if weight is ONE else column * weight)
        found[:, j, upto] = found[:, upto, j] = own
    return found


def dot(left: Array, right: Array) -> Array:
    """The inner product of two arrays of one shape, by replicate."""
    if len(left) == 1:
        return left.dot(right[0])
    return np.add.reduce(left * right, axis=1)


def common_shape(arrays: list[Array]) -> tuple[int, int]:
    """The (replicates, subjects) that per-subject arrays or designs broadcast to."""
    replicates = subjects = 1
    for array in arrays:
        replicates = max(replicates, array.shape[-2])
        subjects = subjects if array.shape[-1] == 1 else array.shape[-1]
    return replicates, subjects


def finite(values: Array) -> Array:
    """With 0 for what is missing or infinite."""
    return np.where(np.isfinite(values), values, 0.0)


def stack_products(factors: list[tuple[Array, Array]]) -> Array:
    """Stack `design * loading` for each pair into one design, without temporaries."""
    shape = common_shape([part for pair in factors for part in pair])
    result = np.empty((sum(len(design) for design, _ in factors), *shape))
    start = 0
    for design, loading in factors:
        np.multiply(design, loading, out=result[start : start + len(design)])
        start += len(design)
    return result


def stack_rows(designs: list[Array]) -> Array:
    """Join designs into one, whichever axes each of them shares."""
    result, start = np.empty((sum(map(len, designs)), *common_shape(designs))), 0
    for design in designs:
        result[start : start + len(design)] = design
        start += len(design)
    return result


def _fields(record: Any) -> dict[str, Any]:
    own, names = vars(record), record.__dataclass_fields__
    return own if own.keys() <= names.keys() else {n: own[n] for n in own if n in names}


def arrays_of(record: object) -> dict[str, Array]:
    """The fields of a dataclass that are per-subject arrays or designs."""
    return {n: a for n, a in _fields(record).items() if isinstance(a, np.ndarray) and a.ndim > 1}


def index_axis(record: Record, axis: int, index: Array | slice) -> Record:
    """Index the subject axis (-1) or replicate axis (-2) of every array in a dataclass."""
    key = (..., index) if axis == -1 else (..., index, slice(None))
    changes = {name: a[key] for name, a in arrays_of(record).items() if a.shape[axis] != 1}
    return changed(record, **changes)


def changed(record: Record, **changes: Any) -> Record:
    """`dataclasses.replace` for a record that checks nothing, at a fifth of the cost."""
    found = object.__new__(type(record))
    vars(found).update(_fields(record), **changes)
    return found


class Selection:
    """The subjects that a step uses; with no mask, all of them.

    Replicates select different numbers of subjects. The shorter ones are padded with
    unselected subjects, whom `weigh` gives weight 0.
    """

    def __init__(self, mask: Array | None = None) -> None:
        self._index: Array | None = None
        self._flat: Array | None = None
        self._used: Array | None = None
        self._kept: list[tuple[Array, Array]] = []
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
        for whole, part in self._kept:
            if whole is array:
                return part
        # The indices are known to be in range, and with "clip" numpy needs no spare buffer.
        if self._flat is None and array.ndim == 3 and not array.flags.c_contiguous:
            result = np.empty((*array.shape[:2], len(self._index)))
            for column, selected in zip(array, result, strict=True):
                column.take(self._index, axis=-1, out=selected, mode="clip")
            return result
        if self._flat is None:
            return array.take(self._index, axis=-1, mode="clip")
        index = self._index if array.shape[-2] == 1 else self._flat
        return array.reshape(*array.shape[:-2], -1).take(index, axis=-1, mode="clip")

    def keep(self, array: Array) -> Array:
        """`take`, for an array that will be taken again."""
        self._kept.append((array, self.take(array)))
        return self._kept[-1][1]

    def weigh(self, weight: Array) -> Array:
        """The weights of the selected subjects."""
        return self.take(weight) if self._used is None else self.take(weight) * self._used

    def put(self, values: Array, out: Array) -> None:
        """Write a design over the selected subjects into one over all, with 0 for the others."""
        if self._index is None:
            out[...] = values
            return
        out.fill(0.0)
        for whole, part in zip(out, values, strict=True):
            if self._flat is not None:
                whole.reshape(-1)[self._flat] = part
            elif len(whole) == 1:
                whole[0][self._index] = part[0]
            else:
                whole[:, self._index] = part

    def among(self, place: slice) -> Array:
        """The places of the selected subjects, in a table of which all are this slice."""
        assert self._index is not None
        return self._index + (place.start or 0)


EVERYONE = Selection()
