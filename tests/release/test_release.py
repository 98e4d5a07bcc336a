"""Programs written against each release keep their results.

Those here are from commit d37e308, and those in a folder from the commit that names it. The
expected.json beside them holds what they printed there. Never regenerate it, nor edit them.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RUNNERS = {".py": sys.executable, ".R": "Rscript", ".sh": "sh"}
EXPECTED = {
    (file.parent / name).relative_to(HERE).as_posix(): results
    for file in sorted(HERE.rglob("expected.json"))
    for name, results in json.loads(file.read_text()).items()
}


def printed(program, folder):
    environment = os.environ | {"PYTHON": sys.executable}
    command = [RUNNERS[Path(program).suffix], HERE / program]
    text = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    return json.loads("[" + re.sub(r"^}\n{", "},{", text, flags=re.MULTILINE) + "]")


def assert_holds(found, expected, where=""):
    """Keys may have been added, and the version and the wording of notes may have changed."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"version", "notes"}:
            assert_holds(found[key], expected[key], f"{where}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for i, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{where}/{i}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9, nan_ok=True), where
    else:
        assert found == expected, where


@pytest.mark.slow
@pytest.mark.parametrize("program", EXPECTED)
def test_a_released_program_keeps_its_results(program, tmp_path):
    assert_holds(printed(program, tmp_path), EXPECTED[program])
