"""The report of two-stage least squares, and its rows in other reports. Trials are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyclnc
from pyclnc.analyses import regressions
from pyclnc.report.page.style import digits_for
from tests.helpers import quiet_fit
from validation.synthetic import family_trial, rich_trial

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
SCORES = {"family": "continuous", "method": "2sls"}


@pytest.fixture
def scores():
    return family_trial("continuous", 120, np.random.default_rng(3))


def by_dense_matrices(rows, outcome, instrument, weights):
    """The estimate, its HC2 standard error, and Bell and McCaffrey's degrees of freedom."""
    root = np.sqrt(weights)
    design = np.column_stack([rows[instrument], np.ones(len(rows)), rows["y1"]]) * root[:, None]
    y, x = outcome * root, rows["x"].to_numpy() * root
    inverse = np.linalg.pinv(design)
    a, residual = inverse[0], np.eye(len(rows)) - design @ inverse
    estimate, corrected = a @ y / (a @ x), a / np.sqrt(residual.diagonal())
    error = np.linalg.norm(corrected * (residual @ (y - estimate * x))) / abs(a @ x)
    square = corrected[:, None] * residual * corrected
    return estimate, error, np.trace(square) ** 2 / (square**2).sum()


@pytest.mark.parametrize("kind", ["plain", "weighted", "rates"])
def test_the_regressions_are_those_of_dense_matrices(kind):
    rng = np.random.default_rng(5)
    z = np.tile([0, 1], 30)
    data = pd.DataFrame({"z": z, "x": z * (rng.random(60) < 0.7), "y1": rng.poisson(4, 60)})
    data["t"], data["w"] = rng.uniform(0.5, 3, (2, 60))
    data["y2"] = np.where(data.index % 9 == 0, np.nan, rng.poisson(2 + data.y1 + data.x))
    options = {"weighted": {"weights": "w"}, "rates": {"times": [1, "t"]}}.get(kind, {})
    prepared = quiet_fit(data, family="count", method="balanced", **options)._fitted.data
    seen = data.dropna()
    for found, rows, instrument in (
        (regressions.two_stage(prepared), seen, "z"),
        (regressions.as_treated(prepared), seen, "x"),
        (regressions.per_protocol(prepared), seen[seen.x == seen.z], "x"),
    ):
        outcome = rows.y2 / (rows.t if kind == "rates" else 1)
        weights = rows.w.to_numpy() if kind == "weighted" else np.ones(len(rows))
        estimate, error, df = by_dense_matrices(rows, outcome.to_numpy(), instrument, weights)
        assert found[["estimate", "std_error", "conf_high"]].tolist() == pytest.approx(
            [estimate, error, estimate + stats.t.ppf(0.975, df) * error], rel=1e-9
        )


def cell(row):
    digits = digits_for(row["std_error"])
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(
        *row[["estimate", "conf_low", "conf_high"]], d=digits
    )


def test_complete_cases_are_a_row_of_the_balanced_report_and_beside_two_stage(report, scores):
    complete = cell(quiet_fit(scores, dropout="complete", **SCORES).tidy().iloc[0])
    balanced = report(quiet_fit(scores, family="continuous", method="balanced"))
    assert f"Two-stage least squares {complete}" in balanced[3]
    found = quiet_fit(scores, **SCORES)
    _, _, _, results, others, _, methods, _ = report(found)
    assert f"Complier effect {cell(found.tidy().iloc[0])}" in results
    assert "least squares" not in results
    assert f"Complete cases Difference in means {complete}" in others
    assert f"t, on {found.df_resid:.1f} degrees" in methods
    for source in ("Angrist, Imbens & Rubin 1996", "Bell & McCaffrey 2002", "Wolbers"):
        assert source in methods
    assert not any(word in methods for word in ("Pustejovsky", "Welch", "Bartolucci", "sandwich"))


def test_without_dropouts_or_refusers_nothing_repeats_the_answer(report, scores):
    sections = report(quiet_fit(scores.dropna(subset="y2").assign(x=lambda d: d.z), **SCORES))
    assert sections[1].count("95% CI") == 1
    assert "Per protocol" not in sections[3]
    assert "There is none" in sections[4]


def test_the_papers_odds_ratio_is_that_of_its_own_fit(report):
    """Two-stage least squares keeps rows that the paper's method drops."""
    data = rich_trial(600, 4)
    data["x"] = data["x"].mask(data.index % 11 == 0)
    paper = quiet_fit(data, strata="site")
    found = quiet_fit(data, strata="site", method="2sls", labels={"x": "counselling"})
    assert paper.nobs < found.nobs
    ratio = paper.tidy(exponentiate=True).iloc[-1][["estimate", "conf_low", "conf_high"]]
    others = report(found)[4]
    assert "Odds ratio within participants {:.2f} ({:.2f} to {:.2f})".format(*ratio) in others
    assert f"leaves out {found.nobs - paper.nobs} participants" in others
    assert "with missing counselling" in others


@pytest.mark.parametrize("method", ["2sls", "balanced", "two_step"])
def test_a_weak_trial_has_the_robust_set_in_its_summary(report, method):
    weak = quiet_fit(
        rich_trial(600, 4)[:200].assign(x=lambda d: d.x * d.z * (d.index % 5 == 0)), method=method
    )
    ((low, high),) = 100 * np.array(weak.robust_interval(term="difference"))
    assert f"allows for that is {low:.0f} to {high:.0f} percentage points" in report(weak)[1]
    strong = quiet_fit(pyclnc.datasets.illinois(), freq="n", method=method)
    assert "uncertain" not in report(strong)[1]


@pytest.mark.parametrize(
    ("shift", "words"), [(0, "cannot rule out any benefit or any harm"), (3, "rules out only -")]
)
def test_an_unbounded_set_is_put_in_words(report, shift, words):
    data = pd.DataFrame({"z": np.arange(40) // 20, "y2": np.arange(40.0) % 5})
    data = data.assign(x=data.index > 37, y2=data.y2 + shift * data.z)
    summary = report(pyclnc.fit(data, None, "y2", "z", "x", **SCORES), better="higher")[1]
    assert words in summary
    assert "favours" not in summary


def test_a_source_is_cited_only_for_what_it_holds(report, scores):
    scores["clinic"], scores["site"] = scores.index % 8, scores.index // 60
    options = {"family": "continuous", "method": "balanced", "strata": "site"}
    _, summary, *rest = report(quiet_fit(scores, **options))
    assert "Bartolucci" not in " ".join(rest)
    assert "Sloczynski, Uysal & Wooldridge 2025" in rest[4] and "Pashley" in rest[4]
    assert ["Leaving may" in part for part in summary.split("Missing data")] == [False, True]
    scores["clinic"] += 8 * scores["site"]
    jackknifed = report(quiet_fit(scores, cluster="clinic", **options))[6]
    assert "jackknife" in jackknifed and "Pashley" not in jackknifed
