"""No figure of a dry run tells the arms apart. All of the trials are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

from pyclnc.plans.running import analyse, gather
from tests.plans.writing import quietly, run, write

SCORE = {"name": "Score", "family": "continuous", "before": "y1", "after": "y2"}
DESIGN = {"assigned": "z", "received": "x"}


def telling(n=900):
    """The treatment adds 30 sd. Sites differ in their shares and uptake, and arms in dropout."""
    random, site = np.random.default_rng(1), np.arange(n) % 3
    p = np.array([0.2, 0.5, 0.8])[site]
    z = 1 * (random.random(n) < p)
    x, y1 = z * (random.random(n) < 0.1 + p), random.normal(size=n)
    y2 = np.where(random.random(n) < 0.05 + 0.4 * z, np.nan, y1 + 30 * x + random.normal(size=n))
    return pd.DataFrame({"site": site, "p": p, "z": z, "x": x, "y1": y1, "y2": y2, "w": 1 + site})


def by_arm(fit):
    """The treatment arm's share of subjects with each fate, less the control arm's."""
    fates = pd.DataFrame(json.loads(fit.to_json())["subjects"]).drop(columns="received")
    fates = fates.groupby("assigned").sum()
    return fates.div(fates.sum(axis=1), axis=0).diff().iloc[1]


def figures(plan, seed=None):
    """The plan's estimates, and the plain contrasts that a report sets beside them."""
    inputs = gather(plan, seed is not None, seed)
    results = analyse(inputs)
    rows = pd.DataFrame({name: own.values for name, own in inputs.extracts[0].columns.items()})
    contrasts = {
        "intention to treat": rows.groupby("z"),
        "as treated": rows.groupby("x"),
        "per protocol": rows[rows["x"] == rows["z"]].groupby("z"),
    }
    gaps = {name: groups["y2"].mean().diff().iloc[1] for name, groups in contrasts.items()}
    return {**results.tidy()["estimate"], **gaps, **by_arm(results["Unstratified"])}


def test_every_figure_of_fifty_runs_averages_no_effect(tmp_path):
    data = telling()
    data["site"] = data["site"].mask(data["y2"].isna() & (data.index % 2 == 0))
    stratified = SCORE | {"strata": ["site"], "subgroups": ["site"]}
    plan = write(tmp_path, data, DESIGN, stratified, SCORE | {"name": "Unstratified"})
    true = quietly(figures, plan)
    assert true["intention to treat"] > 15 and true["lacked_outcome"] > 0.3
    runs = pd.DataFrame(quietly(figures, plan, seed) for seed in range(50))
    assert (runs.mean().abs() <= 4 * runs.sem()).all(), runs.agg(["mean", "sem"]).T


@pytest.mark.parametrize(
    ("key", "column"), [("strata", "site"), ("p_assigned", "p"), ("weights", "w"), ("cluster", "g")]
)
def test_blanks_that_follow_from_leaving_fall_on_both_arms_alike(tmp_path, key, column):
    data = telling()
    data["g"] = 2 * (data.index % 40) + data["z"]
    # One who stayed lacks it too, so that all who lack it are dropped.
    blank = data["y2"].isna() | (data.index == data["y2"].first_valid_index())
    data[column] = data[column].mask(blank)
    top = DESIGN | {key: column, "randomised": "subjects" if key == "cluster" else None}
    true, blind = (
        run(tmp_path, data, top, SCORE, **how) for how in ({}, {"blind": True, "seed": 1})
    )
    assert by_arm(true["Score"])["dropped"] > 0.3
    assert abs(by_arm(blind["Score"])["dropped"]) < 0.12  # 4 sd
    assert blind["Score"].nobs == true["Score"].nobs


def test_blank_strata_stay_in_an_outcome_that_only_adjusts_for_them(tmp_path):
    data = telling()
    data["site"] = data["site"].mask(data["y2"].isna())
    outcomes = SCORE | {"strata": ["site"]}, SCORE | {"name": "Adjusted", "adjust": ["site"]}
    extract = gather(write(tmp_path, data, DESIGN, *outcomes), True, 1).extracts[1]
    np.testing.assert_array_equal(*(extract.columns[name].missing() for name in ("site", "y2")))


def test_the_count_of_lost_groups_is_hidden_where_only_one_arm_has_any(tmp_path):
    data = telling()
    data["g"] = pd.Series(data.index % 40).where((data["z"] == 1) & data["y2"].notna())
    (extract,) = gather(write(tmp_path, data, DESIGN | {"cluster": "g"}, SCORE), True, 1).extracts
    np.testing.assert_array_equal(extract.columns["g"].missing(), extract.columns["z"].values == 0)


@pytest.mark.parametrize("control_size", [20, 30])  # with 30, those who stay look like clusters
def test_dropouts_who_lost_their_cluster_do_not_keep_their_arm(tmp_path, control_size):
    clinic = np.arange(20).repeat([control_size, 20] * 10)
    random, z, n = np.random.default_rng(1), clinic % 2, len(clinic)
    data = pd.DataFrame({"clinic": clinic, "z": z, "x": z * (random.random(n) < 0.7)})
    data = data.assign(y1=random.normal(size=n), y2=random.normal(size=n))
    left = (z == 0) & (data.groupby("clinic").cumcount() < 10)  # 100, all of them controls
    data.loc[left, ["clinic", "y2"]] = np.nan
    top = DESIGN | {"cluster": "clinic"}
    results = run(tmp_path, data, top, SCORE | {"jackknife": False}, blind=True, seed=1)
    subjects = pd.DataFrame(json.loads(results["Score"].to_json())["subjects"])
    lost = subjects.groupby("assigned")["lacked_outcome"].sum()
    assert lost.sum() == 100 and abs(lost[0] - 50) <= 20  # 4 sd of a coin's tosses
