"""Plans for the tests, on a synthetic trial."""

import json
import warnings

import pyclnc

LONG = {"subject": "id", "visit": "visit"}
DESIGN = {"assigned": "arm", "received": "sessions", "threshold": 4, "strata": ["site"]}
TWO, THREE = ["Usual care", "Course"], ["Usual care", "Course", "Online"]
TOP = LONG | DESIGN | {"arms": TWO}
VISITS = ["month3", "month6", "month12"]
PHQ = {"name": "PHQ-9", "outcome": "phq", "family": "continuous", "before": "baseline"}
PHQ |= {"after": VISITS}
WORK = {"name": "In work", "outcome": "working", "before": "baseline", "after": "month12"}
FIGURES = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {_toml(each)}' for key, each in value.items()) + "}"
    return json.dumps(value)


def write(folder, data, top, *outcomes):
    """A key whose value is None is left out."""
    if data is not None:
        data.to_csv(folder / "data.csv", index=False)
    lines = []
    for section in ({"format": 1, "data": "data.csv"} | top, *outcomes):
        lines += [f"{key} = {_toml(x)}" for key, x in section.items() if x is not None]
        lines.append("[[outcomes]]")
    (folder / "plan.toml").write_text("\n".join(lines[:-1]), encoding="utf-8")
    return folder / "plan.toml"


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        return function(*arguments, **options)


def run(folder, data, top, *outcomes, **options):
    return quietly(pyclnc.run, write(folder, data, top, *outcomes), **options)


def wide(long, outcome="phq"):
    """By pandas, so that the expected figures owe nothing to a plan's way of reading."""
    people = long.drop(columns=["visit", "phq", "working"]).groupby("id", sort=False).first()
    return people.join(long.pivot(index="id", columns="visit", values=outcome)).reset_index()
