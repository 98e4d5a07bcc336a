import json
import math
import warnings

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2
from scipy.stats import t as student
from statsmodels.stats.multitest import multipletests

import pyclnc
from tests.helpers import COLUMNS, assert_same, expand, fit, quiet_fit


def fit_many(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        return pyclnc.fit_many(data, **(COLUMNS | options))


@pytest.fixture
def visits(trial):
    noise = np.random.default_rng(1).random((2, len(trial)))
    later = {
        name: trial["y2"].mask(u < 0.3, 1.0 * (u < 0.1))
        for name, u in zip("ab", noise, strict=True)
    }
    return trial.assign(**later, n=1 + trial.index % 3)


def test_the_joint_covariance_of_two_differences_in_means(visits):
    data = visits.dropna()
    fits = fit_many(data, after=["y2", "a", "b"], method="itt", family="continuous")
    changes = data[["y2", "a", "b"]].sub(data["y1"], axis=0).groupby(data["z"])
    covariance = sum(arm.cov(ddof=0).to_numpy() / len(arm) for _, arm in changes)
    effects = changes.mean().diff().iloc[1].to_numpy()
    np.testing.assert_allclose(fits.cov_params(), covariance)
    average = fits.average().iloc[0]
    assert list(average.iloc[1:3]) == pytest.approx(
        [effects.mean(), math.sqrt(covariance.sum()) / 3]
    )
    gaps = np.array([[1, -1, 0], [1, 0, -1]])
    wald = gaps @ effects @ np.linalg.solve(gaps @ covariance @ gaps.T, gaps @ effects)
    assert list(fits.homogeneity) == pytest.approx([wald, 2, chi2.sf(wald, 2)])
    table = fits.tidy()
    np.testing.assert_allclose(table["p_holm"], multipletests(table["p_value"], method="holm")[1])


@pytest.mark.parametrize("options", [{}, {"cluster": "cluster", "weights": "w"}])
def test_each_fit_is_its_own_however_the_rows_come(visits, options):
    options = {"method": "balanced", "adjust": "site", "na_values": {"a": 9}, **options}
    data = visits.assign(a=visits["a"].fillna(9), z=visits["z"].mask(visits.index < 5))
    fits = fit_many(data, after=["y2", "a"], freq="n", **options)
    assert list(fits) == ["y2", "a"]
    assert_same(fits["a"], quiet_fit(data, after="a", freq="n", **options))
    assert fits.cov_params().loc["a", "a"] == fits["a"].cov_params().loc["delta", "delta"]
    for same in (expand(data), duckdb.from_df(expand(data))):
        found = fit_many(same, after=["y2", "a"], **options)
        np.testing.assert_allclose(found.cov_params(), fits.cov_params())


def test_subgroups_share_only_their_clusters(visits):
    fits = fit_many(visits, by="site", compliance="v")
    assert_same(fits["north"], quiet_fit(visits[visits["site"] == "north"], compliance="v"))
    np.testing.assert_allclose(fits.cov_params(), np.diag(fits.tidy()["std_error"] ** 2))
    twins = pd.concat([visits.assign(twin=1), visits.assign(twin=2)])
    fits = fit_many(twins, by="twin", cluster="cluster")
    np.testing.assert_allclose(fits.cov_params(), fits[1].bse["delta"] ** 2)
    assert fits[2] is fits["2"] is fits[2.0]


def test_a_subgroup_with_no_estimate_stops_nothing(visits):
    data = visits.assign(
        site=visits["site"].mask(visits.index < 7).mask(visits["x"] * visits["w"] > 2.9, "odd")
    )
    with pytest.warns(pyclnc.ClncWarning) as caught:
        fits = pyclnc.fit_many(data, **COLUMNS, by="site")
    assert fits.notes == tuple(str(each.message) for each in caught)
    assert "'site' = 'odd': There is no estimate. The subgroup is too small" in fits.summary()
    assert f"Left out {data['site'].isna().sum()} subjects with missing 'site'" in fits.summary()
    assert list(fits.tidy()["estimate"].isna()) == [False, False, True, False]
    assert fits.homogeneity["df"] == 2 and "odd" not in fits
    assert fits.average().loc[0, "estimate"] == pytest.approx(fits.tidy()["estimate"].mean())
    assert json.loads(fits.to_json())["effects"]["odd"]["estimate"] is None
    with pytest.raises(pyclnc.ClncError, match=r"no fit for 'odd'\. The subgroup is too"):
        fits["odd"]


def test_several_outcomes_have_their_own_baselines_and_times(visits):
    times = [("t1", "t2"), (1, 2)]
    fits = fit_many(visits, before=["y1", "a"], after=["y2", "b"], family="count", times=times)
    assert_same(fits["b"], quiet_fit(visits, before="a", after="b", family="count", times=(1, 2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "several columns in after=, subgroups in by="),
        ({"after": ["y2", "y2"]}, "different columns"),
        ({"after": ["y2", "a"], "by": "site"}, "Only one of after= and by= may vary"),
        ({"after": ["y2", "a", "b"], "before": ["y1", "n"]}, "once for each"),
        ({"after": ["y2", "a"], "effect": "a"}, "cannot be a covariate"),
        ({"after": ["y2", "a"], "levels": {"a": 0, "y2": 1}}, "in one fit and"),
        ({"after": ["y2", "a"], "adjst": "v"}, "Did you mean 'adjust'"),
        ({"by": "x"}, "known at baseline"),
        ({"by": "v"}, "2 to 100 subgroups"),
        ({"by": "site", "after": "age"}, "^Column 'age'"),
    ],
)
def test_what_fit_many_refuses(visits, options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit_many(visits, **options)


@pytest.fixture
def imputed(trial):
    draws = np.random.default_rng(1).integers(2, size=(4, len(trial)))
    return [fit(trial.assign(y2=trial["y2"].fillna(pd.Series(draw)))) for draw in draws]


def test_rubins_rules(imputed):
    pooled = pyclnc.pool(imputed)
    for pick in (lambda each: each.effect() if isinstance(each, pyclnc.Fit) else each.tidy()[-1:],
                 lambda each: each.marginal().loc[["difference"]]):  # fmt: skip
        rows, found = pd.concat(map(pick, imputed)), pick(pooled).iloc[0]
        within, between = (rows["std_error"] ** 2).mean(), 1.25 * rows["estimate"].var()
        share, r = between / (within + between), between / within
        old, observed = 3 / share**2, 1498 / 1500 * 1497 * (1 - share)
        df = old * observed / (old + observed)
        expected = [
            rows["estimate"].mean(),
            math.sqrt(within + between),
            df,
            (r + 2 / (df + 3)) / (r + 1),
        ]
        assert list(found[["estimate", "std_error", "df", "fmi"]]) == pytest.approx(expected)
        assert found["conf_high"] == pytest.approx(student.ppf(0.975, df, *expected[:2]))
    ratios = [each.marginal().loc["ratio", "estimate"] for each in imputed]
    assert pooled.marginal().loc["ratio", "estimate"] == pytest.approx(np.prod(ratios) ** 0.25)


def test_pooling_identical_or_unlike_fits(imputed, trial):
    same = pyclnc.pool([imputed[0]] * 3, complete_df=math.inf)
    pd.testing.assert_frame_equal(same.tidy().iloc[:, :7], imputed[0].tidy())
    for fits, message in [
        (imputed[:1], "two or more"),
        (imputed[0], "two or more"),
        ([imputed[0], fit(trial, method="kappa")], "differ in their method"),
        ([imputed[0], fit(trial, effect="v")], "differ in their terms"),
    ]:
        with pytest.raises(pyclnc.ClncError, match=message):
            pyclnc.pool(fits)
