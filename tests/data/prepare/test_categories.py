"""Numbers that stand for categories: factors=, and clusters that several columns mark."""

import json

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.cli import main
from pyclnc.plans import running
from tests.helpers import FLAGS, assert_same, fit, quiet_fit, quietly, warned

OPTIONS = {"family": "continuous", "method": "balanced"}
PLAN = """format = 1
data = "trial.csv"
assigned = "z"
received = "x"
family = "continuous"
before = "y1"
{top}
[[outcomes]]
name = "Score"
after = "y2"
{own}
"""


@pytest.fixture
def data():
    """A synthetic trial of 60 clinics, which are numbered afresh in each arm."""
    random, n = np.random.default_rng(5), 600
    unit = np.arange(n) // 10
    z, site = unit % 2, random.choice([701, 704, 712, 1003], n)
    x = z * (random.random(n) < 0.7)
    y1 = random.normal(20, 3, n)
    y2 = y1 - 2 * x + 3 * (site == 704) + random.normal(size=60)[unit] + random.normal(size=n)
    return pd.DataFrame(
        {"y1": y1, "y2": y2, "z": z, "x": x, "site": site, "unit": unit, "clinic": unit // 2}
    ).assign(arm=np.where(z, "Course", "Usual"))


def plan(folder, data, top, own=""):
    data.to_csv(folder / "trial.csv", index=False)
    (folder / "plan.toml").write_text(PLAN.format(top=top, own=own))
    return folder / "plan.toml"


def from_shell(folder, capsys, data, *flags):
    data.to_csv(folder / "trial.csv", index=False)
    words = ["fit", str(folder / "trial.csv"), *FLAGS, "--family=continuous", "--method=balanced"]
    assert not main([*words, "--json", *flags])
    return json.loads(capsys.readouterr().out)["terms"]["delta"]


@pytest.mark.parametrize("name", ["site", "SITEID", "study_centre", "Clinic no", "REGION1N"])
def test_a_numbered_place_draws_a_warning(data, name):
    warned(data.assign(**{name: data["site"]}), "in factors=", adjust=[name], **OPTIONS)


@pytest.mark.parametrize("name", ["school_years", "clinic_visits", "n_sites", "schooling"])
def test_a_count_of_something_does_not(data, name):
    assert not fit(data.assign(**{name: data["site"] % 10}), adjust=[name], **OPTIONS).notes


@pytest.mark.parametrize("adjust", ["C(site)", "I(site > 704)", "region"])
def test_nor_does_a_place_without_a_slope(data, adjust):
    assert not fit(data.assign(region=data["site"] > 704), adjust=adjust, **OPTIONS).notes


@pytest.mark.parametrize("adjust", ["site", "site + I(clinic * 0.5)"])
@pytest.mark.parametrize("kind", [int, float, str])
def test_a_factor_is_its_indicators(data, adjust, kind):
    marks = {f"at{each}": data["site"] == each for each in (704, 712, 1003)}
    expected = fit(data.assign(**marks), adjust=adjust.replace("site", "+".join(marks)), **OPTIONS)
    found = fit(data.astype({"site": kind}), adjust=adjust, factors="site", **OPTIONS)
    assert_same(found, expected, 1e-7)


def test_a_factor_as_a_modifier_has_an_effect_at_each_level(data):
    found = quiet_fit(data, family="continuous", effect="site", factors=["site"])
    expected = quiet_fit(data, family="continuous", effect="C(site)")
    rows = pd.DataFrame({"site": [1003, 701]})
    np.testing.assert_allclose(found.effect(rows)["estimate"], expected.effect(rows)["estimate"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"adjust": "site", "factors": "stie"}, "not a covariate of this fit. Did you mean 'site'"),
        ({"factors": "y1"}, "not a covariate"),
        ({"adjust": "np.log(site)", "factors": "site"}, "as a number, but factors= names it"),
        ({"factors": [1]}, "factors= must be a column's name"),
        ({"cluster": []}, "cluster= names no column"),
        ({"cluster": "clinic", "randomised": "clusters"}, "list of columns, such as 'z', 'clinic'"),
    ],
)
def test_refusals(data, options, words):
    with pytest.raises(pyclnc.ClncError, match=words):
        fit(data, **OPTIONS, **options)


@pytest.mark.parametrize("cluster", [["arm", "clinic"], ("clinic", "z"), ["unit"]])
def test_several_columns_mark_one_cluster(data, cluster, tmp_path):
    found, expected = (
        fit(data, cluster=each, randomised="clusters", **OPTIONS) for each in (cluster, "unit")
    )
    assert_same(found, expected)
    assert_same(found.jackknife(), expected.jackknife())
    assert "['" not in f"{found.summary()}{found.jackknife().summary()}"
    assert "the clusters of" in found.report(tmp_path / "page.html").read_text()


def test_a_blank_in_either_column_is_no_group(data):
    data["group"] = (data["clinic"] % 8).where(data["x"] == 1)
    data["whole"] = data["site"] * 10 + data["group"]
    assert_same(*(quiet_fit(data, cluster=c, **OPTIONS) for c in (["site", "group"], "whole")))


def test_the_shell(data, tmp_path, capsys):
    flags = ["--adjust", "site", "--factors", "site", "--cluster", "arm", "clinic"]
    found = from_shell(tmp_path, capsys, data, *flags)
    expected = fit(data, adjust="C(site)", cluster="unit", **OPTIONS)
    assert found["estimate"] == pytest.approx(expected.params["delta"])
    assert found["std_error"] == pytest.approx(expected.bse["delta"])


def test_a_plan_gives_its_factors_to_the_outcomes_that_use_them(data, tmp_path):
    def rows(top, adjust):
        own = f'adjust = "{adjust}"\n[[outcomes]]\nname = "Unadjusted"\nafter = "y2"'
        return pyclnc.run(plan(tmp_path, data, top, own)).tidy()[["estimate", "std_error"]]

    found = rows('factors = ["site"]\ncluster = ["arm", "clinic"]', "site")
    np.testing.assert_allclose(found, rows('cluster = "unit"', "C(site)"))


@pytest.mark.parametrize("arm", ["arm", "z"])
def test_a_blind_run_keeps_such_clusters_whole(data, tmp_path, arm):
    path = plan(tmp_path, data, f'cluster = ["{arm}", "clinic"]\nrandomised = "clusters"')
    with quietly():
        (columns,) = (each.columns for each in running.gather(path, True, 1).extracts)
        assert "60 clusters" in pyclnc.run(path, blind=True, seed=1)["Score"].summary()
    assert "arm" not in columns or len(set(columns["arm"].values)) == 1
    arms = pd.Series(columns["z"].values).groupby(columns["clinic"].values).nunique()
    assert arms.tolist() == [1] * 60
