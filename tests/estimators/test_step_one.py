"""The three-type likelihood is not concave, but a saturated one has a closed form."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit, softmax

import pyclnc
from pyclnc import Scenario
from tests.helpers import counts, quiet_fit
from validation.synthetic import rich_trial

MANY_SITES = Scenario(delta=1.0, compliers=0.75, always_takers=0.12)


def saturated_types(data):
    """Each row's shares of never-takers, compliers and always-takers, from its site's uptake.

    Where controls take it up more, the maximum has no compliers and pools the arms.
    """
    weight = data["n"] / data.groupby("z")["n"].transform("sum")
    sums = data.assign(w=weight, t=weight * data["x"]).groupby(["site", "z"])[["w", "t"]].sum()
    uptake, pooled = (sums["t"] / sums["w"]).unstack(), sums.groupby("site").sum()
    uptake[uptake[0] >= uptake[1]] = np.outer(pooled["t"] / pooled["w"], [1, 1])[
        uptake[0] >= uptake[1]
    ]
    low, high = (uptake.loc[data["site"], arm].to_numpy() for arm in (0, 1))
    return 1 - high, high - low, low


def step_two(data, never, complier, always):
    z, x = data["z"].to_numpy(), data["x"].to_numpy()
    with np.errstate(invalid="ignore"):
        h_c = np.where((z == 0) & (x == 0), complier / (complier + never), 0)
        h_a = np.where((z == 1) & (x == 1), always / (complier + always), x)
    pairs = (data["y1"] + data["y2"] == 1) & (data["n"] > 0)
    design = np.column_stack([1 - x, x, h_c, h_a])[pairs]
    model = sm.GLM(data["y2"][pairs], design, sm.families.Binomial(), freq_weights=data["n"][pairs])
    return model.fit(tol=1e-12).params.to_numpy()


def test_a_start_at_a_point_of_inflection():
    table = counts((90, 30, 120), (6, 12, 12), (120, 20, 100), (12, 6, 12))
    result = quiet_fit(table, freq="n")
    h_c, h_a = 7 / 8, 1 / 8
    beta, gamma = (np.log(3) - np.log(0.5)) / h_c, (np.log(2) - np.log(6)) / (1 - h_a)
    assert result.params["delta"] == pytest.approx(np.log(2) - gamma - np.log(0.5) - beta)
    assert result.params["delta"] == pytest.approx(0.594, abs=5e-4)
    assert list(result.compliance.params) == pytest.approx([np.log(7), 0], abs=1e-9)
    assert not any("limiting" in note for note in result.notes)


def test_the_plan_for_that_population():
    """The size moves smoothly through the population at which the start is an inflection."""
    sizes = [
        pyclnc.sample_size(Scenario(delta=1.0, compliers=7 / 9 + nudge, always_takers=1 / 9)).n
        for nudge in (-0.002, 0, 0.002)
    ]
    assert sizes[1] == 734 == pytest.approx(np.mean(sizes), abs=1)


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 100), marks=pytest.mark.slow)])
def test_forty_sites(seeds):
    for seed in seeds:
        site = np.random.default_rng(seed).integers(40, size=1000)
        data = MANY_SITES.sample(1000, seed).assign(site=site, n=1)
        result = quiet_fit(data, compliance="C(site)")
        if not any("pseudo" in note for note in result.notes):
            expected = step_two(data, *saturated_types(data))
            np.testing.assert_allclose(result.params[:4], expected, atol=1e-4, err_msg=f"{seed}")


def small_table(random, sites):
    rates = random.choice([0.3, 1, 4], (sites, 4, 1)) * np.array([3, 1, 3, 0.5])[:, None]
    tables = [counts(*map(tuple, random.poisson(rate, (4, 3)))) for rate in rates]
    table = pd.concat(tables, keys=[f"s{i:02}" for i in range(sites)], names=["site"])
    return table.reset_index("site").reset_index(drop=True).assign(v=random.normal(size=12 * sites))


def largest_score(table, result, options):
    """The equations of both steps, written out, at the reported solution."""
    table = table[table["n"] > 0]
    z, x, n, v = (table[name].to_numpy() for name in ("z", "x", "n", "v"))
    p, one = np.average(z, weights=n), np.ones(len(table))
    s, terms, scores = z / p - (1 - z) / (1 - p), result.params, []
    never, always = "beta" in terms, "gamma" in terms
    effect = np.array([one, v] if "effect" in options else [one])
    if result.method == "kappa":
        weights = z * (1 - x) / p, (x - 1) * s, x * s, (1 - z) * x / (1 - p)
        loadings = [1, 0, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 1, 0, 1]
        rows = list(zip(weights, loadings, strict=True))
    else:
        m = np.array([one, v] if "compliance" in options else [one])
        odds = (
            np.reshape(result.compliance.params, (-1, len(m))) @ m if never or always else [0 * v]
        )
        absent = np.full(len(v), -np.inf)
        logits = [0 * v if never else absent, odds[0], odds[-1] * never if always else absent]
        prior = softmax(logits, axis=0)
        posterior = softmax(np.where([1 - x, x == z, x], logits, -np.inf), axis=0)
        seen_in = 1 if never and always else z if never else 1 - z
        scores += [m * seen_in * abs(s) * (posterior - prior)[kind] for kind in (1, 2)]
        rows = [(1, [1 - x, x, (1 - x) * posterior[1], x * posterior[2]])]
    total = 0
    for weight, loadings in rows:
        kept = [loadings[i] for i in np.flatnonzero([True, True, never, always])]
        design = np.vstack([effect * loading for loading in kept])
        residual = table["y2"].to_numpy() - expit(terms.to_numpy()[:-1] @ design)
        total = total + design * weight * residual * (table["y1"] != table["y2"]).to_numpy()
    return np.abs(np.vstack([*scores, total]) @ n).max()


def test_a_reported_solution_of_a_small_table_solves_its_equations():
    random, solved = np.random.default_rng(1), 0
    for _ in range(150):
        table = small_table(random, random.integers(1, 4))
        for options in ({"compliance": "v"}, {"method": "kappa"}, {"effect": "v"}):
            try:
                result = quiet_fit(table, freq="n", pseudo_weight=0, **options)
            except pyclnc.ClncError:
                continue
            if not any("not identified" in note for note in result.notes):
                solved += 1
                assert np.isfinite(result.bse).all() and "Subjects" in result.summary()
                assert largest_score(table, result, options) < 1e-6
    assert solved > 100


@pytest.mark.parametrize("sites", [2, 5, 15])
def test_relabelling_a_factor_changes_nothing(sites):
    random, fitted = np.random.default_rng(sites), 0
    for _ in range(30):
        table = small_table(random, sites)
        names = table["site"].unique()
        renamed = table.replace({"site": dict(zip(names, random.permutation(names), strict=True))})
        found = []
        for each in (table, renamed):
            try:
                found.append(quiet_fit(each, freq="n", compliance="site").effect().iloc[0, 1:3])
            except pyclnc.ClncError:
                found.append([np.nan] * 2)
        fitted += not isinstance(found[0], list)
        np.testing.assert_allclose(*np.array(found, float), rtol=1e-4, atol=1e-4)
    assert fitted > 20


def test_a_pseudo_observation_reaches_the_limit_too():
    """One small site all complies, so at the mean of the design the limit is a complier."""
    large = counts((30, 0, 70), (10, 20, 20), (25, 10, 15)).assign(site="a")
    small = counts((1, 0, 1), None, (1, 0, 1)).assign(site="b")
    result = quiet_fit(pd.concat([large, small]), freq="n", compliance="site")
    design = [[1, 0.5], [1, 1], [1, 1], [1, 0], [1, 0]]
    model = sm.GLM(
        [1, 1, 0, 1, 0], design, sm.families.Binomial(), var_weights=[30, 1, 0.5, 10, 20]
    )
    assert list(result.params[["alpha1", "beta"]]) == pytest.approx(model.fit(tol=1e-12).params)
    assert result.compliance.params["Intercept"] == pytest.approx(logit(0.5), abs=1e-8)


@pytest.mark.parametrize("two_sided", [False, True])
def test_step_one_weighs_by_the_chance_of_each_arm(two_sided):
    data = rich_trial(1500, 1, two_sided=two_sided)
    weights = data["w"] / np.where(data["z"], data["p"], 1 - data["p"])
    always, treated = (np.average(data["x"], weights=weights * (data["z"] == z)) for z in (0, 1))
    odds = np.array([treated - always, always])[: 1 + two_sided] / (1 - treated)
    result = quiet_fit(data, p_assigned="p", weights="w")
    np.testing.assert_allclose(result.compliance.params, np.log(odds))
