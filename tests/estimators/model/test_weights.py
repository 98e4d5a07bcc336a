"""Every kind of weight reaches the figure that it belongs in."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.helpers import expand, fit, quiet_fit
from validation.synthetic import rich_trial


def _log_odds_ratio(data, weight):
    """Of improving against worsening, between the arms."""
    totals = pd.Series(weight).groupby([data["z"], data["y2"] - data["y1"]]).sum()
    return np.log(totals[1, 1] / totals[1, -1]) - np.log(totals[0, 1] / totals[0, -1])


@pytest.mark.parametrize("method", ["itt", "per_protocol"])
@pytest.mark.parametrize("option", ["p_assigned", "assignment"])
def test_contrasts_of_the_arms_are_weighted_by_the_chance_of_the_arm(method, option):
    data = rich_trial(1500, 1, two_sided=True)
    model = sm.GLM(
        data["z"], sm.add_constant(data["v"]), sm.families.Binomial(), var_weights=data.w
    )
    p, column = (data["p"], "p") if option == "p_assigned" else (model.fit().fittedvalues, "v")
    weight = data["w"] / np.where(data["z"], p, 1 - p)
    if method == "per_protocol":
        weight *= data["x"] == data["z"]
    found = fit(data, method=method, weights="w", **{option: column})
    assert found.params["delta"] == pytest.approx(_log_odds_ratio(data, weight), abs=1e-8)


@pytest.mark.parametrize("method", ["itt", "per_protocol"])
def test_the_standard_error_allows_for_an_estimated_chance(trial, method):
    """The variance is the sum of squares of the estimate's slopes along each subject's count."""
    keys = ["y1", "y2", "z", "x", "high"]
    table = trial.assign(high=trial["v"] > 0).value_counts(keys, dropna=False).reset_index(name="n")
    included = (table["x"] == table["z"]) | (method == "itt")

    def estimate(n):
        in_arm = n.groupby([table["high"], table["z"]]).transform("sum")
        chance = in_arm / n.groupby(table["high"]).transform("sum")
        return _log_odds_ratio(table, included * n / chance)

    n, steps = table["n"], 1e-4 * np.eye(len(table))
    slopes = np.array([estimate(n + step) - estimate(n - step) for step in steps]) / 2e-4
    found = fit(table, method=method, assignment="high", freq="n")
    assert found.bse["delta"] == pytest.approx(np.sqrt(n @ slopes**2), rel=1e-6)


def test_a_rate_has_only_the_events_whose_time_is_known():
    data = rich_trial(600, 1, counts=True)
    data.loc[:100, "t2"] = np.nan
    data.loc[:50, "y1"] = np.nan  # so some follow-ups without a time have no pair to lose
    totals = data.dropna(subset=["y2", "t2"]).groupby("z")[["y2", "t2"]].sum()
    means = quiet_fit(data, family="count", times=["t1", "t2"], method="itt").marginal()
    np.testing.assert_allclose(
        means["estimate"][["control_arm", "treatment_arm"]], totals["y2"] / totals["t2"]
    )


def test_a_clusters_size_counts_its_frequencies():
    """Every cluster has four rows, but those of the treatment arm hold more subjects."""
    random = np.random.default_rng(1)
    cluster = np.arange(60).repeat(4)
    z = cluster % 2
    table = pd.DataFrame({"y1": [0, 0, 1, 1] * 60, "y2": [0, 1, 0, 1] * 60, "z": z, "x": z})
    table = table.assign(cluster=cluster, site=cluster // 30)
    table["n"] = random.integers(1, 4, 240) * (1 + z * (2 + 3 * table["site"]))
    subjects = expand(table)
    share = subjects.groupby("site")["z"].transform("mean")
    options = {"method": "itt", "strata": "site", "cluster": "cluster"}
    found = quiet_fit(table, freq="n", **options)
    weight = 1 / np.where(subjects["z"], share, 1 - share)
    assert found.params["delta"] == pytest.approx(_log_odds_ratio(subjects, weight))
    assert found.notes == quiet_fit(subjects, **options).notes


def test_the_count_of_cluster_level_columns_uses_frequencies():
    """Six covariates are constant within 80 clusters, so all their variance lies between them."""
    random = np.random.default_rng(1)
    names = list("abcdef")
    clusters = pd.DataFrame(random.normal(size=(80, 6)), columns=names)
    clusters = clusters.assign(cluster=np.arange(80), z=np.arange(80) % 2, x=lambda d: d["z"])
    table = clusters.merge(pd.DataFrame({"y1": [0, 0, 1, 1], "y2": [0, 1, 0, 1]}), how="cross")
    table["n"] = random.integers(2, 9, len(table))
    found = quiet_fit(table, method="kappa", assignment=names, cluster="cluster", freq="n")
    assert any("about 6 cluster-level columns for 80" in note for note in found.notes)


def test_arms_are_compared_with_their_chance_by_the_clusters_sizes():
    """21 of 40 equal clusters is no surprise, though it is 8,400 of 16,000 subjects."""
    clusters = pd.DataFrame({"cluster": np.arange(40), "z": np.arange(40) < 21})
    table = clusters.merge(pd.DataFrame({"y1": [0, 0, 1, 1], "y2": [0, 1, 0, 1]}), how="cross")
    table = table.assign(x=table["z"], n=100)
    options = {"method": "kappa", "p_assigned": 0.5}
    alone = quiet_fit(table, freq="n", **options)
    assert any("p_assigned" in note for note in alone.notes)
    clustered = quiet_fit(table, freq="n", cluster="cluster", **options)
    assert not any("p_assigned" in note for note in clustered.notes)


def test_dropouts_are_smoothed_by_half_of_their_own_arms_weight():
    """That is half a subject in every cell, though the arms' weights differ."""
    cells = {(0, 0): (9, 3, 6), (1, 0): (1, 0, 2), (1, 1): (1, 3, 1)}  # no, yes, lost
    rows = [
        (y1, y2, z, x, n)
        for (z, x), sizes in cells.items()
        for y1 in (0, 1)
        for y2, n in zip((0, 1, np.nan), sizes, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"])
    table.loc[table["z"] == 0, "n"] *= 2  # 72 controls to 16 others

    def events(no, yes, lost):
        return yes + lost * (yes + 0.5) / (no + yes + 1)

    # The balanced weights make the arms equally large: 36 and 8 subjects at each baseline.
    treated = events(1, 3, 1) / 5
    untreated = (events(18, 6, 12) / 36 - events(1, 0, 2) / 8) / (5 / 8)
    found = quiet_fit(table, method="balanced", freq="n").sensitivity(dropout_control=0).tidy()
    assert found.set_index("term")["estimate"]["difference"] == pytest.approx(treated - untreated)
