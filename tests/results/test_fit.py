import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyclnc
from tests.helpers import COLUMNS, fit, quiet_fit


def test_the_accessors(trial):
    result = fit(trial, effect="v")
    terms = ["alpha1", "alpha1:v", "alpha2", "alpha2:v", "beta", "beta:v", "delta"]
    assert list(result.params.index) == list(result.cov_params().columns) == terms
    np.testing.assert_allclose(result.pvalues, 2 * norm.sf(abs(result.params / result.bse)))
    limits = np.transpose(norm.interval(0.9, result.params, result.bse))
    np.testing.assert_allclose(result.conf_int(alpha=0.1), limits)
    ratios = result.tidy(exponentiate=True)
    np.testing.assert_allclose(ratios[["conf_low", "conf_high"]], np.exp(result.conf_int()))
    assert list(ratios) == list(result.effect()) == list(pyclnc.compare(trial, **COLUMNS))
    with pytest.raises(pyclnc.ClncError, match="alpha="):
        result.conf_int(95)
    for call in (lambda: result.tidy(0.1), lambda: result.effect(None, 0.1)):
        with pytest.raises(pyclnc.ClncError, match="exponentiate= must be True or False"):
            call()


def test_a_fit_is_frozen_and_can_be_pickled(trial):
    result = fit(trial, effect="center(v)")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.nobs = 1
    params = result.params
    params["delta"] = 99
    assert result.params["delta"] != 99
    assert str(pickle.loads(pickle.dumps(result)).summary()) == str(result.summary())


def test_effect_at_new_rows(trial):
    result = fit(trial, effect="v", differential="1")
    contrast = np.array([-1, -2, 1, 2, -1, 0])
    row = result.effect(pd.DataFrame({"v": [2]}, index=["a"])).loc["a"]
    assert row["estimate"] == pytest.approx(contrast @ result.params)
    assert row["std_error"] ** 2 == pytest.approx(contrast @ result.cov_params() @ contrast)
    assert result.effect(pd.Series({"v": 2})).loc[0, "estimate"] == row["estimate"]
    treated = result.effect(trial[trial["x"] == 1])
    assert treated["estimate"].mean() == pytest.approx(result.params["delta"])
    assert len(fit(trial).effect(trial[:3])) == len(fit(trial, method="itt").effect(trial[:3])) == 3


@pytest.mark.parametrize(
    "effect",
    [
        "site + age",
        "0 + site",
        "center(age) + C(site, contr.sum)",
        "bs(age, df=4)",
        "poly(age, 2)",
        "C(age > 45)",
        "C(np.digitize(age, [40, 50]))",
        "pd.cut(age, [0, 40, 50, 120])",
        "pd.qcut(age, 2, labels=False)",
        "I(age - age.mean())",
    ],
)
def test_one_row_alone_gets_its_in_sample_value(trial, effect):
    result = fit(trial, effect=effect)
    whole = result.effect(trial)
    pd.testing.assert_frame_equal(result.effect(trial[7:8]), whole[7:8])
    assert whole["estimate"][trial["x"] == 1].mean() == pytest.approx(result.params["delta"])


@pytest.mark.parametrize(
    ("effect", "at", "message"),
    [
        ("site", {"site": "wets"}, "never saw. Did you mean 'west'"),
        ("C(site)", {"site": "south"}, "never saw"),
        ("C(band)", {"band": 5}, "never saw"),
        ("age", {"age": [None]}, "missing"),
        ("age", {"age": [np.inf]}, "infinite"),
        ("age", {"aeg": [1]}, "no column 'age'"),
        ("C(pd.qcut(age, 3))", {"age": 44.5}, "changes with the rows"),
        ("I(age.rank())", {"age": 44.5}, "changes with the rows"),
        ("I(age.cumsum())", {"age": 44}, "changes with the rows"),
    ],
)
def test_new_rows_that_have_no_value(trial, effect, at, message):
    result = fit(trial.assign(band=trial.index % 3), effect=effect)
    with pytest.raises(pyclnc.ClncError, match=message):
        result.effect(at)


def test_every_row_is_accounted_for(trial):
    data = trial.assign(z=trial["z"].mask(trial.index < 4), v=trial["v"].mask(trial.index < 20))
    groups = json.loads(quiet_fit(data, compliance="v").to_json())["subjects"]
    table = pd.DataFrame(groups).set_index(["assigned", "received"])
    assert table.sum().sum() == len(data)
    assert table["dropped"].sum() == 20
    kept = trial[20:].query("z == 1 and x == 0")
    change = kept["y2"] - kept["y1"]
    expected = [(change == 1).sum(), (change == -1).sum(), (change == 0).sum(), change.isna().sum()]
    assert table.loc[1, 0].tolist()[:4] == expected


def test_names_stay_text_in_every_rendering(trial):
    name = r"<b>&a_1|$\x"
    summary = fit(trial.rename(columns={"v": name}), effect=[name]).summary()
    assert name in summary
    assert r"&lt;b&gt;&amp;a_1|$\x" in summary.to_html() and "<b>" not in summary.to_html()
    assert fit(trial)._repr_html_() == fit(trial).summary()._repr_html_()
    assert r"\<b\>\&a_1\|\$\\x" in summary.to_markdown()
    assert r"\textless{}b\textgreater{}\&a\_1\textbar{}\$\textbackslash{}x" in summary.to_latex()


def test_the_comparison_renders_and_stays_a_frame():
    comparison = pyclnc.compare(pyclnc.datasets.bse(), **COLUMNS, freq="n")
    assert "| as treated | 1.3652 | 0.5405 | 0.0115 | 3.92 |" in comparison.to_markdown()
    assert r"two-step & $-$0.2019 & 0.8924" in comparison.to_latex()
    assert ">odds ratio</th>" in comparison.to_html()
    assert "conf_low" in comparison.to_html(index=False)
    assert type(comparison[["estimate"]]) is pd.DataFrame


def assert_contains(found, stored):
    if isinstance(stored, dict):
        for key in stored.keys() - {"version", "notes"}:
            assert_contains(found[key], stored[key])
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_contains(*pair)
    else:
        assert found == pytest.approx(stored)


def test_the_json_report_still_holds_all_of_format_1():
    """The file stands for what users have stored. Never regenerate it."""
    stored = json.loads((Path(__file__).parent / "report-format-1.json").read_text())
    assert_contains(json.loads(fit(pyclnc.datasets.bse(), freq="n").to_json()), stored)
