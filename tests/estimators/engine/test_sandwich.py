"""The stack against estimating equations written out here, and differentiated numerically."""

from dataclasses import replace

import numpy as np
import pytest
from delicatessen import MEstimator
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime

from pyclnc.analyses.fitting.equations import Equations
from tests.helpers import quiet_fit
from validation.synthetic import rich_trial


def subject_scores(data, method, two_sided, values):
    y1, y2, z, x, v, w = (data[name].to_numpy() for name in ("y1", "y2", "z", "x", "v", "w"))
    g, take = np.array([np.ones_like(v), v]), iter(values.reshape(-1, 1))

    def linear():
        return next(take) + next(take) * v

    p = expit(linear())
    s = z / p - (1 - z) / (1 - p)
    scores = [g * (z - p)]
    if method == "two_step":
        complier, always = np.exp(linear()), np.exp(linear()) if two_sided else 0 * v
        total = (1 - x) + (x == z) * complier + x * always
        h_c, h_a = (x == z) * complier / total, x * always / total
        scores.append(g * abs(s) * (h_c - complier / (1 + complier + always)))
        if two_sided:
            scores.append(g * abs(s) * (h_a - always / (1 + complier + always)))
        rows = [(1, [1 - x, x, (1 - x) * h_c, x * h_a])]
    else:
        rows = [
            (z * (1 - x) / p, [1, 0, 0, 0]),
            ((x - 1) * s, [1, 0, 1, 0]),
            (x * s, [0, 1, 0, 0]),
            ((1 - z) * x / (1 - p), [0, 1, 0, 1]),
        ]
    changes = [linear() for _ in range(3 + two_sided)]
    step_two = 0
    for weight, loadings in rows:
        loadings = loadings[: len(changes)]
        fitted = expit(sum(a * b for a, b in zip(loadings, changes, strict=True)))
        residual = np.where(y1 + y2 == 1, y2 - fitted, 0)
        step_two = step_two + np.vstack([g * a for a in loadings]) * weight * residual
    delta = x * s * (changes[1] - changes[0] - changes[2] - next(take))
    return np.vstack([*scores, step_two, delta]) * w / w.mean()


@pytest.fixture(params=[(m, t) for m in ("two_step", "kappa") for t in (False, True)], ids=str)
def case(request):
    method, two_sided = request.param
    data = rich_trial(2000, seed=5, two_sided=two_sided)
    options = {"effect": "v", "assignment": "v", "weights": "w", "cluster": "cluster"}
    options |= {"method": method, "compliance": "v" if method == "two_step" else None}
    fit = quiet_fit(data, **options)
    raw = np.array([np.ones(len(data)), data["v"]])[:, None]
    designs = dict.fromkeys(("assignment", "compliance", "effect", "differential"), raw)
    weighted = fit._fitted.method.weighted(replace(fit._fitted.data.trial, **designs), 0)
    stack = Equations(fit._fitted.method, weighted)
    blocks = [*weighted.assignment.blocks, *stack.blocks]
    root = np.concatenate([block.estimate[0] for block in blocks])
    return data, fit, stack, root, lambda values: subject_scores(data, method, two_sided, values)


def test_the_analytic_jacobian_equals_a_numerical_one(case):
    _, _, stack, root, scores = case
    np.testing.assert_allclose(scores(root).sum(axis=1), 0, atol=1e-7)
    numerical = approx_fprime(root, lambda values: scores(values).sum(axis=1), centered=True)
    np.testing.assert_allclose(stack.sandwich().jacobian[0], numerical, rtol=1e-6, atol=1e-5)


def test_the_sandwich_equals_delicatessens(case):
    data, fit, _, root, scores = case
    members = (data["cluster"].to_numpy()[:, None] == data["cluster"].unique()).astype(float)
    estimator = MEstimator(lambda theta: scores(np.asarray(theta)) @ members, init=0.9 * root)
    estimator.estimate(tolerance=1e-12, deriv_method="capprox", dx=1e-6)
    clusters, size = members.shape[1], len(fit.params)
    expected = estimator.variance[-size:, -size:] * clusters / (clusters - 1)
    np.testing.assert_allclose(fit.params, estimator.theta[-size:], atol=1e-8)
    np.testing.assert_allclose(fit.cov_params(), expected, atol=1e-7)
