"""The balanced delta and the complier difference, under stated departures from two assumptions.

`direct` is an effect of assignment in those whose treatment it does not change. A dropout
parameter says how an arm's dropouts differ from those who stayed. For a binary outcome all are
log odds ratios, and for a continuous one shifts of the mean change.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..engine.arrays import Array, stack_products
from ..fitting.fitted import FittedTrial
from ..fitting.wald import critical_value, wald_table
from ..methods.balanced import smooth
from ..methods.catalogue import RECOMMENDED
from ..methods.definition import WeightedTrial
from ..model import compliers
from ..model.families import seen
from ..model.trial import Trial

PARAMETERS = ("direct", "dropout_control", "dropout_treatment")
TERMS = ("delta", "difference")
_DIRECT = np.array([[0.0, 1.0], [-1.0, 0.0]])  # its share in each (z, x) cell's correction
_STEP = 1e-20  # of a complex-step derivative, which is exact
_REACH = np.concatenate([np.linspace(0, 3, 61), np.geomspace(3.2, 12, 20)])  # in `unit`s
_CHUNK = 256


def _ratio(top: Array, bottom: Array) -> Array:
    """A ratio of totals that is 0 in an empty cell."""
    empty = bottom.real == 0
    return np.where(empty, 0.0, top / np.where(empty, 1.0, bottom))


def _among_compliers(cells: Array) -> tuple[Array, Array]:
    """Totals of the treated and the untreated, from those of the (z, x) cells on the last axes."""
    return cells[..., 1, 1] - cells[..., 0, 1], cells[..., 0, 0] - cells[..., 1, 0]


def _mean_difference(sums: Array, sizes: Array) -> Array:
    (treated, untreated), (ones, others) = _among_compliers(sums), _among_compliers(sizes)
    return np.where(
        (ones.real > 0) & (others.real > 0), treated / ones - untreated / others, np.nan
    )


def _binary_cells(piece: Trial) -> Array:
    """Indicators of (y1, y2), each 0, 1 or missing."""
    return 3 * (piece.before % 3) + piece.after % 3 == np.arange(9)[:, None, None]


def _follow_up(table: Array, mean_weight: Array) -> tuple[Array, Array, Array, Array]:
    """By (..., y1, z, x), the totals with y2 = 0, 1 and missing; and the odds in those seen."""
    table, half = table.reshape(*table.shape[:-3], 3, 3, 2, 2), mean_weight[:, None] / 2
    no, yes, lost = (table[..., y2, :, :] for y2 in range(3))
    return no, yes, lost, (yes + half) / (no + half)


def _binary(table: Array, shift: Array, dropout: Array, mean_weight: Array) -> Array:
    """m1..m4 and the difference, from totals by (..., cell, z, x). No dropout model is NaN."""
    no, yes, lost, odds = _follow_up(table, mean_weight)
    shift, dropout = shift[..., None, :, :], dropout[..., None, :, :]
    odds, lost = odds * np.exp(np.nan_to_num(dropout)), lost * ~np.isnan(dropout)
    no, yes = no + lost / (1 + odds), yes + lost * odds / (1 + odds)
    everyone, tilted = no + yes, yes * np.exp(shift)
    yes = everyone * _ratio(tilted, tilted + no)
    (m1, m3), (m2, m4) = map(_among_compliers, (yes[..., 0, :, :], (everyone - yes)[..., 1, :, :]))
    return np.stack([m1, m2, m3, m4, _mean_difference(yes.sum(-3), everyone.sum(-3))], axis=-1)


def _continuous_cells(piece: Trial, origin: float) -> Array:
    first, second = seen(piece.before), seen(piece.after)
    y1, y2 = np.nan_to_num(piece.before - origin), np.nan_to_num(piece.after - origin)
    both, lost = first & second, first & ~second
    return np.stack([both * (y2 - y1), both, y2, second, lost * y1, lost, ~first & ~second])


def _continuous(table: Array, shift: Array, dropout: Array, mean_weight: Array) -> Array:
    """delta and the difference. A dropout's outcome is their baseline plus their change."""
    change, both, after, followed, lost_before, lost, absent = np.moveaxis(table, -3, 0)
    modelled, dropout = ~np.isnan(dropout), np.nan_to_num(dropout)
    lost_before, lost, absent = lost_before * modelled, lost * modelled, absent * modelled
    unknown = np.where((both.real == 0) & ((lost + absent).real > 0), np.nan, 0.0)
    lost_change = lost * (_ratio(change, both) + dropout) + unknown
    outcomes = after + lost_before + lost_change + absent * (_ratio(after, followed) + dropout)
    with_baseline, everyone = both + lost, followed + lost + absent
    delta = _mean_difference(change + lost_change + shift * with_baseline, with_baseline)
    return np.stack([delta, _mean_difference(outcomes + shift * everyone, everyone)], axis=-1)


@dataclass(frozen=True, eq=False)
class Departures:
    """A trial's weighted table, which is all that any departure needs."""

    totals: Array  # (cell, z, x)
    covariance: Array
    transform: Callable[[Array, Array, Array, Array], Array]
    mean_weight: Array  # by arm
    floor: Array
    pseudo_weight: float
    identified: bool
    unit: float  # of the parameters: 1 for log odds, else the change's standard deviation
    affected: dict[str, int]  # by parameter, the subjects on whom it acts

    def estimates(self, points: Array) -> tuple[Array, Array]:
        """(points, TERMS) estimates and standard errors, at rows of PARAMETERS."""
        chunks = [self._estimates(points[i : i + _CHUNK]) for i in range(0, len(points), _CHUNK)]
        estimate, std_error = np.concatenate(chunks, axis=1)
        if not self.identified:
            estimate[:, 0] = std_error[:, 0] = np.nan
        return estimate, std_error

    def _estimates(self, points: Array) -> Array:
        nudges = np.eye(self.totals.size).reshape(-1, *self.totals.shape)
        shift, dropout = points[:, 0, None, None, None] * _DIRECT, points[:, None, 1:, None]
        with np.errstate(all="ignore"):
            found = self.transform(
                self.totals + 1j * _STEP * nudges, shift, dropout, self.mean_weight
            )
            values, slopes = found[:, 0].real, found.imag / _STEP
            covariance = slopes.swapaxes(1, 2) @ self.covariance @ slopes
            variances = covariance.diagonal(axis1=1, axis2=2)
            if values.shape[1] > len(TERMS):
                floored = covariance[:, :4, :4] + np.diag(self.floor)
                totals = smooth(values[:, :4], variances[:, :4] + self.floor, self.pseudo_weight)
                signs = np.where(totals > 0, [1.0, -1.0, -1.0, 1.0], np.nan)
                spread = np.einsum("pi,pij,pj->p", signs / totals, floored, signs / totals)
                values = np.stack([(signs * np.log(totals)).sum(axis=1), values[:, 4]], axis=1)
                variances = np.stack([spread, variances[:, 4]], axis=1)
            return np.stack(
                [values, np.where(np.isnan(values), np.nan, np.sqrt(variances.clip(0)))]
            )

    def table(self, points: Array, alpha: float = 0.05) -> pd.DataFrame:
        """The parameters, then the columns of `tidy`, for each point and each of TERMS."""
        estimate, std_error = self.estimates(points)
        table = wald_table(TERMS * len(points), estimate.ravel(), std_error.ravel(), alpha)
        stated = pd.DataFrame(points.repeat(len(TERMS), axis=0), columns=list(PARAMETERS))
        return pd.concat([stated, table], axis=1)

    def dropouts_risk(self, arm: int, departure: float) -> float:
        """The share of an arm's dropouts who are taken to have the event."""
        _, _, lost, odds = (each[:, arm] for each in _follow_up(self.totals, self.mean_weight))
        return float(np.average(1 / (1 + np.exp(-departure) / odds), weights=lost))

    def along(self, parameter: str, values: Array) -> Array:
        """Points at which one parameter departs. A direct effect goes with no dropout model."""
        points = np.zeros((len(values), 3))
        points[:, 1:] = np.nan if parameter == "direct" else 0.0
        points[:, PARAMETERS.index(parameter)] = values
        return points

    def tipping_point(self, parameter: str, term: str) -> float:
        """The smallest departure at which an end of the 95% interval crosses 0; NaN if none."""
        from scipy.optimize import brentq  # slow to import, and no fit needs it

        def end(values: Array, side: float) -> Array:
            estimate, std_error = self.estimates(self.along(parameter, values))
            return (estimate + side * critical_value(0.05) * std_error)[:, TERMS.index(term)]

        roots = []
        for direction, side in product((-1.0, 1.0), repeat=2):
            values = direction * self.unit * _REACH
            ends = end(values, side)
            for i in np.flatnonzero(ends[1:] * ends[0] < 0)[:1]:
                if np.isfinite(ends[i]):
                    bracket, tolerance = values[i : i + 2], 1e-13 * self.unit
                    roots.append(
                        brentq(lambda v, s: end(np.array([v]), s)[0], *bracket, (side,), tolerance)
                    )
        return float(min(roots, key=abs, default=np.nan))


def departures(fitted: FittedTrial) -> Departures:
    """The table has the balanced weights, whichever method the fit used."""
    trial, pseudo_weight = fitted.data.trial, fitted.data.options.pseudo_weight
    own = fitted.method.name == RECOMMENDED.name
    weighted = fitted.weighted() if own else WeightedTrial(trial, RECOMMENDED, pseudo_weight)
    after, followed = trial.level(after=True)
    binary, origin, unit = trial.family.is_ratio, float(after[followed].mean()), 1.0
    if not binary:
        used = trial.complete()
        changes, mass = (
            (trial.after - trial.before)[used],
            np.broadcast_to(trial.mass, used.shape)[used],
        )
        unit = float(np.sqrt(np.cov(changes, aweights=mass, ddof=0))) or 1.0

    @compliers.of_everyone
    def values(piece: Trial) -> Array:
        cells = _binary_cells(piece) if binary else _continuous_cells(piece, origin)
        groups = 2 * piece.assigned + piece.received == np.arange(4)[:, None, None]
        return stack_products([(groups, cell) for cell in cells])

    totals, covariance = compliers.totals_with_covariance(weighted, values, 36 if binary else 28)
    arms = np.stack([~trial.assigned, trial.assigned])
    touched = [trial.assigned != trial.received, *(arms & ~followed)]
    return Departures(
        totals.reshape(-1, 2, 2),
        covariance[0],
        _binary if binary else _continuous,
        mean_weight=compliers.arm_means_of_weights(weighted, 1)[0],
        floor=compliers.variance_floor(weighted, pseudo_weight)[0, :4],
        pseudo_weight=pseudo_weight,
        identified=fitted.unidentified is None,
        unit=unit,
        affected={p: int((trial.freq * t).sum()) for p, t in zip(PARAMETERS, touched, strict=True)},
    )
