"""Visits that are listed out of the order of time that their names give."""

import pytest

import pyclnc
from pyclnc.data.tables.time_order import out_of_order
from tests.helpers import COLUMNS, fit, warned


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("month3", "month12"),
        ("3", "12"),
        ("Week 6", "Month 3"),
        ("18 months", "2 years"),
        ("Week 1.5", "Week 2"),
        ("phq9_6w", "phq9_12m"),
        ("week-4", "week-12"),
        ("Day -7", "Day -1"),
        ("phq_baseline", "phq_month3"),
        ("month_3_arm_1", "month_12_arm_1"),
        ("Visit 2", "Visit 10"),
        ("V3..BOP", "V5..BOP"),
        ("Cycle 1 Day 8", "Cycle 1 Day 15"),
    ],
)
def test_names_that_give_an_order(early, late):
    assert out_of_order([early, late], surely_visits=True) == []
    (note,) = out_of_order([late, early])
    assert note.facts == {"first": late, "second": early}


@pytest.mark.parametrize(
    "names",
    [
        ["Cycle 1 Day 15", "Cycle 2 Day 1"],
        ["Treatment week 12", "Follow-up week 4"],
        ["pain_month12", "mood_month3"],
        ["score_1216", "score_0317"],
        ["Day-7", "Day 1"],
        ["voted98", "voted00"],
        ["12-2019", "03-2020"],
        ["week 52", "month 12", "End of study"],
    ],
)
def test_names_that_give_none_or_the_right_one(names):
    assert out_of_order(names, surely_visits=True) == []


def test_fits_warn(trial):
    warned(
        trial.rename(columns={"y1": "month6", "y2": "month0"}),
        "'month6' is taken to come before 'month0'",
        before="month6",
        after="month0",
    )
    data = trial.assign(y3=trial["y2"])
    options = {"method": "balanced", "dropout": "at_random"}
    warned(data, "'y3' is taken to come before 'y2'", earlier=["y3"], **options)
    with pytest.warns(pyclnc.ClncWarning, match="'y3' is taken to come before 'y2'"):
        pyclnc.fit_many(data, **COLUMNS | {"after": ["y3", "y2"]}, **options)


def test_a_number_in_the_name_of_a_scale_is_no_time(trial):
    data = trial.rename(columns={"y1": "phq9", "y2": "phq2"})
    assert fit(data, before="phq9", after="phq2").notes == ()
