"""The table that every validation command prints, and its exit status."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Check(NamedTuple):
    case: str
    quantity: str
    measured: float
    high: float
    low: float = -np.inf

    @property
    def passed(self) -> bool:
        return bool(self.low <= self.measured <= self.high)

    @property
    def target(self) -> str:
        if self.low == -np.inf:
            return f"<= {self.high:g}"
        return f">= {self.low:g}" if self.high == np.inf else f"{self.low:g} to {self.high:g}"


def largest_difference(ours: ArrayLike, theirs: ArrayLike) -> float:
    """NaN, which no check passes, if a value is missing or the lengths differ."""
    left, right = np.ravel(np.asarray(ours, float)), np.ravel(np.asarray(theirs, float))
    return float(np.abs(left - right).max()) if left.shape == right.shape else np.nan


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def report(checks: Iterable[Check], measured: str = "largest difference") -> int:
    """Print the checks; return 1 if any missed, or if there were none."""
    checks = list(checks)
    rows = [
        [c.case, c.quantity, f"{c.measured:.4g}", c.target, "ok" if c.passed else "MISS"]
        for c in checks
    ]
    print(markdown_table(["case", "quantity", measured, "target", ""], rows))
    missed = sum(not check.passed for check in checks)
    print(f"\n{len(checks) - missed} passed, {missed} failed")
    return int(missed > 0 or not checks)
