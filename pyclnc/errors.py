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

from .notes import Note, Words, listing, verbatim


class _Noted(Exception):
    """Its argument is the text for Python. The other doors make their own from `_note`."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(each.said() if isinstance(each, Note) else each for each in args))
        self._note = args[0] if args and isinstance(args[0], Note) else verbatim(str(self))


class ClncError(_Noted, ValueError):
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


class ClncWarning(_Noted, UserWarning):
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


def refusal(template: str, /, **facts: Any) -> ClncError:
    """The error to raise. Its arguments are those of a `Note`."""
    return ClncError(Note("refusal", template, **facts))


def note_of(raised: BaseException) -> Note:
    return raised._note if isinstance(raised, _Noted) else verbatim(str(raised))


def warn(notes: Iterable[Note]) -> None:
    """Warn, pointing at the caller's line rather than ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(ClncWarning(note), stacklevel=level)


def require(reason: Note | None) -> None:
    """Refuse a question for this reason, if there is one."""
    if reason is not None:
        raise ClncError(reason)


def suggestion(wrong: object, choices: Iterable[object]) -> Words:
    """A sentence with the nearest match, or with the choices if none is near."""
    by_key = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(wrong).casefold(), by_key, n=1, cutoff=0.5)
    if near:
        return Words("Did you mean {near:quoted}?", near=str(by_key[near[0]]))
    return Words("The choices are {choices}.", choices=listing(by_key.values()))


def one_of(name: str | Words, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = suggestion(value, choices)
        raise refusal(
            "Unknown {name} {value:quoted}. {hint}", name=name, value=str(value), hint=hint
        )
    return value


def as_list(value: Any) -> list[Any]:
    """An argument that may be one value or several."""
    several = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
    return list(value) if several else [value]


def flag(name: str, value: object) -> bool:
    """True or false. A number there is most likely meant for another argument."""
    if not isinstance(value, Hashable) or value not in (True, False):
        raise refusal("`{name}=` must be True or False, not {value}.", name=name, value=repr(value))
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
    raise refusal(
        "`{name}=` must be a finite number{bounds}, not {value}.",
        name=name,
        bounds=bounds,
        value=repr(value),
    )


def whole_number(name: str, value: object, least: int) -> int:
    """An integer, which may come as a float: every R number does."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        found = float(value)
        if found.is_integer() and found >= least:
            return int(value) if isinstance(value, numbers.Integral) else int(found)
    raise refusal(
        "`{name}=` must be a whole number of at least {least}, not {value}.",
        name=name,
        least=least,
        value=repr(value),
    )


def optional_import(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise refusal(
            "{purpose} needs {package}.",
            remedy='Install it with: "{python}" -m pip install {package}',
            purpose=purpose,
            package=package,
            python=sys.executable,
        ) from error
