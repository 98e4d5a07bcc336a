"""Several fits on the same table: the joint covariance of their deltas, and what follows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..columns.column import label_of
from ..engine.arrays import Array
from ..engine.covariance import independent_parts
from ..errors import ClncError, listing
from ..fitting import notes
from ..fitting.fitted import FittedTrial, influence
from ..fitting.wald import TermEstimates, chi_squared
from ..prepare.several import SeveralSets
from .comparison import estimate


def _independent_parts(fitted: FittedTrial) -> tuple[Array, Array]:
    """Places that all fits share, and delta's part at each. Those of strata are odd."""
    data, within = fitted.data, fitted.method.within_strata
    by_member, by_stratum = independent_parts(
        influence(fitted)[-1], data.trial, within_strata=within
    )
    members = next(
        each for each in (data.clusters, data.rows, np.arange(len(by_member))) if each is not None
    )
    (small,) = by_stratum.nonzero()
    parts = np.append(by_member, by_stratum[small]) * np.sqrt(fitted.inflation)
    return np.append(2 * members, 2 * small + 1), parts


def _joint_deltas(labels: Sequence[str], analyses: Sequence[FittedTrial | None]) -> TermEstimates:
    """Each fit keeps its own variance, which may also hold that of pseudo-observations."""
    from scipy.sparse import csr_array  # subgroups share no rows

    values, covariance = np.full(len(labels), np.nan), np.full((len(labels),) * 2, np.nan)
    found = {i: each for i, each in enumerate(analyses) if each and not each.unidentified}
    if found:
        units, parts = zip(*map(_independent_parts, found.values()), strict=True)
        starts = np.cumsum([0, *map(len, units)])
        matrix = csr_array((np.concatenate(parts), np.concatenate(units), starts))
        covariance[np.ix_(list(found), list(found))] = (matrix @ matrix.T).toarray()
    for i, each in found.items():
        values[i], covariance[i, i] = each.estimates.values[-1], each.estimates.covariance[-1, -1]
    return TermEstimates(tuple(labels), values, covariance)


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
    deltas: TermEstimates
    notes: tuple[str, ...]

    @property
    def found(self) -> list[FittedTrial]:
        return [each for each in self.fits.values() if isinstance(each, FittedTrial)]

    @property
    def index(self) -> pd.Index:
        return pd.Index(list(self.fits), name=self.sets.by or "after")

    def table(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        table = self.deltas.table(alpha, exponentiate).set_axis(self.index)
        nobs = [0 if isinstance(each, str) else each.data.nobs for each in self.fits.values()]
        return table.assign(term="delta", p_holm=_holm(table["p_value"].to_numpy()), nobs=nobs)

    def _existing(self) -> tuple[Array, Array]:
        known = np.flatnonzero(~np.isnan(self.deltas.values))
        return self.deltas.values[known], self.deltas.covariance[np.ix_(known, known)]

    def average(self) -> TermEstimates:
        """The plain mean of the deltas that exist."""
        values, covariance = self._existing()
        if not len(values):
            values, covariance = self.deltas.values, self.deltas.covariance
        mean, variance = values.mean(keepdims=True), covariance.mean(keepdims=True)
        return TermEstimates(("average",), mean, variance)

    def homogeneity(self) -> pd.Series | None:
        """A Wald test that the deltas which exist are equal."""
        values, covariance = self._existing()
        if len(values) < 2:
            return None
        steps = np.diff(np.eye(len(values)), axis=0)
        scale = covariance.diagonal().min(keepdims=True)
        test = chi_squared((steps @ values)[None], (steps @ covariance @ steps.T)[None], scale)
        return test.single().series()


def _refuse_two_codings(found: list[FittedTrial]) -> None:
    ones: dict[str, str] = {}
    for name, one in (item for each in found for item in each.data.ones.items()):
        if ones.setdefault(name, one) != one:
            raise ClncError(
                f"'{name}' would have the event '{ones[name]}' in one fit and '{one}' in another. "
                f"Name the event in levels= for every outcome column."
            )


def _notes(several: SeveralSets, fits: Mapping[Any, FittedTrial | str]) -> list[str]:
    """Each once, after the fits that it concerns."""
    keys_by_note: dict[str, list[Any]] = {}
    for key, each in fits.items():
        for note in (
            [f"There is no estimate. {each}"] if isinstance(each, str) else notes.of_fit(each)
        ):
            keys_by_note.setdefault(note, []).append(key)
    prefix, found = f"'{several.by}' = " if several.by else "", []
    for note, keys in keys_by_note.items():
        if len(keys) < len(fits):
            found.append(f"{prefix}{listing(keys)}: {note}")
        elif several.whole is not None and note not in several.whole.notes:
            found.append(f"In every subgroup: {note}")
        else:
            found.append(note)
    return found


def fit_jointly(several: SeveralSets) -> JointFits:
    fits: dict[Any, FittedTrial | str] = {}
    for key, data in several.sets.items():
        try:
            fits[key] = data if isinstance(data, str) else estimate(data)
        except ClncError as error:
            fits[key] = str(error)
    found = [None if isinstance(each, str) else each for each in fits.values()]
    if not any(found):
        raise ClncError(f"There is no fit for any of {listing(fits)}. {next(iter(fits.values()))}")
    _refuse_two_codings([each for each in found if each])
    deltas = _joint_deltas([label_of(key) for key in fits], found)
    return JointFits(several, fits, deltas, (*several.notes, *_notes(several, fits)))
