"""Refit the public trials in a folder, and compare with its expected.json.

Usage: python -m validation.public_trials FOLDER
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import pyclnc

from .report import Check, largest_difference, report

TOLERANCE = 1e-5


def load(folder: Path, name: str) -> pd.DataFrame:
    """A trial with its derived columns."""
    data = pyclnc.read(folder / f"{name}.csv")

    def at_least(column: str, cut: float) -> pd.Series:
        return (data[column] >= cut).astype(float).where(data[column].notna())

    if name == "jobs2":
        return data.assign(y1=at_least("depress1", 1.75), y2=at_least("depress2", 1.75))
    if name == "nickerson":
        return data.assign(z=data["treatment"] == 1)[data["treatment"] != 2]
    if name == "jobcorps":
        y1, y2 = (at_least(c, 3).where(data[c] != 0) for c in ("health", "health12"))
        return data.assign(y1=y1, y2=y2)
    if name == "opt":
        y1, y2 = at_least("BL..BOP", 60), at_least("V5..BOP", 60)
        return data.assign(y1=y1, y2=y2, z=data["Group"] == "T", x=data["Tx.comp."].notna())
    return data


def against(case: str, found: dict[str, Any], expected: dict[str, Any]) -> Check:
    ours, theirs = (
        [
            each["nobs"],
            *(t[key] for t in each["terms"].values() for key in ("estimate", "std_error")),
        ]
        for each in (found, expected)
    )
    same_terms = list(found["terms"]) == list(expected["terms"])
    difference = largest_difference(ours, theirs) if same_terms else float("nan")
    return Check(case, "nobs, estimates, standard errors", difference, TOLERANCE)


def warned(case: str, fit: pyclnc.Fit, words: str) -> Check:
    return Check(case, f"warnings with '{words}'", sum(words in note for note in fit.notes), 1, 1)


def checks(folder: Path) -> Iterator[Check]:
    cases = json.loads((folder / "expected.json").read_text())
    for number, case in enumerate(cases, 1):
        fit = pyclnc.fit(load(folder, case["data"]), **case["arguments"])
        name = f"{number}: {case['data']}, {fit.method}"
        yield against(name, json.loads(fit.to_json()), case)
        if case["arguments"].get("compliance") == "denver":
            yield warned(name, fit, "not in effect=")

    flags = [f"--{name}={value}" for name, value in cases[0]["arguments"].items()]
    command = [
        sys.executable,
        "-m",
        "pyclnc",
        "fit",
        str(folder / "newhaven.csv"),
        "--json",
        *flags,
    ]
    yield against("1, from the shell", json.loads(subprocess.check_output(command)), cases[0])
    yield warned("opt", pyclnc.fit(load(folder, "opt"), "y1", "y2", "z", "x"), "alpha1 rests on")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report(checks(parser.parse_args().folder), "measured"))
