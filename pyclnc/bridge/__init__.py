"""The R door. Columns arrive as raw doubles, and only plain Python values go back.

reticulate's own conversions corrupt missing values, and old versions of it cannot handle
current numpy or pandas, so none of them is relied on.
"""

from __future__ import annotations

import atexit
import sys
import threading
import warnings
from typing import Any

from ..errors import ClncError, ClncWarning, note_of
from ..notes import stored
from . import fits, from_r, plans, several, studies, to_r

_ACTIONS = {**from_r.ACTIONS, **fits.ACTIONS, **several.ACTIONS, **plans.ACTIONS, **studies.ACTIONS}


def call(action: str, request: dict[str, Any]) -> dict[str, Any]:
    """Run an action, and return its value or its error, with its warnings."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClncWarning)
        try:
            reply["value"] = _ACTIONS[action](**request)
        except ClncError as error:
            reply |= {"error": note_of(error), "record": stored(note_of(error))}
    reply["warnings"] = [note_of(w.message) for w in caught if isinstance(w.message, UserWarning)]
    return to_r.plain(reply)


def release_workers() -> None:
    """Do as Python does at exit, which R skips, so that joblib's workers stop cleanly."""
    if "joblib" in sys.modules:
        threading._shutdown()  # type: ignore[attr-defined]
        atexit._run_exitfuncs()
