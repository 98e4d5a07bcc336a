"""The result of `pyclnc.fit_many`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analyses import joint
from ..analyses.sensitivity import PARAMETERS
from ..columns.column import label_of
from ..errors import ClncError, listing, suggestion, warn
from ..fitting.fitted import FittedTrial
from ..fitting.wald import TermEstimates
from ..prepare.analysis_set import AnalysisSet
from ..prepare.several import SeveralSets
from ..report import charts, json_report, plots
from ..report import later_summaries as analyses
from ..report.document import Report
from ..report.page.findings import SeveralFits
from ..report.page.saving import destination
from ..report.page.sections import python_call
from . import reporting
from .fit import Fit, Grid, fit_of
from .records import Summarised, attach, check_exponentiate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _NoFit(ClncError, KeyError):
    __str__ = ClncError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Summarised, Mapping[Any, Fit]):
    """Fits of several visits, outcomes or subgroups, with the joint covariance of their deltas.

    It is a mapping from the after column, or the subgroup's level, to its `Fit`. A subgroup with
    no fit is not among the keys, but has a row of NaN in the tables and a note.

    Attributes:
        by: The column of subgroups; None for visits or outcomes.
        homogeneity: The Wald test that the effects are equal (statistic, df, p_value); None if
            fewer than two exist.
        notes: Every warning that was given, after the fits that it concerns.

    Examples:
        >>> import pyclnc
        >>> trial = pyclnc.datasets.illinois()
        >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
        >>> list(fits), fits["y3"].nobs
        (['y2', 'y3'], 4834)
    """

    by: str | None
    homogeneity: pd.Series | None
    notes: tuple[str, ...]
    _fits: dict[Any, Fit | str] = field(init=False)  # or why there is none
    _deltas: TermEstimates = field(init=False)
    _whole: AnalysisSet | None = field(init=False)  # all of the subgroups together
    _given: dict[str, Any] = field(init=False)  # the arguments in which the fits differ

    def __getitem__(self, key: Any) -> Fit:
        by_label = {label_of(each): fit for each, fit in self._fits.items()}
        fit = self._fits.get(key) or by_label.get(label_of(key)) or suggestion(key, self._fits)
        if isinstance(fit, str):
            raise _NoFit(f"There is no fit for '{key}'. {fit}")
        return fit

    def __iter__(self) -> Iterator[Any]:
        return (key for key, fit in self._fits.items() if isinstance(fit, Fit))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @property
    def _first(self) -> FittedTrial:
        return next(iter(self.values()))._fitted

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._fits), name=self.by or "after")

    def tidy(self, exponentiate: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        """Each fit's delta.

        Args:
            exponentiate: Whether to give the estimate and its interval as ratios.
            alpha: One less the interval's level.

        Returns:
            The columns of `Fit.tidy`, then p_holm (the p-value after Holm's adjustment) and nobs.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> print(fits.tidy()["p_holm"].round(3).to_dict())
            {'y2': 0.023, 'y3': 0.374}
        """
        exponentiate = check_exponentiate(exponentiate, self._first.data.trial.family)
        table = self._deltas.table(alpha, exponentiate).set_axis(self._index)
        nobs = [fit.nobs if isinstance(fit, Fit) else 0 for fit in self._fits.values()]
        return table.assign(term="delta", p_holm=joint.holm(table["p_value"].to_numpy()), nobs=nobs)

    def cov_params(self) -> pd.DataFrame:
        """The joint covariance of the deltas.

        Returns:
            A square table whose diagonal holds each fit's own variance.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> print(fits.cov_params().loc["y2", "y3"].round(3))
            0.037
        """
        return pd.DataFrame(self._deltas.covariance, self._index, self._index, copy=True)

    def average(self, exponentiate: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        """The plain mean of the deltas that exist, with its interval from the joint covariance.

        Args:
            exponentiate: Whether to give the estimate and its interval as ratios.
            alpha: One less the interval's level.

        Returns:
            One row, with the columns of `Fit.tidy`.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> print(fits.average()["estimate"].round(2).tolist())
            [0.49]
        """
        exponentiate = check_exponentiate(exponentiate, self._first.data.trial.family)
        return joint.average(self._deltas).table(alpha, exponentiate)

    def summary(self) -> Report:
        """The effects, their average, the test that they are equal, and what was analysed.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> "Test of equal effects" in fits.summary()
            True
        """
        found = [fit._fitted for fit in self.values()]
        return analyses.several(
            found, self.by, self.tidy(), self.average(), self.homogeneity, self.notes
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the effect over the visits, or a forest of subgroups or outcomes.

        Args:
            ax: Axes to draw on.

        Returns:
            The axes.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> fits.plot().get_xlabel()
            'visit'
        """
        return plots.draw([self._chart()], ax)

    def _chart(self) -> charts.Intervals:
        sets = [fit._fitted.data for fit in self.values()]
        return charts.of_several(self.tidy().rename(label_of), self.average(), sets, self.by)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        bootstrap: int | None = None,
        seed: int | None = None,
        direct: Grid = None,
        dropout_control: Grid = None,
        dropout_treatment: Grid = None,
    ) -> Path:
        """Write the page of `Fit.report`, with a table and a picture of these fits.

        Its main analysis is the first of `after` or, for subgroups, that of the whole trial.

        Args:
            path: The file. One that exists is replaced once the new one is whole.
            title: The page's heading.
            bootstrap: Add a bootstrap of the main analysis, with this many replicates.
            seed: The bootstrap's seed.
            direct: A grid for its sensitivity analysis, as in `Fit.sensitivity`.
            dropout_control: Likewise.
            dropout_treatment: Likewise.

        Returns:
            The file's path.

        Examples:
            >>> import pyclnc
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> fits.report("visits.html").name
            'visits.html'
        """
        stated = dict(zip(PARAMETERS, (direct, dropout_control, dropout_treatment), strict=True))
        return self._report(path, reporting.Request(title, bootstrap, seed, stated))

    def _report(self, path: object, request: reporting.Request) -> Path:
        path = destination(path)
        main = self[next(iter(self._fits))] if self._whole is None else fit_of(self._whole)
        notes, means = [*(main.notes if self._whole else ()), *self.notes], []
        for key, fit in self._fits.items():
            own: list[str] = []
            table = reporting.means_of(fit._fitted, own) if isinstance(fit, Fit) else fit
            means.append(None if isinstance(table, str) else table)
            notes += [f"'{key}': {note}" for note in own]
        several = SeveralFits(
            self.by, self.tidy(), self.average(), self.homogeneity, means, self._chart()
        )
        call = request.call or python_call(main._fitted.data, "fit_many", **self._given)
        known = list(dict.fromkeys(notes))
        warn(note for note in known if note not in self.notes)
        return reporting.write_report(
            path, main._fitted, known, replace(request, call=call), several
        )

    def _facts(self) -> dict[str, Any]:
        return {
            "by": self.by,
            "effects": self.tidy().rename(label_of).drop(columns="term").to_dict("index"),
            "covariance": self._deltas.covariance.tolist(),
            "average": json_report.by_term(self.average())["average"],
            "homogeneity": None if self.homogeneity is None else self.homogeneity.to_dict(),
            "fits": {label_of(key): fit._facts() for key, fit in self.items()},
            "notes": self.notes,
        }

    def to_json(self) -> str:
        """The fits as a JSON report with a format version.

        Returns:
            JSON text, with each fit's own report under `fits`.

        Examples:
            >>> import pyclnc
            >>> import json
            >>> trial = pyclnc.datasets.illinois()
            >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
            >>> list(json.loads(fits.to_json())["fits"])
            ['y2', 'y3']
        """
        return json_report.dumps(self._facts())


def fits_of(several: SeveralSets) -> Fits:
    fits: dict[Any, Fit | str] = {}
    for key, data in several.sets.items():
        try:
            fits[key] = data if isinstance(data, str) else fit_of(data)
        except ClncError as error:
            fits[key] = str(error)
    found = [fit._fitted if isinstance(fit, Fit) else None for fit in fits.values()]
    if not any(found):
        raise ClncError(f"There is no fit for any of {listing(fits)}. {next(iter(fits.values()))}")
    _refuse_two_codings([each for each in found if each])
    keys_by_note: dict[str, list[Any]] = {}
    for key, fit in fits.items():
        for note in fit.notes if isinstance(fit, Fit) else [f"There is no estimate. {fit}"]:
            keys_by_note.setdefault(note, []).append(key)
    prefix = f"'{several.by}' = " if several.by else ""
    notes = []
    for note, keys in keys_by_note.items():
        of_subgroups = several.whole is not None and note not in several.whole.notes
        every = "In every subgroup: " * of_subgroups
        notes.append(every + note if len(keys) == len(fits) else f"{prefix}{listing(keys)}: {note}")
    deltas = joint.joint_deltas([label_of(key) for key in fits], found)
    test = joint.homogeneity(deltas)
    result = Fits(several.by, None if test is None else test.series(), (*several.notes, *notes))
    return attach(
        result, _fits=fits, _deltas=deltas, _whole=several.whole, _given=_differences(several)
    )


def _differences(several: SeveralSets) -> dict[str, Any]:
    if several.by is not None:
        return {"by": several.by}
    options = [data.options for data in several.sets.values() if not isinstance(data, str)]
    given = {n: [getattr(o, n) for o in options] for n in ("before", "after", "times", "size")}
    return {name: each for name, each in given.items() if each.count(each[0]) < len(each)}


def _refuse_two_codings(found: list[FittedTrial]) -> None:
    ones: dict[str, str] = {}
    for name, one in (item for each in found for item in each.data.ones.items()):
        if ones.setdefault(name, one) != one:
            raise ClncError(
                f"'{name}' would have the event '{ones[name]}' in one fit and '{one}' in another. "
                f"Name the event in levels= for every outcome column."
            )
