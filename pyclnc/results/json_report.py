"""The JSON reports. Within a format, keys may be added but never removed or changed."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.accounting import account
from ..version import __version__

if TYPE_CHECKING:
    from .bootstrap import Bootstrap
    from .comparison import Comparison
    from .fit import Fit

FORMAT = 1


def _by_term(table: pd.DataFrame) -> dict[Any, Any]:
    return dict(zip(table["term"], table.drop(columns="term").to_dict("records"), strict=True))


def of_fit(fit: Fit) -> dict[str, Any]:
    prepared, first = fit._state.prepared, fit.compliance
    options = prepared.options
    return {
        "nobs": fit.nobs,
        "method": fit.method,
        "family": options.family,
        "columns": {r: getattr(options, r) for r in ("before", "after", "assigned", "received")},
        "terms": _by_term(fit.tidy()),
        "covariance": fit.cov_params().to_numpy().tolist(),
        "compliance": first and {"nobs": first.nobs, "terms": _by_term(first.tidy())},
        "subjects": account(prepared.trial, prepared.dropped),
        "dropped": prepared.dropped.by_reason,
        "notes": fit.notes,
    }


def of_comparison(comparison: Comparison) -> dict[str, Any]:
    methods = comparison.drop(columns="term").to_dict("index")
    return {"nobs": comparison.nobs, "methods": methods, "notes": comparison.notes}


def of_bootstrap(bootstrap: Bootstrap) -> dict[str, Any]:
    counts = ("reps", "failed", "rule_of_thumb", "seed", "notes")
    return {"terms": _by_term(bootstrap.tidy())} | {key: getattr(bootstrap, key) for key in counts}


def of_record(record: object) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_dict("index")
        return value.to_dict() if isinstance(value, pd.Series) else value

    return {name: plain(value) for name, value in vars(record).items()}


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(report: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": __version__, **_finite(report)}, indent=2)
