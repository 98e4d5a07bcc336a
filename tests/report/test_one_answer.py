"""A report has one answer, in a clinician's words. Trials without a citation are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import pyclnc
from pyclnc.report.page.style import Scale, digits_for, p_phrase
from tests.helpers import COLUMNS, counts, quiet_fit
from validation.synthetic import family_trial, rich_trial

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
BALANCED = {"method": "balanced", "family": "continuous"}


@pytest.fixture
def scores():
    data = family_trial("continuous", 500, np.random.default_rng(3))
    return data.assign(y1=10 * data["y1"] + 60, y2=10 * data["y2"] + 60, y3=10 * data["y3"] + 60)


def cell(estimate, std_error, digits=1):
    low, high = (estimate + side * 1.959964 * std_error for side in (-1, 1))
    return f"{estimate:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def test_the_summary_has_one_complier_effect_and_its_own_itt(report):
    result = quiet_fit(pyclnc.datasets.illinois(), freq="n", method="balanced")
    summary, means = report(result)[1], 100 * result.marginal()
    assert summary.count("95% CI") == 2 and "odds ratio" not in summary
    for term in ("difference", "itt_difference"):
        estimate, low, high = means.loc[term, ["estimate", "conf_low", "conf_high"]]
        assert f"{estimate:.1f} percentage points (95% CI {low:.1f} to {high:.1f}; p <" in summary
    assert f"{means.loc['treated', 'estimate']:.1f}% with treatment" in summary
    other = report(result, primary="delta")[1]
    assert f"was {np.exp(result.params['delta']):.2f} (" in other and "percentage" not in other


def test_the_balanced_itt_of_a_trial_without_refusers_is_its_delta(report):
    result = quiet_fit(counts((9, 5, 30), None, (19, 3, 25)), freq="n", method="balanced")
    first, second = re.findall(r"participants was (.*?)\)", report(result, primary="delta")[1])
    assert first == second


def test_the_design_is_described(report):
    cluster, random = np.arange(600) // 15, np.random.default_rng(2)
    data = family_trial("continuous", 600, random, cluster=cluster, z=cluster % 2 == 1)
    data = data.assign(school=cluster, y2=data["y2"].fillna(data["y1"]))
    result = quiet_fit(data, cluster="school", **BALANCED)
    _, summary, participants, *_ = report(result)
    assert "Randomised: 600, in 40 clusters" in participants
    assert participants.count("300, in 20 clusters") == 4
    squares = sm.stats.anova_lm(smf.ols("y2 ~ z + C(school)", data).fit())
    between, within = squares["sum_sq"].iloc[-3:-1].sum(), squares["mean_sq"].iloc[-1]
    between = (between - smf.ols("y2 ~ z", data).fit().ess) / 38
    assert f"outcome was {(between - within) / (between + 14 * within):.3f}." in participants
    share = result.diagnostics().complier_share
    assert f"F was {(share['estimate'] / share['std_error']) ** 2:.0f}," in participants

    effect = result.jackknife().marginal().loc["difference"]
    assert f"(95% CI {effect['conf_low']:.2f} to {effect['conf_high']:.2f};" in summary
    assert f"deviations, is {effect['estimate'] / data['y1'].std():.2f} (" in summary
    assert "too small" not in report(result)[5]


def test_the_summary_says_when_the_assumption_about_dropout_matters(report, scores):
    assert "dropout matters" not in report(quiet_fit(scores, **BALANCED))[1]
    leaves = (scores["y1"] > 62) == (scores["z"] == 1)
    skewed = scores.assign(y2=scores["y2"].mask(leaves & (scores.index % 2 == 0)))
    own, other = (quiet_fit(skewed, dropout=each, **BALANCED) for each in ("at_random", "by_type"))
    (estimate, error), (moved, its_error) = (
        each.marginal().loc["difference", ["estimate", "std_error"]] for each in (own, other)
    )
    sections = report(own)
    assert f"moves the estimate by {abs(moved - estimate) / error:.1f} standard" in sections[1]
    assert f"Dropout by type Difference in means {cell(moved, its_error)}" in sections[4]


def test_any_visit_can_be_primary_and_time_runs_in_order(report, scores):
    labels, scores["y3"] = (
        {"y2": "Pain at week 4", "y3": "Pain at week 8"},
        scores["y3"] + 9 * scores["x"],
    )
    fits = pyclnc.fit_many(scores, **COLUMNS | {"after": ["y2", "y3"]}, labels=labels, **BALANCED)
    title, summary, _, results, *_ = report(fits, primary_visit="y3", better="higher")
    effect = fits["y3"].marginal().loc["difference", "estimate"]
    assert "on Pain at week 8" in title and f"a difference of {effect:.1f} " in summary
    assert re.search("week 4 500 .* week 8 500 ", results)
    assert "This favours the treatment arm" in summary
    assert "This favours the control arm" in report(fits, primary_visit="y3", better="lower")[1]
    with pytest.raises(pyclnc.ClncError, match="Did you mean 'y3'"):
        report(fits, primary_visit="y33")


def test_three_arms_have_their_own_names(report):
    data = pyclnc.widen(pyclnc.datasets.low_mood(), "id", "visit", "phq", per_visit="working")
    options = {"arms": ["Usual care", "Course", "Online"], "threshold": 4, **BALANCED}
    fits = pyclnc.fit_many(data, "baseline", "month12", "arm", "sessions", **options)
    title, summary, participants, *_ = report(fits)
    assert "Course and Online against Usual care" in title and summary.count("Among compliers") == 2
    assert "Randomised: 600" in participants and participants.count("Assigned to") == 3
    assert "In another arm (Online): 200" in report(fits["Course"])[2]


TROUBLED = {
    "tiny": (lambda d: d[:40], {"adjust": "v + C(site)", "method": "balanced"}),
    "tiny, filled": (
        lambda d: d[:40],
        {"method": "balanced", "dropout": "at_random", "adjust": "v"},
    ),
    "kappa": (lambda d: d[:90], {"method": "kappa", "assignment": "v", "weights": "w"}),
    "two-step": (
        lambda d: d.assign(v=d["v"].mask(d.index < 9)),
        {"compliance": "v", "strata": "site"},
    ),
    "a wrong chance": (lambda d: d, {"p_assigned": 0.2, "cluster": "site"}),
    "no baseline": (lambda d: d, {"before": None, "method": "balanced", "dropout": "at_random"}),
    "constant": (lambda d: d.assign(y1=1), {}),
    "nobody refused": (lambda d: d.assign(x=d["z"]), {"compliance": "v", "effect": "v"}),
    "a dose": (lambda d: d.assign(x=d["x"] * (1 + d.index % 5)), {"threshold": 3}),
    "unknown uptake": (lambda d: d.assign(x=d["x"].mask(d.index % 7 == 0)), {"method": "itt"}),
    "as treated": (lambda d: d, {"method": "as_treated", "family": "count", "times": ["t1", "t2"]}),
    "two-stage, tiny": (lambda d: d[:30], {"method": "2sls", "adjust": "v", "strata": "site"}),
    "two-stage, unknown uptake": (
        lambda d: d.assign(x=d["x"].mask(d.index % 7 == 0)),
        {"method": "2sls", "dropout": "complete", "cluster": "site", "weights": "w"},
    ),
    "two-stage, constant": (lambda d: d.assign(y2=1), {"method": "2sls", "family": "continuous"}),
    "two-stage, rates": (lambda d: d, {"method": "2sls", "family": "count", "times": ["t1", "t2"]}),
    "changers": (lambda d: pyclnc.datasets.bse("quality"), {"freq": "n", "method": "balanced"}),
}


@pytest.mark.parametrize("name", TROUBLED)
def test_only_the_last_section_has_code(report, name):
    change, options = TROUBLED[name]
    labels = {"y2": "Smoking at one year", "x": "counselling", "z": "allocation"}
    *prose, reproduction = report(quiet_fit(change(rich_trial(600, 4)), labels=labels, **options))
    code = r"\w=|\(\)|\w_\w|\b(delta|alpha\d|beta|nan|inf|y2|None\b[^.]|effective pairs)\b|'[xz]'"
    assert not re.findall(f".{{0,40}}(?:{code})", " ".join(prose))
    assert "pyclnc.fit(" in reproduction
    warnings, *_ = re.split("Tests of the|Sensitivity to the", prose[5])
    for sentence in re.findall(r"[A-Z][^.]{50,}\.", warnings):
        assert prose[5].count(sentence) == 1


def test_an_interval_shows_which_side_of_no_effect_it_ends_on():
    effect = pd.Series({"conf_low": -0.0004, "conf_high": 0.061})
    assert Scale("", False, True, 1).interval(effect) == "-0.04 to 6.1"
    effect = pd.Series({"conf_low": np.log(0.32), "conf_high": np.log(0.998)})
    assert Scale("", True, False, 2).interval(effect) == "0.32 to 0.998"
    effect = pd.Series({"conf_low": np.log(0.004), "conf_high": np.log(25)})
    assert Scale("", True, False, 2).interval(effect) == "<0.01 to 25.00"


def test_digits_and_p_values():
    assert [digits_for(each) for each in (23.0, 2.3, 0.23, 0.0996, 0.0023)] == [0, 1, 2, 2, 4]
    stated = [p_phrase(each) for each in (0.0004, 0.0041, 0.0312, 0.0496, 0.26, 0.999)]
    assert stated == ["p < 0.001", "p = 0.004", "p = 0.03", "p = 0.050", "p = 0.26", "p > 0.99"]


def test_a_summary_uses_labels_but_a_warning_keeps_the_column(scores):
    data = scores.assign(x=scores["x"].mask(scores.index < 3), y2=scores["y2"].fillna(60))
    result = quiet_fit(data, labels={"y2": "Pain", "x": "Took it"}, **BALANCED)
    assert "and 'Pain' after" in result.summary() and "'Took it' = '1'" in result.summary()
    assert "with missing 'x'" in result.summary() and "'Pain'" in result.plot().get_title()


def test_an_itt_difference_that_dropout_by_type_distorts_is_put_right(tmp_path):
    """Exactly no effect. Compliers end 2 higher, and 40% of the untreated leave."""
    rows = [
        (z, z * complier, y1, y2, n)
        for z in (0, 1)
        for complier in (0, 1)
        for y1 in (0, 1)
        for stay in [1000 if z * complier else 600]
        for y2, n in (
            (2 * complier - 1, stay // 2),
            (2 * complier + 1, stay // 2),
            (None, 1000 - stay),
        )
    ]
    data = pd.DataFrame(rows, columns=["z", "x", "y1", "y2", "n"])
    result = quiet_fit(data, freq="n", family="continuous", method="balanced")
    assert result.marginal().loc["itt_difference", "estimate"] == pytest.approx(0.25)
    page = result.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.search(r"as the complier effect does, it would be 0\.0+\.", page)


def test_counts_over_unequal_times_are_shown_as_rates(tmp_path):
    data = family_trial("continuous", 200, np.random.default_rng(1))[["z", "x"]]
    data = data.assign(y1=data.index % 5, y2=data.index % 7, t=1.0 + data["z"])
    result = quiet_fit(data, family="count", method="balanced", times=[1, "t"])
    page = re.sub("<[^>]+>", " ", result.report(tmp_path / "page.html").read_text(encoding="utf-8"))
    totals = data.groupby("z")[["y2", "t"]].sum()
    rates = re.search(r"each unit of time\s+(\S+)\s+(\S+)", page).groups()
    assert list(rates) == [f"{rate:.3g}" for rate in (totals["y2"] / totals["t"])[::-1]]


def test_without_a_baseline_dropouts_are_shifted_from_their_groups_mean():
    data = pd.DataFrame({"z": np.arange(120) % 2, "y2": np.arange(120.0) % 7})
    data["x"] = data["z"] * (data.index % 3 > 0)
    data["y2"] = data["y2"].mask(data.index % 5 == 0)
    result = pyclnc.fit(data, None, "y2", "z", "x", family="continuous", method="balanced")
    table = result.sensitivity(direct=[0], dropout_control=[1], dropout_treatment=[0]).tidy()
    filled = data["y2"].fillna(data.groupby(["z", "x"])["y2"].transform("mean") + 1 - data["z"])
    gap = filled.groupby(data["z"]).mean().diff().iloc[-1]
    assert table["estimate"].iloc[-1] == pytest.approx(gap / (2 / 3))


def test_warnings_about_different_groups_or_columns_are_all_given(report, scores):
    no_falls = quiet_fit(counts((9, 0, 30), (4, 0, 12), (19, 3, 25)), freq="n")
    warnings = report(no_falls)[5]
    for arm in ("control", "treatment"):
        assert warnings.count(f"untreated in the {arm} arm has no fall") == 1
    data = scores.assign(q1=np.arange(500) % 7, q2=np.arange(500) % 5)
    data.loc[:2, ["y1", "y2", "q1", "q2"]] = 999
    warnings = report(quiet_fit(data, adjust="q1 + q2", **BALANCED))[5]
    assert re.findall(r"(\w+)\W holds \W999", warnings) == ["y1", "y2", "q1", "q2"]


def test_no_count_is_given_for_an_analysis_that_has_another(report, scores):
    data = scores.dropna().reset_index(drop=True).astype({"x": float})
    data.loc[:3, "x"], data.loc[:2, "y3"] = np.nan, np.nan  # three are dropouts by the last visit
    fits = pyclnc.fit_many(data, "y1", ["y2", "y3"], "z", "x", **BALANCED)
    warnings = report(fits, primary_visit="y3")[5]
    assert warnings.count("leaves out") == 1
    assert re.search(r"leaves out 1 participant: .*?figures, this also holds for: y2\.", warnings)
