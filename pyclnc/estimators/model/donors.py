"""Dropouts filled in by regressions that serve both arms, for two-stage least squares.

Go through the earlier follow-ups from the latest to the first, and then the baseline. Among those
seen then, the *donors* have a follow-up that was seen or is already filled in. Regress it on
[strata, covariates, x, z, z x, y_j, m_j], and give the others their fitted values.

docs/method.md: "Its dropouts".
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Array
from ..engine.projection import Coefficients, Projection
from .dropout import history
from .families import seen
from .sample import Sample


class Terms(NamedTuple):
    """What a regression has beside the uptake and the visit."""

    strata: bool
    covariates: bool
    arm: bool  # without it, refusers are like controls


class Step(NamedTuple):
    """One regression. Its first columns are each uptake and then, with the arm, z times each."""

    visit: int | None  # among the earlier follow-ups; None for the baseline
    terms: Terms
    fit: Projection  # among the donors
    coefficients: Coefficients
    filled: Array  # whether it filled in each row

    def slopes_of(self, uptake: int, sample: Sample, found: Coefficients) -> Array:
        """In each row's own arm."""
        further = found.slopes[len(sample.uptake) + uptake] if self.terms.arm else 0.0
        return found.slopes[uptake] + further * sample.assigned


class Completed(NamedTuple):
    outcome: Array
    steps: list[Step]
    is_whole: bool  # if not, the donors can say nothing of somebody's treatment


def by_group(sample: Sample) -> list[Array]:
    """[x, z x, z]."""
    return [*sample.uptake, *(sample.assigned * each for each in sample.uptake), sample.assigned]


def complete(sample: Sample) -> Completed:
    """Somebody whom the donors do not determine is tried with fewer terms, and then waits."""
    trial, outcome, steps = sample.trial, sample.outcome(), list[Step]()
    if not (trial.dropout.fills and trial.has_dropouts):
        return Completed(outcome, steps, True)
    known, groups = sample.followed | ~sample.used, by_group(sample)
    covariates = [*sample.baseline * trial.dropout.from_baseline]
    covariates += sample.covariates * trial.dropout.from_covariates
    has_strata = sample.stratum is not None and trial.dropout.from_covariates
    fewer = dict.fromkeys(
        [(has_strata, bool(covariates)), (False, bool(covariates)), (False, False)]
    )
    visits = [(visit, True) for visit in (*reversed(range(trial.earlier_visits)), None)]
    for (visit, arm), (strata, adjusted) in product([*visits, (None, False)], fewer):
        present = True if visit is None or trial.earlier is None else seen(trial.earlier[visit, 0])
        (waiting,) = np.nonzero(present & ~known)
        if not len(waiting):
            continue
        columns = [*(groups if arm else groups[: len(sample.uptake)]), *covariates * adjusted]
        if visit is not None and trial.earlier is not None:
            columns += [each[0, 0] for each in history(trial.earlier[: visit + 1])]
        fit, filled = sample.projection(columns, present & known, strata=strata), known & False
        filled[waiting] = fit.determines(waiting)
        if filled.any():
            coefficients = fit.regress(outcome)
            outcome, known = np.where(filled, fit.fitted(coefficients), outcome), known | filled
            steps.append(Step(visit, Terms(strata, adjusted, arm), fit, coefficients, filled))
    return Completed(outcome, steps, bool(known.all()))
