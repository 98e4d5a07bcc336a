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
from ..data.prepare.analysis_set import AnalysisSet
from ..data.prepare.several import SeveralSets
from ..errors import ClncError, one_of, refusal
from ..estimators.engine.arrays import Array, changed
from ..estimators.engine.covariance import by_member, cluster_factor, independent_parts
from ..estimators.engine.derivatives import gradient_of
from ..estimators.model import totals
from ..estimators.model.families import IDENTITY, Family
from ..estimators.model.trial import Trial
from ..merging import Said, merged
from ..notes import Note, Place, listing, plural
from ..wording import ALPHA
from .doses import NO_PER_DOSE
from .estimate import attempt, no_estimate
from .fitting import notes
from .fitting.design_notes import SANDWICH_TOO_SMALL
from .fitting.fitted import FittedChange, FittedTrial, influence
from .fitting.two_stage import FittedTwoStage
from .fitting.wald import TermEstimates, Test, chi_squared
from .jackknife import Jackknives, no_jackknife, why_not
from .marginal import Marginal, Reestimate, formulas, marginal

TERMS = ("delta", "difference", "itt_difference")
_FEWEST_SUBJECTS, _FEWEST_CLUSTERS = 5, 2
_INDEX_NAMES = {"after": "after", "arms": "arm", "threshold": "threshold"}


def _influence(fitted: FittedChange, term: str) -> Array:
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
    if isinstance(fitted, FittedTwoStage):
        values = fitted.influence(term)
        own, by_stratum = independent_parts(values, trial, 1.0)
    elif left_out is None:
        assert isinstance(fitted, FittedChange)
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
    if term in fitted.estimates.terms:
        return (left_out or fitted).estimates
    means = marginal(fitted) if left_out is None else left_out.means
    if isinstance(means, Note):
        raise ClncError(means)
    return means.estimates


def _jointly(
    fits: Mapping[Any, FittedTrial | Note], term: str, left_out: Mapping[Any, Reestimate]
) -> TermEstimates:
    """Each fit keeps its own variance, which may also hold that of pseudo-observations."""
    from scipy.sparse import csr_array  # subgroups share no rows

    values, variances, df = np.full((3, len(fits)), np.nan)
    found = {}
    for i, (key, each) in enumerate(fits.items()):
        if isinstance(each, FittedTrial):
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


def _welch(values: Array, variances: Array, df: Array) -> pd.Series:
    """Welch (1951, Biometrika 38:330)."""
    weight, between = 1 / variances, len(values) - 1
    squares = weight @ (values - np.average(values, weights=weight)) ** 2
    doubt = ((1 - weight / weight.sum()) ** 2 / df).sum() / (between * (between + 2))
    statistic, within = squares / between / (1 + 2 * (between - 1) * doubt), 1 / (3 * doubt)
    test = Test(statistic, between, fdtrc(between, within, statistic))
    return pd.Series(test._asdict() | {"df_residual": within})


@dataclass(frozen=True, eq=False)
class JointFits:
    sets: SeveralSets
    fits: Mapping[Any, FittedTrial | Note]  # or why there is none
    term: str
    effects: TermEstimates
    notes_by_fit: Mapping[Any, Sequence[Note]]
    jackknives: Jackknives  # all that were made, of these fits or of the outcome's others
    left_out: Mapping[Any, Reestimate] = field(default_factory=dict)  # those that are in use

    @property
    def found(self) -> list[FittedTrial]:
        return [each for each in self.fits.values() if isinstance(each, FittedTrial)]

    @property
    def uses_t(self) -> bool:
        return bool(self.left_out) or not self.found[0].method.has_delta

    @property
    def uses_welch(self) -> bool:
        """It is for subgroups that share no cluster, each with its own degrees of freedom."""
        if self.sets.by is None or self.found[0].method.has_delta:
            return False
        clusters = [each.data.clusters for each in self.found if each.data.clusters is not None]
        return not clusters or len(np.unique(np.concatenate(clusters))) == sum(map(len, clusters))

    @property
    def unlike_scales(self) -> list[Note]:
        return _unlike_scales(self.found, self.term)

    @property
    def shared_notes(self) -> list[Note]:
        return [*self.sets.notes, *self.unlike_scales]

    def place(self, key: Any) -> Place:
        label, varies = label_of(key), self.sets.varies
        if self.sets.by is not None:
            return Place(subgroup=self.sets.by, level=label)
        if varies == "after":
            return Place(visit=label)
        return Place(arm=label) if varies == "arms" else Place(threshold=label)

    @property
    def sizes(self) -> dict[Place, int]:
        """The subjects of each subgroup that has a fit."""
        fits = self.fits.items() if self.sets.by is not None else ()
        return {self.place(k): each.data.nobs for k, each in fits if isinstance(each, FittedTrial)}

    @property
    def said(self) -> list[Said]:
        """Every note where it holds, on any measure, and not yet merged."""
        return self._placed(self.sets.notes, self.notes_by_fit)

    def _placed(self, shared: Sequence[Note], by_fit: Mapping[Any, Sequence[Note]]) -> list[Said]:
        """What the whole table and every subgroup say alike is said of the whole."""
        of_table = () if self.sets.whole is None else self.sets.whole.notes
        of_all = [note for note in of_table if all(note in own for own in by_fit.values())]
        said = [(Place(), note) for note in (*shared, *of_all)]
        for key, own in by_fit.items():
            # per_dose is not among these results.
            kept = (note for note in own if note not in of_all and note.kind != NO_PER_DOSE)
            said += [(self.place(key), note) for note in kept]
        return said + [(Place(), note) for note in self.unlike_scales]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """A jackknife's are only those that the fits did not give."""
        anew = {key: each.notes for key, each in self.left_out.items()}
        said = self._placed((), {**self.notes_by_fit, **anew}) if anew else self.said
        return tuple(merged(said, list(map(self.place, self.fits)), sizes=self.sizes))

    def about(self, term: str) -> JointFits:
        """The same fits, compared in a term by their sandwich."""
        return _by_sandwich(self.sets, self.fits, term, self.jackknives)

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

    def table(self, alpha: float = ALPHA, exponentiate: bool = False) -> pd.DataFrame:
        table = self.effects.table(alpha, exponentiate).set_axis(self.index)
        sets = [each if isinstance(each, AnalysisSet) else None for each in self.sets.sets.values()]
        table = table.assign(term=self.term, p_holm=_holm(table["p_value"].to_numpy()))
        table["nobs"] = [data.nobs if data else 0 for data in sets]
        table["seen"] = [data.followed if data else 0 for data in sets]
        return table.assign(df=self.effects.df) if self.uses_t else table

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
        cancelled = 1e-7 * np.sqrt(covariance.diagonal().max())
        return TermEstimates(("average",), mean, variance, df).unless_exact(cancelled)

    def homogeneity(self) -> pd.Series | None:
        """A Wald test that they are equal: chi-squared or, where the fits use t, F."""
        values, covariance, df = self._existing()
        if len(values) < 2:
            return None
        if self.uses_welch:
            known = ~np.isnan(self.effects.covariance.diagonal())
            return _welch(values, covariance.diagonal(), np.asarray(self.effects.df)[known])
        steps = np.diff(np.eye(len(values)), axis=0)
        scale = covariance.diagonal().min(keepdims=True)
        test = chi_squared(
            (steps @ values)[None], (steps @ covariance @ steps.T)[None], scale
        ).single()
        if not self.uses_t:
            return test.series()
        ratio = test.statistic / max(test.df, 1)
        found = test._replace(statistic=ratio, p_value=fdtrc(test.df, df, ratio))
        return pd.Series(found._asdict() | {"df_residual": df})

    def jackknifed(self) -> JointFits:
        left_out: dict[Any, Reestimate] = {}
        said: dict[Any, Sequence[Note]] = {}
        fits, refused = dict(self.fits), []
        for key, each in self.fits.items():
            if not isinstance(each, FittedTrial):
                said[key] = [no_jackknife(each)]
            elif (reason := why_not(each)) is not None:
                fits[key], said[key] = reason, [no_jackknife(reason)]
                refused.append(reason)
            else:
                left_out[key] = self.jackknives[each]
                own = (*self.notes_by_fit[key], *left_out[key].notes)
                said[key] = [note for note in own if note.kind != SANDWICH_TOO_SMALL]
        if not left_out:
            raise ClncError(refused[0])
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
            raise refusal(
                "{name:column} would have the event {first:quoted} in one fit and {second:quoted} "
                "in another.",
                remedy="Name the event in `levels=` for every outcome column.",
                name=name,
                first=ones[name],
                second=one,
            )


def _mean_and_spread(subjects: Trial) -> tuple[float, float]:
    """Of the follow-up, which is a rate if it has times."""
    level, known = subjects.level(after=True)
    time = np.broadcast_to(subjects.exposure, subjects.length)
    rate, mass = level / np.where(time > 0, time, 1.0), subjects.freq * known * time
    mean = np.average(rate, weights=mass)
    spread = np.sqrt(np.average((rate - mean) ** 2, weights=mass))
    return mean, spread if spread > 1e-12 * abs(mean) else 0.0  # rounding


def _unlike_scales(found: Sequence[FittedTrial], term: str) -> list[Note]:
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
        Note(
            "unlike_scales",
            "{outcomes} seem to be on different scales: their standard deviations are from "
            "{least:.3g} to {most:.3g}, and their means from {lowest:.3g} to {highest:.3g}. If so, "
            "their average and the test of equal effects mean nothing.",
            outcomes=listing(levels, columns=True),
            least=spreads.min(),
            most=spreads.max(),
            lowest=means.min(),
            highest=means.max(),
        )
    ]


def _too_small(data: AnalysisSet) -> Note | None:
    """With any method, such a subgroup's variance is mostly noise."""
    if data.subgroup is None:
        return None
    subjects, counts = data.subjects, []
    arms = [subjects.followed() & (subjects.assigned == arm) for arm in (False, True)]
    counts.append(("subject", _FEWEST_SUBJECTS, [subjects.freq @ rows for rows in arms]))
    if subjects.cluster is not None:
        clusters = [len(np.unique(subjects.cluster[rows])) for rows in arms]
        counts.append(("cluster", _FEWEST_CLUSTERS, clusters))
    for noun, fewest, (control, treatment) in counts:
        if min(control, treatment) < fewest:
            return Note(
                "small_subgroup",
                "The subgroup is too small{counts}. It needs {fewest} in each arm.",
                counts=Note(
                    "by_arm",
                    ": {control} followed up in the control arm, and {treatment:,.0f} in the "
                    "treatment arm",
                    control=plural(control, noun),
                    treatment=treatment,
                ),
                fewest=plural(fewest, noun),
            )
    return None


def fit_jointly(
    several: SeveralSets,
    term: str = "delta",
    known: Sequence[FittedTrial] = (),
    jackknives: Jackknives | None = None,
) -> JointFits:
    """A set that has a fit among `known` is not fitted again."""
    one_of("term", term, TERMS)
    if term == "delta" and any(o.before is None or o.drops_nobody for o in several.options):
        term = "difference"  # there is no other
    by_set = {each.data: each for each in known}
    fits = {
        key: by_set.get(data) or _too_small(data) or attempt(data)
        if isinstance(data, AnalysisSet)
        else data
        for key, data in several.sets.items()
    }
    found = [each for each in fits.values() if isinstance(each, FittedTrial)]
    if not found:
        raise refusal(
            "There is no fit for any of {keys}. {reason}",
            plain="{reason}",
            keys=listing(fits, columns=several.varies == "after"),
            reason=next(iter(fits.values())),
        )
    _refuse_two_codings(found)
    active = [each.data.ones[each.data.options.assigned] for each in found]
    if several.varies == "arms" and len(set(active)) < len(active):
        raise refusal("`arms=` names {arm:quoted} twice.", arm=max(active, key=active.count))
    return _by_sandwich(several, fits, term, Jackknives() if jackknives is None else jackknives)


def _by_sandwich(
    sets: SeveralSets, fits: Mapping[Any, FittedTrial | Note], term: str, jackknives: Jackknives
) -> JointFits:
    said = {key: _notes(each, term) for key, each in fits.items()}
    return JointFits(sets, fits, term, _jointly(fits, term, {}), said, jackknives)


def _notes(fitted: FittedTrial | Note, term: str) -> list[Note]:
    if not isinstance(fitted, FittedTrial):
        return [no_estimate(fitted)]
    means = None if term == "delta" else marginal(fitted)
    return [*notes.of_fit(fitted), *(means.notes if isinstance(means, Marginal) else ())]
