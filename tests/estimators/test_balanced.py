from itertools import product
from math import log, sqrt

import duckdb
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import pyclnc
from pyclnc.data.prepare.allocation import depends_on_arm
from tests.by_hand import within_strata
from tests.helpers import COLUMNS, assert_same, counts, expand, fit, quiet_fit, warned
from validation.synthetic import rich_trial


def by_hand(data, terms="y1", p=None, weight=0.5):
    """delta and its standard error for a complete trial, straight from the definition."""
    offset = None if p is None else np.log(p / (1 - p))
    model = smf.logit(f"z ~ {terms}", data, offset=offset).fit(disp=False, tol=1e-12)
    y1, y2, z, x = (data[name].to_numpy() for name in COLUMNS.values())
    p, (n, k) = model.fittedvalues.to_numpy() + (0 if p is None else offset), model.model.exog.shape
    p = 1 / (1 + np.exp(-p))
    s, up, down = z / p - (1 - z) / (1 - p), y2 > y1, y2 < y1
    each = np.array([x * s * up, x * s * down, (x - 1) * s * up, (x - 1) * s * down]).T
    scores = model.model.exog * (z - p)[:, None]
    influence = each - each.mean(0) - scores @ model.cov_params().to_numpy() @ scores.T @ each
    control, treatment = (weight * np.mean(s[z == arm] ** 2) for arm in (0, 1))
    floor = [treatment + control * (x > z).any(), control + treatment * (x < z).any()]
    variance = influence.T @ influence * n / (n - k) + np.diag(np.repeat(floor, 2))
    m = each.sum(0)
    smoothed = (m + np.sqrt(m**2 + 4 * weight * variance.diagonal())) / 2
    signs = np.array([1, -1, -1, 1])
    return signs @ np.log(smoothed), sqrt(signs / smoothed @ variance @ (signs / smoothed))


def delta(result):
    return result.params["delta"], result.bse["delta"]


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("n", [80, 2000])
def test_the_definition(n, two_sided):
    data = rich_trial(n, 3, two_sided=two_sided).dropna()
    found = quiet_fit(data, method="balanced", adjust="v + site", p_assigned="p")
    assert delta(found) == pytest.approx(by_hand(data, "y1 + v + site", data["p"].to_numpy()))
    found = quiet_fit(data, method="balanced", pseudo_weight=1)
    assert delta(found) == pytest.approx(by_hand(data, weight=1))


def few_fell(never_takers):
    """Ten controls fell, and so did this many never-takers."""
    table = counts((60, 10, 116), (10, never_takers, 56), (45, 15, 60))
    stayed = pd.DataFrame({"y1": 1, "y2": 1, "z": [0, 1], "x": 0, "n": [60, 46]})
    return pd.concat([table, stayed], ignore_index=True)


def test_an_estimate_where_kappa_has_none():
    table = few_fell(14)
    with pytest.raises(pyclnc.ClncError, match=r"does not exist.*method='balanced'"):
        fit(table, freq="n", method="kappa")
    words = "untreated compliers who fell is not positive"
    result = warned(table, words, freq="n", method="balanced")
    assert delta(result) == pytest.approx(by_hand(expand(table)))
    with pytest.raises(pyclnc.ClncError, match="does not exist"):
        fit(table, freq="n", method="balanced", pseudo_weight=0)


def test_smoothing_that_matters_is_reported():
    table = few_fell(8)
    plain = quiet_fit(table, freq="n", method="balanced", pseudo_weight=0).params["delta"]
    moved = by_hand(expand(table))[0] - plain
    warned(table, f"moved delta by {moved:.3f}", freq="n", method="balanced")


def test_a_table_of_changes_is_not_balanced():
    table = pyclnc.datasets.bse("quality")
    result = warned(table, "baseline is not balanced", freq="n", method="balanced")
    data = expand(table).fillna(0)
    assert delta(result) == pytest.approx(by_hand(data, "1"))
    with pytest.raises(pyclnc.ClncError, match="Nobody stayed the same"):
        result.marginal()


def test_a_missing_covariate_drops_nobody(trial):
    gaps = trial.assign(
        v=trial["v"].mask(trial.index < 60), site=trial["site"].mask(trial["w"] > 2.8)
    )
    result = warned(gaps, "'v' for 60 subjects", method="balanced", adjust="v + site")
    filled = gaps.assign(
        no_v=gaps["v"].isna(), v=gaps["v"].fillna(7), site=gaps["site"].fillna("?")
    )
    assert_same(result, fit(filled, method="balanced", adjust="v + no_v + site"))
    assert_same(quiet_fit(gaps, method="balanced", adjust="I(2 * v) + C(site)"), result)
    treated = gaps[gaps["x"] == 1]
    assert result.diagnostics().baseline.loc["v", "complier"] == pytest.approx(
        treated["v"].mean(), abs=0.3
    )


def test_redundant_columns_are_dropped(trial):
    expected = fit(trial, method="balanced", adjust="age")
    data = trial.assign(months=12 * trial["age"], one=1, town="a", copy=trial["y1"])
    options = {"method": "balanced"}
    assert_same(warned(data, "'months'", adjust="age + months + one + town", **options), expected)
    assert_same(quiet_fit(data, adjust="age + copy", assignment="months", **options), expected)


def test_a_column_that_predicts_the_arm(trial):
    lone = (trial["z"] == 1) & (trial.index < 9)
    words = f"'lone' predicts the arm perfectly for {lone.sum()} subjects"
    result = warned(trial.assign(lone=lone), words, method="balanced", adjust="v + lone")
    # The limit of a trial in which that group has ever less weight in the control arm.
    stray = trial[:1].assign(z=0, x=0, y1=0, y2=0, v=trial["v"][lone].mean(), lone=True, w=1e-7)
    near = pd.concat([trial.assign(lone=lone, w=1.0), stray])
    expected = quiet_fit(near, method="balanced", adjust="v + lone", weights="w")
    assert delta(result) == pytest.approx(delta(expected), abs=2e-3)


def test_a_baseline_that_predicts_the_arm(trial):
    thinned = trial[~((trial["z"] == 1) & (trial["y1"] == 1) & (trial.index % 2 == 0))].dropna()
    result = warned(thinned, "baseline 'y1' predicts the arm", method="balanced")
    model = smf.logit("z ~ y1", thinned).fit(disp=False)
    wald = model.tvalues["y1"] ** 2 * (len(thinned) - 2) / len(thinned)
    with pytest.warns(pyclnc.ClncWarning, match="predicts the arm"):
        assert list(result.diagnostics().baseline_imbalance[:2]) == pytest.approx([wald, 1])


@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced", "itt", "per_protocol"])
def test_strata_are_known_shares(trial, method):
    data = trial.assign(band=trial.index % 150, n=1 + trial.index % 3)
    groups = data.assign(mass=data["n"], treated=data["n"] * data["z"])
    sums = groups.groupby(["band", "site"])[["mass", "treated"]].transform("sum")
    data["share"] = sums["treated"] / sums["mass"]
    mixed = data.groupby(["band", "site"])["z"].transform("nunique") == 2
    options = {"method": method, "freq": "n", "weights": "w"}
    words = f"{data['n'][~mixed].sum():,} with a stratum that has only one arm"
    result = warned(data, words, strata=["band", "site"], **options)
    known = quiet_fit(data[mixed], p_assigned="share", **options)
    np.testing.assert_allclose(result.params, known.params, atol=1e-9)
    if method == "two_step":  # the others' variance is within the strata
        assert_same(result, known)
    assert_same(quiet_fit(duckdb.from_df(data), strata=["band", "site"], **options), result)


def test_per_protocol_leaves_out_those_who_did_not_comply():
    table = counts((60, 40, 100), (10, 0, 50), (45, 15, 60), (0, 3, 9))
    result = fit(table, freq="n", method="per_protocol")
    assert delta(result) == pytest.approx([log(3 / 1.5), sqrt(1 / 60 + 1 / 40 + 1 / 45 + 1 / 15)])


def test_compare_chooses_its_methods(trial):
    def names(**options):
        return list(pyclnc.compare(trial, **COLUMNS, **options).index)

    assert names(adjust="site") == ["two_step", "kappa", "balanced", "itt", "as_treated"]
    assert names(methods="all") == [*names(adjust="site"), "per_protocol"]
    comparison = pyclnc.compare(trial, **COLUMNS, methods=["itt", "balanced"], adjust="site")
    expected = [fit(trial, method="itt"), fit(trial, method="balanced", adjust="site")]
    assert list(comparison["estimate"]) == [each.params["delta"] for each in expected]
    assert "non-compliance. It does not use adjust=" in comparison.summary()
    with pytest.raises(pyclnc.ClncError, match="would ignore adjust="):
        names(methods=["itt", "kappa"], adjust="site")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "v"}, "would ignore adjust=.*method='balanced'"),
        ({"method": "balanced", "compliance": "v"}, "would ignore compliance="),
        ({"method": "balanced", "adjust": "v + y2"}, "'y2' is the after= column"),
        ({"method": "as_treated", "strata": "site"}, "would ignore strata="),
        ({"strata": "site", "p_assigned": 0.5}, "not both"),
        ({"strata": "site", "assignment": "v"}, "not both"),
        ({"strata": "x"}, "cannot be in strata="),
        ({"strata": "v"}, "No rows are left.*only one arm"),
        ({"strata": 3}, "strata= must be"),
    ],
)
def test_options_that_do_not_go_together(trial, options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(trial, **options)


@pytest.mark.parametrize("chance", [(0.5, 0.5), (0.25, 0.7)], ids=["constant", "by baseline"])
@pytest.mark.parametrize("always", [0, 0.15])
def test_a_population_gives_the_true_delta(chance, always):
    """The types differ in level, change and dropout, and assignment may depend on y1."""
    types = [(0.45 - always, -0.5, 0.2, 0.3), (0.55, 0.3, -0.9, 0.1), (always, 0.8, 0.9, 0.2)]
    rows = []
    for (kind, (share, level, change, lost)), u, z, y1, y2 in product(
        enumerate(types), (-1, 1.5), *[(0, 1)] * 3
    ):
        after = level + u + change + 0.8 * z * (kind == 1)
        n = 1e13 * share * expit((2 * y1 - 1) * (level + u)) * expit((2 * y2 - 1) * after)
        n *= chance[y1] if z else 1 - chance[y1]
        x = (0, z, 1)[kind]
        rows += [(y1, y2, z, x, round(n * (1 - lost))), (y1, np.nan, z, x, round(n * lost))]
    table = pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"])
    assert quiet_fit(table, freq="n", method="balanced").params["delta"] == pytest.approx(0.8, 1e-8)
    kappa = quiet_fit(table, freq="n", method="kappa").params["delta"]
    assert (kappa == pytest.approx(0.8, 1e-8)) == (chance[0] == chance[1])


@pytest.mark.parametrize("unit", ["weights", "cluster"])
def test_a_stratums_share_is_of_the_units_that_were_randomised(unit):
    """Blocks of four at 3:1, with no effect. Big units change by 2, and small ones by 0."""
    rows = [
        (block, 4 * block + i, i != control, 1 + 4 * big, 2.0 * big)
        for block, (sizes, control) in enumerate(product(product((0, 1), repeat=4), range(4)))
        for i, big in enumerate(sizes)
    ]
    data = pd.DataFrame(rows, columns=["block", "unit", "z", "size", "y2"])
    data = data.assign(x=data["z"], y1=0.0)
    options = {"weights": "size"} if unit == "weights" else {"cluster": "unit", "freq": "size"}
    found = quiet_fit(data, method="balanced", family="continuous", strata="block", **options)
    assert found.params["delta"] == pytest.approx(0, abs=1e-9)


def two_sites(rows):
    """At 1:1 and with no effect. Those at the second site change by 2, and the others by 0."""
    data = pd.DataFrame(rows, columns=["site", "z", "unit", "w"])
    spread = np.resize([-1.0, 1.0], len(data))
    return data.assign(x=data["z"], y1=0.0, y2=2.0 * data["site"] + spread)


def error_at_two_sites(data, method, cluster=None):
    """Delta is a difference of two weighted means of y2, and W is a constant."""
    weight = data["w"] / data.groupby("z")["w"].transform("sum")
    influence = (2 * data["z"] - 1) * weight * (data["y2"] - 1)
    variance, _ = within_strata(influence, data["site"], data["z"], cluster)
    return sqrt(variance.item() * len(data) / (len(data) - (method == "balanced")))


@pytest.mark.parametrize("method", ["balanced", "kappa", "itt"])
def test_groups_formed_in_one_arm_are_not_what_was_randomised(method):
    data = two_sites(
        (site, z, f"{site} {z} {i // (size if z else 1)}", 1)
        for (site, size), z, i in product(enumerate((4, 12)), (0, 1), range(240))
    )
    options = {"method": method, "family": "continuous", "cluster": "unit"}
    found = warned(data, "its share of the subjects", strata="site", **options)
    assert found.params["delta"] == pytest.approx(0, abs=1e-9)
    assert found.bse["delta"] == pytest.approx(error_at_two_sites(data, method, data["unit"]))


@pytest.mark.parametrize("thinned", [[(1, 0)], [(1, 0), (0, 1)]], ids=["one way", "opposite ways"])
@pytest.mark.parametrize("grouped", [False, True])
def test_weights_that_depend_on_the_arm_are_counted_in_a_stratums_share(thinned, grouped):
    data = two_sites(
        (site, z, i, w)
        for site, z in product((0, 1), repeat=2)
        for w in [3 if (site, z) in thinned else 1]
        for i in range(120 // w)
    )
    options = {"method": "balanced", "family": "continuous", "weights": "w"}
    error = error_at_two_sites(data, "balanced")
    if grouped:
        data = data.drop(columns="unit").value_counts().reset_index()
        options["freq"] = "count"
    found = warned(data, "its share of the sampling weights", strata="site", **options)
    assert found.params["delta"] == pytest.approx(0, abs=1e-9)
    assert found.bse["delta"] == pytest.approx(error)


@pytest.mark.parametrize("block", [(1, 1), (3, 1), (36, 4)])
def test_randomised_units_of_any_size_are_seldom_taken_to_differ_by_arm(block):
    random, stratum = np.random.default_rng(1), np.arange(400) // sum(block)
    assigned, alarms = np.resize(np.repeat([False, True], block), 400), 0
    for _ in range(1000):
        sizes = np.ceil(random.lognormal(1, 1, 400))
        alarms += depends_on_arm(2 * stratum + assigned, sizes, None, 2 * stratum.max() + 2)
    assert alarms <= 8  # two tests at 0.1% each


def test_a_level_in_which_everybody_complied_does_not_spoil_delta():
    levels = [
        counts((3000, 2000, 5000), (1000, 1000, 2000), (3000, 1000, 2000)).assign(g=0),
        counts((2000, 2000, 6000), None, (4000, 2000, 4000)).assign(g=1),
    ]
    found = quiet_fit(pd.concat(levels), freq="n", method="balanced", effect="g")
    assert found.params["delta"] == pytest.approx((6 * log(3 / 2) + 10 * log(2)) / 16, abs=2e-3)
    assert any("'alpha1:g', 'beta:g' apart" in note for note in found.notes)
    assert not any("Do not rely on delta" in note for note in found.notes)
    no_treated = [levels[0], levels[1].query("z == 0 or y1 == y2")]
    warned(pd.concat(no_treated), "Do not rely on delta", freq="n", method="balanced", effect="g")


def test_a_share_that_the_data_cannot_settle_is_stated():
    """One group per arm in each site, of unequal sizes, looks like matched pairs of clusters."""
    data = two_sites(
        (site, z, f"{site} {z}", 1)
        for site, z in product(range(40), (0, 1))
        for _ in range(4 if z == site % 2 else 8)
    )
    options = {"method": "balanced", "family": "continuous", "strata": "site"}
    warned(data, "wrong if groups were formed after randomisation", cluster="unit", **options)
    even = data.groupby("unit").head(4)
    assert not any("share" in note for note in quiet_fit(even, cluster="unit", **options).notes)
    thinned = even.assign(w=1 + (even["z"] == even["site"] % 2))
    warned(thinned, "wrong if subjects were sampled after randomisation", weights="w", **options)
