from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import pyclnc
from pyclnc.analyses.departures import departures
from tests.by_hand import AT_RANDOM, EARLIER, FAMILIES, Balanced, reported, visits_trial
from tests.helpers import fit, quiet_fit
from validation.synthetic import rich_trial

PARAMETERS = ["direct", "dropout_control", "dropout_treatment"]


@pytest.mark.parametrize("family", ["binary", "continuous"])
def test_no_departure_is_the_balanced_fit(family):
    data = rich_trial(500, 1, two_sided=True)
    options = {"family": family, "weights": "w", "cluster": "cluster", "assignment": "v"}
    result = quiet_fit(data, method="balanced", **options)
    expected = [result.effect().iloc[0, 1:], result.marginal().loc["difference"].iloc[1:]]
    table = result.sensitivity(direct=0).tidy()
    np.testing.assert_allclose(table.iloc[:, 4:], np.array(expected, float), atol=1e-9)
    with pytest.warns(pyclnc.ClncWarning, match="of the balanced estimates on these data"):
        assert quiet_fit(data, **options).sensitivity(direct=0).tidy().equals(table)


def test_a_direct_effect_on_a_measurement_shifts_the_non_compliers():
    data = rich_trial(800, 1, two_sided=True, counts=True)
    options = {"method": "balanced", "family": "continuous"}
    found = quiet_fit(data, **options).sensitivity(direct=0.7).tidy()
    shifted = quiet_fit(data.assign(y2=data["y2"] + 0.7 * (data["x"] - data["z"])), **options)
    expected = [shifted.effect().iloc[0, 1:3], shifted.marginal().loc["difference"].iloc[1:3]]
    np.testing.assert_allclose(found[["estimate", "std_error"]], np.array(expected, float))


def test_the_grid_holds_every_combination(trial):
    result = fit(trial, method="balanced")
    table = result.sensitivity(np.array([0, 0.2]), dropout_treatment=[-1, 0, 1]).tidy()
    assert list(table) == [*PARAMETERS, *result.tidy()]
    assert list(table["term"]) == ["delta", "difference"] * 6
    assert table[PARAMETERS].nunique().tolist() == [2, 1, 3]
    own = result.sensitivity()
    assert list(own.tipping_points["parameter"].unique()) == PARAMETERS
    dropouts = trial["y2"][trial["z"] == 0].isna().sum()
    odds = np.exp(own.tipping_points["value"][2])
    assert f"the control arm's {dropouts} dropouts had {odds:.2f} times the odds" in own.summary()
    with pytest.warns(pyclnc.ClncWarning, match="dropout_control= changes nothing"):
        complete = fit(trial.dropna(), method="balanced").sensitivity(dropout_control=1)
    assert "nobody there dropped out" in complete.summary()


def test_what_sensitivity_refuses(trial):
    for result, arguments, message in [
        (fit(trial, effect="v"), {}, "without modifiers"),
        (fit(trial, method="itt"), {}, "complier effect"),
        (fit(pyclnc.datasets.bse(), freq="n"), {}, "Nobody stayed the same"),
        (fit(trial), {"direct": [0, np.nan]}, "direct= must be a finite number"),
        (fit(trial), {"dropout_control": []}, "holds no value"),
    ]:
        with pytest.raises(pyclnc.ClncError, match=message):
            result.sensitivity(**arguments)


def population(family, direct, dropout):
    """Counts of 1e13 subjects with delta = 0.8, and the compliers' true difference."""
    types = {"never": (0.3, -0.5, 0.2), "complier": (0.55, 0.3, -0.3), "always": (0.15, 0.8, 0.9)}
    rows, difference = [], 0.0
    for (kind, (share, level, change)), z, y1 in product(types.items(), (0, 1), (0, 1)):
        x = {"never": 0, "complier": z, "always": 1}[kind]
        change += 0.8 * z * (kind == "complier")
        own = direct * z * (kind != "complier")
        u = level + np.array([-1.0, 1.5])
        mass = expit((2 * y1 - 1) * u) / 2
        if family == "binary":
            risk = expit(logit(mass @ expit(u + change) / mass.sum()) + own)
            # The odds of dropping out are exp(dropout) times as high with y2 = 1.
            cells = [(y2, p, expit(-1 + dropout[z] * y2)) for y2, p in ((0, 1 - risk), (1, risk))]
            mean = risk
        else:
            mean = y1 + change + own
            cells = [(mean - 0.3 * dropout[z] + noise, 0.5, 0.3) for noise in (-1, 1)]
        difference += (kind == "complier") * (2 * z - 1) * mass.sum() * mean
        for y2, p, lost in cells:
            n = 1e13 * share * mass.sum() * p * (0.6 if z else 0.4)
            rows += [(y1, y2, z, x, round(n * (1 - lost))), (y1, np.nan, z, x, round(n * lost))]
    return pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"]), difference


@pytest.mark.parametrize("family", ["binary", "continuous"])
@pytest.mark.parametrize(("direct", "dropout"), [(0.5, (0, 0)), (0, (0.7, -1)), (-0.4, (-1, 0.5))])
def test_the_true_departures_give_back_the_truth(family, direct, dropout):
    table, difference = population(family, direct, dropout)
    result = quiet_fit(table, freq="n", method="balanced", family=family)
    assert abs(result.params["delta"] - 0.8) > 0.05
    found = result.sensitivity(direct, *dropout).tidy()["estimate"]
    np.testing.assert_allclose(found, [0.8, difference], atol=1e-8)


@pytest.mark.parametrize("family", ["binary", "continuous"])
def test_at_a_tipping_point_the_interval_ends_at_zero(family):
    result = fit(pyclnc.datasets.illinois(), freq="n", method="balanced", family=family)
    for parameter, term, value, _ in result.sensitivity().tipping_points.itertuples(index=False):
        table = result.sensitivity(**{parameter: [value, 0.99 * value]}).tidy().set_index("term")
        at, before = table.loc[term, "conf_low"]
        assert abs(at) < 1e-9 < before


def test_a_measurement_is_filled_in_for_each_kind_of_dropout():
    """Both arms have the same baselines, so the weights are equal."""
    random = np.random.default_rng(3)
    y1, z = np.tile(np.where(np.arange(300) < 60, np.nan, random.normal(5, 2, 300)), 2), [0, 1]
    data = pd.DataFrame({"y1": y1, "z": np.repeat(z, 300), "y2": random.normal(6, 2, 600)})
    data["x"] = data["z"] * (random.random(600) < 0.7)
    data["y2"] = (data["y2"] + data["x"]).mask(random.random(600) < 0.3)
    groups, shift = [data["z"], data["x"]], np.where(data["z"], -0.5, 0.3)
    change = (data["y2"] - data["y1"]).groupby(groups).transform("mean")
    guess = (data["y1"] + change).fillna(data["y2"].groupby(groups).transform("mean"))
    arms = data.assign(y2=data["y2"].fillna(guess + shift)).groupby("z").mean().diff().iloc[1]
    result = quiet_fit(data, method="balanced", family="continuous")
    found = result.sensitivity(dropout_control=0.3, dropout_treatment=-0.5).tidy()
    assert found["estimate"][1] == pytest.approx(arms["y2"] / arms["x"])
    spread = (data["y2"] - data["y1"]).std(ddof=0)
    assert departures(result._fitted).unit == pytest.approx(spread)


def test_a_tipping_points_two_risks_are_those_of_subjects_like_the_dropouts():
    """Only those without the event at baseline drop out. Of their like, 10% and 40% have it."""
    rows = [
        (y1, y2, z, z, n)
        for z, cells in enumerate([(900, 100, 50, 950), (600, 400, 50, 950)])
        for (y1, y2), n in zip(product((0, 1), repeat=2), cells, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"])
    lost = pd.DataFrame({"y1": 0, "y2": np.nan, "z": [0, 1], "x": [0, 1], "n": 6000})
    result = quiet_fit(pd.concat([table, lost]), freq="n", method="balanced")
    points = result.sensitivity().tipping_points.query("term == 'difference'")
    for name, risk in zip(PARAMETERS[1:], (100.5 / 1001, 400.5 / 1001), strict=True):
        point = points[points["parameter"] == name].iloc[0]
        tipped = expit(logit(risk) + point["value"])
        shown = f"{tipped:.0%}" if tipped > 0.05 else f"{tipped:.1%}"
        assert f"about {shown} against {risk:.0%}" in point["sentence"]


@pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("unknown", [False, True])
def test_no_departure_is_the_fit_under_either_assumption(kind, unknown):
    data = visits_trial(kind, 300).assign(s=lambda d: d.index // 50)
    data["x"] = data["x"].mask(data["y2"].isna() & (data["v"] > 0) & unknown)
    options = FAMILIES[kind] | {"strata": "s", "weights": "w", "adjust": "v"}
    terms = ["delta", "difference"][kind not in ("binary", "continuous") :]
    for result, stated in [
        (fit(data, method="balanced", **options), {}),
        (filled := fit(data, earlier=EARLIER, **AT_RANDOM, **options), {}),
        (filled, {"dropout_control": 0}),
    ]:
        table = result.sensitivity(direct=0, **stated).tidy()
        assert list(table["term"]) == terms
        expected = reported(result).T[2 - len(terms) : 2]
        np.testing.assert_allclose(table[["estimate", "std_error"]], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
@pytest.mark.parametrize("kind", [kind for kind in FAMILIES if kind != "binary"])
def test_a_shift_is_added_to_what_was_filled_in(kind):
    data = visits_trial(kind, 120)
    result = fit(data, earlier=EARLIER, **AT_RANDOM, **FAMILIES[kind])
    found = result.sensitivity(dropout_control=0.2, dropout_treatment=-0.1).tidy().iloc[-1]
    shift = np.where(data["z"], -0.1, 0.2)
    values, influence = Balanced(data, kind, EARLIER).with_influence(shift=shift)
    expected = [values[1], np.hypot.reduce(influence[:, 1])]
    assert [found["estimate"], found["std_error"]] == pytest.approx(expected)


def informative_dropout(kind, dropout, direct, departures):
    """Counts of 1e13 subjects, and the compliers' difference that seeing everybody would give.

    Under at_random, leaving depends on the baseline too. An outcome is 0 or at its top.
    """
    top = 1 if kind == "binary" else 4
    scale = {"proportion": 1, "rate": 2}.get(kind, top)  # the mean of an outcome at its top
    rows, itt = [], 0.0
    for z, x, y1 in product((0, 1), repeat=3):
        n = 1e13 * [[0.85, 0.15], [0.3, 0.7]][z][x] / 2
        lost = 0.2 + 0.1 * x + 0.3 * (y1 == z) * (dropout == "at_random")
        seen = 0.3 + 0.1 * z + 0.2 * x + 0.15 * y1
        unseen = (
            expit(logit(seen) + departures[z]) if kind == "binary" else seen + departures[z] / scale
        )
        itt += (2 * z - 1) * n / 1e13 * scale * (lost * unseen + (1 - lost) * seen)
        shares = {top: (1 - lost) * seen, 0: (1 - lost) * (1 - seen), np.nan: lost}
        rows += [(y1, y2, z, x, round(n * share)) for y2, share in shares.items()]
    table = pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"]).assign(t1=1, t2=2, n1=4, n2=4)
    return table, (itt - 0.45 * direct) / 0.55


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("dropout", ["by_type", "at_random"])
def test_the_true_departures_give_back_every_familys_difference(kind, dropout):
    direct, departures = 0.05 * (kind != "binary"), (0.2, -0.25)
    table, difference = informative_dropout(kind, dropout, direct, departures)
    result = quiet_fit(table, freq="n", method="balanced", dropout=dropout, **FAMILIES[kind])
    found = result.sensitivity(direct, *departures).tidy()["estimate"]
    assert found.iloc[-1] == pytest.approx(difference, abs=1e-8)
    assert result.sensitivity(0).tidy()["estimate"].iloc[-1] > difference + 0.03
