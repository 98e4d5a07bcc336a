"""Nothing that happens after randomisation may unbalance the arms. All trials are synthetic."""

import re
from math import log, sqrt

import duckdb
import numpy as np
import pandas as pd
import pytest

import pyclnc
from tests.helpers import COLUMNS, assert_same, counts, expand, fit, quiet_fit, quietly, warned

NAN = np.nan
WEIGHTED = ["kappa", "balanced", "two_step", "itt"]


def table(rows):
    return pd.DataFrame(rows, columns=["z", "x", "y1", "y2", "n"])


# Half would comply, and change by 4 in either arm. A fifth leave.
IDENTICAL_ARMS = [
    *[(1, 1, 0, 4, 400), (1, 0, 0, 0, 400), (1, NAN, 0, NAN, 200)],
    *[(0, 0, 0, 4, 400), (0, 0, 0, 0, 400), (0, 0, 0, NAN, 200)],
]


@pytest.mark.parametrize("method", WEIGHTED)
@pytest.mark.parametrize("options", [{}, {"p_assigned": 0.5}, {"strata": "site"}])
def test_a_dropout_of_unknown_uptake_stays(method, options):
    data = table(IDENTICAL_ARMS).assign(site="a")
    options = {"freq": "n", "family": "continuous", "method": method, **options}
    found = warned(data, "not known for 200 dropouts", **options)
    assert found.nobs == 2000
    assert found.params["delta"] == pytest.approx(0, abs=1e-9)
    with quietly():  # every treated complier has one outcome
        assert found.marginal().loc["difference", "estimate"] == pytest.approx(0, abs=1e-9)
    assert found.diagnostics().complier_share["estimate"] == pytest.approx(0.5)
    assert re.search(r"treatment +unknown +0 +0 +0 +200 +0 +200", str(found.summary()))


@pytest.mark.parametrize("method", WEIGHTED)
@pytest.mark.parametrize("options", [{}, {"p_assigned": 0.5}, {"strata": "site"}])
def test_dropouts_are_thinned_with_those_dropped_for_unknown_uptake(method, options):
    quarter_unknown = [(1, 1, 0, 4, 300), (1, 0, 0, 0, 300), (1, NAN, 0, 2, 200)]
    data = table([*quarter_unknown, *IDENTICAL_ARMS[2:]]).assign(site="a")
    options = {"freq": "n", "family": "continuous", "method": method, **options}
    found = warned(data, "weighted down in the same proportion", **options)
    assert found.nobs == 1800
    assert found.params["delta"] == pytest.approx(0, abs=1e-9)
    with quietly():  # every treated complier has one outcome
        assert found.marginal().loc["difference", "estimate"] == pytest.approx(0, abs=1e-9)
    assert not any("weights differ" in note for note in found.notes)


def test_unknown_uptake_does_not_move_the_mean_over_compliers():
    """Compliers have v = 0 and 1 alike, with effects 1 and 3. All always-takers have v = 1."""
    rows = [(1, 1, 0, 1, 80, 0), (1, 1, 0, 3, 160, 1), (1, 0, 0, 0, 80, 0), (1, 0, 0, 0, 80, 1)]
    rows += [(1, NAN, 0, NAN, 40, 0), (1, NAN, 0, NAN, 60, 1)]
    rows += [(0, 0, 0, 0, 160, 0), (0, 0, 0, 0, 160, 1), (0, 1, 0, 3, 80, 1)]
    rows += [(0, 0, 0, NAN, 40, 0), (0, 0, 0, NAN, 40, 1), (0, 1, 0, NAN, 20, 1)]
    data = pd.DataFrame(rows, columns=["z", "x", "y1", "y2", "n", "v"])
    options = {"effect": "v", "differential": "1", "family": "continuous", "method": "kappa"}
    assert quiet_fit(data, freq="n", **options).params["delta"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("blank", "who"),
    [
        ("z == 0", "the whole control arm"),
        ("z == 1 and x == 0", "all who refused"),
        ("y2 != y2 and z == 1", "dropouts alone"),
    ],
)
def test_a_blank_cluster_that_follows_from_the_trial_is_a_cluster_of_one(trial, blank, who):
    rows = trial.eval(blank)
    data = trial.assign(group=trial["cluster"].mask(rows), n=1 + trial.index % 3)
    by_hand = expand(data)
    by_hand["group"] = by_hand["group"].fillna(pd.Series(1000.0 + by_hand.index))
    options = {"method": "balanced", "cluster": "group"}
    expected = quiet_fit(by_hand, **options)
    assert_same(warned(data, who, freq="n", **options), expected)
    assert_same(quiet_fit(duckdb.from_df(expand(data)), **options), expected)


def test_a_covariate_that_one_arm_loses_more_often_draws_a_warning(trial):
    late = trial.assign(v=trial["v"].mask(trial["y2"].isna() & (trial["z"] == 1)))
    warned(late, "unequal shares with missing 'v'", method="kappa", effect="v")
    early = quiet_fit(trial.assign(v=trial["v"].mask(trial.index % 9 == 0)), effect="v")
    assert not any("unequal shares" in note for note in early.notes)


@pytest.fixture
def cluster_pairs():
    """No effect. The larger cluster of each pair changes more, and is as often in either arm."""
    rows = [
        (pair, 2 * pair + large, z, z, 0.0, 2.0 * large + sign, 40 if large else 10)
        for pair in range(44)
        for large in (0, 1)
        for z in [(pair + large) % 2]
        for sign in (-1, 1)
    ]
    data = pd.DataFrame(rows, columns=["pair", "clinic", "z", "x", "y1", "y2", "n"])
    return expand(data)


def test_one_stray_subject_never_changes_what_was_randomised_in_silence(cluster_pairs):
    options = {"strata": "pair", "cluster": "clinic", "family": "continuous", "method": "itt"}
    declared = fit(cluster_pairs, randomised="clusters", **options)
    assert declared.params["delta"] == pytest.approx(0, abs=1e-9)
    cluster_pairs.loc[25, ["z", "x"]] = 0
    with pytest.raises(pyclnc.ClncError, match="'clinic' = '1' has subjects in both arms"):
        fit(cluster_pairs, randomised="clusters", **options)
    guessed = warned(cluster_pairs, "Nearly all clusters lie in one arm", **options)
    stated = warned(cluster_pairs, "'clinic' holds both arms", randomised="subjects", **options)
    assert_same(guessed, stated)


def test_subjects_randomised_within_clusters_draw_no_warning(trial):
    assert not fit(trial, cluster="cluster", method="itt").notes


def test_randomised_subjects_give_the_share_of_subjects(cluster_pairs):
    options = {"cluster": "clinic", "family": "continuous", "method": "itt"}
    data = cluster_pairs.assign(p=cluster_pairs.groupby("pair")["z"].transform("mean"))
    found = fit(data, strata="pair", randomised="subjects", **options)
    np.testing.assert_allclose(found.params, fit(data, p_assigned="p", **options).params, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"randomised": "clusters"}, "needs cluster="), ({"randomised": "subject"}, "'subjects'")],
)
def test_bad_values_of_randomised(trial, options, words):
    with pytest.raises(pyclnc.ClncError, match=words):
        fit(trial, **options)


def test_one_unchanged_subject_in_a_table_of_changers_draws_a_warning():
    data = pd.concat([pyclnc.datasets.bse("quality"), table([(0, 0, 0, 0, 1)])])
    warned(data, "Hardly anybody stayed the same", freq="n", method="balanced")


@pytest.fixture
def scores(trial):
    """An ordinal outcome with 28 categories, and 450 of 1,500 lost."""
    y1, y2 = 2 * np.random.default_rng(1).integers(14, size=(2, len(trial)))
    return trial.assign(y1=y1, y2=(y2 + 1.0 * trial["x"]).mask(trial.index % 10 < 3))


def test_the_page_counts_those_seen_among_many_categories(scores, tmp_path):
    for data in (scores, scores.dropna(subset="y2")):
        page = (
            fit(data, family="ordinal", method="balanced")
            .report(tmp_path / "page.html")
            .read_text()
        )
        seen = re.findall(
            r"Seen at follow-up: (\d+)", re.sub("<[^>]+>", "", page).replace("\xa0", " ")
        )
        assert list(map(int, seen)) == data.groupby("z")["y2"].count().tolist()[::-1]


def test_steps_are_counted_among_the_analysed(scores):
    data = scores.assign(z=scores["z"].mask(scores["y2"] % 2 == 1), x=scores["x"])
    data = data.assign(x=(data.index % 2) * data["z"], g=data["y1"] % 4)
    expected = quiet_fit(data.dropna(subset="z"), family="ordinal")
    assert_same(quiet_fit(data, family="ordinal"), expected)


def test_a_subgroup_counts_steps_as_its_lone_fit_does(scores):
    data = scores.assign(g=scores.index % 2)
    data.loc[data["g"] == 0, ["y1", "y2"]] = data[["y1", "y2"]] // 9 * 9
    fits = pyclnc.fit_many(data, **COLUMNS, by="g", family="ordinal", method="itt")
    assert_same(fits[0], fit(data[data["g"] == 0], family="ordinal", method="itt"))


def test_a_method_without_an_estimate_does_not_stop_a_comparison():
    data = counts((30, 30, 40), (10, 10, 30), (12, 0, 38))
    with pytest.warns(pyclnc.ClncWarning, match="pseudo_weight=0 forbids"):
        found = pyclnc.compare(data, **COLUMNS, freq="n", pseudo_weight=0)
    assert found["estimate"].isna().tolist() == [True, True, False, True]
    assert found.loc["itt", "estimate"] == pytest.approx(log(22 / 10))


def test_very_unlike_times_hardly_widen_the_balanced_interval():
    data = table([(z, z, y1, y2, 20) for z in (0, 1) for y1 in (0, 1, 2) for y2 in (0, 1, 2)])
    options = {"freq": "n", "family": "count", "method": "balanced"}
    found = warned(data, "in one unit", times=[1, 365], **options)
    # Each arm has 180 events after, with variance 120. Those before are balanced.
    assert found.bse["delta"] == pytest.approx(sqrt(2 * 120) / 180, rel=0.03)


def test_a_jackknife_of_many_clusters_says_first_that_it_is_slow(trial):
    many = fit(trial.assign(cluster=trial.index % 501), cluster="cluster")
    with pytest.raises(pyclnc.ClncWarning, match=r"501 times.*not needed"):
        many.jackknife()


def test_sensitivity_shares_out_dropouts_of_unknown_uptake():
    """Half of the 200 would have been treated. Raising them all by 1 raises their arm by 0.2."""
    found = quiet_fit(table(IDENTICAL_ARMS), freq="n", family="continuous", method="balanced")
    estimates = found.sensitivity(dropout_treatment=[0, 1]).tidy()["estimate"]
    assert list(estimates) == pytest.approx([0, 0, 0.2 / 0.5, 0.2 / 0.5], abs=1e-9)


def test_means_of_a_table_of_changers_and_one_more_draw_a_warning():
    data = pd.concat([pyclnc.datasets.bse("quality"), table([(0, 0, 0, 0, 1)])])
    with pytest.warns(pyclnc.ClncWarning) as caught:
        quiet_fit(data, freq="n", method="kappa").marginal()
    assert any("Hardly anybody" in str(each.message) for each in caught)


@pytest.fixture
def one_site_lost_its_records():
    """The arms are identical. Site a lacks half of its uptake, evenly over type and outcome."""
    cells = pd.MultiIndex.from_product([[0, 1], range(10), [0, 1], range(20)])
    site, j, z, i = (cells.get_level_values(level).to_numpy() for level in range(4))
    y1 = i // 2 % 2
    y2 = np.where(i < 16, y1 + 4 * (i % 2) + 6 * site + i // 4 % 2 + j % 3, NAN)
    x = np.where((z == 1) & (site == 0) & (i >= 4) & (i < 12), NAN, z * (i % 2))
    columns = {"z": z, "x": x, "y1": y1, "y2": y2, "site": site, "school": 100 * site + 2 * j + z}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("method", ["balanced", "kappa", "itt"])
@pytest.mark.parametrize(
    "options", [{}, {"cluster": "school"}, {"cluster": "school", "randomised": "clusters"}]
)
def test_unknown_uptake_is_made_good_within_its_stratum(one_site_lost_its_records, method, options):
    options = {"family": "continuous", "method": method, "strata": "site", **options}
    found = warned(one_site_lost_its_records, "unequal shares with missing 'x'", **options)
    assert found.params["delta"] == pytest.approx(0, abs=1e-9)
    assert not any("group therapy" in note for note in found.notes)


def test_dropouts_without_a_cluster_add_no_degrees_of_freedom(one_site_lost_its_records):
    data = one_site_lost_its_records.dropna(subset="x")
    data = data.assign(school=data["school"].where(data["y2"].notna()))
    options = {"family": "continuous", "method": "balanced", "cluster": "school"}
    assert quiet_fit(data, **options).jackknife().df == 40 - 2
    with pytest.raises(pyclnc.ClncError, match="blank for dropouts alone"):
        fit(data, randomised="clusters", **options)
