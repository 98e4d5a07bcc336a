import numpy as np
import pandas as pd
import pytest

import pyclnc
from tests.helpers import fit


def first(value):
    return lambda column: column.astype(object).mask(column.index == 0, value)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"z": lambda c: c + 1}, {}, "'z' must be 0/1 but holds '1', '2'.*levels="),
        ({"z": lambda c: c.map({0: "A", 1: "B"})}, {}, "'A', 'B'.*levels="),
        ({"y2": first(9)}, {}, "'y2'.*'9'.*na_values="),
        ({"y2": first(9)}, {"levels": {"y2": 1}}, "'y2' must have two values"),
        ({"x": first(-1)}, {}, "'x'.*'-1'"),
        ({}, {"after": "age"}, "'age'.*Dichotomise"),
        ({"y2": first(-2)}, {"family": "count"}, "'y2' holds '-2'"),
        ({"y2": first(1.5)}, {"family": "count"}, "'y2' holds '1.5'"),
        ({}, {"freq": "w"}, "whole numbers.*weights="),
        ({"age": first(None)}, {"freq": "age"}, "missing frequencies"),
        ({}, {"compliance": "agee"}, "no column 'agee'. Did you mean 'age'"),
        ({}, {"compliance": "np.log(agee)"}, "Did you mean 'age'"),
        ({}, {"method": "two-step"}, "Did you mean 'two_step'"),
        ({}, {"family": "counts"}, "Did you mean 'count'"),
        (
            {"z": lambda c: c.map({0: "Leaflet", 1: "Course"})},
            {"levels": {"z": "Cours"}},
            "mean 'Course'",
        ),
        ({}, {"levels": {"site": "east"}}, "not a 0/1 column"),
        ({}, {"na_values": {"y_2": 9}}, "Did you mean 'y2'"),
        ({}, {"method": "kappa", "compliance": "v"}, "would ignore compliance="),
        ({}, {"method": "itt", "effect": "v", "p_assigned": 0.5}, "would ignore effect="),
        ({}, {"method": "as_treated", "p_assigned": 0.5}, "would ignore p_assigned="),
        ({}, {"times": ("t1", "t2")}, "needs family='count'"),
        ({}, {"p_assigned": 0.5, "assignment": "v"}, "not both"),
        ({"z": lambda c: 0 * c + 1}, {}, "Only one arm"),
        ({"x": lambda c: 0 * c}, {}, "Nobody was treated"),
        ({"x": lambda c: 0 * c + 1}, {}, "Everybody was treated"),
        ({"z": lambda c: 1 - c}, {}, "no sign of compliers.*robust 95% set"),
        ({"v": lambda c: c * np.nan}, {"effect": "v"}, "No rows are left.*missing 'v'"),
        (
            {},
            {"compliance": "v + age + I(12*age)"},
            "'I.12 . age.' is a linear function of 'age'\\.",
        ),
        ({"v": lambda c: 0 * c + 0.1}, {"effect": "v"}, "'v' is 0.1 in every row"),
        ({"site": lambda c: "east"}, {"effect": "site"}, "'site' is 'east' in every row"),
        ({"w": first(-1)}, {"weights": "w"}, "'w' holds '-1'"),
        ({"w": first(np.inf)}, {"weights": "w"}, "'w' holds 'inf'"),
        ({"v": first(np.inf)}, {"effect": "v"}, "'v' is infinite"),
        ({}, {"effect": "np.log(v)"}, "log"),
        ({"age": first("<18")}, {"effect": "age"}, "numbers and also '<18'"),
        ({"v": lambda c: pd.to_datetime(c, unit="D")}, {"effect": "v"}, "dates or times"),
        ({"p": first(1)}, {"p_assigned": "p"}, "'p' holds '1'"),
        ({}, {"p_assigned": 0}, "p_assigned= must be"),
        ({}, {"pseudo_weight": -1}, "pseudo_weight= must be"),
        ({"t1": lambda c: 0 * c}, {"family": "count", "times": ["t1", "t2"]}, "'t1' holds '0'"),
        ({"cluster": lambda c: 1}, {"cluster": "cluster"}, "single cluster"),
        ({}, {"compliance": "v + y1"}, "'y1' is the before= column"),
        ({}, {"effect": "v:z"}, "'z' is the assigned= column"),
        ({}, {"after": "y1"}, "two columns"),
        ({}, {"weights": np.ones(3)}, "a column's name"),
        ({}, {"effect": "y2 ~ v"}, "right side"),
        ({}, {"effect": "v +* ("}, "Cannot evaluate effect="),
        ({}, {"effect": "0"}, "names no column"),
        ({}, {"compliance": "C(cluster)"}, "limit is 300.*C.cluster"),
        ({"cluster": lambda c: "id" + c.astype(str)}, {"effect": ["cluster"]}, "limit is 300"),
        ({}, {"effect": "C(age):C(v.round(1))"}, "limit is 300"),
    ],
)
def test_the_cause_is_named(trial, changes, options, message):
    data = trial.assign(**{name: change(trial[name]) for name, change in changes.items()})
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(data, **options)


def test_faults_of_the_whole_table(trial):
    for data, message in [
        (trial[:0], "no rows"),
        (trial.assign(y2=trial["y2"].where(trial["z"] == 0)), "no follow-up in the arm 'z' = 1"),
        (pd.concat([trial, trial["x"]], axis=1), "2 columns are named 'x'"),
        ({"y1": [0, 1], "y2": [0, 1], "z": [0, 1], "x": [0, 1, 1]}, "differ in length"),
        (trial.to_numpy(), "not ndarray"),
    ]:
        with pytest.raises(pyclnc.ClncError, match=message):
            fit(data)


def test_covariates_that_leave_a_step_without_an_estimate(trial):
    changed, noise = trial["y1"] + trial["y2"] == 1, trial["w"]
    for values, option, message in [
        (noise.mask(changed, 1.0), "effect", "alpha1:m.*constant or collinear among the pairs"),
        (noise + 5 * trial["y2"].fillna(0), "effect", "alpha2:m.*separates"),
        (noise * (1 - trial["z"]), "compliance", "'m' is constant or collinear within an arm"),
        ((trial["z"] == 1) & (trial.index < 50), "assignment", "'m' predicts the arm perfectly"),
    ]:
        with pytest.raises(pyclnc.ClncError, match=message):
            fit(trial.assign(m=values), **{option: "m"})
