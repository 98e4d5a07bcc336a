"""Valid trials on which a plain fit would mislead."""

import warnings
from math import log

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import pyclnc
from tests.helpers import COLUMNS, counts, expand, fit, quiet_fit, warned
from validation.synthetic import rich_trial


@pytest.fixture
def two_sites():
    """Allocated 3:1 and 1:3, with no effect in either."""
    first = counts((240, 60, 0), (240, 60, 0), (480, 120, 0)).assign(site="A", p=0.75)
    second = counts((180, 720, 0), (20, 80, 0), (40, 160, 0)).assign(site="B", p=0.25)
    return pd.concat([first, second])


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"assignment": "site"}, "assignment= ('site[T.B]')"),
        ({"p_assigned": "p"}, "p_assigned= ('p')"),
        ({"strata": "site"}, "strata= ('site')"),
    ],
)
def test_unequal_allocation(two_sites, options, named):
    result = warned(two_sites, named, freq="n", **options)
    assert np.exp(result.params["delta"]) == pytest.approx(6.41, abs=0.005)
    with pytest.warns(pyclnc.ClncWarning, match="two_step: What sets the chance of each arm"):
        comparison = pyclnc.compare(two_sites, **COLUMNS, freq="n", **options)
    assert list(comparison["estimate"][["kappa", "itt"]]) == pytest.approx([0, 0], abs=1e-9)
    assert fit(two_sites, freq="n", method="itt", **options).params["delta"] == pytest.approx(0)
    assert fit(two_sites, freq="n", effect="site", **options).params["delta"] == pytest.approx(0)


def test_unequal_allocation_when_everybody_complies(two_sites):
    result = warned(two_sites.assign(x=two_sites["z"]), "confounds", freq="n", assignment="site")
    assert np.exp(result.params["delta"]) == pytest.approx(3.45, abs=0.005)


def test_each_omitted_column_takes_two_degrees_of_freedom(trial):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        found = fit(trial, compliance="v + site + w", effect="v", assignment="v + t1").diagnostics()
        same = fit(trial, compliance="v", p_assigned="p").diagnostics()
    for test, df in ((found.omitted_covariates, 6), (found.unequal_allocation, 2)):
        assert list(test[1:]) == pytest.approx([df, chi2.sf(test["statistic"], df)])
    assert same.unequal_allocation.equals(same.omitted_covariates)  # logit p is a line in v


@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced", "itt"])
def test_a_constant_baseline(method):
    table = pd.DataFrame({"y2": [1, 0] * 3, "z": [0, 0, 1, 1, 1, 1], "x": [0, 0, 0, 0, 1, 1]})
    table = table.assign(y1=1, n=[570, 430, 170, 130, 250, 450])
    result = warned(table, "baseline is constant", freq="n", method=method)
    assert result.tidy().iloc[:, 1:].isna().all(axis=None)
    assert list(result.marginal()["estimate"][:3]) == pytest.approx([0.57, 0.42, -0.15])
    with pytest.raises(pyclnc.ClncError, match="not identified"):
        result.bootstrap(10)
    swapped = warned(
        table, "follow-up is constant", freq="n", before="y2", after="y1", method=method
    )
    assert np.isnan(swapped.params["delta"])


def test_a_baseline_that_is_all_but_constant():
    table = counts((300, 0, 700), (100, 0, 200), (350, 0, 350))
    table.loc[len(table)] = [1, 1, 0, 0, 1]
    warned(table, "whole trial has no fall", freq="n")


def test_clusters_are_counted_in_each_arm(trial):
    def clusters(control):
        place = trial.groupby("z").cumcount()
        return trial.assign(c=np.where(trial["z"] == 1, 100 + place % 60, place % control))

    warned(clusters(1), "only 1 cluster in the control arm and 60", cluster="c")
    warned(clusters(29), "jackknife()", cluster="c")
    assert not fit(clusters(30), cluster="c").notes


def test_unequal_clusters_count_for_fewer():
    """Twenty of 2 and twenty of 18 are worth 400^2 / 6,560 of equal size."""
    cluster = np.repeat(np.arange(80), np.tile([2, 18], 40))
    data = rich_trial(800, 1).assign(c=cluster, z=cluster // 40, x=cluster // 40)
    warned(data, "worth 24 of equal size", cluster="c", method="itt")


def test_overfitting_is_more_than_a_column_for_twenty_subjects():
    data = rich_trial(90, 1, counts=True).dropna().head(60)
    options = {"method": "kappa", "family": "continuous"}
    assert not any("overfitted" in n for n in quiet_fit(data, assignment="v + w", **options).notes)
    warned(data, "more than one per 20", assignment="v + w + t1", **options)


def test_balancing_bears_a_column_for_five_subjects():
    data = rich_trial(70, 1, counts=True).dropna().head(20)
    options = {"method": "balanced", "family": "continuous"}
    assert not any("overfitted" in n for n in quiet_fit(data, adjust="v + w", **options).notes)
    warned(data, "give blocks or small strata as strata=", adjust="v + w + t1", **options)
    warned(data, "Use fewer terms.", adjust="v + w + t1", strata="site", **options)


@pytest.mark.parametrize("method", ["kappa", "itt", "balanced"])
def test_an_overfitted_assignment_model(method):
    data = rich_trial(400, 1).assign(z=np.arange(400) % 2, block=np.arange(400) // 4)
    data["x"] = data["z"] * (data.index % 14 != 1)
    warned(data, "overfitted", method=method, assignment="C(block)")
    notes = quiet_fit(
        data.assign(block=data["block"] // 6), method=method, assignment="C(block)"
    ).notes
    assert not any("overfitted" in note for note in notes)


def test_a_kappa_root_that_is_nearly_infinite():
    """The untreated compliers' total of falls is 61 - 60, and those of rises are large."""
    table = counts((400, 61, 539), (100, 60, 340), (200, 100, 200))
    result = warned(table, "nearly infinite", freq="n", method="kappa")
    assert result.params["delta"] == pytest.approx(log(2) - log(300))
    sound = counts((400, 200, 400), (100, 60, 340), (200, 100, 200))
    mixed = pd.concat([table.assign(g=0), sound.assign(g=1, n=8 * sound["n"])])
    warned(mixed, "for some values of the modifiers", freq="n", method="kappa", effect="g")


def test_everybody_complies_and_the_covariates_are_an_index(trial):
    data = trial.assign(x=trial["z"])
    warned(data, "compliance= has nothing to model", compliance=pd.Index(["v", "age"]))


def test_weights_are_scaled_over_subjects_not_rows():
    """The treated never fall, so alpha2 is their weighted rises over one pseudo-observation."""
    table = counts((30, 30, 40), (10, 10, 30), (12, 0, 38)).assign(w=[1] * 6 + [4] * 3)
    mean = (150 * 1 + 50 * 4) / 200
    assert quiet_fit(table, freq="n", weights="w").params["alpha2"] == pytest.approx(
        log(12 * 4 / mean / 0.5)
    )


def test_two_sided_baseline_means():
    data = rich_trial(3000, 2, two_sided=True)
    found = quiet_fit(data, effect="v").diagnostics().baseline.loc["v"]
    shares = data.groupby("z")["x"].mean()
    means = data.groupby(["z", "x"])["v"].mean()
    complier = (shares[1] * means[1, 1] - shares[0] * means[0, 1]) / (shares[1] - shares[0])
    assert list(found) == pytest.approx([complier, means[1, 0], means[0, 1]])


def test_a_chance_of_assignment_that_the_arms_contradict(trial):
    warned(trial, "which p_assigned= cannot explain", p_assigned=0.4)


def test_cluster_level_covariates_can_overfit(trial):
    group = trial.groupby("z").cumcount() % 30 + 30 * trial["z"]
    noise = np.random.default_rng(1).normal(size=(60, 4))[group]
    data = trial.assign(group=group, **dict(zip("abcd", noise.T, strict=True)))
    options = {"method": "balanced", "cluster": "group"}
    warned(data, "about 4 cluster-level columns for 60 clusters", adjust=list("abcd"), **options)
    assert fit(data, adjust="w + t1 + t2", **options).notes == ()


def test_a_comparison_says_when_only_balanced_allows_for_the_allocation(trial):
    with pytest.warns(pyclnc.ClncWarning, match="adjust= predict the arm"):
        pyclnc.compare(trial, "y1", "y2", "z", "x", adjust="v")


def test_a_change_that_does_not_vary(trial):
    warned(trial.assign(y2=trial["y1"]), "no standard error", family="continuous")


def test_the_two_sided_share_of_compliers_is_a_difference_of_binomials():
    data = rich_trial(900, 2, two_sided=True)
    shares, sizes = data.groupby("z")["x"].mean(), data.groupby("z").size()
    found = quiet_fit(data).diagnostics().complier_share[["estimate", "std_error"]]
    spread = np.sqrt((shares * (1 - shares) / sizes).sum())
    assert list(found) == pytest.approx([shares[1] - shares[0], spread])


def test_whole_clusters_may_miss_their_chance_by_more(trial):
    group = trial.groupby("z").cumcount() % 30 + 30 * trial["z"]
    assert fit(trial.assign(c=group), p_assigned=0.4, cluster="c").notes == ()
    warned(trial.assign(c=group), "cannot explain", p_assigned=0.2, cluster="c")


@pytest.mark.parametrize(
    ("options", "column", "words"),
    [
        ({"family": "count", "times": ["t1", "t2"]}, "t1", "For 'y1', times= differs by arm"),
        ({"family": "count", "times": ["t1", "t2"]}, "t2", "For 'y2', times= differs by arm"),
        ({"family": "proportion", "size": ["n1", "n2"]}, "n1", "For 'y1', size= differs by arm"),
        ({"family": "proportion", "size": ["n1", "n2"]}, "n2", "For 'y2', size= differs by arm"),
        ({"weights": "w"}, "w", "give those subjects a weight of 0"),
    ],
)
def test_arms_that_were_not_observed_alike(trial, options, column, words):
    data = trial.assign(n1=5, n2=5 + trial.index % 3, y2=trial["y2"].mask(trial.index < 9))
    assert not any("by arm" in note for note in quiet_fit(data, method="kappa", **options).notes)
    data[column] *= 1 + data["z"]
    result = warned(data, words, method="kappa", **options)
    assert sum("by arm" in note for note in result.notes) == 1


@pytest.mark.parametrize("clustered", [False, True])
def test_the_test_of_unlike_arms_is_a_score_test(trial, clustered):
    data = trial.dropna().assign(n=lambda d: 1 + d.index % 3, g=lambda d: d.index % 50)
    options = {"family": "count", "times": [1, "t2"], "p_assigned": "p", "freq": "n"}
    found = quiet_fit(data, cluster="g" if clustered else None, **options)
    each = expand(data)
    logs, z, p = np.log(each["t2"]), each["z"], each["p"]
    terms = (z / p - (1 - z) / (1 - p)) * (logs - logs.mean())
    terms = terms.groupby(each["g"]).sum() if clustered else terms
    expected = chi2.sf(terms.sum() ** 2 / (terms**2).sum(), 1)
    assert found._fitted.screening.unlike_arms == {("times", "after"): pytest.approx(expected)}
