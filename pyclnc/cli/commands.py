"""What each command does."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from collections.abc import Collection, Sequence
from dataclasses import Field, fields
from typing import Any

from .. import api
from ..analyses.departures import PARAMETERS
from ..analyses.request import PLAIN_FIELDS, Request
from ..data.columns.column import label_of, number_of
from ..data.options import declared
from ..data.tables.files import File
from ..data.tables.long_table import Layout, laid_out
from ..errors import as_list, number, refusal
from ..estimators.engine.parallel import resolve_seed
from ..estimators.model.families import CONTINUOUS
from ..notes import DELTA, Words
from ..plans import running
from ..report import json_report
from ..report.blocks import Heading
from ..report.document import Report
from ..report.numbers import wald_grid
from ..report.page.saving import destination
from ..report.quoting import shell_command
from ..results.fit import Fit
from ..results.fits import Fits
from ..results.records import announced, robust_set_of
from ..simulation import planning
from ..simulation.scenario import Scenario
from ..voices import Voice
from ..wording import ALPHA, LEVEL
from .arguments import READING

Output = tuple[list[Report], dict[str, Any]]


def run(arguments: Namespace, voice: Voice) -> str:
    """The text to print."""
    commands = {"fit": _fit, "report": _report, "run": _run, "compare": _compare, "power": _power}
    reports, facts = commands[arguments.command](arguments, voice)
    if arguments.json:
        return json_report.dumps(facts)
    if arguments.format == "text":
        return "\n\n".join(map(str, reports))
    return "\n".join(getattr(each, f"to_{arguments.format}")() for each in reports).rstrip("\n")


def _number_or_column(text: str) -> float | str:
    """A number never names a column, since visits are often named by their times."""
    return text if math.isnan(number_of(text)) else number_of(text)


def _by_column(option: Words, items: Sequence[str], names: Collection[str]) -> dict[str, list[str]]:
    """A name may itself hold `=`, so an item is split where that leaves one of `names`."""
    values: dict[str, list[str]] = {}
    for item in items:
        splits = [(item[:i], item[i + 1 :]) for i, mark in enumerate(item) if mark == "="]
        if not splits:
            raise refusal(
                "{option} needs COLUMN=VALUE, not {item:quoted}.", option=option, item=item
            )
        column, value = next((each for each in splits if each[0] in names), splits[0])
        values.setdefault(column, []).append(value)
    return values


def _option_value(option: Field[Any], given: Any, names: Collection[str]) -> Any:
    kind, flag = option.metadata["kind"], Words("`{name}=`", name=option.name)
    if kind == "labels":
        return {column: texts[-1] for column, texts in _by_column(flag, given, names).items()}
    if kind == "lists":
        return _by_column(flag, given, names)
    if option.name == "threshold" and isinstance(given, list):
        return [_number_or_column(text) for text in given]
    if kind == "value":
        return _number_or_column(given)
    if kind in ("values", "pair"):
        return [_number_or_column(text) for text in given]
    if kind == "levels":
        levels = _by_column(flag, given, names)
        if any(len(values) > 1 for values in levels.values()):
            raise refusal("`levels=` takes one value for each column.")
        return {column: values[0] for column, values in levels.items()}
    if kind == "codes" and any("=" in code for code in given):
        return _by_column(Words("{flag}, once it names a column,", flag=flag), given, names)
    return given


def _visits(arguments: Namespace) -> list[str]:
    """A long file's visits become columns."""
    given = (arguments.before, arguments.after, arguments.earlier)
    return [name for each in given for name in as_list(each or [])]


def _model(arguments: Namespace) -> dict[str, Any]:
    """The data and the options of a fit."""
    file = File(arguments.file, **{name: getattr(arguments, name) for name in READING})
    subjects = None if arguments.subjects is None else File(arguments.subjects, file.dialect)
    names = {*file.names, *(subjects.names if subjects else ()), *_visits(arguments)}
    layout = Layout(
        arguments.subject,
        arguments.visit,
        arguments.outcome,
        where=_by_column(Words("`where=`"), arguments.where or (), names),
        subjects=subjects,
        visits=arguments.visits,
    )
    options = {
        each.name: _option_value(each, given, names)
        for each in declared()
        if (given := getattr(arguments, each.name, None)) is not None
    }
    return laid_out(file, layout, options)


def _fitted(arguments: Namespace) -> Fit | Fits:
    if arguments.bootstrap is None and (arguments.seed, arguments.n_jobs) != (None, None):
        raise refusal("`seed=` and `n_jobs=` would be ignored without `bootstrap=`.")
    model = _model(arguments)
    lists: dict[str, Any] = {
        name: model.get(name) or [None] for name in ("before", "after", "threshold")
    }
    several = max(map(len, lists.values())) > 1 or len(model.get("arms", ())) > 2
    if several or arguments.by is not None:
        return api.fit_many(**model | lists, by=arguments.by, term=arguments.term or "delta")
    if arguments.term is not None:
        raise refusal("`term=` would be ignored: it is for several fits.")
    return api.fit(**model | {name: value for name, (value,) in lists.items()})


def _further(fit: Fit, arguments: Namespace, left_out: Any, voice: Voice) -> Output:
    reports: list[Report] = []
    facts: dict[str, Any] = {}
    if arguments.marginal:
        grid = wald_grid(fit.marginal(), "z" if fit._fitted.method.has_delta else "t")
        reports.append(Report([Heading("Marginal effects"), grid]))
    if arguments.robust_interval or arguments.robust_term:
        pieces = robust_set_of(fit._fitted, ALPHA, arguments.robust_term)
        facts |= {"robust_interval": pieces, "robust_term": pieces.term}
        name = DELTA if pieces.term == DELTA else "the compliers' difference"
        reports.append(Report([Heading(f"Robust {LEVEL} confidence set for {name}"), str(pieces)]))
    asked: dict[str, Any] = {}
    if left_out is not None:
        asked["jackknife"] = left_out
    if arguments.bootstrap is not None:
        asked["bootstrap"] = fit.bootstrap(arguments.bootstrap, arguments.seed, arguments.n_jobs)
    if arguments.diagnostics:
        asked["diagnostics"] = fit.diagnostics()
    stated = [getattr(arguments, name) for name in PARAMETERS]
    if arguments.sensitivity or any(stated):
        asked["sensitivity"] = fit.sensitivity(*stated)
    reports += [result._summary(voice) for result in asked.values()]
    return reports, facts | {name: result._facts() for name, result in asked.items()}


def _fit(arguments: Namespace, voice: Voice) -> Output:
    result = _fitted(arguments)
    reports, facts = ([], result._facts()) if arguments.json else ([result._summary(voice)], {})
    left_out: Any = result.jackknife() if arguments.jackknife else None
    if isinstance(result, Fit):
        more, further = _further(result, arguments, left_out, voice)
        return reports + more, facts | further
    if left_out is not None:
        reports.append(left_out._summary(voice))
        facts["jackknife"] = {k: v for k, v in left_out._facts().items() if k != "fits"}
    for key, fit in result.items():
        more, further = _further(fit, arguments, left_out and left_out.get(key), voice)
        name = f"'{result.by}' = '{key}'" if result.by else f"'{key}'"
        if more:
            reports += [Report([Heading(f"Further analyses of {name}")]), *more]
        facts.get("fits", {}).get(label_of(key), {}).update(further)
    return reports, facts


def _report(arguments: Namespace, voice: Voice) -> Output:
    output = os.path.expanduser(arguments.output)
    for source in (os.path.expanduser(each) for each in (arguments.file, arguments.subjects or "")):
        if os.path.isfile(output) and os.path.isfile(source) and os.path.samefile(output, source):
            raise refusal(
                "The report would replace the data in {file:quoted}.",
                remedy="Choose another -o.",
                file=output,
            )
    file = destination(arguments.output, arguments.figures)
    command, *words = arguments.words
    if arguments.bootstrap is not None and arguments.seed is None:  # the call must repeat the page
        arguments.seed = resolve_seed(None)
        words.insert(0, f"--seed={arguments.seed}")
    request = Request(
        **{name: getattr(arguments, name) for name in (*PLAIN_FIELDS, "n_jobs")},
        departures={name: getattr(arguments, name) for name in PARAMETERS},
        call=shell_command(["pyclnc", command, *words]),
    )
    return [Report([f"Wrote {_fitted(arguments)._report(file, request)}"])], {}


def _run(arguments: Namespace, voice: Voice) -> Output:
    output, figures = arguments.output, arguments.figures
    if output is None and (figures is not None or not arguments.json):
        output = "results.html"
    inputs = running.gather(arguments.plan, arguments.blind, arguments.seed)
    file = None if output is None else inputs.origin.spare(output, figures)
    results = announced(running.analyse(inputs))
    reports = [results._summary(voice)]
    if file is not None:
        # The words as typed would hold the seed.
        words = ["pyclnc", "run", inputs.origin.plan["file"], "-o", file.name]
        call = shell_command([*words, "--blind"] if arguments.blind else words)
        reports.append(Report([f"Wrote {results._report(file, figures, call)}"]))
    return reports, results._facts() if arguments.json else {}


def _compare(arguments: Namespace, voice: Voice) -> Output:
    comparison = api.compare(**_model(arguments), methods=arguments.methods)
    return [comparison._summary(voice)], comparison._facts()


def _power(arguments: Namespace, voice: Voice) -> Output:
    names = [each.name for each in fields(Scenario) if each.metadata]
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if arguments.odds_ratio is not None:
        if arguments.family == CONTINUOUS.name:
            raise refusal("A continuous outcome has no odds ratio.", remedy="Give `difference=`.")
        given["delta"] = math.log(number("odds_ratio", arguments.odds_ratio, 0))
    scenario = Scenario(**given)
    options = {
        name: getattr(arguments, name)
        for name in ("alpha", "method", "term", "reps", "seed", "n_jobs")
    }
    if arguments.n is None:
        plan = planning.sample_size(scenario, arguments.power, **options)
    else:
        plan = planning.power(scenario, arguments.n, **options)
    return [plan._summary(voice)], plan._facts() | {"scenario": scenario._assumptions()}
