"""Run the commands that a folder's cases.json lists, on its exports from trial systems.

A case must give its `gives`, and say all of its `says` in one error or warning.

Usage: python -m validation.export_cases FOLDER
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from .report import Check, largest_difference, report

_TOLERANCE = 1e-6


def checks(folder: Path) -> Iterator[Check]:
    for number, case in enumerate(json.loads((folder / "cases.json").read_text()), 1):
        command = [sys.executable, "-m", "pyclnc", "fit", case["file"], *case["flags"], "--json"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        name = f"{number}: {case['file']}"
        if "gives" in case:
            delta = json.loads(done.stdout)["terms"]["delta"] if done.returncode == 0 else {}
            found = [delta[key] for key in ("estimate", "std_error") if delta]
            expected = [case["gives"]["delta"], case["gives"]["std_error"]]
            difference = largest_difference(found, expected)
            yield Check(name, "delta and its standard error", difference, _TOLERANCE)
        if words := case.get("says"):
            messages = [x.lower() for x in done.stderr.splitlines() if x.startswith("pyclnc: ")]
            said = any(all(word.lower() in message for word in words) for message in messages)
            yield Check(name, f"says {', '.join(words)}", said, 1, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    sys.exit(report(checks(parser.parse_args().folder), "measured"))
