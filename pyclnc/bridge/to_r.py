"""Replies as R takes them: plain values, and text that names R's functions."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..notes import Words, texts
from ..report.document import Report
from ..voices import Voice

R = Voice(calls="clnc_{}()".format, glossary={"Scenario()": "clnc_scenario()"})


def told(result: Any) -> dict[str, Any]:
    """A result's summary and its warnings."""
    return {"report": result._summary(R), "notes": texts(result._records, R)}


def public_fields(result: object) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


def plain(value: Any) -> Any:
    if isinstance(value, Words):
        return value.said(R)
    if isinstance(value, pd.DataFrame):
        named = not isinstance(value.index, pd.RangeIndex)
        columns = {str(name): column.tolist() for name, column in value.items()}
        return {"table": plain(columns), "rows": list(map(str, value.index)) if named else None}
    if isinstance(value, pd.Series):
        return {"series": value.astype(float).tolist(), "names": value.index.tolist()}
    if isinstance(value, np.ndarray):
        return value.astype(float).tolist()
    if isinstance(value, Report):
        renderings = value.to_markdown(), value.to_html(), value.to_latex(), str(value)
        return dict(zip(("markdown", "html", "latex", "text"), renderings, strict=True))
    if isinstance(value, dict) or dataclasses.is_dataclass(value):
        items = value.items() if isinstance(value, dict) else vars(value).items()
        return {key: plain(each) for key, each in items}
    if isinstance(value, (list, tuple)):
        return [plain(each) for each in value]
    if isinstance(value, (int, np.number)) and not isinstance(value, bool):
        return float(value)  # an R integer has only 32 bits
    return str(value) if isinstance(value, str) else value  # numpy has a str of its own
