"""What a file says beyond its cells. It travels in the frame's `attrs`."""

from __future__ import annotations

from typing import Any

import pandas as pd

FILE_FACTS = "pyclnc"


def facts_of(frame: pd.DataFrame) -> dict[str, Any]:
    """Codes behind value labels, reasons why columns are ambiguous, and notes for the user."""
    empty: dict[str, Any] = {"value_labels": {}, "ambiguous": {}, "notes": []}
    return frame.attrs.setdefault(FILE_FACTS, empty)  # type: ignore[no-any-return]
