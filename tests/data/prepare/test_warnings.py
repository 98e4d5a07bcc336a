"""Results that come with a warning, which also stays in the notes and the summary."""

from math import log

import numpy as np
import pandas as pd
import pytest

import pyclnc
from tests.helpers import assert_same, counts, fit, quiet_fit, warned
from validation.synthetic import rich_trial


def test_incomplete_rows_are_dropped_and_counted(trial):
    data = trial.astype({"z": float, "x": float, "cluster": float})
    for name, rows in {"z": [0], "x": [0, 1, 2], "w": [3], "cluster": [4], "v": [4, 5, 6]}.items():
        data.loc[rows, name] = np.nan
    data["y2"] = data["y2"].fillna(0)
    options = {"effect": "v", "weights": "w", "cluster": "cluster"}
    words = (
        "1 with missing 'z'; 2 with missing 'x'; 1 with missing 'w'; 1 with missing 'cluster'; 2"
    )
    assert_same(warned(data, words, **options), fit(data[7:], **options))


def test_a_missing_outcome_drops_nobody_from_step_one(trial):
    arm = trial[trial["z"] == 1]
    assert arm["y2"].isna().any()
    odds = arm["x"].sum() / (1 - arm["x"]).sum()
    assert fit(trial).compliance.params["Intercept"] == pytest.approx(log(odds))


def test_the_rule_of_thumb():
    table = counts((30, 30, 40), (10, 10, 30), (12, 0, 38))
    result = warned(table, "'z' = 1, 'x' = 1 has no fall", freq="n")
    assert result.params["alpha2"] == pytest.approx(log(24))
    assert quiet_fit(table, freq="n", pseudo_weight=1).params["alpha2"] == pytest.approx(log(12))
    assert not fit(table, freq="n", method="itt").notes  # its own groups are whole
    with pytest.raises(pyclnc.ClncError, match=r"'x' = 1 has no fall.*pseudo_weight=0"):
        fit(table, freq="n", pseudo_weight=0)


def test_a_group_without_pairs():
    table = counts((30, 30, 40), (0, 0, 18), (20, 10, 38))
    result = warned(table, "alpha1 rests on pseudo-observations alone", freq="n")
    assert result.params["alpha1"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("site", ["east", "west"])
def test_a_site_where_everybody_complies(site, two_sided):
    data = rich_trial(3000, 1, two_sided=two_sided)
    data.loc[data["site"] == site, "x"] = data["z"]
    result = warned(data, "site[T.west]' predicts", compliance="v + site", effect="v")
    assert result.compliance.bse.filter(like="west").isna().all()
    assert result.compliance.bse.filter(regex="v$").notna().all()
    # The limit of a trial in which ever fewer of that site do not comply.
    strays = data[data["site"] == site][: 1 + two_sided].assign(y1=0, y2=0, weight=1e-5)
    strays[["z", "x"]] = [[1, 0], [0, 1]][: len(strays)]
    near = pd.concat([data.assign(weight=1.0), strays])
    expected = quiet_fit(near, compliance="v + site", effect="v", weights="weight")
    np.testing.assert_allclose(result.params, expected.params, atol=1e-6)
    np.testing.assert_allclose(result.bse, expected.bse, atol=1e-6)


@pytest.mark.parametrize("method", ["two_step", "kappa"])
def test_nobody_refuses(trial, method):
    data = trial.assign(x=trial["z"])
    result = warned(data, "intention-to-treat", method=method)
    assert "beta" not in result.params
    pd.testing.assert_frame_equal(result.effect(), fit(data, method="itt").effect())


def test_few_compliers():
    warned(counts((200, 200, 600), (195, 195, 580), (10, 4, 16)), "is unreliable", freq="n")


def test_one_treated_control(trial):
    trial.loc[trial.index[trial["z"] == 0][0], "x"] = 1
    result = warned(trial, "gamma rests on pseudo-observations alone", compliance="v")
    assert "gamma" in result.params and len(result.notes) == 1
    assert "two-sided" in result.summary()


def test_a_missing_time_makes_a_missing_outcome():
    data = rich_trial(500, 1, counts=True).dropna().reset_index(drop=True)
    options = {"family": "count", "times": ["t1", "t2"]}
    result = warned(
        data.assign(t2=data["t2"].mask(data.index < 3)), "for a count in 3 subjects", **options
    )
    assert_same(result, fit(data.assign(y2=data["y2"].mask(data.index < 3)), **options))


def test_a_missing_baseline_time_loses_the_change_and_neither_count():
    data = rich_trial(500, 1, counts=True).dropna().reset_index(drop=True)
    options = {"family": "count", "times": ["t1", "t2"]}
    untimed = data.assign(t1=data["t1"].mask(data.index < 100))
    result = warned(untimed, "baseline count has no time in 100 subjects", **options)
    without = fit(data.assign(y2=data["y2"].mask(data.index < 100)), **options)
    assert_same(result, without)
    assert result.bootstrap(20, seed=1).bse.equals(without.bootstrap(20, seed=1).bse)
    arms = data.groupby("z")[["y2", "t2"]].sum()
    rates = result.marginal().loc[["control_arm", "treatment_arm"], "estimate"]
    assert rates.tolist() == pytest.approx((arms["y2"] / arms["t2"]).tolist())
    balanced = [quiet_fit(each, method="balanced", **options) for each in (untimed, data)]
    assert balanced[0].marginal().equals(balanced[1].marginal())


def test_few_clusters(trial):
    warned(trial, "only 3 clusters", cluster="site")


def test_a_covariate_that_predicts_the_change_but_is_only_in_compliance():
    cities = [
        counts((300, 100, 600), (225, 75, 450), (75, 25, 150)).assign(city=0),
        counts((100, 300, 600), (50, 150, 300), (50, 150, 300)).assign(city=1),
    ]
    table = pd.concat(cities)
    trapped = warned(table, "not in effect= ('city')", compliance="city", freq="n")
    assert abs(trapped.params["delta"]) > 0.5
    assert "two-step and kappa estimates of delta differ" in trapped.summary()
    mended = fit(table, compliance="city", effect="city", freq="n")
    assert mended.params["delta"] == pytest.approx(0, abs=1e-9)


def test_a_negative_complier_total():
    table = counts((300, 20, 680), (50, 120, 330), (150, 50, 300))
    result = warned(table, "(untreated, fell) is significantly negative", freq="n")
    assert result.robust_interval() == []
    assert str(result.robust_interval()).startswith("empty")
