"""The designs A(v) and B(v) at rows that a fit did not see."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from ...estimators.engine.arrays import Array
from ..columns.missing import without
from ..formulas.covariates import like
from ..tables.table import Table
from .analysis_set import AnalysisSet


class NewRows(NamedTuple):
    """The user's columns of each design, the intercept apart."""

    effect: list[Array]
    differential: list[Array]
    length: int


def new_rows(prepared: AnalysisSet, data: Any) -> NewRows:
    table = Table(data.to_dict() if isinstance(data, pd.Series) else data).eager()
    designs = prepared.designs["effect"], prepared.designs["differential"]
    training = {name: column for design in designs for name, column in design.training.items()}
    new = {
        name: like(training[name], without(column, prepared.options.missing_codes(name)))
        for name, column in table.load(list(training))[0].items()
    }
    effect, differential = (
        [] if d.terms is None else d.terms.rebuild(training, new) for d in designs
    )
    columns = effect + differential
    return NewRows(effect, differential, len(columns[0]) if columns else table.length())
