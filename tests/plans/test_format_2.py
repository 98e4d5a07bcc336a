"""Format 2, whose default method is two-stage least squares. The trial is synthetic."""

import pytest

import pyclnc
from tests.plans.writing import FIGURES, PHQ, TOP, WORK, quietly, run

LONG = pyclnc.datasets.low_mood()
NEW = TOP | {"format": 2}


@pytest.mark.parametrize(("number", "method"), [(1, "2sls"), (2, "balanced")])
def test_the_formats_differ_only_in_the_default_method(tmp_path, number, method):
    top = TOP | {"cluster": "group"}
    named = run(tmp_path, LONG, top | {"format": number, "method": method}, PHQ, WORK).tidy()
    by_default = run(tmp_path, None, top | {"format": 3 - number}, PHQ, WORK).tidy()
    assert named.equals(by_default)
    assert set(named["jackknife"]) == {method == "balanced"}


@pytest.mark.parametrize("at_top", [True, False])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"jackknife": True, "cluster": "group"}, "method='2sls' needs no jackknife"),
        ({"effect": "age"}, "has no modifiers, so use subgroups= or method='balanced'"),
        ({"primary": "delta"}, "has no delta, so use method='balanced'"),
        ({"dropout": "by_type"}, "would ignore dropout='by_type'.* use method='balanced'"),
    ],
)
def test_what_the_method_lacks_is_refused(tmp_path, keys, message, at_top):
    top, own = (NEW | keys, PHQ) if at_top else (NEW, PHQ | keys)
    with pytest.raises(pyclnc.ClncError, match=message):
        run(tmp_path, LONG, top, own)


def test_a_jackknife_at_the_top_is_for_the_outcomes_that_need_it(tmp_path):
    top = NEW | {"cluster": "group", "jackknife": True}
    results = run(tmp_path, LONG, top, PHQ | {"after": "month12"}, WORK | {"method": "balanced"})
    table = results.tidy()
    assert table["jackknife"].tolist() == [False, True]
    assert table["df"][0] == results["PHQ-9"].df_resid
    assert table.loc[0, FIGURES].tolist() == pytest.approx(
        results["PHQ-9"].tidy().loc[0, FIGURES].tolist()
    )
    assert str(results.summary()).count("jackknife") == 1


@pytest.mark.parametrize("dropout", ["at_random", "complete"])
def test_a_blind_run_has_a_marked_report_without_the_effect(tmp_path, dropout):
    top, outcomes = NEW | {"dropout": dropout}, (WORK, PHQ | {"subgroups": ["sex"]})
    true, blind = (
        run(tmp_path, LONG, top, *outcomes, **how) for how in ({}, {"blind": True, "seed": 1})
    )
    assert (true.tidy()["estimate"] != blind.tidy()["estimate"]).all()
    page = quietly(blind.report, tmp_path / "blind.html").read_text(encoding="utf-8")
    assert "BLIND DRY RUN" in page
    assert page.count("Odds ratio within participants") == 1
    assert "Welch 1951" in page
