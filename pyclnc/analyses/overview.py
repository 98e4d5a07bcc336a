"""What a fit's summary says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..notes import Note
from ..wording import ALPHA
from . import diagnostics
from .doses import Doses, distribution
from .fitting.fitted import FittedTrial
from .marginal import Marginal, marginal, why_not
from .robust_difference import WEAK, Pieces, first_stage_f, robust_set


class Overview(NamedTuple):
    fitted: FittedTrial
    share: pd.Series | None  # of compliers
    means: Marginal | Note
    doses: Doses | None
    notes: Sequence[Note]
    first_stage: float | None  # F, for a method whose answer is the difference
    robust_set: Pieces | None  # of that difference, if F is small


def set_if_weak(fitted: FittedTrial) -> Pieces | None:
    """The robust set of the compliers' difference, where its usual interval is in doubt."""
    has_difference = fitted.method.for_compliers and why_not(fitted) is None
    return robust_set(fitted, ALPHA) if has_difference and first_stage_f(fitted) < WEAK else None


def overview(fitted: FittedTrial, known: Sequence[Note]) -> Overview:
    share, means, notes = None, marginal(fitted), list(known)
    if fitted.method.for_compliers:
        share = diagnostics.complier_share(fitted)
        notes += diagnostics.methods_disagree(diagnostics.method_difference(fitted))
    notes += [] if isinstance(means, Note) else means.notes
    strength = (
        (None, None) if fitted.method.has_delta else (first_stage_f(fitted), set_if_weak(fitted))
    )
    notes = list(dict.fromkeys(notes))
    return Overview(fitted, share, means, distribution(fitted.data), notes, *strength)
