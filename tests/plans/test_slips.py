"""Slips in a plan's text, and plans that once gave a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest

import pyclnc
from tests.helpers import two_stage
from tests.plans.writing import run, write

ROLES = {"assigned": "z", "received": "x"}
LONG = ROLES | {"subject": "id", "visit": "at", "outcome": "y"}
PLAN = """format = 1
data = "data.csv"
assigned = "z"
received = "x"
[[outcomes]]
name = "{name}"
after = "a"
"""


@pytest.fixture
def data():
    """Synthetic, with nothing missing."""
    random = np.random.default_rng(1)
    z = np.arange(400) % 2
    x = z * (random.random(400) < 0.7)
    a, b = (random.random((2, 400)) < 0.3 + 0.3 * x).astype(int)
    return pd.DataFrame({"id": range(400), "z": z, "x": x, "a": a, "b": b})


def effect(data, outcome):
    return two_stage(data.assign(y=outcome), "y", "x", "z")[0]


def estimates(results):
    return pytest.approx(results.tidy()["estimate"].tolist())


@pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-16", "Qualité"),
        ("utf-16-le", "Qualité"),
        ("cp1252", "Qualité"),
        ("cp1251", "Качество жизни через год после лечения"),
    ],
)
def test_a_plan_in_another_encoding(data, tmp_path, encoding, name):
    plan = write(tmp_path, data, {})
    plan.write_bytes(PLAN.format(name=name).replace("\n", "\r\n").encode(encoding))
    results = pyclnc.run(plan)
    assert list(results.tidy()["outcome"]) == [name]
    assert [effect(data, data["a"])] == estimates(results)
    assert any(encoding in note for note in results.notes) == encoding.startswith("cp")


@pytest.mark.parametrize(
    ("right", "typed", "message"),
    [
        ('"a"', "\u201ca\u201d", "line 7 .* curly quotes"),
        ('"a"', '"a\u201d', "line 7 .* curly quotes"),
        ('"a"', '[\n"a",\n\u2018b\u2019]', "line 9 .* curly quotes"),
        ('"a"', '"a"\njackknife = False # \u201cno\u201d', "line 8 .* in lower case"),
        ('"a"', '"a"\nna_values = [\u221299]', "minus sign"),
        ('"a"', "a", "without quotes"),
        ("after =", "after\u00a0=", "line 7 .* no-break"),
        ('"a"', '"a\u00a0b"', "no column .* no-break"),
        ("after", "After", "^The key 'After' has capitals.* write 'after'.$"),
        ("format", "FORMAT", "^The key 'FORMAT' has capitals.* write 'format'.$"),
        ("outcomes", "Outcomes", "^The key 'Outcomes' has capitals.* write 'outcomes'.$"),
        ("data.csv", r"C:\Users\data.csv", "line 2 .* backslash"),
        ("data.csv", r"new\trial.csv", "path in data= .* backslash"),
        ('"a"', '"it\u2019s True" ]', r"not valid TOML\. .*line 7"),
        ("format", r"{\rtf1 format", "not plain text"),
    ],
)
def test_a_slip_is_named(data, tmp_path, right, typed, message):
    plan = write(tmp_path, data, {})
    plan.write_text(PLAN.format(name="Well").replace(right, typed), encoding="utf-8")
    with pytest.raises(pyclnc.ClncError, match=message):
        pyclnc.run(plan)


@pytest.mark.parametrize("blank", ["N", "", "NA"])
def test_no_row_is_no_at_a_visit_that_is_named(data, tmp_path, blank):
    long = data.melt(["id", "z", "x"], ["a", "b"], "at", "y")
    long = long[(long["at"] == "a") | (long["y"] == 1) | (long["id"] % 3 == 0)]
    long = long.assign(y=long["y"].map({1: "Y", 0: blank}))
    results = run(tmp_path, long, LONG, {"name": "Y", "after": "b", "blank_is_no": "b"})
    assert [effect(data, data["b"])] == estimates(results)
    results = run(tmp_path, long, LONG, {"name": "Y", "after": "b", "blank_is_no": "y"})
    assert [effect(data, data["b"])] != estimates(results)
    assert any("name the visit in" in note for note in results.notes) == (blank != "")


@pytest.mark.parametrize("dropout", ["at_random", "by_type"])
@pytest.mark.parametrize("named", ["a", "b"])
def test_the_level_of_one_visit_serves_all(data, tmp_path, named, dropout):
    outcome = {"name": "Y", "after": ["a", "b"], "levels": {named: 0}, "dropout": dropout}
    expected = [effect(data, 1 - data[visit]) for visit in "ab"]
    assert expected == estimates(run(tmp_path, data, ROLES, outcome))
    long = data.melt(["id", "z", "x"], ["a", "b"], "at", "y")
    assert expected == estimates(run(tmp_path, long, LONG, outcome))


def test_a_level_of_another_visit_serves_the_subgroups(data, tmp_path):
    data = data.assign(late=data["id"] // 200)
    outcome = {"name": "Y", "after": ["a", "b"], "levels": {"a": 0}, "subgroups": "late"}
    found = run(tmp_path, data, ROLES, outcome | {"dropout": "by_type"}).tidy()["estimate"]
    expected = [effect(each, 1 - each["b"]) for _, each in data.groupby("late")]
    assert list(found[2:]) == pytest.approx(expected)


def test_a_level_does_not_serve_other_values_or_two_masters(data, tmp_path):
    worded = data.assign(b=data["b"].map({0: "Ill", 1: "Well"}), c=data["a"])
    outcome = {"name": "Y", "after": ["a", "b"], "levels": {"b": "Well"}}
    expected = [effect(data, data[visit]) for visit in "ab"]
    assert expected == estimates(run(tmp_path, worded, ROLES, outcome))
    outcome = {"name": "Y", "after": ["a", "b", "c"], "levels": {"a": 0, "b": 1}}
    with pytest.raises(pyclnc.ClncError, match="different events for 'a', 'b', so that of 'c'"):
        run(tmp_path, data.assign(c=data["a"]), ROLES, outcome)


@pytest.mark.parametrize("visits", [["month12", "month3"], ["well12", "well3"], [12, 3]])
def test_visits_out_of_order(data, tmp_path, visits):
    data = data.rename(columns=dict(zip("ab", visits, strict=True)))
    for after, count in ((visits, 1), (visits[::-1], 0)):
        results = run(tmp_path, data, ROLES, {"name": "Y", "after": after, "dropout": "by_type"})
        assert sum("in order of time" in note for note in results.notes) == count


@pytest.mark.parametrize("blind", [False, True])
def test_subjects_numbered_afresh(data, tmp_path, blind):
    data = data.assign(site=data["id"] // 100, id=data["id"] % 100)
    long = data.melt(["site", "id", "z", "x"], ["a", "b"], "at", "y")
    for table, top in ((long, LONG), (data, ROLES | {"subject": "id"})):
        outcome = {"name": "Y", "after": "b"}
        with pytest.raises(pyclnc.ClncError, match="give subject= a list"):
            run(tmp_path, table, top, outcome, blind=blind)
        results = run(tmp_path, table, top | {"subject": ["site", "id"]}, outcome, blind=blind)
        assert results["Y"].nobs == 400
        assert blind or [effect(data, data["b"])] == estimates(results)
