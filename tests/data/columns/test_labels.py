"""Columns that have both codes and labels, and the roles that they are given."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import pyclnc
from tests.helpers import assert_same, fit, quiet_fit, warned


@pytest.fixture(params=["path", "frame"])
def saved(request, tmp_path):
    """A table as an SPSS file with value labels, given by its path or read first."""

    def saved(data, labels, **options):
        file = str(tmp_path / "t.sav")
        pyreadstat.write_sav(data, file, variable_value_labels=labels, **options)
        return file if request.param == "path" else pyclnc.read(file)

    return saved


def test_value_labels_and_declared_missing_codes(trial, saved):
    site, names = pd.factorize(trial["site"], sort=True)
    coded = trial.assign(y1=2 - trial["y1"], y2=trial["y2"].fillna(9), site=site, spare=site)
    labels = {
        "y1": {1: "Yes", 2: "No"},
        "y2": {0: "No", 1: "Yes", 9: "Refused"},
        "z": {0: "Leaflet", 1: "Course"},
        "v": {99: "Unknown"},
        "site": dict(enumerate(names)),
        "spare": {0: "Other", 1: "Other"},
    }
    table = saved(coded, labels, missing_ranges={"y2": [9]})
    found = fit(table, effect="v + site", levels={"z": 1}, na_values={"y2": [9]})
    assert_same(found, fit(trial, effect="v + site"))
    assert "The event is 'y2' = 'Yes'." in found.summary()
    assert "The treatment arm is 'z' = 'Course'" in found.summary()
    for code in (9, "Refused"):
        assert_same(fit(saved(coded, labels), na_values={"y2": code}), fit(trial))


def test_the_occasions_are_matched_by_label(trial, saved):
    labels = {"y1": {0: "Ill", 1: "Well"}, "y2": {0: "Well", 1: "Ill"}}
    table = saved(trial.assign(y2=1 - trial["y2"]), labels)
    with pytest.raises(pyclnc.ClncError, match=r"'y1'.*'y2'.*levels="):
        fit(table)
    for column in ("y1", "y2"):
        assert_same(fit(table, levels={column: "Well"}), fit(trial))


def test_labels_serve_also_where_some_values_lack_one(trial, saved):
    coded = trial.assign(y2=(1 - trial["y2"]).fillna(9), site=trial.index % 3 + 1.0)
    coded.loc[:9, "site"] = 9
    labels = {"y2": {0: "Yes", 1: "No"}, "site": {1: "a", 2: "b", 3: "c"}}
    found = quiet_fit(saved(coded, labels), effect="site", na_values={"y2": 9, "site": 9})
    assert_same(found, fit(trial.assign(site=coded["site"])[10:], effect="C(site)"))
    warned(saved(coded, labels), "none for '9'", effect="site", na_values={"y2": 9})


def test_a_labelled_value_far_from_the_others_is_named(trial, saved):
    table = saved(trial.assign(age=trial["age"].mask(trial.index < 9, 999)), {"age": {999: "Lost"}})
    warned(table, "999 = Lost", effect="age")
    found = quiet_fit(table, effect="age", na_values={"age": "Lost"})
    assert_same(found, fit(trial[9:], effect="age"))


def test_labels_that_spell_numbers_are_those_numbers(trial, saved):
    counts = trial.assign(y1=2 * trial["y1"], y2=5 * trial["y2"])
    coded = trial.assign(y1=trial["y1"] + 1, y2=2 - trial["y2"])
    table = saved(coded, {"y1": {1: "0", 2: "2"}, "y2": {1: "5", 2: "0"}})
    assert_same(fit(table, family="count"), fit(counts, family="count"))


def test_labels_do_not_outlive_a_recoding(trial, tmp_path):
    coded = trial.assign(y2=(1 - trial["y2"]).fillna(9))
    labels = {"y2": {0: "Yes", 1: "No"}}
    pyreadstat.write_sav(coded, str(tmp_path / "t.sav"), variable_value_labels=labels)
    table = pyclnc.read(tmp_path / "t.sav")
    assert_same(quiet_fit(table[100:], na_values=[9]), fit(trial[100:]))
    table["y2"] = 1 - table["y2"].replace(9, np.nan)
    assert_same(fit(table), fit(trial))


def test_missing_codes_match_at_the_columns_precision_or_are_named(trial):
    single = trial.assign(age=trial["age"].mask(trial.index < 9, 999.9).astype(np.float32))
    for data in (single, single.astype({"age": float})):
        found = quiet_fit(data, effect="age", na_values={"age": 999.9})
        assert_same(found, fit(trial[9:], effect="age"))
    warned(trial, "names '998' for column 'age'", effect="age", na_values={"age": [998]})


def test_identifiers_are_never_rounded_and_twins_are_named(trial):
    expected = fit(trial[1:], cluster="cluster")
    long = [None, *(10**18 + int(each) for each in trial["cluster"][1:])]
    columns = {name: trial[name].to_numpy() for name in ("y1", "y2", "z", "x")} | {"c": long}
    for data in (columns, pl.DataFrame(columns), pa.table(columns)):
        assert_same(quiet_fit(data, cluster="c"), expected)
    for twin in ("É a", "e\u0301 a", "é\u00a0a", "é  a", "é a\u200b", "é \uff41"):
        names = np.where(trial.index == 0, twin, "é a") + (trial.index % 50).astype(str)
        warned(trial.assign(c=names), "differ only in letter case", cluster="c")


def test_words_among_few_numbers_and_a_level_na_are_named(trial):
    kids = (trial.index % 3).astype(str).where(trial.index > 200, "UNK")
    warned(trial.assign(kids=kids), "numbers and also 'UNK'", compliance="kids")
    warned(trial.replace({"site": {"north": "NA"}}), "holds 'NA'", compliance="site")


def test_a_flag_that_is_y_or_blank(trial):
    data = trial.assign(x=trial["x"].map({1: "Y"}))
    warned(data, "blank_is_no=")
    assert_same(fit(data, blank_is_no=["x"]), fit(trial))
    with pytest.raises(pyclnc.ClncError, match="blank_is_no= names 'v'"):
        fit(data, blank_is_no="v")


def test_a_declared_missing_code_is_no_blank(trial, tmp_path):
    coded = trial.assign(y2=trial["y2"].fillna(9).replace(0, np.nan))
    pyreadstat.write_sav(coded, str(tmp_path / "t.sav"), missing_ranges={"y2": [9]})
    with pytest.warns(pyclnc.ClncWarning, match="they count as no"):
        found = fit(tmp_path / "t.sav", blank_is_no="y2")
    assert_same(found, fit(trial))
    with pytest.raises(pyclnc.ClncError, match="'9' can no longer be told from a blank"):
        fit(pyclnc.read(tmp_path / "t.sav"), blank_is_no="y2")
    tagged = coded.assign(y2=coded["y2"].astype(object).replace(9, "a"))
    pyreadstat.write_dta(tagged, str(tmp_path / "t.dta"), missing_user_values={"y2": ["a"]})
    with pytest.warns(pyclnc.ClncWarning, match="they count as no"):
        found = fit(tmp_path / "t.dta", blank_is_no="y2")
    assert_same(found, fit(trial))
    assert pyclnc.read(tmp_path / "t.dta")["y2"].dtype == float


def test_inside_a_formula_a_code_and_a_label_both_mean_their_value(trial, saved, tmp_path):
    data = trial.assign(sex=trial.index % 2, old=trial["age"] > 50)
    expected = fit(data.assign(t=data["old"] | (data["sex"] == 1)), effect="t")
    labelled = saved(data.astype({"old": int}), {"sex": {0: "Male", 1: "Female"}})
    data.to_csv(tmp_path / "t.csv")
    for table, term in (
        (labelled, "(sex == 1) | (age > 50)"),
        (labelled, "(sex == 'Female') | old"),
        (data.astype({"sex": "category"}), "np.where(sex == 1, 1, old)"),
        (tmp_path / "t.csv", "np.where(old, 1, sex)"),
    ):
        assert_same(fit(table, effect=f"I({term})"), expected)
    warned(labelled, "compares 'sex' with 'female'", effect="I((sex == 'female') | old)")
    with pytest.raises(pyclnc.ClncError, match="both as a factor and as a number"):
        fit(labelled, effect="sex + I(age * (sex == 1))")


def test_labels_that_reverse_one_occasion_alone(trial, saved):
    warned(saved(trial, {"y1": {0: "Yes", 1: "No"}}), "'y2' has no labels and its event is 1")


def test_other_libraries_columns(trial):
    expected = fit(trial, effect="site")
    shuffled = {name: trial[name].sample(frac=1, random_state=i) for i, name in enumerate(trial)}
    assert_same(fit(shuffled, effect="site"), expected)
    coded = pa.table(trial.assign(site=(trial["site"].str[0].map(ord)).astype("category")))
    assert_same(fit(coded, effect="site"), expected)
    lazy = pl.from_pandas(trial.rename(columns={"site": "site.name"})).lazy()
    assert_same(fit(lazy, effect=["site.name"]), expected)


def test_an_error_names_the_row(trial):
    with pytest.raises(pyclnc.ClncError, match="is in row 8"):
        fit(trial.assign(w=trial["w"].mask(trial.index == 7, -1)), weights="w")
