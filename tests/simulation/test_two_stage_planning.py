"""Plans for two-stage least squares, against the textbook and against fits of synthetic trials."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nct, norm, t

import pyclnc
from pyclnc import Scenario
from pyclnc.cli import main
from tests.helpers import quiet_fit

RISK = Scenario(prevalence=0.3, difference=0.1)
SCORE = Scenario(family="continuous", delta=3, sd=6, correlation=0.5)
WHOLE = {"cluster_size": 12, "icc": 0.05, "randomised": "clusters"}
GROUPS = WHOLE | {"randomised": "subjects"}
MESSY = {"always_takers": 0.1, "beta": 1.5, "gamma": -1, "dropout": 0.3, "allocation": 2}
PAPER = Scenario.paper(rho=0.5, alpha2=2, missing=True)
SCENARIOS = {
    f"{name}, {shape}": replace(base, **MESSY, **design)
    for name, base in {"risk": RISK, "score": SCORE}.items()
    for shape, design in {"alone": {}, "clusters": WHOLE, "groups": GROUPS}.items()
} | {"paper": PAPER}
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def power(scenario, n, **options):
    return pyclnc.power(scenario, n, method="2sls", **options)


def size(scenario, **options):
    return pyclnc.sample_size(scenario, method="2sls", **options)


def fit(scenario, data):
    options = {"p_assigned": "p", "adjust": "v"} if scenario is PAPER else {}
    options |= {"cluster": "cluster"} if scenario.cluster_size else {}
    return quiet_fit(data, method="2sls", family=scenario.family, **options)


def t_power(shift, df, alpha=0.05):
    critical = t.isf(alpha / 2, df)
    return nct.sf(critical, df, shift) + nct.sf(critical, df, -shift)


def ancova_power(followed, effect, correlation, alpha=0.05):
    """With the mean cost of a chance difference in a normal baseline."""
    variance = 4 * (1 - correlation**2) / followed * (followed - 3) / (followed - 4)
    return t_power(effect / np.sqrt(variance), followed - 3, alpha)


@pytest.mark.parametrize(("compliers", "always"), [(1, 0), (0.6, 0), (0.5, 0.2)])
@pytest.mark.parametrize(("r", "lost", "k"), [(0, 0, 1), (0.7, 0.3, 1), (0.9, 0.5, 3)])
def test_the_variance_is_that_of_ancova_on_those_who_stay(r, lost, k, compliers, always):
    scenario = replace(SCORE, correlation=r, dropout=lost, allocation=k)
    scenario = replace(scenario, compliers=compliers, always_takers=always)
    variance = (1 + k) ** 2 / k * 36 * (1 - r**2) / (1000 * (1 - lost))
    plan, itt = power(scenario, 1000), power(scenario, 1000, term="itt_difference")
    assert (plan.term, itt.term) == ("difference", "itt_difference")
    assert (plan.limit, itt.limit) == pytest.approx((3, 3 * compliers))
    assert plan.std_error**2 == pytest.approx(variance / compliers**2)
    # The arms' difference also varies with how many happen to take the treatment.
    uptake = always * (1 - always) + (compliers + always) * (1 - compliers - always) / k
    assert itt.std_error**2 == pytest.approx(variance + 9 * uptake * (1 + k) / 1000)


@pytest.mark.parametrize(("effect", "lost", "alpha"), [(0.25, 0.3, 0.05), (0.9, 0, 0.01)])
def test_the_size_is_the_smallest_by_the_noncentral_t(effect, lost, alpha):
    scenario = replace(SCORE, delta=6 * effect, compliers=1, correlation=0.7, dropout=lost)
    plan = size(scenario, alpha=alpha)
    fewer, enough = (ancova_power(n * (1 - lost), effect, 0.7, alpha) for n in (plan.n - 1, plan.n))
    assert fewer < 0.8 <= enough == pytest.approx(plan.power)
    assert plan.df == pytest.approx(plan.n * (1 - lost) - 3)


def test_two_risks():
    variance = 2 * (0.3 * 0.7 + 0.37 * 0.63) / 0.07**2 / 0.8
    expected = (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 * variance
    assert size(replace(RISK, correlation=0, dropout=0.2)).n == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_do_not_matter(unit):
    scenario = replace(SCORE, dropout=0.2, **GROUPS)
    assert size(replace(scenario, delta=3 * unit, sd=6 * unit)).n == size(scenario).n


@pytest.mark.parametrize("arms", [(4, 4), (4, 12)])
def test_few_clusters_have_welchs_degrees_of_freedom(arms):
    a, b, n = *arms, 12 * sum(arms)
    plan = power(replace(SCORE, compliers=1, allocation=b / a, **WHOLE), n)
    df = (a + b) ** 2 * (a - 1) * (b - 1) / (a**2 * (a - 1) + b**2 * (b - 1))
    variance = 36 * (1 - 0.5**2 + 11 * 0.05) / 12 * (1 / a + 1 / b)
    assert (plan.df, plan.std_error**2) == pytest.approx((df, variance))
    assert plan.power == pytest.approx(t_power(3 / np.sqrt(variance * (n - 3) / (n - 4)), df))


@pytest.mark.parametrize("lost", [0, 0.25])
@pytest.mark.parametrize("groups", [3, 6])
def test_groups_have_the_degrees_of_freedom_of_a_fit_at_the_expected_numbers(groups, lost):
    """Each group has 12, and a quarter of the treatment arm refuses."""
    n, row = 32 * groups, np.arange(32 * groups)
    data = pd.DataFrame({"z": row < n / 2, "x": row < 12 * groups}).astype(int)
    data["cluster"] = np.where(data["x"], row // 12, np.nan)
    data["y1"], data["y2"] = (-1.0) ** (row // 4), np.random.default_rng(0).normal(size=n)
    data.loc[row % 4 < 4 * lost, "y2"] = np.nan
    scenario = replace(SCORE, compliers=0.75, dropout=lost, **GROUPS)
    assert power(scenario, n).df == pytest.approx(fit(scenario, data).df_resid, rel=0.05)


@each_scenario
def test_a_huge_sample_has_the_planned_effects_and_errors(scenario):
    found = fit(scenario, scenario.sample(120_000, seed=1))
    for term, row in found.tidy().set_index("term").iterrows():
        plan = power(scenario, 120_000, term=term)
        assert abs(row["estimate"] - plan.limit) < 4 * plan.std_error
        assert row["std_error"] == pytest.approx(plan.std_error, rel=0.03)
        assert found.df_resid == pytest.approx(plan.df, rel=0.05)


@each_scenario
def test_a_replicate_is_its_users_fit(scenario):
    study = pyclnc.simulate(scenario, 240, 2, seed=1, method="2sls")
    for i in range(2):
        found = fit(scenario, study.sample(i))
        table = found.tidy().set_index("term")
        assert study.estimates.loc[i].to_dict() == pytest.approx(table["estimate"].to_dict())
        assert study.std_errors.loc[i].to_dict() == pytest.approx(table["std_error"].to_dict())
        assert study.df[i] == pytest.approx(found.df_resid)
    assert "needed" not in repr(study)


@pytest.mark.parametrize("term", ["difference", "itt_difference"])
def test_the_check_counts_the_fits_that_reject(term):
    plan = power(SCORE, 60, reps=30, seed=1, term=term)
    study = pyclnc.simulate(SCORE, 60, 30, seed=1, method="2sls", term=term)
    tables = [fit(SCORE, study.sample(i)).tidy().set_index("term") for i in range(30)]
    assert plan.simulated_power == np.mean([each.loc[term, "p_value"] < 0.05 for each in tables])
    assert study.truth.to_dict() == pytest.approx({"difference": 3, "itt_difference": 2.1})


@pytest.mark.parametrize("base", [RISK, SCORE], ids=["risk", "score"])
def test_trials_too_small_to_fit_are_counted(base):
    scenario = replace(base, dropout=0.6, allocation=5)
    with pytest.warns(pyclnc.ClncWarning):
        study = pyclnc.simulate(scenario, 10, 40, seed=1, method="2sls")
    failed = study.estimates.index[study.estimates["difference"].isna()]
    assert 0 < len(failed) == study.summary().loc["difference", "failed"] < 40
    for i in failed:
        with pytest.raises(pyclnc.ClncError):
            fit(scenario, study.sample(i))


@pytest.mark.parametrize("design", [{}, WHOLE, GROUPS], ids=["alone", "clusters", "groups"])
def test_the_curve_passes_through_the_plan(design):
    plan = pickle.loads(pickle.dumps(size(replace(SCORE, dropout=0.5, **design))))
    sizes, powers = plan.plot().lines[0].get_data()
    assert np.interp(plan.n, sizes, powers) == pytest.approx(plan.power)
    assert (np.diff(powers) > 0).all()


def test_the_paragraph_describes_this_analysis():
    text = power(replace(SCORE, compliers=1, dropout=0.2), 50).paragraph
    stated = ["two-stage least squares", "and adjusted for", "filled in", "HC2", "t on 37 degrees"]
    assert [each for each in stated if each not in text] == []
    text = power(replace(RISK, **WHOLE), 192, term="itt_difference").paragraph
    stated = ["as randomised (expected to be 7 points)", "CR2", "t on 14 degrees"]
    assert [each for each in stated if each not in text] == []
    assert "jackknife" not in text and "filled in" not in text


def test_a_plan_warns_of_few_degrees_of_freedom():
    with pytest.warns(pyclnc.ClncWarning, match="only 2.0 degrees of freedom"):
        power(replace(SCORE, **WHOLE), 48)
    assert power(replace(SCORE, **WHOLE), 72).notes == ()


def test_from_the_shell(capsys):
    assert main(["power", "--difference", "0.1", "--method", "2sls", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["term"]) == (size(RISK).n, "difference")
    assert main(["power", "--difference", "0.1", "--method", "2sls", "--term", "delta"]) == 1
    assert "does not estimate" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: size(RISK, term="delta"), "does not estimate term='delta'.*method='balanced'"),
        (lambda: pyclnc.power(RISK, 500, term="itt_difference"), "does not estimate.*'2sls'"),
        (lambda: power(replace(SCORE, dropout=0.8), 10), "too few are expected to be followed up"),
        (lambda: size(Scenario()), "no effect"),
        (lambda: pyclnc.simulate(RISK, 100, pseudo_weight=1, method="2sls"), "would be ignored"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        call()
