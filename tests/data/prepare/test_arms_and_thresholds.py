import json

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import pyclnc
from tests.helpers import expand
from tests.therapy import (
    ARMS,
    CONTROL,
    COURSE,
    DESIGN,
    FILLED,
    ONLINE,
    OUTCOME,
    WIDE,
    assert_same_fit,
    by_hand,
    fit,
    fit_many,
    two_arms,
)

CODES = {CONTROL: 1, COURSE: 2, ONLINE: 3}
TAKEN = WIDE.assign(taken=WIDE["arm"].where(WIDE["sessions"] >= 4, CONTROL))
NAMED = {"received": "taken", "threshold": None}
MODELS = {
    "two-step": {"compliance": "age", "effect": "sex"},
    "kappa": {"method": "kappa", "weights": "w", "p_assigned": 0.5},
    "strata": {"method": "balanced", "strata": "site", "adjust": "bs(age, df=4)"},
    "clusters": {"method": "balanced", "cluster": "doctor", "freq": "n"},
    "at random": FILLED | {"earlier": ["month3", "month6"], "strata": "site", "freq": "n"},
    "binary": {"before": "working_baseline", "after": "working_month12", "family": "binary"},
    "no baseline": FILLED | {"before": None, "adjust": "age"},
}


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_each_arm_and_threshold_is_the_fit_of_data_prepared_by_hand(options):
    data = WIDE.assign(sessions=WIDE["sessions"].mask(WIDE.index % 40 == 0))
    arms = fit_many(data, arms=ARMS, **options)
    thresholds = fit_many(data, threshold=[1, 4.5], **options)
    assert (list(arms), list(thresholds)) == (ARMS[1:], ["1", "4.5"])
    for arm in ARMS[1:]:
        assert_same_fit(arms[arm], expected := by_hand(data, arm, **options))
        assert_same_fit(fit(data, arms=[CONTROL, arm], **options), expected)
    for threshold in (1, 4.5):
        assert_same_fit(thresholds[threshold], by_hand(data, threshold=threshold, **options))


@pytest.mark.parametrize("lazy", [lambda d: pl.from_pandas(d).lazy(), duckdb.from_df])
@pytest.mark.parametrize("cluster", [None, "group"])
def test_lazy_frames_and_counts_give_the_same_joint_fit(lazy, cluster):
    options = FILLED | {"arms": ARMS, "strata": "site", "cluster": cluster, "term": "difference"}
    counted, found = fit_many(freq="n", **options), fit_many(lazy(expand(WIDE)), **options)
    assert_same_fit(found[ONLINE], counted[ONLINE])
    pd.testing.assert_frame_equal(found.cov_params(), counted.cov_params())
    pd.testing.assert_frame_equal(found.tidy(), counted.tidy())


def test_labelled_arms_and_doses(tmp_path):
    coded = WIDE[["baseline", "month12", "sessions"]].assign(arm=WIDE["arm"].map(CODES))
    labels = {"arm": {code: arm for arm, code in CODES.items()}, "sessions": {0: "None", 8: "All"}}
    pyreadstat.write_dta(coded, path := str(tmp_path / "t.dta"), variable_value_labels=labels)
    for arms in ([CONTROL, ONLINE], [1, 3], ["usual care", "3"]):
        assert_same_fit(pyclnc.fit(path, **DESIGN | {"arms": arms}), by_hand(arm=ONLINE))
    assert_same_fit(fit_many(coded, arms=np.arange(1, 4))[3], by_hand(arm=ONLINE))
    with pytest.raises(pyclnc.ClncError, match="names 'Course' twice"):
        fit_many(path, arms=[CONTROL, COURSE, 2])


def test_the_treatment_taken_may_be_named_or_numbered_as_the_arms_are():
    numbered = TAKEN.assign(arm=TAKEN["arm"].map(CODES), taken=TAKEN["taken"].map(CODES))
    refused = TAKEN.assign(taken=TAKEN["taken"].mask(TAKEN["sessions"].between(1, 3), "Stopped"))
    for fits in (
        fit_many(TAKEN, arms=ARMS, **NAMED),
        fit_many(numbered, arms=[1, 2, 3], **NAMED),
        fit_many(refused, arms=ARMS, zero_values={"taken": "Stopped"}, **NAMED),
    ):
        for found, arm in zip(fits.values(), ARMS[1:], strict=True):
            assert_same_fit(found, by_hand(arm=arm))
    reversed_arms = two_arms(WIDE).assign(arm=lambda d: 1 - d["z"])
    assert_same_fit(fit(reversed_arms, arms=[1, 0], received="x", threshold=None), by_hand())
    with pytest.raises(pyclnc.ClncError, match="crossed between active arms"):
        fit_many(TAKEN, arms=ARMS, zero_values={"taken": ONLINE}, **NAMED)


def test_other_arms_are_counted_apart_and_their_doses_are_not_read():
    data = WIDE.assign(sessions=WIDE["sessions"].astype(str).mask(WIDE["arm"] == ONLINE, "app"))
    found = pyclnc.fit(data, **DESIGN, freq="n")
    others = WIDE.loc[WIDE["arm"] == ONLINE, "n"].sum()
    report = json.loads(found.to_json())
    assert (report["set_aside"], report["dropped"]) == ({ONLINE: others}, {})
    assert f"set aside: 'Online' ({others} subjects)" in found.summary()
    assert_same_fit(found, by_hand(freq="n"))


def test_several_fits_count_the_arms_that_none_of_them_uses():
    four = WIDE.assign(arm=WIDE["arm"].mask(WIDE.index < 30, "Pills"))
    assert "set aside: 'Pills' (30 subjects)." in fit_many(four, arms=ARMS).summary()
    assert "set aside" not in fit_many(arms=ARMS).summary()
    subgroups = fit_many(WIDE.assign(sex=WIDE["sex"].mask(WIDE.index < 30)), by="sex")
    assert "set aside: 'Online' (200 subjects)." in subgroups.summary()
    lost = (WIDE["arm"][:30] != ONLINE).sum()
    assert subgroups.notes == (f"Left out {lost} subjects with missing 'sex'.",)


def test_an_unknown_arm_is_missing_and_no_other_arm():
    with pytest.warns(pyclnc.ClncWarning, match="Dropped 9 subjects: 9 with missing 'arm'"):
        found = pyclnc.fit(WIDE.assign(arm=WIDE["arm"].mask(WIDE.index < 9)), **DESIGN)
    assert_same_fit(found, by_hand(WIDE[9:]))


def _alone(data):
    return data.assign(group=data["group"].fillna(data["id"]))


def test_a_subject_without_a_therapy_group_is_a_cluster_of_one():
    options = {"method": "balanced", "cluster": "group"}
    fits = fit_many(arms=ARMS, **options)
    assert_same_fit(fits[COURSE], by_hand(_alone(WIDE), **options))
    assert_same_fit(fits[ONLINE], by_hand(_alone(WIDE), ONLINE, **options))
    alone = two_arms(WIDE)["group"].isna().sum()
    assert f"without one ({alone} in all) is a cluster of one" in fits[COURSE].summary()


def test_those_with_no_dose_have_no_group_even_if_some_controls_have_one():
    crossed = (WIDE["arm"] == CONTROL) & (WIDE["id"] % 10 == 0)
    data = WIDE.assign(
        sessions=WIDE["sessions"].mask(crossed, 5),
        group=WIDE["group"].mask(crossed, 1 + WIDE["id"] % 18),
    )
    assert_same_fit(fit(data, cluster="group"), by_hand(_alone(data), cluster="group"))


def test_a_comparison_takes_arms_and_a_threshold():
    expected = pyclnc.compare(two_arms(WIDE), assigned="z", received="x", **OUTCOME)
    np.testing.assert_allclose(pyclnc.compare(WIDE, **DESIGN)["estimate"], expected["estimate"])


def test_the_chance_of_an_arm_is_that_among_the_two():
    assert "among those two alone" in fit(method="kappa", p_assigned=1 / 3).summary()


def test_a_threshold_that_nobody_reached_stops_no_other():
    fits = fit_many(threshold=[9, 4])
    assert list(fits) == ["4"] and "'sessions' is below 9 throughout" in fits.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arms": None}, "Name the two arms to compare in arms="),
        ({"threshold": None}, "give the least that counts as treated in threshold="),
        ({"arms": ARMS}, r"use fit_many\(\)"),
        ({"arms": COURSE}, "must be two arms"),
        ({"arms": {CONTROL, COURSE}}, "a set has none"),
        ({"arms": [CONTROL, "Corse"]}, "Did you mean 'Course'"),
        ({"arms": [COURSE, "course"]}, "names 'course', but"),
        ({"arms": [COURSE, CONTROL]}, ">= 4 is no more common where 'arm' = 'Usual care'.*first"),
        ({"levels": {"arm": COURSE}}, "arms= codes 'arm'"),
        ({"levels": {"sessions": 8}}, "threshold= codes 'sessions'"),
        ({"threshold": [1, 4]}, r"use fit_many\(\)"),
        ({"threshold": 0}, "threshold= must be a finite number"),
        ({"threshold": "4"}, "threshold= must be a finite number"),
        ({"received": "sex"}, "must be a dose, but it holds 'Female', 'Male'"),
        ({"data": WIDE.assign(sessions=WIDE["sessions"] - 1)}, "not negative"),
        ({"data": WIDE[(WIDE["arm"] != COURSE) | WIDE["month12"].isna()]}, "'arm' = 'Course': no"),
        ({"cluster": "group", "randomised": "clusters"}, "blank for the whole control arm"),
    ],
)
def test_what_a_fit_refuses(options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "three or more arms in arms=, or several values in threshold="),
        ({"arms": ARMS, "threshold": [1, 4]}, "Only one of arms= and threshold="),
        ({"arms": ARMS, "by": "sex"}, "Only one of arms= and by="),
        ({"arms": ARMS, "after": ["month3", "month6"]}, "Only one of after= and arms="),
        ({"arms": set(ARMS)}, "a set has none"),
        ({"arms": [*ARMS, COURSE]}, "must name different values"),
        ({"arms": [*ARMS, "course"]}, "names 'course', but"),
        ({"threshold": [1, 4, 4.0]}, "must name different values"),
        ({"threshold": []}, "holds no value"),
        ({"arms": ARMS, "term": "ratio"}, "Unknown term 'ratio'"),
    ],
)
def test_what_several_fits_refuse(options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit_many(**options)
