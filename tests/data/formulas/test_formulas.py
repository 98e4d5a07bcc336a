"""A term means the same whichever rows it is given."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pyclnc
from tests.helpers import assert_same, expand, fit, quiet_fit, warned


def test_a_name_is_not_taken_apart(trial):
    data = trial.assign(group=1, **{"age-group": trial["age"] // 20})
    with pytest.raises(pyclnc.ClncError, match="backticks"):
        fit(data, effect="v + age-group")
    assert_same(fit(data, effect="v + `age-group`"), fit(data, effect=["v", "age-group"]))


def test_rows_that_alternate_hide_nothing(trial):
    data = trial.iloc[np.arange(1800) % 1500].assign(sex=np.arange(1800) % 2)
    found = fit(data, effect="scale(sex) + C(np.arange(1800) % 2 * sex * (age > 45))")
    assert found.params["delta"] == pytest.approx(
        fit(data, effect="sex + I(sex * (age > 45))").params["delta"]
    )
    with pytest.raises(pyclnc.ClncError, match="limit is 300"):
        fit(data, effect="C(v * sex)")


@pytest.mark.parametrize(
    "term", ["I(age > age.median())", "C(pd.qcut(age, 3))", "scale(age)", "I(age.rank())"]
)
def test_with_frequencies_a_term_sees_the_subjects(trial, term):
    table = trial.assign(n=1 + 3 * (trial["age"] > 50))
    assert_same(fit(table, effect=term, freq="n"), fit(expand(table), effect=term))
    with pytest.raises(pyclnc.ClncError, match="State them"):
        fit(table.assign(n=table["n"] * 10**4), effect=term, freq="n")


def test_a_row_wise_term_needs_no_expansion(trial):
    table = trial.assign(n=10**6, old=trial["age"] > 50)
    found = fit(table, effect="I(np.maximum(age, 0) > 50)", freq="n")
    assert_same(found, fit(table, effect="old", freq="n"))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(age - age.mean())", lambda new, old: new - old.mean()),
        ("I(age > np.median(age))", lambda new, old: 1.0 * (new > old.median())),
        (
            "I(np.digitize(age, age.quantile([0.3, 0.6])))",
            lambda new, old: np.digitize(new, old.quantile([0.3, 0.6])),
        ),
        ("center(age / age.max())", lambda new, old: new / old.max()),
    ],
)
def test_summaries_keep_the_fits_values_at_new_rows(trial, term, column):
    new = np.tile([20.5, 70.5, 71.5], 1000)
    stated = fit(trial.assign(t=column(trial["age"], trial["age"])), effect="t")
    np.testing.assert_allclose(
        fit(trial, effect=term).effect({"age": new})["estimate"],
        stated.effect({"t": column(new, trial["age"])})["estimate"],
    )


def test_fits_in_threads_leave_the_warning_filters_alone(trial):
    def work(_):
        return fit(trial, effect="C(site) + center(age)").effect(trial[:2])

    quiet_fit(trial, effect="C(site)")
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(32)))
    assert warnings.filters == before


SCORES = {"east": 1, "north": 2, "west": 5}


def _score(data):
    return [SCORES[site] for site in data["site"]]


def _west(data):
    return [site == "west" for site in data["site"]]


def _old(data):
    return data["age"] > 50


def _site_mean(data):
    return [*map({s: data["age"][data["site"] == s].mean() for s in SCORES}.get, data["site"])]


def _merged(data):
    return np.where(_old(data), list(data["site"]), "young")


# Each term, the column that it stands for, and whether it has a value at an age not seen.
BY_HAND = [
    (f"site.map({SCORES})", _score, True),
    (f"site.replace({SCORES})", _score, True),
    (f"I(`site`.map({SCORES}))", _score, True),
    (f"site.apply(lambda s: {SCORES}[s])", _score, True),
    (f"I([{SCORES}[s] for s in site])", _score, True),
    ("np.select([site == 'east', site == 'north'], [1, 2], 5)", _score, True),
    (f"I(age * site.replace({SCORES}))", lambda d: d["age"] * _score(d), True),
    (f"C(site.map({SCORES}))", lambda d: list(d["site"]), True),
    ("site.replace({'north': 'east'})", _west, True),
    ("np.where(site.astype(str) == 'west', 'yes', 'no')", _west, True),
    ("np.isin(site, ['west'])", _west, True),
    ("I(site.map(str.upper) == 'WEST')", _west, True),
    ("site.map(len)", lambda d: 4 + (d["site"] == "north"), True),
    ("np.where(age > 50, site, 'young')", _merged, True),
    ("site.where(age > 50, 'young')", _merged, True),
    ("I(age.groupby(site).transform('mean'))", _site_mean, False),
    ("I(age.groupby(site).transform(lambda a: a.mean()))", _site_mean, False),
    ("site.map(age.groupby(site).mean())", _site_mean, True),
    ("np.asarray(age > 50, dtype=float)", _old, True),
    ("I((age > 50).map(float))", _old, True),
    ("age.apply(lambda age: np.sqrt(age))", lambda d: d["age"] ** 0.5, True),
    ("I([max(a, b) for a, b in zip(age, 45 - v)])", lambda d: np.fmax(d["age"], 45 - d["v"]), True),
    ("age.map(lambda a: a > age.median())", lambda d: d["age"] > d["age"].median(), True),
    ("age.mask(lambda a: a > a.mean(), 0)", lambda d: d["age"] * (d.age <= d.age.mean()), False),
    ("age.apply('rank')", lambda d: d["age"].rank(), False),
]


@pytest.mark.parametrize(("term", "column", "anywhere"), BY_HAND, ids=[each[0] for each in BY_HAND])
def test_a_term_is_the_column_made_by_hand(trial, term, column, anywhere):
    table = trial.assign(n=1 + 3 * _old(trial))
    subjects = expand(table).assign(t=column)
    expected = fit(subjects, effect="t")
    found = fit(table, effect=term, freq="n")
    assert_same(found, expected)
    assert not any("_term_" in label or "_plain_" in label for label in found.params.index)
    assert_same(fit(table.astype({"site": "category"}), effect=term, freq="n"), expected)
    assert_same(
        fit(table, method="balanced", adjust=term, freq="n"),
        fit(subjects, method="balanced", adjust="t"),
    )
    at = subjects[7:9]
    np.testing.assert_allclose(found.effect(at)["estimate"], expected.effect(at)["estimate"])
    if anywhere:
        assert np.isfinite(found.effect(at.assign(age=44.5))["estimate"]).all()
    else:
        with pytest.raises(pyclnc.ClncError, match="changes with the rows"):
            found.effect(at.assign(age=44.5))


@pytest.mark.parametrize("term", ["site", "C(site)", "I(site)", "Q('site')"])
def test_a_factor_keeps_its_order_beside_its_use_as_text(trial, term):
    data = trial.assign(site=pd.Categorical(trial["site"], ["west", "east", "north"]))
    found = fit(data, effect=f"{term} + age:site.map({SCORES})")
    assert_same(found, fit(data.assign(t=data["age"] * _score(data)), effect=["site", "t"]))
    assert any(f"{term}[T.east]" in label for label in found.params.index)
    codes = fit(data.assign(t=data["site"].cat.codes), effect="t")
    assert_same(fit(data, effect="I(site.cat.codes)"), codes)


@pytest.mark.parametrize(
    "term", ["I(site > 'east')", "site.rank()", "np.where(site, age, 0)", "I(site * 2)"]
)
def test_text_has_no_order_and_no_arithmetic(trial, term):
    with pytest.raises(pyclnc.ClncError, match="'site' must be numeric"):
        fit(trial, effect=term)


@pytest.mark.parametrize("term", ["C(age > 99)", "np.where(age > 99, 'a', 'b')", "C(one)", "one"])
def test_a_term_with_one_level(trial, term):
    data = trial.assign(one="a")
    for formula in (term, f"I(v) + {term}", f"v:{term}"):
        with pytest.raises(pyclnc.ClncError, match="in every row"):
            fit(data, effect=formula)
    for formula, rest in ((term, None), (f"I(v) + {term}", "v")):
        found = warned(data, f"'{term}' is constant", method="balanced", adjust=formula)
        assert_same(found, quiet_fit(data, method="balanced", adjust=rest))


def test_a_score_of_a_single_level_adds_nothing(trial):
    data = trial[trial["site"] == "west"]
    found = warned(data, "adds nothing", method="balanced", adjust=f"v + site + site.map({SCORES})")
    assert_same(found, fit(data, method="balanced", adjust="v"))


@pytest.mark.parametrize("name", ["type", "max", "scale"])
def test_a_column_may_have_the_name_of_a_function(trial, name):
    found = fit(trial.rename(columns={"age": name}), effect=f"I({name} > {name}.mean())")
    assert_same(found, fit(trial.assign(t=trial["age"] > trial["age"].mean()), effect="t"))
    with pytest.raises(pyclnc.ClncError, match=f"no column '{name}'"):
        fit(trial, effect=f"v + C({name})")


def test_a_labelled_column_gives_its_codes_unless_a_label_is_spelt(trial, tmp_path):
    path, labels = tmp_path / "t.sav", {1: "east", 2: "north", 3: "west"}
    coded = trial.assign(site=np.minimum(_score(trial), 3))
    pyreadstat.write_sav(coded, str(path), variable_value_labels={"site": labels})
    for term, column in (
        ("site.map({'east': 0, 'north': 1, 'west': 7})", coded["site"].map({1: 0, 2: 1, 3: 7})),
        ("site.map({1: 0, 2: 1, 3: 7})", coded["site"].map({1: 0, 2: 1, 3: 7})),
        ("site.astype('float')", coded["site"]),
        ("I([s == 'west' for s in site])", _west(trial)),
    ):
        assert_same(fit(path, effect=term), fit(trial.assign(t=column), effect="t"))
    found = fit(path, compliance="site", effect="I(age.groupby(site).transform('mean'))")
    assert_same(found, fit(trial.assign(t=_site_mean), compliance="site", effect="t"))
