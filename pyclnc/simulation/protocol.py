"""A plan in the words of a protocol: percentages, or the outcome's own units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..notes import DELTA, plural
from .analysis import ITT_DIFFERENCE
from .large_sample import LargeSample
from .population import ALWAYS, NEVER, TREATED, UNTREATED
from .scenario import Scenario, _PaperScenario

_SMALL_TRIAL = 60  # at 30 subjects, a t test has about 4 points less power
_FILLED_IN = (
    "Missing outcomes will be filled in by regression on the baseline, the arm and the treatment "
    "taken."
)
_NOT_FILLED_IN = "The power is for an analysis that fills in no missing outcome."


def _amount(value: float) -> str:
    return np.format_float_positional(value + 0.0, 4, fractional=False, trim="-")


def _points(share: float) -> str:
    """Percentage points, to one decimal; a rare outcome gets two figures."""
    points = round(100 * share, 8)
    return _amount(round(points, 1) if abs(points) >= 1 else float(f"{points:.2g}"))


def _percent(share: float) -> str:
    return f"{_points(share)}%"


def _power(power: float) -> str:
    return "over 99.9%" if power > 0.999 else f"{power:.1%}"


def _ratio(allocation: float) -> str:
    near = Fraction(allocation).limit_denominator(10)
    if math.isclose(near, allocation):
        return f"{near.numerator}:{near.denominator}"
    return f"{_amount(allocation)}:1"


def _joined(clauses: Sequence[str]) -> str:
    return f"{'; '.join(clauses[:-1])}; and {clauses[-1]}"


def headline(large: LargeSample, n: int, power: float) -> str:
    who = f"{n:,} subjects"
    if large.clusters and large.clusters.randomised:
        who += f" in {large.clusters.count(n):,} clusters"
    return f"{who} give {_power(power)} power"


def _design(large: LargeSample, n: int) -> str:
    clusters = large.clusters
    if clusters is None or not clusters.randomised:
        if isinstance(large.analysis.scenario, _PaperScenario):
            return f"{n:,} subjects"
        ratio = _ratio(large.analysis.scenario.allocation)
        return f"{n:,} subjects, randomised {ratio} to treatment and control,"
    control, treatment = clusters.by_arm(n)
    size, left = divmod(n, control + treatment)
    sizes = f"{size:,} or {size + 1:,}" if left else f"{size:,}"
    return (
        f"{n:,} subjects in {control + treatment:,} clusters of {sizes}, with {treatment:,} "
        f"clusters randomised to treatment and {control:,} to control,"
    )


def _effect(scenario: Scenario) -> str:
    if scenario.sd is not None:
        return f"a mean difference of {_amount(scenario.delta)} among compliers"
    untreated, treated = map(scenario._population.mean, (UNTREATED, TREATED))
    return (
        f"a difference of {_points(treated - untreated)} percentage points in the compliers' risk: "
        f"{_percent(untreated)} without treatment and {_percent(treated)} with it"
    )


def _types(scenario: Scenario) -> str:
    takes = "the treatment only if assigned to it"
    if scenario.compliers == 1:
        return f"that everybody complies, taking {takes}"
    text = f"that {_percent(scenario.compliers)} are compliers, who take {takes}"
    if scenario.always_takers:
        text += f", and {_percent(scenario.always_takers)} take it in either arm"
    if scenario._population.complier is not None:
        text += f", while {_percent(1 - scenario.compliers - scenario.always_takers)} never take it"
    return text


def _unlike_types(scenario: Scenario) -> list[str]:
    """Said only of a type that does not fare as compliers with the same treatment do."""
    population, clauses = scenario._population, []
    unlike = {
        "never": (NEVER, scenario.beta and population.complier, "untreated", -scenario.beta),
        "always": (ALWAYS, scenario.gamma, "treated", scenario.gamma),
    }
    for when, (kind, differs, like, gap) in unlike.items():
        if not differs:
            continue
        if scenario.sd is None:
            fares = f"have a risk of {_percent(population.mean(kind))} at follow-up"
        else:
            fares = f"end {_amount(abs(gap))} {'above' if gap > 0 else 'below'} {like} compliers"
        clauses.append(f"that those who {when} take it {fares}")
    return clauses


def _assumptions(scenario: Scenario) -> str:
    if isinstance(scenario, _PaperScenario):
        return f"The population and the design are those of {scenario!r}."
    level = f"that {_percent(scenario.prevalence)} have the outcome at baseline"
    if scenario.sd is not None:
        level = f"that the outcome's standard deviation is {_amount(scenario.sd)}"
    lost = "that nobody is lost to follow-up"
    if scenario.dropout:
        lost = f"that {_percent(scenario.dropout)} are lost to follow-up, at random"
    related = f"that baseline and follow-up have a correlation of {_amount(scenario.correlation)}"
    return (
        f"We assume {_joined([_types(scenario), *_unlike_types(scenario), level, related, lost])}."
    )


def _clustering(large: LargeSample, n: int) -> list[str]:
    clusters, icc = large.clusters, large.analysis.scenario.icc
    if clusters is None or icc is None:
        return []
    correlation = f"The intracluster correlation at follow-up is taken as {_amount(icc)}."
    if clusters.randomised:
        return [correlation]
    groups = plural(sum(clusters.by_arm(n)), "group").said()
    return [f"Only the treated are clustered, in about {groups} of {clusters.size:,}.", correlation]


def _analysis(large: LargeSample, n: int, alpha: float) -> list[str]:
    analysis, method = large.analysis, large.analysis.estimator
    what = analysis.scenario._population.outcome.family.difference
    adjusted = "adjusted" if "adjust" in method.options else "not adjusted"
    if analysis.is_log_ratio:
        what = f"subject-specific odds ratio (expected to be {math.exp(large.limit):.2f})"
    elif analysis.term == DELTA:
        what = "difference in mean change"
    if not (analysis.is_log_ratio or method.for_compliers):
        what += f" (expected to be {_amount(round(large.limit, 9))})"
    how = f"estimated by the {method.label} method"
    if method.balances or analysis.term != DELTA:
        how += f" and {adjusted} for the baseline outcome"
    tested = (
        f"the compliers' {what}"
        if method.for_compliers
        else f"the effect of {method.cause}, as a {what}"
    )
    if analysis.term == ITT_DIFFERENCE:
        gap = f"{_points(large.limit)} points" if analysis.scenario.sd is None else None
        expected = gap or _amount(round(large.limit, 9))
        tested = f"the {what} between the arms as randomised (expected to be {expected})"
        how = "estimated by least squares and adjusted for the baseline outcome"
    level = f"{_amount(100 * alpha)}%"
    found = [f"The test is two-sided at the {level} level, and is of {tested}, {how}."]
    if analysis.scenario.dropout:
        found.append(_FILLED_IN if method.dropout.fills else _NOT_FILLED_IN)
    return found


def _inference(large: LargeSample, n: int) -> list[str]:
    _, df, jackknife, _ = large.precision(n)
    if df == math.inf:
        rough = "That is a large-sample figure, and a trial this small may have a little less."
        return [rough] if n < _SMALL_TRIAL else []
    errors = "come from a jackknife of the clusters" if jackknife else "allow for the clusters"
    if not large.analysis.estimator.has_delta:
        errors = "allow for the clusters (CR2)" if large.clusters else "be robust (HC2)"
    degrees = "degree" if round(df) == 1 else "degrees"
    return [
        f"Standard errors will {errors}, and the power is from t on {df:,.0f} {degrees} of freedom."
    ]


def paragraph(large: LargeSample, n: int, power: float, alpha: float) -> str:
    scenario = large.analysis.scenario
    claim = (
        f"A trial of {_design(large, n)} has {_power(power)} power to detect {_effect(scenario)}."
    )
    analysis = [*_analysis(large, n, alpha), *_inference(large, n)]
    return " ".join([claim, _assumptions(scenario), *_clustering(large, n), *analysis])


def simulated(reps: int, power: float, mcse: float) -> str:
    return (
        f"In synthetic trials analysed in this way the power was {power:.1%} "
        f"({plural(reps, 'trial').said()}; Monte Carlo error {mcse:.1%})."
    )
