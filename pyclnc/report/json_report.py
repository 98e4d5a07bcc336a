"""The JSON reports. Within a format, keys may be added but are never removed or changed."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..analyses.fitting.fitted import FittedTrial
from ..analyses.joint import JointFits
from ..analyses.marginal import Marginal
from ..data.columns.column import label_of
from ..data.options import ROLES
from ..data.prepare.accounting import account
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.options_used import options_used
from ..notes import Note, texts
from ..version import __version__

FORMAT = 1


def by_term(table: pd.DataFrame) -> dict[Any, Any]:
    return dict(zip(table["term"], table.drop(columns="term").to_dict("records"), strict=True))


def of_means(means: Marginal | Note) -> dict[str, Any] | None:
    return by_term(means.table()) if isinstance(means, Marginal) else None


def of_data(data: AnalysisSet) -> dict[str, Any]:
    """What was analysed."""
    return {
        "family": data.options.family,
        "columns": {role: getattr(data.options, role) for role in ROLES},
        "taken_as_one": dict(data.ones),
        "categories": dict(data.categories) or None,
        "options": options_used(data),
        "set_aside": dict(data.set_aside),
    }


def of_fit(fitted: FittedTrial, means: Marginal | Note, notes: Sequence[str]) -> dict[str, Any]:
    data, first = fitted.data, fitted.step_one
    return {
        "nobs": data.nobs,
        "method": fitted.method.name,
        **of_data(data),
        "terms": by_term(fitted.estimates.table()),
        "covariance": fitted.estimates.covariance.tolist(),
        "df": fitted.df,
        "marginal": of_means(means),
        "compliance": first and {"nobs": fitted.step_one_nobs, "terms": by_term(first.table())},
        "subjects": account(data.trial, data.dropped),
        "dropped": data.dropped.by_reason,
        "notes": notes,
    }


def of_several(found: JointFits, fits: Mapping[str, Any]) -> dict[str, Any]:
    test = found.homogeneity()
    return {
        "by": found.sets.by,
        "term": found.term,
        "effects": found.table().rename(label_of).drop(columns="term").to_dict("index"),
        "covariance": found.effects.covariance.tolist(),
        "average": by_term(found.average().table())["average"],
        "homogeneity": None if test is None else test.to_dict(),
        "fits": fits,
        "notes": texts(found.notes),
    }


def of_record(record: object, *left_out: str) -> dict[str, Any]:
    """A result's public attributes."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_dict("index")
        return value.to_dict() if isinstance(value, pd.Series) else value

    fields = vars(record).items()
    return {
        name: plain(value)
        for name, value in fields
        if not name.startswith("_") and name not in left_out
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(report: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": __version__, **_finite(report)}, indent=2)
