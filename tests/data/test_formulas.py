"""A term means the same whichever rows it is given."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pyclnc
from tests.helpers import assert_same, expand, fit, quiet_fit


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
