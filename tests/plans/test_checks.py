"""The whole plan is checked before any fit."""

import inspect
from dataclasses import fields

import pytest

import pyclnc
from pyclnc.cli.arguments import READING
from pyclnc.data.tables.long_table import Layout
from pyclnc.plans import keys, running
from tests.plans.writing import PHQ, TOP, WORK, write

LONG = pyclnc.datasets.low_mood()


@pytest.fixture(autouse=True)
def nothing_is_fitted(monkeypatch):
    monkeypatch.setattr(running, "fit_outcome", lambda *_, **__: pytest.fail("it was fitted"))


def refusal(plan, **options):
    with pytest.raises(pyclnc.ClncError) as caught:
        pyclnc.run(plan, **options)
    return str(caught.value)


def test_every_option_of_a_fit_and_of_its_file_is_a_key_with_a_type():
    options = {*inspect.signature(pyclnc.fit).parameters, *READING}
    assert options | {each.name for each in fields(Layout)} == {*keys.OF_FIT, *keys.OF_DATA}
    assert set(keys.faults_in(dict.fromkeys(keys.SHARED, object()), keys.SHARED)) == {*keys.SHARED}


@pytest.mark.parametrize(
    ("top", "own", "words"),
    [
        ({"format": None}, {}, "must start with the line format = 2"),
        ({"format": True}, {}, "must start with the line format = 2"),
        ({"format": 3, "novel": 1}, {}, "has format 3, and needs a newer version"),
        ({"stratta": "site"}, {}, "no key 'stratta'. Did you mean 'strata'?"),
        ({}, {"subgroup": "sex"}, "In 'In work': There is no key 'subgroup'. Did you mean 'subgr"),
        ({}, {"title": "x"}, "title= belongs at the top"),
        ({"threshold": "4"}, {}, "threshold= must be one number, not '4'"),
        ({"threshold": [1, 4]}, {}, "List the others in thresholds="),
        ({"where": "site == 'A'"}, {}, "where= must be a table"),
        ({"jackknife": "yes"}, {}, "jackknife= must be true or false"),
        ({}, {"name": "PHQ-9"}, "Two outcomes are named 'PHQ-9'"),
        ({}, {"name": None}, "Outcome 2 needs a name="),
        ({"assigned": None}, {}, "In 'PHQ-9', 'In work': The key assigned= is missing"),
        ({}, {"primary_visit": "month6"}, "primary_visit='month6' is not in after="),
        ({}, {"after": ["month3", "month3"]}, "after= names 'month3' twice"),
        ({}, {"better": "high"}, "Did you mean 'higher'?"),
        ({}, {"family": "binery"}, "Did you mean 'binary'?"),
        ({}, {"primary": "delta", "before": None}, "primary='delta' needs a baseline"),
        ({}, {"threshold": False, "thresholds": [1, 2]}, "thresholds= needs threshold="),
        ({}, {"thresholds": [0]}, "above 0"),
        ({}, {"arms": ["Course"]}, "arms= must name the control, and then"),
        ({}, {"jackknife": True}, "it needs cluster="),
        ({}, {"order": ["a", "b"]}, "order= would be ignored"),
        ({"order": ["a", "b"]}, {}, "order= applies to no outcome"),
        ({"times": [1, 2]}, {}, "times= applies to no outcome"),
        ({"jackknife": True}, {}, "jackknife= applies to no outcome"),
        ({"dropout": "at_random"}, {"method": "kappa"}, "would ignore dropout="),
        ({"dropout": "at_random"}, {"effect": "age"}, "needs a fit without modifiers"),
        ({"levels": {"phq": 1}}, {}, "levels= names 'phq', which is not a 0/1 column of any"),
        ({"na_values": {"workin": [9]}}, {}, "na_values= names 'workin'"),
        ({}, {"na_values": {"phq": [9]}}, "na_values= names 'phq'"),
        ({"labels": {"aeg": "Age"}}, {}, "labels= names 'aeg'"),
        ({}, {"data": "other.csv"}, "other.csv': No such file"),
        ({}, {"sheet": "one"}, "sheet= would be ignored for a text file"),
        ({}, {"outcome": "wroking"}, "Did you mean 'working'?"),
        ({}, {"after": "month9"}, "no column 'month9'"),
        ({}, {"adjust": "poly(agee, 2)"}, "agee"),
        ({}, {"adjust": "age +"}, "adjust="),
        ({}, {"adjust": "nonsense(age)"}, "nonsense"),
        ({}, {"adjust": "poly(age, 'x')"}, "adjust="),
        ({}, {"adjust": ["ARM"]}, "cannot be a covariate"),
        ({}, {"subgroups": ["gender"]}, "no column 'gender'"),
        ({}, {"subgroups": ["id"]}, "subgroups= needs 2 to 100 subgroups"),
        ({}, {"subgroups": ["sessions"]}, "must be known at baseline"),
        ({}, {"arms": ["Usual care", "Corse"]}, "Did you mean 'Course'?"),
        ({}, {"outcome": "phq"}, "must be 0/1"),
        ({}, {"cluster": "site", "randomised": "clusters"}, "has subjects in both arms"),
        ({"visit": None}, {"outcome": None}, "needs subject=, visit= and outcome="),
    ],
)
def test_a_fault_is_named(tmp_path, top, own, words):
    assert words in refusal(write(tmp_path, LONG, TOP | top, PHQ, WORK | own))


def test_faults_are_reported_together(tmp_path):
    plan = write(tmp_path, LONG, TOP | {"format": None}, PHQ | {"bettr": 1}, WORK | {"after": {}})
    assert refusal(plan).splitlines() == [
        "The plan has 3 faults.",
        "- The plan must start with the line format = 2.",
        "- In 'PHQ-9': There is no key 'bettr'. Did you mean 'better'?",
        "- In 'In work': The key after= is missing.",
    ]
    plan = write(tmp_path, LONG, TOP | {"adjust": ["agee"]}, PHQ | {"before": "start"}, WORK)
    assert refusal(plan).startswith("The plan has 2 faults.\n- In 'PHQ-9': There is no column 'st")
    assert "In 'PHQ-9', 'In work': There is no column 'agee'" in refusal(plan)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"format = 1\ndata = ", "not valid TOML. Invalid value"),
        (b"\xff\xfef\0o", "Save it as UTF-8"),
        (b"\xef\xbb\xbfformat = 1\n[outcomes]\nname = 'Y'", "each below a line [[outcomes]]"),
    ],
)
def test_a_file_that_is_no_plan(tmp_path, content, words):
    (tmp_path / "plan.toml").write_bytes(content)
    assert words in refusal(tmp_path / "plan.toml")


def test_the_arguments(tmp_path):
    plan = write(tmp_path, LONG, TOP, WORK)
    assert "No such file" in refusal(tmp_path / "none.toml")
    assert "must be a file's path" in refusal({"format": 1})
    assert "seed= would be ignored without blind=" in refusal(plan, seed=1)
    assert "whole number" in refusal(plan, blind=True, seed=0.5)
    assert "True or False" in refusal(plan, blind="no")
