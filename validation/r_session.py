"""Calls the R functions in validation/r, through rpy2."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rpy2 import robjects


@cache
def _source() -> None:
    for file in sorted((Path(__file__).parent / "r").glob("*.R")):
        robjects.r["source"](str(file))


def _to_r(value: Any) -> Any:
    if isinstance(value, (pd.DataFrame, dict)):
        kind = robjects.ListVector if isinstance(value, dict) else robjects.DataFrame
        return kind({name: _to_r(each) for name, each in value.items()})
    values = np.atleast_1d(value)
    if values.dtype.kind in "biuf":
        return robjects.FloatVector(values.astype(float).tolist())
    return robjects.StrVector(values.tolist())


def call_r(function: str, *arguments: Any) -> Any:
    """An array or, for a list, a dict of them."""
    _source()
    result = robjects.r[function](*map(_to_r, arguments))
    if isinstance(result, robjects.ListVector):
        return {name: np.array(list(values)) for name, values in result.items()}
    return np.array(list(result))
