"""What the warnings of several analyses become, and that an answer is worked out once."""

import numpy as np
import pytest

import pyclnc
from pyclnc.analyses import jackknife
from pyclnc.merging import merged, unheard
from pyclnc.notes import DELTA, DIFFERENCE, Note, Place
from pyclnc.voices import Voice
from tests.helpers import COLUMNS
from tests.plans.writing import run

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
PLAIN = Voice(is_plain=True)
SITE = "St Mary's"
# The least that is fitted: five controls, two who refused and three who were treated. Nobody fell.
TEN = {
    "z": [0] * 5 + [1] * 5,
    "x": [0] * 7 + [1] * 3,
    "y1": [0] * 9 + [1],
    "y2": [1, 0] * 4 + [1, 1],
}


@pytest.fixture
def sites():
    data = pyclnc.Scenario(delta=1).sample(3000, seed=1).assign(site="Elsewhere")
    for name, values in (TEN | {"site": SITE}).items():
        data.loc[:9, name] = values
    return data


def test_the_warnings_about_a_subgroup_of_ten_become_one(sites):
    fits = pyclnc.fit_many(sites, **COLUMNS, by="site")
    own = fits[SITE].notes
    assert len(own) >= 5
    (note,) = fits.notes
    assert type(note) is str
    assert note.startswith(f"'site' = '{SITE}': With only 10 subjects,")
    assert all(sentence in note for each in own for sentence in each.split(". "))
    assert "are not reliable. The whole trial has no fall" in fits._records[0].said(PLAIN)
    assert not unheard(fits[SITE]._records, fits._records)


def test_a_subgroup_of_nine_has_one_warning_too(sites):
    (note,) = pyclnc.fit_many(sites.iloc[1:], **COLUMNS, by="site").notes
    assert note.startswith(f"'site' = '{SITE}': There is no estimate. The subgroup is too small")


def test_a_plan_also_warns_once_of_a_subgroup_of_ten(sites, tmp_path):
    outcome = {"name": "Y", "before": "y1", "after": "y2", "subgroups": ["site"]}
    results = run(tmp_path, sites, {"assigned": "z", "received": "x"}, outcome)
    (note,) = results.notes
    assert note.startswith(f"'Y', 'site' = '{SITE}': With only 10 subjects")


def test_a_subgroup_without_events_is_told_so_once():
    data = pyclnc.Scenario(delta=1).sample(400, seed=1).assign(site="Elsewhere")
    data.loc[:46, ["site", "y2"]] = SITE, 0
    fits = pyclnc.fit_many(data, **COLUMNS, by="site", method="2sls")
    (note,) = (each for each in fits._records if each.places[0].level == SITE)
    for text in (note.said(), note.said(PLAIN)):
        assert "control arm has 0 events" in text and "treatment arm has 0 events" in text
        assert "With only" not in text
        sentences = text.rstrip(".").split(". ")
        assert len(set(sentences)) == len(sentences)


def test_few_donors_are_not_blamed_on_a_subgroup_of_some_size():
    place = Place(subgroup="site", level=SITE)
    said = [(place, Note("few_donors", "Few in {arm}.", thin=True, arm=arm)) for arm in "ab"]
    assert [note.at() for note in merged(said, sizes={place: 73})] == [note for _, note in said]


def test_a_numbered_arm_is_called_an_arm_in_a_report():
    assert Note("lost", "Lost.").at(Place(arm="1")).said(PLAIN) == "Arm 1: Lost."


def test_a_large_subgroup_is_not_called_small():
    place = Place(subgroup="site", level=SITE)
    said = [(place, Note(kind, "Thin.", thin=True)) for kind in "ab"]
    assert len(merged(said, sizes={place: 9})) == 1
    assert len(merged(said, sizes={place: 2000})) == 2


def test_a_note_keeps_its_own_place_among_more_analyses():
    note = Note("lost", "Lost.").at(Place(arm="A"))
    assert list(map(str, merged([(Place(outcome="Y"), note)]))) == ["'Y', 'A': Lost."]


def test_the_notes_of_several_fits_say_which_measure_they_concern(sites):
    said = pyclnc.fit_many(sites, **COLUMNS, by="site")._joint.said
    assert {place for place, _ in said} == {Place(subgroup="site", level=SITE)}
    assert all(note.concerns(DELTA) for _, note in said)
    assert [note.kind for _, note in said if note.concerns(DIFFERENCE)] == ["few_compliers"]


def test_a_clinician_is_told_of_a_level_and_of_no_remedy(sites):
    sites.loc[:9, "z"] = 1
    fit = pyclnc.fit(sites, **COLUMNS, method="balanced", adjust=["site"])
    (note,) = (each for each in fit._records if each.kind == "limiting_weights")
    assert f"'site[T.{SITE}]'" in str(note)
    assert "merge levels" in str(note)
    assert note.said(Voice(is_plain=True, labels={"site": "Hospital"})) == (
        f"For 10 subjects, nobody in the other arm is alike in Hospital = {SITE}, so the "
        "adjustment cannot balance them."
    )


def test_every_result_has_its_notes_as_text_and_as_records(sites):
    data = sites.assign(clinic=sites.index % 9).iloc[:60]
    fit = pyclnc.fit(data, **COLUMNS, cluster="clinic")
    others = [fit.jackknife(), fit.bootstrap(20, seed=1), fit.diagnostics(), fit.sensitivity(0)]
    others += [pyclnc.compare(data, **COLUMNS), pyclnc.pool([fit, fit])]
    assert fit.notes
    for result in (fit, *others):
        assert all(type(text) is str for text in result.notes)
        assert all(isinstance(note, Note) for note in result._records)
        assert result.notes == tuple(note.said() for note in result._records)


@pytest.fixture
def clinics():
    data = pyclnc.Scenario(delta=1).sample(800, seed=1)
    return data.assign(clinic=2 * (data.index % 6) + data["z"], y3=np.roll(data["y2"], 1))


@pytest.fixture
def jackknifed(monkeypatch):
    """The method and the follow-up of each jackknife that is run."""
    found, real = [], jackknife.jackknife

    def counted(fitted):
        found.append((fitted.method.name, fitted.data.options.after))
        return real(fitted)

    monkeypatch.setattr(jackknife, "jackknife", counted)
    return found


def test_a_plan_and_its_report_jackknife_each_fit_once(clinics, jackknifed, tmp_path):
    top = {"assigned": "z", "received": "x", "cluster": "clinic"}
    results = run(tmp_path, clinics, top, {"name": "Y", "before": "y1", "after": ["y2", "y3"]})
    results.report(tmp_path / "report.html")
    results["Y"].jackknife()
    assert {("balanced", "y2"), ("balanced", "y3")} <= set(jackknifed)
    assert len(jackknifed) == len(set(jackknifed))


def test_a_report_reuses_the_jackknives_that_were_asked_for(clinics, jackknifed, tmp_path):
    fits = pyclnc.fit_many(clinics, "y1", ["y2", "y3"], "z", "x", cluster="clinic")
    fits.jackknife()
    fits.report(tmp_path / "report.html")
    assert {("two_step", "y2"), ("two_step", "y3")} <= set(jackknifed)
    assert len(jackknifed) == len(set(jackknifed))
