"""Synthetic exports of trial systems give the fit of the wide table from which they were made."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import pyclnc
from pyclnc.cli import main
from tests.helpers import assert_same, fit, warned

ADAM = ("USUBJID", "AVISIT", "AVAL")
ADAM_FLAGS = "--subject USUBJID --visit AVISIT --outcome AVAL --before y1 --after y2"
OBSERVED = {"PARAMCD": "WELL", "DTYPE": ""}


@pytest.fixture
def trial(trial):
    """The first ten have no outcome at all."""
    data = trial[["z", "x", "age", "y1", "y2"]].assign(USUBJID=[f"S-{i}" for i in trial.index])
    return data.assign(y1=data["y1"].where(data.index > 9), y2=data["y2"].where(data.index > 9))


@pytest.fixture
def adsl(trial):
    failures = pd.DataFrame({"USUBJID": ["F-1", "F-2"], "ITTFL": "N"})
    return pd.concat([trial.drop(columns=["y1", "y2"]).assign(ITTFL="Y"), failures])


@pytest.fixture
def adqs(trial):
    seen = trial.melt(["USUBJID", "age"], ["y1", "y2"], "AVISIT", "AVAL").dropna().assign(DTYPE="")
    lost = trial[trial["y2"].isna() & trial["y1"].notna()]
    carried = lost[["USUBJID", "age"]].assign(AVISIT="y2", AVAL=lost["y1"], DTYPE="LOCF")
    extra = seen[:1].assign(AVISIT="Unscheduled")
    own = pd.concat([seen, carried, extra, extra]).assign(PARAMCD="WELL")
    return pd.concat([own, seen.assign(PARAMCD="PAIN", AVAL=7)]).sample(frac=1, random_state=1)


@pytest.fixture
def shell(tmp_path, capsys, monkeypatch):
    """Delta, or None, and what the user is told."""
    monkeypatch.chdir(tmp_path)

    def run(data, flags, *more):
        data.to_csv("data.csv", index=False)
        main(["fit", "data.csv", "--assigned=z", "--received=x", "--json", *flags.split(), *more])
        out, err = capsys.readouterr()
        return json.loads(out)["terms"]["delta"]["estimate"] if out else None, err

    return run


def widened(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wide = pyclnc.widen(*arguments, **options)
    return wide, "\n".join(str(each.message) for each in caught)


def delta(data, **options):
    return pytest.approx(fit(data, **options).params["delta"])


@pytest.mark.parametrize("kind", ["pandas", "polars", "csv", "xpt"])
def test_adsl_with_adqs(trial, adsl, adqs, tmp_path, kind):
    def stored(table, name):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        pyreadstat.write_xport(table.reset_index(drop=True), str(tmp_path / f"{name}.xpt"))
        frames = {"pandas": table, "polars": pl.from_pandas(table).lazy()}
        return frames.get(kind, tmp_path / f"{name}.{kind}")

    chosen = {"where": OBSERVED | {"ITTFL": "Y"}, "visits": ["y1", "y2"]}
    wide, told = widened(stored(adqs, "adqs"), *ADAM, subjects=stored(adsl, "adsl"), **chosen)
    assert list(wide["USUBJID"]) == list(trial["USUBJID"])
    assert_same(fit(wide, compliance="age"), fit(trial, compliance="age"))
    others = ((adqs["PARAMCD"] == "PAIN") | (adqs["DTYPE"] == "LOCF")).sum()
    assert f"leaves out {others:,} of {len(adqs):,}" in told and "2 of 1,502" in told
    assert len(told.splitlines()) == 2


def test_adsl_with_adqs_in_the_shell(trial, adsl, adqs, shell):
    adsl.to_csv("adsl.csv", index=False)
    flags = f"{ADAM_FLAGS} --subjects adsl.csv --compliance age"
    assert "differ in 'PARAMCD'" in shell(adqs, flags)[1]
    flags += " --where ITTFL=Y PARAMCD=WELL"
    assert f"'DTYPE' marks {(adqs['DTYPE'] == 'LOCF').sum()} records" in shell(adqs, flags)[1]
    found, told = shell(adqs, f"{flags} DTYPE= --visits y1 y2")
    assert found == delta(trial, compliance="age") and "derived" not in told
    assert "derived" not in shell(adqs, f"{flags} DTYPE= DTYPE=LOCF")[1]
    assert "'y2' is not among" in shell(adqs, f"{flags} --visits y1 Unscheduled")[1]
    assert "need --subject" in shell(trial, "--before y1 --after y2 --subjects adsl.csv")[1]


def test_the_report_names_the_subjects_file_and_never_replaces_it(adsl, adqs, shell, tmp_path):
    adsl.to_csv("adsl.html", index=False, sep=";", encoding="utf-16")
    adqs.to_csv("adqs.csv", index=False)
    flags = f"report adqs.csv {ADAM_FLAGS} --assigned z --received x --subjects adsl.html"
    flags += " --where PARAMCD=WELL DTYPE= -o"
    assert main([*flags.split(), "adsl.html"]) == 1
    assert main([*flags.split(), "page.html"]) == 0
    digest = pyclnc.read("adsl.html").attrs["pyclnc"]["origin"]["sha256"]
    assert digest in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.fixture
def flagged(trial):
    """Only the follow-up is flagged, and some subjects have a second record of it that is not."""
    seen = trial.melt(["USUBJID", "z", "x"], ["y1", "y2"], "AVISIT", "AVAL").dropna()
    seen["BASE"] = seen["USUBJID"].map(trial.set_index("USUBJID")["y1"])
    later = seen["AVISIT"] == "y2"
    seen = seen.assign(AVISIT=np.where(later, "y2", "Baseline"), ANL01FL=np.where(later, "Y", ""))
    again = seen[later][:50].assign(AVAL=lambda rows: 1 - rows["AVAL"], ANL01FL="")
    own = pd.concat([again, seen]).assign(PARAMCD="WELL")
    return pd.concat([own.assign(PARAMCD="PAIN", BASE=7), own])


@pytest.mark.parametrize("listed", [False, True])
def test_those_without_a_flagged_record_keep_their_baseline(trial, flagged, shell, listed):
    everybody = trial[trial["USUBJID"].isin(flagged["USUBJID"])]
    assert (everybody["y1"].notna() & everybody["y2"].isna()).sum() > 50
    everybody[["USUBJID"]].to_csv("adsl.csv", index=False)
    options = {"method": "balanced", "dropout": "at_random"}
    flags = "--subject USUBJID --visit AVISIT --outcome AVAL --after y2 --method balanced"
    flags += " --dropout at_random --where PARAMCD=WELL ANL01FL=Y" + " --subjects adsl.csv" * listed
    assert shell(flagged, f"{flags} --before BASE")[0] == delta(everybody, **options)
    for more in ("Baseline", "BASE --visits Baseline y2", "BASE --adjust x_Baseline"):
        told = shell(flagged, f"{flags} --before {more}")[1]
        assert "leaves out every record of the visit 'Baseline'" in told and "'BASE'" in told
    where = {"PARAMCD": "WELL", "ANL01FL": "Y"}
    wide, told = widened(flagged, *ADAM, where=where, subjects="adsl.csv" if listed else None)
    assert_same(fit(wide, before="BASE", **options), fit(everybody, **options))
    assert "every record of the visit 'Baseline'" in told and "altogether" not in told


def test_a_records_own_column_is_not_read_from_one_that_is_left_out():
    long = pd.DataFrame({"id": [1, 1, 2, 2], "at": ["m0", "m6"] * 2, "y": [5, 7, 4, 4]})
    long = long.assign(BASE=[5, 5, 4, 4], CHG=[None, 2, None, 0], DTYPE=["", "", "", "LOCF"])
    wide = widened(long, "id", "at", "y", where={"DTYPE": ""})[0]
    np.testing.assert_array_equal(wide["CHG"], [2, np.nan])
    assert "LOCF" not in list(wide["DTYPE"])
    long = long.assign(CHG=[0, 2, 0, 0]).drop(index=3)
    wide = widened(long, "id", "at", "y", where={"at": "m6"})[0]
    np.testing.assert_array_equal(wide[["BASE", "CHG", "m6"]], [[5, 2, 7], [4, np.nan, np.nan]])


def test_subjects_that_are_numbered_afresh_in_each_site(trial, shell):
    data = trial.assign(site=trial.index // 500, id=trial.index % 500)
    long = data.melt(["site", "id", "z", "x"], ["y1", "y2"], "at", "y").sample(
        frac=1, random_state=1
    )
    flags = "--visit at --outcome y --before y1 --after y2 --subject id"
    assert "give --subject a list" in shell(long, flags)[1]
    assert shell(long, f"{flags} site") == (delta(trial), "")
    roster = data[["site", "id", "age"]].astype({"site": str})
    for subjects in (None, roster):
        with pytest.raises(pyclnc.ClncError, match="give subject= a list"):
            pyclnc.widen(long, "id", "at", "y", subjects=subjects)
    wide = pyclnc.widen("data.csv", ["site", "id"], "at", "y", subjects=roster)
    assert_same(fit(wide, compliance="age"), fit(trial, compliance="age"))
    with pytest.raises(pyclnc.ClncError, match="'site' must name a subject in every row"):
        pyclnc.widen(long.assign(site=long["site"].replace(2, None)), ["site", "id"], "at", "y")
    slashed = {"a": ["1 / 2", "1"], "b": ["3", "2 / 3"], "at": ["m0", "m0"], "y": [0, 1]}
    assert len(pyclnc.widen(slashed, ["a", "b"], "at", "y")) == 2


def test_the_level_of_one_visit_serves_the_others_in_the_shell(trial, tmp_path, capsys):
    long = trial.melt(["USUBJID", "z", "x"], ["y1", "y2"], "at", "y")
    long.to_csv(file := tmp_path / "t.csv", index=False)
    flags = "--subject USUBJID --visit at --outcome y --after y1 y2 --assigned z --received x"
    flags += " --method balanced --term difference --json --levels"

    def printed(level):
        assert main(["fit", str(file), *flags.split(), level]) == 0
        return re.findall('"estimate": .*', capsys.readouterr().out)

    assert printed("y2=0") == printed("y=0") != printed("y=1")


def test_redcaps_lettered_event_is_another_visit():
    events = ["week_arm_1", "week_arm_1b", "week_arm_2", "week_arm_2b", "week_arm_1b"]
    long = {"id": [1, 1, 2, 2, 3], "event": events, "y": [1, 2, 3, 4, 5]}
    wide = pyclnc.widen(long, "id", "event", "y", visits=["week", "week_b"])
    np.testing.assert_array_equal(wide[["week", "week_b"]], [[1, 2], [3, 4], [np.nan, 5]])


def test_faults_of_where_subjects_and_visits(adsl, adqs):
    good = {"where": OBSERVED, "subjects": adsl, "visits": ["y1", "y2"]}
    for change, message in (
        ({"subjects": adsl[adsl["USUBJID"] != "S-20"]}, "subjects= lacks 'S-20'"),
        ({"subjects": pd.concat([adsl, adsl[3:4]])}, "several for 'S-3'"),
        ({"subjects": adsl.drop(columns="USUBJID")}, "subjects= has no column 'USUBJID'"),
        ({"where": "PARAMCD == 'WELL'"}, "never code"),
        ({"where": {"PARAMCD": lambda code: True}}, "a plain value"),
        ({"where": {"PARAMCD": "WEL"}}, "Did you mean 'WELL'"),
        ({"where": {"PARAM": "WELL"}}, "Did you mean 'PARAMCD'"),
        ({"where": {"PARAMCD": "PAIN", "DTYPE": "LOCF"}}, "No row has"),
        ({"visits": ["y1", "y 2"]}, "Did you mean 'y2'"),
        ({"visits": ["y1", "Y1"]}, "each once"),
        ({"visits": None}, "'Unscheduled'.*visits="),
    ):
        with pytest.raises(pyclnc.ClncError, match=message):
            pyclnc.widen(adqs, *ADAM, **(good | change))


def test_the_table_of_subjects_outranks_the_records(adsl, adqs):
    adqs = adqs.assign(age=adqs["age"].mask(adqs["USUBJID"] == "S-20", 5))
    wide, told = widened(adqs, *ADAM, where=OBSERVED, subjects=adsl, visits=["y1"])
    assert "another value for 1 subject. Subject 'S-20'" in told
    np.testing.assert_array_equal(wide["age"], adsl["age"])


def test_subjects_match_across_types_and_those_lost_are_counted():
    long = {"id": [1.0, 2.0, 2.0], "at": [0, 0, 6], "y": [1, 0, 1], "site": ["1.1", "1.10", "1.10"]}
    wide = pyclnc.widen(long, "id", "at", "y", subjects={"id": ["3", "2", "1"]})
    np.testing.assert_array_equal(wide[["0", "6"]], [[np.nan, np.nan], [0, 1], [1, np.nan]])
    wide, told = widened(long, "id", "at", "y", where={"site": ["1.10", "2"]})
    assert list(wide["id"]) == [2] and "1 subject altogether" in told and "names '2'" in told


def test_where_on_a_wide_file(trial, shell):
    data = trial.assign(site=np.resize(["east", "west", "north"], len(trial)))
    found, told = shell(data, "--before y1 --after y2 --where site=East site=north")
    assert found == delta(data[data["site"] != "west"]) and "500 of 1,500" in told
    data.loc[15, "y2"] = 9
    assert "row 17" in shell(data, "--before y1 --after y2 --where site=east")[1]


@pytest.mark.parametrize("arms", [("_arm_1", "_arm_2"), (" (Arm 1: Usual)", " (Arm 2: New (b))")])
def test_redcap(trial, shell, arms):
    own, arm = trial[["USUBJID"]], trial["z"].map(dict(enumerate(arms)))
    forms = own.assign(event="y1" + arm)[::2]
    export = pd.concat(
        [
            own.assign(event="enrolment" + arm, z=trial["z"]),
            forms.assign(drug="aspirin"),
            own.assign(event="y1" + arm, y=trial["y1"], day=0),
            own.assign(event="y2" + arm, y=trial["y2"], day=90, x=trial["x"]),
            forms.assign(drug="statin"),
        ]
    )
    for _ in range(2):
        export.insert(1, "Complete?", 2, allow_duplicates=True)
    flags = "--subject USUBJID --visit event --outcome y --before Y1 --after y2"
    assert shell(export, flags) == (delta(trial), "")
    for visits in (None, ["y1", "y2"]):
        wide, told = widened("data.csv", "USUBJID", "event", "y", per_visit="day", visits=visits)
        assert_same(fit(wide), fit(trial))
        assert "Left out 'drug'" in told and "'Complete?'" in told
        assert (wide["day_y1"] == 0).all() and (f"y1{arms[0]}" in wide) == (visits is None)
    told = widened(export, "USUBJID", "event", "y", visits=[f"y1{arms[0]}"])[1]
    assert "The visit 'y1' holds all of REDCap's arms" in told


@pytest.mark.parametrize(
    ("used", "other", "alike"),
    [
        ("Week 24", "Week24", True),
        ("Week 24", "week-24", True),
        ("Week 4", "Week 04", True),
        ("Day 1", "Day -1", False),
        ("Visit 11", "Visit 1.1", False),
        ("Week 10", "Week 1", False),
    ],
)
def test_visits_that_are_spelt_nearly_alike(used, other, alike):
    long = {"id": [1, 2, 3, 4], "at": [used, used, other, "Start"], "y": [0, 1, 1, 0]}
    assert (f"'{other}' (1 row)" in widened(long, "id", "at", "y", visits=[used])[1]) == alike
    assert widened(long, "id", "at", "y", visits=["Start"])[1] == ""


def test_an_outcome_without_a_visit_is_counted():
    long = {"id": [1, 1, 2], "at": ["m0", None, "m0"], "y": [0, 1, 1]}
    wide, told = widened(long, "id", "at", "y")
    assert list(wide["m0"]) == [0, 1] and "1 value of 'y' in rows without 'at'" in told


@pytest.mark.parametrize("name", [".imp", "Imputation_", "_mi_m", "_Imputation_"])
def test_stacked_imputations(trial, name):
    stacked = pd.concat([trial.assign(**{name: copy}) for copy in (1, 2, 3)])
    assert len(warned(stacked, f"'{name}' marks 3", cluster="USUBJID").notes) == 1
    assert_same(fit(stacked[stacked[name] == 2]), fit(trial))


def test_pool_notices_the_original_data(trial):
    fits = [fit(trial.fillna({"y1": value, "y2": value})) for value in (0, 1)]
    assert pyclnc.pool(fits).notes == ()
    with pytest.warns(pyclnc.ClncWarning, match="In fit 3, outcomes are missing"):
        pyclnc.pool([*fits, fit(trial)])


@pytest.mark.parametrize("copies", [2, 20])
def test_a_subject_column_that_repeats(trial, tmp_path, copies):
    repeated = pd.concat([trial] * copies).assign(id=range(copies * len(trial)), n=1)
    repeated.to_csv(tmp_path / "t.csv", index=False)
    for data in (repeated, pl.from_pandas(repeated), repeated.to_dict("list"), tmp_path / "t.csv"):
        warned(data, "'USUBJID' has 1,500 different values")
    assert fit(repeated, cluster="USUBJID").notes == fit(repeated, freq="n").notes == ()


def test_columns_that_only_look_like_signs(trial):
    unused = {"SUBJID": trial.index % 500, "IMP": trial["z"], "DTYPE": "LOCF"}
    assert fit(trial.assign(**unused)).notes == ()
    for values in (trial.index % 3, [[]] * len(trial)):
        assert fit(trial.drop(columns="USUBJID").assign(id=values)).notes == ()
