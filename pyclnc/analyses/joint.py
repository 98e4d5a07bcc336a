"""Several fits on the same table: the joint covariance of one term, and what follows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..data.columns.column import label_of
from ..data.prepare.several import SeveralSets
from ..errors import ClncError, listing, one_of
from ..estimators.engine.arrays import Array, changed
from ..estimators.engine.covariance import by_member, cluster_factor, independent_parts
from ..estimators.engine.derivatives import gradient_of
from ..estimators.model import totals
from ..estimators.model.families import IDENTITY, Family
from ..estimators.model.trial import Trial
from .comparison import estimate
from .doses import NEEDS_FILLING
from .fitting import notes
from .fitting.fitted import FittedTrial, influence
from .fitting.wald import TermEstimates, chi_squared
from .jackknife import jackknife, why_not
from .marginal import Reestimate, formulas, marginal

TERMS = ("delta", "difference", "itt_difference")
_INDEX_NAMES = {"after": "after", "arms": "arm", "threshold": "threshold"}


def _influence(fitted: FittedTrial, term: str) -> Array:
    if term == "delta":
        return influence(fitted)[-1]
    found, stack = totals.summed(fitted.weighted())
    gradient = gradient_of(formulas(found.single(), fitted.data.trial)[term])
    return stack.influence(totals.NAME, transform=gradient[None]).ravel()


def _parts(fitted: FittedTrial, term: str, left_out: Reestimate | None) -> tuple[Array, ...]:
    """Places that all fits share, and the term's independent part at each. Strata's are odd.

    The third array stands in for the parts of a stratum that is small here, and large in another.
    """
    data, trial = fitted.data, fitted.data.trial
    if term == "delta" and not fitted.method.within_strata:
        trial = changed(trial, strata=None)
    if left_out is None:
        values = by_member(_influence(fitted, term), trial) * np.sqrt(fitted.inflation)
        own, by_stratum = independent_parts(values, trial, cluster_factor(trial))
    else:
        values = left_out.gaps[term]
        own, by_stratum = independent_parts(values, trial, 1.0)
    spare = 0 * own if trial.strata is None else trial.strata.within_small(values[None])[0]
    places = next(x for x in (data.clusters, data.rows, np.arange(len(own))) if x is not None)
    (small,) = by_stratum.nonzero()
    places = np.append(2 * places, 2 * small + 1)
    return places, np.append(own, by_stratum[small]), np.pad(spare, (0, len(small)))


def _own(fitted: FittedTrial, term: str, left_out: Reestimate | None) -> TermEstimates:
    """The fit's estimates among which the term is."""
    if term == "delta":
        return (left_out or fitted).estimates
    means = marginal(fitted) if left_out is None else left_out.means
    if isinstance(means, str):
        raise ClncError(means)
    return means.estimates


def _jointly(
    fits: Mapping[Any, FittedTrial | str], term: str, left_out: Mapping[Any, Reestimate]
) -> TermEstimates:
    """Each fit keeps its own variance, which may also hold that of pseudo-observations."""
    from scipy.sparse import csr_array  # subgroups share no rows

    values, variances, df = np.full((3, len(fits)), np.nan)
    found = {}
    for i, (key, each) in enumerate(fits.items()):
        if not isinstance(each, str):
            own = _own(each, term, left_out.get(key))
            j = own.terms.index(term)
            values[i], variances[i], df[i] = own.values[j], own.covariance[j, j], own.df
            if not np.isnan(variances[i]):
                found[i] = _parts(each, term, left_out.get(key))
    covariance = np.full((len(fits), len(fits)), np.nan)
    if found:
        places, *both = map(np.concatenate, zip(*found.values(), strict=True))
        starts = np.cumsum([0, *(len(each[0]) for each in found.values())])
        parts, spare = (csr_array((each, places, starts), copy=True) for each in both)
        spare.eliminate_zeros()
        mixed = (spare @ parts.T).toarray()
        covariance[np.ix_(list(found), list(found))] = (parts @ parts.T).toarray() + mixed + mixed.T
    np.fill_diagonal(covariance, variances)
    return TermEstimates(tuple(map(label_of, fits)), values, covariance, df)


def _holm(p_values: Array) -> Array:
    """Holm's adjustment, among the p-values that exist."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1.0)


@dataclass(frozen=True, eq=False)
class JointFits:
    sets: SeveralSets
    fits: Mapping[Any, FittedTrial | str]  # or why there is none
    term: str
    effects: TermEstimates
    notes_by_fit: Mapping[Any, Sequence[str]]
    left_out: Mapping[Any, Reestimate] = field(default_factory=dict)  # each one's jackknife

    @property
    def found(self) -> list[FittedTrial]:
        return [each for each in self.fits.values() if isinstance(each, FittedTrial)]

    @property
    def unlike_scales(self) -> list[str]:
        return _unlike_scales(self.found, self.term)

    @property
    def shared_notes(self) -> list[str]:
        return [*self.sets.notes, *self.unlike_scales]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """A jackknife's are only those that the fits did not give."""
        by_fit = self.notes_by_fit
        if self.left_out:
            by_fit = {
                k: self.left_out[k].notes if k in self.left_out else own
                for k, own in by_fit.items()
            }
            return (*_merged(self.sets, by_fit), *self.unlike_scales)
        return (*self.sets.notes, *_merged(self.sets, by_fit), *self.unlike_scales)

    def about(self, term: str) -> JointFits:
        """The same fits, compared in a term by their sandwich."""
        said = {key: _notes(each, term) for key, each in self.fits.items()}
        return JointFits(self.sets, self.fits, term, _jointly(self.fits, term, {}), said)

    @property
    def scale(self) -> Family:
        """A record whose `effect` and link are those of the term."""
        family = self.found[0].data.trial.family
        if self.term == "delta":
            return family
        who = "among compliers" if self.term == "difference" else "by arm"
        return replace(family, link=IDENTITY, effect=f"{family.difference} {who}")

    @property
    def index(self) -> pd.Index:
        return pd.Index(list(self.fits), name=self.sets.by or _INDEX_NAMES[self.sets.varies])

    def table(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        table = self.effects.table(alpha, exponentiate).set_axis(self.index)
        sets = [None if isinstance(each, str) else each.data for each in self.fits.values()]
        table = table.assign(term=self.term, p_holm=_holm(table["p_value"].to_numpy()))
        table["nobs"] = [data.nobs if data else 0 for data in sets]
        table["seen"] = [data.followed if data else 0 for data in sets]
        return table.assign(df=self.effects.df) if self.left_out else table

    def _existing(self) -> tuple[Array, Array, float]:
        """The effects that have a variance, and the fewest degrees of freedom among them."""
        known = np.flatnonzero(~np.isnan(self.effects.covariance.diagonal()))
        df = np.min(np.asarray(self.effects.df)[known], initial=np.inf)
        return self.effects.values[known], self.effects.covariance[np.ix_(known, known)], df

    def average(self) -> TermEstimates:
        """Their plain mean."""
        values, covariance, df = self._existing()
        if not len(values):
            values, covariance = self.effects.values, self.effects.covariance
        mean, variance = values.mean(keepdims=True), covariance.mean(keepdims=True)
        return TermEstimates(("average",), mean, variance, df)

    def homogeneity(self) -> pd.Series | None:
        """A Wald test that they are equal: chi-squared or, after the jackknife, F."""
        values, covariance, df = self._existing()
        if len(values) < 2:
            return None
        steps = np.diff(np.eye(len(values)), axis=0)
        scale = covariance.diagonal().min(keepdims=True)
        test = chi_squared(
            (steps @ values)[None], (steps @ covariance @ steps.T)[None], scale
        ).single()
        if not self.left_out:
            return test.series()
        ratio = test.statistic / max(test.df, 1)
        found = test._replace(statistic=ratio, p_value=fdtrc(test.df, df, ratio))
        return pd.Series(found._asdict() | {"df_residual": df})

    def jackknifed_if(self, wanted: bool) -> JointFits:
        """Where no fit can have a jackknife, they keep the sandwich."""
        return self.jackknifed() if wanted and not all(map(why_not, self.found)) else self

    def jackknifed(self) -> JointFits:
        left_out: dict[Any, Reestimate] = {}
        said: dict[Any, Sequence[str]] = {}
        fits = dict(self.fits)
        for key, each in self.fits.items():
            try:
                if isinstance(each, str):
                    raise ClncError(each)
                left_out[key] = jackknife(each)
                outdated = notes.few_clusters(each)
                said[key] = [
                    n for n in (*self.notes_by_fit[key], *left_out[key].notes) if n not in outdated
                ]
            except ClncError as error:
                fits[key], said[key] = str(error), [f"There is no jackknife. {error}"]
        if not left_out:
            raise ClncError(
                next(fits[key] for key, each in self.fits.items() if each is not fits[key])
            )
        effects = _jointly(fits, self.term, left_out)
        return replace(self, fits=fits, effects=effects, notes_by_fit=said, left_out=left_out)


def _refuse_two_codings(found: list[FittedTrial]) -> None:
    ones: dict[str, str] = {}
    for name, one in (
        (n, each.data.ones[n])
        for each in found
        for n in each.data.options.outcomes
        if n in each.data.ones
    ):
        if ones.setdefault(name, one) != one:
            raise ClncError(
                f"'{name}' would have the event '{ones[name]}' in one fit and '{one}' in another. "
                f"Name the event in levels= for every outcome column."
            )


def _mean_and_spread(subjects: Trial) -> tuple[float, float]:
    """Of the follow-up, which is a rate if it has times."""
    level, known = subjects.level(after=True)
    time = np.broadcast_to(subjects.exposure, subjects.length)
    rate, mass = level / np.where(time > 0, time, 1.0), subjects.freq * known * time
    mean = np.average(rate, weights=mass)
    return mean, np.sqrt(np.average((rate - mean) ** 2, weights=mass))


def _unlike_scales(found: Sequence[FittedTrial], term: str) -> list[str]:
    """Ratios and risks have no units. Other effects of different outcomes may have unlike ones."""
    family = found[0].data.trial.family
    if (term == "delta" and family.is_ratio) or family.bounds == (0, 1):
        return []
    levels = {each.data.options.after: _mean_and_spread(each.data.subjects) for each in found}
    means, spreads = np.array(list(levels.values())).T
    baselines = {fitted.data.options.before for fitted in found}
    if len(baselines) > 1:  # different outcomes pass only if they look alike
        unlike = spreads.max() > 1.25 * spreads.min() or np.ptp(means) > spreads.max()
    else:
        unlike = spreads.max() > 4 * spreads.min()
    if not unlike:
        return []
    return [
        f"{listing(levels)} seem to be on different scales: their standard deviations are from "
        f"{spreads.min():.3g} to {spreads.max():.3g}, and their means from {means.min():.3g} to "
        f"{means.max():.3g}. If so, their average and the test of equal effects mean nothing."
    ]


def _merged(several: SeveralSets, said: Mapping[Any, Sequence[str]]) -> list[str]:
    """Each note once, after the fits that it concerns."""
    keys_by_note: dict[str, list[Any]] = {}
    for key, own in said.items():
        for note in dict.fromkeys(own):
            if note != NEEDS_FILLING:  # per_dose is not among these results
                keys_by_note.setdefault(note, []).append(key)
    prefix, found = f"'{several.by}' = " if several.by else "", []
    for note, keys in keys_by_note.items():
        if len(keys) < len(said):
            found.append(f"{prefix}{listing(keys)}: {note}")
        elif several.whole is not None and note not in several.whole.notes:
            found.append(f"In every subgroup: {note}")
        else:
            found.append(note)
    return found


def fit_jointly(
    several: SeveralSets, term: str = "delta", known: Sequence[FittedTrial] = ()
) -> JointFits:
    """A set that has a fit among `known` is not fitted, or jackknifed, again."""
    one_of("term", term, TERMS)
    if term == "delta" and any(each.before is None for each in several.options):
        term = "difference"  # there is no other
    fits: dict[Any, FittedTrial | str] = {}
    by_set = {each.data: each for each in known}
    for key, data in several.sets.items():
        try:
            fits[key] = data if isinstance(data, str) else by_set.get(data) or estimate(data)
        except ClncError as error:
            fits[key] = str(error)
    found = [each for each in fits.values() if isinstance(each, FittedTrial)]
    if not found:
        raise ClncError(f"There is no fit for any of {listing(fits)}. {next(iter(fits.values()))}")
    _refuse_two_codings(found)
    active = [each.data.ones[each.data.options.assigned] for each in found]
    if several.varies == "arms" and len(set(active)) < len(active):
        raise ClncError(f"arms= names '{max(active, key=active.count)}' twice.")
    said = {key: _notes(each, term) for key, each in fits.items()}
    return JointFits(several, fits, term, _jointly(fits, term, {}), said)


def _notes(fitted: FittedTrial | str, term: str) -> list[str]:
    if isinstance(fitted, str):
        return [f"There is no estimate. {fitted}"]
    means = "" if term == "delta" else marginal(fitted)
    return [*notes.of_fit(fitted), *([] if isinstance(means, str) else means.notes)]
