"""The command line's flags and help."""

from __future__ import annotations

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from typing import Any

from .simulation.scenario import Scenario
from .version import __version__

SCENARIO_HELP = {
    "delta": "the effect on compliers, as a log odds ratio",
    "prevalence": "share with the outcome at baseline",
    "correlation": "correlation of two measurements of one subject",
    "compliers": "share of compliers",
    "always_takers": "share who take the treatment in either arm",
    "alpha1": "change in log odds without treatment, in never-takers",
    "beta": "further change without treatment, in compliers",
    "gamma": "further change with treatment, in always-takers",
    "allocation": "treatment arm's size over the control arm's",
    "dropout": "share who lack a follow-up",
}
_COLUMNS = "trial.csv --before y1 --after y2 --assigned z --received x"
_METHOD_HELP = "two_step (default), kappa, itt or as_treated"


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
        ("compare", "set the four methods side by side", _COLUMNS, _model),
        ("power", "find a trial's power or its size", "--odds-ratio 2 --compliers 0.6", _power),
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
        output = command.add_argument_group("output").add_mutually_exclusive_group()
        output.add_argument("--json", action="store_true", help="print a JSON report")
        formats = ("text", "markdown", "html", "latex")
        output.add_argument("--format", choices=formats, default="text", help="default: text")
    return parser


def _add(group: Any, metavar: str, flags: dict[str, str], **settings: Any) -> None:
    for flag, text in flags.items():
        group.add_argument(f"--{flag}", metavar=metavar, help=text, **settings)


def _model(command: ArgumentParser) -> None:
    command.add_argument(
        "file", metavar="FILE", help="CSV, TSV, workbook, Parquet, Stata, SPSS or SAS file"
    )
    required = {
        "before": "the outcome before treatment",
        "after": "the outcome after treatment",
        "assigned": "1 in the treatment arm",
        "received": "1 if the treatment was taken",
    }
    _add(command.add_argument_group("required columns"), "COLUMN", required, required=True)

    group = command.add_argument_group("model")
    covariates = {
        "compliance": "covariates that predict compliance, such as 'age + I(age**2)'",
        "effect": "covariates that modify the change, and so the effect",
        "differential": "covariates that modify beta and gamma (default: as --effect)",
        "assignment": "covariates on which the chance of each arm depends",
    }
    _add(group, "FORMULA", covariates)
    _add(group, "P", {"p-assigned": "the known chance of the treatment arm: a number or a column"})
    _add(group, "NAME", {"family": "binary (default) or count"})
    _add(group, "TIME", {"times": "for counts, the time observed before and after"}, nargs=2)
    weight = "weight of the row added where nobody improved or nobody worsened (default 0.5)"
    _add(group, "W", {"pseudo-weight": weight}, type=float)

    group = command.add_argument_group("data")
    columns = {
        "freq": "how many subjects each row stands for",
        "weights": "sampling weights",
        "cluster": "clusters of dependent subjects",
    }
    _add(group, "COLUMN", columns)
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    _add(group, "COLUMN=VALUE", {"levels": "the value that means 1, such as arm=Course"}, **several)
    _add(group, "[COLUMN=]CODE", {"na-values": "codes that mean missing"}, **several)
    _add(group, "NAME", {"sheet": "a workbook's sheet", "encoding": "a text file's encoding"})
    _add(group, "MARK", {"decimal": "'.' or ',', if the file leaves it open"})


def _replicates(group: Any) -> None:
    flags = {"seed": "makes the replicates repeatable", "n-jobs": "workers; -1 for every core"}
    _add(group, "N", flags, type=int)


def _fit(command: ArgumentParser) -> None:
    _model(command)
    group = command.add_argument_group("analysis")
    _add(group, "NAME", {"method": _METHOD_HELP})
    group.add_argument(
        "--robust-interval", action="store_true", help="add a set that holds with few compliers"
    )
    group.add_argument("--diagnostics", action="store_true", help="add checks of the assumptions")
    _add(group, "REPS", {"bootstrap": "add a bootstrap with this many replicates"}, type=int)
    _replicates(group)


def _power(command: ArgumentParser) -> None:
    group = command.add_argument_group("scenario")
    effect = group.add_mutually_exclusive_group(required=True)
    _add(effect, "X", {"odds-ratio": "the subject-specific odds ratio in compliers"}, type=float)
    for name, text in SCENARIO_HELP.items():
        default = "" if name == "delta" else f" (default {getattr(Scenario, name):g})"
        _add(
            effect if name == "delta" else group,
            "X",
            {name.replace("_", "-"): text + default},
            type=float,
        )

    group = command.add_argument_group("question")
    question = group.add_mutually_exclusive_group()
    _add(question, "N", {"n": "find the power of this many subjects, in both arms"}, type=int)
    _add(
        question,
        "P",
        {"power": "find the size with this power (default 0.8)"},
        type=float,
        default=0.8,
    )
    _add(group, "A", {"alpha": "two-sided level (default 0.05)"}, type=float, default=0.05)
    _add(group, "NAME", {"method": _METHOD_HELP}, default="two_step")
    _add(group, "N", {"reps": "check the power with this many synthetic trials"}, type=int)
    _replicates(group)
