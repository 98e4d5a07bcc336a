"""Slips in a table or its coding, each of which would give a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.data.columns.column import Column
from pyclnc.data.options import Options
from pyclnc.data.prepare.analysis_set import prepare
from pyclnc.notes import DELTA
from tests.helpers import assert_same, fit, quiet_fit, quietly, warned

SCORE = {"family": "continuous", "method": "balanced"}
N = 600


@pytest.fixture
def data():
    """A synthetic trial with a score, and an event at a baseline and at two visits."""
    random = np.random.default_rng(3)
    z = np.arange(N) % 2
    x = z * (random.random(N) < 0.7)
    y1 = random.integers(15, 30, N).astype(float)
    y2 = y1 - 2 * x + random.integers(-4, 3, N)
    events = {name: 1 * (random.random(N) < 0.3 + 0.3 * x) for name in "ab"}
    return pd.DataFrame(
        {"z": z, "x": x, "y1": y1, "y2": y2, "e": random.integers(2, size=N), **events}
    )


def notes_of(data, kind, before="y1", after="y2", **options):
    found = prepare(data, Options(before, after, "z", "x", **SCORE | options)).notes
    return [note for note in found if note.kind == kind]


@pytest.mark.parametrize("copies", [1, 20])
@pytest.mark.parametrize(
    "codes",
    [
        [-99, -98, -97, -96, -95],
        [-96, -95],
        [995, 996, 997, 998, 999],
        [*range(990, 1000)],
        [-9, -8, -7, -6, -5],
        [-99, -50],
        [-1234, -99],
        [555, 999],
        [999, 5000],
        [-99, -90, 999],
    ],
)
def test_one_code_hides_no_other(data, codes, copies):
    data = pd.concat([data] * copies, ignore_index=True)
    data["y2"] += np.linspace(0, 1, len(data))
    data.loc[1 : len(codes), "y2"] = codes
    (note,) = notes_of(data, "far_codes")
    assert f"holds {', '.join(repr(str(code)) for code in codes)}, far from" in note.said()
    assert not notes_of(data, "far_codes", na_values=codes)


@pytest.mark.parametrize(
    "values",
    [
        range(93, 100),
        [80, 82, *range(92, 101)],
        range(-9, 12),
        [0, 1, 2, 3, 5, 9, 14],
        [*range(60), 72, 96, 99, 140],
        [0, 50, 95, 100],
    ],
)
def test_real_values_that_spell_codes_draw_no_warning(data, values):
    assert not notes_of(data.assign(y2=np.resize(values, N)), "far_codes")


@pytest.mark.parametrize("after", ["y2 - y1", "y1 - y2", "y2 * 10", "(y2 - y1) / y1"])
def test_a_follow_up_on_another_scale(data, after):
    data["y2"] = data.eval(after)
    warned(data, "If it is a change from baseline", family="continuous")
    assert [note.about for note in notes_of(data, "unlike_baseline")] == [DELTA]


def test_a_change_score_beside_a_scale_that_starts_at_zero(data):
    assert notes_of(data.assign(y1=data["y1"] - 15, y2=data["y2"] - data["y1"]), "unlike_baseline")


def test_recovery_after_enrolment_on_a_high_score_is_no_change_score(data):
    recovered = (data["y2"] - 10 + np.resize([-7, 0, 7], N)).clip(0)
    assert (recovered < data["y1"].min()).mean() > 0.7
    assert not notes_of(data.assign(y2=recovered), "unlike_baseline")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("y1", SCORE),
        ("y2", SCORE),
        ("y2", SCORE | {"before": None}),
        ("y1", {"family": "ordinal"}),
        ("z", SCORE | {"arms": [0, 1]}),
        ("x", SCORE),
        ("items", {"family": "proportion", "size": "items"}),
    ],
)
def test_an_error_names_the_blank_column(data, name, options):
    with pytest.raises(pyclnc.ClncError, match=f"'{name}' is blank in every row"):
        fit(data.assign(**{name: np.nan}), **options)


@pytest.mark.parametrize("word", ["Died", "DEAD", "death before visit", "Deceased", "pt_died"])
def test_the_dead_declared_missing(data, word):
    data["y2"] = data["y2"].astype(object).mask(data.index < 9, word)
    warned(data, f"'{word}' is declared missing", na_values=[word.lower()], **SCORE)


def test_a_code_whose_label_is_a_death(data):
    coded = Column("y2", data["y2"].mask(data.index < 9, 88).to_numpy(), codes={"Died": 88.0})
    columns = {name: data[name].to_numpy() for name in ("y1", "z", "x")} | {"y2": coded}
    assert notes_of(columns, "dead_as_missing", na_values={"y2": [88]})


@pytest.mark.parametrize("word", ["Missed deadline", "Not dead", "Consent expired"])
def test_other_reasons_are_no_deaths(data, word):
    data["y2"] = data["y2"].astype(object).mask(data.index < 9, word)
    assert not notes_of(data, "dead_as_missing", na_values=[word, "Died"])


def visits(data, before="e", **options):
    return pyclnc.fit_many(data, before, ["a", "b"], "z", "x", method="balanced", **options)


@pytest.mark.parametrize("named", ["a", "b"])
def test_one_visits_level_serves_the_others(data, named):
    reversed_ = data.assign(**{name: 1 - data[name] for name in "eab"})
    pd.testing.assert_frame_equal(visits(data, levels={named: 0}).tidy(), visits(reversed_).tidy())


def test_without_a_baseline_the_columns_may_be_two_outcomes(data):
    with pytest.warns(pyclnc.ClncWarning, match="of 'b' is taken for that of 'a' too"):
        found = visits(data, None, levels={"b": 0}).tidy()["estimate"]
    np.testing.assert_allclose(found, -visits(data, None).tidy()["estimate"])
    apart = visits(data, None, levels={"a": 1, "b": 0}).tidy()["estimate"]
    np.testing.assert_allclose(apart, found * [-1, 1])


def test_an_earlier_visits_level_serves_the_last(data):
    options = {
        "before": "e",
        "after": "b",
        "earlier": "a",
        "dropout": "at_random",
        "method": "balanced",
    }
    data["b"] = data["b"].mask(data.index % 7 == 0)
    reversed_ = data.assign(**{name: 1 - data[name] for name in "eab"})
    assert_same(fit(data, levels={"a": 0}, **options), fit(reversed_, **options))


def test_a_visit_without_the_event_or_with_other_words(data):
    with quietly():
        none = visits(data.assign(a=1), None, levels={"b": 0})["a"]
        worded = visits(data.assign(a=np.where(data["a"], "Yes", "No")), None, levels={"b": 0})
    assert not none._fitted.data.subjects.after.any()
    assert worded.tidy()["estimate"]["a"] == pytest.approx(
        visits(data, None).tidy()["estimate"]["a"]
    )


def test_visits_with_different_events_leave_a_third_unknown(data):
    with pytest.raises(pyclnc.ClncError, match="so that of 'e' is unknown"):
        pyclnc.fit_many(data, None, ["a", "b", "e"], "z", "x", levels={"a": 1, "b": 0})


def with_arms(data, active):
    arm = np.where(data["z"], np.resize(np.repeat(active, 2), N), "C")
    return data.assign(z=arm, x=np.where(data["x"], arm, "C"))


def test_listed_arms_that_differ_in_case_are_distinct(data, tmp_path):
    def several(arms):
        table = with_arms(data, arms[1:])
        return pyclnc.fit_many(table, "y1", "y2", "z", "x", arms=arms, **SCORE).tidy()[
            ["estimate", "nobs"]
        ]

    expected = several(["C", "A", "B"])
    np.testing.assert_allclose(several(["C", "A", "a"]), expected)
    with_arms(data, ["A", "a"]).to_csv(tmp_path / "trial.csv")
    (tmp_path / "plan.toml").write_text(
        'format = 1\ndata = "trial.csv"\nassigned = "z"\nreceived = "x"\narms = ["C", "A", "a"]\n'
        '[[outcomes]]\nname = "Score"\nfamily = "continuous"\nbefore = "y1"\nafter = "y2"\n'
    )
    assert list(pyclnc.run(tmp_path / "plan.toml").tidy()["nobs"]) == list(expected["nobs"])


def test_a_pair_may_differ_in_case_alone(data):
    named = data.assign(z=np.where(data["z"], "A", "a"), x=np.where(data["x"], "A", "a"))
    assert_same(fit(named, arms=["a", "A"], **SCORE), fit(data, **SCORE))


def test_a_spelling_that_is_not_listed_joins_its_arm(data):
    found = warned(with_arms(data, ["A", "a"]), "taken as one arm", arms=["C", "A"], **SCORE)
    assert_same(found, quiet_fit(data, **SCORE))


@pytest.mark.parametrize(
    ("arm", "other", "is_slip"),
    [
        ("Course", "Coruse", True),
        ("Course", "Cours", True),
        ("Course", "Coursse", True),
        ("Usual care", "Usualcare", True),
        ("Usual care", "usual_care", True),
        ("Usual care", "Usual cxare", True),
        ("Placebo", "Placebi", True),
        ("Course", "Online", False),
        ("Arm A", "Arm B", False),
        ("GroupA", "GroupB", False),
        ("Dose 10", "Dose 100", False),
        ("Drug 2.5 mg", "Drug 25 mg", False),
        ("Treated", "Untreated", False),
        ("CBT", "CBT+", False),
        ("CBT", "DBT", False),
        ("AB", "BA", False),
    ],
)
def test_an_arm_set_aside_that_looks_misspelt(data, arm, other, is_slip):
    table = with_arms(data, [arm, arm, other])
    assert bool(notes_of(table, "misspelt_arm", arms=["C", arm])) == is_slip
    assert not notes_of(table, "misspelt_arm", arms=["C", arm], listed_arms=["C", arm, other])
