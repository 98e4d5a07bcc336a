import io
import pickle
import sys
import time
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream

import pyclnc
from pyclnc import Scenario
from pyclnc.estimators.engine.parallel import run_batches
from tests.helpers import fit, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore:.*replicates have no estimate")
PAPER = Scenario.paper(0.75, 2, 1, -1, missing=True)


@pytest.mark.parametrize(
    "method", ["two_step", "kappa", "balanced", "itt", "as_treated", "per_protocol"]
)
@pytest.mark.parametrize(
    ("scenario", "n"),
    [(PAPER, 200), (Scenario(compliers=0.9, always_takers=0.05, delta=1, dropout=0.2), 30)],
    ids=["paper", "types come and go"],
)
def test_a_batched_replicate_equals_the_ordinary_fit(scenario, n, method):
    study = pyclnc.simulate(scenario, n, reps=60, seed=1, method=method)
    options = {"method": method}
    if scenario is PAPER and method in ("two_step", "kappa", "balanced"):
        covariate = {"two_step": {"compliance": "v"}, "balanced": {"adjust": "v"}}
        options |= {"p_assigned": "p", **covariate.get(method, {})}
    assert study.sample(0).equals(scenario.sample(n, seed=1))
    assert study.estimates["delta"].count() > 30
    for i in range(60):
        estimates = study.estimates.loc[i].dropna()
        if estimates.empty:
            with pytest.raises(pyclnc.ClncError):
                fit(study.sample(i), **options)
            continue
        result, terms = quiet_fit(study.sample(i), **options), estimates.index
        np.testing.assert_allclose(estimates, result.params[terms], atol=1e-9, rtol=0)
        np.testing.assert_allclose(study.std_errors.loc[i, terms], result.bse[terms], atol=1e-9)


def test_results_depend_on_neither_workers_nor_batches(monkeypatch):
    expected = pyclnc.simulate(PAPER, 500, reps=300, seed=1)
    parallel = pyclnc.simulate(PAPER, 500.0, reps=300.0, seed=1.0, n_jobs=2.0)
    assert parallel.estimates.equals(expected.estimates)
    for cells in (1, 3500):
        monkeypatch.setattr("pyclnc.estimators.engine.replicates.BATCH_CELLS", cells)
        found = pyclnc.simulate(PAPER, 500, reps=300, seed=1)
        np.testing.assert_allclose(found.estimates, expected.estimates, atol=1e-12)
        np.testing.assert_allclose(found.std_errors, expected.std_errors, atol=1e-12)


@pytest.mark.slow
def test_a_dask_cluster_is_a_back_end():
    result = fit(pyclnc.datasets.bse(), freq="n")
    works = (
        lambda: pyclnc.simulate(PAPER, 500, 300, seed=1),
        lambda: result.bootstrap(900, seed=1),
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        for work in works:
            with get_task_stream(client) as tasks, joblib.parallel_config(backend="dask"):
                found = work()
            assert tasks.data
            pd.testing.assert_frame_equal(found.estimates, work().estimates)


@pytest.mark.parametrize("terminal", [False, True])
def test_the_progress_bar_needs_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    run_batches(lambda _: time.sleep(0.6) or np.zeros((1, 1)), 2, 1, None, "label")
    assert ("label" in stream.getvalue()) == terminal


def test_a_sample_has_the_margins_that_were_asked_for():
    asked = {"prevalence": 0.2, "correlation": 0.5, "compliers": 0.55, "always_takers": 0.15}
    data = Scenario(**asked, allocation=3, dropout=0.1).sample(10**6, seed=1)
    uptake = data.groupby("z")["x"].mean()
    found = [data["y1"].mean(), data["y1"].corr(data["y2"]), uptake[1] - uptake[0], uptake[0]]
    found += [data["z"].mean(), data["y2"].isna().mean()]
    assert found == pytest.approx([*asked.values(), 0.75, 0.1], abs=0.004)


def test_a_huge_sample_reaches_the_limit_and_the_planned_error():
    scenario = Scenario(compliers=0.5, always_takers=0.2, delta=0.6, beta=1, gamma=-1, dropout=0.2)
    data, limits = scenario.sample(10**6, seed=1), scenario.limits()
    assert limits["kappa"] == pytest.approx(0.6, abs=1e-9)
    for method in ("two_step", "kappa", "itt"):
        delta = quiet_fit(data, method=method).effect().iloc[0]
        limit = limits["two_step_null" if method == "two_step" else method]
        assert abs(delta["estimate"] - limit) < 4 * delta["std_error"]
    planned = pyclnc.power(scenario, 10**6, method="kappa").std_error
    assert planned == pytest.approx(quiet_fit(data, method="kappa").bse["delta"], rel=0.02)
    with pytest.warns(pyclnc.ClncWarning, match="reflects that bias"):
        pyclnc.power(scenario, 10**6)


def test_the_sample_size_in_a_case_with_a_closed_form():
    """Everybody complies and is alike, so delta compares two log ratios of counts."""
    scenario = Scenario(prevalence=0.5, correlation=0, compliers=1, delta=np.log(3))
    variance = 2 * (1 / 0.25 + 1 / 0.25) + 2 * (1 / 0.375 + 1 / 0.125)
    expected = (1.959964 + 1.281552) ** 2 * variance / np.log(3) ** 2
    assert pyclnc.sample_size(scenario, 0.9).n == np.ceil(expected)


def test_the_truth_without_never_takers():
    """alpha1 then holds the compliers' whole change, and kappa's estimates tend to the truth."""
    scenario = Scenario(compliers=0.8, always_takers=0.2, alpha1=0.3, beta=0.5, gamma=-1, delta=1)
    study = pyclnc.simulate(scenario, 20_000, reps=20, seed=1, method="kappa")
    expected = {"alpha1": 0.8, "alpha2": 1.8, "gamma": -1, "delta": 1}
    assert study.truth.to_dict() == pytest.approx(expected)
    assert (study.summary().eval("abs(bias) / bias_mcse") < 4).all()


def test_integers_describe_a_scenario_as_floats_do():
    whole, real = Scenario(delta=1, alpha1=0, beta=0), Scenario(delta=1.0)
    assert whole.sample(50, seed=1).equals(real.sample(50, seed=1))
    assert pyclnc.sample_size(whole).n == pyclnc.sample_size(real).n


def test_replacing_in_the_papers_scenario():
    assert replace(PAPER) == PAPER
    assert replace(PAPER, rho=0, missing=False) == Scenario.paper(0, 2, 1, -1)
    assert (
        replace(PAPER, delta=1) == replace(PAPER, alpha2=2) == Scenario.paper(0.75, 2, 2, -1, True)
    )
    assert replace(PAPER, beta=0) == Scenario.paper(0.75, 2, 2, 0, True)
    assert replace(pickle.loads(pickle.dumps(PAPER)), rho=0.75) == PAPER
    with pytest.raises(pyclnc.ClncError, match="design fixes compliers"):
        replace(PAPER, compliers=0.8)


def test_a_plan_keeps_the_warning_of_its_simulation():
    with pytest.warns(pyclnc.ClncWarning) as caught:
        plan = pyclnc.power(Scenario(delta=1), 150, method="kappa", reps=200, seed=1)
    assert plan.notes == tuple(str(each.message) for each in caught)
    assert "replicates have no estimate" in plan.summary()


def test_the_summary_of_a_study():
    study = pyclnc.simulate(PAPER, 500, reps=200, seed=1, method="kappa")
    kept = study.estimates["delta"].notna()
    estimates, errors = study.estimates["delta"][kept], study.std_errors["delta"][kept]
    row = study.summary().loc["delta"]
    assert row["failed"] == 200 - kept.sum() > 0
    assert row["bias"] == pytest.approx(np.mean(estimates))
    assert row["coverage"] == pytest.approx(np.mean(abs(estimates / errors) < 1.959964))
    assert row["bias_mcse"] == pytest.approx(estimates.sem())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scenario(compliers=0.8, always_takers=0.3), "more than 1"),
        (lambda: Scenario(prevalence=30), "prevalence="),
        (lambda: Scenario(gamma=1), "ignored"),
        (lambda: Scenario.paper(rho=1), "rho="),
        (lambda: pyclnc.simulate(PAPER, 99.5), "whole number"),
        (lambda: pyclnc.simulate(PAPER, 100, n_jobs=0), "n_jobs="),
        (lambda: pyclnc.sample_size(Scenario()), "no effect"),
        (lambda: pyclnc.power(PAPER, 100, seed=1), "needs reps="),
        (lambda: pyclnc.power(100, PAPER), "must be a Scenario"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        call()


def test_a_plan_warns_where_kappas_totals_are_too_noisy_for_the_formula():
    with pytest.warns(pyclnc.ClncWarning) as caught:
        scenario = pyclnc.Scenario(delta=2, compliers=0.25)
        plan = pyclnc.sample_size(scenario, method="kappa", reps=500, seed=1)
    assert "often be near 0 or below" in str(caught[0].message)
    assert plan.simulated_power < plan.power - 3 * plan.simulated_mcse
    assert not pyclnc.sample_size(pyclnc.Scenario(delta=1, compliers=0.25), method="kappa").notes
