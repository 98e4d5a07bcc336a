"""The flow and the summaries say truly who was randomised, selected, set aside and lost."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.report import plots
from tests.helpers import quietly

PLAN = """format = 1
data = "trial.csv"
assigned = "arm"
received = "x"
arms = ["Usual care", "Course"]
family = "continuous"
[[outcomes]]
name = "Score"
before = "y0"
"""


@pytest.fixture
def data():
    """A synthetic trial with 120 in each arm, half of them at each site."""
    random, n = np.random.default_rng(2), 240
    z = np.arange(n) % 2
    x = z * (random.random(n) < 0.7)
    y0 = random.integers(10, 25, n)
    scores = {name: y0 - 2.0 * x + random.integers(-3, 4, n) for name in ("y1", "y2")}
    arm, site = np.where(z, "Course", "Usual care"), np.repeat(["A", "B"], 120)
    return pd.DataFrame({"id": range(n), "arm": arm, "x": x, "site": site, "y0": y0, **scores})


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "svg", lambda *given: "")

    def text(result, **options):
        written = result.report(tmp_path / "r.html", **options).read_text(encoding="utf-8")
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", written)).split())

    return text


@pytest.fixture
def run(tmp_path):
    def results(data, keys):
        data.to_csv(tmp_path / "trial.csv", index=False)
        (tmp_path / "plan.toml").write_text(PLAN + keys)
        with quietly():
            return pyclnc.run(tmp_path / "plan.toml")

    return results


def long(data):
    return data.melt(["id", "arm", "x", "site"], var_name="visit", value_name="score")


LONG = 'subject = "id"\nvisit = "visit"\noutcome = "score"\n'


@pytest.mark.parametrize("label", ["Screen Failure", "SCRNFAIL", "Not randomized"])
def test_those_without_an_arm_are_not_called_randomised(data, run, page, label):
    extra = pd.DataFrame({"arm": [label] * 40 + [None] * 3 + ["Online"] * 7, "site": "A"})
    results = run(pd.concat([data, extra]), 'after = "y2"')
    text = page(results)
    assert (
        f"In the data: 290 Not randomised ({label}): 40 No arm recorded: 3 Randomised: 247 "
        "In another arm (Online): 7"
    ) in text
    assert "set aside: \u2018Online\u2019 (7 participants)." in text.partition("In the data")[0]
    for summary in (results.summary(), results["Score"].summary()):
        assert (
            "Other arms are set aside: 'Online' (7 subjects). Those who were not randomised are "
            f"set aside: '{label}' (40 subjects)."
        ) in " ".join(str(summary).split())


@pytest.mark.parametrize("form", ["wide", "counts", "long", "listed"])
def test_those_whom_where_leaves_out_are_counted(data, run, page, form, tmp_path):
    data[["id", "arm", "site"]].to_csv(tmp_path / "people.csv", index=False)
    table, keys, each = {
        "wide": (data, "", 120),
        "counts": (data.assign(n=3), 'freq = "n"\n', 360),
        "long": (long(data), LONG, 120),
        "listed": (long(data), LONG + 'subjects = "people.csv"\n', 120),
    }[form]
    text = page(run(table, keys + 'after = "y2"\nwhere = { site = "A" }'))
    wanted = "those with \u2018site\u2019 = \u2018A\u2019"
    assert f"The analysis is only of {wanted}." in text
    assert (
        f"In the data: {2 * each} Not selected, as the analysis is of {wanted}: {each} "
        f"Randomised and selected: {each}"
    ) in text


def test_a_choice_of_records_restricts_nobody(data, run, page):
    table = pd.concat([long(data).assign(item=item) for item in ("PHQ", "GAD")])
    text = page(run(table, LONG + 'after = "y2"\nwhere = { item = "PHQ" }'))
    assert "Randomised: 240" in text and "only of those" not in text


def test_a_missed_visit_is_no_loss_if_the_subject_came_back(data, run, page):
    data.loc[:29, "y1"] = data.loc[20:49, "y2"] = np.nan
    first = "Lost to follow-up: 5 Missed this visit, but seen later: 10"
    assert page(run(data, 'after = ["y1", "y2"]\nprimary_visit = "y1"')).count(first) == 2
    last = page(run(data, 'after = ["y1", "y2"]'))
    assert last.count("Lost to follow-up: 15") == 2 and "seen later" not in last

    def several(before):
        options = {"arms": ["Usual care", "Course"], "family": "continuous", "method": "balanced"}
        fits = pyclnc.fit_many(data, before, ["y1", "y2"], "arm", "x", **options)
        return page(fits, primary_visit="y1")

    assert several("y0").count(first) == 2
    assert "seen later" not in several(None)  # these may be two outcomes
