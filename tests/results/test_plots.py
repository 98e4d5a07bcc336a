import numpy as np
import pytest
from matplotlib import pyplot

import pyclnc
from tests.helpers import COLUMNS, fit, quiet_fit
from validation.synthetic import rich_trial


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_forest_plot_shows_odds_ratios(trial):
    ax = fit(trial).plot()
    expected = np.exp(pyclnc.compare(trial, **COLUMNS)[["conf_low", "conf_high"]])
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines[0:8:2]], expected)
    assert ax.get_xscale() == "log"


def test_the_effect_plot(trial):
    result, given = fit(trial, effect="age + site"), pyplot.subplots()[1]
    assert result.plot("effect", ax=given) is given
    ages, ratios = given.lines[0].get_data()
    expected = result.effect(
        {"age": list(ages), "site": trial["site"].mode()[0]}, exponentiate=True
    )
    np.testing.assert_allclose(ratios, expected["estimate"])
    assert given.get_title() == f"at site = {trial['site'].mode()[0]}"
    assert result.plot("effect", by="site").get_title() == f"at age = {trial['age'].median():g}"
    labels = result.plot("effect", by="site").get_xticklabels()
    assert [label.get_text() for label in labels] == ["east", "north", "west"]


@pytest.mark.parametrize("two_sided", [False, True])
def test_a_saturated_compliance_model_lies_on_the_diagonal(two_sided):
    data = rich_trial(2000, 1, two_sided=two_sided)
    for line in quiet_fit(data, compliance="site").plot("compliance").lines[: 1 + two_sided]:
        assert len(line.get_xdata()) == 3
        np.testing.assert_allclose(*line.get_data())


def test_the_power_curve():
    scenario = pyclnc.Scenario(delta=1)
    sizes, powers = pyclnc.power(scenario, 1000).plot().lines[0].get_data()
    assert powers[-1] == pytest.approx(pyclnc.power(scenario, sizes[-1]).power)


def test_plots_that_do_not_apply(trial):
    result = fit(trial, method="kappa")
    for arguments, message in [
        (["effect"], "no modifiers"),
        (["compliance"], "no compliance model"),
        (["forrest"], "Did you mean 'forest'"),
        (["forest", "age"], "ignored"),
    ]:
        with pytest.raises(pyclnc.ClncError, match=message):
            result.plot(*arguments)
