"""What docs/method.md says of delta when an assumption fails, in exact synthetic populations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.helpers import quiet_fit

NODES, MASSES = np.polynomial.hermite_e.hermegauss(60)
MASSES = MASSES / MASSES.sum()
METHODS = ["kappa", "balanced"]


def chances(move, spread=0.0, carry_over=0.0):
    """Of each (y1, y2), where levels are standard normal and moves have this mean and spread."""
    level, moves, mass = NODES[:, None], move + spread * NODES, np.outer(MASSES, MASSES)
    found = np.empty((2, 2))
    for y1, y2 in product((0, 1), repeat=2):
        first = expit((2 * y1 - 1) * level)
        found[y1, y2] = (
            mass * first * expit((2 * y2 - 1) * (level + moves + carry_over * y1))
        ).sum()
    return found


def population(enrolled=(1, 1), complies=(0.7, 0.7), **model):
    """Treatment adds exactly 1 to every complier's move. The two pairs are by baseline."""
    rows = []
    for z, complier, y1, y2 in product((0, 1), repeat=4):
        chance = chances(z * complier if complier else -0.5, **model)[y1, y2]
        chance *= enrolled[y1] * (complies[y1] if complier else 1 - complies[y1])
        rows.append((y1, y2, z, z * complier, round(1e10 * chance)))
    return pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"])


def odds_of_a_rise(move, **model):
    own = chances(move, **model)
    return own[0, 1] / own[1, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("spread", "stated"), [(0, 1.0), (1, 0.86), (1.5, 0.75)])
def test_unlike_moves_attenuate_delta(method, spread, stated):
    delta = quiet_fit(population(spread=spread), freq="n", method=method).params["delta"]
    exact = np.log(odds_of_a_rise(1, spread=spread) / odds_of_a_rise(0, spread=spread))
    assert delta == pytest.approx(exact, abs=1e-6)
    assert round(delta, 2) == stated


@pytest.mark.parametrize("method", METHODS)
def test_enrolment_on_the_baseline_moves_the_changes_but_not_delta(method):
    found = quiet_fit(population(enrolled=(0.2, 0.9)), freq="n", method=method).params
    assert found["delta"] == pytest.approx(1, abs=1e-6)
    assert found["alpha2"] == pytest.approx(1 + np.log(0.2 / 0.9), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_compliance_may_depend_on_the_baseline(method):
    found = quiet_fit(population(complies=(0.4, 0.9)), freq="n", method=method).params
    assert found["delta"] == pytest.approx(1, abs=1e-6)


def test_carry_over_biases_delta():
    delta = quiet_fit(population(carry_over=1), freq="n", method="balanced").params["delta"]
    exact = np.log(odds_of_a_rise(1, carry_over=1) / odds_of_a_rise(0, carry_over=1))
    assert delta == pytest.approx(exact, abs=1e-6)
    assert round(delta, 2) == 1.16
