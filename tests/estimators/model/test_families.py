import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2
from statsmodels.stats.contingency_tables import StratifiedTable

import pyclnc
from tests.helpers import COLUMNS, assert_same, fit, quiet_fit, warned
from validation.synthetic import rich_trial

METHODS = ["two_step", "kappa", "balanced", "itt", "as_treated", "per_protocol"]


@pytest.fixture
def scores():
    """A synthetic two-sided trial whose outcome counts up to 6."""
    data = rich_trial(1200, 4, two_sided=True, counts=True)
    return data.assign(y1=data["y1"].clip(upper=6), y2=data["y2"].clip(upper=6))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", [{"family": "ordinal"}, {"family": "proportion", "size": 1}])
def test_two_categories_are_binary(method, family):
    data = rich_trial(400, 2, two_sided=True)
    data = data[~((data["x"] > data["z"]) & (data["y1"] > data["y2"]))]
    options = {"method": method, "weights": "w", "cluster": "cluster"}
    found, expected = quiet_fit(data, **options, **family), quiet_fit(data, **options)
    assert_same(found, expected)
    pd.testing.assert_frame_equal(found.marginal()[:6], expected.marginal()[:6])


def test_ordinal_steps_ignore_the_spacing_but_means_do_not(scores):
    spaced = scores.assign(y1=scores["y1"] ** 2, y2=scores["y2"] ** 2)
    result = fit(spaced, family="ordinal", method="itt")
    change = (scores["y2"] - scores["y1"]).groupby(scores["z"])
    odds = change.agg(lambda steps: steps.clip(lower=0).sum() / -steps.clip(upper=0).sum())
    assert result.params["delta"] == pytest.approx(np.log(odds[1] / odds[0]))
    means = result.marginal()["estimate"][:2]
    np.testing.assert_allclose(means, spaced.groupby("z")["y2"].mean())


def test_a_proportion_is_mantel_haenszel(scores):
    data = scores.dropna().assign(n1=6 + scores.index.to_series() % 4, n2=9)
    result = fit(data, family="proportion", size=["n1", "n2"], method="itt")
    arm = data[data["z"] == 0]
    tables = np.array([[arm["y2"], arm["n2"] - arm["y2"]], [arm["y1"], arm["n1"] - arm["y1"]]])
    assert result.params["intercept"] == pytest.approx(StratifiedTable(tables).logodds_pooled)
    assert result.marginal().loc["control_arm", "estimate"] == pytest.approx(arm["y2"].mean() / 9)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_continuous_is_the_wald_ratio_and_its_set_is_fiellers(scores, scale):
    data = scores.dropna()[:150]
    data = data.assign(y1=data["y1"] * scale, y2=(data["y2"] + 50) * scale)
    both = np.column_stack([(data["y2"] - data["y1"]) / scale, data["x"]])
    arms = [both[data["z"] == arm] for arm in (1, 0)]
    (top, bottom) = gap = arms[0].mean(0) - arms[1].mean(0)
    spread = sum(np.cov(arm.T, ddof=0) / len(arm) for arm in arms)
    result, slope = quiet_fit(data, family="continuous", method="kappa"), [1, -top / bottom]
    assert result.params["delta"] / scale == pytest.approx(top / bottom)
    assert result.bse["delta"] / scale == pytest.approx(np.sqrt(slope @ spread @ slope) / bottom)
    form = np.outer(gap, gap) - chi2.ppf(0.95, 1) * spread
    roots = np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]]))
    np.testing.assert_allclose(np.array(result.robust_interval()) / scale, [roots], atol=1e-6)


def test_nothing_exponentiates_a_mean_difference(scores):
    result = quiet_fit(scores, family="continuous", method="balanced", cluster="site")
    for call in (result.tidy, result.effect, result.jackknife().tidy):
        with pytest.raises(pyclnc.ClncError, match="mean difference"):
            call(exponentiate=True)
    assert f"Mean difference {result.params['delta']:.4f}" in result.summary()
    comparison = pyclnc.compare(scores, **COLUMNS, family="continuous")
    assert "odds" not in f"{result.summary()}{comparison.summary()}{result.jackknife()}"


def test_never_takers_without_a_follow_up(scores):
    data = scores[scores["x"] <= scores["z"]]
    data = data.assign(y2=data["y2"].mask(data["x"] < data["z"]))
    result = warned(data, "Nobody in the group 'z' = 1, 'x' = 0 has both", family="continuous")
    change = (data["y2"] - data["y1"]).groupby(data["z"]).mean()
    assert result.params["delta"] == pytest.approx(change[1] - change[0])


def test_an_unknown_size_makes_a_missing_outcome(scores):
    data = scores.dropna().reset_index(drop=True).assign(n=8.0)
    options = {"family": "proportion", "method": "balanced"}
    result = warned(
        data.assign(n=data["n"].mask(data.index < 3)), "3 subjects", size=[8, "n"], **options
    )
    assert_same(
        result, quiet_fit(data.assign(y2=data["y2"].mask(data.index < 3)), size=8, **options)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "proportion"}, "needs size="),
        ({"family": "proportion", "size": 5}, "'y1' holds '6'.*above its size, 5"),
        ({"family": "proportion", "size": 6.5}, "whole number"),
        ({"family": "proportion", "size": [6, 6, 6]}, "pair"),
        ({"size": 6}, "needs family='proportion'"),
        ({"family": "ordinal", "times": [1, 2]}, "needs family='count'"),
        ({"family": "continuous", "pseudo_weight": 1}, "would be ignored"),
        ({"family": "continuous", "after": "site"}, "must be numeric"),
        ({"family": "ordinal", "after": "site"}, "order"),
        ({}, "continuous.*ordinal"),
    ],
)
def test_outcomes_that_do_not_fit_their_family(scores, options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(scores, **options)
