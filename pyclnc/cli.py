"""The shell door."""

from __future__ import annotations

import io
import math
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from . import api
from .cli_arguments import SCENARIO_HELP, build_parser
from .data.columns import number_of
from .data.files import read
from .data.options import Options
from .errors import ClncError, ClncWarning, number
from .results import json_report
from .results.document import Heading, Report
from .simulation import planning
from .simulation.scenario import Scenario

Output = tuple[list[Report], dict[str, Any]]
_KEYWORDS = (*(field.name for field in fields(Options)), *SCENARIO_HELP, "sheet", "encoding")
_KEYWORDS += ("decimal", "reps", "seed", "n_jobs", "alpha", "power", "n", "odds_ratio")
_KEYWORD = re.compile(rf"(?<![\w'])({'|'.join(_KEYWORDS)})=(?=(\S?))")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClncWarning)
        try:
            reports, facts = _COMMANDS[arguments.command](arguments)
        except ClncError as error:
            print(f"pyclnc: error: {_as_flags(str(error))}", file=sys.stderr)
            return 1
    if arguments.json:
        print(json_report.dumps(facts))
    elif arguments.format == "text":
        print(*reports, sep="\n\n")
    else:
        print(
            *(getattr(report, f"to_{arguments.format}")() for report in reports), sep="\n", end=""
        )
    if not sys.stdout.isatty():  # on a terminal, the notes have just been shown
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            print(f"pyclnc: warning: {_as_flags(message)}", file=sys.stderr)
    return 0


def _as_flags(message: str) -> str:
    """Turn `na_values=` into `--na-values`."""

    def flag(found: re.Match[str]) -> str:
        has_value = found[2] == "'" or found[2].isdigit()
        return "--" + found[1].replace("_", "-") + " " * has_value

    return _KEYWORD.sub(flag, message).replace("robust_interval()", "--robust-interval")


def _number_or_column(text: str, columns: Sequence[str]) -> float | str:
    return text if text in columns or math.isnan(number_of(text)) else number_of(text)


def _by_column(flag: str, items: Sequence[str]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for item in items:
        column, equals, value = item.partition("=")
        if not equals:
            raise ClncError(f"{flag} needs COLUMN=VALUE, not '{item}'.")
        values.setdefault(column, []).append(value)
    return values


def _model(arguments: Namespace) -> dict[str, Any]:
    """The data and the options of `fit` or `compare`."""
    data = read(
        arguments.file,
        sheet=arguments.sheet,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
    )
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Options)}
    options = {name: value for name, value in given.items() if value is not None}
    columns = list(data.columns)
    if "p_assigned" in options:
        options["p_assigned"] = _number_or_column(options["p_assigned"], columns)
    if "times" in options:
        options["times"] = [_number_or_column(time, columns) for time in options["times"]]
    if "levels" in options:
        levels = _by_column("--levels", options["levels"])
        if any(len(values) > 1 for values in levels.values()):
            raise ClncError("--levels takes one value for each column.")
        options["levels"] = {column: values[0] for column, values in levels.items()}
    if any("=" in code for code in options.get("na_values", ())):
        options["na_values"] = _by_column(
            "--na-values, once it names a column,", options["na_values"]
        )
    return {"data": data, **options}


def _fit(arguments: Namespace) -> Output:
    if arguments.bootstrap is None and (arguments.seed, arguments.n_jobs) != (None, None):
        raise ClncError("--seed and --n-jobs would be ignored without --bootstrap.")
    fit = api.fit(**_model(arguments))
    reports, facts = [] if arguments.json else [fit.summary()], json_report.of_fit(fit)
    if arguments.robust_interval:
        facts["robust_interval"] = pieces = fit.robust_interval()
        reports.append(Report([Heading("Robust 95% confidence set for delta"), str(pieces)]))
    if arguments.bootstrap is not None:
        bootstrap = fit.bootstrap(arguments.bootstrap, arguments.seed, arguments.n_jobs)
        reports.append(bootstrap.summary())
        facts["bootstrap"] = json_report.of_bootstrap(bootstrap)
    if arguments.diagnostics:
        diagnostics = fit.diagnostics()
        reports.append(diagnostics.summary())
        facts["diagnostics"] = json_report.of_record(diagnostics)
    return reports, facts


def _compare(arguments: Namespace) -> Output:
    comparison = api.compare(**_model(arguments))
    return [comparison.summary()], json_report.of_comparison(comparison)


def _power(arguments: Namespace) -> Output:
    given = {
        name: value for name in SCENARIO_HELP if (value := getattr(arguments, name)) is not None
    }
    if arguments.odds_ratio is not None:
        given["delta"] = math.log(number("odds_ratio", arguments.odds_ratio, 0))
    scenario = Scenario(**given)
    options = {
        name: getattr(arguments, name) for name in ("alpha", "method", "reps", "seed", "n_jobs")
    }
    if arguments.n is None:
        plan = planning.sample_size(scenario, arguments.power, **options)
    else:
        plan = planning.power(scenario, arguments.n, **options)
    assumed = {name: getattr(scenario, name) for name in SCENARIO_HELP}
    listed = ", ".join(f"{name} {value:.4g}" for name, value in assumed.items())
    reports = [plan.summary(), Report([f"Scenario: {listed}."])]
    return reports, json_report.of_record(plan) | {"scenario": assumed}


_COMMANDS = {"fit": _fit, "compare": _compare, "power": _power}
