"""Files, streams and calls, on systems that are not the author's."""

import html
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import pyclnc
from pyclnc.cli import main
from pyclnc.report.document import Report
from pyclnc.report.quoting import python_literal, shell_command
from pyclnc.results import reporting
from tests.helpers import COLUMNS, FLAGS, fit

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")


@pytest.mark.parametrize("name", ["x.pdf", "x.DOC", "x.md", "x.tex", "x.html.gz"])
def test_another_format_is_refused_before_any_work(trial, tmp_path, monkeypatch, capsys, name):
    results = fit(trial), pyclnc.fit_many(trial, **COLUMNS, by="site")
    monkeypatch.delattr(reporting, "findings")
    for result in results:
        with pytest.raises(pyclnc.ClncError, match="is an HTML page or a Word file, not a"):
            result.report(tmp_path / name)
    assert main(["report", "never-read.csv", *FLAGS, "-o", str(tmp_path / name)]) == 1
    assert "is an HTML page" in capsys.readouterr().err and not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["x.HTM", "x", "draft-1.2"])
def test_a_name_without_another_format_is_written(trial, tmp_path, name):
    assert fit(trial).report(tmp_path / name).read_bytes().startswith(b"<!DOCTYPE html>")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("age ≥65", r"age \ensuremath{\geq}65"),
        ("\N{MICRO SIGN}g/m²", r"\ensuremath{\mu}g/m\textsuperscript{2}"),
        ("ΔCO₂", r"\ensuremath{\Delta}CO\textsubscript{2}"),
        ("Łódź e\u0301", r"\L{}\'{o}d\'{z} \'{e}"),
        ("1½ -3 a-3", "1 1/2 $-$3 a-3"),
        ("þ", r"{\fontencoding{T1}\selectfont þ}"),
        ("a\x01", "a{[}U+0001{]}"),
    ],
)
def test_latex_spells_out_what_it_cannot_read(text, latex):
    assert Report([text]).to_latex() == f"\\noindent {latex}\n"


def test_latex_defines_its_stand_in_for_other_scripts():
    definition, line = Report(["年"]).to_latex().splitlines()
    assert definition.startswith(r"\providecommand{\clncchar}[2]")
    assert line == r"\noindent \clncchar{年}{5E74}"


@pytest.mark.parametrize(
    ("flags", "spelt"),
    [
        ("--format=html", "&#233;&#8805;"),
        ("--format=markdown", "&#233;&#8805;"),
        ("--format=latex", r"\'{e}\ensuremath{\geq}"),
        ("--format=text", "é\\u2265"),
        ("--json", "\\u00e9\\u2265"),
    ],
)
def test_the_shell_on_a_cp1252_stream(trial, tmp_path, monkeypatch, flags, spelt):
    trial.rename(columns={"w": "é≥"}).to_csv(data := tmp_path / "t.csv")
    with open(tmp_path / "out", "w", encoding="cp1252") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        assert main(["fit", str(data), *FLAGS, "--weights", "é≥", flags]) == 0
    assert spelt in (tmp_path / "out").read_text(encoding="cp1252")


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_bootstrap_needs_no_streams(trial, monkeypatch, stream, n_jobs):
    expected = fit(trial).bootstrap(20, seed=1).bse
    monkeypatch.setattr(sys, stream, None)
    monkeypatch.setattr("tqdm.std.time", iter(range(0, 10**6, 5)).__next__)  # a long run
    assert fit(trial).bootstrap(20, seed=1, n_jobs=n_jobs).bse.equals(expected)


def test_the_shell_needs_no_streams(trial, tmp_path, monkeypatch, capsys):
    trial.to_csv(data := tmp_path / "t.csv")
    words = ["fit", str(data), *FLAGS, "--cluster", "site", "--json"]  # which draws a warning
    monkeypatch.setattr(sys, "stderr", None)
    assert main(words) == 0 and capsys.readouterr().out.startswith("{")
    monkeypatch.setattr(sys, "stdout", None)
    assert main(words) == 0


def test_pythons_call_needs_no_import(trial, tmp_path):
    data = trial.assign(y2=trial["y2"].fillna(np.inf))
    codes = [np.nan, np.float32("inf"), -np.inf, np.int64(9), None]
    first = fit(data, na_values={"y2": codes}, pseudo_weight=np.float64(0.25))
    page = first.report(tmp_path / "r.html").read_text(encoding="utf-8")
    call = html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])
    assert eval(call, {"pyclnc": pyclnc, "data": data}).to_json() == first.to_json()
    assert python_literal((np.str_("nan"), np.float64("nan"))) == "['nan', float('nan')]"


def test_the_call_gives_a_files_options_plainly(trial, tmp_path):
    trial.to_csv(file := tmp_path / "t.csv")
    result = fit(pyclnc.read(file, encoding=np.str_("utf-8")))
    assert result._fitted.data.origin["options"] == "encoding='utf-8'"


@pytest.mark.parametrize(
    ("word", "windows", "everywhere"),
    [
        ("--levels=z=1", "--levels=z=1", True),
        ("age + I(age>60)", '"age + I(age>60)"', True),
        ("it's a&b,c", '"it\'s a&b,c"', True),
        (r"C:\my data\t.csv", r'"C:\my data\t.csv"', True),
        ("", '""', True),
        ('site == "a&b"', '"site == ""a&b"""', False),
        ("`a b` $c", '"`a b` $c"', False),
        ("%PATH% ok", '""^%"PATH"^%" ok"', False),
        ("a b\\", '"a b\\\\"', False),
    ],
)
def test_the_shells_call_is_quoted_for_each_system(word, windows, everywhere):
    lines = shell_command(["printf", word]).splitlines()
    assert lines[-1] == f"printf {windows}" and (len(lines) == 1) == everywhere
    posix = lines[0 if everywhere else 1].replace("printf", "printf %s", 1)
    assert subprocess.check_output(["sh", "-c", posix], text=True) == word
