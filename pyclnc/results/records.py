"""What the results share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from ..analyses import robust, robust_difference
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.fitting.wald import TermEstimates, index_of
from ..analyses.marginal import Marginal
from ..errors import ClncError, flag, one_of, refusal, warn
from ..estimators.model.families import Family
from ..notes import DELTA, DIFFERENCE, Note, texts
from ..report import json_report
from ..report.blocks import Heading
from ..report.document import Report
from ..report.numbers import wald_grid
from ..voices import PYTHON, Voice
from ..wording import ALPHA, set_text

Record = TypeVar("Record")


def attach(record: Record, **fields: object) -> Record:
    """Set a result's private fields, which stay out of its signature."""
    vars(record).update(fields)
    return record


def noted(result: Record, notes: Iterable[Note], **fields: object) -> Record:
    """Give a result its warnings: as text in `notes`, and for the shell and R in `_records`."""
    records = tuple(dict.fromkeys(notes))
    return attach(result, notes=texts(records), _records=records, **fields)


def check_exponentiate(exponentiate: object, family: Family | None) -> bool:
    if flag("exponentiate", exponentiate) and family is not None and not family.is_ratio:
        raise refusal(
            "`exponentiate=` is for logarithms. Here delta is a {effect}.", effect=family.effect
        )
    return bool(exponentiate)


def means_table(means: Marginal | Note, alpha: float) -> pd.DataFrame:
    if isinstance(means, Note):
        raise ClncError(means)
    return means.table(alpha)


def announced(result: Record) -> Record:
    """A result, once its notes have been given as warnings."""
    warn(result._records)  # type: ignore[attr-defined]
    return result


class Summarised:
    """A result that shows as its summary."""

    def summary(self) -> Report:
        raise NotImplementedError

    def _summary(self, voice: Voice) -> Report:
        """The shell and R each have their own voice."""
        raise NotImplementedError

    def _facts(self) -> dict[str, Any]:
        """Its part of a JSON report."""
        return json_report.of_record(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()


class RobustSet(list[tuple[float, float]]):
    """A confidence set: a list of (low, high) pieces that prints in words."""

    term = DELTA

    def __str__(self) -> str:
        return set_text(self, self.term)


def robust_set_of(fitted: FittedTrial, alpha: float, term: str | None) -> RobustSet:
    if term is None:
        term = DELTA if fitted.method.has_delta and fitted.data.trial.has_baseline else DIFFERENCE
    analysis = robust if one_of("term", term, (DELTA, DIFFERENCE)) == DELTA else robust_difference
    return attach(RobustSet(analysis.robust_set(fitted, alpha)), term=term)


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Summarised):
    """Named estimates and their covariance. Each accessor returns a fresh copy.

    Attributes:
        nobs: The number of subjects used, those who lack an outcome included.

    Examples:
        >>> import pyclnc
        >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
        >>> print(fit.compliance.params.round(3).to_dict())
        {'Intercept': 0.241}
    """

    nobs: int
    _estimates: TermEstimates = field(init=False)
    _family: Family | None = field(init=False)  # None where the terms are not of the outcome
    _title: str = field(init=False)

    @property
    def params(self) -> pd.Series:
        """The estimates. Those of a ratio are on the log scale."""
        terms = index_of(self._estimates.terms)
        return pd.Series(self._estimates.values, terms, name="estimate", copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(
            self._estimates.std_errors, index_of(self._estimates.terms), name="std_error"
        )

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self.tidy()["p_value"].set_axis(list(self._estimates.terms))

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates.

        Returns:
            A square table with a row and a column for each term.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.cov_params().loc["delta", "delta"].round(4))
            0.0782
        """
        terms = list(self._estimates.terms)
        return pd.DataFrame(self._estimates.covariance, terms, terms, copy=True)

    def conf_int(self, alpha: float = ALPHA) -> pd.DataFrame:
        """Wald intervals.

        Args:
            alpha: One less the level.

        Returns:
            The columns conf_low and conf_high, indexed by term.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.conf_int(alpha=0.1).loc["delta"].round(3).to_dict())
            {'conf_low': 0.246, 'conf_high': 1.165}
        """
        table = self.tidy(alpha=alpha)
        return table[["conf_low", "conf_high"]].set_axis(list(self._estimates.terms))

    def tidy(self, exponentiate: bool = False, alpha: float = ALPHA) -> pd.DataFrame:
        """One row per term.

        Args:
            exponentiate: Whether to give the estimate and its interval as ratios.
            alpha: One less the interval's level.

        Returns:
            The columns term, estimate, std_error, statistic, p_value, conf_low and conf_high.

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(fit.tidy(exponentiate=True)["estimate"].round(2).tolist())
            [1.3, 1.21, 0.46, 2.02]
        """
        return self._estimates.table(alpha, self._exponentiates(exponentiate))

    def _exponentiates(self, wanted: object) -> bool:
        if flag("exponentiate", wanted) and self._estimates.terms[0] == DIFFERENCE and self._family:
            raise refusal(
                "`exponentiate=` is for logarithms, which a difference is not.",
                remedy="`marginal()` gives any ratios.",
            )
        return check_exponentiate(wanted, self._family)

    def summary(self) -> Report:
        """The table of terms.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> fit = pyclnc.fit(pyclnc.datasets.illinois(), "y1", "y2", "z", "x", freq="n")
            >>> print(str(fit.compliance.summary()).splitlines()[0])
            Step one: log odds of being a complier
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        return Report([Heading(self._title), wald_grid(self.tidy())])
