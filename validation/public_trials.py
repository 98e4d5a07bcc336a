"""Refit the public trials in a folder, and compare with its expected*.json.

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

TOLERANCE, RELATIVE = 1e-5, 0.002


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


def _near(case: str, what: str, found: Any, expected: dict[str, float]) -> Iterator[Check]:
    yield Check(case, what, abs(found["estimate"] - expected["estimate"]), TOLERANCE)
    relative = abs(found["std_error"] / expected["std_error"] - 1)
    yield Check(case, f"{what}: relative s.e.", relative, RELATIVE)


def _effects(name: str, fit: pyclnc.Fit, case: dict[str, Any]) -> Iterator[Check]:
    yield from _near(name, "delta", fit.effect().iloc[0], case["delta"])
    for term, expected in case.get("marginal", {}).items():
        yield from _near(name, term, fit.marginal().loc[term], expected)


def _cases(folder: Path, kind: str) -> list[dict[str, Any]]:
    return json.loads((folder / f"expected_{kind}.json").read_text())


def design_checks(folder: Path) -> Iterator[Check]:
    """Dropout at random, strata and more arms, on the tables as they come."""
    for number, case in enumerate(_cases(folder, "designs"), 1):
        fit = pyclnc.fit(folder / f"{case['data']}.csv", **case["arguments"])
        yield from _effects(f"design {number}: {case['data']}", fit, case)


def balanced_checks(folder: Path) -> Iterator[Check]:
    """A fit that is among the designs too has its standard error within strata there."""
    designs = _cases(folder, "designs")
    for number, case in enumerate(_cases(folder, "balanced"), 1):
        data, arguments = load(folder, case["data"]), case["arguments"]
        fit, name = pyclnc.fit(data, **arguments), f"balanced {number}: {case['data']}"
        yield Check(name, "nobs", abs(fit.nobs - case["nobs"]), 0)
        yield from _effects(
            name, fit, next((d for d in designs if d["arguments"] == arguments), case)
        )
        if second := case.get("second_visit"):
            both = arguments | {"after": [arguments["after"], second["after"]]}
            if "na_values" in both:
                both["na_values"] = both["na_values"] | {second["after"]: [0]}
            fits = pyclnc.fit_many(data, **both)
            yield from _near(name, "second visit", fits.tidy().iloc[1], second["delta"])
            relative = abs(fits.cov_params().iloc[0, 1] / second["covariance"] - 1)
            yield Check(name, "covariance of the visits, relative", relative, RELATIVE)
        for point in case.get("sensitivity", ()):
            stated = {key: value for key, value in point.items() if key != "delta"}
            found = fit.sensitivity(**stated).tidy().iloc[0]
            yield from _near(name, f"sensitivity at {list(stated.values())}", found, point["delta"])


def two_stage_checks(folder: Path) -> Iterator[Check]:
    for number, case in enumerate(_cases(folder, "2sls"), 1):
        fit = pyclnc.fit(folder / f"{case['data']}.csv", **case["arguments"])
        name, terms = f"2sls {number}: {case['data']}", fit.tidy().set_index("term")
        for term in ("difference", "itt_difference"):
            yield from _near(name, term, terms.loc[term], case[term])
        relative = abs((fit.df_resid or 0) / case["df"] - 1)
        yield Check(name, "degrees of freedom, relative", relative, 0.01)


def illinois_checks(folder: Path) -> Iterator[Check]:
    """Jones, Molitor & Reif (2019), Table 4; and the counts that the package carries."""
    data = load(folder, "illinois_survey")
    for outcome, printed in (("mgmtsafety", (0.087, 0.023)), ("everscreen", (0.060, 0.014))):
        fit = pyclnc.fit(data, f"{outcome}_0716", f"{outcome}_0717", "treat", "hra_c_yr1")
        found = fit.marginal().loc["difference", ["estimate", "std_error"]]
        yield Check(f"Illinois, {outcome}", "as printed", largest_difference(found, printed), 0.002)
    columns = [*(f"mgmtsafety_07{year}" for year in (16, 17, 18)), "treat", "hra_c_yr1", "male"]
    counted = data[columns].fillna({"hra_c_yr1": 0}).fillna(-1).groupby(columns).size()
    carried = (
        pyclnc.datasets.illinois().fillna(-1).sort_values(["y1", "y2", "y3", "z", "x", "male"])
    )
    difference = largest_difference(carried, counted.reset_index())
    yield Check("datasets.illinois()", "the table of counts", difference, 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    given = parser.parse_args().folder
    groups = (checks, balanced_checks, design_checks, two_stage_checks, illinois_checks)
    sys.exit(report((check for group in groups for check in group(given)), "measured"))
