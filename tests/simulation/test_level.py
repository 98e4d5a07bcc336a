"""Planning at a level other than 5%, against the formula for two means."""

import math

import pytest
from scipy.stats import norm

import pyclnc

SCENARIO = pyclnc.Scenario(family="continuous", sd=10, difference=3, compliers=1, correlation=0.6)
ANALYSIS = {"method": "balanced", "term": "difference"}
VARIANCE = 4 * 10**2 * (1 - 0.6**2)  # of the difference given the baseline, times the subjects


def power(n, alpha):
    shift, limit = 3 / math.sqrt(VARIANCE / n), norm.isf(alpha / 2)
    return norm.cdf(shift - limit) + norm.cdf(-shift - limit)


@pytest.mark.parametrize("alpha", [0.001, 0.2])
def test_the_size_is_the_smallest_at_that_level(alpha):
    n = pyclnc.sample_size(SCENARIO, 0.9, alpha=alpha, **ANALYSIS).n
    assert power(n - 1, alpha) < 0.9 <= power(n, alpha)


def test_the_simulated_trials_are_tested_at_that_level():
    plan = pyclnc.power(SCENARIO, 300, alpha=0.001, reps=400, seed=1, **ANALYSIS)
    assert plan.simulated_power == pytest.approx(power(300, 0.001), abs=0.1)  # 4 sd; 0.90 at 5%
