import json

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import pyclnc
from pyclnc.cli import main
from tests.helpers import assert_same, fit

NAMES = {"subject": "id", "visit": "visit", "outcome": "y"}


@pytest.fixture
def long(trial):
    """The arm is on the first row alone, and a missed follow-up has no row."""
    data = trial.assign(id=[f"1.{i}" for i in trial.index])
    first = data[["id", "z", "x", "v"]].assign(visit="y1", y=data["y1"], day=0)
    second = data[["id", "x"]].assign(visit="y2", y=data["y2"], day=90).dropna()
    return pd.concat([first, second]).sample(frac=1, random_state=1)


def widen(long, **options):
    return pyclnc.widen(long, **NAMES, per_visit="day", **options)


@pytest.mark.parametrize("kind", ["pandas", "lazy", "dict", "csv", "sav"])
def test_nobody_is_lost(trial, long, tmp_path, kind):
    long.to_csv(tmp_path / "csv", index=False)
    labels = {"y": {0: "Yes", 1: "No"}}
    flipped = long.assign(y=(1 - long["y"]).fillna(9))
    pyreadstat.write_sav(flipped, str(tmp_path / "sav"), variable_value_labels=labels)
    tables = {"pandas": long, "lazy": pl.from_pandas(long).lazy(), "dict": long.to_dict("list")}
    wide = widen(tables.get(kind, tmp_path / kind))
    assert list(wide)[:4] == ["id", "z", "x", "v"] and {"day_y1", "day_y2"} < set(wide)
    with pytest.warns(pyclnc.ClncWarning) if kind == "sav" else np.errstate():
        found = fit(wide, compliance="v", na_values=[9])
    assert_same(found, fit(trial, compliance="v"))


def test_faults_name_the_subject(long):
    own = long["id"] == "1.10"
    for spoilt, message in (
        (pd.concat([long, long[own][:1]]), "'1.10' has more than one row for 'visit'"),
        (
            long.assign(z=long["z"].mask(own, long["day"] / 90)),
            "'1.10' has more than one value of 'z'",
        ),
        (long.assign(id=long["id"].mask(own)), "must name a subject in every row"),
        (long.assign(y1=0), "Two columns would be named 'y1'"),
    ):
        with pytest.raises(pyclnc.ClncError, match=message):
            widen(spoilt)


def test_a_column_that_many_subjects_change_is_spread_with_a_warning(long):
    with pytest.warns(pyclnc.ClncWarning, match="each visit of 'day'"):
        wide = pyclnc.widen(long, **NAMES)
    pd.testing.assert_frame_equal(wide, widen(long))


def test_several_outcomes_and_numbered_visits(long):
    wide = pyclnc.widen(long.drop(columns="visit").assign(u=1), "id", "day", ["y", "u"])
    assert list(wide)[-4:] == ["y_0", "y_90", "u_0", "u_90"]


def test_the_shell_widens_only_what_it_uses(trial, long, tmp_path, capsys):
    def run(data, *flags):
        data.to_csv(tmp_path / "t.csv", index=False)
        names = [f"--{name}={value}" for name, value in NAMES.items()]
        roles = ["--before", "y1", "--after", "y2", "--assigned", "z", "--received", "x", "--json"]
        main(["fit", str(tmp_path / "t.csv"), *names, *roles, *flags])
        return capsys.readouterr()

    coded = long.assign(y=long["y"].map({0: "ill", 1: "well"}).fillna("?"), v=long["v"].fillna(-9))
    flags = ["--levels", "y=well", "--na-values", "y=?", "v=-9", "--compliance", "v"]
    delta = json.loads(run(coded, *flags).out)["terms"]["delta"]["estimate"]
    assert delta == pytest.approx(fit(trial, compliance="v").params["delta"])
    assert "more than one value of 'day'" in run(long, "--compliance", "day").err
    timed = json.loads(run(long, "--family", "count", "--times", "30", "day_y2").out)
    expected = fit(trial, family="count", times=[30, 90]).params["alpha1"]
    assert timed["terms"]["alpha1"]["estimate"] == pytest.approx(expected)


def test_a_missed_visit_is_no_blank(trial, long, tmp_path, capsys):
    flagged = long.assign(y=long["y"].map({1: "Y"}))
    with pytest.warns(pyclnc.ClncWarning, match="would count the missed visits as no"):
        widen(flagged)
    flagged.to_csv(tmp_path / "t.csv", index=False)
    flags = "--subject id --visit day --outcome y --before 0.0 --after 90 --assigned z --received x"
    main(["fit", str(tmp_path / "t.csv"), *flags.split(), "--json", "--blank-is-no", "y"])
    delta = json.loads(capsys.readouterr().out)["terms"]["delta"]["estimate"]
    assert delta == pytest.approx(fit(trial.fillna({"y1": 0})).params["delta"])


def test_a_time_is_a_number_also_where_a_visit_has_that_name(trial, long, tmp_path, capsys):
    long.to_csv(tmp_path / "t.csv", index=False)
    flags = "--subject id --visit day --outcome y --before 0 --after 90 --assigned z --received x"
    flags += " --family count --times 30 90 --json"
    main(["fit", str(tmp_path / "t.csv"), *flags.split()])
    expected = fit(trial, family="count", times=[30, 90]).params["alpha1"]
    found = json.loads(capsys.readouterr().out)["terms"]["alpha1"]["estimate"]
    assert found == pytest.approx(expected)


def test_a_huge_table_of_blanks_is_refused(tmp_path, capsys):
    ids = np.arange(100_000)
    long = pd.DataFrame({"id": ids, "visit": ids % 999, "y": 1, "z": 1, "x": 1})
    with pytest.raises(pyclnc.ClncError, match="999 values of 'visit' would make 99,900,000"):
        pyclnc.widen(long, **NAMES)
    with pytest.raises(pyclnc.ClncError, match="200 values of 'visit' would make 60,000,000"):
        pyclnc.widen(long.assign(visit=ids % 200), **NAMES, per_visit=["z", "x"])
    long.to_csv(tmp_path / "t.csv", index=False)
    flags = "--subject id --visit visit --outcome y --before 0 --after 1 --assigned z --received x"
    assert main(["fit", str(tmp_path / "t.csv"), *flags.split()]) == 1
    assert "--visit must name the planned visits" in capsys.readouterr().err
