"""The jackknife's intervals in synthetic trials, against means and t that are worked out here."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyclnc
from tests.helpers import quietly

CLINICS = {"family": "continuous", "method": "balanced", "cluster": "clinic"}


def trial(clinic, z):
    """Half of those who are offered the treatment take it."""
    random, n = np.random.default_rng(1), len(clinic)
    x = z * (random.random(n) < 0.5)
    y2 = 40 + 20 * x + random.normal(0, 3, clinic.max() + 1)[clinic] + random.normal(0, 5, n)
    return pd.DataFrame({"clinic": clinic, "z": z, "x": x, "y2": y2})


def clinics(count):
    clinic = np.arange(count).repeat(15)
    return trial(clinic, clinic % 2)


def gap_and_variance(data, outcome):
    def gap(rows):
        return rows.groupby("z")[outcome].mean().diff().iloc[1]

    moves = np.array([gap(data[data["clinic"] != c]) - gap(data) for c in set(data["clinic"])])
    return gap(data), (moves**2).sum() * (1 - 1 / len(moves))


def test_the_itt_effect_beside_delta_has_its_own_jackknife(tmp_path):
    data = clinics(12)
    data["y1"] = np.resize(np.arange(15.0), len(data))  # alike in all clinics: nothing to balance
    gap, variance = gap_and_variance(data.assign(change=data["y2"] - data["y1"]), "change")
    with quietly():
        fit = pyclnc.fit(data, "y1", "y2", "z", "x", **CLINICS, randomised="clusters")
        page = fit.report(tmp_path / "page.html", primary="delta").read_text(encoding="utf-8")
    intervals = np.array(re.findall(r"(\d+\.\d+)\sto\s(\d+\.\d+)", page), float)
    expected = stats.t.interval(0.95, 10, gap, np.sqrt(variance))
    assert np.abs(intervals - expected).max(axis=1).min() <= 0.05  # a page gives three digits


def test_tests_across_subgroups_have_the_fewest_degrees_of_freedom():
    data = clinics(26)
    data["rural"] = 1 * (data["clinic"] < 6)
    gaps, variances = np.transpose(
        [gap_and_variance(own, "y2") for _, own in data.groupby("rural")]
    )
    with quietly():
        fits = pyclnc.fit_many(
            data, None, "y2", "z", "x", **CLINICS, by="rural", term="itt_difference"
        ).jackknife()
    assert fits.tidy()["df"].tolist() == [18, 4]
    expected = stats.t.interval(0.95, 4, gaps.mean(), np.sqrt(variances.sum()) / 2)
    assert fits.average()[["conf_low", "conf_high"]].to_numpy().ravel() == pytest.approx(expected)
    ratio = (gaps[0] - gaps[1]) ** 2 / variances.sum()
    assert fits.homogeneity["p_value"] == pytest.approx(stats.f.sf(ratio, 1, 4))


def share_kept(sizes):
    """Of the variance of independent effects of the clusters, once their subjects are centred."""
    sizes = np.array(sizes)
    centred_sums = np.diag(sizes) - np.outer(sizes, sizes) / sizes.sum()
    return (centred_sums**2).sum() / (sizes**2).sum() * len(sizes) / (len(sizes) - 1)


@pytest.mark.parametrize(("group", "kept", "adds"), [(5, 0.52, 14), (6, 0.431, 1)])
def test_a_group_dominates_its_stratum_if_centring_keeps_under_half(group, kept, adds):
    """A stratum adds its clusters less two to the degrees of freedom or, if dominated, one."""
    cells = [[1] * 20, [4] * 5, [1] * 10, [group, 1, 1, 1, 1, 1]]  # each arm of each site
    assert share_kept(cells[3]) == pytest.approx(kept, abs=0.001)
    sizes = np.concatenate(cells)
    cell = np.arange(4).repeat([sum(each) for each in cells])
    data = trial(np.arange(len(sizes)).repeat(sizes), cell % 2).assign(site=cell // 2)
    with quietly():
        fit = pyclnc.fit(
            data, None, "y2", "z", "x", **CLINICS, strata="site", randomised="subjects"
        )
        assert fit.jackknife().df == 23 + adds
