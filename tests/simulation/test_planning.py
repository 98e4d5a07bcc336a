"""Plans against the textbook's formulas, and synthetic trials against what was asked for."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nct, norm, t

import pyclnc
from pyclnc import Scenario
from tests.helpers import quiet_fit

Z2 = (norm.ppf(0.975) + norm.ppf(0.8)) ** 2
RISK = Scenario(prevalence=0.3, difference=0.1)
SCORE = Scenario(family="continuous", delta=1, sd=6, correlation=0.5)
WHOLE = {"cluster_size": 12, "icc": 0.05, "randomised": "clusters"}
GROUPS = WHOLE | {"randomised": "subjects"}
BALANCED = {"method": "balanced", "term": "difference"}


def size(scenario, **options):
    return pyclnc.sample_size(scenario, **BALANCED | options).n


@pytest.mark.parametrize("compliers", [1, 0.8, 0.5])
@pytest.mark.parametrize(("p0", "p1"), [(0.3, 0.4), (0.5, 0.4), (0.1, 0.15), (0.8, 0.88)])
@pytest.mark.parametrize(("allocation", "dropout"), [(1, 0), (2, 0.2)])
def test_two_risks(p0, p1, compliers, allocation, dropout):
    """The variance is that of the arms' own risks, which non-compliers bring closer."""
    scenario = Scenario(prevalence=p0, difference=p1 - p0, compliers=compliers, correlation=0)
    scenario = replace(scenario, allocation=allocation, dropout=dropout)
    in_arm = p0 + compliers * (p1 - p0)
    variance = (p0 * (1 - p0) + in_arm * (1 - in_arm) / allocation) * (1 + allocation)
    expected = Z2 * variance / (p1 - p0) ** 2 / compliers**2 / (1 - dropout)
    assert size(scenario) == pytest.approx(expected, rel=0.02)
    assert size(replace(scenario, correlation=0.5), method="two_step") == size(scenario)


@pytest.mark.parametrize("term", ["delta", "difference"])
@pytest.mark.parametrize(("compliers", "always"), [(1, 0), (0.6, 0), (0.5, 0.2)])
@pytest.mark.parametrize(("correlation", "allocation"), [(0, 1), (0.5, 1), (0.9, 0.5)])
def test_analysis_of_covariance(correlation, allocation, compliers, always, term):
    scenario = replace(SCORE, compliers=compliers, always_takers=always)
    scenario = replace(scenario, correlation=correlation, allocation=allocation)
    expected = Z2 * 36 * (1 - correlation**2) * (1 + allocation) ** 2 / allocation / compliers**2
    assert size(scenario, term=term) == np.ceil(expected)


def test_a_score_without_adjustment():
    scenario, follow_up = replace(SCORE, correlation=0.7, dropout=0.2), Z2 * 4 * 36 / 0.7**2 / 0.8
    assert size(scenario, method="two_step") == np.ceil(follow_up)
    for method in ("two_step", "kappa"):
        assert size(scenario, method=method, term="delta") == np.ceil(follow_up * 2 * (1 - 0.7))


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_do_not_matter(unit):
    assert size(replace(SCORE, delta=unit, sd=6 * unit, **WHOLE)) == size(replace(SCORE, **WHOLE))


@pytest.mark.parametrize(("m", "icc"), [(5, 0), (5, 0.3), (12, 0.05), (60, 0.05)])
@pytest.mark.parametrize(
    "scenario",
    [RISK, Scenario(prevalence=0.05, difference=0.04), SCORE],
    ids=["risk", "rare", "score"],
)
def test_the_design_effect(scenario, m, icc):
    clustered = replace(scenario, cluster_size=m, icc=icc, randomised="clusters")
    plan = pyclnc.sample_size(clustered, term="difference")
    expected = size(scenario, method="two_step") * (1 + (m - 1) * icc)
    assert plan.n == pytest.approx(expected, rel=0.04)
    assert plan.n == m * plan.clusters == 2 * m * plan.clusters_by_arm[0]
    assert plan.power >= 0.8 > pyclnc.power(clustered, plan.n - 2 * m, term="difference").power


def test_the_baseline_removes_nothing_between_clusters_and_dropout_shrinks_them():
    adjusted = pyclnc.power(replace(SCORE, **WHOLE), 2400, **BALANCED).std_error
    assert adjusted**2 == pytest.approx(4 * 36 * (1 - 0.5**2 + 11 * 0.05) / 0.7**2 / 2400)
    lost = pyclnc.power(replace(SCORE, dropout=0.2, **WHOLE), 2400, term="difference").std_error
    assert lost**2 == pytest.approx(4 * 36 * (1 + 0.8 * 11 * 0.05) / 0.7**2 / (0.8 * 2400))


@pytest.mark.parametrize(("allocation", "n", "arms"), [(1, 192, (8, 8)), (1.5, 192, (6, 10))])
def test_few_clusters_are_planned_with_t(allocation, n, arms):
    scenario = replace(SCORE, delta=3, compliers=1, allocation=allocation, **WHOLE)
    plan = pyclnc.power(scenario, n, term="difference")
    shift = 3 / np.sqrt(36 * (1 + 11 * 0.05) / 12 * (1 / arms[0] + 1 / arms[1]))
    critical = t.ppf(0.975, 14)
    assert (plan.clusters_by_arm, plan.df) == (arms, 14)
    assert plan.power == pytest.approx(nct.sf(critical, 14, shift) + nct.sf(critical, 14, -shift))


@pytest.mark.parametrize("allocation", [0.5, 1.5, 2])
def test_unequal_arms_have_whole_clusters(allocation):
    scenario = replace(RISK, allocation=allocation, **WHOLE)
    plan = pyclnc.sample_size(scenario, **BALANCED)
    control, treatment = plan.clusters_by_arm
    assert abs(treatment - allocation * control) < 1 and plan.n == 12 * plan.clusters
    drawn = scenario.sample(plan.n, seed=1).groupby("z")["cluster"].nunique()
    assert tuple(drawn) == (control, treatment)


def test_groups_in_one_arm():
    plan = pyclnc.power(replace(SCORE, compliers=0.6, **GROUPS), 400, term="difference")
    in_groups, others = 0.6 * (1 + 11 * 0.05), 0.4 + 1
    assert plan.std_error**2 == pytest.approx(36 * (in_groups + others) / 200 / 0.6**2)
    assert plan.df == pytest.approx((1 + others / in_groups) ** 2 * (10 - 1))
    assert (plan.clusters, plan.clusters_by_arm) == (10, (0, 10))


@pytest.mark.parametrize("design", [{}, WHOLE, GROUPS], ids=["alone", "clusters", "groups"])
@pytest.mark.parametrize("base", [RISK, SCORE], ids=["risk", "score"])
def test_a_huge_sample_has_the_planned_effects_and_errors(base, design):
    scenario = replace(base, always_takers=0.1, alpha1=0.3, beta=0.5, gamma=-1, dropout=0.2)
    scenario = replace(scenario, allocation=2, **design)
    options = {"cluster": "cluster"} if design else {}
    data = scenario.sample(240_000, seed=1)
    fit = quiet_fit(data, method="balanced", family=base.family, **options)
    found = {"delta": fit.effect().iloc[0], "difference": fit.marginal().loc["difference"]}
    for term, truth in (("delta", scenario.delta), ("difference", base.difference or base.delta)):
        plan = pyclnc.power(scenario, len(data), method="balanced", term=term)
        assert plan.limit == pytest.approx(truth)
        assert abs(found[term]["estimate"] - truth) < 4 * plan.std_error
        assert found[term]["std_error"] == pytest.approx(plan.std_error, rel=0.02)


def correlation_within(data, column):
    groups = data.groupby("cluster")[column]
    return (groups.mean().var() * groups.size().mean() / data[column].var() - 1) / 11


@pytest.mark.parametrize("design", [WHOLE, GROUPS], ids=["clusters", "groups"])
@pytest.mark.parametrize("base", [Scenario(prevalence=0.1, difference=0.2), SCORE])
def test_a_sample_has_the_clusters_that_were_asked_for(base, design):
    data = replace(base, **design).sample(600_000, seed=1)
    clustered = data["x"].eq(1) | (design is WHOLE)
    assert data["cluster"].notna().equals(clustered)
    assert data.groupby("cluster")["z"].nunique().eq(1).all()
    assert set(data.groupby("cluster").size()) <= {11, 12, 13}
    for _, arm in data[clustered].groupby("z"):
        found = [correlation_within(arm, column) for column in ("y1", "y2")]
        assert found == pytest.approx([0, 0.05], abs=0.005)
    control = data[data["z"] == 0]
    assert control["y1"].corr(control["y2"]) == pytest.approx(base.correlation, abs=0.01)
    if base is SCORE:
        assert data.groupby("x")[["y1", "y2"]].std().to_numpy() == pytest.approx(6, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*replicates have")
@pytest.mark.parametrize("term", ["delta", "difference"])
@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced"])
@pytest.mark.parametrize("base", [RISK, SCORE], ids=["risk", "score"])
@pytest.mark.parametrize(
    ("design", "n", "few"),
    [({}, 60, False), (WHOLE, 192, True), (WHOLE, 960, False), (GROUPS, 160, True)],
    ids=["alone", "few clusters", "many clusters", "few groups"],
)
def test_a_replicate_is_analysed_as_its_user_is_told(design, n, few, base, method, term):
    scenario = replace(base, dropout=0.1, always_takers=0.1, **design)
    study = pyclnc.simulate(scenario, n, 2 if design else 12, seed=1, method=method, term=term)
    options = {"method": method, "family": base.family} | ({"cluster": "cluster"} if design else {})
    assert study.estimates[term].count()
    for i, estimate in study.estimates[term].items():
        if np.isnan(estimate):
            with pytest.raises(pyclnc.ClncError):
                quiet_fit(study.sample(i), **options)
            continue
        result = quiet_fit(study.sample(i), **options)
        assert any("jackknife()" in note for note in result.notes) == few
        result = quietly(result.jackknife) if few else result
        assert study.df[i] == (result.df if few else np.inf)
        table = result.tidy().set_index("term") if term == "delta" else quietly(result.marginal)
        found = [estimate, study.std_errors.loc[i, term]]
        expected = table.loc[term, ["estimate", "std_error"]].tolist()
        assert found == pytest.approx(expected, nan_ok=True)


def quietly(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        return call()


def test_the_check_of_few_clusters_tests_with_t():
    scenario = replace(SCORE, delta=3, **WHOLE)
    plan = pyclnc.power(scenario, 144, reps=40, seed=1, **BALANCED)
    study = pyclnc.simulate(scenario, 144, 40, seed=1, n_jobs=2, **BALANCED)
    statistics = (study.estimates / study.std_errors)["difference"].abs()
    assert plan.simulated_power == np.mean(statistics > t.ppf(0.975, 10))
    assert plan.simulated_power < np.mean(statistics > norm.ppf(0.975))
    assert study.truth.to_dict() == {"untreated": 0, "treated": 3, "difference": 3}
    assert "40 needed the jackknife" in repr(study)


def test_a_difference_without_heterogeneity_is_a_plain_odds_ratio():
    assert replace(RISK, correlation=0).delta == pytest.approx(np.log(0.4 / 0.6 * 0.7 / 0.3))


def test_replacing_keeps_the_effect_that_was_given_last():
    for scenario in (RISK, pickle.loads(pickle.dumps(RISK))):
        assert replace(scenario) == RISK
        assert replace(scenario, prevalence=0.5) == Scenario(prevalence=0.5, difference=0.1)
        assert replace(scenario, difference=0.2) == Scenario(difference=0.2)
        assert replace(scenario, delta=1) == Scenario(delta=1)
        assert replace(scenario, difference=None) == Scenario(delta=RISK.delta)
    assert (
        replace(Scenario(delta=1), difference=0.1) == Scenario(difference=RISK.difference) == RISK
    )
    assert replace(RISK, family="continuous", sd=2).delta == 0.1


def test_the_paragraph_states_every_assumption():
    scenario = replace(RISK, compliers=0.6, always_takers=0.1, dropout=0.15, allocation=1.5)
    plan = pyclnc.power(replace(scenario, **WHOLE), 245, alpha=0.01, **BALANCED)
    stated = ["245 subjects in 20 clusters of 12 or 13", "12 clusters randomised to treatment"]
    stated += ["30% without treatment and 40% with it", "60% are compliers", "30% never take it"]
    stated += ["10% take it in either arm", "15% are lost", "correlation of 0.3", "as 0.05"]
    stated += ["1% level", "jackknife", "t on 18 degrees", f"{plan.power:.1%} power"]
    assert [each for each in stated if each not in plan.paragraph] == []
    assert plan.paragraph in pickle.loads(pickle.dumps(plan)).summary()

    plan = pyclnc.power(replace(SCORE, delta=-2.5, beta=2, allocation=1.5, **GROUPS), 400)
    stated = ["3:2", "mean difference of -2.5", "deviation is 6", "2 below untreated compliers"]
    assert [each for each in [*stated, "14 groups of 12"] if each not in plan.paragraph] == []
    odds = pyclnc.power(Scenario(prevalence=0.5, correlation=0, delta=np.log(3)), 500).paragraph
    assert "50% without treatment and 75% with it" in odds and "expected to be 3.00" in odds


@pytest.mark.parametrize("design", [WHOLE, GROUPS])
def test_the_curve_passes_through_a_clustered_plan(design):
    plan = pyclnc.sample_size(replace(SCORE, delta=3, **design), **BALANCED)
    sizes, powers = plan.plot().lines[0].get_data()
    assert np.interp(plan.n, sizes, powers) == pytest.approx(plan.power)
    assert (np.diff(powers) > 0).all()


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (replace(SCORE, delta=12), "compliers will be followed up"),
        (Scenario(prevalence=0.02, difference=0.2), "of the rarer outcome"),
        (replace(SCORE, delta=8, **WHOLE), "jackknife is conservative"),
    ],
)
def test_a_plan_warns_where_its_formula_is_rough(scenario, message):
    with pytest.warns(pyclnc.ClncWarning, match=message):
        size(scenario)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scenario(delta=0, difference=0.1), "not both"),
        (lambda: replace(RISK, delta=Scenario(delta=1).delta), "not both"),
        (lambda: Scenario(difference=0.7), "from 30.0% to 100.0%"),
        (lambda: Scenario(difference=-0.3), "from 30.0% to 0.0%"),
        (lambda: Scenario(difference=0.5, alpha1=3), "below 100%"),
        (lambda: Scenario(family="count"), "'binary' or 'continuous'"),
        (lambda: Scenario(family="continuous"), "needs sd="),
        (lambda: Scenario(sd=1), "sd= would be ignored"),
        (lambda: replace(SCORE, prevalence=0.2), "prevalence= would be ignored"),
        (lambda: Scenario(icc=0.1), "icc= would be ignored"),
        (lambda: Scenario(randomised="clusters"), "needs cluster_size="),
        (lambda: Scenario(cluster_size=5, randomised="clusters"), "needs icc="),
        (lambda: Scenario(cluster_size=5, icc=0.1), "say what is randomised"),
        (lambda: Scenario(**WHOLE | {"randomised": "cluster"}), "Did you mean 'clusters'"),
        (lambda: Scenario(**WHOLE | {"cluster_size": 7.5}), "whole number"),
        (lambda: replace(SCORE, **WHOLE | {"icc": 0.8}), "at most 0.74"),
        (lambda: Scenario(**WHOLE | {"icc": 0.9}), "out of reach"),
        (lambda: replace(Scenario.paper(), difference=0.1), "design fixes difference"),
        (lambda: pyclnc.power(Scenario(**WHOLE), 30), "fewer than 2 clusters"),
        (lambda: pyclnc.simulate(Scenario(**GROUPS), 30), "fewer than 2 groups"),
        (lambda: pyclnc.power(RISK, 500, term="ratio"), "Unknown term"),
        (lambda: size(RISK, method="itt"), "does not estimate"),
        (lambda: size(Scenario(difference=0)), "no effect"),
        (lambda: pyclnc.simulate(SCORE, 100, pseudo_weight=1), "would be ignored"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        call()
