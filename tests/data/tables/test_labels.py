"""What columns are called. The data are synthetic."""

import json
import subprocess

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import pyclnc
from pyclnc.cli import main
from pyclnc.data.tables.long_table import Layout, laid_out
from tests.helpers import COLUMNS, FLAGS, fit

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")

OWN = {"y1": "Well at entry", "y2": "Well at a year", "z": "Arm", "v": "Age, years", "w": "Unused"}
USED = {name: OWN[name] for name in ("y1", "y2", "z", "v")}
VISITS = {"before": "Baseline", "after": "Week 24", "assigned": "ARM", "received": "TOOK"}


def labels_of(result):
    return dict(result._fitted.data.labels)


def written(table, path, labels):
    writer = {".dta": "write_dta", ".sav": "write_sav", ".xpt": "write_xport"}[path.suffix]
    getattr(pyreadstat, writer)(table, str(path), column_labels=labels)
    return path


@pytest.mark.parametrize("ending", ["dta", "sav", "xpt"])
@pytest.mark.parametrize("opened", [str, pyclnc.read])
def test_a_files_labels_lie_under_the_users(trial, tmp_path, ending, opened):
    data = opened(written(trial, tmp_path / f"t.{ending}", OWN))
    assert labels_of(fit(data, compliance="v")) == USED
    given = {"Y2": "Recovered", "x": "Attended", "z": "", "site": "Unused too"}
    result = fit(data, compliance="v", before="Y1", labels=given)
    expected = {"Y1": "Well at entry", "y2": "Recovered", "x": "Attended", "v": "Age, years"}
    assert labels_of(result) == expected
    assert json.loads(result.to_json())["options"]["labels"] == given


def test_the_options_hold_none_of_a_files_labels(trial, tmp_path):
    result = fit(written(trial, tmp_path / "t.dta", OWN))
    assert json.loads(result.to_json())["options"]["labels"] is None


@pytest.mark.slow
def test_the_label_attributes_of_an_r_file(trial, tmp_path):
    trial.to_csv(tmp_path / "t.csv")
    code = """d <- read.csv("t.csv"); attr(d$y2, "label") <- "R\\u00e9tabli"
        d$site <- structure(factor(d$site), label = "Clinic"); attr(d$z, "label") <- 3
        attr(d$x, "label") <- NA_character_; attr(d$y1, "labels") <- c(No = 0, Yes = 1)
        saveRDS(d, "t.rds")"""
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True)
    assert labels_of(fit(tmp_path / "t.rds", strata="site")) == {"y2": "Rétabli", "site": "Clinic"}


def test_columns_with_one_label_are_told_apart(trial, tmp_path):
    file = written(trial, tmp_path / "t.sav", {"y1": "Well", "y2": "Well ", "w": "Arm", "z": "Arm"})
    assert labels_of(fit(file)) == {"y1": "Well (y1)", "y2": "Well (y2)", "z": "Arm"}


def test_subgroups_have_a_label(trial, tmp_path):
    file = written(trial, tmp_path / "t.dta", {"site": "Clinic"})
    fits = pyclnc.fit_many(file, **COLUMNS, by="site", labels={"y2": "Well"})
    assert labels_of(fits["east"]) == {"site": "Clinic", "y2": "Well"}


@pytest.mark.parametrize("kind", [lambda d: d, dict, lambda d: pl.from_pandas(d).lazy()])
def test_a_key_must_be_a_column(trial, kind):
    assert labels_of(fit(kind(trial), labels={"y2": "Well", "site": "Clinic"})) == {"y2": "Well"}
    with pytest.raises(pyclnc.ClncError, match=r"names 'sight', which is no .* mean 'site'"):
        fit(kind(trial), labels={"sight": "Clinic"})


def test_the_shell_refuses_a_key_that_is_no_column(trial, tmp_path, capsys):
    trial.to_csv(file := tmp_path / "t.csv")
    assert main(["fit", str(file), *FLAGS, "--labels", "sight=Clinic"]) == 1
    assert "Did you mean 'site'?" in capsys.readouterr().err


@pytest.fixture
def adam(trial, tmp_path):
    """The records of two questionnaires, whose last visits differ, and the subjects."""
    subjects = pd.DataFrame({"ID": trial.index, "ARM": trial["z"], "TOOK": trial["x"]})
    records = pd.concat(
        subjects[["ID"]].assign(AVISIT=visit, AVAL=trial[y], PARAMCD=code, PARAM=name, KG=trial[kg])
        for code, name, last in (("REM", "Remission", "Week 24"), ("JOB", "In work", "Week 48"))
        for visit, y, kg in (("Baseline", "y1", "v"), (last, "y2", "w"))
    )
    return records, written(subjects, tmp_path / "adsl.xpt", {"ARM": "Planned arm"})


def long_fit(records, subjects, outcome="AVAL", **options):
    layout = Layout("ID", "AVISIT", outcome, {"PARAMCD": "REM"}, subjects)
    return pyclnc.fit(**laid_out(records, layout, VISITS | options))


@pytest.mark.parametrize(
    ("dropped", "label", "called"),
    [
        ([], "Analysis Value", "Remission"),
        ([], None, "Remission"),
        (["PARAM"], "Analysis Value", "REM"),
        ([], "Free of symptoms", "Free of symptoms"),
    ],
)
def test_a_visit_is_labelled_by_its_outcome(adam, tmp_path, dropped, label, called):
    records, subjects = adam
    own = {"AVAL": label, "KG": "Weight"}
    file = written(records.drop(columns=dropped), tmp_path / "adqs.xpt", own)
    expected = {
        "Baseline": f"{called} at Baseline",
        "Week 24": f"{called} at Week 24",
        "ARM": "Planned arm",
        "KG_Baseline": "Weight at Baseline",
    }
    wide = pyclnc.widen(
        file, "ID", "AVISIT", "AVAL", per_visit="KG", where={"PARAMCD": "REM"}, subjects=subjects
    )
    assert labels_of(pyclnc.fit(wide, **VISITS, compliance="KG_Baseline")) == expected
    assert labels_of(long_fit(file, subjects, compliance="KG_Baseline")) == expected


def test_the_user_names_the_outcome_and_the_visits(adam):
    given = {"AVAL": "Well", "week 24": "six months", "Week 48": "a year", "TOOK": "Attended"}
    result = long_fit(*adam, labels=given | {"Baseline": "Well on entry", "PARAM": "Unused"})
    assert labels_of(result) == {
        "Baseline": "Well on entry",
        "Week 24": "Well at six months",
        "ARM": "Planned arm",
        "TOOK": "Attended",
    }
    assert labels_of(long_fit(*adam, after="WEEK 24"))["WEEK 24"] == "Remission at Week 24"
    with pytest.raises(pyclnc.ClncError, match=r"names 'Week 42', .* mean 'Week 24'"):
        long_fit(*adam, labels={"Week 42": "six months"})


def test_a_plain_frame_names_its_outcomes_and_numbered_visits():
    long = pd.DataFrame({"id": [1, 1], "week": [0, 4], "pain": [5, 3], "mood": [2, 4]})
    assert pyclnc.widen(long, "id", "week", ["pain", "mood"]).attrs["pyclnc_labels"] == {
        "pain_0": "pain at week 0",
        "pain_4": "pain at week 4",
        "mood_0": "mood at week 0",
        "mood_4": "mood at week 4",
    }
