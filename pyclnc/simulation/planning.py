"""Power and sample size, from the large-sample variance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import number, refusal, warn
from ..estimators.catalogue import DEFAULT
from ..notes import DELTA, Note, texts
from ..report import plots
from ..report.blocks import Heading
from ..report.document import Report, notes_section
from ..results.records import Summarised, attach
from ..voices import PYTHON, Voice
from ..wording import ALPHA
from . import protocol
from .analysis import estimation
from .large_sample import LargeSample, large_sample
from .scenario import Scenario
from .study import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_SUBJECTS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summarised):
    """The result of `power` and `sample_size`.

    Attributes:
        n: Subjects in both arms together, dropouts included.
        power: The large-sample power of the two-sided test that `term` is 0.
        limit: The value to which the method's estimate tends.
        std_error: Its large-sample standard error at `n`.
        simulated_power: The share of simulated trials that reject, if `reps` was given.
        simulated_mcse: Its Monte Carlo error.
        notes: Every warning that was given.
        term: What is tested: "delta", "difference" or "itt_difference".
        clusters: The clusters in both arms, or the groups that the treated are expected to fill.
            None if the scenario has neither.
        clusters_by_arm: Those in the control arm, and those in the treatment arm.
        df: The degrees of freedom of t. Without clusters they are infinite, except for "2sls".
        paragraph: The size and its assumptions, in words for a protocol.

    Examples:
        >>> import pyclnc
        >>> plan = pyclnc.power(pyclnc.Scenario(delta=1), n=500)
        >>> plan.n, round(plan.std_error, 2)
        (500, 0.48)
    """

    n: int
    power: float
    alpha: float
    method: str
    limit: float
    std_error: float
    notes: tuple[str, ...]
    simulated_power: float | None = None
    simulated_mcse: float | None = None
    term: str = DELTA
    clusters: int | None = None
    clusters_by_arm: tuple[int, int] | None = None
    df: float = math.inf
    paragraph: str = ""
    _large: LargeSample = field(init=False)
    _records: tuple[Note, ...] = field(init=False)

    def _curve(self) -> pd.DataFrame:
        large, sizes = self._large, np.linspace(0, 2 * self.n, 101)
        clusters = large.clusters
        if clusters and clusters.randomised:  # only whole clusters, in the ratio of the allocation
            most = 2 * min(clusters.by_arm(self.n))
            sizes = np.array([*map(clusters.subjects, range(most, 0, -1 - most // 100))])[::-1]
        sizes = sizes[[large.has_test(n) for n in sizes]]
        powers = [large.power(n, self.alpha) if n else self.alpha for n in sizes]
        return pd.DataFrame({"n": sizes, "power": powers})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw power against the number of subjects.

        Args:
            ax: Axes to draw on.

        Returns:
            The axes.

        Examples:
            >>> import pyclnc
            >>> plan = pyclnc.power(pyclnc.Scenario(delta=1), n=500)
            >>> plan.plot().get_ylabel()
            'power'
        """
        return plots.power_curve(self._curve(), self.n, self.power, ax)

    def summary(self) -> Report:
        """The size and the power, the paragraph for a protocol, and any warnings.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> plan = pyclnc.power(pyclnc.Scenario(delta=1), n=500)
            >>> print(str(plan.summary()).splitlines()[0])
            500 subjects give 55.3% power
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        heading = Heading(protocol.headline(self._large, self.n, self.power))
        return Report([heading, self.paragraph, *notes_section(self._records, voice)])


def _plan(
    large: LargeSample, n: int, alpha: float, reps: int | None, seed: int | None, n_jobs: int | None
) -> Plan:
    if reps is None and (seed is not None or n_jobs is not None):
        raise refusal("`seed=` and `n_jobs=` would be ignored: the simulated check needs `reps=`.")
    analysis, precision, power = large.analysis, large.precision(n), large.power(n, alpha)
    by_arm = large.clusters.by_arm(n) if large.clusters else None
    notes = tuple(large.notes(n))
    plan = Plan(
        n=n,
        power=power,
        alpha=alpha,
        method=analysis.method,
        limit=large.limit,
        std_error=precision.std_error,
        notes=texts(notes),
        term=analysis.term,
        clusters=sum(by_arm) if by_arm else None,
        clusters_by_arm=by_arm,
        df=precision.df,
        paragraph=protocol.paragraph(large, n, power, alpha),
    )
    warn(notes)
    if reps is not None:
        study = simulate(
            analysis.scenario, n, reps, seed, n_jobs, method=plan.method, term=plan.term
        )
        rejects = (study.estimates.abs() > study._margins(alpha))[plan.term]  # a failure does not
        share = float(rejects.mean())
        mcse = math.sqrt(share * (1 - share) / len(rejects))
        notes += study._records
        plan = replace(
            plan,
            notes=texts(notes),
            simulated_power=share,
            simulated_mcse=mcse,
            paragraph=f"{plan.paragraph} {protocol.simulated(len(rejects), share, mcse)}",
        )
    return attach(plan, _large=large, _records=notes)


def _smallest(enough: Callable[[int], bool]) -> int:
    """The first positive number that is enough, if all later ones are too."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def power(
    scenario: Scenario,
    n: int,
    *,
    alpha: float = ALPHA,
    method: str = DEFAULT.name,
    reps: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    term: str | None = None,
) -> Plan:
    """The power of a trial of a given size, from the large-sample variance.

    Args:
        scenario: The population and the design.
        n: The number of subjects in both arms, dropouts included. They are shared evenly among
            the nearest whole number of clusters.
        alpha: The level of the two-sided test.
        method: The method that will analyse the trial.
        reps: If given, the power is also checked with this many trials of `simulate`.
        seed: Makes that check repeatable.
        n_jobs: The number of workers, as in joblib: -1 for every core.
        term: What will be tested: "delta" (the default), or the compliers' "difference" of
            `Fit.marginal`. With "2sls" it is "difference" (the default) or "itt_difference".

    Returns:
        The plan.

    Examples:
        >>> import pyclnc
        >>> round(pyclnc.power(pyclnc.Scenario(delta=1), 500, method="balanced").power, 2)
        0.73
    """
    large = large_sample(estimation(scenario, method, term))
    n = scenario._size(n, _FEWEST_SUBJECTS)
    if not large.has_test(n):
        raise refusal(
            "With `n={n}`, too few are expected to be followed up to give a standard error.", n=n
        )
    return _plan(large, n, alpha, reps, seed, n_jobs)


def sample_size(
    scenario: Scenario,
    power: float = 0.8,
    *,
    alpha: float = ALPHA,
    method: str = DEFAULT.name,
    reps: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    term: str | None = None,
) -> Plan:
    """The smallest trial with a given power, from the large-sample variance.

    A trial that randomises clusters is rounded up to whole clusters in each arm.

    Args:
        scenario: The population and the design.
        power: The power wanted.
        alpha: The level of the two-sided test.
        method: The method that will analyse the trial.
        reps: If given, the power is also checked with this many trials of `simulate`.
        seed: Makes that check repeatable.
        n_jobs: The number of workers, as in joblib: -1 for every core.
        term: What will be tested: "delta" (the default), or the compliers' "difference" of
            `Fit.marginal`. With "2sls" it is "difference" (the default) or "itt_difference".

    Returns:
        The plan.

    Examples:
        >>> import pyclnc
        >>> pyclnc.sample_size(pyclnc.Scenario(delta=1), 0.9, method="balanced").n
        791
        >>> scenario = pyclnc.Scenario(
        ...     difference=0.1, cluster_size=20, icc=0.02, randomised="clusters"
        ... )
        >>> plan = pyclnc.sample_size(scenario, method="balanced", term="difference")
        >>> plan.n, plan.clusters
        (1880, 94)
        >>> score = pyclnc.Scenario(
        ...     family="continuous", sd=8, delta=2, compliers=1, correlation=0.7, dropout=0.3
        ... )
        >>> pyclnc.sample_size(score, method="2sls").n
        371
    """
    target = number("power", power, number("alpha", alpha, 0, 1), 1)
    large = large_sample(estimation(scenario, method, term))
    if min(abs(scenario.delta), abs(large.limit)) < 1e-9 * (scenario.sd or 1):
        raise refusal(
            "The scenario has no effect to detect.", remedy="Give `delta=` or `difference=`."
        )
    clusters = large.clusters
    subjects = clusters.subjects if clusters and clusters.randomised else int

    def enough(units: int) -> bool:
        n = subjects(units)
        return n >= _FEWEST_SUBJECTS and large.has_test(n) and large.power(n, alpha) >= target

    return _plan(large, subjects(_smallest(enough)), alpha, reps, seed, n_jobs)
