import json

import numpy as np
import pytest

import pyclnc
from tests.helpers import COLUMNS, fit, quiet_fit, two_stage
from validation.synthetic import family_trial

WORDS = ["Poor", "Fair", "Good", "Very good"]


def complete(family):
    data = family_trial(family, 900, np.random.default_rng(1)).dropna()
    return data.assign(clinic=data.index % 40, y1=np.nan)


def difference(result):
    return list(result.marginal().loc["difference", ["estimate", "std_error"]])


@pytest.mark.parametrize("method", ["two_step", "kappa", "balanced", "itt"])
@pytest.mark.parametrize(
    ("source", "options", "level"),
    [
        ("binary", {}, "y2"),
        ("continuous", {"family": "continuous"}, "y2"),
        ("ordinal", {"family": "ordinal"}, "y2"),
        ("proportion", {"family": "count"}, "y2"),
        ("proportion", {"family": "count", "times": 4}, "y2 / 4"),
        ("proportion", {"family": "proportion", "size": 8}, "y2 / 8"),
        ("proportion", {"family": "proportion", "size": "n2"}, "y2 / n2"),
    ],
)
def test_the_difference_is_two_stage_least_squares(source, options, level, method):
    data = complete(source)
    result = fit(data.drop(columns="y1"), before=None, method=method, **options)
    slope, influence = two_stage(data.assign(y=data.eval(level)), "y", "x", "z")
    inflation = len(data) / (len(data) - 1) if method == "balanced" else 1
    assert difference(result) == pytest.approx([slope, np.sqrt(inflation * (influence**2).sum())])
    assert list(result.params.isna().items()) == [("delta", True)]
    assert json.loads(result.to_json())["columns"]["before"] is None
    assert "with no baseline" in result.summary() and "rose" not in result.summary()


def test_rates_are_events_over_time():
    data = complete("proportion")
    groups = data.groupby("z")[["y2", "n2"]].sum()
    found = fit(data, before=None, family="count", times="n2").marginal()["estimate"]
    assert list(found[:2]) == pytest.approx(list(groups["y2"] / groups["n2"]))


def test_words_are_scored_by_their_ranks():
    data = complete("ordinal")
    spelt = data.assign(y2=data["y2"].map(dict(enumerate(WORDS))))
    found = difference(fit(spelt, before=None, family="ordinal", order=WORDS))
    assert found[0] == pytest.approx(two_stage(data, "y2", "x", "z")[0])


@pytest.mark.parametrize(("family", "option"), [("count", "times"), ("proportion", "size")])
def test_each_of_several_fits_may_have_its_own_time_or_size(family, option):
    data, roles = complete("proportion"), COLUMNS | {"before": None, "after": ["y2", "y3"]}
    table = pyclnc.fit_many(data, **roles, family=family, **{option: [8, 10]}).tidy()
    slopes = [two_stage(data, name, "x", "z")[0] for name in ("y2", "y3")]
    assert list(table["estimate"]) == pytest.approx([slopes[0] / 8, slopes[1] / 10])
    assert set(table["term"]) == {"difference"}


def test_the_jackknife_pooling_and_sensitivity_are_of_the_difference():
    data = complete("continuous")
    options = {"before": None, "family": "continuous", "method": "balanced"}
    result = quiet_fit(data, cluster="clinic", **options)
    slope = two_stage(data, "y2", "x", "z")[0]
    gaps = [two_stage(data[data["clinic"] != i], "y2", "x", "z")[0] - slope for i in range(40)]
    expected = [slope, np.sqrt(39 / 40) * np.linalg.norm(gaps)]
    assert difference(result.jackknife()) == pytest.approx(expected)
    assert difference(pyclnc.pool([result, result])) == pytest.approx(difference(result))
    one_sided = data.assign(x=data["x"] * data["z"])
    shifted = one_sided.assign(y2=one_sided["y2"] - 0.3 * one_sided["z"] * (1 - one_sided["x"]))
    table = fit(one_sided, **options).sensitivity(direct=0.3).tidy().set_index("term")
    assert table.loc["difference", "estimate"] == pytest.approx(
        two_stage(shifted, "y2", "x", "z")[0]
    )


@pytest.mark.parametrize(
    "analysis",
    [
        lambda result: result.effect(),
        lambda result: result.robust_interval(term="delta"),
        lambda result: result.bootstrap(20),
        lambda result: result.diagnostics(),
        lambda result: result.plot(),
        lambda result: result.plot("compliance"),
        lambda result: pyclnc.compare(complete("binary"), None, "y2", "z", "x"),
    ],
)
def test_what_is_about_the_change_says_that_it_needs_a_baseline(analysis):
    with pytest.raises(pyclnc.ClncError, match="a baseline"):
        analysis(fit(complete("binary"), before=None))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "g"}, "so effect= would be ignored"),
        ({"compliance": "g"}, "so compliance= would be ignored"),
        ({"method": "per_protocol"}, "so method='per_protocol' would be ignored"),
        ({"family": "count", "times": [1, 2]}, "times= is one column or number"),
        ({"family": "proportion", "size": ["n1", "n2"]}, "a pair in size= would be ignored"),
        ({"after": "z"}, "^after= must be a column other than the arm"),
    ],
)
def test_options_that_need_a_baseline_are_refused(options, message):
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(complete("binary"), before=None, **options)
