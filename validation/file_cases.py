"""Fit the files that a folder's cases.json lists, and compare with what each must give or say.

Usage: python -m validation.file_cases FOLDER
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyclnc

from .report import Check, largest_difference, report

Outcome = tuple[list[float], list[str]]  # delta with its standard error, and what the user is told
_ROLES: dict[str, Any] = {"before": "y1", "after": "y2", "assigned": "z", "received": "x"}
_TOLERANCE = 1e-6
_THROUGH_HAVEN = """
    given <- commandArgs(TRUE)
    read <- if (endsWith(given[1], "sav")) haven::read_sav else haven::read_dta
    options <- jsonlite::fromJSON(given[2])
    found <- tryCatch(
      do.call(clnc::clnc, c(list(cbind(y1, y2) ~ x | z, read(given[1])), options)),
      clnc_error = function(e) list(notes = conditionMessage(e))
    )
    figures <- found$table[found$table$term == "delta", c("estimate", "std_error")]
    cat(jsonlite::toJSON(list(as.double(figures), found$notes), digits = NA))
"""


def _in_python(load: Callable[[Path], Any]) -> Callable[[Path, dict[str, Any]], Outcome]:
    def run(file: Path, arguments: dict[str, Any]) -> Outcome:
        try:
            fit = pyclnc.fit(load(file), **_ROLES, **arguments)
        except pyclnc.ClncError as error:
            return [], [str(error)]
        return [fit.params["delta"], fit.bse["delta"]], list(fit.notes)

    return run


def _in_shell(file: Path, arguments: dict[str, Any]) -> Outcome:
    command = [sys.executable, "-m", "pyclnc", "fit", str(file), "--json"]
    for name, value in (_ROLES | arguments).items():
        if isinstance(value, dict):
            listed = {k: v if isinstance(v, list) else [v] for k, v in value.items()}
            value = [f"{column}={each}" for column, values in listed.items() for each in values]
        command += [f"--{name.replace('_', '-')}", *(value if isinstance(value, list) else [value])]
    done = subprocess.run(command, capture_output=True, text=True)
    messages = done.stderr.replace("-", "_").splitlines()
    if done.returncode:
        return [], messages
    delta = json.loads(done.stdout)["terms"]["delta"]
    return [delta["estimate"], delta["std_error"]], messages


def _in_r(file: Path, arguments: dict[str, Any]) -> Outcome:
    command = ["Rscript", "-e", _THROUGH_HAVEN, str(file), json.dumps(arguments)]
    figures, messages = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
    return figures, messages


def checks(folder: Path) -> Iterator[Check]:
    doors = {"path": _in_python(Path), "read()": _in_python(pyclnc.read), "shell": _in_shell}
    for case in json.loads((folder / "cases.json").read_text()):
        file, words = folder / case["file"], case.get("says")
        labelled = file.suffix in (".sav", ".dta")
        for door, run in (doors | {"R": _in_r} if labelled else doors).items():
            figures, messages = run(file, case["arguments"])
            name = f"{file.name} {' '.join(case['arguments'])}, {door}"
            said = words and any(all(w.lower() in m.lower() for w in words) for m in messages)
            if said or "gives" not in case:
                yield Check(name, f"says {', '.join(words)}", bool(said), 1, 1)
            else:
                difference = largest_difference(figures, list(case["gives"].values()))
                yield Check(name, "delta and its standard error", difference, _TOLERANCE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(report(checks(parser.parse_args().folder), "measured"))
