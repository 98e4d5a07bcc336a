import numpy as np
import pytest

import pyclnc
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
        (fit(trial, family="count"), {}, "binary and continuous"),
        (fit(trial, method="itt"), {}, "complier effect"),
        (fit(pyclnc.datasets.bse(), freq="n"), {}, "Nobody stayed the same"),
        (fit(trial), {"direct": [0, np.nan]}, "direct= must be a finite number"),
        (fit(trial), {"dropout_control": []}, "holds no value"),
    ]:
        with pytest.raises(pyclnc.ClncError, match=message):
            result.sensitivity(**arguments)
