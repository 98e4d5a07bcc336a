import subprocess
import sys
from math import inf, log, sqrt

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.estimators.engine.parallel import generator
from pyclnc.estimators.engine.replicates import resample
from tests.helpers import counts, expand, fit, quiet_fit
from validation.synthetic import rich_trial


def test_the_robust_set_is_the_same_from_either_method(trial):
    options = {"assignment": "v", "weights": "w", "cluster": "cluster"}
    expected = fit(trial, method="kappa", **options).robust_interval()
    assert fit(trial, compliance="site", **options).robust_interval() == expected
    for refused in ({"effect": "v"}, {"method": "itt"}):
        with pytest.raises(pyclnc.ClncError, match="robust_interval"):
            fit(trial, **refused).robust_interval()


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_in_a_huge_trial_the_robust_set_is_kappas_interval(alpha):
    table = pyclnc.datasets.new_haven()
    result = fit(table.assign(n=table["n"] * 10**6), freq="n", method="kappa")
    expected = result.conf_int(alpha).loc[["delta"]]
    np.testing.assert_allclose(result.robust_interval(alpha), expected, atol=1e-6)


def test_unbounded_and_split_sets():
    few = quiet_fit(counts((20, 20, 60), (19, 19, 59), (1, 1, 1)), freq="n").robust_interval()
    assert few == [(-inf, inf)]
    assert str(few).startswith("every value")
    # Neither untreated total differs from 0, but their difference does.
    table = counts((68, 34, 598), (50, 50, 200), (100, 100, 200))
    split = quiet_fit(table, freq="n")
    (left, low), (high, right) = split.robust_interval()
    assert (left, right) == (-inf, inf) and low < 0 < high
    assert str(split.robust_interval()) == (
        f"{low:.4f} or less; or {high:.4f} or more (unbounded, in 2 pieces)"
    )


def test_the_bootstrap_agrees_with_the_sandwich():
    data = rich_trial(12_000, seed=2)
    result = fit(data, compliance="v", effect="v", assignment="v", weights="w", cluster="cluster")
    bootstrap = result.bootstrap(400, seed=1)
    assert bootstrap.failed == 0
    # The Monte Carlo error of a standard deviation is 1 / sqrt(2 reps).
    np.testing.assert_allclose(bootstrap.bse, result.bse, rtol=4 / sqrt(800))
    expected = np.quantile(bootstrap.estimates, [0.05, 0.95], axis=0).T
    np.testing.assert_allclose(bootstrap.conf_int(0.1), expected)


def test_the_bootstrap_resamples_whole_clusters(trial):
    copies = pd.concat([trial.assign(id=trial.index)] * 4)
    apart = fit(copies.drop(columns="id"))
    ratio = fit(copies, cluster="id").bootstrap(400, 1).bse / apart.bootstrap(400, 1).bse
    np.testing.assert_allclose(ratio, 2, rtol=4 / sqrt(400))


@pytest.mark.parametrize(
    "options",
    [
        {"compliance": "v", "effect": "v"},
        {"method": "kappa"},
        {"method": "balanced", "adjust": "site"},
    ],
)
def test_a_replicate_is_the_fit_of_its_resample(options):
    data = rich_trial(3000, seed=3, two_sided=True)
    options = {"assignment": "v", "weights": "w", **options}
    result = quiet_fit(data, **options)
    analysis = result._fitted
    batch = resample(analysis.data.trial, [generator(1, i) for i in range(4)])
    found = analysis.refit.fit(batch, std_errors=False)[0]
    found = found @ analysis.to_user.T
    expected = [quiet_fit(data.assign(n=n), freq="n", **options).params for n in batch.freq]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_bootstrap_depends_on_the_seed_alone():
    table = pyclnc.datasets.bse()
    expected = fit(table, freq="n").bootstrap(1200, seed=1.0).estimates
    assert fit(table, freq="n").bootstrap(1200, seed=1, n_jobs=2).estimates.equals(expected)
    assert fit(expand(table)[::-1]).bootstrap(1200, seed=1).estimates.equals(expected)
    assert not fit(table, freq="n").bootstrap(1200, seed=2).estimates.equals(expected)


def test_failed_replicates_are_counted():
    with pytest.warns(pyclnc.ClncWarning, match="replicates have no estimate"):
        bootstrap = fit(pyclnc.datasets.bse(), freq="n", method="kappa").bootstrap(500, seed=1)
    assert 0 < bootstrap.failed == bootstrap.estimates["delta"].isna().sum()
    assert bootstrap.estimates["delta"].abs().max() < 15


def test_diagnostics_against_hand_computed_figures(trial):
    table = counts((60, 40, 100), (10, 20, 50), (45, 15, 60))
    found = fit(table, freq="n").diagnostics()
    assert found.complier_share.tolist()[:2] == pytest.approx([0.6, sqrt(0.24 / 200)])
    assert found.effective_pairs.tolist() == pytest.approx([60, 70**2 / 130])
    assert found.complier_totals["estimate"].tolist() == pytest.approx([90, 30, 100, 40])
    two_step, kappa = log(6) - log(3) / 0.6, log(3 / 2.5)
    assert found.method_difference["estimate"] == pytest.approx(two_step - kappa)
    assert found.omitted_covariates is None

    baseline = fit(trial, effect="age").diagnostics().baseline
    expected = trial[trial["z"] == 1].groupby("x")[["y1", "age"]].mean()
    np.testing.assert_allclose(baseline[["never_taker", "complier"]], expected.T)


@pytest.mark.slow
def test_workers_of_any_kind_give_the_same_replicates():
    code = """
import joblib, multiprocessing, pyclnc
fit = pyclnc.fit(pyclnc.datasets.new_haven(), "y1", "y2", "z", "x", freq="n")
def draw():
    return fit.bootstrap(1200, seed=1, n_jobs=2).estimates
first = draw()
child = multiprocessing.get_context("fork").Process(target=lambda: print(draw().equals(first)))
child.start()
child.join(60)
child.kill()
with joblib.parallel_config("multiprocessing"):
    print(draw().equals(first))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True"] * 2
