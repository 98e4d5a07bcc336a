"""On a table of a whole population, a consistent estimator gives the truth exactly."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import poisson

from tests.helpers import quiet_fit

ALPHA1, DELTA = 0.3, 0.8


def population(family, two_sided, beta, gamma):
    """Compliance and responding depend on the unseen u, and assignment on v."""
    outcomes = np.arange(2 if family == "binary" else 70)
    total = np.zeros((2, 2, 2, len(outcomes), len(outcomes)))
    unseen = np.zeros((2, 2, 2))
    for u, v, z, kind in product((-1, 0.2, 1), (0, 1), (0, 1), range(2 + two_sided)):
        odds = np.exp([0, 0.5 + u + v / 2, -0.5 - u / 2])[: 2 + two_sided]
        x = (0, z, 1)[kind]
        change = ALPHA1 + (0, beta + x * DELTA, beta + DELTA + gamma)[kind]
        logits = np.array([[0], [change]]) + u / 2 + v / 3 - 3.3 * (family == "count")
        if family == "binary":
            first, second = np.where(outcomes, expit(logits), expit(-logits))
        else:
            first, second = poisson.pmf(outcomes, np.exp(logits))
        mass = odds[kind] / odds.sum() * ((0.4 + v / 4) if z else (0.6 - v / 4))
        seen = expit(1 + u) * expit(1 + u / 2 + kind / 2 + x / 2)
        total[v, z, x] += mass * seen * np.outer(first, second)
        unseen[v, z, x] += mass * (1 - seen)
    rows = [(*cell, total[cell]) for cell in zip(*np.nonzero(total > 1e-18), strict=True)]
    rows += [(*cell, np.nan, np.nan, unseen[cell]) for cell in zip(*unseen.nonzero(), strict=True)]
    return pd.DataFrame(rows, columns=["v", "z", "x", "y1", "y2", "w"])


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("family", ["binary", "count"])
def test_kappa_is_always_consistent_and_two_step_at_zero(family, two_sided):
    options = {"family": family, "weights": "w", "assignment": "v"}
    for beta, gamma in product(range(-2, 3), range(-2, 3) if two_sided else [0]):
        table = population(family, two_sided, beta, gamma)
        for effect in ("1", "v"):
            kappa = quiet_fit(table, method="kappa", effect=effect, **options).params
            assert [kappa["delta"], kappa["beta"]] == pytest.approx([DELTA, beta], abs=1e-8)
        error = abs(quiet_fit(table, compliance="v", **options).params["delta"] - DELTA)
        assert (error < 1e-8) == (beta == gamma == 0)
