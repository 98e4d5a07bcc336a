from math import log, sqrt

import numpy as np
import pandas as pd
import pytest

import pyclnc
from tests.helpers import COLUMNS, assert_same, counts, fit, quiet_fit


@pytest.mark.parametrize(
    ("outcome", "terms", "methods"),
    [
        (
            "practice",
            [(-0.3365, 0.5855), (2.2407, 0.4704), (2.7791, 1.2147), (-0.2019, 0.8924)],
            [(-0.2019, 0.8924), (0.4042, 0.8880), (0.2701, 0.4503), (1.3652, 0.5405)],
        ),
        (
            "quality",
            [(0, 0.7071), (3.6109, 1.0134), (0.8803, 1.4063), (2.7306, 1.3006)],
            [(2.7306, 1.3006), (3.0062, 1.1073), (1.6186, 0.5704), (3.2055, 1.0537)],
        ),
    ],
)
def test_the_bse_trial(outcome, terms, methods):
    data, shown = pyclnc.datasets.bse(outcome), ["estimate", "std_error"]
    np.testing.assert_allclose(fit(data, freq="n").tidy()[shown], terms, atol=5e-5)
    comparison = pyclnc.compare(data, **COLUMNS, freq="n")
    assert list(comparison.index) == ["two_step", "kappa", "itt", "as_treated"]
    np.testing.assert_allclose(comparison[shown], methods, atol=5e-5)


def test_estimates_are_logs_of_ratios_of_counts():
    table = counts((60, 40, 100), (10, 20, 50), (45, 15, 60))
    result = fit(table, freq="n")
    beta = (log(60 / 40) - log(10 / 20)) / 0.6
    assert list(result.params) == pytest.approx([log(0.5), log(3), beta, log(6) - beta])
    assert result.bse["alpha2"] == pytest.approx(sqrt(1 / 45 + 1 / 15))
    assert result.compliance.params["Intercept"] == pytest.approx(log(120 / 80))
    assert result.compliance.nobs == 200
    kappa = fit(table, freq="n", method="kappa")
    assert kappa.params["delta"] == pytest.approx(log(3) - log(50 / 20))


@pytest.mark.parametrize("method", ["two_step", "kappa"])
def test_refusal_in_the_control_arm_alone_mirrors_the_paper(method, trial):
    mirrored = trial.assign(z=1 - trial["z"], x=1 - trial["x"])
    options = {"method": method, "compliance": "v" if method == "two_step" else None}
    found, expected = quiet_fit(mirrored, **options), quiet_fit(trial, **options)
    assert list(found.params.index) == ["alpha1", "alpha2", "gamma", "delta"]
    assert found.params["delta"] == pytest.approx(-expected.params["delta"])
    assert found.bse["delta"] == pytest.approx(expected.bse["delta"])


def test_counts_give_a_rate_ratio_that_allows_for_time():
    data = pd.DataFrame(
        {"y1": [4, 6, 0, 5, 3, 2], "y2": [9, 3, 0, 2, 1, 2], "z": [0, 0, 0, 1, 1, 1], "t": 2}
    )
    result = fit(data.assign(x=data["z"]), family="count", times=("t", 4), method="itt")
    assert list(result.params) == pytest.approx([log(12 / 10 / 2), log(5 / 10) - log(12 / 10)])
    assert "Rate ratio" in result.summary()


@pytest.mark.parametrize("method", ["two_step", "kappa"])
def test_pieces_and_warm_starts_change_nothing(method, trial, monkeypatch):
    """Sorted rows leave some pieces with no pairs, one arm or nobody treated."""
    data = trial.sort_values(["z", "x", "y1", "y2"])
    options = {"method": method, "effect": "v", "assignment": "v", "weights": "w"}
    options["compliance"] = "v + site" if method == "two_step" else None
    for cluster in (None, "cluster"):
        monkeypatch.undo()
        expected = quiet_fit(data, cluster=cluster, **options)
        monkeypatch.setattr("pyclnc.estimators.engine.rows.PIECE_LENGTH", 37)
        for rows in (data, trial):
            found = quiet_fit(rows, cluster=cluster, **options)
            assert_same(found, expected)
            assert str(found.summary()) == str(expected.summary())


@pytest.mark.parametrize(
    "options",
    [
        {"adjust": "v", "weights": "w"},
        {"adjust": "v", "cluster": "cluster", "dropout": "at_random"},
        {"strata": "site", "effect": "v"},
        {"adjust": "unrelated"},
    ],
)
@pytest.mark.filterwarnings("ignore:The bootstrap ignores")
def test_the_shortcuts_of_a_large_trial_change_nothing(options, trial, monkeypatch):
    """Only in the last case are the arms so alike that least squares gives the start."""
    data = trial.assign(unrelated=np.cos(np.arange(len(trial))))
    if options == {"adjust": "unrelated"}:
        data = pd.concat([data.assign(z=0, x=0), data.assign(z=1), data[:40]])

    def results():
        found = quiet_fit(data, method="balanced", **options)
        return found, found.marginal(), found.bootstrap(6, seed=1).estimates

    expected = results()
    monkeypatch.setattr("pyclnc.estimators.engine.rows.PIECE_LENGTH", len(data) // 9)
    monkeypatch.setattr("pyclnc.estimators.engine.arrays._LONG", 1)
    monkeypatch.setattr("pyclnc.estimators.model.totals._LONG_PIECE", 1)
    found = results()
    assert_same(found[0], expected[0])
    for ours, theirs in zip(found[1:], expected[1:], strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-8)


def test_kappa_without_a_finite_root_points_to_the_robust_set():
    for worsened in (10, 14):  # the implied total is 0, then negative
        table = counts((60, 10, 130), (10, worsened, 70 - worsened), (45, 15, 60))
        with pytest.raises(pyclnc.ClncError, match=r"does not exist.*robust_interval"):
            fit(table, freq="n", method="kappa")
        assert quiet_fit(table, freq="n").robust_interval()[0][0] == -np.inf
        with pytest.warns(pyclnc.ClncWarning, match="kappa: The kappa estimate does not exist"):
            comparison = pyclnc.compare(table, **COLUMNS, freq="n")
        assert comparison["estimate"].isna().tolist() == [False, True, False, False]


def test_kappa_refuses_a_root_that_is_a_minimum():
    with pytest.raises(pyclnc.ClncError, match="does not exist"):
        fit(counts((10, 10, 180), (30, 20, 30), (45, 15, 60)), freq="n", method="kappa")
