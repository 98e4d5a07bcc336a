from itertools import pairwise

import numpy as np
import pytest
from matplotlib import pyplot
from statsmodels.stats.proportion import proportion_confint

import pyclnc
from pyclnc.report.sensitivity_charts import pictures
from tests.helpers import COLUMNS, counts, fit, quiet_fit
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
    drawn = ~np.isnan(ratios)  # the rest is off the scale
    assert drawn.mean() > 0.8
    np.testing.assert_allclose(np.array(ratios)[drawn], expected["estimate"][drawn])
    assert given.get_title().endswith(f"\nat site = {trial['site'].mode()[0]}")
    assert (
        result.plot("effect", by="site").get_title().endswith(f"at age = {trial['age'].median():g}")
    )
    labels = result.plot("effect", by="site").get_xticklabels()
    assert [label.get_text() for label in labels] == ["east", "north", "west"]


@pytest.mark.parametrize("two_sided", [False, True])
def test_a_saturated_compliance_model_lies_on_the_diagonal(two_sided):
    data = rich_trial(2000, 1, two_sided=two_sided)
    for line in quiet_fit(data, compliance="site").plot("compliance").lines[: 1 + two_sided]:
        assert len(line.get_xdata()) == 3
        np.testing.assert_allclose(*line.get_data())


def test_calibration_has_tenths_with_wilson_intervals():
    data = rich_trial(2000, 1)
    arm = data[data["z"] == 1].sort_values("v")
    tenths = arm.groupby(((np.arange(len(arm)) + 0.5) * 10 / len(arm)).astype(int))["x"]
    ax = quiet_fit(data, compliance="v").plot("compliance")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), tenths.mean())
    ends = np.array(ax.collections[0].get_segments())[:, :, 1].T
    np.testing.assert_allclose(
        ends, proportion_confint(tenths.sum(), tenths.size(), 0.05, "wilson")
    )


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


def words(ax):
    return " ".join(" ".join(t.get_text().split()) for t in [ax.title, ax.xaxis.label, *ax.texts])


def test_every_plot_names_the_outcome_the_subjects_and_the_sides(trial):
    data = trial.assign(y3=trial["y2"].shift(1), y2=trial["y2"].map({0: "no", 1: "yes"}))
    plain, options = fit(data, method="balanced"), COLUMNS | {"data": data}
    for ax in (
        plain.plot(),
        fit(data, effect="v").plot("effect"),
        plain.sensitivity().plot("direct"),
        plain.sensitivity().plot("dropout"),
        pyclnc.fit_many(**options | {"after": ["y2", "y3"]}).plot(),
        pyclnc.fit_many(**options, by="site", method="balanced").plot(),
    ):
        for part in ("'y2'", "'yes'", "1,500 subjects", "favours control"):
            assert part in words(ax)


def test_an_extreme_interval_is_cut_with_an_arrow_and_few_ticks():
    table = counts((60, 21, 9), (40, 20, 9), (30, 10, 9))
    with pytest.warns(pyclnc.ClncWarning):
        ax = pyclnc.compare(table, **COLUMNS, freq="n", p_assigned=0.5).plot()
    assert {"<", ">"} <= {line.get_marker() for line in ax.lines}
    assert 1e-4 < ax.get_xlim()[0] < 1 < ax.get_xlim()[1] < 1e4
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_a_mean_difference_is_drawn_as_it_is(trial):
    result = fit(trial, family="continuous")
    ax = result.plot()
    assert ax.get_xscale() == "linear" and "mean difference" in ax.get_xlabel()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), result.conf_int().loc["delta"])


def test_the_hatched_regions_start_at_the_tipping_points():
    found = fit(pyclnc.datasets.illinois(), freq="n", method="balanced").sensitivity()
    tipping = found.tipping_points.set_index(["parameter", "term"])["value"]
    assert len(found.plot().figure.axes) == 2
    curve, contours = pictures(found._found, term="difference")
    assert curve.shaded[0][0] == pytest.approx(tipping["direct", "difference"], abs=1e-4)
    along_control = np.array(contours.margin)[contours.y.index(0)] > 0
    assert list(along_control) == [x > tipping["dropout_control", "difference"] for x in contours.x]
