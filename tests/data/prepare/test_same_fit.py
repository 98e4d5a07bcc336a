"""Tables that must give the same fit as the clean one."""

import dask.dataframe
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pyclnc
from tests.helpers import COLUMNS, assert_same, expand, fit, quiet_fit

INDICATORS = list(COLUMNS.values())


def recode(data, convert):
    return data.assign(**{name: convert(data[name]) for name in INDICATORS})


@pytest.mark.parametrize(
    "dtype",
    [
        "float32",
        "Int8",
        "Float64",
        "boolean",
        "bool[pyarrow]",
        "int32[pyarrow]",
        "category",
        object,
    ],
)
def test_indicator_types(trial, dtype):
    assert_same(fit(recode(trial, lambda c: c.astype("Int8").astype(dtype))), fit(trial))


@pytest.mark.parametrize(
    "words",
    [("0", "1"), ("0.0", " 1"), ("No", "YES "), ("n", "Y"), ("FALSE", "true"), (False, True)],
)
def test_indicator_words(trial, words):
    assert_same(fit(recode(trial, lambda c: c.map(dict(enumerate(words))))), fit(trial))


def test_levels_name_the_one(trial):
    coded = trial.assign(
        z=trial["z"].map({0: "Leaflet", 1: "Course"}),
        x=2 - trial["x"],
        y1=pd.Categorical(trial["y1"].map({0: "poor", 1: "good"}), ["poor", "good"]),
        y2=pd.Categorical(trial["y2"].map({0: "poor", 1: "good"}), ["good", "poor"]),
    )
    assert_same(fit(coded, levels={"z": "course", "x": 1, "y1": "good", "y2": "good"}), fit(trial))
    assert_same(fit(coded, levels={"z": "Course", "x": "1", "y2": "good"}), fit(trial))


def test_a_constant_baseline_is_coded_like_the_follow_up(trial):
    data = trial.assign(y1=0)
    coded = data.assign(y1=1, y2=data["y2"] + 1)
    assert_same(quiet_fit(coded, levels={"y2": 2}), quiet_fit(data))


@pytest.mark.parametrize("blank", [None, pd.NA, "", " ", "NA", ".", 9, "UNK"])
def test_forms_of_missing(trial, blank):
    data = trial.assign(y2=[blank if np.isnan(value) else int(value) for value in trial["y2"]])
    assert_same(quiet_fit(data, na_values={"y2": [9, "UNK"]}), fit(trial))
    assert_same(fit(data, na_values=["9", "unk"]), fit(trial))


def test_received_blank_in_the_control_arm(trial):
    with pytest.warns(pyclnc.ClncWarning, match="'x' is blank for the whole control arm"):
        assert_same(fit(trial.assign(x=trial["x"].where(trial["z"] == 1))), fit(trial))


def test_odd_indexes_names_and_unused_columns(trial):
    names = {"age": "âge (years)", "site": "a.b + `c`", "y1": "BL..1"}
    data = trial.rename(columns=names).assign(junk=[[1]] * len(trial), when=pd.Timestamp(0))
    data = pd.concat([data, data["junk"]], axis=1).set_axis([7] * len(trial))
    before = data.copy(deep=True)
    expected = fit(trial, effect="age + site")
    assert_same(fit(data, before="BL..1", effect=[names["age"], names["site"]]), expected)
    pd.testing.assert_frame_equal(data, before)
    data = trial.rename(columns={"age": "my age", "site": "the.site"})
    for formula in (
        "~ `my age` + the.site",
        "I(`my age`) + C(`the.site`)",
        "Q('my age') + the.site",
    ):
        assert_same(fit(data, effect=formula), expected)


@pytest.mark.parametrize("formula", ["site", "C(site)", "1 + site"])
@pytest.mark.parametrize(
    "dtype",
    [object, str, "string", "category", pd.CategoricalDtype(["a", "east", "north", "west"])],
)
def test_text_covariates(trial, dtype, formula):
    data = trial.astype({"site": dtype})
    assert_same(fit(data, effect=formula), fit(trial, effect=["site"]))


def test_numbers_stored_as_text_are_numbers(trial):
    with pytest.warns(pyclnc.ClncWarning, match="spells numbers"):
        assert_same(fit(trial.astype({"age": str}), effect="age"), fit(trial, effect="age"))


def test_units_and_origins(trial):
    expected = fit(trial, compliance="age + I(age**2)", effect="age + I(age**2)").effect()
    for values in (trial["age"] * 31_557_600 * 10, 2020 - trial["age"]):
        found = fit(trial.assign(t=values), compliance="t + I(t^2)", effect="t + I(t^2)").effect()
        pd.testing.assert_frame_equal(found, expected, rtol=1e-8)


@pytest.mark.parametrize("effect", ["center(age)", "bs(age, df=4)", "I(age - age.mean())"])
def test_frequencies_reach_centres_and_knots(trial, effect):
    table = trial.assign(n=np.where(trial["age"] > 50, 4, trial.index % 2))
    assert_same(fit(table, freq="n", effect=effect), fit(expand(table), effect=effect))
    with pytest.raises(pyclnc.ClncError, match="State them"):
        fit(table.assign(n=table["n"] * 10**6), freq="n", effect=effect)


def test_rows_of_frequency_zero_and_the_scale_of_weights(trial):
    nobody = trial[:1].assign(z=0, x=1, y1=7, n=0)
    assert_same(fit(pd.concat([trial.assign(n=1), nobody]), freq="n"), fit(trial))
    data = trial[~((trial["x"] == 1) & (trial["y1"] > trial["y2"]))]  # needs a pseudo-observation
    assert_same(quiet_fit(data.assign(w=5 * data["w"]), weights="w"), quiet_fit(data, weights="w"))


def test_duplicated_subjects_clustered_on_their_id(trial):
    data = trial.assign(id=trial.index + 2**60).astype({"id": "Int64"})
    doubled, n = fit(pd.concat([data, data]), cluster="id", effect="v"), len(trial)
    np.testing.assert_allclose(
        doubled.cov_params() * (n - 1) / n, fit(data, effect="v").cov_params(), atol=1e-15
    )


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda data: data.to_dict("list"),
        lambda data: {name: column.to_numpy() for name, column in data.items()},
        lambda data: dict(pl.from_pandas(data).to_dict()),
        lambda data: pl.from_pandas(data).lazy(),
        duckdb.from_df,
        lambda data: dask.dataframe.from_pandas(data, npartitions=3),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_other_tables_eager_and_lazy(trial, convert, dtype):
    data = trial.assign(n=trial.index % 3, site=trial["site"].mask(trial.index < 9).astype(dtype))
    data["y1"] = data["y1"].astype("boolean")
    for options in ({}, {"freq": "n", "cluster": "cluster", "weights": "w"}):
        found, expected = (
            quiet_fit(each, compliance="site", effect="site", **options)
            for each in (convert(data), data)
        )
        assert_same(found, expected)
        assert found.notes == expected.notes


def test_only_counts_come_back_from_a_lazy_frame(trial):
    result = fit(duckdb.from_df(trial), compliance="site")
    assert result._fitted.data.trial.length == len(trial[[*INDICATORS, "site"]].drop_duplicates())


def test_changing_the_table_later_does_not_change_the_fit(trial):
    data = {name: column.to_numpy(copy=True) for name, column in trial.items()}
    result = fit(data, effect="center(v)", p_assigned="p", weights="w")
    before = str(result.summary()), str(result.bootstrap(5, seed=1)), str(result.effect({"v": 1}))
    for column in data.values():
        column[:] = column[::-1].copy()
    assert before == (
        str(result.summary()),
        str(result.bootstrap(5, seed=1)),
        str(result.effect({"v": 1})),
    )
