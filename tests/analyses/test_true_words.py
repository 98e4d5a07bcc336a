"""Warnings and headings that must fit the data and the method in hand."""

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.cli import main
from tests.plans.writing import quietly, run

ROLES = ("y1", "y2", "z", "x")
SCORE = {"family": "continuous"}


@pytest.fixture
def trial():
    random, ids = np.random.default_rng(0), np.arange(120)
    scores = {name: random.integers(6, 27, 120).astype(float) for name in ("y1", "y2")}
    return pd.DataFrame({"id": ids, "z": ids % 2, "x": (ids % 2) * (ids % 8 != 1), **scores})


def said(function, *arguments, **options):
    return " ".join(quietly(function, *arguments, **options).notes)


def test_a_constant_follow_up_is_not_called_a_constant_change(trial):
    text = said(pyclnc.fit, trial.assign(y2=5.1), *ROLES, method="balanced", **SCORE)
    assert "The follow-up does not vary" in text and "The change does not" not in text


def test_a_constant_visit_has_a_spread_of_zero(trial):
    text = said(pyclnc.fit_many, trial.assign(k=0.7), "y1", ["y2", "k"], "z", "x", **SCORE)
    assert "standard deviations are from 0 to" in text


def test_two_stages_do_not_speak_of_delta(trial):
    fit = quietly(pyclnc.fit, trial.assign(y2=trial.y2 - trial.y1), *ROLES, method="2sls", **SCORE)
    assert "change from baseline" in " ".join(fit.notes) and "delta" not in " ".join(fit.notes)
    with pytest.raises(pyclnc.ClncError, match="one effect for all compliers"):
        fit.plot("effect")


def test_two_stages_report_a_constant_outcome_without_a_baseline(trial, tmp_path):
    fit = quietly(pyclnc.fit, trial.assign(y2=5.1), None, *ROLES[1:], method="2sls", **SCORE)
    assert "does not vary" in quietly(fit.report, tmp_path / "r.html").read_text(encoding="utf-8")


def test_an_arm_below_no_risk_is_not_blamed_on_compliers(trial):
    # Only the treated have events, more often with a high baseline, which the controls have more.
    data = trial.assign(y1=(trial.id % 10 < 5) * 1)
    fit = quietly(pyclnc.fit, data.assign(y2=data.y1 * data.z), *ROLES, method="2sls")
    with pytest.warns(pyclnc.ClncWarning) as heard:
        assert fit.marginal().loc["control_arm", "estimate"] < 0
    (note,) = (str(w.message) for w in heard if "mean of the control arm" in str(w.message))
    assert "linear adjustment" in note and "Compliers" not in note


def test_the_shell_heads_a_t_statistic_t(trial, tmp_path, capsys):
    trial.assign(g=trial.id // 4).to_csv(tmp_path / "t.csv", index=False)
    flags = "--before y1 --after y2 --assigned z --received x --family continuous --method 2sls"
    main(["fit", str(tmp_path / "t.csv"), *flags.split(), "--cluster", "g", "--marginal"])
    text = capsys.readouterr().out
    assert " error t p " in " ".join(text.split("Marginal effects")[1].split())
    assert "are crossed" not in text


def test_the_population_names_only_what_chooses_people(trial, tmp_path):
    people = trial.assign(sex=np.where(trial.id < 90, "F", "M"))
    long = people.melt(["id", "z", "x", "sex"], var_name="visit").assign(ANL01FL="Y")
    long = pd.concat([long.assign(PARAMCD=code) for code in ("PHQ", "GAD")])
    top = {"subject": "id", "visit": "visit", "assigned": "z", "received": "x"}
    top["where"] = {"PARAMCD": "PHQ", "ANL01FL": "Y", "sex": "F"}
    outcome = {"name": "Y", "outcome": "value", "before": "y1", "after": "y2", **SCORE}
    page = quietly(run(tmp_path, long, top, outcome).report, tmp_path / "r.html")
    assert "only of those with \u2018sex\u2019 = \u2018F\u2019." in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("codes", [[-1, -2, -3], [-2]])
def test_small_negative_codes_below_a_scale(trial, codes):
    trial.loc[: len(codes) - 1, "y2"] = codes
    assert "run from 6 to 26" in said(pyclnc.fit, trial, *ROLES, **SCORE)
    trial.loc[5, "y2"] = 1
    assert "far from" not in said(pyclnc.fit, trial, *ROLES, **SCORE)


@pytest.mark.parametrize(("word", "is_death"), [("Fatal", True), ("Non-fatal", False)])
def test_fatal_is_a_death(trial, word, is_death):
    data = trial.assign(y2=trial.y2.astype(object).mask(trial.id < 4, word))
    assert ("who died" in said(pyclnc.fit, data, *ROLES, na_values=[word], **SCORE)) == is_death


def test_screening_comes_before_a_numbered_week(trial):
    data, names = (
        trial.rename(columns={"y1": "Week 12", "y2": "Screening"}),
        ["Week 12", "Screening"],
    )
    assert "other order" in said(pyclnc.fit, data, *names, "z", "x", **SCORE)
    assert "other order" not in said(pyclnc.fit, data, *names[::-1], "z", "x", **SCORE)
