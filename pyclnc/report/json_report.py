"""The JSON reports. Within a format, keys may be added but are never removed or changed."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..analyses.marginal import marginal
from ..fitting.failures import why_no_marginal
from ..fitting.fitted import FittedTrial
from ..options import ROLES
from ..prepare.accounting import account
from ..prepare.analysis_set import AnalysisSet
from ..version import __version__
from .specification import options_used

FORMAT = 1


def by_term(table: pd.DataFrame) -> dict[Any, Any]:
    return dict(zip(table["term"], table.drop(columns="term").to_dict("records"), strict=True))


def of_data(data: AnalysisSet) -> dict[str, Any]:
    """What was analysed."""
    return {
        "family": data.options.family,
        "columns": {role: getattr(data.options, role) for role in ROLES},
        "taken_as_one": dict(data.ones),
        "categories": dict(data.categories) or None,
        "options": options_used(data),
    }


def of_fit(fitted: FittedTrial, notes: Sequence[str]) -> dict[str, Any]:
    data, first = fitted.data, fitted.step_one
    means = None if why_no_marginal(fitted) else marginal(fitted.weighted()).table(0.05)
    return {
        "nobs": data.nobs,
        "method": fitted.method.name,
        **of_data(data),
        "terms": by_term(fitted.estimates.table()),
        "covariance": fitted.estimates.covariance.tolist(),
        "marginal": None if means is None else by_term(means),
        "compliance": first and {"nobs": fitted.step_one_nobs, "terms": by_term(first.table())},
        "subjects": account(data.trial, data.dropped),
        "dropped": data.dropped.by_reason,
        "notes": notes,
    }


def of_record(record: object, *left_out: str) -> dict[str, Any]:
    """A result's public attributes."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_dict("index")
        return value.to_dict() if isinstance(value, pd.Series) else value

    fields = vars(record).items()
    return {name: plain(value) for name, value in fields if name[0] != "_" and name not in left_out}


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(report: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": __version__, **_finite(report)}, indent=2)
