"""What R asks of one fit. It keeps no Python object, so each request refits its inputs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import api
from ..analyses import comparison
from ..analyses.calibration import calibration_table
from ..analyses.effect import effect_table
from ..analyses.estimate import estimate
from ..analyses.fitting.fitted import FittedChange, influence
from ..analyses.sensitivity import sensitivity
from ..data.options import methods_to_compare
from ..data.prepare.new_rows import NewRows
from ..errors import refusal, warn
from ..estimators.model.families import FAMILIES
from ..notes import DELTA, texts
from ..report import charts, sensitivity_charts
from ..results.comparison import Comparison, comparison_of
from ..results.fit import Fit, fit_of
from ..results.records import Coefficients, robust_set_of
from ..results.resampling import Reestimated
from ..wording import LEVEL
from . import from_r
from .from_r import RList
from .to_r import R, public_fields, told


def refit(inputs: RList) -> Fit:
    return fit_of(estimate(from_r.prepare(inputs)))


def _coefficients(result: Coefficients) -> RList:
    report, family = result._summary(R), result._family
    return {
        "table": result.tidy(),
        "vcov": result.cov_params().to_numpy().ravel(),
        "df": np.broadcast_to(result._estimates.df, len(result.params)),
        "nobs": result.nobs,
        "report": report,
        "title": report._title,
        "is_ratio": family is None or (family.is_ratio and DELTA in result._estimates.terms),
    }


def described(fit: Fit, inputs: RList) -> RList:
    return _coefficients(fit) | {
        "compliance": fit.compliance and _coefficients(fit.compliance),
        "notes": texts(fit._records, R),
        "json": fit.to_json(),
        "dropped": from_r.unused(inputs, fit._fitted.data.rows),
    }


def _fit(inputs: RList) -> RList:
    fit = refit(inputs)
    warn(fit._records)
    return described(fit, inputs)


def _comparison(result: Comparison) -> RList:
    found = {"table": result, "nobs": result.nobs, "subject": result._subject._asdict()}
    return found | told(result)


def _compare(inputs: RList, methods: object = None) -> RList:
    adjusted = (
        "adjust" in dict(inputs["designs"])
        or inputs["options"].get("dropout", "by_type") != "by_type"
    )
    compared = methods_to_compare(methods, adjusted=adjusted)
    result = comparison_of(comparison.compare(from_r.prepare(inputs, compared)))
    warn(result._records)
    return _comparison(result)


def _forest(inputs: RList) -> RList:
    return _comparison(refit(inputs)._beside_others())


def _intervals(table: RList, index: Any = None) -> pd.DataFrame:
    return pd.DataFrame({name: from_r.doubles(raw) for name, raw in table.items()}, index)


def _methods_chart(
    table: RList,
    methods: list[str],
    family: str,
    subject: RList | None,
    nobs: float,
    terms: list[str] | None = None,
) -> charts.Intervals:
    """A comparison that the first release saved does not know its outcome."""
    words = subject or {"outcome": "the outcome", "more": "more of it"}
    named = charts.Subject(words["outcome"], int(nobs), words["more"])
    rows = _intervals(table, methods).assign(term=terms or "delta")
    return charts.of_methods(rows, FAMILIES[family], named)


def _effect_chart(inputs: RList, rows: RList, table: RList) -> charts.Intervals:
    return charts.of_effect(pd.DataFrame(rows), _intervals(table), from_r.prepare(inputs))


def _calibration(inputs: RList) -> RList:
    fitted = refit(inputs)._fitted
    title = charts.calibration_title(fitted.data)
    return {"table": calibration_table(fitted), "title": title, "level": LEVEL}


def _influence(inputs: RList) -> RList:
    """A row for each row that the fit kept, and a column for each term."""
    fitted = refit(inputs)._fitted
    if not isinstance(fitted, FittedChange):  # its influences hold only for its own clusters
        raise refusal(
            "`method='{name}'` has a small-sample variance, which sandwich cannot reproduce.",
            remedy="Use vcov() and, for clusters, fit with `cluster=`.",
            name=fitted.method.name,
        )
    trial, rows = fitted.data.trial, fitted.data.rows
    starts = np.arange(trial.length) if rows is None else np.unique(rows, return_index=True)[1]
    freq = np.add.reduceat(fitted.data.subjects.freq, starts) if trial.freq.size > 1 else None
    values = np.add.reduceat(influence(fitted), starts, axis=1)
    return {"values": values.ravel(), "rows": len(starts), "freq": freq}


def _reestimated(
    jackknife: RList | None = None,
    pool: list[RList] | None = None,
    complete_df: float | None = None,
) -> Reestimated:
    if jackknife is not None:
        return refit(jackknife).jackknife()
    return api.pool(map(refit, pool or ()), complete_df=complete_df)


def reestimate(result: Reestimated) -> RList:
    return _coefficients(result) | {"notes": texts(result._records, R)}


def _marginal(alpha: float, inputs: RList | None = None, **request: Any) -> pd.DataFrame:
    return (_reestimated(**request) if inputs is None else refit(inputs)).marginal(alpha)


def _effect(
    inputs: RList, effect: list[Any], differential: list[Any], length: float, alpha: float
) -> pd.DataFrame:
    rows = NewRows(
        list(map(from_r.doubles, effect)), list(map(from_r.doubles, differential)), int(length)
    )
    return effect_table(refit(inputs)._fitted, rows, alpha, exponentiate=False)


def _robust_interval(inputs: RList, alpha: float, term: str | None) -> RList:
    pieces = robust_set_of(refit(inputs)._fitted, alpha, term)
    ends = [end for piece in pieces for end in piece]
    return {"ends": ends, "text": str(pieces), "term": pieces.term}


def _bootstrap(inputs: RList, alpha: float, **arguments: Any) -> RList:
    result = refit(inputs).bootstrap(**arguments)
    fields = {name: value for name, value in public_fields(result).items() if name != "params"}
    return fields | {"table": result.tidy(alpha)} | told(result)


def _diagnostics(inputs: RList) -> RList:
    result = refit(inputs).diagnostics()
    return public_fields(result) | told(result)


def _sensitivity(inputs: RList, alpha: float, **grid: Any) -> RList:
    result = refit(inputs).sensitivity(**grid)
    found = {"table": result.tidy(alpha), "tipping_points": result.tipping_points}
    return found | told(result)


def _sensitivity_charts(inputs: RList, kind: str | None, term: str | None, **grid: Any) -> Any:
    return sensitivity_charts.pictures(sensitivity(refit(inputs)._fitted, grid), kind, term)


ACTIONS: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "compare": _compare,
    "forest": _forest,
    "methods_chart": _methods_chart,
    "effect_chart": _effect_chart,
    "calibration": _calibration,
    "influence": _influence,
    "reestimate": lambda **request: reestimate(_reestimated(**request)),
    "marginal": _marginal,
    "effect": _effect,
    "robust_interval": _robust_interval,
    "bootstrap": _bootstrap,
    "diagnostics": _diagnostics,
    "sensitivity": _sensitivity,
    "sensitivity_charts": _sensitivity_charts,
}
