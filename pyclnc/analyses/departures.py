"""The balanced delta and the complier difference, under stated departures from two assumptions.

`direct` is an effect of assignment in those whose treatment it does not change. A dropout
parameter says how an arm's dropouts differ from those who stayed. A family departs by log odds
ratios or by shifts of its mean. Either way a departure changes the totals by arm and treatment,
and the estimates follow from those as they do in a fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..estimators.balanced import complier_delta
from ..estimators.catalogue import RECOMMENDED
from ..estimators.engine.arrays import Array, changed
from ..estimators.engine.derivatives import ratio
from ..estimators.model.assumptions import AT_RANDOM
from ..estimators.model.dropout import Quantities
from ..estimators.model.families import seen
from ..estimators.model.totals import Totals, of_single_trial
from ..estimators.model.trial import Trial
from ..wording import ALPHA
from .fitting import rounding
from .fitting.fitted import FittedChange, FittedTrial
from .fitting.wald import critical_value, wald_table
from .two_stage_totals import BASELINES, totals_of

DROPOUTS = ("dropout_control", "dropout_treatment")
PARAMETERS = ("direct", *DROPOUTS)
TERMS = ("delta", "difference")
_DIRECT = np.array([[0.0, 1.0], [-1.0, 0.0]])  # its share in each (z, x) cell's correction
_NEAR = np.concatenate([np.linspace(0, 3, 61), np.geomspace(3.2, 12, 20)])  # in `unit`s
_ODDS_REACH = np.append(_NEAR, np.arange(14, 31, 2))
_SHIFT_REACH = np.append(_NEAR, np.geomspace(16, 1e9, 40))  # it may act on one in a million
_NO_RISK = 1e-9
_CHUNK = 256


class _Departure(NamedTuple):
    """Each by (point, 1, arm, treatment)."""

    direct: Array
    dropout: Array
    modelled: Array  # if not, dropouts are left as the fit treats them


def _stayed(piece: Trial) -> Array:
    return piece.followed() if piece.filled is None else np.zeros((1, 1), dtype=bool)


def _dropouts(piece: Trial, **quantities: Array) -> dict[str, Array]:
    """Quantities of the dropouts, apart for those whose uptake is unknown."""
    if piece.dropout.fills:  # their uptake was filled in too
        return quantities
    known = piece.uptake_weight > 0
    unknown = {f"{name}_unknown": each * ~known for name, each in quantities.items()}
    return {name: each * known for name, each in quantities.items()} | unknown


def _lost(totals: Totals, name: str, subjects: Array) -> Array:
    """Those whose uptake is unknown are taken to be treated as often as like subjects."""
    if f"{name}_unknown" not in totals.names:
        return totals[name]
    unknown = totals[f"{name}_unknown"].sum(axis=-1, keepdims=True)
    return totals[name] + unknown * ratio(subjects, subjects.sum(axis=-1, keepdims=True), 0.5)


def _odds_quantities(piece: Trial) -> dict[str, Array]:
    found: dict[str, Array] = {}
    (event, _), followed = piece.level(after=True), _stayed(piece)
    baselines = piece.before == 0, piece.before == 1, ~seen(piece.before)
    for name, own in zip(BASELINES, baselines, strict=True):
        found |= {f"followed_{name}": own & followed, f"events_{name}": (own & followed) * event}
        found |= _dropouts(piece, **{f"lost_{name}": own & ~followed})
        if piece.dropout.fills:
            found[f"filled_{name}"] = (own & ~followed) * event
    return found


def _within(risk: Array, low: float, high: float) -> Array:
    return np.where(risk.real < low, low, np.where(risk.real > high, high, risk))


def _move(risk: Array, log_odds_ratio: Array) -> Array:
    tilted = risk * np.exp(log_odds_ratio)
    return tilted / (tilted + (1 - risk)) - risk


def _dropouts_events(totals: Totals, baseline: str, departure: Array) -> tuple[Array, Array]:
    """In the cells with one baseline, the dropouts and how many of them have the event."""
    followed, events = totals[f"followed_{baseline}"], totals[f"events_{baseline}"]
    lost = _lost(totals, f"lost_{baseline}", followed + totals[f"lost_{baseline}"])
    if f"filled_{baseline}" in totals.names:
        filled = totals[f"filled_{baseline}"]
        risk = _within(ratio(filled, lost, 0.5), 0.01, 0.99)
    else:
        risk = (events + totals.mean_weight / 2) / (followed + totals.mean_weight)
        filled = lost * risk
    return lost, filled + lost * _move(risk, departure)


def _by_odds(totals: Totals, departure: _Departure) -> Totals:
    subjects, events = {}, {}
    for name in BASELINES:
        lost, lost_events = _dropouts_events(totals, name, departure.dropout)
        subjects[name] = totals[f"followed_{name}"] + lost * departure.modelled
        yes = totals[f"events_{name}"] + lost_events * departure.modelled
        # What was filled in is not clipped, so only the move is taken from a possible risk.
        risk = _within(ratio(yes, subjects[name], 0.0), 0.0, 1.0)
        events[name] = yes + subjects[name] * _move(risk, departure.direct)
    return totals.with_groups(
        up=events["0"],
        down=subjects["1"] - events["1"],
        outcome=sum(events.values()),  # type: ignore[arg-type]
        exposure=sum(subjects.values()),  # type: ignore[arg-type]
    )


def _shift_quantities(piece: Trial, time: Array) -> dict[str, Array]:
    """Levels are for each unit of time, of which a dropout has the mean."""
    (y1, first), (y2, _) = piece.baseline_rate(), piece.level(after=True)
    stayed = _stayed(piece)
    counted = stayed | (piece.filled is not None)
    exposure, lost = counted * piece.exposure, ~stayed * time
    return {
        "change": (y2 - y1 * piece.exposure - piece.usual_change) * (first & counted),
        "pairs": first * exposure,
        "outcome": piece.centred(y2, counted),
        "exposure": exposure,
        **_dropouts(
            piece,
            lost=first * lost,
            lost_before=piece.centred(y1, first * lost),
            absent=~first * lost,
        ),
    }


def _by_shifts(totals: Totals, departure: _Departure, origin: float, *, filled: bool) -> Totals:
    cell = totals.groups
    lost, lost_before, absent = (
        _lost(totals, name, cell.exposure + cell.lost + cell.absent) * departure.modelled
        for name in ("lost", "lost_before", "absent")
    )
    change, pairs, outcome, exposure = cell.change, cell.pairs, cell.outcome, cell.exposure
    if not filled:  # a dropout then gets their baseline plus their cell's mean change
        no_pairs = (pairs.real == 0) & (lost.real > 0)
        unknown = np.where(no_pairs | ((exposure.real == 0) & (absent.real > 0)), np.nan, 0.0)
        lost_change = lost * ratio(change, pairs, 0.0) + unknown
        outcome = (
            outcome
            + lost_before
            + origin * lost
            + lost_change
            + absent * ratio(outcome, exposure, 0.0)
        )
        change, pairs, exposure = change + lost_change, pairs + lost, exposure + lost + absent
    return totals.with_groups(
        change=change + departure.dropout * lost + departure.direct * pairs,
        pairs=pairs,
        outcome=outcome + departure.dropout * (lost + absent) + departure.direct * exposure,
        exposure=exposure,
    )


@dataclass(frozen=True, eq=False)
class Departures:
    """A trial's weighted table, which is all that any departure needs."""

    totals: Totals
    terms: tuple[str, ...]
    by_odds: bool
    filled: bool  # the fit filled in its dropouts, so that no departure is the fit itself
    origin: float
    pseudo_weight: float
    has_delta: bool
    unit: float  # of the parameters: 1 for log odds, else the change's standard deviation
    affected: dict[str, int]  # by parameter, the subjects on whom it acts
    rounding: Array  # for each of TERMS, a standard error that is only rounding error
    df: float = np.inf
    at_random: Departures | None = None  # for complete cases, whose dropouts depart from this

    def _for(self, point: Array) -> Departures:
        return self if self.at_random is None or np.isnan(point).any() else self.at_random

    @cached_property
    def exact(self) -> Array:
        """Which of TERMS had nothing vary. A departure's own variance cannot make up for that."""
        return self._estimates(self.along("direct", np.zeros(1)))[1, 0] <= self.rounding**2

    def estimates(self, points: Array) -> tuple[Array, Array]:
        """(points, terms) estimates and standard errors, at rows of PARAMETERS."""
        if self.at_random is not None:
            own, other = replace(self, at_random=None).estimates(points), self.at_random
            unmodelled = np.isnan(points).any(axis=1, keepdims=True)
            estimate, std_error = np.where(unmodelled, own, other.estimates(points))
            return estimate, std_error
        chunks = [self._estimates(points[i : i + _CHUNK]) for i in range(0, len(points), _CHUNK)]
        estimate, variance = np.concatenate(chunks, axis=1)
        variance[self.exact | (variance <= self.rounding**2)] = np.nan
        wanted = [TERMS.index(term) for term in self.terms]
        return estimate[:, wanted], np.sqrt(variance[:, wanted])

    def _estimates(self, points: Array) -> Array:
        direct, dropout = points[:, :1, None, None], points[:, None, 1:, None]
        departure = _Departure(
            direct * _DIRECT, np.nan_to_num(dropout), ~np.isnan(dropout) | self.filled
        )
        with np.errstate(all="ignore"):
            if self.by_odds:
                totals = _by_odds(self.totals, departure)
            else:
                totals = _by_shifts(self.totals, departure, self.origin, filled=self.filled)
            treated, untreated = (
                ratio(each.outcome, each.exposure) for each in (totals.treated, totals.untreated)
            )
            no_delta = np.full_like(treated, np.nan), 0.0
            delta, floor = (
                complier_delta(totals, self.pseudo_weight) if self.has_delta else no_delta
            )
            values, covariance = totals.estimates(delta, treated - untreated)
        variances = covariance.diagonal(axis1=1, axis2=2).copy()
        variances[:, TERMS.index("delta")] += floor
        return np.stack([values, variances])

    def table(self, points: Array, alpha: float = ALPHA) -> pd.DataFrame:
        """The parameters, then the columns of `tidy`, for each point and each term."""
        estimate, std_error = self.estimates(points)
        terms, df = self.terms * len(points), [self._for(each).df for each in points]
        table = wald_table(
            terms, estimate.ravel(), std_error.ravel(), alpha, df=np.repeat(df, len(self.terms))
        )
        stated = pd.DataFrame(points.repeat(len(self.terms), axis=0), columns=list(PARAMETERS))
        return pd.concat([stated, table], axis=1)

    def dropouts_risk(self, arm: int, departure: float) -> float:
        """The share of an arm's dropouts who are taken to have the event."""
        totals = (self.at_random or self).totals
        cells = [_dropouts_events(totals, name, np.array(departure)) for name in BASELINES]
        lost, events = np.sum(cells, axis=0).real[:, :, arm].sum(axis=(1, 2))
        return float(events / lost)

    @property
    def has_fixed_risk(self) -> bool:
        """Whether a direct effect acts on a risk of 0 or 1, which no odds ratio moves."""
        if not self.by_odds:
            return False
        for name in BASELINES:
            subjects, events = (self.totals[f"{n}_{name}"] for n in ("followed", "events"))
            if self.filled:
                lost, lost_events = _dropouts_events(self.totals, name, np.array(0.0))
                subjects, events = subjects + lost, events + lost_events
            risk = ratio(events, subjects, 0.5).real
            if ((np.minimum(risk, 1 - risk) < _NO_RISK) & (_DIRECT != 0)).any():
                return True
        return False

    def along(self, parameter: str, values: Array) -> Array:
        """Points at which one parameter departs. A direct effect goes with no dropout model."""
        points = np.zeros((len(values), 3))
        points[:, 1:] = np.nan if parameter == "direct" else 0.0
        points[:, PARAMETERS.index(parameter)] = values
        return points

    def tipping_point(self, parameter: str, term: str) -> float:
        """The smallest departure at which an end of the interval crosses 0; NaN if none."""
        from scipy.optimize import brentq  # slow to import, and no fit needs it

        critical = critical_value(ALPHA, self._for(self.along(parameter, np.zeros(1))).df)

        def end(values: Array, side: float) -> Array:
            estimate, std_error = self.estimates(self.along(parameter, values))
            return (estimate + side * critical * std_error)[:, self.terms.index(term)]

        roots = []
        for direction, side in product((-1.0, 1.0), repeat=2):
            values = direction * self.unit * (_ODDS_REACH if self.by_odds else _SHIFT_REACH)
            start, *ends = end(values, side)
            for i in np.flatnonzero(np.array(ends) * start < 0)[:1]:
                if np.isfinite([start, *ends][i]):
                    bracket, tolerance = values[i : i + 2], 1e-13 * self.unit
                    roots.append(
                        brentq(
                            lambda v, s: end(np.array([v]), s).item(), *bracket, (side,), tolerance
                        )
                    )
        return float(min(roots, key=abs, default=np.nan))


def departures(fitted: FittedTrial) -> Departures:
    """A model for the change gives way to the balanced method, whichever the fit used."""
    trial, subjects = fitted.data.trial, fitted.data.subjects
    pseudo_weight = fitted.data.options.pseudo_weight
    by_odds, unit = trial.family.departs_by == "odds", 1.0
    # A shift in a mean says nothing of a ratio within subjects.
    has_delta = trial.has_baseline and (by_odds or not trial.family.is_ratio)
    has_delta &= fitted.method.has_delta
    quantities: Quantities = _odds_quantities
    followed = subjects.followed()
    if not by_odds:
        quantities = partial(_shift_quantities, time=trial.mean_of_followed(trial.exposure))
        (before, known), (after, _) = subjects.baseline_rate(), subjects.level(after=True)
        used = known & followed if trial.has_baseline else followed
        changes = (after / np.where(followed, subjects.exposure, 1.0) - before)[used]
        unit = float(np.sqrt(np.cov(changes, aweights=subjects.mass[used], ddof=0)))
    least = np.array([rounding.of_change(trial), trial.rounding])
    touched = {
        "direct": (subjects.assigned != subjects.received) & (subjects.uptake_weight > 0),
        "dropout_control": ~subjects.assigned & ~followed,
        "dropout_treatment": subjects.assigned & ~followed,
    }
    of_totals = partial(
        Departures,
        terms=TERMS if has_delta else ("difference",),
        by_odds=by_odds,
        filled=trial.dropout.fills,
        origin=trial.origin,
        pseudo_weight=pseudo_weight,
        has_delta=has_delta and fitted.unidentified is None,
        unit=unit if unit > trial.rounding else 1.0,
        rounding=least,
        affected={name: int(subjects.freq @ rows) for name, rows in touched.items()},
    )
    if isinstance(fitted, FittedChange):
        own = fitted.method.balances
        weighted = fitted.weighted() if own else RECOMMENDED.weighted(trial, pseudo_weight)
        return of_totals(of_single_trial(weighted, quantities))
    at_random = None
    if trial.has_dropouts and not fitted.dropout.fills:
        totals, df = totals_of(changed(trial, dropout=AT_RANDOM), by_odds=by_odds)
        at_random = of_totals(totals, df=df, filled=True)
    totals, df = totals_of(trial, by_odds=by_odds)
    return of_totals(totals, df=df, at_random=at_random)
