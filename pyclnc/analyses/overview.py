"""What a fit's summary says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..notes import Note
from . import diagnostics
from .doses import Doses, distribution
from .fitting.fitted import FittedTrial
from .marginal import Marginal, marginal


class Overview(NamedTuple):
    fitted: FittedTrial
    share: pd.Series | None  # of compliers
    means: Marginal | Note
    doses: Doses | None
    notes: Sequence[Note]


def overview(fitted: FittedTrial, known: Sequence[Note]) -> Overview:
    share, means, notes = None, marginal(fitted), list(known)
    if fitted.method.for_compliers:
        share = diagnostics.complier_share(fitted)
        notes += diagnostics.methods_disagree(diagnostics.method_difference(fitted))
    notes += [] if isinstance(means, Note) else means.notes
    return Overview(fitted, share, means, distribution(fitted.data), list(dict.fromkeys(notes)))
