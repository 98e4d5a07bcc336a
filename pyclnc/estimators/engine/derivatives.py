"""Exact derivatives of plain formulas, by the complex step: f(x + ih) = f(x) + ih f'(x).

A formula is evaluated once, on arrays whose last axis nudges each of its inputs in turn. It must
be analytic, so it compares real parts and takes no absolute value.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array

STEP = 1e-30  # nothing is subtracted, so no digits are lost however small it is


def nudged(values: Array) -> Array:
    """(..., inputs) to (..., inputs, nudges)."""
    return values[..., None] + 1j * STEP * np.eye(values.shape[-1])


def value_of(result: Array) -> Array:
    return result[..., 0].real


def gradient_of(result: Array) -> Array:
    """NaN where there is no value."""
    return np.where(np.isnan(result), np.nan, result.imag / STEP)


def ratio(top: Array, bottom: Array, otherwise: float = np.nan) -> Array:
    """Of totals, where the bottom is positive."""
    positive = bottom.real > 0
    with np.errstate(invalid="ignore"):
        return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def log_ratio(top: Array, bottom: Array) -> Array:
    """NaN unless both are positive."""
    positive = (top.real > 0) & (bottom.real > 0)
    logs = np.log(np.where(positive, top, 1.0) / np.where(positive, bottom, 1.0))
    return np.where(positive, logs, np.nan)
