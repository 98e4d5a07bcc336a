"""Warnings that few donors stand for many dropouts, or that the strata predict dropout."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pyclnc.analyses.fitting import strata_dropout
from tests.helpers import quiet_fit

OPTIONS = {"family": "continuous", "method": "balanced", "dropout": "at_random"}


def trial(seed=0, n=400, sites=8):
    """A quarter of the treatment arm refuses."""
    random, row = np.random.default_rng(seed), np.arange(n)
    y1, z = random.normal(size=n), row % 2
    columns = {"y1": y1, "y2": y1 + random.normal(size=n), "z": z, "x": z * (row % 8 != 1)}
    return pd.DataFrame(columns | {"site": row * sites // n, "chance": random.random(n)})


def offers(data, **options):
    return [note for note in quiet_fit(data, **OPTIONS | options).notes if "method='2sls'" in note]


def leaving(data, rows):
    return data.assign(y2=data["y2"].mask(rows))


@pytest.mark.parametrize("arm", [0, 1])
def test_over_four_dropouts_for_each_refuser_seen(arm):
    data = trial()
    if not arm:
        data[["z", "x"]] = 1 - data[["z", "x"]]
    rank = (data["z"] != data["x"]).cumsum() * (data["z"] != data["x"])  # 1 to 50
    assert not offers(leaving(data, rank > 10))
    (note,) = offers(leaving(data, rank > 9))
    assert f"'z' = {arm}, 'x' = {1 - arm} has 41 dropouts, but only 9 subjects" in note
    assert not offers(leaving(data, rank > 9), dropout="by_type")
    (note,) = offers(leaving(data, rank > 0))
    assert "Nobody in the group" in note


def test_over_four_dropouts_for_each_seen_without_a_baseline():
    data = trial()
    rank = (data["z"] == 0).cumsum() * (data["z"] == 0)
    data["y1"] = data["y1"].mask(rank.between(1, 30))
    assert not offers(leaving(data, rank.between(7, 30)))
    (note,) = offers(leaving(data, rank.between(6, 30)))
    assert "control arm, those who lack 'y1' have 25 dropouts, but only 5 subjects" in note
    assert not offers(leaving(data, rank.between(6, 30)), before=None)


def test_strata_that_predict_dropout_and_are_not_regressors():
    data = trial()
    data = leaving(data, data["chance"] < np.where(data["site"] < 3, 0.5, 0.1))
    (note,) = offers(data, strata="site")
    assert "Dropout differs between the strata of 'site'" in note
    assert not offers(data, strata="site", adjust="site", factors="site")
    assert not offers(data, strata="site", dropout="by_type")


def test_strata_that_predict_it_only_through_the_baseline():
    data = trial(n=4000)
    data["y1"] = (data["site"] + data["y1"].clip(-2, 2) + 2) / 11
    assert not offers(leaving(data, data["chance"] < 0.8 * data["y1"]), strata="site")


@pytest.mark.parametrize(
    ("sites", "lost", "size"), [(200, 0.02, 1), (200, 0.3, 1), (5, 0.2, 1), (5, 0.3, 10)]
)
def test_the_test_of_the_strata_keeps_its_level(sites, lost, size):
    """In pairs with rare dropout, and where whole clusters leave. At 1%, 300 trials give 3."""
    data = trial(sites=sites).assign(clinic=lambda d: d.index // (2 * size) * 2 + d["z"])
    options = {"strata": "site", "cluster": "clinic" if size > 1 else None}
    found, random, alarms = (
        quiet_fit(data, **OPTIONS, **options)._fitted.data,
        np.random.default_rng(0),
        0,
    )
    for _ in range(300):
        left = (random.random(len(data)) < lost)[data["clinic"]]
        own = replace(found.trial, after=np.where(left, np.nan, found.trial.after))
        alarms += strata_dropout.p_value(own, found.stratum) < 0.01
    assert alarms <= 9
