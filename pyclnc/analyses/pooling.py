"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..data.prepare.accounting import account
from ..data.prepare.options_used import options_used
from ..errors import number, refusal
from ..merging import merged, unheard
from ..notes import Note, Place, Words, listing, plural
from .fitting import notes
from .fitting.fitted import FittedTrial
from .fitting.wald import TermEstimates
from .marginal import Marginal, Reestimate, marginal

_TRAITS: dict[str, Callable[[FittedTrial], str]] = {
    "method": lambda fitted: fitted.method.name,
    "family": lambda fitted: fitted.data.options.family,
    "outcome": lambda fitted: fitted.data.options.after,
    "coding": lambda fitted: ", ".join(fitted.data.ones.values()),
    "terms": lambda fitted: ", ".join(fitted.estimates.terms),
}


def _complete_df(fits: Sequence[FittedTrial]) -> float:
    """The fits' own; or else the subjects less the free parameters, or the clusters less one."""
    if not (fitted := fits[0]).method.has_delta:
        return float(np.mean([each.df for each in fits]))
    data, free = fitted.data, len(fitted.estimates.terms) - fitted.method.for_compliers
    return max(data.nobs - free if data.clusters is None else len(data.clusters) - 1, 1)


def _rubin(imputed: Sequence[TermEstimates], complete_df: float) -> TermEstimates:
    count = len(imputed)
    values = np.array([each.values for each in imputed])
    gaps = values - values.mean(axis=0)
    between = (1 + 1 / count) * gaps.T @ gaps / (count - 1)
    within = np.mean([each.with_zeros for each in imputed], axis=0)
    exact = np.all([[term in each.exact for term in each.terms] for each in imputed], axis=0)
    total = within + between
    with np.errstate(divide="ignore", invalid="ignore"):
        share = between.diagonal() / total.diagonal()  # of the variance that is due to imputing
        observed = math.inf
        if complete_df < math.inf:
            observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
        df = 1 / (share**2 / (count - 1) + 1 / observed)
    fmi = share + (1 - share) * 2 / (df + 3)
    df, fmi = np.where(exact, np.nan, [df, fmi])
    found = TermEstimates(imputed[0].terms, values.mean(axis=0), total, df, {"df": df, "fmi": fmi})
    return found.unless_exact(np.where(exact, np.inf, 0.0))


def _notes(fits: Sequence[FittedTrial]) -> Iterator[Note]:
    places = {Place(imputation=i): each for i, each in enumerate(fits, 1)}
    said = ((place, note) for place, each in places.items() for note in notes.of_fit(each))
    yield from merged(said, places, likeness=lambda _, note: note.gist)
    first, *others = (options_used(each.data) for each in fits)
    if differing := [n for n in first if any(each[n] != first[n] for each in others)]:
        yield Note(
            "unlike_fits",
            "The fits differ in {options}. They should be of one model.",
            options=[Words("`{name}=`", name=name) for name in differing],
        )
    if len(sizes := {each.data.nobs for each in fits}) > 1:
        yield Note(
            "unlike_sizes",
            "The fits use from {least:,} to {most:,} subjects.",
            least=min(sizes),
            most=max(sizes),
        )
    yield from _not_imputed(fits)


def _not_imputed(fits: Sequence[FittedTrial]) -> Iterator[Note]:
    """SPSS, Stata and mice can all stack the original data with their imputed copies."""
    lacking = [
        sum(group["lacked_outcome"] for group in account(each.data.trial, each.data.dropped))
        for each in fits
    ]
    *others, most = sorted(lacking)
    if most == others[0] or 0 < others[0] < others[-1]:
        return
    yield Note(
        "not_imputed",
        "In fit {fit}, outcomes are missing for {most}, but in another for {least}. If that copy "
        "is the original data, which is often stacked as imputation 0, leave it out.",
        fit=lacking.index(most) + 1,
        most=plural(most, "subject"),
        least=others[0] or "none",
    )


def pool(fits: Sequence[FittedTrial], complete_df: float | None) -> Reestimate:
    for name, trait in _TRAITS.items():
        if len(found := dict.fromkeys(map(trait, fits))) > 1:
            raise refusal(
                "`pool()` needs the same model in every fit, but they differ in their {trait}: "
                "{found}.",
                trait=name,
                found=listing(found, 2),
            )
    if complete_df is None:
        complete_df = _complete_df(fits)
    elif complete_df != math.inf:
        complete_df = number("complete_df", complete_df, 0)
    warnings, each_means = list(_notes(fits)), list(map(marginal, fits))
    means = next((each for each in each_means if isinstance(each, Note)), each_means[0])
    if isinstance(means, Marginal):
        imputed = [each.estimates for each in each_means if isinstance(each, Marginal)]
        means = means.with_estimates(_rubin(imputed, complete_df))
        warnings += unheard(means.notes, warnings)
    how = (
        "Rubin's rules combine the fits. Tests and intervals use t with Barnard and Rubin's "
        f"degrees of freedom (df), from {complete_df:,g} for complete data. fmi is the fraction of "
        "missing information."
    )
    estimates = _rubin([each.estimates for each in fits], complete_df)
    return Reestimate(
        f"Pooled over {len(fits)} imputations", how, estimates, means, tuple(warnings)
    )
