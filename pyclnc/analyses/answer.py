"""A fit's one answer: its effect on the primary measure, with the interval that holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import ClncError, refusal
from ..estimators.model.assumptions import Handling
from ..notes import DELTA, DIFFERENCE, Note
from .diagnostics import complier_share
from .fitting import notes
from .fitting.design_notes import SANDWICH_TOO_SMALL
from .fitting.failures import why_unidentified
from .fitting.fitted import FittedTrial
from .fitting.wald import TermEstimates
from .jackknife import Jackknives, is_needed, why_not
from .joint import JointFits
from .marginal import Marginal, Reestimate, marginal

_NO_DELTA = TermEstimates(("delta",), np.full(1, np.nan), np.full((1, 1), np.nan))


@dataclass(frozen=True, eq=False)
class Answer:
    """An effect is a row of `tidy`. All of them are the jackknife's, if `left_out` is there."""

    fitted: FittedTrial
    term: str
    delta: pd.Series
    means: pd.DataFrame | None
    left_out: Reestimate | None
    notes: tuple[Note, ...]  # on any measure

    @property
    def measure(self) -> str:
        return DELTA if self.term == "delta" else DIFFERENCE

    def row(self, term: str) -> pd.Series:
        return self.delta if term == "delta" or self.means is None else self.means.loc[term]

    @property
    def effect(self) -> pd.Series:
        return self.row(self.term)

    @property
    def df(self) -> float:
        """Those of the effect's t. With strata, the means may have fewer than delta."""
        if self.left_out is None:
            return self.fitted.df
        means = self.left_out.means
        own = self.left_out if self.term == "delta" or isinstance(means, Note) else means
        return float(own.estimates.df)

    def itt_by_type(self) -> float | None:
        """The arms' difference that dropout by type implies, where it is far from the one seen.

        `itt_difference` is of those who were followed up, whose mix of types may differ by arm.
        """
        trial = self.fitted.data.trial
        by_type = self.fitted.dropout.handling is Handling.WITHIN_TYPES
        if self.means is None or not (by_type and trial.has_dropouts):
            return None
        implied = self.row("difference")["estimate"] * complier_share(self.fitted)["estimate"]
        seen = self.row("itt_difference")
        return implied if abs(implied - seen["estimate"]) > seen["std_error"] / 2 else None


def term_of(fitted: FittedTrial, measure: str | None) -> str:
    """By default the difference for a balanced fit and else delta, or whichever of them exists."""
    method, means = fitted.method, marginal(fitted)
    no_difference = means if isinstance(means, Note) else None
    if not (method.for_compliers or method.as_randomised):
        no_difference = Note("only_delta", "A fit {method} has only `delta`.", method=method.label)
    if measure is None:
        preferred = method.balances or fitted.unidentified
        measure = "difference" if preferred and not no_difference else "delta"
    elif measure == "difference" and no_difference:
        raise _not_given(measure, no_difference)
    elif measure == "delta" and fitted.unidentified:
        raise _not_given(measure, why_unidentified(fitted))
    return "itt_difference" if measure == "difference" and method.as_randomised else measure


def _not_given(measure: str, reason: Note) -> ClncError:
    return refusal(
        "`primary='{measure}'` cannot be given. {reason}",
        plain="{reason}",
        measure=measure,
        reason=reason,
    )


def answer(
    fitted: FittedTrial, term: str, wants_jackknife: bool, jackknives: Jackknives | None = None
) -> Answer:
    """The sandwich stays where the term can have no jackknife."""
    means, estimates, left_out = marginal(fitted), fitted.estimates, None
    said = [*notes.of_fit(fitted), *(means.notes if isinstance(means, Marginal) else ())]
    if wants_jackknife and why_not(fitted) is None:
        found = (Jackknives() if jackknives is None else jackknives)[fitted]
        said += found.notes
        if np.isfinite(found.gaps.get(term, np.nan)).all():
            left_out, means, estimates = found, found.means, found.estimates
            said = [note for note in said if note.kind != SANDWICH_TOO_SMALL]
    table = means.table() if isinstance(means, Marginal) else None
    delta = (estimates if fitted.method.has_delta else _NO_DELTA).table().iloc[-1]
    return Answer(fitted, term, delta, table, left_out, tuple(dict.fromkeys(said)))


@dataclass(frozen=True, eq=False)
class Choice:
    """The term and the kind of interval, which hold for all of one outcome's analyses."""

    term: str
    wants_jackknife: bool
    jackknives: Jackknives

    def answer(self, fitted: FittedTrial) -> Answer:
        return answer(fitted, self.term, self.wants_jackknife, self.jackknives)

    def compared(self, joint: JointFits) -> JointFits:
        """Where no fit can have a jackknife, they keep the sandwich."""
        wanted = self.wants_jackknife and any(why_not(each) is None for each in joint.found)
        if joint.term != self.term:
            joint = joint.about(self.term)
        return joint.jackknifed() if wanted and not joint.left_out else joint


def choose(
    main: Sequence[FittedTrial], term: str, jackknife: bool | None, jackknives: Jackknives
) -> Choice:
    """Unless it is stated, the jackknife is used if a main analysis has too few clusters."""
    return Choice(term, any(map(is_needed, main)) if jackknife is None else jackknife, jackknives)
