"""A report's words come from records, and the user's names stay whole. The trials are synthetic."""

import html
import re
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.analyses.overview import overview
from pyclnc.estimators.model.assumptions import ASSUMPTIONS, AT_RANDOM, BY_TYPE
from pyclnc.report import plots, summary, tipping
from pyclnc.voices import Voice
from tests.helpers import COLUMNS, counts, quiet_fit
from validation.synthetic import family_trial

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
BALANCED = {"method": "balanced", "family": "continuous"}


def untagged(page):
    text = re.sub(r"<style.*?</style>|</?span.*?>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", text)).split())


@pytest.fixture
def prose(tmp_path, monkeypatch):
    """A report's sections by their numbers, but for the last, which has code."""
    monkeypatch.setattr(plots, "svg", lambda *given: "")

    def sections(result, **options):
        page = result.report(tmp_path / "r.html", **options).read_text(encoding="utf-8")
        return list(map(untagged, page.split("<h2>")[:-1]))

    return sections


@pytest.fixture
def scores():
    return family_trial("continuous", 400, np.random.default_rng(3))


TOY = replace(
    AT_RANDOM,
    name="toy",
    from_covariates=False,
    from_earlier=False,
    label="Dropout by whim",
    assumed="by whim",
    allows="the weather",
    plainly="People leave when it rains.",
    described="Leaving was put down to the weather {white_2005}.",
)


def test_an_assumption_about_dropout_is_described_from_its_record_alone(prose, scores, monkeypatch):
    monkeypatch.setitem(ASSUMPTIONS, "toy", TOY)
    result = quiet_fit(scores, dropout="toy", adjust="C(g)", **BALANCED)
    text, sections = " ".join(str(result.summary()).split()), prose(result)
    assert "assumed to be by whim (dropout='toy'): it may depend on the weather." in text
    lost = scores["y2"].isna().groupby(scores["z"]).sum()
    assert f"filled in: {lost[0]} in the control arm and {lost[1]} in the treatment arm" in text
    for said in (text, sections[6]):
        assert re.search("within its arm on the baseline and the treatment taken[. ]", said)
    assert TOY.plainly in sections[1] and f"Filled in: {lost[1]}" in sections[2]
    assert "put down to the weather (White & Thompson 2005)." in sections[6]
    assert "White IR, Thompson SG." in sections[6] and "Frangakis" not in sections[6]

    other = quiet_fit(scores, adjust="C(g)", **BALANCED).marginal().loc["difference", "estimate"]
    assert f"Dropout by type Difference in means {other:.2f} (" in sections[4]
    assert BY_TYPE.plainly in sections[4]
    own = " ".join([text, *sections[:4], *sections[5:]])
    for words in ("at random", "by type (", BY_TYPE.plainly, BY_TYPE.of_balance, BY_TYPE.of_itt):
        assert words not in own


def test_a_record_can_say_that_dropouts_are_not_analysed(prose, scores, monkeypatch):
    monkeypatch.setitem(ASSUMPTIONS, "toy", replace(BY_TYPE, name="toy", analyses_dropouts=False))
    result, seen = quiet_fit(scores, dropout="toy", **BALANCED), scores.groupby("z")["y2"].count()
    assert f"400 subjects, of whom the {seen.sum()} with an outcome are" in result.summary()
    assert re.findall(r"Analysed: (\d+)", prose(result)[2]) == [str(seen[1]), str(seen[0])]


def test_a_report_warns_only_of_the_measure_that_it_answers_in(prose):
    few_changed = counts((9, 0, 130), (4, 2, 112), (3, 3, 125))
    result = quiet_fit(few_changed, freq="n", method="balanced")
    assert any("Few compliers inform delta" in note for note in result.notes)
    of_difference, of_delta = prose(result), prose(result, primary="delta")
    assert "Few compliers inform the odds ratio within participants" in of_delta[5]
    assert "Few compliers" not in " ".join(of_difference)
    assert of_difference[4].count("caution") == 1
    assert (
        "Read \u2018Within participants\u2019 and \u2018Two-step method\u2019" in of_difference[4]
    )
    nobody_refused = quiet_fit(
        counts((40, 30, 90), None, (60, 20, 80)), freq="n", method="balanced"
    )
    assert nobody_refused.notes and "caution" not in prose(nobody_refused)[4]


def test_a_small_subgroup_has_one_warning(prose):
    small = counts((4, 2, 14), (2, 0, 4), (5, 0, 9)).assign(site="small")
    large = counts((90, 50, 300), (40, 30, 120), (190, 30, 250)).assign(site="large")
    data = pd.concat([small, large], ignore_index=True)
    fits = pyclnc.fit_many(data, **COLUMNS, freq="n", by="site")
    warnings = prose(fits)[5]
    assert len(fits["small"].notes) > 1 and warnings.count("site = small") == 1
    assert "site = small: With only 40 participants, " in warnings


def test_the_start_of_the_dropouts_departures_is_explained_at_any_level(prose, scores, monkeypatch):
    monkeypatch.setattr(tipping, "LEVEL", "90%")
    checks = prose(quiet_fit(scores, **BALANCED))[5]
    assert re.search("starts by taking them to be .* From that starting point, the 90% int", checks)


def test_a_level_that_predicts_the_arm_is_named_without_code(prose, scores):
    rare = scores.index.isin(scores.index[scores["z"] == 1][:2])
    data = scores.assign(vf_party=np.where(rare, "Other Party", "Labour"))
    result = quiet_fit(data, adjust="vf_party", labels={"vf_party": "Party"}, **BALANCED)
    assert any("merge levels" in note for note in result.notes)
    warnings = prose(result)[5]
    assert "Other Party" in warnings and not re.search(r"vf_party|\[T\.|merge levels", warnings)


def test_a_summary_spells_our_code_in_the_voice_that_it_is_given(scores):
    fitted = quiet_fit(scores, adjust="C(g)", **BALANCED)._fitted
    shell = Voice(flags=("adjust", "dropout"))
    text = summary.summarise(overview(fitted, ()), voice=shell)
    assert "(--adjust): 'C(g)'" in text and "(--dropout 'by_type')" in text


def test_a_level_called_missing_is_not_taken_for_a_missing_value(prose, scores):
    kind = pd.Series(np.where(scores.index % 4, "present", "missing")).mask(scores.index < 6)
    data = scores.assign(tooth=pd.Categorical(kind))
    baseline = prose(quiet_fit(data, adjust=["tooth"], na_values=[], **BALANCED))[2]
    treated = data.loc[data["z"] == 1, "tooth"]
    found = re.findall(r"tooth: missing, n \(%\) (\d+)", baseline)
    assert found == [str((treated == "missing").sum()), str(treated.isna().sum())]


NAMES = {
    "y1": 'Day 0\'s "score" = x',
    "y2": 'Day 9\'s "score" = y',
    "z": 'nurse\'s "arm" = z',
    "x": 'didn\'t "skip" = 1',
    "g": 'patient\'s "site" = g',
}
CONTROL, ACTIVE = 'GP\'s "care" a=b', "St Mary's \"plan\" method='x'"
YES, NO = 'it\'s "gone" delta=1', 'it\'s "there" delta=0'
SITES = ["O'Neill's \"ward\" subjects=1", "St John's \"ward\" = 'z'"]


def awkward_trial():
    data = family_trial("binary", 400, np.random.default_rng(5))[["y1", "y2", "z", "x"]]
    data = data.assign(
        y1=data["y1"].map({0: NO, 1: YES}),
        y2=data["y2"].map({0: NO, 1: YES}),
        z=data["z"].map({0: CONTROL, 1: ACTIVE}),
        x=data["x"].mask(data.index.isin(data["y2"].dropna().index[:3])),
        g=[SITES[i % 2] for i in data.index],
    )
    options = {role: NAMES[name] for role, name in COLUMNS.items()}
    options |= {"arms": [CONTROL, ACTIVE], "levels": {NAMES["y1"]: YES, NAMES["y2"]: YES}}
    return data.rename(columns=NAMES), options | {"method": "balanced"}


def in_word(file):
    document = docx.Document(file)
    cells = (cell for table in document.tables for row in table.rows for cell in row.cells)
    return " ".join(" ".join(part.text for part in (*document.paragraphs, *cells)).split())


@pytest.mark.parametrize("labelled", [False, True])
def test_every_name_is_whole_for_every_reader(prose, tmp_path, labelled):
    data, options = awkward_trial()
    labels = {name: f"Mum's 'own' \"label\" = {key}" for key, name in NAMES.items() if labelled}
    result = pyclnc.fit(data, **options, adjust=[NAMES["g"]], labels=labels or None)
    called = {key: labels.get(name, name) for key, name in NAMES.items()}
    assert any(f"with missing '{NAMES['x']}'" in note for note in result.notes)

    written = result.summary()
    markdown = re.sub(r"\\(.)", r"\1", written.to_markdown())
    for text in (" ".join(str(written).split()), untagged(written.to_html()), markdown):
        for name in (*called.values(), CONTROL):
            assert f"'{name}'" in text
        assert f"'{called['z']}' = '{ACTIVE}'" in text and f"'{called['y2']}' = '{YES}'" in text
    assert f"odds of '{called['y2']}' = '{YES}'" in result.sensitivity().summary()

    dropped = called["x"] if labelled else f"\u2018{called['x']}\u2019"
    for text in (" ".join(prose(result)), in_word(result.report(tmp_path / "r.docx"))):
        assert f"{ACTIVE} against {CONTROL}: the effect on {called['y2']} in a" in text
        assert f"allowing for {called['y1']}. The event is \u2018{YES}\u2019" in text
        assert f"leaves out 3 participants: 3 with missing {dropped}" in text
        assert all(f"{called['g']}: {site}, n (%)" in text for site in SITES)


def test_a_subgroups_name_is_whole_in_its_warning(prose):
    data, options = awkward_trial()
    data.loc[data[NAMES["g"]] == SITES[0], NAMES["x"]] = 0
    fits = pyclnc.fit_many(data, **options, by=NAMES["g"])
    assert any(note.startswith(f"'{NAMES['g']}' = '{SITES[0]}': ") for note in fits.notes)
    assert f"by subgroup of '{NAMES['g']}'" in fits.summary()
    assert f"{NAMES['g']} = {SITES[0]}: There is no estimate. Nobody was treated" in prose(fits)[5]
    assert f"Randomised (\u2018{NAMES['g']}\u2019 = {SITES[1]})" in prose(fits[SITES[1]])[2]
