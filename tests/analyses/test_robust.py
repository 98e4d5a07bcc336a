import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import chi2

from tests.helpers import counts, quiet_fit


def statistic(groups, delta):
    """Q from multinomial sampling, with half a subject for each arm that feeds a total."""
    control, never, treated, always = (np.array(each, float) for each in groups)
    totals, covariance = np.zeros(4), np.zeros((4, 4))
    arms = (treated, never, np.array([1, 1, -1, -1])), (always, control, np.array([-1, -1, 1, 1]))
    for took, abstained, signs in arms:
        size = took.sum() + abstained.sum()
        shares = np.concatenate([took[:2], abstained[:2]]) / size
        totals += signs * shares
        covariance += np.outer(signs, signs) * (np.diag(shares) - np.outer(shares, shares)) / size
        covariance += np.diag(np.repeat([took.any(), abstained.any()], 2)) / 2 / size**2

    def form(u):
        rows = np.array(
            [[expit(-u - delta), -expit(u + delta), 0, 0], [0, 0, expit(-u), -expit(u)]]
        )
        return rows @ totals @ np.linalg.solve(rows @ covariance @ rows.T, rows @ totals)

    best = min(np.linspace(-15, 15, 301), key=form)
    return minimize_scalar(form, bounds=(best - 0.1, best + 0.1), options={"xatol": 1e-9}).fun


@pytest.mark.parametrize(
    "groups",
    [
        [(26, 16, 285), (4, 4, 140), (37, 1, 144), (0, 0, 0)],
        [(30, 0, 20), (3, 0, 7), (9, 25, 6), (0, 0, 0)],
        [(40, 20, 10), (5, 3, 4), (20, 45, 10), (2, 9, 3)],
        [(40, 20, 10), (0, 0, 0), (20, 45, 10), (2, 9, 3)],
    ],
)
def test_the_ends_are_where_q_meets_its_quantile(groups):
    ends = np.ravel(quiet_fit(counts(*groups), freq="n").robust_interval(0.1))
    assert np.isfinite(ends).any()
    for end in ends[np.isfinite(ends)]:
        assert statistic(groups, end) == pytest.approx(chi2.ppf(0.9, 1), abs=1e-6)
