"""What a fit's summary says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from . import diagnostics
from .doses import Doses, distribution
from .fitting.fitted import FittedTrial
from .marginal import Marginal, marginal


class Overview(NamedTuple):
    fitted: FittedTrial
    share: pd.Series | None  # of compliers
    means: Marginal | str
    doses: Doses | None
    notes: Sequence[str]


def overview(fitted: FittedTrial, known: Sequence[str]) -> Overview:
    share, means, notes = None, marginal(fitted), list(known)
    if fitted.method.for_compliers:
        share = diagnostics.complier_share(fitted)
        notes += diagnostics.methods_disagree(diagnostics.method_difference(fitted))
    notes += [] if isinstance(means, str) else means.notes
    return Overview(fitted, share, means, distribution(fitted.data), list(dict.fromkeys(notes)))
