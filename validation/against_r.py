"""Compare pyclnc with glm, clogit and estimating equations written separately in R.

Usage: python -m validation.against_r
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

import pyclnc
from pyclnc.analyses.fitting.equations import Equations
from pyclnc.analyses.fitting.fitted import FittedChange
from pyclnc.analyses.fitting.layout import change_layout, compliance_layout
from pyclnc.estimators.engine.arrays import Array

from .r_session import call_r
from .report import Check, largest_difference, report
from .synthetic import rich_trial

FITTERS, EQUATIONS = 1e-7, 1e-5
_MODEL_QUANTITIES = ("coef", "se", "loglik")
_OTHER_QUANTITIES = {
    "estimate": ("estimates, delta included", FITTERS),
    "covariance": ("stacked sandwich", EQUATIONS),
    "share": ("share of compliers, its s.e.", EQUATIONS),
    "difference": ("two-step less kappa, its s.e.", EQUATIONS),
    "omitted": ("omitted-covariate statistic", EQUATIONS),
    "robust": ("Q at the robust set's ends", EQUATIONS),
}


class Case(NamedTuple):
    name: str
    data: pd.DataFrame
    options: dict[str, Any]


def cases() -> Iterator[Case]:
    paper = {"compliance": "v", "p_assigned": "p"}
    for missing in (False, True):
        data = pyclnc.Scenario.paper(0.75, 2, 1, -1, missing).sample(1500, seed=1)
        yield from _every_method("paper, missing" if missing else "paper", data, paper)
    full = {"compliance": "v + site", "effect": "v", "assignment": "v"}
    sampled = {"weights": "w", "cluster": "cluster"}
    for sides, two_sided in (("one-sided", False), ("two-sided", True)):
        data = rich_trial(1200, 2, two_sided=two_sided)
        yield from _every_method(f"{sides}, modifiers, weights, clusters", data, full | sampled)
        yield Case(f"{sides}, assignment, clusters", data, {"assignment": "v", **sampled})
        yield from _weighted_arms(sides, data)
        yield Case(f"{sides}, constant beta", data, {"effect": "site", "differential": "1"})
        counts = {"family": "count", "times": ["t1", "t2"], "compliance": "v", "assignment": "v"}
        data = rich_trial(1000, 3, two_sided=two_sided, counts=True)
        yield from _every_method(f"{sides}, counts, times", data, counts | sampled)
    data = rich_trial(600, 4)
    data = data[~((data["x"] == 1) & (data["y1"] > data["y2"]))]
    yield from _every_method("rule of thumb", data, {"compliance": "v", **sampled})
    data = pyclnc.datasets.bse_like(seed=1)
    for outcome in ("practice", "quality"):
        columns = {"before": f"{outcome}_before", "after": f"{outcome}_after"}
        options = {"compliance": "age + I((age - 40)**2 / 100)", **columns}
        yield from _every_method(f"BSE-like {outcome}", data, options)
    yield Case("BSE counts", pyclnc.datasets.bse("practice"), {"freq": "n"})


def _every_method(name: str, data: pd.DataFrame, options: dict[str, Any]) -> Iterator[Case]:
    complier_only = ("compliance", "effect")
    unused = {
        "two_step": (),
        "kappa": ("compliance",),
        "itt": complier_only,
        "per_protocol": complier_only,
        "as_treated": (*complier_only, "assignment", "p_assigned"),
    }
    for method, left_out in unused.items():
        kept = {key: value for key, value in options.items() if key not in left_out}
        yield Case(name, data, kept | {"method": method})


def _weighted_arms(name: str, data: pd.DataFrame) -> Iterator[Case]:
    """Without clusters, and with sampling weights beside a known chance of assignment."""
    designs = {
        "weights": {"weights": "w"},
        "assignment": {"assignment": "v + site"},
        "known p, weights": {"p_assigned": "p", "weights": "w"},
    }
    for design, options in designs.items():
        for method in ("itt", "per_protocol"):
            yield Case(f"{name}, {design}", data, options | {"method": method})


def ours(case: Case) -> dict[str, Array]:
    options: dict[str, Any] = {"before": "y1", "after": "y2"} | case.options
    fit = pyclnc.fit(case.data, assigned="z", received="x", **options)
    found = {"estimate": fit.params.to_numpy(), "covariance": fit.cov_params().to_numpy()}
    if fit.method != "kappa":
        found |= _model_based(fit)
    if fit.method == "two_step":
        diagnostics = fit.diagnostics()
        found["share"] = diagnostics.complier_share.to_numpy()[:2]
        if diagnostics.method_difference is not None:
            found["difference"] = diagnostics.method_difference.to_numpy()[:2]
        if diagnostics.omitted_covariates is not None:
            found["omitted"] = diagnostics.omitted_covariates.to_numpy()[:1]
        if "effect" not in options:
            ends = np.ravel(fit.robust_interval())
            if np.isfinite(ends).any():
                found["candidates"] = ends[np.isfinite(ends)]
                found["robust"] = np.full(len(found["candidates"]), chdtri(1, 0.05))
    return found


def _model_based(fit: pyclnc.Fit) -> dict[str, Array]:
    """Each step as glm or clogit would report it, taking the steps before it as known."""
    analysis = fit._fitted
    assert isinstance(analysis, FittedChange)
    equations = Equations(analysis.method, analysis.weighted())
    sandwich, found = equations.sandwich(), {}
    groups = equations.spans if analysis.method.for_compliers else [*equations.spans, "delta"]
    steps = {"change": (equations.model.change, change_layout(analysis.data, groups))}
    if (first := equations.model.compliance) is not None:
        steps["compliance"] = first, compliance_layout(analysis.data, analysis.noncompliers)
    for step, (model, layout) in steps.items():
        span, to_user, solution = sandwich.spans[model.block.name], layout.to_user(), model.solution
        covariance = to_user @ np.linalg.inv(-sandwich.jacobian[0, span, span]) @ to_user.T
        found[f"{step}.coef"] = to_user @ solution.estimate[0]
        found[f"{step}.se"] = np.sqrt(covariance.diagonal())
        found[f"{step}.loglik"] = sum(rows.log_likelihood(solution.estimate) for rows in model.rows)
    return found


def theirs(case: Case, candidates: Array | None) -> dict[str, Array]:
    """R gets the raw columns, the options, and the values at which to evaluate Q."""
    spec = {"before": "y1", "after": "y2", "method": "two_step", "family": "binary"} | case.options
    spec.setdefault("differential", spec.get("effect", "1"))
    for design in ("compliance", "effect", "differential", "assignment"):
        spec[design] = "~" + spec.get(design, "1")
    if candidates is not None:
        spec["candidates"] = candidates  # type: ignore[assignment]
    return call_r("reference_fit", case.data, spec)


def compare(case: Case, estimator: Callable[[Case], dict[str, Array]] = ours) -> Iterator[Check]:
    found = estimator(case)
    expected = theirs(case, found.pop("candidates", None))
    name = f"{case.name}: {case.options.get('method', 'two_step')}"
    fitter = "glm" if case.options.get("family") == "count" else "clogit"
    first = "equations" if (case.data["x"] > case.data["z"]).any() else "glm"
    groups = {(key,): described for key, described in _OTHER_QUANTITIES.items()}
    for step, label in (("compliance", f"step one, {first}"), ("change", f"pairs, {fitter}")):
        keys: Any = tuple(f"{step}.{quantity}" for quantity in _MODEL_QUANTITIES)
        groups = {keys: (f"{label}: coef., s.e., log-lik.", FITTERS)} | groups
    for keys, (quantity, tolerance) in groups.items():
        if keys[0] in found or keys[0] in expected:
            gaps = [largest_difference(found.get(key, []), expected.get(key, [])) for key in keys]
            yield Check(name, quantity, float(np.max(gaps)), tolerance)


def main(selected: Iterable[Case], estimator: Callable[[Case], dict[str, Array]] = ours) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        return report(check for case in selected for check in compare(case, estimator))


if __name__ == "__main__":
    sys.exit(main(cases()))
