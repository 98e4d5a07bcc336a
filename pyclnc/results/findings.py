"""What a user must be told about a fit that exists."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..data.prepare import Prepared
from ..engine.solver import UNBOUNDED
from ..errors import listing, plural
from ..estimators import compliers
from ..estimators.checks import ChiSquared
from ..estimators.stack import COMPLIER_METHODS, Stack
from ..estimators.workspace import Workspace
from .document import p_phrase
from .failures import group_name, pattern_name
from .layout import compliance_layout

SERIOUS = 0.01  # every fit is screened, so the level is strict enough to keep false alarms rare
FEW_PAIRS = 5
TOTALS = ("treated, improved", "treated, worsened", "untreated, improved", "untreated, worsened")
_INFORMED_BY = {(1, 0): "alpha1", (1, 1): "alpha2", (0, 0): "beta", (0, 1): "gamma"}


def fit_notes(prepared: Prepared, stack: Stack, omitted: ChiSquared | None) -> list[str]:
    notes = _pseudo_observations(prepared, stack)
    if stack.method in COMPLIER_METHODS:
        notes += _sides(prepared, stack) + _limiting_fit(prepared, stack)
        notes += complier_support(stack.workspace, prepared.trial.has_modifiers)
    return notes + omitted_covariates(prepared, omitted)


def _pseudo_observations(prepared: Prepared, stack: Stack) -> list[str]:
    notes, empty = [], stack.workspace.empty[0]
    weight = f"{prepared.options.pseudo_weight:g}"
    for assigned, received in np.argwhere(empty.any(axis=-1)):
        group = group_name(prepared, stack.method, assigned, received)
        if empty[assigned, received].all():
            term = _INFORMED_BY[assigned, received]
            own = f"{term} rests" if term in stack.spans else "its change rests"
            notes.append(
                f"The group {group} has no usable pair, so {own} on pseudo-observations alone "
                f"(one each way, of weight {weight}). Do not rely on delta."
            )
        else:
            pattern = pattern_name(prepared, int(empty[assigned, received, 1]))
            notes.append(
                f"The group {group} has no {pattern}. By the rule of thumb, one "
                f"pseudo-observation of weight {weight} was added to that cell."
            )
    return notes


def _sides(prepared: Prepared, stack: Stack) -> list[str]:
    never, always = stack.workspace.types
    trial, notes = prepared.trial, []
    if always:
        crossed = (trial.freq * (trial.received & ~trial.assigned)).sum()
        model = "the two-sided model is used" if never else "the model has always-takers"
        notes.append(
            f"{plural(crossed, 'subject')} in the control arm received the treatment, so {model}."
        )
    if not never:
        outcome = "" if always else ", and delta is the intention-to-treat (ITT) contrast"
        notes.append(
            f"Nobody refused the treatment, so alpha1 and beta cannot be told apart: alpha1 is "
            f"the change in untreated compliers{outcome}."
        )
    if not (never or always):
        given = [name for name in ("compliance", "differential") if getattr(prepared.options, name)]
        notes += [f"Everybody complied, so {name}= has nothing to model." for name in given]
    return notes


def _limiting_fit(prepared: Prepared, stack: Stack) -> list[str]:
    solution = stack.solutions.get("compliance")
    if solution is None or solution.status[0] != UNBOUNDED:
        return []
    terms = listing(compliance_layout(prepared, stack).culprits(solution))
    return [
        f"In compliance=, {terms} predicts some subjects' type perfectly. The limiting fit is "
        "used: their probabilities are 0 or 1, and those terms have no standard error."
    ]


def complier_support(workspace: Workspace, has_modifiers: bool) -> list[str]:
    effective, any_negative = compliers.pair_support(workspace)
    notes = []
    if effective.min() < FEW_PAIRS:
        simpler = " on a fit without modifiers" if has_modifiers else ""
        notes.append(
            f"Few compliers inform delta: effectively {effective[0, 0]:.1f} treated and "
            f"{effective[0, 1]:.1f} untreated pairs that changed. The Wald interval is "
            f"unreliable; use robust_interval(){simpler}."
        )
    if any_negative[0]:
        totals, covariance = compliers.change_totals(workspace)
        scores = totals[0] / np.sqrt(covariance[0].diagonal())
        notes += [
            f"The implied total of compliers ({name}) is significantly negative (z = {z:.2f}). "
            "That contradicts the assumptions: assignment may act other than through the "
            "treatment, there may be defiers, or the probability of assignment may be wrong."
            for name, z in zip(TOTALS, scores, strict=True)
            if z < ndtri(SERIOUS)
        ]
    return notes


def omitted_covariates(prepared: Prepared, test: ChiSquared | None) -> list[str]:
    if test is None or not test.p_value[0] < SERIOUS:
        return []
    effect, compliance = prepared.designs["effect"], prepared.designs["compliance"]
    left_out = listing(label for label in compliance.labels if label not in effect.labels)
    return [
        f"A covariate in compliance= but not in effect= ({left_out}) predicts the before-after "
        f"change ({p_phrase(test.p_value[0])}). The two-step method mistakes that for beta, "
        "which biases delta. Add it to effect=, or use method='kappa'."
    ]


def methods_disagree(difference: float, p_value: float) -> list[str]:
    if not p_value < SERIOUS:
        return []
    return [
        f"The two-step and kappa estimates of delta differ by {abs(difference):.3f} "
        f"({p_phrase(p_value)}). The two-step approximation may be poor here; prefer kappa."
    ]
