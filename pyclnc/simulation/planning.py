"""Power and sample size, from the large-sample variance."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..engine.arrays import Array
from ..errors import ClncError, number, one_of, warn, whole_number
from ..fitting.screening import FEW_PAIRS
from ..fitting.wald import critical_value
from ..methods.catalogue import DEFAULT, EXACT, METHODS, RECOMMENDED
from ..model import compliers
from ..model.totals import of_single_trial
from ..model.types import COMPLIERS
from ..report import plots
from ..report.blocks import Element, Heading
from ..report.document import Report, notes_section
from ..results.records import Summarised
from .population import POPULATION
from .scenario import Scenario
from .study import check_scenario, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RARELY = 0.01  # at this chance of a total below 0, kappa has lost about 3 points of power


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summarised):
    """The result of `power` and `sample_size`.

    Attributes:
        n: Subjects in both arms together, dropouts included.
        power: The large-sample power of the two-sided Wald test of delta = 0.
        limit: The value to which the method's estimate tends.
        std_error: Its large-sample standard error at `n`.
        simulated_power: The share of simulated trials that reject, if `reps` was given.
        simulated_mcse: Its Monte Carlo error.
        notes: Every warning that was given.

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

    def _curve(self) -> pd.DataFrame:
        sizes = np.linspace(0, 2 * self.n, 101)
        shift = self.limit / self.std_error * np.sqrt(sizes / self.n)
        return pd.DataFrame({"n": sizes, "power": _power(shift, self.alpha)})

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
        """The size and the power, in words.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pyclnc
            >>> plan = pyclnc.power(pyclnc.Scenario(delta=1), n=500)
            >>> print(str(plan.summary()).splitlines()[0])
            500 subjects give 55.3% power
        """
        elements: list[Element] = [
            Heading(f"{self.n:,} subjects give {self.power:.1%} power"),
            f"Two-sided test at level {self.alpha:g}, by the {METHODS[self.method].label} "
            f"method. Its estimate tends to {self.limit:.4f} (odds ratio "
            f"{math.exp(self.limit):.2f}), with a standard error of {self.std_error:.4f}.",
        ]
        if self.simulated_power is not None:
            elements.append(
                f"In synthetic trials the power is {self.simulated_power:.1%} (Monte Carlo error "
                f"{self.simulated_mcse:.1%})."
            )
        return Report(elements + notes_section(self.notes))


def _power(shift: Array | float, alpha: float) -> Array:
    critical = critical_value(alpha)
    return np.asarray(ndtr(shift - critical) + ndtr(-shift - critical))


class _LargeSample:
    """A method's limit, and its standard error and effective complier pairs for one subject."""

    def __init__(self, scenario: Scenario, method: str) -> None:
        check_scenario(scenario)
        solved = scenario._large_sample(METHODS[one_of("method", method, METHODS)])
        if solved.failed.any():
            raise ClncError("In this scenario too few compliers change for delta to be estimated.")
        self.scenario, self.method = scenario, method
        self.limit = float(solved.estimate()[..., -1].item())
        self.spread = math.sqrt(
            POPULATION * solved.sandwich().covariance(*solved.names)[..., -1, -1].item()
        )
        effective, _ = compliers.pair_support(solved.weighted)
        self.pairs = float(effective.min()) / POPULATION
        smoothing = solved.model.smoothing
        self.rarest = np.inf
        if smoothing is not None:
            self.rarest = min(smoothing.totals[kind].min() for kind in COMPLIERS) / POPULATION
        self.margins = np.full(1, np.inf)  # of the complier totals above 0, in standard errors
        if METHODS[method].subtracts and smoothing is None:
            totals, covariance = compliers.complier_totals(of_single_trial(solved.weighted))
            self.margins = totals / np.sqrt(POPULATION * covariance.diagonal())

    def plan(
        self, n: int, alpha: float, reps: int | None, seed: int | None, n_jobs: int | None
    ) -> Plan:
        if reps is None and (seed is not None or n_jobs is not None):
            raise ClncError("seed= and n_jobs= would be ignored: the simulated check needs reps=.")
        std_error = self.spread / math.sqrt(n)
        power = float(_power(self.limit / std_error, alpha))
        plan = Plan(n, power, alpha, self.method, self.limit, std_error, self._notes(n, std_error))
        warn(plan.notes)
        if reps is None:
            return plan
        study = simulate(self.scenario, n, reps, seed, n_jobs, method=self.method)
        margin = critical_value(alpha) * study.std_errors["delta"]
        share = float((study.estimates["delta"].abs() > margin).mean())  # a failure does not reject
        mcse = math.sqrt(share * (1 - share) / len(margin))
        return replace(
            plan, notes=plan.notes + study.notes, simulated_power=share, simulated_mcse=mcse
        )

    def _notes(self, n: int, std_error: float) -> tuple[str, ...]:
        notes: list[str] = []
        if METHODS[self.method].as_randomised:
            return ()
        if abs(self.limit - self.scenario.delta) > std_error / 4:
            notes.append(
                f"The estimate tends to {self.limit:.3f}, not to {self.scenario.delta:.3f}, "
                f"and the power reflects that bias. method='{EXACT.name}' and "
                f"method='{RECOMMENDED.name}' have none."
            )
        if self.pairs * n < FEW_PAIRS:
            notes.append(
                f"Effectively {self.pairs * n:.1f} complier pairs will change in one arm, too few "
                "for a large-sample formula. Check it with reps=."
            )
        elif self.rarest * n < FEW_PAIRS:
            notes.append(
                f"Only {self.rarest * n:.1f} compliers are expected to change in the rarer "
                "direction, too few for a large-sample formula. Check it with reps=."
            )
        elif ndtr(-self.margins * math.sqrt(n)).sum() > _RARELY:
            notes.append(
                "An implied total of compliers will often be near 0 or below, so the power is "
                "less than a large-sample formula gives. Check it with reps=."
            )
        return tuple(notes)


def power(
    scenario: Scenario,
    n: int,
    *,
    alpha: float = 0.05,
    method: str = DEFAULT.name,
    reps: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Plan:
    """The power of a trial of a given size, from the large-sample variance.

    Args:
        scenario: The population and the design.
        n: The number of subjects in both arms, dropouts included.
        alpha: The level of the two-sided test.
        method: The method that will analyse the trial.
        reps: If given, the power is also checked with this many synthetic trials.
        seed: Makes that check repeatable.
        n_jobs: The number of workers, as in joblib: -1 for every core.

    Returns:
        The plan.

    Examples:
        >>> import pyclnc
        >>> round(pyclnc.power(pyclnc.Scenario(delta=1), 500, method="balanced").power, 2)
        0.73
    """
    return _LargeSample(scenario, method).plan(whole_number("n", n, 10), alpha, reps, seed, n_jobs)


def sample_size(
    scenario: Scenario,
    power: float = 0.8,
    *,
    alpha: float = 0.05,
    method: str = DEFAULT.name,
    reps: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Plan:
    """The smallest trial with a given power, from the large-sample variance.

    Args:
        scenario: The population and the design.
        power: The power wanted.
        alpha: The level of the two-sided test.
        method: The method that will analyse the trial.
        reps: If given, the power is also checked with this many synthetic trials.
        seed: Makes that check repeatable.
        n_jobs: The number of workers, as in joblib: -1 for every core.

    Returns:
        The plan.

    Examples:
        >>> import pyclnc
        >>> pyclnc.sample_size(pyclnc.Scenario(delta=1), 0.9, method="balanced").n
        791
    """
    from scipy.optimize import brentq  # slow to import, and no fit needs it

    critical = critical_value(alpha)
    target = number("power", power, alpha, 1)
    large = _LargeSample(scenario, method)
    if abs(scenario.delta) < 1e-9 or abs(large.limit) < 1e-9:
        raise ClncError("The scenario has no effect to detect: delta is 0.")
    shift = brentq(lambda s: _power(s, alpha) - target, 0, critical + ndtri(target) + 1)
    n = max(10, math.ceil((shift * large.spread / large.limit) ** 2))
    return large.plan(n, alpha, reps, seed, n_jobs)
