"""Where a report cannot be written, and what becomes of the file that it replaces."""

import os
import stat

import pytest

import pyclnc
from pyclnc.cli import main
from pyclnc.plans import running
from pyclnc.report.page.saving import destination, write
from pyclnc.results import reporting
from tests.helpers import COLUMNS, FLAGS, fit

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")

PLAN = """format = 1
data = "trial.csv"
assigned = "z"
received = "x"
[[outcomes]]
name = "Score"
before = "y1"
after = "y2"
"""


def denied(*arguments):
    raise PermissionError(13, "Access is denied")


@pytest.fixture
def old(tmp_path):
    (file := tmp_path / "r.html").write_text("old")
    return file


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing/r.html", "missing' does not exist"),
        ("plan.toml/r.html", "plan.toml' is not a folder"),
        ("locked/r.html", "locked' cannot be written to"),
        ("locked", "it is a folder"),
        ("r.html", "it is read-only"),
        ("loop.html", "a loop of symbolic links"),
        ("loop.html/r.html", "a loop of symbolic links"),
    ],
)
def test_refused_before_the_analysis(trial, old, tmp_path, monkeypatch, capsys, name, message):
    monkeypatch.chdir(tmp_path)
    trial.to_csv("trial.csv")
    (tmp_path / "plan.toml").write_text(PLAN)
    os.mkdir("locked")
    os.symlink("loop.html", "loop.html")
    old.chmod(0o444)
    results = fit(trial), pyclnc.fit_many(trial, **COLUMNS, by="site"), pyclnc.run("plan.toml")
    before, access = sorted(os.listdir()), os.access
    # An administrator can write anywhere, so the system's answer is mocked.
    monkeypatch.setattr(os, "access", lambda p, m: not str(p).endswith("locked") and access(p, m))
    monkeypatch.delattr(reporting, "findings")
    monkeypatch.delattr(running, "analyse")
    for result in results:
        with pytest.raises(pyclnc.ClncError, match=message):
            result.report(name)
    for command in (["report", "never-read.csv", *FLAGS], ["run", "plan.toml"]):
        assert main([*command, "-o", name]) == 1 and message in capsys.readouterr().err
    assert sorted(os.listdir()) == before and old.read_text() == "old"


def test_the_folder_may_be_one_that_is_made_for_the_figures(tmp_path):
    file = tmp_path / "new" / "r.html"
    assert destination(file, tmp_path / "new" / "figures") == file
    with pytest.raises(pyclnc.ClncError, match="does not exist"):
        destination(file, tmp_path / "other")


def test_a_loop_of_links_as_the_figures_folder(tmp_path):
    (loop := tmp_path / "loop").symlink_to("loop")
    with pytest.raises(pyclnc.ClncError, match="is not a folder"):
        destination(tmp_path / "r.html", loop)


@pytest.fixture
def group(old):
    others = [54321] if os.geteuid() == 0 else sorted(set(os.getgroups()) - {old.stat().st_gid})
    if not others:
        pytest.skip("The user has only one group.")
    os.chown(old, -1, others[0])
    return others[0]


def test_a_replaced_file_keeps_its_group_and_mode_and_a_link_to_it(old, group, tmp_path):
    old.chmod(0o640)
    (link := tmp_path / "link.html").symlink_to(old)
    write(link, b"new")
    assert link.is_symlink() and old.read_text() == "new"
    assert (old.stat().st_gid, stat.S_IMODE(old.stat().st_mode)) == (group, 0o640)


@pytest.mark.parametrize(
    ("call", "message"), [("chown", "could not keep its group"), ("replace", "open in Word")]
)
def test_a_file_that_cannot_be_replaced_leaves_no_draft(old, group, monkeypatch, call, message):
    monkeypatch.setattr(os, call, denied)
    with pytest.raises(pyclnc.ClncError, match=message):
        write(old, b"new")
    assert old.read_text() == "old" and os.listdir(old.parent) == [old.name]
