import json
import re
import subprocess
import sys
from importlib import metadata

import pytest

import pyclnc
from tests.helpers import FLAGS
from validation.pages import ROOT


def test_the_wheel_works_outside_the_checkout_with_no_extras(tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/python", "-m", "pip", "install", "--no-compile", *tmp_path.glob("*.whl"))
    assert list(tmp_path.glob("env/lib/*/site-packages/pyclnc/py.typed"))
    pyclnc.datasets.bse_like().assign(y1=lambda d: d["practice_before"]).rename(
        columns={"practice_after": "y2"}
    ).to_csv(tmp_path / "t.csv")
    report = run("env/bin/pyclnc", "fit", "t.csv", *FLAGS, "--compliance=poly(age, 2)", "--json")
    assert json.loads(report)["terms"]["alpha2"]["estimate"] == pytest.approx(2.241, abs=5e-4)


def test_the_r_package_asks_for_the_same_dependencies_and_has_the_same_version():
    listed = (ROOT / "r-wrapper/R/python.R").read_text().split(")")[0]
    required = {each for each in metadata.requires("pyclnc") if "extra" not in each}
    assert set(re.findall(r'"(.*?)"', listed)) == required
    assert f"Version: {pyclnc.__version__}\n" in (ROOT / "r-wrapper/DESCRIPTION").read_text()
    assert f"version: {pyclnc.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_importing_loads_nothing_slow_or_optional():
    code = "import pyclnc, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.stats", "formulaic", "matplotlib", "rpy2", "joblib"} & set(loaded)
