"""What the summaries, plots and JSON say of two-stage least squares, on synthetic trials."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.wording import figure

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
ROLES = ("y1", "y2", "z", "x")
OF_THE_PAPER = re.compile(r"alpha|beta|delta|pairs|\brose\b|\bfell\b|pseudo|balanced|sandwich")


def synthetic(n=160, compliers=0.7, lost=0.2):
    rng = np.random.default_rng(3)
    z, y1 = np.tile([0, 1], n // 2), rng.integers(2, size=n)
    x = z * (rng.random(n) < compliers)
    y2 = np.where(rng.random(n) < lost, np.nan, rng.random(n) < 0.2 + 0.3 * y1 + 0.2 * x)
    site, clinic = rng.integers(2, size=n), rng.integers(12, size=n)
    return pd.DataFrame({"y1": y1, "y2": y2, "z": z, "x": x, "site": site, "clinic": clinic})


def fit(data, **options):
    return pyclnc.fit(data, *ROLES, method="2sls", **options)


def test_the_summary_leads_with_the_difference_and_says_how_it_was_found():
    found = fit(data := synthetic(), strata="site")
    summary, (estimate, low, high) = found.summary(), found.tidy().iloc[0, [1, 5, 6]]
    assert f"Risk difference {figure(estimate)} (95% interval {figure(low)} to " in summary
    assert f"to {figure(high)};" in summary
    assert "regressed on the arm, an indicator for each stratum and 'y1'." in summary
    assert "over both arms on the strata, the baseline, the arm and the treatment" in summary
    lost = data.y2.isna().groupby(data.z).sum()
    assert f"{lost[0]} in the control arm and {lost[1]} in the treatment arm" in summary
    assert (
        f"(HC2), and allow for the filling in. Tests and intervals use t on {found.df_resid:.1f}"
        in summary
    )
    assert "first-stage F is" in summary
    assert "in doubt" not in summary


def test_somebody_without_a_baseline_counts_as_seen():
    data = synthetic().astype(float)
    data.loc[:9, "y1"] = np.nan
    seen = data.y2.count()
    summary = fit(data, dropout="complete", p_assigned=0.5).summary()
    assert f"all {seen} {160 - seen} 0 160" in summary
    assert f"160 subjects, of whom the {seen} with an outcome are analysed" in summary
    assert "is the mean of the others, with an indicator" in summary
    assert "p_assigned= is the same for all, and so has no bearing" in summary
    assert "fill" not in summary


def test_a_weak_trial_has_the_robust_set_too():
    found = fit(synthetic(60, compliers=0.2))
    assert f"however few the compliers are is {found.robust_interval()}." in found.summary()


def test_no_text_speaks_of_the_papers_model():
    data = synthetic()
    found = fit(data, cluster="clinic")
    imputed = [fit(data.fillna({"y2": data.y2.shift(i)})) for i in (1, 2)]
    results = [
        *(found, found.diagnostics(), found.sensitivity(), found.bootstrap(20, seed=1)),
        pyclnc.pool(imputed),
        pyclnc.fit_many(data, *ROLES, method="2sls", by="site"),
        pyclnc.compare(data, *ROLES, methods=["2sls"]),
    ]
    assert [OF_THE_PAPER.findall(str(each.summary())) for each in results] == [[]] * len(results)
    mean = np.mean([each.params["difference"] for each in imputed])
    assert f"Risk difference {figure(mean)} (" in results[4].summary()


def test_welchs_test_is_only_for_subgroups_that_share_no_cluster():
    apart, sharing = (
        pyclnc.fit_many(synthetic(), *ROLES, method="2sls", by="site", cluster=cluster).summary()
        for cluster in (None, "clinic")
    )
    assert "Welch's test of equal effects: F" in apart
    assert "weight. Test of equal effects: F" in sharing


def test_a_difference_is_never_shown_as_an_odds_ratio():
    data = synthetic()
    found, both = fit(data), pyclnc.compare(data, *ROLES, methods=["two_step", "2sls"])
    row = found.tidy().iloc[0]
    cells = (figure(row[name]) for name in ("estimate", "std_error", "p_value", "conf_low"))
    assert f"two-stage least squares {' '.join(cells)} to" in both.summary()
    mixed, own = both.plot(), found.plot()
    assert [label.get_text() for label in mixed.get_yticklabels()] == ["two-step"]
    assert "without two-stage least squares" in mixed.get_title()
    assert (own.get_xscale(), own.get_xlabel()) == ("linear", "risk difference with 95% interval")
    assert own.texts[0].get_text().startswith(figure(row["estimate"]))


def test_the_json_has_the_degrees_of_freedom():
    found = fit(synthetic())
    assert json.loads(found.to_json())["df"] == found.df_resid
    assert json.loads(pyclnc.fit(synthetic(), *ROLES).to_json())["df"] is None


def test_a_report_still_takes_labels():
    assert "'Pain' = 'y2'" in pyclnc.Report(["'y2' = 'y2'"], {"y2": "Pain"})
