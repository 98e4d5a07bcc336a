"""What is said of the coding of a long table's outcome holds at each of its visits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def listed(options: Mapping[str, Any], *names: str) -> list[Any]:
    """The values of some options, each of which may be absent, one value or a list."""
    return [value for name in names for value in np.ravel(options.get(name) or []).tolist()]


def shared_among_visits(outcome: str, options: Mapping[str, Any]) -> dict[str, Any]:
    visits, shared = listed(options, "before", "earlier", "after"), dict(options)
    for name in ("levels", "na_values", "zero_values"):
        if isinstance(given := options.get(name), Mapping) and outcome in given:
            others = {column: value for column, value in given.items() if column != outcome}
            shared[name] = dict.fromkeys(visits, given[outcome]) | others
    if outcome in (flags := listed(options, "blank_is_no")):
        shared["blank_is_no"] = [name for name in flags if name != outcome] + visits
    return shared
