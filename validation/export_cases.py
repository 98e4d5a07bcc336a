"""Run the commands that a folder's cases.json lists, on its exports or its plans.

A case must give its `gives`, and say all of its `says` in one error or warning. A plan's report
must hold each of its `page`. Neither that nor a message may hold any of its `never`.

Usage: python -m validation.export_cases FOLDER
"""

from __future__ import annotations

import argparse
import html
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .report import Check, largest_difference, report

_TOLERANCE = 1e-6
_MARKUP = re.compile(r"<(style|script)\b.*?</\1>|<[^>]*>", re.DOTALL)


def checks(folder: Path) -> Iterator[Check]:
    for number, case in enumerate(json.loads((folder / "cases.json").read_text("utf-8")), 1):
        if "plan" in case:
            yield from _of_plan(f"{number}: {case['plan']}", case, folder)
        else:
            yield from _of_export(f"{number}: {case['file']}", case, folder)


def _pyclnc(folder: Path, *words: str) -> tuple[dict[str, Any], list[str]]:
    """The JSON report, which is empty after an error, and each error or warning."""
    command = [sys.executable, "-X", "utf8", "-m", "pyclnc", *words, "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    messages = re.split(r"(?m)^pyclnc: ", done.stderr)[1:]
    return json.loads(done.stdout) if done.returncode == 0 else {}, messages


def _says(name: str, case: dict[str, Any], messages: list[str]) -> Iterator[Check]:
    if words := case.get("says"):
        said = any(all(word.lower() in each.lower() for word in words) for each in messages)
        yield Check(name, f"says {', '.join(words)}", said, 1, 1)


def _of_export(name: str, case: dict[str, Any], folder: Path) -> Iterator[Check]:
    result, messages = _pyclnc(folder, "fit", case["file"], *case["flags"])
    if "gives" in case:
        found = [result["terms"]["delta"][key] for key in ("estimate", "std_error") if result]
        expected = [case["gives"]["delta"], case["gives"]["std_error"]]
        difference = largest_difference(found, expected)
        yield Check(name, "delta and its standard error", difference, _TOLERANCE)
    yield from _says(name, case, messages)


def _of_plan(name: str, case: dict[str, Any], folder: Path) -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "page.html")
        flags = [*case.get("flags", ()), "-o", str(file)]
        result, messages = _pyclnc(folder, "run", case["plan"], *flags)
        page = _text(file.read_text("utf-8")) if result else ""
    if "gives" in case:
        found = [each["estimate"] for each in result.get("analyses", ())]
        yield Check(name, "the estimates", _difference(found, case["gives"]), _TOLERANCE)
    yield from _says(name, case, messages)
    if "never" in case and "says" not in case:  # or any failure would pass
        yield Check(name, "writes a report", bool(page), 1, 1)
    for text in case.get("page", ()):
        yield Check(name, f"shows {text}", text in page, 1, 1)
    for text in case.get("never", ()):
        yield Check(name, f"never {text}", any(text in each for each in (page, *messages)), 0)


def _text(page: str) -> str:
    return " ".join(html.unescape(_MARKUP.sub(" ", page)).split())


def _difference(found: list[float | None], expected: list[float | None]) -> float:
    """NaN unless the same analyses have no estimate."""
    if [each is None for each in found] != [each is None for each in expected]:
        return float("nan")
    return largest_difference([each or 0 for each in found], [each or 0 for each in expected])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    sys.exit(report(checks(parser.parse_args().folder), "measured"))
