"""Several methods on the same rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.options import methods_to_compare
from ..data.prepare.analysis_set import AnalysisSet
from ..errors import ClncError, refusal
from ..estimators.catalogue import METHODS
from ..merging import Said, merged
from ..notes import Note, Place
from .estimate import attempt
from .fitting.design_notes import confounded_others
from .fitting.fitted import FittedTrial
from .fitting.notes import of_method
from .fitting.wald import wald_table


class Compared(NamedTuple):
    data: AnalysisSet
    table: pd.DataFrame  # each method's delta
    notes: tuple[Note, ...]


def compare(data: AnalysisSet) -> Compared:
    """A method with no estimate gets NaN and a note."""
    names = data.options.compared
    if not data.trial.has_baseline:
        raise refusal(
            "The methods differ in delta, which needs a baseline.",
            remedy="`marginal()` gives the effects.",
        )
    found = {name: attempt(data, METHODS[name]) for name in names}
    failed = [each for each in found.values() if isinstance(each, Note)]
    if len(failed) == len(found):
        raise ClncError(failed[0])
    estimates, std_errors = np.full((2, len(names)), np.nan)
    said: list[Said] = [(Place(), note) for note in data.notes]
    for i, (name, each) in enumerate(found.items()):
        if isinstance(each, Note):
            own = [each]
        else:
            estimates[i], std_errors[i] = each.estimates.values[-1], each.estimates.std_errors[-1]
            own = [*of_method(each), *(confounded_others(each) if len(names) > 1 else ())]
        said += [(Place(method=name), note) for note in own]
    table = wald_table(["delta"] * len(names), estimates, std_errors)
    return Compared(data, table.set_axis(pd.Index(names, name="method")), tuple(merged(said)))


def beside(fitted: FittedTrial, methods: Iterable[str] | None = None) -> Compared:
    """A fit's own method among others, by default the usual ones, on its data."""
    wanted = {*methods_to_compare(methods, adjusted=False), fitted.method.name}
    options = replace(fitted.data.options, compared=tuple(n for n in METHODS if n in wanted))
    return compare(replace(fitted.data, options=options))
