"""From a prepared trial to a `Fit`."""

from __future__ import annotations

import numpy as np

from ..data.prepare import Prepared
from ..engine.sandwich import Sandwich
from ..engine.solver import UNBOUNDED
from ..estimators import checks, step_one
from ..estimators.stack import Stack
from .failures import solve
from .findings import fit_notes
from .fit import Fit
from .layout import change_layout, compliance_layout
from .state import State
from .summary import TITLES
from .wald import Coefficients


def fit_prepared(prepared: Prepared) -> Fit:
    method = prepared.options.method
    stack = solve(prepared, method)
    sandwich, omitted = checks.sandwich_with_omitted_test(stack)
    layout = change_layout(prepared, stack)
    to_user, estimate = layout.to_user(), stack.estimate()[0]
    covariance = sandwich.covariance(*stack.names)[0]
    state = State(
        prepared=prepared,
        types=stack.workspace.types,
        spans=stack.spans,
        to_user=to_user,
        estimate=estimate,
        covariance=covariance,
        solutions=stack.solutions,
        omitted=omitted,
    )
    return Fit(
        tuple(layout.names()),
        to_user @ estimate,
        to_user @ covariance @ to_user.T,
        TITLES[method],
        nobs=prepared.nobs,
        method=method,
        compliance=_step_one(prepared, stack, sandwich),
        notes=(*prepared.notes, *fit_notes(prepared, stack, omitted)),
        _state=state,
    )


def _step_one(prepared: Prepared, stack: Stack, sandwich: Sandwich) -> Coefficients | None:
    solution = stack.solutions.get("compliance")
    if solution is None:
        return None
    layout = compliance_layout(prepared, stack)
    to_user = layout.to_user()
    covariance = sandwich.covariance(step_one.NAME, transform=to_user)[0]
    if solution.status[0] == UNBOUNDED:
        infinite = layout.undetermined(solution)
        covariance[infinite, :] = covariance[:, infinite] = np.nan
    trial, types = prepared.trial, stack.workspace.types
    nobs, title = prepared.nobs, "Step one: log odds of each type against never-takers"
    if not all(types):
        arm = trial.assigned if types.never else ~trial.assigned
        nobs = int(np.count_nonzero(arm) if trial.freq.size == 1 else trial.freq[arm].sum())
        title = "Step one: log odds of being a complier"
    estimate = to_user @ solution.estimate[0]
    return Coefficients(tuple(layout.names()), estimate, covariance, title, nobs)
