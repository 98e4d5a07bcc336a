"""Numbers, intervals, sets and notes, as text."""

from __future__ import annotations

import math
from collections.abc import Sequence

ALPHA = 0.05  # one less the level of every interval that is printed
LEVEL = f"{100 * (1 - ALPHA):.4g}%"
ARMS = ("control", "treatment")
BLIND = "BLIND DRY RUN: the arms were shuffled at random. These are not the trial's results."


def figure(value: float, digits: int = 4) -> str:
    """A number for a table: fixed point, unless that would hide it or sprawl."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "unbounded"
    if abs(value) >= 1e6 or 1e-12 < abs(value) < 10.0**-digits:
        return f"{value:.1e}"
    if digits > 2 and 1e-12 < abs(value) < 10.0 ** (1 - digits):  # a small rate needs two figures
        digits += 1
    return f"{round(value, digits) + 0.0:.{digits}f}"


def p_figure(value: float) -> str:
    return "-" if math.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def p_phrase(value: float) -> str:
    if math.isnan(value):
        return "no p-value"
    return "p < 0.0001" if value < 1e-4 else f"p = {p_figure(value)}"


def interval_text(low: float, high: float, digits: int = 4) -> str:
    return "-" if math.isnan(low) else f"{figure(low, digits)} to {figure(high, digits)}"


def and_list(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def set_text(pieces: Sequence[tuple[float, float]], term: str = "delta") -> str:
    """A confidence set, in words."""
    name = term if term == "delta" else f"the {term}"
    if not pieces:
        return f"empty: no value of {name} fits the data, which contradicts the assumptions"
    if list(pieces) == [(-math.inf, math.inf)]:
        return f"every value: the data say nothing about {name} (unbounded)"
    parts = [
        f"{figure(high)} or less"
        if low == -math.inf
        else f"{figure(low)} or more"
        if high == math.inf
        else interval_text(low, high)
        for low, high in pieces
    ]
    remarks = []
    if math.isinf(pieces[0][0]) or math.isinf(pieces[-1][1]):
        remarks.append("unbounded")
    if len(pieces) > 1:
        remarks.append(f"in {len(pieces)} pieces")
    return "; or ".join(parts) + (f" ({', '.join(remarks)})" if remarks else "")
