"""No figure of a dry run tells the arms apart. All of the trials are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.plans.writing import run

SCORE = {"name": "Score", "family": "continuous", "before": "y1", "after": "y2"}


@pytest.mark.parametrize("control_size", [20, 30])  # with 30, those who stay look like clusters
def test_dropouts_who_lost_their_cluster_do_not_keep_their_arm(tmp_path, control_size):
    clinic = np.arange(20).repeat([control_size, 20] * 10)
    random, z, n = np.random.default_rng(1), clinic % 2, len(clinic)
    data = pd.DataFrame({"clinic": clinic, "z": z, "x": z * (random.random(n) < 0.7)})
    data = data.assign(y1=random.normal(size=n), y2=random.normal(size=n))
    left = (z == 0) & (data.groupby("clinic").cumcount() < 10)  # 100, all of them controls
    data.loc[left, ["clinic", "y2"]] = np.nan
    top = {"assigned": "z", "received": "x", "cluster": "clinic"}
    results = run(tmp_path, data, top, SCORE | {"jackknife": False}, blind=True, seed=1)
    subjects = pd.DataFrame(json.loads(results["Score"].to_json())["subjects"])
    lost = subjects.groupby("assigned")["lacked_outcome"].sum()
    assert lost.sum() == 100 and abs(lost[0] - 50) <= 20  # 4 sd of a coin's tosses
