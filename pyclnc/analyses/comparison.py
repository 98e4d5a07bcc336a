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
from ..estimators.contrasts import AS_TREATED, ITT, PER_PROTOCOL
from ..estimators.definition import Method
from ..merging import Said, merged
from ..notes import DELTA, DIFFERENCE, Note, Place
from . import regressions
from .estimate import attempt
from .fitting.design_notes import confounded_others
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.notes import of_fit, of_method
from .fitting.wald import wald_table


class Compared(NamedTuple):
    data: AnalysisSet
    table: pd.DataFrame  # each method's delta or, if it has none, its difference
    notes: tuple[Note, ...]


def compare(data: AnalysisSet) -> Compared:
    """A method with no estimate gets NaN and a note."""
    names = data.options.compared
    if not (data.trial.has_baseline or data.options.drops_nobody):
        raise refusal(
            "The methods differ in delta, which needs a baseline.",
            remedy="`marginal()` gives the effects.",
        )
    found = {name: attempt(data, METHODS[name]) for name in names}
    failed = [each for each in found.values() if isinstance(each, Note)]
    if len(failed) == len(found):
        raise ClncError(failed[0])
    estimates, std_errors, df = np.full((3, len(names)), np.nan)
    terms = [DELTA if METHODS[name].has_delta else DIFFERENCE for name in names]
    said: list[Said] = [(Place(), note) for note in data.notes]
    for i, (name, each) in enumerate(found.items()):
        if isinstance(each, Note):
            own = [each]
        else:
            j, df[i] = each.estimates.terms.index(terms[i]), each.df
            estimates[i], std_errors[i] = each.estimates.values[j], each.estimates.std_errors[j]
            own = [*(note for note in each.data.notes if note not in data.notes), *of_method(each)]
            if len(names) > 1 and isinstance(each, FittedChange):
                own += confounded_others(each)
            if each.data.nobs != data.nobs:
                template = "This method needs to drop fewer, and uses {count:,} `subjects`."
                own.append(Note("more_subjects", template, count=each.data.nobs))
        said += [(Place(method=name), note) for note in own]
    table = wald_table(terms, estimates, std_errors, df=df)
    return Compared(data, table.set_axis(pd.Index(names, name="method")), tuple(merged(said)))


def _not_beside(method: Method) -> ClncError:
    return refusal(
        "`method='{name}'` has no delta, and prepares its rows in its own way.",
        remedy="To set it beside other methods, give `compare()` the data and `methods=`.",
        name=method.name,
    )


def _usual_differences(fitted: FittedTrial) -> Compared:
    data, own = fitted.data, fitted.estimates.table()
    rows = {
        fitted.method.name: own.iloc[0],
        ITT.name: own.iloc[1],
        AS_TREATED.name: regressions.as_treated(data),
        PER_PROTOCOL.name: regressions.per_protocol(data),
    }
    table = pd.DataFrame({name: row for name, row in rows.items() if row is not None}).T
    return Compared(data, table.infer_objects().rename_axis("method"), of_fit(fitted))


def beside(fitted: FittedTrial, methods: Iterable[str] | None = None) -> Compared:
    """A fit's own method among others, by default the usual ones, on its data."""
    if not fitted.method.has_delta:
        if methods is not None:
            raise _not_beside(fitted.method)
        return _usual_differences(fitted)
    wanted = {*methods_to_compare(methods, adjusted=False), fitted.method.name}
    for method in (METHODS[name] for name in wanted if not METHODS[name].has_delta):
        raise _not_beside(method)
    options = replace(fitted.data.options, compared=tuple(n for n in METHODS if n in wanted))
    return compare(replace(fitted.data, options=options))
