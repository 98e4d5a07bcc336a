"""dropout="at_random", against filling in by hand."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import pyclnc
from pyclnc.estimators.engine.parallel import generator
from pyclnc.estimators.engine.replicates import resample
from tests.by_hand import (
    AT_RANDOM,
    EARLIER,
    FAMILIES,
    Balanced,
    reported,
    unsmoothed,
    visits_trial,
    within_strata,
)
from tests.helpers import COLUMNS, assert_same, expand, fit, quiet_fit, warned

CONTINUOUS = AT_RANDOM | {"family": "continuous"}
quiet = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")


def text_of(result):
    return " ".join(str(result.summary()).split())


def assert_as_by_hand(data, kind, earlier=(), adjust=()):
    result = unsmoothed(data, kind, earlier=earlier or None, adjust=adjust or None, weights="w")
    values, influence = Balanced(data, kind, earlier, adjust).with_influence(data["w"])
    np.testing.assert_allclose(reported(result), [values, np.hypot.reduce(influence)], rtol=1e-6)
    return result


@quiet
@pytest.mark.parametrize("kind", FAMILIES)
def test_every_family_is_filled_in_as_by_hand(kind):
    assert_as_by_hand(visits_trial(kind, 120), kind, EARLIER, ["v"])


@quiet
@pytest.mark.parametrize("kind", FAMILIES)
def test_unknown_uptake_is_filled_in_with_its_products(kind):
    data = visits_trial(kind, 120, seed=2)
    data["x"] = data["x"].mask(data["y2"].isna() & (data["z"] == 1) & (data["v"] > 0))
    result = assert_as_by_hand(data, kind, ["m6"])
    assert result.nobs == len(data)


def test_one_unknown_uptake_does_not_undo_what_is_known_of_the_other_dropouts():
    """An exact population with an effect of 1, in which refusers do worse and leave."""
    i = np.arange(2000)
    z, complier, y1, noise = i % 2, i // 2 % 5 < 3, i // 10 % 2 * 1.0, i // 20 % 2 - 0.5
    y2 = np.where(
        (z == 1) & ~complier & (i >= 800), np.nan, y1 + noise + z * complier + 2 * complier
    )
    data = pd.DataFrame({"z": z, "x": z * complier * 1.0, "y1": y1, "y2": y2})
    data.loc[1999, "x"] = np.nan
    assert quiet_fit(data, **CONTINUOUS).params["delta"] == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("names", ["ABCD", "ADCB", "CABD"])
def test_a_site_with_no_donor_is_filled_in_without_the_covariates(names):
    data = visits_trial("continuous", 240).dropna().reset_index(drop=True)
    data["site"] = np.array(list(names))[data.index // 7 % 4]
    data["y2"] += data.index // 7 % 4
    lost = (data["z"] == 1) & (data["site"] == names[0])
    left = data.assign(y2=data["y2"].mask(lost))
    result = warned(left, f"the covariates of {lost.sum()} dropouts", **CONTINUOUS, adjust="site")

    chance = smf.logit("z ~ y1 + site", data).fit(disp=False).predict()
    donors = (data["z"] == 1) & ~lost
    filling = smf.wls("y2 ~ y1 + x", data[donors], weights=1 / chance[donors]).fit()
    completed = data.assign(y2=data["y2"].mask(lost, filling.predict(data)))
    expected = quiet_fit(completed, **CONTINUOUS, adjust="site")
    assert result.params["delta"] == pytest.approx(expected.params["delta"])


def test_from_the_baseline_alone_it_is_two_stage_least_squares_on_the_completed_trial():
    """Both arms have the same baselines, so the weights are equal."""
    data = visits_trial("continuous", 400)
    data["y1"] = data["y1"].fillna(0).to_numpy()[data.index // 2 * 2]
    guesses = [smf.ols("y2 ~ y1 + x", arm).fit().predict(arm) for _, arm in data.groupby("z")]
    completed = data.assign(y2=data["y2"].fillna(pd.concat(guesses)))
    gap = completed.groupby("z").mean().diff().iloc[1]
    found = fit(data, **CONTINUOUS).marginal()["estimate"]
    assert found["difference"] == pytest.approx(gap["y2"] / gap["x"])
    assert found["itt_difference"] == pytest.approx(gap["y2"])


@pytest.mark.parametrize("kind", FAMILIES)
def test_without_dropouts_it_is_the_balanced_fit(kind):
    data = visits_trial(kind, 300).dropna(subset="y2")
    found = quiet_fit(data, earlier=EARLIER, **AT_RANDOM, **FAMILIES[kind])
    expected = quiet_fit(data, method="balanced", **FAMILIES[kind])
    assert_same(found, expected)
    assert text_of(found).count("nothing is assumed about dropout") == 1
    assert "filled in" not in found.summary()


@quiet
@pytest.mark.parametrize("kind", ["continuous", "ordinal", "rate", "proportion"])
@pytest.mark.parametrize("arm", [0, 1])
def test_one_single_dropout(kind, arm):
    data = visits_trial(kind, 200).dropna(subset="y2").reset_index(drop=True)
    data.loc[data.dropna().query("z == @arm").index[0], "y2"] = np.nan
    assert_as_by_hand(data, kind, EARLIER)


@quiet
def test_a_group_with_no_donor_waits_and_is_then_filled_in_from_its_arm():
    data = visits_trial("continuous", 120)
    refusers = (data["z"] == 1) & (data["x"] == 0)
    waiting = data.assign(
        m6=data["m6"]
        .mask(refusers & data["y2"].notna())
        .fillna(data["v"].where(refusers & data["y2"].isna()))
    )
    assert not assert_as_by_hand(waiting, "continuous", EARLIER).notes
    lost = data.assign(y2=data["y2"].mask(refusers))
    (note,) = assert_as_by_hand(lost, "continuous", EARLIER).notes
    assert "Nobody in the group 'z' = 1, 'x' = 0 was followed up" in note


def test_too_few_donors_draw_a_warning():
    """With 1, y1, x and m6, twelve donors are enough."""
    data = visits_trial("continuous", 300).dropna().reset_index(drop=True)
    place = data.groupby("z").cumcount().where(data["z"] == 1)
    data["y2"] = data["y2"].mask(place == 0)
    options = CONTINUOUS | {"earlier": "m6"}
    assert not fit(data.assign(m6=data["m6"].mask(place > 12)), **options).notes
    words = "fills in 1 value from 'm6' has 4 columns but only 11 subjects"
    warned(data.assign(m6=data["m6"].mask(place > 11)), words, **options)


@pytest.mark.parametrize("kind", FAMILIES)
def test_frequencies_and_lazy_frames_are_the_rows_that_they_stand_for(kind):
    table = visits_trial(kind, 200).assign(n=np.arange(200) % 3, site=np.arange(200) // 50)
    options = AT_RANDOM | FAMILIES[kind] | {"earlier": EARLIER, "strata": "site", "weights": "w"}
    subjects = expand(table)
    expected = quiet_fit(subjects, **options)
    assert_same(found := quiet_fit(table, freq="n", **options), expected)
    filled = [
        [line for line in str(each.summary()).splitlines() if "from 'm" in line]
        for each in (found, expected)
    ]
    assert filled[0] == filled[1] != []
    for lazy in (duckdb.from_df(subjects), pl.from_pandas(subjects).lazy()):
        assert_same(quiet_fit(lazy, **options), expected)


@pytest.mark.parametrize("kind", ["continuous", "ordinal", "rate"])
@pytest.mark.parametrize("length", [65_537, 140_000])
def test_a_trial_of_several_pieces_is_its_table_of_counts(kind, length, monkeypatch):
    """Sorted, so that some pieces hold one arm alone, and the last may be a single dropout."""
    monkeypatch.setattr("pyclnc.data.tables.collapse.FROM_ROWS", np.inf)
    table = visits_trial(kind, 200).sort_values(["z", "y2"])
    table["n"] = np.diff(np.linspace(0, length, 201).round()).astype(int)
    options = AT_RANDOM | FAMILIES[kind] | {"earlier": EARLIER}
    assert_same(quiet_fit(expand(table), **options), quiet_fit(table, freq="n", **options), 1e-8)


@quiet
def test_clusters_and_strata_take_the_same_influence():
    data = visits_trial("binary", 120).assign(site=lambda d: d.index // 30)
    data["c"] = data.index // 6 * 2 + data["z"]
    values, influence = Balanced(data, "binary", EARLIER).with_influence()
    sums = pd.DataFrame(influence).groupby(data["c"]).sum()
    for options, covariance in [
        ({"cluster": "c"}, sums.T @ sums * 40 / 39),
        ({"strata": "site"}, within_strata(influence, data["site"], data["z"])[0]),
        (
            {"strata": "site", "cluster": "c"},
            within_strata(influence, data["site"], data["z"], data["c"], of_clusters=True)[0],
        ),
    ]:
        found = reported(unsmoothed(data, "binary", earlier=EARLIER, **options))
        np.testing.assert_allclose(found, [values, np.sqrt(np.diag(covariance))], rtol=1e-6)


@pytest.mark.parametrize("kind", FAMILIES)
def test_in_a_huge_trial_the_robust_set_is_the_interval(kind):
    data = visits_trial(kind, 300).assign(n=10**7)
    result = quiet_fit(data, freq="n", earlier=EARLIER, **AT_RANDOM, **FAMILIES[kind])
    np.testing.assert_allclose(result.robust_interval(), result.conf_int()[-1:], atol=1e-6)


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("unknown", [False, True])
def test_a_replicate_is_the_fit_of_its_resample(kind, unknown):
    """One dropout's uptake may be unknown, and some resamples then lack them."""
    data = visits_trial(kind, 200)
    if unknown:
        data["x"] = data["x"].mask(data.index == data["y2"].isna().idxmax())
    options = AT_RANDOM | FAMILIES[kind] | {"earlier": EARLIER, "adjust": "v", "weights": "w"}
    fitted = quiet_fit(data, **options)._fitted
    batch = resample(fitted.data.trial, [generator(1, i) for i in range(4)])
    expected = [quiet_fit(data.assign(n=n), freq="n", **options).params for n in batch.freq]
    np.testing.assert_allclose(fitted.refit.fit(batch, std_errors=False)[0], expected, atol=1e-8)


@quiet
@pytest.mark.parametrize("kind", FAMILIES)
def test_the_bootstrap_and_the_jackknife_fill_in_anew(kind):
    data = visits_trial(kind, 240).assign(c=lambda d: d.index // 40)
    options = AT_RANDOM | FAMILIES[kind] | {"earlier": EARLIER, "cluster": "c"}
    result = fit(data, **options)
    for replicate, found in result.bootstrap(2, seed=5).estimates.iterrows():
        drawn = np.random.default_rng([replicate, 5]).integers(6, size=6)
        again = pd.concat([data[data["c"] == c].assign(c=i) for i, c in enumerate(drawn)])
        np.testing.assert_allclose(found, fit(again, **options).params, atol=1e-8)
    gaps = [
        reported(fit(data[data["c"] != c], **options))[0] - reported(result)[0] for c in range(6)
    ]
    expected = np.sqrt(5 * np.mean(np.square(gaps), axis=0))
    np.testing.assert_allclose(reported(result.jackknife())[1], expected, rtol=1e-7)


@quiet
@pytest.mark.parametrize("kind", ["continuous", "binary", "ordinal", "count"])
def test_each_of_several_visits_has_those_before_it(kind):
    data, visits = visits_trial(kind, 120), [*EARLIER, "y2"]
    options = AT_RANDOM | FAMILIES[kind] | {"pseudo_weight": 0}
    fits = pyclnc.fit_many(data, **COLUMNS | {"after": visits}, **options)
    parts = []
    for i, visit in enumerate(visits):
        assert_same(fits[visit], fit(data, after=visit, earlier=visits[:i], **options))
        parts.append(
            Balanced(data.assign(y2=data[visit]), kind, visits[:i]).with_influence()[1][:, 0]
        )
    np.testing.assert_allclose(fits.cov_params(), np.inner(parts, parts), rtol=1e-6)
    later = pyclnc.fit_many(data, **COLUMNS | {"after": visits[1:]}, earlier="m3", **options)
    assert_same(later["y2"], fits["y2"])


def test_subgroups_and_outcomes_are_filled_in_apart():
    data = visits_trial("continuous", 600).assign(g=lambda d: d["v"] > 0)
    fits = pyclnc.fit_many(data, **COLUMNS, by="g", earlier=EARLIER, **CONTINUOUS)
    assert_same(list(fits.values())[1], fit(data[data["g"]], earlier=EARLIER, **CONTINUOUS))
    two = COLUMNS | CONTINUOUS | {"before": ["v", "y1"], "after": ["m6", "y2"]}
    assert_same(pyclnc.fit_many(data, **two)["y2"], fit(data, **CONTINUOUS))
    with pytest.raises(pyclnc.ClncError, match="earlier= belongs to one outcome"):
        pyclnc.fit_many(data, **two, earlier="m3")


@quiet
@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_in_a_comparison_only_the_balanced_method_fills_in(kind):
    data, options = visits_trial(kind, 300), {"dropout": "at_random", "earlier": EARLIER}
    found = pyclnc.compare(data, **COLUMNS, **options, family=kind, methods="all")
    for method, row in found.iterrows():
        own = fit(data, method=method, family=kind, **options if method == "balanced" else {})
        assert [row["estimate"], row["std_error"]] == pytest.approx(
            [own.params["delta"], own.bse["delta"]]
        )
    assert "balanced" in pyclnc.compare(data, **COLUMNS, **options, family=kind).index
    assert "It does not use dropout=" in text_of(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"effect": "v"}, "without modifiers. Leave out effect="),
        ({"differential": "v"}, "without modifiers. Leave out differential="),
        ({"method": "two_step"}, "would ignore dropout=.*method='balanced'"),
        ({"method": "itt"}, "would ignore dropout=.*method='balanced'"),
        ({"dropout": "by_type", "earlier": "m3"}, "earlier= would be ignored"),
        ({"dropout": "mar"}, "'at_random'"),
        ({"earlier": ["m3", "m3"]}, "'m3', which is already in use"),
        ({"earlier": "y1"}, "'y1', which is already in use"),
        ({"earlier": "m9"}, "'m9'"),
        ({"earlier": 3}, "earlier= must be a column's name"),
        ({"earlier": "v"}, "'v'"),
        ({"earlier": "m3", "adjust": "m3"}, "'m3'"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(pyclnc.ClncError, match=words):
        fit(visits_trial("binary", 100), **AT_RANDOM | options)


def test_a_table_of_those_who_changed_is_refused():
    with pytest.raises(pyclnc.ClncError, match="only for those who changed"):
        fit(visits_trial("binary", 200).query("y1 != y2"), **AT_RANDOM)


@pytest.mark.parametrize(
    ("kind", "words", "options"),
    [
        ("binary", ["well", "ill"], {"levels": {"y2": "ill"}}),
        ("binary", ["well", "ill"], {"levels": {"y1": "ill"}}),
        ("binary", ["No", "Yes"], {}),
        ("ordinal", list("dcba"), {"order": list("dcba")}),
    ],
)
def test_earlier_visits_are_coded_as_the_outcome_is(kind, words, options):
    data, shared = visits_trial(kind, 300), AT_RANDOM | {"family": kind, "earlier": EARLIER}
    data["m3"] = data["m3"].replace(2, 1)  # a category that one visit lacks
    coded = {c: data[c].map(dict(enumerate(words))).fillna("gone") for c in ("y1", *EARLIER, "y2")}
    found = quiet_fit(data.assign(**coded), na_values="gone", **shared, **options)
    assert_same(found, quiet_fit(data, **shared))


def test_the_summary_counts_what_was_filled_in_and_names_the_assumption():
    data = visits_trial("continuous", 400)
    text = text_of(fit(data, earlier=EARLIER, adjust="v", **CONTINUOUS))
    for arm, name in enumerate(("control", "treatment")):
        lost = data[data["y2"].isna() & (data["z"] == arm)]
        m6, m3 = lost["m6"].count(), lost["m3"][lost["m6"].isna()].count()
        sources = f"{m6} from 'm6', {m3} from 'm3', {len(lost) - m6 - m3} from the baseline"
        assert f"{len(lost)} in the {name} arm ({sources})" in text
    assert "dropout='at_random'" in text and "by_type" not in text
    default = text_of(quiet_fit(data, method="balanced", family="continuous"))
    assert "dropout='by_type'" in default and "not among those followed up" in default
    assert "filled in" not in default
    assert "Only those followed up" in text_of(quiet_fit(data, method="itt", family="continuous"))
    by_group = pyclnc.fit_many(
        data.assign(g=data["v"] > 0), **COLUMNS, by="g", earlier="m6", **CONTINUOUS
    )
    assert text_of(by_group).count("were filled in") == 2 and "(earlier=): 'm6'" in text_of(
        by_group
    )


@quiet
@pytest.mark.parametrize("kind", ["continuous", "binary", "count"])
def test_the_check_of_by_type_is_the_difference_at_baseline_among_those_followed_up(kind):
    data = visits_trial(kind, 150)
    check = fit(data, method="balanced", family=kind).diagnostics().dropout_check
    baseline = data.assign(y2=data["y1"].where(data["y2"].notna()))
    with np.errstate(all="ignore"):  # there is no delta
        values, influence = Balanced(baseline, kind, fills=False).with_influence()
    wald = values[1] ** 2 / (influence[:, 1] ** 2).sum()
    assert list(check[:2]) == pytest.approx([wald, 1], rel=1e-6)


def test_the_check_warns_wherever_a_difference_in_means_is_given():
    data, words = visits_trial("binary", 2000), "dropout='at_random'"
    data["y2"] = data["y2"].mask((data["y1"] == data["z"]) & (data["v"] > 0))
    warned(data, f"Use {words}", method="balanced", family="continuous").marginal()  # once
    warned(data, "Use method='balanced'", method="kappa", family="continuous")
    binary = fit(data, method="balanced")
    with pytest.warns(pyclnc.ClncWarning, match=words):
        binary.marginal()
    assert "arms differ in the baseline" in text_of(binary)
    assert fit(data, **CONTINUOUS).diagnostics().dropout_check is None
    complete = quiet_fit(visits_trial("binary", 300).dropna(), method="balanced")
    assert complete.diagnostics().dropout_check is None


def test_an_earlier_visit_that_is_wholly_blank_draws_a_warning():
    data = visits_trial("continuous", 300).assign(m6=np.nan)
    result = warned(data, "'m6' is blank in every row", **CONTINUOUS, earlier="m6")
    assert_same(result, fit(data, **CONTINUOUS))
