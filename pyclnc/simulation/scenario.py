"""A trial to simulate or to plan for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.arrays import Array
from ..engine.parallel import generator, resolve_seed
from ..errors import ClncError, flag, number, whole_number
from ..fitting.equations import Equations
from ..methods.catalogue import DEFAULT, EXACT
from ..methods.contrasts import AS_TREATED, ITT
from ..methods.definition import Method
from ..model.trial import Trial
from .population import NODE_WEIGHTS, NODES, Logit, Population, Responding

if TYPE_CHECKING:  # the command line's help reads this module, and pandas is slow to import
    import pandas as pd


def _assumed(default: float, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A population and a design, in a trialist's terms. Effects are subject-specific log odds.

    Attributes:
        prevalence: The share with the outcome at baseline.
        correlation: The correlation of two measurements of one subject when nothing changes.
        compliers: The share who take the treatment if, and only if, assigned to it.
        always_takers: The share who take it in either arm. The rest never take it.
        delta: The effect of treatment on compliers.
        alpha1: The change without treatment in never-takers.
        beta: How much more compliers change without treatment than never-takers do.
        gamma: How much more always-takers change with treatment than compliers do.
        allocation: Subjects in the treatment arm for each one in the control arm.
        dropout: The share who lack a follow-up, at random.

    Examples:
        >>> import pyclnc
        >>> pyclnc.Scenario(prevalence=0.2, compliers=0.6, delta=0.7).compliers
        0.6
    """

    prevalence: float = _assumed(0.3, "share with the outcome at baseline")
    correlation: float = _assumed(0.3, "correlation of two measurements of one subject")
    compliers: float = _assumed(0.7, "share of compliers")
    always_takers: float = _assumed(0.0, "share who take the treatment in either arm")
    delta: float = _assumed(0.0, "the effect on compliers, as a log odds ratio")
    alpha1: float = _assumed(0.0, "change in log odds without treatment, in never-takers")
    beta: float = _assumed(0.0, "further change without treatment, in compliers")
    gamma: float = _assumed(0.0, "further change with treatment, in always-takers")
    allocation: float = _assumed(1.0, "treatment arm's size over the control arm's")
    dropout: float = _assumed(0.0, "share who lack a follow-up")
    _population: Population = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        number("prevalence", self.prevalence, 0.001, 0.999, ends="[]")
        number("correlation", self.correlation, 0, 0.85, ends="[]")
        number("compliers", self.compliers, 0, 1, ends="(]")
        number("always_takers", self.always_takers, 0, 1, ends="[)")
        number("allocation", self.allocation, 0)
        number("dropout", self.dropout, 0, 1, ends="[)")
        for name in ("delta", "alpha1", "beta", "gamma"):
            number(name, getattr(self, name), -10, 10, ends="[]")
        vars(self).update({name: float(getattr(self, name)) for name in _ASSUMED})
        never = 1 - self.compliers - self.always_takers
        if never < -1e-12:
            raise ClncError("compliers= and always_takers= add up to more than 1.")
        if self.gamma and not self.always_takers:
            raise ClncError("gamma= would be ignored: the scenario has no always_takers=.")
        responds = math.log((1 - self.dropout) / self.dropout) if self.dropout else math.inf
        population = Population(
            rho=0.0,
            outcome=_baseline(self.prevalence, self.correlation),
            assigned=Logit(math.log(self.allocation)),
            complier=Logit(math.log(self.compliers / never)) if never > 1e-12 else None,
            always_takers=self.always_takers,
            responding=Responding(None, Logit(responds)) if self.dropout else None,
            alpha1=self.alpha1,
            alpha2=self.alpha1 + self.beta + self.delta,
            beta=self.beta,
            gamma=self.gamma,
        )
        object.__setattr__(self, "_population", population)

    @staticmethod
    def paper(
        rho: float = 0.0,
        alpha1: float = 1.0,
        alpha2: float = 1.0,
        beta: float = 0.0,
        missing: bool = False,
    ) -> Scenario:
        """The design of Bartolucci's simulations.

        A simulation fits it as the paper does, with `p_assigned="p"` and `compliance="v"`. The
        balanced method takes `adjust="v"`, and the methods that are not for compliers take neither.

        Args:
            rho: The correlation of the unseen covariate with the seen one, `v`.
            alpha1: The change without treatment in never-takers.
            alpha2: The change with treatment in compliers.
            beta: How much more compliers change without treatment than never-takers do.
            missing: Whether outcomes go missing as in the paper.

        Returns:
            The scenario.

        Examples:
            >>> import pyclnc
            >>> pyclnc.Scenario.paper(alpha1=1, alpha2=2, beta=0.5).delta
            0.5
        """
        return _PaperScenario(rho=rho, alpha1=alpha1, alpha2=alpha2, beta=beta, missing=missing)

    def sample(self, n: int, seed: int | None = None) -> pd.DataFrame:
        """Draw a synthetic trial.

        Args:
            n: The number of subjects in both arms.
            seed: Makes the draw repeatable.

        Returns:
            The columns y1, y2, z, x, a baseline covariate v, and p = P(z=1|v).

        Examples:
            >>> import pyclnc
            >>> pyclnc.Scenario(delta=1).sample(500, seed=1).shape
            (500, 6)
        """
        return self._sample(whole_number("n", n, 1), resolve_seed(seed), 0)

    def _sample(self, n: int, seed: int, replicate: int) -> pd.DataFrame:
        import pandas as pd

        drawn, (v,) = self._population.draw(n, [generator(seed, replicate)])
        trial, complete = drawn.single(), self._population.responding is None
        y1, y2 = (
            y.astype(np.int64) if complete else np.where(y < 0, np.nan, y)
            for y in (trial.before, trial.after)
        )
        z, x = trial.assigned.astype(np.int64), trial.received.astype(np.int64)
        p = self._population.assigned.probability(v)
        return pd.DataFrame({"y1": y1, "y2": y2, "z": z, "x": x, "v": v, "p": p})

    def limits(self) -> pd.Series:
        """The value to which each estimator of delta tends, by quadrature.

        Returns:
            The limits of two_step_null (without the covariate), two_step_cov, itt, as_treated and
            kappa. That of the balanced method is kappa's.

        Examples:
            >>> import pyclnc
            >>> print(pyclnc.Scenario(delta=1, beta=1).limits()["kappa"].round(6))
            1.0
        """
        import pandas as pd

        trial, v = self._population.table()
        solved = {
            f"{DEFAULT.name}_null": _solve(trial, DEFAULT),
            f"{DEFAULT.name}_cov": _solve(_as_in_the_paper(trial, v, DEFAULT), DEFAULT),
            **{m.name: _solve(_as_in_the_paper(trial, v, m), m) for m in (ITT, AS_TREATED, EXACT)},
        }
        return pd.Series({name: each.estimate()[..., -1].item() for name, each in solved.items()})

    def _as_analysed(self, trial: Trial, v: Array, method: Method) -> Trial:
        """A general scenario is fitted with `pyclnc.fit`'s defaults."""
        return replace(trial, p_assigned=None)

    def _replicates(self, n: int, seed: int, replicates: range, method: Method) -> Trial:
        """A batch of samples, ready to be fitted."""
        generators = [generator(seed, replicate) for replicate in replicates]
        return self._as_analysed(*self._population.draw(n, generators), method)

    def _large_sample(self, method: Method) -> Equations:
        """A method, solved on the whole population."""
        return _solve(self._as_analysed(*self._population.table(), method), method)


_ASSUMED = [each.name for each in fields(Scenario) if each.metadata]
_PAPERS_OWN = ("rho", "alpha1", "alpha2", "beta", "missing")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _PaperScenario(Scenario):
    """The trialist's attributes are derived from the paper's parameters.

    `dropout` is NaN with missing outcomes, which here are not missing at random.
    """

    rho: float
    alpha2: float
    missing: bool
    _original: dict[str, float] | None = None  # the values that `dataclasses.replace` began with

    def __post_init__(self) -> None:
        rho = number("rho", self.rho, -1, 1)
        effects = {
            name: number(name, getattr(self, name), -10, 10, ends="[]")
            for name in ("alpha1", "alpha2", "beta")
        }
        if self._original is not None:
            effects["alpha2"] = self._replaced_alpha2(self._original)
        missing = flag("missing", self.missing)
        slope, responds = 1 / math.sqrt(1 + rho**2), Logit(1.0, 0.5 / math.sqrt(1 + rho))
        population = Population(
            rho=rho,
            outcome=Logit(-1.0, slope),
            assigned=Logit(0.0, -1.0),
            complier=Logit(0.0, slope / 2),
            always_takers=0.0,
            responding=Responding(responds, responds, 0.5, 0.5) if missing else None,
            **effects,
        )
        prevalence, correlation = _moments(-1.0, slope * math.sqrt(2 + 2 * rho))
        vars(self).update(
            effects,
            rho=rho,
            missing=missing,
            prevalence=prevalence,
            correlation=correlation,
            compliers=0.5,
            delta=effects["alpha2"] - effects["alpha1"] - effects["beta"],
            dropout=math.nan if missing else 0.0,
            _population=population,
        )
        vars(self)["_original"] = {name: getattr(self, name) for name in (*_ASSUMED, "alpha2")}

    def _replaced_alpha2(self, original: dict[str, float]) -> float:
        """As in any scenario, delta stays unless it is changed, here also through alpha2."""
        changed = {
            name
            for name, value in original.items()
            if str(getattr(self, name)) != str(value) and getattr(self, name) != value  # NaN too
        }
        if fixed := sorted(changed - {"delta", *_PAPERS_OWN}):
            raise ClncError(
                f"The paper's design fixes {fixed[0]}. Change delta or one of "
                f"{', '.join(_PAPERS_OWN)}, or describe the trial with Scenario()."
            )
        if {"delta", "alpha2"} <= changed:
            raise ClncError("Change delta or alpha2, not both: each follows from the other.")
        if not changed & {"delta", "alpha1", "beta"} or "alpha2" in changed:
            return float(self.alpha2)
        return number("delta", self.delta, -10, 10, ends="[]") + self.alpha1 + self.beta

    def __repr__(self) -> str:
        return f"Scenario.paper({', '.join(f'{n}={getattr(self, n)}' for n in _PAPERS_OWN)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PaperScenario) and self._population == other._population

    def __hash__(self) -> int:
        return hash(self._population)

    def _as_analysed(self, trial: Trial, v: Array, method: Method) -> Trial:
        return _as_in_the_paper(trial, v, method)


def _as_in_the_paper(trial: Trial, v: Array, method: Method) -> Trial:
    if not method.for_compliers:  # the paper's intention to treat is not weighted
        return replace(trial, p_assigned=None)
    design = np.stack([np.ones_like(v), v])
    return replace(trial, adjust=design) if method.balances else replace(trial, compliance=design)


def _solve(trial: Trial, method: Method) -> Equations:
    return Equations(method, method.weighted(trial, 0.0))


def _moments(intercept: float, spread: float) -> tuple[float, float]:
    """The prevalence, and the correlation of two measurements, for a normal logit."""
    risk = Logit(intercept, spread).probability(NODES)
    mean = float(risk @ NODE_WEIGHTS)
    return mean, float((risk - mean) ** 2 @ NODE_WEIGHTS / max(mean * (1 - mean), 1e-300))


def _baseline(prevalence: float, correlation: float) -> Logit:
    """The subject-specific logit along U + V that has these two moments."""
    from scipy.optimize import brentq  # slow to import, and no fit needs it

    def intercept(spread: float) -> float:
        return float(brentq(lambda a: _moments(a, spread)[0] - prevalence, -200, 200))

    spread = 0.0
    if correlation > 1e-12:
        spread = brentq(lambda s: _moments(intercept(s), s)[1] - correlation, 0, 40)
    return Logit(intercept(spread), spread / math.sqrt(2))
