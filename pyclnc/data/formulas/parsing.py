"""From the value of a covariate option to its terms."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import (
    refusal,
)
from .terms import PlainColumns, Prebuilt, Terms

_SUM_OF_NAMES = re.compile(r"\s*[^\W\d]\w*\s*(\+\s*[^\W\d]\w*\s*)*")
_QUOTED = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*\"""")
_OPERATOR = re.compile(r"[^\w.]")


def parse(option: str, value: Any, column_names: Sequence[str]) -> Terms | None:
    """Interpret a covariate option. None stands for an intercept alone."""
    if value is None or isinstance(value, Prebuilt):
        return value
    if isinstance(value, str):
        text = value.strip().removeprefix("~").strip()
        if text == "1":
            return None
        if value in column_names or text in column_names:
            return PlainColumns(option, [value if value in column_names else text])
        if not _SUM_OF_NAMES.fullmatch(text):
            _refuse_unquoted_names(option, text, column_names)
            from .formula import Formula  # formulaic is slow to import, and often not needed

            return Formula(option, text, column_names)
        value = [name.strip() for name in text.split("+")]
    names = list(value) if np.iterable(value) else [value]
    if not all(isinstance(name, str) for name in names):
        raise refusal(
            "`{option}=` must be a formula in a string, or a list of column names.", option=option
        )
    return PlainColumns(option, list(dict.fromkeys(names))) if names else None


def _refuse_unquoted_names(option: str, text: str, column_names: Sequence[str]) -> None:
    """With a column called age-group, that spelling is not age less group."""
    bare = _QUOTED.sub("``", text)
    for name in column_names:
        odd = _OPERATOR.search(name.strip()) and any(map(str.isalpha, name))
        if odd and re.search(rf"(?<![\w.]){re.escape(name.strip())}(?![\w.])", bare, re.IGNORECASE):
            raise refusal(
                "`{option}='{text}'` spells the column {name:column}, which a formula would take "
                "apart.",
                remedy="Write {ticked} in backticks, or give a list of names. If the column is not "
                "meant, space the formula differently.",
                option=option,
                text=text,
                name=name,
                ticked=f"`{name}`",
            )
