"""A trial to simulate or to plan for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analyses.fitting.equations import Equations
from ..errors import flag, number, one_of, refusal, whole_number
from ..estimators.catalogue import DEFAULT, EXACT
from ..estimators.contrasts import AS_TREATED, ITT
from ..estimators.definition import Method
from ..estimators.engine.arrays import Array
from ..estimators.engine.parallel import generator, resolve_seed
from ..estimators.model.families import BINARY, CONTINUOUS
from ..estimators.model.trial import Trial
from ..notes import Words
from .clusters import NO_CLUSTER
from .outcomes import NODES, Binary, Continuous, Logit, moments
from .population import Population, Responding

if TYPE_CHECKING:  # the command line's help reads this module, and pandas is slow to import
    import pandas as pd


class _Held(float):
    """A scenario's own delta or difference, which `dataclasses.replace` hands back unasked.

    So an effect that is given anew can be told from the one that it replaces.
    """

    beside: tuple[float, float | None] | None = None  # both, in the scenario that holds it


_NO_EFFECT = _Held(0.0)


def _assumed(default: object, meaning: str, read_as: type = float) -> Any:
    return field(default=default, metadata={"meaning": meaning, "type": read_as})


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A population and a design, in a trialist's terms.

    `delta`, `alpha1`, `beta` and `gamma` are subject-specific log odds for a binary outcome, and
    are in the outcome's units for a continuous one. `dataclasses.replace` varies a scenario. It
    keeps whichever of `delta` and `difference` was given last, and the other follows.

    Attributes:
        prevalence: The share with a binary outcome at baseline.
        correlation: The correlation of two measurements of one subject when nothing changes.
        compliers: The share who take the treatment if, and only if, assigned to it.
        always_takers: The share who take it in either arm. The rest never take it.
        delta: The effect of treatment on compliers: a log odds ratio, or a mean difference.
        alpha1: The change without treatment in never-takers.
        beta: How much more compliers change without treatment than never-takers do.
        gamma: How much more always-takers change with treatment than compliers do.
        allocation: Subjects in the treatment arm for each one in the control arm.
        dropout: The share who lack a follow-up, at random.
        difference: In place of `delta`, the compliers' risk at follow-up with treatment less that
            without: 0.1 for 30% to 40%. For a continuous outcome it is the same as `delta`.
        family: "binary" or "continuous".
        sd: A continuous outcome's standard deviation, at baseline and at follow-up. It includes
            the variation between clusters.
        cluster_size: The subjects in each cluster or treatment group, dropouts included.
        icc: The correlation between the follow-ups of two subjects in one cluster. Baselines are
            not clustered, so adjusting for them removes none of the variation between clusters.
        randomised: With `cluster_size`: "clusters" if whole clusters are assigned, or "subjects"
            if subjects are, and only the treated are then put in groups.

    Examples:
        >>> import pyclnc
        >>> round(pyclnc.Scenario(prevalence=0.3, difference=0.1).delta, 2)
        0.64
    """

    prevalence: float = _assumed(0.3, "share with a binary outcome at baseline")
    correlation: float = _assumed(0.3, "correlation of two measurements of one subject")
    compliers: float = _assumed(0.7, "share of compliers")
    always_takers: float = _assumed(0.0, "share who take the treatment in either arm")
    delta: float = _assumed(_NO_EFFECT, "the compliers' log odds ratio, or their mean difference")
    alpha1: float = _assumed(0.0, "change in log odds or mean without treatment, in never-takers")
    beta: float = _assumed(0.0, "further change without treatment, in compliers")
    gamma: float = _assumed(0.0, "further change with treatment, in always-takers")
    allocation: float = _assumed(1.0, "treatment arm's size over the control arm's")
    dropout: float = _assumed(0.0, "share who lack a follow-up")
    difference: float | None = _assumed(None, "the compliers' risk difference: 0.1 is 10 points")
    family: str = _assumed(BINARY.name, "binary or continuous", str)
    sd: float | None = _assumed(None, "standard deviation of a continuous outcome")
    cluster_size: int | None = _assumed(None, "subjects in each cluster or treatment group", int)
    icc: float | None = _assumed(None, "correlation of two follow-ups in one cluster")
    randomised: str | None = _assumed(None, "clusters, or subjects who are treated in groups", str)
    _population: Population = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._keep("prevalence", 0.001, 0.999, "[]")
        self._keep("compliers", 0, 1, "(]")
        self._keep("always_takers", 0, 1, "[)")
        self._keep("allocation", 0)
        self._keep("dropout", 0, 1, "[)")
        outcome = self._outcome()
        self._settle_changes(outcome)
        never = 1 - self.compliers - self.always_takers
        if never < -1e-12:
            raise refusal("`compliers=` and `always_takers=` add up to more than 1.")
        if self.gamma and not self.always_takers:
            raise refusal("`gamma=` would be ignored: the scenario has no `always_takers=`.")
        responds = math.log((1 - self.dropout) / self.dropout) if self.dropout else math.inf
        population = Population(
            rho=0.0,
            outcome=outcome,
            assigned=Logit(math.log(self.allocation)),
            complier=Logit(math.log(self.compliers / never)) if never > 1e-12 else None,
            always_takers=self.always_takers,
            responding=Responding(None, Logit(responds)) if self.dropout else None,
            alpha1=self.alpha1,
            alpha2=self.alpha1 + self.beta + self.delta,
            beta=self.beta,
            gamma=self.gamma,
        )
        vars(self)["_population"] = self._clustered(population)

    def _keep(
        self, name: str, low: float = -math.inf, high: float = math.inf, ends: str = "()"
    ) -> float:
        """Check a number, and hold it as a float."""
        vars(self)[name] = value = number(name, getattr(self, name), low, high, ends=ends)
        return value

    def _outcome(self) -> Binary | Continuous:
        if self.family not in (BINARY.name, CONTINUOUS.name):
            raise refusal(
                "A scenario's `family=` is 'binary' or 'continuous', not {given:quoted}.",
                given=str(self.family),
            )
        if self.family == BINARY.name:
            if self.sd is not None:
                raise refusal("`sd=` would be ignored: it needs `family='continuous'`.")
            return Binary.having(self.prevalence, self._keep("correlation", 0, 0.85, "[]"))
        if self.prevalence != Scenario.prevalence:
            raise refusal("`prevalence=` would be ignored: it is for a binary outcome.")
        if self.sd is None:
            raise refusal("`family='continuous'` needs `sd=`, the outcome's standard deviation.")
        return Continuous(self._keep("sd", 0), self._keep("correlation", 0, 0.99, "[]"))

    def _difference_is_given(self) -> bool:
        delta, difference = self.delta, self.difference
        if difference is None:
            return False
        held = [each.beside for each in (delta, difference) if isinstance(each, _Held)]
        if len(held) == 1:  # the one that is new replaces the other
            return isinstance(delta, _Held)
        if held and held[0] in (None, held[1]):
            return True
        raise refusal("Give `delta=` or `difference=`, not both: each follows from the other.")

    def _settle_changes(self, outcome: Binary | Continuous) -> None:
        bounds = (-10, 10, "[]") if outcome.family.is_ratio else (-math.inf, math.inf, "()")
        alpha1, beta, _ = (self._keep(name, *bounds) for name in ("alpha1", "beta", "gamma"))
        effects: tuple[float, float | None]
        if self._difference_is_given():
            difference = self._keep("difference")
            effects = outcome.delta_for(difference, alpha1 + beta), difference
        else:
            effects = self._keep("delta", *bounds), None
        for name, value in zip(("delta", "difference"), effects, strict=True):
            vars(self)[name] = held = None if value is None else _Held(value)
            if held is not None:
                held.beside = effects

    def _clustered(self, population: Population) -> Population:
        if self.randomised is not None:
            one_of(Words("`randomised=`"), self.randomised, ("subjects", "clusters"))
        if self.cluster_size is None:
            if self.icc is not None:
                raise refusal("`icc=` would be ignored: it needs `cluster_size=`.")
            if self.randomised == "clusters":
                raise refusal("`randomised='clusters'` needs `cluster_size=` and `icc=`.")
            return population
        vars(self)["cluster_size"] = size = whole_number("cluster_size", self.cluster_size, 2)
        if self.icc is None:
            raise refusal("`cluster_size=` needs `icc=`, the correlation within a cluster.")
        if self.randomised is None:
            raise refusal(
                "With `cluster_size=`, say what is randomised: `randomised='clusters'`, or "
                "`randomised='subjects'` if only the treated are in groups."
            )
        icc, whole = self._keep("icc", 0, 1, "[)"), self.randomised == "clusters"
        return population.in_clusters(size, icc, self.allocation, whole=whole)

    def _assumptions(self) -> dict[str, Any]:
        """As plain values, with None for what does not apply."""
        values = {name: getattr(self, name) for name in _ASSUMED}
        values |= {name: float(value) for name, value in values.items() if isinstance(value, _Held)}
        return values if self.family == BINARY.name else values | {"prevalence": None}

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
        balanced method and two-stage least squares take `adjust="v"` in place of the second, and
        the methods that are not for compliers take neither.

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
            The columns y1, y2, z, x, a baseline covariate v, and p = P(z=1|v). With
            `cluster_size` there is also cluster, which is blank for those who are in no group.

        Examples:
            >>> import pyclnc
            >>> pyclnc.Scenario(delta=1).sample(500, seed=1).shape
            (500, 6)
        """
        return self._sample(self._size(n, 1), resolve_seed(seed), 0)

    def _size(self, n: object, least: int) -> int:
        subjects = whole_number("n", n, least)
        if self._population.clusters:
            self._population.clusters.check(subjects)
        return subjects

    def _sample(self, n: int, seed: int, replicate: int) -> pd.DataFrame:
        import pandas as pd

        drawn, (v,), cluster = self._population.draw(n, [generator(seed, replicate)])
        trial, complete = drawn.single(), self._population.responding is None
        y1, y2 = trial.before, trial.after
        if self.family == BINARY.name:
            y1, y2 = (
                y.astype(np.int64) if complete else np.where(y < 0, np.nan, y) for y in (y1, y2)
            )
        z, x = trial.assigned.astype(np.int64), trial.received.astype(np.int64)
        p = self._population.assigned.probability(v)
        table = pd.DataFrame({"y1": y1, "y2": y2, "z": z, "x": x, "v": v, "p": p})
        if cluster is not None:
            table["cluster"] = pd.Series(cluster[0] + 1).mask(cluster[0] == NO_CLUSTER)
        return table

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

        trial, node = replace(self._population, clusters=None).table()
        v = NODES[node]
        solved = {
            f"{DEFAULT.name}_null": _solve(trial, DEFAULT),
            f"{DEFAULT.name}_cov": _solve(_as_in_the_paper(trial, v, DEFAULT), DEFAULT),
            **{m.name: _solve(_as_in_the_paper(trial, v, m), m) for m in (ITT, AS_TREATED, EXACT)},
        }
        return pd.Series({name: each.estimate()[..., -1].item() for name, each in solved.items()})

    @property
    def _covariates(self) -> dict[str, str]:
        """The options that give two-stage least squares what `_as_analysed` does."""
        return {}

    def _as_analysed(self, trial: Trial, v: Array, method: Method) -> Trial:
        """A general scenario is fitted with `pyclnc.fit`'s defaults."""
        return replace(trial, p_assigned=None)

    def _replicates(self, n: int, seed: int, replicates: range, method: Method) -> Trial:
        """A batch of samples, ready to be fitted."""
        generators = [generator(seed, replicate) for replicate in replicates]
        trial, v, _ = self._population.draw(n, generators)
        return self._as_analysed(trial, v, method)

    def _everybody(self, method: Method) -> tuple[Trial, Array]:
        """The whole population, ready to be fitted; and each row's node."""
        trial, node = self._population.table()
        return replace(self._as_analysed(trial, NODES[node], method), dropout=method.dropout), node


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
        effects: dict[str, Any] = {
            name: number(name, getattr(self, name), -10, 10, ends="[]")
            for name in ("alpha1", "alpha2", "beta")
        }
        if self._original is not None:
            effects["alpha2"] = self._replaced_alpha2(self._original)
        missing = flag("missing", self.missing)
        slope, responds = 1 / math.sqrt(1 + rho**2), Logit(1.0, 0.5 / math.sqrt(1 + rho))
        population = Population(
            rho=rho,
            outcome=Binary(Logit(-1.0, slope)),
            assigned=Logit(0.0, -1.0),
            complier=Logit(0.0, slope / 2),
            always_takers=0.0,
            responding=Responding(responds, responds, 0.5, 0.5) if missing else None,
            **effects,
        )
        prevalence, correlation = moments(-1.0, slope * math.sqrt(2 + 2 * rho))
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
            raise refusal(
                "The paper's design fixes {name}.",
                remedy="Change delta or one of {free}, or describe the trial with `Scenario()`.",
                name=fixed[0],
                free=_PAPERS_OWN,
            )
        if {"delta", "alpha2"} <= changed:
            raise refusal("Change delta or alpha2, not both: each follows from the other.")
        if not changed & {"delta", "alpha1", "beta"} or "alpha2" in changed:
            return float(self.alpha2)
        return number("delta", self.delta, -10, 10, ends="[]") + self.alpha1 + self.beta

    def __repr__(self) -> str:
        return f"Scenario.paper({', '.join(f'{n}={getattr(self, n)}' for n in _PAPERS_OWN)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PaperScenario) and self._population == other._population

    def __hash__(self) -> int:
        return hash(self._population)

    @property
    def _covariates(self) -> dict[str, str]:
        return {"p_assigned": "p", "adjust": "v"}

    def _as_analysed(self, trial: Trial, v: Array, method: Method) -> Trial:
        return _as_in_the_paper(trial, v, method)


def _as_in_the_paper(trial: Trial, v: Array, method: Method) -> Trial:
    if not method.for_compliers:  # the paper's intention to treat is not weighted
        return replace(trial, p_assigned=None)
    design = np.stack([np.ones_like(v), v])
    adjusts = "adjust" in method.options
    return replace(trial, adjust=design) if adjusts else replace(trial, compliance=design)


def _solve(trial: Trial, method: Method) -> Equations:
    return Equations(method, method.weighted(trial, 0.0))
