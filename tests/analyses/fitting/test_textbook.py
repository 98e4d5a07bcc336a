"""Small factors and side statistics, each against its textbook formula."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import logit

import pyclnc
from tests.helpers import counts, quiet_fit
from validation.synthetic import family_trial, rich_trial


def test_clusters_have_the_usual_small_sample_factor(trial):
    data = trial.dropna().assign(c=lambda d: d.index % 12, change=lambda d: d["y2"] - d["y1"])
    options = {"groups": data["c"], "use_correction": False}
    plain = smf.ols("change ~ x", data).fit(cov_type="cluster", cov_kwds=options).bse["x"]
    result = quiet_fit(data, family="continuous", method="as_treated", cluster="c")
    assert result.bse["delta"] == pytest.approx(plain * np.sqrt(12 / 11))


@pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
def test_a_weighted_jackknife_is_that_of_refits(trial):
    data = trial[:300].assign(c=lambda d: d.index % 8, w=lambda d: d["w"] * (1 + d.index % 8))
    options = {"method": "balanced", "weights": "w", "cluster": "c"}
    result = quiet_fit(data, **options)
    refits = [quiet_fit(data[data["c"] != c], **options).params["delta"] for c in range(8)]
    gaps = np.array(refits) - result.params["delta"]
    assert result.jackknife().bse["delta"] == pytest.approx(np.sqrt(7 * np.mean(gaps**2)))
    pooled = pyclnc.pool([result, result]).tidy()
    assert list(pooled["df"]) == pytest.approx([7 * 8 / 10] * 4, rel=1e-3)  # with nothing missing


def test_the_arms_sizes_are_tested_as_a_binomial(trial):
    def score(data, **options):
        return quiet_fit(data, p_assigned=0.4, **options)._fitted.screening.allocation_score

    excess = trial["z"].sum() - 0.4 * len(trial)
    assert score(trial) == pytest.approx(excess / np.sqrt(0.24 * len(trial)))
    squares = (trial.groupby("cluster").size() ** 2).sum()
    assert score(trial, cluster="cluster") == pytest.approx(excess / np.sqrt(0.24 * squares))


def test_imbalance_is_a_wald_test_of_the_arms_regression():
    data = family_trial("proportion", 900, np.random.default_rng(1))
    options = {"method": "balanced", "family": "proportion", "size": ["n1", "n2"]}
    screening = quiet_fit(data, adjust="C(g)", **options)._fitted.screening
    model = smf.logit("z ~ C(g) + I(y1 / n1)", data).fit(disp=False, cov_type="HC0")
    for test, rows in ((screening.adjust_imbalance, [1, 2]), (screening.baseline_imbalance, [3])):
        expected = model.wald_test(np.eye(4)[rows], scalar=True).statistic * (900 - 4) / 900
        assert [test.statistic, test.df] == pytest.approx([expected, len(rows)])


def test_only_always_takers_are_weighed_by_the_chance_of_control():
    data = rich_trial(1500, 1, two_sided=True).assign(x=lambda d: d["x"] | d["z"])
    controls = data[data["z"] == 0]
    compliers = np.average(1 - controls["x"], weights=1 / (1 - controls["p"]))
    result = quiet_fit(data, p_assigned="p")
    assert result.compliance.params.iloc[0] == pytest.approx(logit(compliers))
    np.testing.assert_allclose(
        *quiet_fit(data, compliance="site").plot("compliance").lines[0].get_data()
    )


def test_dropouts_follow_a_share_with_half_a_subject_on_each_side():
    """Both arms have the same baselines, so the weights are equal."""
    table = counts((3, 4, 5), None, (6, 4, 2))
    lost = pd.DataFrame({"y1": 0, "y2": np.nan, "z": [0, 1], "x": [0, 1], "n": 8})
    result = quiet_fit(pd.concat([table, lost]), freq="n", method="balanced")
    found = result.sensitivity(dropout_control=0, dropout_treatment=0).tidy()["estimate"][1]
    assert found == pytest.approx((6 + 8 * 6.5 / 9 - 3 - 8 * 3.5 / 9) / 20)


@pytest.mark.parametrize("effect", ["1", "v"])
def test_the_shift_from_smoothing_is_that_from_a_fit_without_it(effect):
    data, options = rich_trial(1500, 3, two_sided=True), {"method": "balanced", "effect": effect}
    smoothed, plain = (quiet_fit(data, pseudo_weight=w, **options) for w in (0.5, 0))
    shift = smoothed.params["delta"] - plain.params["delta"]
    assert smoothed._fitted.screening.smoothing_shift == pytest.approx(shift)
