"""Mean outcomes at follow-up, by arm and among compliers, and their contrasts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd

from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.engine.arrays import Array
from ..estimators.engine.derivatives import log_ratio, ratio
from ..estimators.model.totals import Totals
from ..estimators.model.trial import Trial
from ..notes import DIFFERENCE, Note, Words
from ..wording import ALPHA, and_list
from . import doses
from .fitting.dropout_notes import dropout_check
from .fitting.failures import no_variation, only_changers
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.rounding import LOGGED, of_means
from .fitting.two_stage import FittedTwoStage, estimates_of
from .fitting.wald import TermEstimates, as_table

MEANS = {
    "control_arm": "the control arm",
    "treatment_arm": "the treatment arm",
    "untreated": "untreated compliers",
    "treated": "treated compliers",
}
_ROUNDING = 1e-12


def why_not(fitted: FittedTrial) -> Note | None:
    return only_changers(fitted.data) if fitted.data.only_changers else None


def formulas(totals: Totals, trial: Trial) -> dict[str, Array]:
    """Each term in the totals, with the ratios as logarithms."""
    groups = totals.arm(0), totals.arm(1), totals.untreated, totals.treated
    return _terms([ratio(group.outcome, group.exposure) for group in groups], trial)


def _terms(means: Sequence[Array], trial: Trial) -> dict[str, Array]:
    """From the four of MEANS."""
    for mean, bound in product(means, trial.bounds):
        mean.real[np.abs(mean.real - bound) < _ROUNDING] = bound
    control, treatment, untreated, treated = means
    terms = {
        "control_arm": control,
        "treatment_arm": treatment,
        "itt_difference": treatment - control,
        "untreated": untreated,
        "treated": treated,
        "difference": treated - untreated,
    }
    if "ratio" in trial.family.contrasts:
        terms["ratio"] = log_ratio(treated, untreated)
    if "odds_ratio" in trial.family.contrasts:
        terms["odds_ratio"] = log_ratio(treated, untreated) - log_ratio(1 - treated, 1 - untreated)
    return terms


@dataclass(frozen=True, eq=False)
class Marginal:
    estimates: TermEstimates
    data: AnalysisSet
    doubts: tuple[Note, ...] = ()  # about what the means assume

    def with_estimates(self, estimates: TermEstimates) -> Marginal:
        rounding = of_means(self.data.trial, estimates.terms)
        return replace(self, estimates=estimates.unless_exact(rounding))

    def table(self, alpha: float = ALPHA) -> pd.DataFrame:
        """Indexed by term. An nnt whose conf_low exceeds its conf_high has two pieces."""
        terms = list(self.estimates.terms)
        columns = self.estimates.columns(alpha, np.array([term in LOGGED for term in terms]))
        if "nnt" not in self.data.trial.family.contrasts:
            return as_table(terms, columns, indexed=True)
        nnt = {name: values[terms.index("difference")] for name, values in columns.items()}
        with np.errstate(divide="ignore"):
            ends = {"conf_low": 1 / nnt["conf_high"], "conf_high": 1 / nnt["conf_low"]}
            nnt |= {"estimate": 1 / nnt["estimate"], "std_error": np.nan, **ends}
        longer = {name: np.append(values, nnt[name]) for name, values in columns.items()}
        return as_table([*terms, "nnt"], longer, indexed=True)

    @property
    def notes(self) -> list[Note]:
        return [*self.doubts, *self._exact(), *self._impossible()]

    @property
    def _spoilt(self) -> Words | str:
        values = dict(zip(self.estimates.terms, self.estimates.values, strict=True))
        terms = [term.replace("_", " ") for term in LOGGED if np.isnan(values.get(term, 0.0))]
        so = Words(" The marginal {terms} cannot be given.", terms=" and ".join(terms))
        return so if terms else ""

    def _exact(self) -> Iterator[Note]:
        exact = self.estimates.exact
        means = [who for term, who in MEANS.items() if term in exact]
        if len(means) < len(exact):
            yield no_variation(self.data)
        elif means:
            yield Note(
                "mean_without_variation",
                "For {who}, the standard error of the mean would be 0, as when all have the same "
                "{after:column}. That is not certainty, so the mean has no interval, and those of "
                "the differences may be too narrow.{so}",
                about=DIFFERENCE,
                thin=True,
                who=and_list(means),
                after=self.data.options.after,
                so=self._spoilt,
            )

    def _impossible(self) -> Iterator[Note]:
        values = dict(zip(self.estimates.terms, self.estimates.values, strict=True))
        low, high = self.data.trial.bounds
        for term, who in MEANS.items():
            mean = values[term]
            if np.isnan(mean):
                kind = "no_mean"
                template = (
                    "The implied number of {who} with a follow-up is not positive, so they have "
                    "no mean."
                )
            elif not low <= mean <= high:
                kind = "impossible_mean"
                template = (
                    "The mean of {who}, {mean:figure}, is outside its possible range. Compliers "
                    "are few, or the assumptions fail.{so}"
                    if term in ("untreated", "treated")
                    else "The mean of {who}, {mean:figure}, is outside its possible range. It "
                    "comes from a linear adjustment, which does not keep to that range.{so}"
                )
            elif term in self.estimates.exact:
                continue
            elif mean in (low, high) and term in ("untreated", "treated"):
                kind = "mean_at_bound"
                template = (
                    "The mean of {who} is {mean:g}, the end of its range, so its interval is too "
                    "narrow.{so}"
                )
            else:
                continue
            yield Note(
                kind, template, about=DIFFERENCE, thin=True, who=who, mean=mean, so=self._spoilt
            )


def _with_per_dose(others: TermEstimates, own: TermEstimates | None) -> TermEstimates:
    """Its covariance with the others is never asked for."""
    covariance = np.pad(others.covariance, (0, 1), constant_values=np.nan)
    if own is not None:
        covariance[-1:, -1:] = own.covariance
    values = np.append(others.values, np.nan if own is None else own.values)
    return TermEstimates((*others.terms, "per_dose"), values, covariance, others.df)


def _of_two_stage(fitted: FittedTwoStage) -> tuple[TermEstimates, list[Note]]:
    sums, means = fitted.means
    estimates = estimates_of(_terms(means, fitted.data.trial), sums)
    if fitted.data.trial.dose is not None:
        estimates = _with_per_dose(estimates, fitted.per_dose())
    if (own := fitted.df_of_treated()) != fitted.df:
        theirs = np.isin(estimates.terms, ("treated", "treatment_arm"))
        estimates = replace(estimates, df=np.where(theirs, own, fitted.df))
    return estimates, []


def _of_totals(fitted: FittedChange) -> tuple[TermEstimates, list[Note]]:
    terms, doubts = formulas(fitted.totals, fitted.data.trial), list(dropout_check(fitted))
    estimates = TermEstimates(tuple(terms), *fitted.totals.estimates(*terms.values()))
    if fitted.data.trial.dose is None:
        return estimates, doubts
    if reason := doses.why_not(fitted):
        return _with_per_dose(estimates, None), [*doubts, reason]
    totals, formula = doses.per_dose(fitted.weighted())
    own = TermEstimates(("per_dose",), *totals.estimates(formula))
    return _with_per_dose(estimates, own), doubts


def marginal(fitted: FittedTrial) -> Marginal | Note:
    """The means and their contrasts, or why there are none."""
    if reason := why_not(fitted):
        return reason
    trial = fitted.data.trial
    if isinstance(fitted, FittedTwoStage):
        estimates, doubts = _of_two_stage(fitted)
    else:
        assert isinstance(fitted, FittedChange)
        estimates, doubts = _of_totals(fitted)
    if not fitted.method.balances and trial.hardly_anybody_stayed():  # balanced has said so
        doubts.append(
            Note(
                "few_stayed",
                "Hardly anybody's outcome stayed the same. If the table holds outcomes mainly for "
                "those who changed, the means at follow-up mean nothing.",
                remedy="Then give everybody's.",
                about=DIFFERENCE,
            )
        )
    return Marginal(estimates, fitted.data, tuple(doubts)).with_estimates(estimates)


@dataclass(frozen=True, eq=False)
class Reestimate:
    """A fit's terms and means, with another variance than the sandwich."""

    title: str
    how: str
    estimates: TermEstimates
    means: Marginal | Note
    notes: tuple[Note, ...]
    gaps: Mapping[str, Array] = field(default_factory=dict)  # of a jackknife, by term and cluster
    by_arm: TermEstimates | None = None  # a balanced jackknife's delta by intention to treat
