from math import sqrt

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

import pyclnc
from tests.helpers import counts, fit, quiet_fit
from validation.synthetic import rich_trial

TERMS = ["control_arm", "treatment_arm", "itt_difference", "untreated", "treated", "difference"]


@pytest.mark.parametrize("method", ["two_step", "kappa", "itt"])
def test_the_difference_is_two_stage_least_squares(method):
    data = rich_trial(900, 1, two_sided=True).dropna()
    instruments, design = (np.column_stack([np.ones(len(data)), data[c]]) for c in ("z", "x"))
    bread = np.linalg.solve(instruments.T @ design, instruments.T)
    coefficients = bread @ data["y2"].to_numpy()
    hc0 = np.linalg.norm(bread * (data["y2"].to_numpy() - design @ coefficients), axis=1)
    table = quiet_fit(data, method=method).marginal()
    assert list(table.loc["difference"].iloc[1:3]) == pytest.approx([coefficients[1], hc0[1]])
    assert list(table.index) == list(table["term"]) == [*TERMS, "ratio", "odds_ratio", "nnt"]


def test_with_full_compliance_the_textbook_formulas_hold():
    table = quiet_fit(counts((60, 40, 100), None, (150, 20, 130)), freq="n").marginal(alpha=0.1)
    errors = [sqrt(0.21 / 200), sqrt(0.25 / 300), sqrt(0.21 / 200 + 0.25 / 300)] * 2
    errors += [sqrt(0.7 / 60 + 0.5 / 150), sqrt(1 / 60 + 1 / 140 + 2 / 150)]
    assert list(table["estimate"]) == pytest.approx([0.3, 0.5, 0.2] * 2 + [5 / 3, 7 / 3, 5])
    assert list(table["std_error"][:-1]) == pytest.approx(errors)
    assert table.loc["ratio", "conf_high"] == pytest.approx(5 / 3 * np.exp(1.644854 * errors[6]))
    margin = 1.644854 * errors[2]
    assert list(table.loc["nnt"].iloc[-2:]) == pytest.approx(
        [1 / (0.2 + margin), 1 / (0.2 - margin)]
    )


def test_the_number_needed_to_treat_can_have_two_pieces():
    result = fit(counts((60, 40, 100), (20, 20, 40), (45, 15, 60)), freq="n")
    low, high = result.marginal().loc["difference"].iloc[-2:]
    assert low < 0 < high
    assert f"{1 / high:.1f} or more; {1 / low:.1f} or less" in result.summary()


def test_an_impossible_mean_spoils_the_ratios():
    result = quiet_fit(counts((20, 40, 140), (30, 20, 30), (45, 15, 60)), freq="n")
    with pytest.warns(pyclnc.ClncWarning, match="untreated compliers, -0.0833, is outside"):
        table = result.marginal()
    assert table.loc["difference", "estimate"] == pytest.approx(45 / 120 + 10 / 120)
    assert list(table.index[table["estimate"].isna()]) == ["ratio", "odds_ratio"]
    assert "is outside its possible range" in result.summary()


def test_dropouts_and_rates():
    data = rich_trial(2000, 1, counts=True)
    table = quiet_fit(data, family="count", times=["t1", "t2"], p_assigned="p").marginal()
    seen = data[data["y2"].notna()]
    s = seen["z"] / seen["p"] - (1 - seen["z"]) / (1 - seen["p"])
    rates = [w @ seen["y2"] / (w @ seen["t2"]) for w in ((seen["x"] - 1) * s, seen["x"] * s)]
    assert list(table["estimate"][3:]) == pytest.approx(
        [*rates, np.diff(rates)[0], rates[1] / rates[0]]
    )


@pytest.mark.filterwarnings("ignore:Among those who were followed up")  # true of these data
@pytest.mark.parametrize(
    "options",
    [
        {"method": "balanced", "adjust": "v", "weights": "w"},
        {"method": "balanced", "effect": "v", "freq": "n"},
        {"compliance": "v", "assignment": "v"},
        {"method": "itt", "family": "continuous"},
    ],
)
def test_the_jackknife_refits_every_step(options):
    data = rich_trial(1500, 2, two_sided=True).assign(
        c=np.arange(1500) ** 2 % 11, n=[1, 2, 3] * 500
    )
    options |= {"cluster": "c"}

    def values(result):
        means = result.marginal()["estimate"].drop("nnt", errors="ignore")
        return np.concatenate([result.params, means[:6], np.log(means[6:])])

    result, clusters = quiet_fit(data, **options), data["c"].unique()
    gaps = [values(quiet_fit(data[data["c"] != c], **options)) - values(result) for c in clusters]
    expected = np.sqrt((len(clusters) - 1) * np.mean(np.square(gaps), axis=0))
    found = result.jackknife()
    errors = pd.concat([found.bse, found.marginal()["std_error"].drop("nnt", errors="ignore")])
    np.testing.assert_allclose(errors, expected, rtol=1e-7)
    limits = student.interval(0.9, len(clusters) - 2, result.params, found.bse)
    np.testing.assert_allclose(found.conf_int(0.1), np.transpose(limits))
    statistic = abs(result.params / found.bse)
    np.testing.assert_allclose(found.pvalues, 2 * student.sf(statistic, len(clusters) - 2))


def test_what_the_jackknife_cannot_do(trial):
    with pytest.raises(pyclnc.ClncError, match="needs a fit with cluster="):
        fit(trial).jackknife()
    with pytest.raises(pyclnc.ClncError, match="two in each arm"):
        quiet_fit(trial.assign(c=trial["z"] * (1 + trial.index % 9)), cluster="c").jackknife()
    lone = trial.assign(c=trial.index % 25, x=trial["x"] | (trial.index % 250 == 0))
    with pytest.warns(pyclnc.ClncWarning, match="no estimate of 'gamma'"):
        assert list(quiet_fit(lone, cluster="c").jackknife().bse.isna()) == [0, 0, 0, 1, 0]


def test_a_cluster_drawn_twice_is_two_clusters_in_a_balanced_bootstrap():
    data = rich_trial(400, 1)[["y1", "y2", "z", "x"]].assign(c=np.arange(400) % 10)
    found = quiet_fit(data, method="balanced", cluster="c").bootstrap(3, seed=5).estimates
    for replicate in range(3):
        drawn = np.random.default_rng([replicate, 5]).integers(10, size=10)
        resample = pd.concat([data[data["c"] == c].assign(c=i) for i, c in enumerate(drawn)])
        expected = quiet_fit(resample, method="balanced", cluster="c").params
        np.testing.assert_allclose(found.loc[replicate], expected, atol=1e-9)
