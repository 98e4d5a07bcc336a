"""The variance within strata."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

import pyclnc
from tests.by_hand import Balanced, reported, visits_trial, within_strata
from tests.helpers import COLUMNS, assert_same, expand, fit, quiet_fit, warned

ROW = np.arange(96)
Z = ROW % 2
# Each subject's stratum and cluster, and what was randomised.
DESIGNS = {
    "sites": (np.digitize(ROW, [31, 62]), None, "subjects"),
    "pairs": (ROW // 2, None, "subjects"),
    "sites and pairs": (np.where(ROW < 60, ROW // 30, ROW // 2), None, "subjects"),
    "therapy groups": (ROW // 32, np.where(Z, 100 + ROW // 8, ROW), "subjects"),
    "pairs of clusters": (ROW // 12, ROW // 12 * 2 + Z, "clusters"),
    "clusters in sites": (
        np.digitize(ROW, [40, 84]),
        np.digitize(ROW, [10, 24, 40, 52, 70, 84]) * 2 + Z,
        "clusters",
    ),
}
CLUSTERED = [name for name, (_, cluster, _) in DESIGNS.items() if cluster is not None]
pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")


def designed(name, kind="continuous"):
    """A trial, its options, and the covariance of sums over its subjects."""
    stratum, cluster, randomised = DESIGNS[name]
    data = visits_trial(kind, len(ROW)).assign(s=stratum, c=ROW if cluster is None else cluster)
    if kind == "count":  # so few subjects would leave a total negative
        data["x"] *= Z
    units = data.drop_duplicates("c") if randomised == "clusters" else data
    data["p"] = data["s"].map(units.groupby("s")["z"].mean())
    options = {"strata": "s", "randomised": randomised, "family": kind, "pseudo_weight": 0}
    if cluster is not None:
        options["cluster"] = "c"

    def covariance(influence):
        return within_strata(influence, stratum, Z, cluster, of_clusters=randomised == "clusters")

    return data, options, covariance


def test_pairs_give_the_paired_t_test():
    data = visits_trial("continuous", 200).fillna(0).assign(pair=lambda d: d.index // 2)
    gaps = np.diff((data["y2"] - data["y1"]).to_numpy().reshape(-1, 2))
    found = fit(data, method="itt", family="continuous", strata="pair")
    assert [found.params["delta"], found.bse["delta"]] == pytest.approx(
        [gaps.mean(), gaps.std(ddof=1) / 10]
    )


def test_with_one_therapy_group_in_each_site_the_sites_are_like_pairs():
    """The refusers are clusters of one, but that does not give the arm a second group."""
    data = visits_trial("continuous", 240).fillna(0).assign(site=lambda d: d.index // 24)
    data["x"] = data["z"] * (data.index % 8 != 1)
    data["group"] = data["site"].where(data["x"] == 1)
    options = {"strata": "site", "cluster": "group", "randomised": "subjects"}
    found = fit(data, method="itt", family="continuous", **options)
    gaps = (data["y2"] - data["y1"]).groupby([data["site"], data["z"]]).mean().unstack()
    assert found.bse["delta"] == pytest.approx((gaps[1] - gaps[0]).sem())
    assert "t on 9 degrees" in " ".join(str(found.jackknife().summary()).split())


@pytest.mark.parametrize("groups", [4, 6])
def test_the_jackknife_says_when_therapy_groups_are_too_few_even_for_it(groups):
    data = visits_trial("continuous", 120).fillna(0).assign(x=lambda d: d["z"])
    data["group"] = (data.index // 2 % groups).where(data["z"] == 1)
    notes = fit(data, family="continuous", method="balanced", cluster="group").jackknife().notes
    assert any("only 4 groups" in note for note in notes) == (groups == 4)


def test_pairs_of_equal_clusters_give_the_paired_t_test_of_their_means():
    data, options, _ = designed("pairs of clusters")
    data = data.fillna(0)
    gaps = np.diff((data["y2"] - data["y1"]).groupby(data["c"]).mean().to_numpy().reshape(-1, 2))
    found = fit(data, method="itt", **options)
    assert found.bse["delta"] == pytest.approx(gaps.std(ddof=1) / np.sqrt(8))


def test_large_strata_with_one_effect_give_neymans_variance():
    data = visits_trial("continuous", 300).fillna(0).assign(s=lambda d: d.index // 100)
    cells = (data["y2"] - data["y1"]).groupby([data["s"], data["z"]])
    data["y2"] += 5 * data["s"] + data["z"] - cells.transform("mean")
    found = fit(data, method="itt", family="continuous", strata="s")
    assert found.bse["delta"] ** 2 == pytest.approx((cells.var() / 50).sum() / 9 * (1 - 1 / 100))


@pytest.mark.parametrize("kind", ["continuous", "count"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_sandwich_and_the_joint_covariance(design, kind):
    data, options, covariance = designed(design, kind)
    hands = [
        Balanced(data.assign(y2=data[after]), kind, p=data["p"], fills=False).with_influence()
        for after in ("m3", "y2")
    ]
    values, influence = hands[1]
    expected = [values, np.sqrt(np.diag(covariance(influence)[0]))]
    np.testing.assert_allclose(reported(fit(data, method="balanced", **options)), expected, 1e-6)
    fits = pyclnc.fit_many(data, **COLUMNS | {"after": ["m3", "y2"]}, method="balanced", **options)
    expected, _ = covariance(np.column_stack([influence[:, 0] for _, influence in hands]))
    np.testing.assert_allclose(fits.cov_params(), expected, 1e-6)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("method", ["kappa", "itt", "per_protocol"])
def test_every_weighted_method(design, method):
    """Each is a difference of two ratios of weighted totals."""
    data, options, covariance = designed(design)
    change, x = (data["y2"] - data["y1"]).to_numpy(), data["x"].to_numpy()
    signed = ~np.isnan(change) / np.where(Z, data["p"], data["p"] - 1)
    members = {"kappa": (x, x - 1), "itt": (Z, Z - 1), "per_protocol": (Z * x, (Z - 1) * (1 - x))}
    shares = [each * signed / (each @ signed) for each in members[method]]
    change = np.nan_to_num(change)
    treated, untreated = (share * (change - share @ change) for share in shares)
    found = fit(data, method=method, **options)
    assert found.bse["delta"] ** 2 == pytest.approx(covariance(treated - untreated)[0].item())


@pytest.mark.parametrize("design", CLUSTERED)
@pytest.mark.parametrize("method", ["balanced", "kappa"])
def test_the_jackknife_and_its_degrees_of_freedom(design, method):
    """A cluster's share stays as it was, and its gap is spread over its subjects."""
    data, options, covariance = designed(design)
    result = fit(data, method=method, **options)
    known = {"method": method, "family": "continuous", "p_assigned": "p"}
    gaps = {
        c: reported(result)[0] - reported(fit(data[data["c"] != c], **known))[0]
        for c in set(data["c"])
    }
    sizes = data["c"].value_counts()
    spread, df = covariance([gaps[c] / sizes[c] for c in data["c"]])
    assert (
        df
        == {"therapy groups": 60 - 6, "pairs of clusters": 7, "clusters in sites": 4 + 4 + 1}[
            design
        ]
    )
    found = result.jackknife()
    errors = np.sqrt(np.diag(spread) * (1 - 1 / len(gaps)))
    np.testing.assert_allclose(reported(found)[1], errors, 1e-6)
    limits = student.interval(0.95, df, result.params["delta"], errors[0])
    np.testing.assert_allclose(found.conf_int().loc["delta"], limits, 1e-6)


@pytest.mark.parametrize("design", ["sites", "pairs", "therapy groups"])
def test_frequencies_are_subjects(design):
    data, options, _ = designed(design)
    table = data.assign(n=1 + ROW // 2 % 3, y3=data["m3"])
    roles = COLUMNS | options | {"after": ["y3", "y2"], "method": "balanced"}
    found, expected = (
        pyclnc.fit_many(table, freq="n", **roles),
        pyclnc.fit_many(expand(table), **roles),
    )
    np.testing.assert_allclose(found.cov_params(), expected.cov_params())


def test_smoothing_ignores_the_strata_and_the_robust_set_does_not():
    data = visits_trial("binary", 400).assign(s=lambda d: d.index // 40)
    options = {"method": "balanced", "strata": "s"}
    known = fit(data, method="balanced", p_assigned=0.5)
    np.testing.assert_allclose(fit(data, **options).params, known.params)
    huge = fit(data.assign(n=10**7), freq="n", **options)
    np.testing.assert_allclose(huge.robust_interval(), huge.conf_int()[-1:], atol=1e-6)


@pytest.mark.parametrize(
    ("cluster", "words"),
    [(ROW % 12, "'c' spans several strata"), (ROW // 4, "'c' holds both arms")],
)
def test_other_clusters_keep_the_unstratified_variance(cluster, words):
    data = visits_trial("continuous", 96).assign(s=ROW // 32, c=cluster)
    options = {"method": "balanced", "family": "continuous", "cluster": "c"}
    found = warned(data, words, strata="s", **options)
    known = quiet_fit(data, p_assigned=0.5, **options)
    assert_same(found, known)
    pd.testing.assert_frame_equal(found.jackknife().tidy(), known.jackknife().tidy())


def test_the_bootstrap_says_that_it_ignores_the_strata():
    data, options, _ = designed("pairs")
    with pytest.warns(pyclnc.ClncWarning, match="ignores the strata"):
        fit(data, method="balanced", **options).bootstrap(5, seed=1)


def test_a_site_that_lost_a_whole_arm_is_named_but_a_pair_is_not():
    data = pyclnc.Scenario(family="continuous", sd=1, dropout=0.2).sample(240, seed=1)
    data = data.assign(z=data.index % 2, site=data.index // 40, pair=data.index // 2)
    data["x"] &= data["z"]

    def warns(table, strata):
        notes = quiet_fit(table, family="continuous", method="balanced", strata=strata).notes
        return [note for note in notes if "whole arm was lost" in note]

    assert not warns(data, "site") and not warns(data, "pair")
    lost = data.assign(y2=data["y2"].mask((data["site"] == 0) & (data["z"] == 1)))
    (note,) = warns(lost, "site")
    assert "(20 subjects in all)" in note
