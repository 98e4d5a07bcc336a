import inspect
import json
import re
import subprocess
import sys

import pytest

import pyclnc
from pyclnc.cli.arguments import build_parser, flags_by_command
from pyclnc.data.options import ROLES, declared
from tests.helpers import FLAGS
from validation.pages import ROOT


@pytest.mark.slow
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
    run("env/bin/pyclnc", "report", "t.csv", *FLAGS)
    assert "it needs matplotlib" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_r_package_asks_for_the_same_dependencies_and_has_the_same_version():
    listed = (ROOT / "r-wrapper/R/python.R").read_text().split("for_reports")[0]
    required = (ROOT / "pyproject.toml").read_text().split("\ndependencies = [")[1].split("]")[0]
    assert re.findall(r'"(.*?)"', listed) == re.findall(r'"(.*?)"', required)
    assert f"Version: {pyclnc.__version__}\n" in (ROOT / "r-wrapper/DESCRIPTION").read_text()
    assert f"version: {pyclnc.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_importing_loads_nothing_slow_or_optional():
    code = "import pyclnc, sys; pyclnc.fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.stats", "formulaic", "matplotlib", "rpy2", "joblib"} & set(loaded)


def test_every_door_takes_every_declared_option():
    options = {each.name for each in declared()}
    assert set(inspect.signature(pyclnc.fit).parameters) == options | {"data"}
    compared = set(inspect.signature(pyclnc.compare).parameters)
    assert compared == options - {"method"} | {"data", "methods"}
    assert options <= flags_by_command(build_parser())["fit"]
    for file, function, own in (
        ("clnc", "clnc", {"method"}),
        ("compare", "clnc_compare", {"methods"}),
        ("several", "clnc_fit_many", {"method", "by", "term"}),
    ):
        source = (ROOT / f"r-wrapper/R/{file}.R").read_text()
        formals = re.search(rf"\n{function} <- function\((.*?)\) {{", source, re.DOTALL)[1]
        shared = options - {*ROLES, "method"} | {"data", "subset", "contrasts"}
        assert set(re.findall(r"(\w+) =", formals)) == shared | own
