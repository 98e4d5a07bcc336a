"""order= and zero_values=, and values that should have been declared. The trials are synthetic."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pyclnc
from pyclnc.cli import main
from tests.helpers import FLAGS, assert_same, fit, quiet_fit, warned

WORDS = ["Poor", "Fair", "Good", "Very good"]


@pytest.fixture
def ranks(trial):
    return trial.assign(y1=trial["y1"] + trial.index % 3, y2=trial["y2"] + trial.index % 7 % 3)


def spelt(data, words):
    return data.assign(**{name: data[name].map(dict(enumerate(words))) for name in ("y1", "y2")})


def from_shell(data, folder, capsys, *flags):
    data.to_csv(folder / "t.csv", index=False)
    main(["fit", str(folder / "t.csv"), *FLAGS, "--json", *flags])
    return json.loads(capsys.readouterr().out)["terms"]["delta"]["estimate"]


def test_order(ranks, tmp_path, capsys):
    expected, words = fit(ranks, family="ordinal"), spelt(ranks, WORDS)
    alphabetical = words.astype(dict.fromkeys(["y1", "y2"], pd.CategoricalDtype(ordered=True)))
    for data in (words, alphabetical):
        assert_same(fit(data, family="ordinal", order=("Awful", *map(str.upper, WORDS))), expected)
    found = from_shell(words, tmp_path, capsys, "--family", "ordinal", "--order", *WORDS)
    assert found == pytest.approx(expected.params["delta"])
    for options, message in (
        ({}, "not declared. List them in order="),
        ({"order": WORDS[:3]}, "holds 'Very good', but order= lists only"),
        ({"order": [*WORDS, "poor"]}, "'poor' twice"),
        ({"order": "Poor"}, "must be a list"),
        ({"order": WORDS, "family": "continuous"}, "order= would be ignored"),
    ):
        with pytest.raises(pyclnc.ClncError, match=message):
            fit(words, **({"family": "ordinal"} | options))


def test_a_level_that_is_no_answer(ranks, tmp_path):
    words, path = [*WORDS[:3], "Not sure"], tmp_path / "t.sav"
    labels = {name: dict(enumerate(words)) for name in ("y1", "y2")}
    pyreadstat.write_sav(ranks, str(path), variable_value_labels=labels)
    for data, order in ((spelt(ranks, words), words), (path, None)):
        assert len(warned(data, "Not sure", family="ordinal", order=order).notes) == 2
        assert fit(data, family="ordinal", order=order, na_values=["Not sure"]).notes == ()
    change = ["Declined", "Same", "Improved", "Cured"]
    assert fit(spelt(ranks, change), family="ordinal", order=change).notes == ()


def test_zero_values(trial, tmp_path, capsys):
    actual = np.select([trial["x"] == 1, trial["z"] == 1], ["Drug", "Not Treated"], "Placebo")
    data, named = trial.assign(x=actual), {"levels": {"x": "Drug"}}
    assert_same(fit(data, zero_values={"x": "not treated"}, **named), fit(trial))
    found = from_shell(data, tmp_path, capsys, "--levels=x=Drug", "--zero-values=x=Not Treated")
    assert found == pytest.approx(fit(trial).params["delta"])
    warned(data, "names 'Refused'", zero_values={"x": ["Not Treated", "Refused"]}, **named)
    for zeros, message in (
        ({"x": ["Drug"]}, "in both levels= and zero_values="),
        ({"age": [1]}, "not a 0/1 column"),
        (["Not Treated"], "must map"),
    ):
        with pytest.raises(pyclnc.ClncError, match=message):
            fit(data, zero_values=zeros, **named)


def test_one_occasions_zero_values_serve_the_other(trial):
    data = spelt(trial, ["ill", "well"])
    data.loc[(data["y1"] == "ill") & (data.index % 2 == 0), "y1"] = "very ill"
    assert_same(fit(data, levels={"y2": "well"}, zero_values={"y2": ["very ill"]}), fit(trial))


@pytest.mark.parametrize(
    ("column", "values", "remedy", "may_be_unknown"),
    [
        ("x", ["Drug", "Placebo", "Not Treated"], "zero_values=", False),
        ("x", ["Drug", "Not Treated"], "levels=", False),
        ("x", ["Yes", "No", "Refused"], "zero_values=", False),
        ("x", ["Yes", "No", "Unknown"], "zero_values=", True),
        ("x", range(12), "threshold=", False),
        ("z", ["Usual", "Course", "Leaflet"], "arms=", False),
        ("z", [0, 1, 9], "arms=", True),
    ],
)
def test_no_advice_drops_the_untreated(trial, column, values, remedy, may_be_unknown):
    with pytest.raises(pyclnc.ClncError, match=remedy) as error:
        fit(trial.assign(**{column: np.resize(values, len(trial))}))
    assert ("na_values=" in str(error.value)) == may_be_unknown
    assert "Dichotomise" not in str(error.value)


def test_a_treatment_that_is_blank_for_those_who_refused(trial):
    warned(trial.assign(x=trial["x"].mask(trial["x"] < trial["z"])), "per protocol")


@pytest.mark.parametrize(
    ("usual", "odd", "is_named"),
    [
        (range(64), [999], True),
        (range(64), [99], True),
        (range(64), [-9], True),
        (range(-20, 20), [-99], True),
        (range(64), [998, 999], True),
        (range(1, 6), [9, 9, 9], True),
        (np.float32([1.5, 30.1]), np.float32([999.9]), True),
        (range(5), [9], False),
        (range(18, 85), [99], False),
        (range(64), [500], False),
        (range(0, 5000, 50), [999], False),
        (range(3), [-1], False),
    ],
)
def test_a_far_value_that_looks_like_a_code(trial, usual, odd, is_named):
    values = np.append(odd, np.resize(usual, len(trial) - len(odd)))
    data = trial.assign(u=values)
    for options in ({"compliance": "u"}, {"after": "u", "family": "continuous"}):
        notes = " ".join(quiet_fit(data, **options).notes)
        assert (f"'u' holds '{odd[0]:g}'" in notes) == is_named
        assert "far from" not in " ".join(quiet_fit(data, na_values={"u": odd}, **options).notes)
