"""A trial to simulate or to plan for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import logit

from ..engine.arrays import Array
from ..errors import ClncError, number, whole_number
from ..estimators.stack import Stack, workspace_for
from ..estimators.trial import Trial
from ..parallel import generator, resolve_seed
from .population import NODE_WEIGHTS, NODES, Logit, Population, Responding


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
    """

    prevalence: float = 0.3
    correlation: float = 0.3
    compliers: float = 0.7
    always_takers: float = 0.0
    delta: float = 0.0
    alpha1: float = 0.0
    beta: float = 0.0
    gamma: float = 0.0
    allocation: float = 1.0
    dropout: float = 0.0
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
        never = 1 - self.compliers - self.always_takers
        if never < -1e-12:
            raise ClncError("compliers= and always_takers= add up to more than 1.")
        if self.gamma and not self.always_takers:
            raise ClncError("gamma= would be ignored: the scenario has no always_takers=.")
        population = Population(
            rho=0.0,
            outcome=_baseline(self.prevalence, self.correlation),
            assigned=Logit(math.log(self.allocation)),
            complier=Logit(math.log(self.compliers / never)) if never > 1e-12 else None,
            always_takers=self.always_takers,
            responding=Responding(None, Logit(-logit(self.dropout))) if self.dropout else None,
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
        """The design of Bartolucci's simulations, with or without missing outcomes.

        `rho` is the correlation of the unseen covariate with the seen one, `v`. A simulation
        fits it as the paper does, with `compliance="v"` and `p_assigned="p"`.
        """
        return _PaperScenario(rho, alpha1, alpha2, beta, missing)

    def sample(self, n: int, seed: int | None = None) -> pd.DataFrame:
        """A synthetic trial: y1, y2, z, x, a baseline covariate v, and p = P(z=1|v)."""
        return self._sample(whole_number("n", n, 1), resolve_seed(seed), 0)

    def _sample(self, n: int, seed: int, replicate: int) -> pd.DataFrame:
        trial, v = self._population.draw(n, [generator(seed, replicate)])
        complete = self._population.responding is None
        y1, y2 = (
            y[0].astype(np.int64) if complete else np.where(y[0] < 0, np.nan, y[0])
            for y in (trial.before, trial.after)
        )
        z, x = trial.assigned[0].astype(np.int64), trial.received[0].astype(np.int64)
        p = self._population.assigned.probability(v[0])
        return pd.DataFrame({"y1": y1, "y2": y2, "z": z, "x": x, "v": v[0], "p": p})

    def limits(self) -> pd.Series:
        """The value to which each estimator of delta tends, by quadrature."""
        trial, v = self._population.table()
        stacks = {
            "two_step_null": _solve(trial, "two_step"),
            "two_step_cov": _solve(_with_covariate(trial, v), "two_step"),
            **{method: _solve(trial, method) for method in ("itt", "as_treated", "kappa")},
        }
        return pd.Series({name: stack.estimate()[0, -1] for name, stack in stacks.items()})

    def _as_analysed(self, trial: Trial, v: Array) -> Trial:
        """A general scenario is fitted with `pyclnc.fit`'s defaults."""
        return replace(trial, p_assigned=None)

    def _replicates(self, n: int, seed: int, replicates: range) -> Trial:
        """A batch of samples, ready to be fitted."""
        generators = [generator(seed, replicate) for replicate in replicates]
        return self._as_analysed(*self._population.draw(n, generators))

    def _large_sample(self, method: str) -> Stack:
        """A method, solved on the whole population as one subject."""
        return _solve(self._as_analysed(*self._population.table()), method)


class _PaperScenario(Scenario):
    """The trialist's attributes are derived from the paper's parameters.

    `dropout` is NaN with missing outcomes, which here are not missing at random.
    """

    _arguments: dict[str, object]

    def __init__(self, rho: float, alpha1: float, alpha2: float, beta: float, missing: bool):
        rho = number("rho", rho, -1, 1)
        effects = {"alpha1": alpha1, "alpha2": alpha2, "beta": beta}
        effects = {name: number(name, x, -10, 10, ends="[]") for name, x in effects.items()}
        if missing not in (True, False):
            raise ClncError(f"missing= must be true or false, not {missing!r}.")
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
            prevalence=prevalence,
            correlation=correlation,
            compliers=0.5,
            delta=effects["alpha2"] - effects["alpha1"] - effects["beta"],
            alpha1=effects["alpha1"],
            beta=effects["beta"],
            dropout=math.nan if missing else 0.0,
            _population=population,
            _arguments={"rho": rho, **effects, "missing": bool(missing)},
        )

    def __repr__(self) -> str:
        return f"Scenario.paper({', '.join(f'{k}={v}' for k, v in self._arguments.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PaperScenario) and self._population == other._population

    def __hash__(self) -> int:
        return hash(self._population)

    def _as_analysed(self, trial: Trial, v: Array) -> Trial:
        return _with_covariate(trial, v)


def _with_covariate(trial: Trial, v: Array) -> Trial:
    return replace(trial, compliance=np.stack([np.ones_like(v), v]))


def _solve(trial: Trial, method: str) -> Stack:
    return Stack(workspace_for(trial, method, 0.0), method)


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
