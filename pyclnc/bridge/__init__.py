"""The R door. Columns arrive as raw doubles, and only plain Python values go back.

reticulate's own conversions corrupt missing values, and old versions of it cannot handle
current numpy or pandas, so none of them is relied on.
"""

from __future__ import annotations

import atexit
import dataclasses
import re
import sys
import threading
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ClncError, ClncWarning
from ..report.document import Report
from . import fits, from_r, plans, several, studies

_ACTIONS = {**from_r.ACTIONS, **fits.ACTIONS, **several.ACTIONS, **plans.ACTIONS, **studies.ACTIONS}
_ANALYSES = re.compile(
    r"(?<![\w'])(robust\\?_interval|jackknife|marginal|bootstrap|sensitivity|pool|fit\\?_many)\(\)"
)


def call(action: str, request: dict[str, Any]) -> dict[str, Any]:
    """Run an action, and return its value or its error, with its warnings."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClncWarning)
        try:
            reply["value"] = _ACTIONS[action](**request)
        except ClncError as error:
            reply["error"] = str(error)
    reply["warnings"] = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
    return _plain(reply)


def release_workers() -> None:
    """Do as Python does at exit, which R skips, so that joblib's workers stop cleanly."""
    if "joblib" in sys.modules:
        threading._shutdown()  # type: ignore[attr-defined]
        atexit._run_exitfuncs()


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        named = not isinstance(value.index, pd.RangeIndex)
        columns = {str(name): column.tolist() for name, column in value.items()}
        return {"table": _plain(columns), "rows": list(map(str, value.index)) if named else None}
    if isinstance(value, pd.Series):
        return {"series": value.astype(float).tolist(), "names": value.index.tolist()}
    if isinstance(value, np.ndarray):
        return value.astype(float).tolist()
    if isinstance(value, Report):
        renderings = value.to_markdown(), value.to_html(), value.to_latex(), str(value)
        return _plain(dict(zip(("markdown", "html", "latex", "text"), renderings, strict=True)))
    if isinstance(value, str):
        return _ANALYSES.sub(r"clnc_\g<0>", value)
    if isinstance(value, dict) or dataclasses.is_dataclass(value):
        items = value.items() if isinstance(value, dict) else vars(value).items()
        return {key: _plain(each) for key, each in items}
    if isinstance(value, (list, tuple)):
        return [_plain(each) for each in value]
    if isinstance(value, (int, np.number)) and not isinstance(value, bool):
        return float(value)  # an R integer has only 32 bits
    return value
