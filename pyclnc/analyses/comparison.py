"""One method's fit or the reason for none, and several methods on the same rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.options import methods_to_compare
from ..data.prepare.analysis_set import AnalysisSet
from ..errors import ClncError
from ..estimators.catalogue import METHODS
from .fitting import notes
from .fitting.fitted import Failure, FittedTrial, analyse
from .fitting.wald import wald_table
from .robust import explain


def estimate(data: AnalysisSet) -> FittedTrial:
    fitted = analyse(data, data.options.estimator)
    if isinstance(fitted, Failure):
        raise ClncError(explain(fitted))
    return fitted


class Compared(NamedTuple):
    data: AnalysisSet
    table: pd.DataFrame  # each method's delta
    notes: tuple[str, ...]


def compare(data: AnalysisSet) -> Compared:
    """A method with no estimate gets NaN and a note."""
    names = data.options.compared
    if not data.trial.has_baseline:
        raise ClncError(
            "The methods differ in delta, which needs a baseline. marginal() gives the effects."
        )
    found = {name: analyse(data, METHODS[name]) for name in names}
    failed = [each for each in found.values() if isinstance(each, Failure)]
    if len(failed) == len(found):
        raise ClncError(explain(failed[0]))
    estimates, std_errors = np.full((2, len(names)), np.nan)
    methods_by_note: dict[str, list[str]] = {}
    for i, (name, each) in enumerate(found.items()):
        if isinstance(each, Failure):
            own = [explain(each)]
        else:
            estimates[i], std_errors[i] = each.estimates.values[-1], each.estimates.std_errors[-1]
            own = notes.of_method(each) + (notes.confounded_others(each) if len(names) > 1 else [])
        for note in own:
            methods_by_note.setdefault(note, []).append(name)
    table = wald_table(["delta"] * len(names), estimates, std_errors)
    labelled = (f"{', '.join(methods)}: {note}" for note, methods in methods_by_note.items())
    return Compared(data, table.set_axis(pd.Index(names, name="method")), (*data.notes, *labelled))


def beside(fitted: FittedTrial, methods: Iterable[str] | None = None) -> Compared:
    """A fit's own method among others, by default the usual ones, on its data."""
    wanted = {*methods_to_compare(methods, adjusted=False), fitted.method.name}
    options = replace(fitted.data.options, compared=tuple(n for n in METHODS if n in wanted))
    return compare(replace(fitted.data, options=options))
