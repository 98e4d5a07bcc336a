"""A family that is nothing but its record: costs, whose mean a treatment multiplies."""

import json
import math

import numpy as np
import pytest

import pyclnc
from pyclnc.estimators.model.families import FAMILIES, Family
from tests.helpers import COLUMNS, quiet_fit
from validation.synthetic import rich_trial

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
COSTS = Family(
    name="costs",
    reads="number",
    changes=lambda y: (y.after, y.before),
    bounds=(0, math.inf),
    contrasts=("ratio",),
    effect="cost ratio",
    scale="log cost",
    mean="mean cost",
    difference="difference in mean costs",
    rise="cost after",
    fall="cost before",
    described="Conditioning on the sum of a subject's two costs removes their own level.",
)


@pytest.fixture
def costs(monkeypatch):
    """A synthetic trial that lacks some outcomes at both occasions."""
    monkeypatch.setitem(FAMILIES, "costs", COSTS)
    return rich_trial(800, seed=2, two_sided=True, counts=True).assign(site=lambda d: d.index % 15)


def test_its_effect_and_its_means_are_the_closed_forms(costs):
    costs[["y1", "y2"]] *= np.random.default_rng(1).gamma(4, 0.25, (len(costs), 2))
    result = quiet_fit(costs, family="costs", method="kappa", p_assigned=0.5)
    sign, x = 2 * costs["z"] - 1, costs["x"]
    both, followed = costs[["y1", "y2"]].notna().all(axis=1), costs["y2"].notna()
    rises = [
        (weight * costs["y2"])[both].sum() / (weight * costs["y1"])[both].sum()
        for weight in (x * sign, (x - 1) * sign)
    ]
    means = [(w * costs["y2"]).sum() / w[followed].sum() for w in (x * sign, (x - 1) * sign)]
    assert result.params["delta"] == pytest.approx(np.log(rises[0] / rises[1]))
    found = result.marginal()["estimate"]
    assert [found["treated"], found["untreated"]] == pytest.approx(means)
    assert found["ratio"] == pytest.approx(means[0] / means[1])


ANALYSES = {
    "terms": lambda fit: fit.tidy(),
    "marginal": lambda fit: fit.marginal(),
    "bootstrap": lambda fit: fit.bootstrap(30, seed=1).tidy(),
    "jackknife": lambda fit: fit.jackknife().marginal(),
    "diagnostics": lambda fit: fit.diagnostics().complier_totals,
    "pool": lambda fit: pyclnc.pool([fit, fit]).marginal(),
}


@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced", "itt"])
def test_whole_costs_are_analysed_as_counts_are(costs, method):
    ours, counts = (
        quiet_fit(costs, family=family, method=method, cluster="site")
        for family in ("costs", "count")
    )
    for analysis in ANALYSES.values():
        found, expected = (analysis(each).select_dtypes("number") for each in (ours, counts))
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)
    if method != "itt":
        np.testing.assert_allclose(ours.robust_interval(), counts.robust_interval())


def test_it_is_reported_in_its_own_words(costs, tmp_path):
    result = quiet_fit(costs, family="costs", method="balanced")
    assert "Cost ratio" in result.summary()
    assert json.loads(result.to_json())["family"] == "costs"
    assert "lacks a scale" in result.report(tmp_path / "costs.html").read_text()
    fits = pyclnc.fit_many(costs.assign(g=costs["v"] > 0), **COLUMNS, family="costs", by="g")
    assert "cost ratio" in fits.summary()


def test_what_its_record_does_not_declare_is_refused(costs):
    with pytest.raises(pyclnc.ClncError, match="family 'costs' lacks"):
        quiet_fit(costs, family="costs").sensitivity(direct=0.1)
    with pytest.raises(pyclnc.ClncError, match="family 'costs' lacks a way to fill in"):
        quiet_fit(costs, family="costs", method="balanced", dropout="at_random")
    with pytest.raises(pyclnc.ClncError, match="it needs family='count'"):
        quiet_fit(costs, family="costs", times=[1, 2])
    with pytest.raises(pyclnc.ClncError, match="must be from 0 to inf"):
        quiet_fit(costs.assign(y2=costs["y2"] - 1), family="costs")
