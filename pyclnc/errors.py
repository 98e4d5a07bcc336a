"""The package's error and warning, and checks of plain arguments."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
import sys
import warnings
from collections.abc import Collection, Hashable, Iterable
from types import FrameType, ModuleType
from typing import Any


class ClncError(ValueError):
    """The input is unusable, or the estimate does not exist. The message says why.

    Examples:
        >>> import pyclnc
        >>> try:
        ...     pyclnc.datasets.bse("qualty")
        ... except pyclnc.ClncError as error:
        ...     print(error)
        Unknown outcome 'qualty'. Did you mean 'quality'?
    """


class TooLittle(ClncError):
    """The options and the columns are sound, but leave too little to analyse."""


class ClncWarning(UserWarning):
    """There is a result, but something about it needs attention.

    Examples:
        >>> import pyclnc
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", pyclnc.ClncWarning)
        ...     plan = pyclnc.power(pyclnc.Scenario(delta=1), n=20)
        >>> str(caught[0].message) in plan.notes
        True
    """


def warn(messages: Iterable[str]) -> None:
    """Warn, pointing at the caller's line rather than ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, ClncWarning, stacklevel=level)


def require(reason: str | None) -> None:
    """Refuse a question for this reason, if there is one."""
    if reason is not None:
        raise ClncError(reason)


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote values for a message, cutting a long list short."""
    quoted = [f"'{value}'" for value in values]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def suggestion(wrong: object, choices: Iterable[object]) -> str:
    """A sentence with the nearest match, or with the choices if none is near."""
    by_key = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(wrong).casefold(), by_key, n=1, cutoff=0.5)
    if near:
        return f"Did you mean '{by_key[near[0]]}'?"
    return f"The choices are {listing(by_key.values())}."


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ClncError(f"Unknown {name} '{value}'. {suggestion(value, choices)}")
    return value


def as_list(value: Any) -> list[Any]:
    """An argument that may be one value or several."""
    several = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
    return list(value) if several else [value]


def flag(name: str, value: object) -> bool:
    """True or false. A number there is most likely meant for another argument."""
    if not isinstance(value, Hashable) or value not in (True, False):
        raise ClncError(f"{name}= must be True or False, not {value!r}.")
    return bool(value)


def number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, ends: str = "()"
) -> float:
    """A finite number in an interval whose brackets are `ends`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        found = float(value)
        if low < found < high or (found, ends[0]) == (low, "[") or (found, ends[1]) == (high, "]"):
            return found
    bounds = "" if low == -math.inf else f" in {ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ClncError(f"{name}= must be a finite number{bounds}, not {value!r}.")


def whole_number(name: str, value: object, least: int) -> int:
    """An integer, which may come as a float: every R number does."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        found = float(value)
        if found.is_integer() and found >= least:
            return int(value) if isinstance(value, numbers.Integral) else int(found)
    raise ClncError(f"{name}= must be a whole number of at least {least}, not {value!r}.")


def optional_import(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ClncError(
            f"{purpose} needs {package}. Install it with: "
            f'"{sys.executable}" -m pip install {package}'
        ) from error
