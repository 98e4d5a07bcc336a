"""The R door. Columns arrive as raw doubles, and only plain Python values go back.

reticulate's own conversions corrupt missing values, and old versions of it cannot handle
current numpy or pandas, so none of them is relied on.
"""

from __future__ import annotations

import atexit
import re
import sys
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import datasets
from .data import from_r
from .data.loading import load
from .data.new_rows import NewRows
from .data.options import methods_to_compare
from .data.prepare import KeptRows, prepare
from .errors import ClncError, ClncWarning, warn
from .estimators.families import FAMILIES
from .estimators.methods import METHODS
from .inference.analysis import influence
from .inference.calibration import calibration_table
from .inference.effect import effect_table
from .report import json_report
from .report.document import Report
from .results import comparison
from .results.fit import Fit, fit_of
from .results.records import Coefficients
from .simulation import planning
from .simulation.scenario import Scenario
from .simulation.study import simulate

Request = dict[str, Any]
_ANALYSES = re.compile(r"\b(robust_interval|jackknife|marginal|bootstrap|sensitivity)\(\)")


def call(action: str, request: Request) -> dict[str, Any]:
    """Run an action, and return its value or its error, with its warnings."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClncWarning)
        try:
            reply["value"] = _ACTIONS[action](**request)
        except ClncError as error:
            reply["error"] = str(error)
    reply["warnings"] = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
    return _plain(reply)


def release_workers() -> None:
    """Do as Python does at exit, which R skips, so that joblib's workers stop cleanly."""
    if "joblib" in sys.modules:
        threading._shutdown()  # type: ignore[attr-defined]
        atexit._run_exitfuncs()


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        named = not isinstance(value.index, pd.RangeIndex)
        columns = {str(name): column.tolist() for name, column in value.items()}
        return {"table": _plain(columns), "rows": value.index.tolist() if named else None}
    if isinstance(value, pd.Series):
        return {"series": value.astype(float).tolist(), "names": value.index.tolist()}
    if isinstance(value, Report):
        renderings = value.to_markdown(), value.to_html(), value.to_latex(), str(value)
        return _plain(dict(zip(("markdown", "html", "latex", "text"), renderings, strict=True)))
    if isinstance(value, str):
        return _ANALYSES.sub(r"clnc_\g<0>", value)
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(each) for each in value]
    if isinstance(value, (int, np.number)) and not isinstance(value, bool):
        return float(value)  # an R integer has only 32 bits
    return value


def _refit(inputs: Request) -> Fit:
    return fit_of(prepare(*from_r.decode(**inputs)))


def _coefficients(result: Coefficients) -> Request:
    covariance = result.cov_params().to_numpy().ravel().tolist()
    return {
        "table": result.tidy(),
        "vcov": covariance,
        "nobs": result.nobs,
        "report": result.summary(),
    }


def _fit(inputs: Request) -> Request:
    fit = _refit(inputs)
    warn(fit.notes)
    return _coefficients(fit) | {
        "compliance": fit.compliance and _coefficients(fit.compliance),
        "notes": fit.notes,
        "json": fit.to_json(),
        "is_ratio": fit._analysis.data.trial.family.is_ratio,
    }


def _dropped_rows(inputs: Request) -> list[int]:
    columns, options = from_r.decode(**inputs)
    options = replace(options, compared=tuple(METHODS))  # the fit itself refuses what it ignores
    kept = KeptRows(load(columns, options, collapse=False), options).in_table()
    return [] if kept is None else (np.flatnonzero(~kept) + 1).tolist()


def _comparison(result: comparison.Comparison) -> Request:
    warn(result.notes)
    return {"table": result, "notes": result.notes, "nobs": result.nobs, "report": result.summary()}


def _compare(inputs: Request, methods: object = None) -> Request:
    columns, options = from_r.decode(**inputs)
    compared = methods_to_compare(methods, adjusted=options.adjust is not None)
    return _comparison(comparison.compare(prepare(columns, replace(options, compared=compared))))


def _influence(inputs: Request) -> Request:
    """A row for each row that the fit kept, and a column for each term."""
    analysis = _refit(inputs)._analysis
    trial = analysis.data.trial
    freq = trial.freq[0].tolist() if trial.freq.size > 1 else None
    return {"values": influence(analysis)[0].ravel().tolist(), "rows": trial.length, "freq": freq}


def _words() -> Request:
    """What R's own plots and messages call the methods and the families."""
    return {
        "methods": {
            n: {"label": m.label, "for_compliers": m.for_compliers} for n, m in METHODS.items()
        },
        "families": {n: {"effect": f.effect, "is_ratio": f.is_ratio} for n, f in FAMILIES.items()},
    }


def _jackknife(inputs: Request, alpha: float) -> Request:
    result = _refit(inputs).jackknife()
    found = {"table": result.tidy(alpha=alpha), "marginal": result._means(alpha)}
    return _coefficients(result) | json_report.of_record(result) | found


def _effect(
    inputs: Request, effect: list[Any], differential: list[Any], length: float, alpha: float
) -> pd.DataFrame:
    rows = NewRows(
        list(map(from_r.doubles, effect)), list(map(from_r.doubles, differential)), int(length)
    )
    return effect_table(_refit(inputs)._analysis, rows, alpha, exponentiate=False)


def _robust_interval(inputs: Request, alpha: float) -> Request:
    pieces = _refit(inputs).robust_interval(alpha)
    return {"ends": [end for piece in pieces for end in piece], "text": str(pieces)}


def _bootstrap(inputs: Request, alpha: float, **arguments: Any) -> Request:
    result = _refit(inputs).bootstrap(**arguments)
    fields = {name: value for name, value in vars(result).items() if name != "params"}
    return fields | {"table": result.tidy(alpha), "report": result.summary()}


def _diagnostics(inputs: Request) -> Request:
    result = _refit(inputs).diagnostics()
    return vars(result) | {"report": result.summary()}


def _scenario(paper: bool, arguments: Request) -> Scenario:
    return Scenario.paper(**arguments) if paper else Scenario(**arguments)


def _simulate(scenario: Request, **arguments: Any) -> Request:
    study = simulate(_scenario(**scenario), **arguments)
    kept = ("estimates", "std_errors", "rule_of_thumb", "seed", "notes")
    return {name: getattr(study, name) for name in kept} | {
        "table": study.summary(),
        "report": {"text": repr(study)},
    }


def _plan(solver: str, scenario: Request, **arguments: Any) -> Request:
    plan = getattr(planning, solver)(_scenario(**scenario), **arguments)
    return vars(plan) | {"curve": plan._curve(), "report": plan.summary()}


def _dataset(name: str, **arguments: Any) -> Request:
    table = getattr(datasets, name)(**arguments)
    return {"data": table, "citation": table.attrs["citation"]}


_ACTIONS: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "dropped_rows": _dropped_rows,
    **from_r.ACTIONS,
    "compare": _compare,
    "forest": lambda inputs: _comparison(comparison.around(_refit(inputs)._analysis)),
    "influence": _influence,
    "words": _words,
    "marginal": lambda inputs, alpha: _refit(inputs).marginal(alpha),
    "jackknife": _jackknife,
    "effect": _effect,
    "robust_interval": _robust_interval,
    "bootstrap": _bootstrap,
    "diagnostics": _diagnostics,
    "calibration": lambda inputs: calibration_table(_refit(inputs)._analysis),
    "check_scenario": lambda scenario: _scenario(**scenario).delta,
    "sample": lambda scenario, **arguments: _scenario(**scenario).sample(**arguments),
    "limits": lambda scenario: _scenario(**scenario).limits(),
    "simulate": _simulate,
    "plan": _plan,
    "dataset": _dataset,
}
