import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import pyclnc
from tests.helpers import expand, quietly, two_stage
from tests.therapy import (
    ARMS,
    COMPLETE,
    CONTROL,
    COURSE,
    DESIGN,
    FILLED,
    WIDE,
    fit,
    fit_many,
    means,
    two_arms,
)


def per_dose(result):
    return list(means(result).loc["per_dose"])


def wald(data):
    gaps = data.groupby("z")[["month12", "sessions"]].mean().diff().iloc[1]
    return gaps["month12"] / gaps["sessions"]


def filled(data, formula):
    """Each arm's dropouts get that arm's fitted values."""
    arms = [arm for _, arm in data.groupby("z")]
    fitted = pd.concat([smf.ols(formula, arm).fit(method="pinv").predict(arm) for arm in arms])
    return data.assign(month12=data["month12"].fillna(fitted))


@pytest.mark.parametrize("threshold", [1, 6])
def test_per_dose_is_two_stage_least_squares_whatever_the_threshold(threshold):
    data = COMPLETE.assign(sessions=COMPLETE["sessions"] + 2 * (COMPLETE["id"] % 9 == 0))
    slope, influence = two_stage(two_arms(expand(data)), "month12", "sessions", "z")
    found = per_dose(fit(data, threshold=threshold, freq="n"))
    assert found == pytest.approx([slope, np.sqrt((influence**2).sum())])


def test_with_dropouts_per_dose_needs_them_filled_in():
    result = pyclnc.fit(WIDE, **DESIGN)
    with pytest.warns(pyclnc.ClncWarning, match="per_dose needs .* dropout='at_random'"):
        assert result.marginal().loc["per_dose"].drop("term").isna().all()
    assert fit_many(arms=ARMS, term="difference").notes == ()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_the_dose_joins_the_regressions_that_fill_in_dropouts():
    data = two_arms(WIDE)
    result = fit(before=None, **FILLED)
    assert per_dose(result)[0] == pytest.approx(wald(filled(data, "month12 ~ x + sessions")))
    difference, _ = two_stage(filled(data, "month12 ~ x"), "month12", "x", "z")
    assert means(result).loc["difference", "estimate"] == pytest.approx(difference)


@pytest.mark.parametrize("unknown", [False, True])
def test_the_sandwich_is_the_derivative_in_each_subjects_weight(unknown):
    data = two_arms(WIDE)[:50].assign(w=1.0)
    if unknown:
        data["sessions"] = data["sessions"].mask(data["month12"].isna() & (data["z"] == 1))
    options = FILLED | {"weights": "w", "earlier": "month3"}
    estimate, std_error = per_dose(fit(data, **options))
    nudged = [per_dose(fit(data.assign(w=1 + row), **options))[0] for row in 1e-6 * np.eye(50)]
    inflation = 50 / (50 - 2)  # the model for the arm has a constant and the baseline
    spread = np.linalg.norm(np.subtract(nudged, estimate)) / 1e-6
    assert std_error == pytest.approx(spread * np.sqrt(inflation), rel=1e-4)


def test_a_dose_that_is_unknown_is_not_taken_for_none():
    lost = WIDE["month12"].isna() & (WIDE["arm"] == COURSE)
    result = fit(WIDE.assign(sessions=WIDE["sessions"].mask(lost)), before=None, **FILLED)
    assert per_dose(result)[0] == pytest.approx(wald(two_arms(COMPLETE)))
    assert f"not known 0 {lost.sum()} mean" in " ".join(str(result).split())
    gaps = COMPLETE.assign(sessions=COMPLETE["sessions"].mask(COMPLETE["id"] % 11 == 0))
    assert per_dose(fit(gaps))[0] == pytest.approx(wald(two_arms(gaps.dropna(subset="sessions"))))


def test_none_may_be_a_blank_or_a_word():
    none, expected = COMPLETE["sessions"] == 0, pytest.approx(per_dose(fit(COMPLETE)))
    blank = COMPLETE.assign(sessions=COMPLETE["sessions"].mask(none))
    assert per_dose(pyclnc.fit(blank, **DESIGN, blank_is_no="sessions")) == expected
    assert "name the column in blank_is_no=" in fit(blank).summary()
    words = COMPLETE.assign(sessions=COMPLETE["sessions"].astype(str).mask(none, "Never came"))
    assert per_dose(pyclnc.fit(words, **DESIGN, zero_values={"sessions": "Never came"})) == expected
    controls = COMPLETE.assign(sessions=COMPLETE["sessions"].mask(COMPLETE["arm"] == CONTROL))
    with pytest.warns(pyclnc.ClncWarning, match="blank for the whole control arm"):
        assert per_dose(pyclnc.fit(controls, **DESIGN)) == expected


@pytest.mark.parametrize(("data", "options"), [(COMPLETE, {}), (WIDE, FILLED)])
def test_the_jackknife_of_per_dose(data, options):
    data = data.assign(doctor=data["id"] % 8)
    result = fit(data, cluster="doctor", **options)
    without = [per_dose(fit(data[data["doctor"] != each], **options))[0] for each in range(8)]
    estimate = per_dose(result)[0]
    variance = 7 / 8 * (np.subtract(without, estimate) ** 2).sum()
    assert per_dose(result.jackknife()) == pytest.approx([estimate, np.sqrt(variance)])


def test_per_dose_is_pooled_by_rubins_rules():
    draws = np.random.default_rng(1).normal(12, 4, size=(3, len(WIDE)))
    fits = [fit(WIDE.assign(month12=WIDE["month12"].fillna(pd.Series(each)))) for each in draws]
    estimates, std_errors = np.array([per_dose(each) for each in fits]).T
    variance = (std_errors**2).mean() + 4 / 3 * estimates.var(ddof=1)
    assert per_dose(pyclnc.pool(fits)) == pytest.approx([estimates.mean(), np.sqrt(variance)])
    with pytest.raises(pyclnc.ClncError, match="differ in their coding"), quietly():
        pyclnc.pool([fit(), fit(threshold=1)])


def test_the_summary_gives_the_doses_and_the_caution():
    data = two_arms(expand(WIDE))
    course = data.loc[data["z"] == 1, "sessions"]
    text = " ".join(str(fit(freq="n")).split())
    assert f"0 {(data['z'] == 0).sum()} {(course == 0).sum()} 1 0 {(course == 1).sum()}" in text
    assert f"mean 0.00 {course.mean():.2f}" in text
    assert f"{course.between(1, 3).sum()} subjects had some 'sessions', but less than 4" in text
    assert "exclusion restriction" not in fit(threshold=1).summary()
    minutes = WIDE.assign(sessions=WIDE["sessions"] * WIDE["age"])
    reached = (two_arms(minutes)["sessions"] >= 200).sum()
    assert f"200 or more 0 {reached}" in " ".join(str(fit(minutes, threshold=200)).split())
    assert "shows a response to the dose" in fit_many(threshold=[1, 4]).summary()
