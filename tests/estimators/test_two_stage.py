"""Two-stage least squares against textbook tests and dense matrices, on synthetic trials."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import pyclnc
from pyclnc.estimators.engine import leverage, projection

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
ROLES = ("y1", "y2", "z", "x")


def synthetic(n=80, seed=1, lost=0.0, compliers=0.7, always=0.1):
    rng = np.random.default_rng(seed)
    kind, z = rng.random(n), np.tile([0, 1], n // 2)
    x = np.where(kind < compliers, z, kind > 1 - always).astype(float)
    y1, v = rng.normal(size=(2, n))
    y2 = 0.6 * y1 + 0.3 * v + x + kind + rng.normal(size=n) * (1 + z)
    frame = pd.DataFrame({"y1": y1, "y2": y2, "z": z, "x": x, "v": v, "pair": np.arange(n) // 2})
    frame["mid"] = (y2 + rng.normal(size=n)) * np.where(rng.random(n) < 0.2, np.nan, 1)
    frame["site"], frame["clinic"] = rng.integers(4, size=n), rng.integers(9, size=n)
    frame["w"], frame["n"] = rng.uniform(0.5, 2, n), rng.integers(1, 4, size=n)
    frame.loc[rng.random(n) < lost, "y2"] = np.nan
    return frame


def fit(data, before="y1", **options):
    options = {"family": "continuous", "method": "2sls"} | options
    return pyclnc.fit(data, before, "y2", "z", "x", **options)


def kinds(result):
    return [note.kind for note in result._records]


def test_with_full_compliance_and_no_baseline_it_has_welchs_standard_error():
    data = synthetic().iloc[np.r_[0:20, 21:80:2]].assign(x=lambda d: d.z)
    treated, controls = (data.y2[data.z == arm] for arm in (1, 0))
    found = fit(data, None)
    assert found.tidy()["statistic"].tolist() == pytest.approx(
        [stats.ttest_ind(treated, controls, equal_var=False).statistic] * 2, rel=1e-12
    )
    n1, n0 = len(treated), len(controls)  # Imbens & Kolesar (2016), for one binary regressor
    df = (n0 + n1) ** 2 * (n0 - 1) * (n1 - 1) / (n1**2 * (n1 - 1) + n0**2 * (n0 - 1))
    assert found.df_resid == pytest.approx(df, rel=1e-12)


def test_pairs_give_the_paired_t_test():
    data = synthetic(24)
    paired = stats.ttest_rel(*(data.y2[data.z == arm] for arm in (1, 0)))
    found = fit(data, None, strata="pair").tidy().iloc[1]
    assert found["p_value"] == pytest.approx(paired.pvalue, rel=1e-10)
    assert found["conf_low"] == pytest.approx(paired.confidence_interval().low, rel=1e-10)


def dense(data, strata, cluster, weights):
    """The difference, its standard error and its degrees of freedom, from n by n matrices."""
    root = np.sqrt(data[weights].to_numpy() if weights else np.ones(len(data)))
    constants = pd.get_dummies(data[strata]) if strata else np.ones(len(data))
    design = np.column_stack([data.z, data.y1, data.v, constants]) * root[:, None]
    inverse = np.linalg.pinv(design)
    rest, a = np.eye(len(data)) - design @ inverse, inverse[0]
    y, x = root * data.y2, root * data.x
    estimate = a @ y / (a @ x)
    groups = data[cluster].to_numpy() if cluster else np.arange(len(data))
    rows = []
    for own in (groups == each for each in np.unique(groups)):
        values, vectors = np.linalg.eigh(rest[own][:, own])
        vectors, values = vectors[:, values > 1e-10], values[values > 1e-10]
        rows.append(a[own] @ (vectors / np.sqrt(values)) @ vectors.T @ rest[own])
    rows = np.array(rows)
    products = rows @ rows.T
    std_error = np.linalg.norm(rows @ (y - estimate * x)) / abs(a @ x)
    return estimate, std_error, products.trace() ** 2 / (products**2).sum()


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("strata", "cluster"),
    [
        (None, None),
        ("site", None),
        (None, "clinic"),
        ("site", "clinic"),  # crossed
        ("pair", "clinic"),  # some pairs lie within a clinic, and most span two
        ("clinic", "clinic"),
        ("site", "pair"),
    ],
)
def test_the_variance_is_that_of_dense_matrices(strata, cluster, weights, monkeypatch):
    for module in (leverage, projection):
        monkeypatch.setattr(module, "PIECE", 23)
    data = synthetic()
    found = fit(data, adjust="v", strata=strata, cluster=cluster, weights=weights)
    own = found.params["difference"], found.bse["difference"], found.df_resid
    assert own == pytest.approx(dense(data, strata, cluster, weights), rel=1e-9)


@pytest.mark.parametrize("design", [{}, {"strata": "site"}, {"cluster": "clinic", "weights": "w"}])
def test_a_row_with_a_frequency_is_so_many_subjects(design):
    data = synthetic(60, lost=0.3)
    data.loc[::11, ["x"]], data.loc[::7, ["y1"]], data.loc[::9, ["v"]] = np.nan, np.nan, np.nan
    options = design | {"adjust": "v", "earlier": "mid"}
    grouped, expanded = (
        fit(data, freq="n", **options),
        fit(data.loc[data.index.repeat(data.n)], **options),
    )
    pd.testing.assert_frame_equal(grouped.marginal(), expanded.marginal(), rtol=1e-9)
    assert grouped.nobs == data.n.sum()


def test_no_result_depends_on_units():
    data = synthetic(lost=0.2)
    moved = data.assign(y1=1e9 + 1e3 * data.y1, y2=1e9 + 1e3 * data.y2, v=1e-7 * data.v)
    plain, other = (fit(each, adjust="v", earlier="mid").tidy() for each in (data, moved))
    assert other["statistic"].tolist() == pytest.approx(plain["statistic"].tolist(), rel=1e-7)


def test_a_missing_covariate_is_its_mean_and_no_indicator_fills_in():
    data = synthetic(lost=0.25)
    data["site"] = data.site.map(dict(enumerate("abcd")))
    data.loc[::6, "v"], data.loc[::8, "site"] = np.nan, None
    dummies = (
        pd.get_dummies(data.site, drop_first=True).astype(float).mask(data.site.isna(), axis=0)
    )
    known = pd.concat([data[["y1", "v"]], dummies], axis=1)
    known = known.fillna(known.mean()).assign(one=1.0, z=data.z)
    filling, seen = known.assign(x=data.x, zx=data.z * data.x), data.y2.notna()
    y = data.y2.fillna(filling @ np.linalg.lstsq(filling[seen], data.y2[seen])[0])
    design = known.assign(no_v=1.0 * data.v.isna(), no_site=1.0 * data.site.isna())
    itt = np.linalg.lstsq(design, y)[0][list(design).index("z")]
    for adjust in (["v", "site"], "v + C(site)"):
        assert fit(data, adjust=adjust).params["itt_difference"] == pytest.approx(itt, rel=1e-10)


def test_unknown_uptake_drops_nobody():
    data = synthetic()
    data.loc[[1, 3, 4], "x"] = np.nan
    found, arms = fit(data, None), data.groupby("z").mean().diff().iloc[1]
    assert found.nobs == len(data)
    assert found.params["difference"] == pytest.approx(arms.y2 / arms.x, rel=1e-12)


def test_a_rate_is_each_subjects_own_in_any_unit_of_time():
    rng = np.random.default_rng(3)
    data = synthetic(40).assign(y2=rng.poisson(0.15, 40), years=rng.uniform(0.5, 2, 40))
    found = fit(data, None, family="count", times="years")
    rates = (data.y2 / data.years).groupby(data.z).mean()
    assert found.params["itt_difference"] == pytest.approx(rates[1] - rates[0], rel=1e-12)
    assert "few_events" in kinds(found)
    in_days = fit(data.assign(days=365 * data.years), None, family="count", times="days")
    assert (365 * in_days.bse).tolist() == pytest.approx(found.bse.tolist(), rel=1e-10)


def test_an_arm_without_events_gets_half_of_one():
    data = pd.DataFrame({"z": [0] * 20 + [1] * 30, "y2": [0] * 20 + [1] * 6 + [0] * 24})
    found = fit(data.assign(x=data.z), None, family="binary")
    variance = 0.2 * 0.8 / 29 + 0.5 / 20**2
    assert found.bse["itt_difference"] ** 2 == pytest.approx(variance, rel=1e-12)
    assert kinds(found) == ["few_events"]
    assert "control arm has 0 events" in found.notes[0]


def refusers(followed):
    data = synthetic(60, always=0)
    data.loc[data.index[(data.z == 1) & (data.x == 0)][followed:], "y2"] = np.nan
    return data


def test_a_lone_donor_counts_with_the_residual_variance():
    data = refusers(1)
    found, groups = fit(data, None), data.dropna(subset="y2").groupby(["z", "x"]).y2
    assert kinds(found) == ["few_donors"]
    lost = data.y2.isna().sum()
    assert f"{lost} dropouts, but only 1 subject" in found.notes[0]
    pooled = ((groups.count() - 1) * groups.var()).sum() / (groups.count().sum() - 3)
    completed = data.y2.fillna(groups.mean()[1, 0]).groupby(data.z)
    variance = (completed.var() / 30).sum() + ((lost + 1) / 30) ** 2 * pooled
    assert found.bse["itt_difference"] ** 2 == pytest.approx(variance, rel=1e-10)


def test_refusers_without_a_donor_are_like_controls():
    data = refusers(0)
    found, means = fit(data, None), data.groupby("x").y2.mean()
    assert kinds(found) == ["group_without_donors"]
    assert found.params["difference"] == pytest.approx(means[1] - means[0], rel=1e-12)


def test_a_sound_trial_has_no_warning_and_few_clusters_have_one():
    assert kinds(fit(synthetic(600, lost=0.1), adjust="v", strata="site")) == []
    data = synthetic().assign(clinic=lambda d: d.index % 4)
    assert kinds(fit(data, cluster="clinic")) == ["few_df"]


def test_a_constant_outcome_has_no_p_value():
    found = fit(synthetic().assign(y2=0.3))
    assert found.tidy()[["std_error", "p_value", "conf_low"]].isna().all(axis=None)
    assert "no_variation" in kinds(found)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"effect": "v"}, "no modifiers.*method='balanced'"),
        ({}, {"dropout": "by_type"}, "by_type.*method='balanced'"),
        ({}, {"method": "balanced", "dropout": "complete"}, "method='2sls'"),
        ({}, {"compliance": "v"}, "would ignore compliance="),
        ({}, {"dropout": "complete", "earlier": "mid"}, "earlier= would be ignored"),
        ({"x": lambda d: 1 - d.z}, {}, "no sign of compliers"),
        ({"x": 0}, {}, "Nobody was treated"),
        ({"y2": lambda d: d.y2.where(d.z == 1)}, {}, "no follow-up in the arm"),
        ({"v": lambda d: d.z}, {"adjust": "v"}, "cannot be compared"),
        ({"clinic": lambda d: d.z * (1 + d.clinic)}, {"cluster": "clinic"}, "single cluster"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(synthetic().assign(**change), **options)


def test_it_has_no_delta_and_needs_no_jackknife():
    found = fit(synthetic(), cluster="clinic")
    assert list(found.params.index) == ["difference", "itt_difference"]
    assert found.effect()["term"].tolist() == ["difference"]
    for ask, message in (
        (found.jackknife, "needs no jackknife"),
        (lambda: found.tidy(exponentiate=True), "for logarithms"),
        (lambda: found.robust_interval(term="delta"), "has no delta"),
    ):
        with pytest.raises(pyclnc.ClncError, match=message):
            ask()


def test_a_table_of_only_those_who_changed_is_refused():
    with pytest.raises(pyclnc.ClncError, match="Nobody stayed the same"):
        pyclnc.fit(pyclnc.datasets.bse(), *ROLES, freq="n", method="2sls")


@pytest.mark.parametrize(("compliers", "pieces"), [(0.7, 1), (0.3, 1), (0, 2)])
def test_each_end_of_the_robust_set_is_just_significant(compliers, pieces):
    data = synthetic(120, compliers=compliers).eval("y2 = y2 + 6 * z")
    found = fit(data, strata="site").robust_interval()
    assert len(found) == pieces
    for end in filter(np.isfinite, np.ravel(found)):
        by_arm = fit(data.assign(y2=data.y2 - end * data.x, x=data.z), strata="site")
        assert by_arm.pvalues["itt_difference"] == pytest.approx(0.05, rel=1e-8)


@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced", "itt"])
def test_other_methods_have_fiellers_set_for_the_difference(method):
    data = synthetic()
    before = None if method == "balanced" else "y1"
    ((low, high),) = fit(data, before, method=method).robust_interval(term="difference")
    for end in (low, high):
        arms = (data.y2 - end * data.x).groupby(data.z)
        variance = (arms.var(ddof=0) / 40).sum() * (80 / 79 if method == "balanced" else 1)
        assert abs(arms.mean().diff()[1]) == pytest.approx(1.959963985 * variance**0.5, rel=1e-7)


def test_with_dropout_by_type_the_robust_set_tends_to_the_usual_interval():
    data = synthetic(40_000)
    data.loc[(data.z > data.x) & (data.w > 1), "y2"] = np.nan
    data.loc[(data.z == 0) & (data.w > 1.8), "y2"] = np.nan
    found = fit(data, method="kappa")
    usual = found.marginal().loc["difference", ["conf_low", "conf_high"]]
    assert found.robust_interval(term="difference")[0] == pytest.approx(usual.tolist(), abs=2e-3)


@pytest.mark.parametrize("family", ["continuous", "binary"])
@pytest.mark.parametrize("dropout", ["at_random", "complete"])
def test_no_departure_is_the_fit(family, dropout):
    data = synthetic(lost=0.25)
    data.loc[::13, "x"] = np.nan
    if family == "binary":
        data[["y1", "y2"]] = (
            (data[["y1", "y2"]] > 0.5).mask(data[["y1", "y2"]].isna()).astype(float)
        )
    options = {"family": family, "strata": "site", "cluster": "clinic"}
    found, columns = fit(data, dropout=dropout, **options), ["estimate", "conf_low", "conf_high"]
    for given, own in (({"direct": 0}, found), ({"dropout_control": 0}, fit(data, **options))):
        row = found.sensitivity(**given).tidy().squeeze()
        assert row[columns].tolist() == pytest.approx(own.tidy().loc[0, columns].tolist(), rel=1e-9)


def test_a_departure_is_the_fit_of_shifted_outcomes():
    data = synthetic()
    shifted = fit(data.assign(y2=data.y2 - 0.4 * (data.z - data.x)), adjust="v").tidy().iloc[0]
    row = fit(data, adjust="v").sensitivity(direct=0.4).tidy().squeeze()
    assert (row["estimate"], row["conf_low"]) == pytest.approx((shifted.estimate, shifted.conf_low))

    data = synthetic(lost=0.3)
    found, arms = fit(data, None), data.assign(lost=data.y2.isna()).groupby("z").mean()
    moved = (2 * arms.lost[1] + arms.lost[0]) / (arms.x[1] - arms.x[0])
    row = found.sensitivity(dropout_control=-1, dropout_treatment=2).tidy().squeeze()
    assert row["estimate"] == pytest.approx(found.params["difference"] + moved, rel=1e-10)


def test_subgroups_are_tested_by_welchs_f():
    data = synthetic(90).assign(x=lambda d: d.z, band=lambda d: np.digitize(d.pair, [8, 25]))
    fits = pyclnc.fit_many(
        data, None, "y2", "z", "x", by="band", strata="pair", family="continuous", method="2sls"
    )
    gaps = data.groupby("pair").agg({"y2": lambda y: y.diff().iloc[1], "band": "first"})
    welch = anova_oneway(gaps.y2, gaps.band, use_var="unequal")
    found = fits.homogeneity[["statistic", "p_value", "df_residual"]].tolist()
    assert found == pytest.approx([welch.statistic, welch.pvalue, welch.df_denom], rel=1e-9)


def test_two_outcomes_are_compared_as_their_difference_is_tested():
    data = synthetic().eval("other = y2 + v")
    options = {"family": "continuous", "method": "2sls", "cluster": "clinic", "dropout": "complete"}
    fits = pyclnc.fit_many(data, "y1", ["y2", "other"], "z", "x", **options)
    alone = fit(data.assign(y2=data.v), cluster="clinic")
    assert fits.homogeneity["p_value"] == pytest.approx(alone.pvalues["difference"], rel=1e-8)
    assert fits.tidy()["df"].tolist() == pytest.approx([alone.df_resid] * 2)


@pytest.mark.parametrize("method", ["2sls", "balanced"])
def test_a_tiny_subgroup_has_its_counts_and_is_in_no_test(method):
    data = synthetic(120).assign(band=lambda d: np.digitize(d.index, [9, 60]))
    options = {"by": "band", "family": "continuous", "method": method}
    fits, without = (pyclnc.fit_many(d, *ROLES, **options) for d in (data, data[data.band > 0]))
    assert np.isnan(fits.tidy().loc[0, "estimate"])
    assert fits.tidy().loc[0, ["nobs", "seen"]].tolist() == [9, 9]
    assert "5 subjects followed up in the control arm, and 4" in " ".join(fits.notes)
    pd.testing.assert_series_equal(fits.homogeneity, without.homogeneity)


def test_compare_gives_each_method_its_own_fit():
    data = synthetic(lost=0.2)
    data.loc[[2, 5], "x"], data.loc[::7, "v"] = np.nan, np.nan
    options = {"family": "continuous", "adjust": "v", "strata": "site"}
    table = pyclnc.compare(data, *ROLES, methods=["balanced", "2sls"], **options)
    for method, term in (("balanced", "delta"), ("2sls", "difference")):
        own = fit(data, method=method, **options).tidy().set_index("term").loc[term]
        assert table.loc[method, "term"] == term
        assert table.loc[method, own.index].tolist() == pytest.approx(own.tolist(), rel=1e-12)


def test_pooling_starts_from_the_fits_degrees_of_freedom():
    found = fit(synthetic(), cluster="clinic")
    pooled, df = pyclnc.pool([found, found]).tidy(), found.df_resid
    assert pooled["std_error"].tolist() == pytest.approx(found.bse.tolist())
    assert pooled["df"].tolist() == pytest.approx([df * (df + 1) / (df + 3)] * 2)


@pytest.mark.parametrize("design", [{}, {"strata": "pair"}, {"strata": "site", "earlier": "mid"}])
def test_the_bootstrap_agrees_with_the_variance(design):
    found = fit(synthetic(400, lost=0.2 * ("earlier" in design)), **design)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        resampled = found.bootstrap(400, seed=1)
    # The s.d. of 400 replicates is within 3 x 3.5% of its limit.
    assert resampled.bse.tolist() == pytest.approx(found.bse.tolist(), rel=0.11)


def test_unknown_uptake_leaves_the_compliers_means_unbiased():
    rng, n = np.random.default_rng(2), 200_000
    z, complies = rng.random((2, n)) < 0.5
    y = rng.random(n) < np.where(complies, 0.2 + 0.2 * z, 0.8)
    x = np.where(z & (rng.random(n) < 0.3), np.nan, z & complies)
    means = fit({"z": z, "x": x, "y2": y}, None, family="binary").marginal()
    assert means.loc[["untreated", "treated"], "estimate"].tolist() == pytest.approx(
        [0.2, 0.4], abs=0.012
    )
    # It is the known treated's mean, plus 0.3 times the unknown's mean less all the known's.
    variance = 0.24 * (1 / 0.5 + 0.3 - 2 * 0.3) / (0.7 * n / 2)
    assert means.loc["treated", "std_error"] == pytest.approx(variance**0.5, rel=0.05)


def test_unknown_uptake_is_its_stratums_where_that_matters():
    rng, n = np.random.default_rng(2), 100_000
    site = rng.integers(2, size=n)
    z = rng.random(n) < np.where(site, 0.8, 0.3)
    x = z * (rng.random(n) < np.where(site, 0.9, 0.3))
    data = pd.DataFrame({"z": z, "site": site, "y2": x + rng.normal(size=n)})
    data["x"] = np.where(z & (rng.random(n) < 0.3), np.nan, x)
    found = fit(data, None, strata="site")
    assert found.params["difference"] == pytest.approx(1, abs=0.04)  # the arm's mean gives 0.91
    assert "their stratum's arm" in found.notes[0]
    with pytest.raises(pyclnc.ClncError, match="not known for anybody"):
        fit(data.assign(x=np.where(z, np.nan, site)), None)


@pytest.mark.parametrize("column", ["y1", "v"])
def test_a_gap_that_follows_from_the_arm_draws_a_warning(column):
    data = synthetic(600)
    by_chance, by_arm = data.w > 1.7, (data.z > data.x) & (data.w > 1)
    for gaps, warns in ((by_chance, False), (by_arm, True)):
        found = fit(data.assign(**{column: data[column].mask(gaps)}), adjust="v")
        assert ("unequal_gaps" in kinds(found)) == warns
    with pytest.raises(pyclnc.ClncError, match="'y1' is blank in every row"):
        fit(data.assign(y1=np.nan))


def test_the_mean_of_a_few_therapy_groups_has_their_degrees_of_freedom():
    data = synthetic(120, always=0)
    treated = data.index[data.x == 1][:36]
    data = data.drop(data.index[data.x == 1][36:])
    data.loc[treated, "group"] = np.arange(36) % 4
    row = fit(data, None, cluster="group").marginal().loc["treated"]
    half_width = (row["conf_high"] - row["estimate"]) / row["std_error"]
    assert half_width == pytest.approx(stats.t.ppf(0.975, 3), rel=1e-9)
    assert "one_group" in kinds(fit(data.eval("group = 0 * group"), None, cluster="group"))


def test_complete_cases_say_that_a_whole_group_is_gone():
    assert kinds(fit(refusers(0), dropout="complete")) == ["group_left_out"]


def test_a_blank_stratum_is_no_stratum_of_one_arm():
    data = synthetic()
    assert kinds(fit(data.assign(site=data.site.mask(data.index == 3)), strata="site")) == [
        "dropped"
    ]


@pytest.mark.parametrize("method", ["2sls", "balanced"])
def test_subgroups_share_the_scores_of_ordered_words(method):
    data = synthetic(200).eval("sex = pair % 2")
    data["y2"] = np.digitize(data.y2, [0, 1, 2])
    data.loc[(data.sex == 1) & (data.y2 == 1), "y2"] = 0
    words = ["Poor", "Fair", "Good", "Great"]
    options = {"by": "sex", "family": "ordinal", "method": method}
    numbered = pyclnc.fit_many(data, None, *ROLES[1:], **options)
    named = data.assign(y2=np.take(words, data.y2))
    found = pyclnc.fit_many(named, None, *ROLES[1:], order=words, **options)
    pd.testing.assert_frame_equal(found.tidy(), numbered.tidy())


def test_an_arms_mean_allows_for_the_mean_of_the_baseline():
    rng, n = np.random.default_rng(4), 40_000
    z, (y1, noise) = np.arange(n) % 2, rng.normal(size=(2, n))
    means = fit({"z": z, "x": z, "y1": y1, "y2": 2 * y1 + noise}).marginal()
    assert means.loc["control_arm", "std_error"] == pytest.approx(np.sqrt(6 / n), rel=0.02)


def test_the_bootstrap_of_few_clusters_warns():
    assert kinds(fit(synthetic(), cluster="clinic").bootstrap(20, seed=1)) == [
        "bootstrap_too_narrow"
    ]
