"""The command line's flags and help. Those of a fit follow from its declared options."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from dataclasses import MISSING, fields
from typing import Any

from ..data.options import declared
from ..estimators.catalogue import DEFAULT, FOR_DIFFERENCE, METHODS, RECOMMENDED
from ..notes import DELTA, DIFFERENCE
from ..simulation.scenario import Scenario
from ..version import __version__
from ..wording import ALPHA

READING = ("sheet", "encoding", "decimal", "skip")
_COLUMNS = "trial.csv --before y1 --after y2 --assigned z --received x"
_PLAN = "--prevalence 0.3 --difference 0.1 --compliers 0.6 --method balanced --term difference"
_TERMS = "delta (the default if the method has it), difference, itt_difference"
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_KINDS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "COLUMN"},
    "columns": {"metavar": "COLUMN", **_SEVERAL},
    "formula": {"metavar": "FORMULA"},
    "name": {"metavar": "NAME"},
    "number": {"metavar": "NUMBER", "type": float},
    "numbers": {"metavar": "NUMBER", **_SEVERAL},
    "value": {"metavar": "NUMBER|COLUMN"},
    "values": {"metavar": "NUMBER|COLUMN", "nargs": "+"},
    "pair": {"metavar": "NUMBER|COLUMN", "nargs": "+"},
    "levels": {"metavar": "COLUMN=VALUE", **_SEVERAL},
    "labels": {"metavar": "COLUMN=TEXT", **_SEVERAL},
    "lists": {"metavar": "COLUMN=VALUE", **_SEVERAL},
    "words": {"metavar": "VALUE", **_SEVERAL},
    "codes": {"metavar": "[COLUMN=]CODE", **_SEVERAL},
}


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="pyclnc",
        description="The effect of treatment on compliers in a randomised trial, from an outcome "
        "measured before and after.",
    )
    parser.add_argument("--version", action="version", version=f"pyclnc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, example, add_arguments in (
        ("fit", "estimate the effect by one method", f'{_COLUMNS} --compliance "age + sex"', _fit),
        (
            "report",
            "write a results section, for Word or as a page",
            f"{_COLUMNS} -o report.html",
            _report,
        ),
        ("run", "analyse all that a plan lists", "plan.toml -o results.docx", _run),
        ("compare", "set the methods side by side", f"{_COLUMNS} --methods all", _compare),
        ("power", "find a trial's power or its size", _PLAN, _power),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            epilog=f"example:\n  pyclnc {name} {example}",
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,  # a later flag would break a script that abbreviates
        )
        add_arguments(command)
    return parser


def parse(parser: ArgumentParser, words: Sequence[str]) -> Namespace:
    """In `--after y2 trial.csv`, the last value is the file."""
    arguments = parser.parse_args(words)
    arguments.words = words
    if getattr(arguments, "file", "") is None:
        lists = [given for given in vars(arguments).values() if isinstance(given, list)]
        lists = [given for given in lists if len(given) > 1 and given is not words]
        likely = [
            g for g in lists if g[-1] == "-" or os.path.exists(os.path.expanduser(str(g[-1])))
        ]
        likely = likely or [given for given in lists if "." in str(given[-1])]
        if not likely:
            arguments.usage_error("the following arguments are required: FILE")
        arguments.file = str(likely[0].pop())
    return arguments


def flags_by_command(parser: ArgumentParser) -> dict[str, set[str]]:
    """The Python name of every flag."""
    (commands,) = (each.choices for each in parser._actions if isinstance(each.choices, dict))
    return {
        name: {action.dest for action in command._actions if action.option_strings}
        for name, command in commands.items()
    }


def _add(group: Any, metavar: str, flags: dict[str, str], **settings: Any) -> None:
    for flag, text in flags.items():
        group.add_argument(f"--{flag}", metavar=metavar, help=text, **settings)


def _output(command: ArgumentParser) -> None:
    group = command.add_argument_group("output").add_mutually_exclusive_group()
    group.add_argument("--json", action="store_true", help="print a JSON report")
    formats = ("text", "markdown", "html", "latex")
    group.add_argument("--format", choices=formats, default="text", help="default: text")


def _model(command: ArgumentParser, method: str | None) -> None:
    """`method` is the default one. With None there is no choice of method, and a single fit."""
    command.set_defaults(usage_error=command.error)
    command.add_argument(
        "file",
        metavar="FILE",
        nargs="?",  # a flag that takes several values may have taken it; see `parse`
        help="a text, workbook, Parquet, Stata, SPSS, SAS, Dataset-JSON or R file; - for standard "
        "input",
    )
    required = command.add_argument_group("columns")
    optional = command.add_argument_group("model and coding")
    for option in declared():
        if option.name != "method" or method:
            has_default = option.default is not MISSING
            needed = not has_default and (option.name != "before" or method is None)
            value = method if option.name == "method" else option.default if has_default else None
            kind, text = option.metadata["kind"], option.metadata["meaning"]
            if value is not None:
                text += f" (default {value})"
            if option.name == "dropout":
                text += (
                    f" (default {DEFAULT.dropout.name}, or {FOR_DIFFERENCE.dropout.name} with "
                    f"{FOR_DIFFERENCE.name})"
                )
            if method and option.name in ("before", "after"):
                kind, text = "columns", f"{text}; one or several"
            if method and option.name == "threshold":
                kind, text = "numbers", f"{text}; one or several"
            (required if not has_default else optional).add_argument(
                f"--{option.name.replace('_', '-')}", required=needed, help=text, **_KINDS[kind]
            )
    if method:
        _add(optional, "COLUMN", {"by": "fit each level of this baseline column apart"})
        text = f"what several fits are compared in: {_TERMS}"
        _add(optional, "NAME", {"term": text})
        command.set_defaults(method=method)
    group = command.add_argument_group("a file with a row per visit")
    _add(group, "COLUMN", {"subject": "identifies the subject; several may together"}, **_SEVERAL)
    long = {
        "visit": "names the visit; --before and --after then give its values",
        "outcome": "holds the outcome",
    }
    _add(group, "COLUMN", long)
    _add(group, "FILE", {"subjects": "has a row for every subject, with or without records"})
    _add(group, "VISIT", {"visits": "the planned visits, if there are others"}, **_SEVERAL)
    group = command.add_argument_group("reading the file")
    text = "keep the rows with these values; COLUMN= keeps the blanks"
    _add(group, "COLUMN=VALUE", {"where": text}, **_SEVERAL)
    _add(group, "NAME", {"sheet": "a workbook's sheet", "encoding": "a text file's encoding"})
    _add(group, "MARK", {"decimal": "'.' or ',', if the file leaves it open"})
    _add(group, "N", {"skip": "the rows above the header, if the guess is wrong"}, type=int)


def _replicates(group: Any) -> None:
    flags = {"seed": "makes the replicates repeatable", "n-jobs": "workers; -1 for every core"}
    _add(group, "N", flags, type=int)


def _departures_and_bootstrap(group: Any) -> None:
    flags = {
        "direct": "a grid of direct effects of assignment, for the sensitivity analysis",
        "dropout-control": "likewise, of how the control arm's dropouts differ",
        "dropout-treatment": "likewise, of how the treatment arm's dropouts differ",
    }
    _add(group, "X", flags, type=float, **_SEVERAL)
    _add(group, "REPS", {"bootstrap": "add a bootstrap with this many replicates"}, type=int)
    _replicates(group)


def _report(command: ArgumentParser) -> None:
    _model(command, RECOMMENDED.name)
    group = command.add_argument_group("the page")
    text = "the file to write, ending in .docx or .html (default report.html)"
    group.add_argument("-o", "--output", metavar="FILE", default="report.html", help=text)
    _add(group, "TEXT", {"title": "its heading"})
    choices = {
        "primary": "the measure: difference or delta (default: the difference with "
        f"{RECOMMENDED.name} or {FOR_DIFFERENCE.name})",
        "better": "lower or higher, to say which arm an effect favours",
        "primary-visit": "which of --after is the main analysis (default: the first)",
    }
    _add(group, "NAME", choices)
    _add(group, "FOLDER", {"figures": "also save each figure there, as PNG and SVG"})
    _departures_and_bootstrap(group)
    command.set_defaults(json=False, format="text")


def _run(command: ArgumentParser) -> None:
    command.add_argument("plan", metavar="PLAN", help="a TOML file; a formula in it is code")
    text = "the report, ending in .docx or .html (default results.html, or none with --json)"
    command.add_argument("-o", "--output", metavar="FILE", help=text)
    _add(command, "FOLDER", {"figures": "also save each figure there, as PNG and SVG"})
    command.add_argument("--json", action="store_true", help="print a JSON report")
    command.add_argument("--blind", action="store_true", help="a dry run, with the arms shuffled")
    _add(command, "N", {"seed": "makes the shuffle repeatable; it is never shown"}, type=int)
    command.set_defaults(format="text")


def _fit(command: ArgumentParser) -> None:
    _model(command, DEFAULT.name)
    group = command.add_argument_group("further analyses")
    analyses = {
        "marginal": "add the mean outcomes and absolute effects, with standard errors",
        "robust-interval": "add a set that holds with few compliers",
        "jackknife": f"add intervals that hold with few clusters; {FOR_DIFFERENCE.name} needs none",
        "diagnostics": "add checks of the assumptions",
        "sensitivity": "add tipping points for a direct effect and for informative dropout",
    }
    for flag, text in analyses.items():
        group.add_argument(f"--{flag}", action="store_true", help=text)
    text = "add the robust set for this term (default: delta, if the fit has one)"
    group.add_argument("--robust-term", choices=(DELTA, DIFFERENCE), help=text)
    _departures_and_bootstrap(group)
    _output(command)


def _compare(command: ArgumentParser) -> None:
    _model(command, None)
    text = f"some of {', '.join(METHODS)}; or all, for each that has a delta"
    _add(command, "NAME", {"methods": text}, **_SEVERAL)
    _output(command)


def _power(command: ArgumentParser) -> None:
    group = command.add_argument_group("scenario")
    effect = group.add_mutually_exclusive_group(required=True)
    _add(effect, "X", {"odds-ratio": "the subject-specific odds ratio in compliers"}, type=float)
    assumed = {each.name: each for each in fields(Scenario) if each.metadata}
    for name in ("delta", "difference"):
        _add(effect, "X", {name: assumed.pop(name).metadata["meaning"]}, type=float)
    for name, each in assumed.items():
        text, kind = each.metadata["meaning"], each.metadata["type"]
        if each.default is not None:
            text += f" (default {each.default})"
        metavar = {float: "X", int: "N", str: "NAME"}[kind]
        _add(group, metavar, {name.replace("_", "-"): text}, type=kind)

    group = command.add_argument_group("question")
    question = group.add_mutually_exclusive_group()
    _add(question, "N", {"n": "find the power of this many subjects, in both arms"}, type=int)
    text = "find the size with this power (default 0.8)"
    _add(question, "P", {"power": text}, type=float, default=0.8)
    _add(group, "A", {"alpha": f"two-sided level (default {ALPHA})"}, type=float, default=ALPHA)
    text = f"one of {', '.join(METHODS)} (default {DEFAULT.name})"
    _add(group, "NAME", {"method": text}, default=DEFAULT.name)
    text = f"what is tested: {_TERMS}"
    _add(group, "NAME", {"term": text})
    _add(group, "N", {"reps": "check the power with this many synthetic trials"}, type=int)
    _replicates(group)
    _output(command)
