"""A standard error of 0 is not certainty. All trials are synthetic."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.report.page.style import Scale
from tests.helpers import COLUMNS, fit

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")

INFERENCE = ["std_error", "p_value", "conf_low", "conf_high"]
NOT_CERTAIN = "That is not certainty"
NONSENSE = re.compile(r"\b(inf|nan)\b|p = -|- to -\D|(CI|interval) (-;|no interval)|This favours")
WHOLE_LINE = [(-np.inf, np.inf)]


def trial(n=60):
    """A third of the treatment arm refuses."""
    row, random = np.arange(n), np.random.default_rng(0)
    y1, y2 = random.normal(20, 5, (2, n)).round(1)
    columns = {"y1": y1, "y2": y2, "z": row % 2, "x": row % 2 * (row % 6 != 1)}
    return pd.DataFrame(columns | {"g": row // 2 % 2, "clinic": row // 6})


def continuous(data, **options):
    return fit(data, family="continuous", **options)


def assert_no_inference(table):
    assert len(table) and table["estimate"].notna().all()
    assert table[table.columns.intersection(INFERENCE)].isna().all(axis=None)


def rows_of(table, term):
    return table[table["term"] == term]


def doubts(result):
    return " ".join(str(result.summary()).split()).count(NOT_CERTAIN)


def page(result, tmp_path):
    text = result.report(tmp_path / "r.html", better="lower").read_text(encoding="utf-8")
    return html.unescape(re.sub("<[^>]+>", " ", text))


@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced", "2sls"])
@pytest.mark.parametrize(("level", "unit"), [(0, 1), (1e6, 1), (0, 1e-9)])
def test_a_constant_change(method, level, unit):
    data = trial().assign(y1=lambda d: level + unit * d["y1"])
    data["y2"] = data["y1"] + unit * (2.7 + 1.1 * data["x"])
    found = continuous(data, method=method, cluster="clinic")
    assert found.effect()["estimate"].item() == pytest.approx(1.1 * unit, rel=1e-6)
    term = found.effect()["term"].item()
    results = [found, pyclnc.pool([found, found])]
    results += [] if method == "2sls" else [found.jackknife()]
    for result in (*results, found.bootstrap(20, seed=1)):
        assert_no_inference(rows_of(result.tidy(), term))
        assert doubts(result) == 1 and not NONSENSE.search(str(result.summary()))
    assert_no_inference(found.effect())
    assert found.robust_interval() == WHOLE_LINE
    departures = found.sensitivity()
    assert_no_inference(rows_of(departures.tidy(), term))
    assert rows_of(departures.tipping_points, term)["value"].isna().all()
    assert "has no interval, and so no tipping point" in departures.summary()


@pytest.mark.parametrize("method", ["two_step", "balanced", "2sls"])
def test_a_real_spread_is_kept_in_any_unit(method):
    data = trial()
    usual = continuous(data, method=method)
    small = continuous(data.assign(y1=1e-9 * data["y1"], y2=1e-9 * data["y2"]), method=method)
    np.testing.assert_allclose(small.bse, 1e-9 * usual.bse, rtol=1e-6)
    assert usual.bse.notna().all() and not doubts(small)


@pytest.mark.parametrize("method", ["two_step", "balanced", "2sls"])
def test_a_constant_outcome(method, tmp_path):
    found = continuous(trial().assign(y2=3.3), method=method)
    assert_no_inference(found.marginal())
    assert_no_inference(found.effect())
    assert doubts(found) == 1 and found.robust_interval(term="difference") == WHOLE_LINE
    text = page(found, tmp_path)
    assert "(no interval or p-value)" in text and not NONSENSE.search(text)


def test_methods_compared_on_a_constant_change():
    found = pyclnc.compare(
        trial().assign(y2=lambda d: d["y1"] + 2.7), **COLUMNS, family="continuous"
    )
    assert_no_inference(found)
    assert doubts(found) == 1


def test_a_lone_refuser_spoils_only_their_own_term():
    data = trial().assign(x=lambda d: d["z"] * (d.index != 1))
    found = continuous(data, method="kappa")
    assert found.bse.isna().tolist() == [True, False, False, False]
    assert any("The standard error of 'alpha1' would be 0" in note for note in found.notes)


def test_a_level_of_a_modifier_in_which_nothing_varies():
    data = trial().assign(y2=lambda d: d["y2"].where(d["g"] == 1, d["y1"] + 2))
    found = continuous(data, effect="g", method="kappa")
    with pytest.warns(pyclnc.ClncWarning, match=NOT_CERTAIN):
        table = found.effect(pd.DataFrame({"g": [0, 1]}))
    assert table["p_value"].isna().tolist() == [True, False]


def events(control, treated, refusers=0):
    """Of 50 controls, 40 who were treated and 10 who refused."""
    rows = [(0, 0, control, 50), (1, 1, treated, 40), (1, 0, refusers, 10)]
    rows = [(z, x, y, k if y else n - k) for z, x, k, n in rows for y in (0, 1)]
    return pd.DataFrame(rows, columns=["z", "x", "y2", "n"])


def test_one_arm_without_events():
    found = fit(events(0, 4), before=None, freq="n")
    means = found.marginal()
    assert_no_inference(means.loc[["control_arm", "untreated"]])
    assert means.loc["difference", INFERENCE].notna().all()
    assert doubts(found) == 1 and "end of its range" not in found.summary()
    assert "For the control arm and untreated compliers, the standard error" in found.summary()
    assert "does not vary" not in found.summary()


def test_a_robust_set_beside_a_mean_that_has_no_variance():
    """With no events in the untreated, it is near the interval of the treated's own risk."""
    data = pd.concat([events(0, 16), pd.DataFrame({"z": [0], "x": [0], "n": [5]})])
    (ends,) = fit(data, before=None, freq="n").robust_interval(term="difference")
    margin = 1.96 * np.sqrt(0.4 * 0.6 / 40)
    assert ends == pytest.approx((0.4 - margin, 0.4 + margin), abs=0.005)


def test_pooling_keeps_a_variance_that_only_one_imputation_lacks():
    fits = [fit(events(control, 10), before=None, freq="n") for control in (0, 5)]
    within, between = fits[1].marginal().loc["control_arm", "std_error"] ** 2 / 2, 0.1**2 / 2
    pooled = pyclnc.pool(fits).marginal().loc["control_arm", "std_error"]
    assert pooled == pytest.approx(np.sqrt(within + 1.5 * between))


def test_a_subgroup_without_events_is_in_no_test(tmp_path):
    data = pd.concat([events(0, 0).assign(g="a"), events(10, 30, 2).assign(g="b")])
    found = pyclnc.fit_many(data, **COLUMNS | {"before": None}, freq="n", by="g")
    assert_no_inference(found.tidy().iloc[:1])
    assert found.homogeneity is None and doubts(found) == 1
    assert found.tidy()["p_holm"].iloc[1] == found.tidy()["p_value"].iloc[1]
    assert "in each subgroup, gives" not in page(found, tmp_path)


def test_no_events_at_all(tmp_path):
    found = fit(events(0, 0), before=None, freq="n")
    assert not NONSENSE.search(f"{found.summary()} {page(found, tmp_path)}")


def test_two_visits_that_are_the_same_have_no_test(tmp_path):
    data, visits = trial().assign(y3=lambda d: d["y2"]), {"after": ["y2", "y3"]}
    text = page(pyclnc.fit_many(data, **COLUMNS | visits, family="continuous"), tmp_path)
    assert "A test that the effect is the same" not in text and "p = -" not in text


def test_a_narrow_interval_is_not_rounded_to_a_point():
    effect = pd.Series({"estimate": 1, "std_error": 0.05, "conf_low": 0.902, "conf_high": 1.098})
    assert Scale("difference", False, False, digits=0).cell(effect) == "1 (0.902 to 1.098)"


def test_an_odds_ratio_cannot_move_a_risk_of_0(tmp_path):
    text = page(fit(events(0, 4), before=None, freq="n"), tmp_path)
    assert "however large" not in text and "cannot move a risk of 0% or 100%" in text


def test_a_tipping_point_however_far():
    """Two refusers in 500 need a shift of many standard deviations, but one exists."""
    data = trial(1000).assign(x=lambda d: d["z"] * (d.index > 3))
    found = continuous(data.assign(y2=data["y1"] + data["y2"] + 9 * data["x"]), method="balanced")
    point = found.sensitivity().tipping_points.set_index("term").loc["difference"]
    assert point["value"] > 12 * 5 and "however large" not in point["sentence"]
    there = found.sensitivity(direct=point["value"]).tidy().set_index("term")
    assert there.loc["difference", "conf_low"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("lost", [0, 6])
def test_no_rows_for_a_direct_effect_when_everybody_complied(lost):
    data = trial().assign(x=lambda d: d["z"], y2=lambda d: d["y2"].mask(d.index < lost))
    found = continuous(data, method="balanced")

    def rows(**grid):
        lines = str(found.sensitivity(**grid).summary()).splitlines()
        return len([line for line in lines if line.count(" to ") == 2 and "  " in line.strip()])

    assert rows() == (10 if lost else 1) and "Direct is" not in found.sensitivity().summary()
    assert rows(direct=[0, 1]) == 3 and len(found.sensitivity(direct=[0, 1]).tidy()) == 4
