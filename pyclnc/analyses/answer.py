"""A fit's one answer: its effect on the primary measure, with the interval that holds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import ClncError
from . import jackknife
from .diagnostics import complier_share
from .fitting import notes
from .fitting.failures import why_unidentified
from .fitting.fitted import FittedTrial
from .marginal import Marginal, Reestimate, marginal


@dataclass(frozen=True, eq=False)
class Answer:
    """An effect is a row of `tidy`. All of them are the jackknife's, if `left_out` is there."""

    fitted: FittedTrial
    term: str
    delta: pd.Series
    means: pd.DataFrame | None
    left_out: Reestimate | None
    notes: tuple[str, ...]

    @property
    def measure(self) -> str:
        return "delta" if self.term == "delta" else "difference"

    def row(self, term: str) -> pd.Series:
        return self.delta if term == "delta" or self.means is None else self.means.loc[term]

    @property
    def effect(self) -> pd.Series:
        return self.row(self.term)

    @property
    def df(self) -> float:
        """Those of the effect's t. With strata, the means may have fewer than delta."""
        if self.left_out is None:
            return math.inf
        means = self.left_out.means
        own = self.left_out if self.term == "delta" or isinstance(means, str) else means
        return float(own.estimates.df)

    def itt_by_type(self) -> float | None:
        """The arms' difference that dropout by type implies, where it is far from the one seen.

        `itt_difference` is of those who were followed up, whose mix of types may differ by arm.
        """
        trial = self.fitted.data.trial
        if self.means is None or self.fitted.dropout.fills or not trial.has_dropouts:
            return None
        implied = self.row("difference")["estimate"] * complier_share(self.fitted)["estimate"]
        seen = self.row("itt_difference")
        return implied if abs(implied - seen["estimate"]) > seen["std_error"] / 2 else None


def term_of(fitted: FittedTrial, measure: str | None) -> str:
    """By default the difference for a balanced fit and else delta, or whichever of them exists."""
    method, means = fitted.method, marginal(fitted)
    no_difference = means if isinstance(means, str) else None
    if not (method.for_compliers or method.as_randomised):
        no_difference = f"A fit {method.label} has only delta."
    if measure is None:
        preferred = method.balances or fitted.unidentified
        measure = "difference" if preferred and not no_difference else "delta"
    elif measure == "difference" and no_difference:
        raise ClncError(f"primary='difference' cannot be given. {no_difference}")
    elif measure == "delta" and fitted.unidentified:
        raise ClncError(f"primary='delta' cannot be given. {why_unidentified(fitted)}")
    return "itt_difference" if measure == "difference" and method.as_randomised else measure


def answer(fitted: FittedTrial, term: str, wants_jackknife: bool | None) -> Answer:
    """With None, the jackknife is used where the clusters are few."""
    means, estimates, left_out = marginal(fitted), fitted.estimates, None
    said = [*notes.of_fit(fitted), *(means.notes if isinstance(means, Marginal) else ())]
    if wants_jackknife is None:
        wants_jackknife = jackknife.is_needed(fitted)
    if wants_jackknife and not jackknife.why_not(fitted):
        found = jackknife.jackknife(fitted)
        said += found.notes
        if np.isfinite(found.gaps.get(term, np.nan)).all():
            left_out, means, estimates = found, found.means, found.estimates
            said = [note for note in said if note not in notes.few_clusters(fitted)]
    table = means.table() if isinstance(means, Marginal) else None
    delta = estimates.table().iloc[-1]
    return Answer(fitted, term, delta, table, left_out, tuple(dict.fromkeys(said)))
