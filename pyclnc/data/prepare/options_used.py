"""The options of an analysis, as plain values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..columns.column import label_of
from ..formulas.terms import Prebuilt
from ..options import declared
from .analysis_set import AnalysisSet


def plain(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, Prebuilt):
        return list(value.matrix.labels)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes)):
        return [plain(each) for each in value]
    return value if value is None or isinstance(value, (str, int, float)) else label_of(value)


def options_used(data: AnalysisSet) -> dict[str, Any]:
    """Every option of `fit` with its value, as JSON can hold it."""
    options = data.options
    values = {each.name: plain(getattr(options, each.name)) for each in declared()}
    if data.designs["effect"].terms is None:
        values["effect"] = "1"
    values = {name: None if value in ([], {}) else value for name, value in values.items()}
    if options.compared:
        del values["method"]
        values["methods"] = list(options.compared)
    return values
