import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import pyclnc
from tests.helpers import expand, quietly, two_stage
from tests.therapy import (
    ARMS,
    COMPLETE,
    CONTROL,
    COURSE,
    FILLED,
    ONLINE,
    WIDE,
    assert_same_fit,
    by_hand,
    fit_many,
    means,
    two_arms,
)

VISITS = ["month3", "month6", "month12"]
DATA = COMPLETE.assign(doctor=COMPLETE["id"] % 12, change=lambda d: d["month12"] - d["baseline"])
# For each thing that may vary: the options, and each fit's rows and outcome.
VARYING = {
    "arms": ({"arms": ARMS}, lambda d: [(two_arms(d, arm), "month12") for arm in ARMS[1:]]),
    "thresholds": (
        {"threshold": [1, 4, 6]},
        lambda d: [(two_arms(d, threshold=each), "month12") for each in (1, 4, 6)],
    ),
    "visits": ({"after": VISITS}, lambda d: [(two_arms(d), visit) for visit in VISITS]),
    "subgroups": (
        {"by": "sex"},
        lambda d: [(two_arms(own), "month12") for _, own in d.groupby("sex")],
    ),
}


def slopes(comparisons, taken="x"):
    """Each fit's slope, and a column with each subject's influence on it."""
    estimates, influences = zip(
        *(two_stage(own, outcome, taken, "z") for own, outcome in comparisons), strict=True
    )
    return np.array(estimates), pd.concat(influences, axis=1).fillna(0)


@pytest.mark.parametrize(("term", "taken"), [("difference", "x"), ("itt_difference", "z")])
@pytest.mark.parametrize(("options", "comparisons"), VARYING.values(), ids=VARYING)
def test_the_joint_covariance_is_that_of_the_influences(options, comparisons, term, taken):
    fits = fit_many(DATA, term=term, freq="n", **options)
    estimates, influence = slopes(comparisons(expand(DATA)), taken)
    np.testing.assert_allclose(fits.tidy()["estimate"], estimates)
    np.testing.assert_allclose(fits.cov_params(), influence.T @ influence, atol=1e-12)
    by_doctor = slopes(comparisons(DATA), taken)[1].groupby(DATA["doctor"]).sum()
    found = fit_many(DATA, term=term, cluster="doctor", **options).cov_params()
    np.testing.assert_allclose(found, 12 / 11 * by_doctor.T @ by_doctor)


def test_the_deltas_of_two_arms_share_the_control_arm():
    estimates, influence = slopes([(two_arms(DATA, arm), "change") for arm in ARMS[1:]])
    fits = fit_many(DATA, arms=ARMS, method="kappa")
    np.testing.assert_allclose(fits.cov_params(), influence.T @ influence)
    wald = np.diff(estimates).item() ** 2 / (np.diff(influence) ** 2).sum()
    assert list(fits.homogeneity) == pytest.approx([wald, 1, stats.chi2.sf(wald, 1)])
    table = fits.tidy()
    np.testing.assert_allclose(table["p_holm"], multipletests(table["p_value"], method="holm")[1])


@pytest.mark.parametrize("block", [(1, 1, 1), (2, 2, 1), (6, 6, 6)])
def test_arms_in_blocks_share_the_variance_of_the_controls_mean(block):
    """In blocks of 2:2:1 the strata are large in one fit and small in the other."""
    arm = np.tile(np.repeat(ARMS, block), 3000)
    number, random = np.arange(len(arm)) // sum(block), np.random.default_rng(1)
    outcome = random.normal(0, 3, 3000)[number] + random.normal(size=len(arm))
    data = {"arm": arm, "block": number, "month12": outcome, "sessions": 4 * (arm != CONTROL)}
    fits = fit_many(data, arms=ARMS, before=None, method="balanced", strata="block")
    assert fits.cov_params().loc[COURSE, ONLINE] == pytest.approx(1 / 3000 / block[0], rel=0.2)


@pytest.mark.parametrize(("options", "comparisons"), VARYING.values(), ids=VARYING)
def test_the_jackknife_has_t_and_f(options, comparisons):
    with quietly():
        found = fit_many(DATA, term="difference", cluster="doctor", **options).jackknife()
    estimates = slopes(comparisons(DATA))[0]
    gaps = np.array([slopes(comparisons(DATA[DATA["doctor"] != i]))[0] for i in range(12)])
    covariance = 11 / 12 * (gaps - estimates).T @ (gaps - estimates)
    np.testing.assert_allclose(found.cov_params(), covariance)
    table, errors = found.tidy(), np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(table["conf_high"], stats.t.ppf(0.975, 10, estimates, errors))
    p_values = 2 * stats.t.sf(abs(estimates / errors), 10)
    np.testing.assert_allclose(table["p_holm"], multipletests(p_values, method="holm")[1])
    low = stats.t.ppf(0.025, 10, estimates.mean(), np.sqrt(covariance.mean()))
    assert found.average().loc[0, "conf_low"] == pytest.approx(low)
    df = len(estimates) - 1
    steps = np.c_[-np.ones(df), np.eye(df)]
    f = steps @ estimates @ np.linalg.solve(steps @ covariance @ steps.T, steps @ estimates) / df
    assert list(found.homogeneity) == pytest.approx([f, df, stats.f.sf(f, df, 10), 10])
    assert f"F {f:.2f} on {df} and 10 df" in found.summary()
    assert json.loads(found.to_json())["homogeneity"]["df_residual"] == 10


def test_the_items_of_a_jackknife_are_each_fits_own():
    options = FILLED | {"cluster": "group", "strata": "site"}
    data = WIDE[WIDE["site"] < "C"]
    found = fit_many(data, arms=ARMS, **options).jackknife()
    assert found.jackknife() is found and list(found) == ARMS[1:]
    alone = data.assign(group=data["group"].fillna(data["id"]))
    for arm, each in found.items():
        expected = by_hand(alone, arm, **options).jackknife()
        assert_same_fit(each, expected)
        row = found.tidy().loc[arm]
        assert [row["std_error"], row["df"]] == pytest.approx([expected.bse["delta"], expected.df])


def test_a_subgroup_without_a_jackknife_stops_no_other():
    data = DATA.assign(part=np.digitize(DATA["doctor"], [2, 7]))
    with pytest.warns(pyclnc.ClncWarning, match="'part' = '0': There is no jackknife"):
        found = fit_many(data, by="part", cluster="doctor").jackknife()
    assert list(found) == [1, 2] and found.cov_params().loc[1, 2] == 0
    assert list(found.homogeneity[["df", "df_residual"]]) == [1, 3]
    with pytest.raises(pyclnc.ClncError, match="needs a fit with cluster="):
        fit_many(by="sex").jackknife()


def test_visits_give_the_number_seen_and_fill_in_from_those_before():
    fits = fit_many(after=VISITS, term="difference", freq="n", **FILLED)
    assert list(fits.tidy()["seen"]) == list(two_arms(expand(WIDE))[VISITS].count())
    expected = means(by_hand(earlier=VISITS[:2], freq="n", **FILLED)).loc["difference"]
    assert list(fits.tidy().loc["month12", expected.index]) == pytest.approx(list(expected))


def test_a_difference_is_no_logarithm():
    working = {"before": "working_baseline", "after": "working_month12", "family": "binary"}
    fits = fit_many(arms=ARMS, term="difference", **working)
    assert fits.plot().get_xlabel().startswith("risk difference among compliers")
    with pytest.raises(pyclnc.ClncError, match="which the difference is not"):
        fits.tidy(exponentiate=True)


def is_warned(data, **options):
    return any("different scales" in note for note in fit_many(data, **options).notes)


@pytest.mark.parametrize("before", [["score_baseline", "item_baseline"], None])
def test_outcomes_on_unlike_scales_get_a_warning(before):
    scales = {f"score_{at}": WIDE[at] * 100 / 27 for at in ("baseline", "month12")}
    scales |= {f"item_{at}": 1 + WIDE[at] // 4 for at in ("baseline", "month12")}
    data, options = WIDE.assign(**scales), {"after": ["score_month12", "item_month12"]}
    assert is_warned(data, before=before, **options)
    with pytest.warns(pyclnc.ClncWarning, match="different scales"):
        fit_many(data, before=before, cluster="doctor", **options).jackknife()


def test_visits_subgroups_risks_and_rates_are_on_one_scale():
    assert not is_warned(WIDE, after=VISITS)
    assert not is_warned(WIDE, after=VISITS, before=None)
    assert not is_warned(WIDE, before=["baseline", "month3"], after=["month6", "month12"])
    assert not is_warned(WIDE, by="site")
    rare = WIDE.assign(rare=WIDE["id"] % 150 == 0)
    assert not is_warned(rare, before=None, after=["rare", "working_month3"], family="binary")
    year = WIDE.assign(year=12 * WIDE["month12"])
    assert not is_warned(year, before=None, after=["month3", "year"], family="count", times=[1, 12])


def test_the_scales_are_those_of_the_subjects_and_not_of_the_rows():
    data = WIDE.drop(columns="id").assign(other=WIDE["month12"] * 5)
    options = {"before": None, "after": ["month12", "other"]}
    notes = fit_many(data, freq="n", **options).notes
    assert len(notes) == 1 and notes == fit_many(expand(data), **options).notes
