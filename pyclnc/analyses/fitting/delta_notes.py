"""Warnings about delta: what informs it, and the two steps that estimate it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ...estimators.catalogue import DEFAULT, EXACT, RECOMMENDED
from ...estimators.engine.solver import LIMITING
from ...estimators.model.types import ALWAYS, COMPLIERS, NEVER, TYPES, Type
from ...notes import DELTA, Note, Words, listing
from .fitted import FittedChange
from .layout import change_layout, compliance_layout
from .naming import direction_name, group_name
from .screening import FEW_PAIRS, Support
from .wald import SERIOUS

_ALIKE_CHANCES = 0.01  # their standard deviation; such small differences confound nothing
_HUGE_ERROR = 2.0  # more than four cells of one pair each would give, so it comes of subtracting
UNBIASED = Words(
    "`method='{exact}'` or `method='{other}'`", exact=EXACT.name, other=RECOMMENDED.name
)


def pseudo_observations(fitted: FittedChange) -> list[Note]:
    return [*_rule_of_thumb(fitted), *_smoothing(fitted), *_one_way(fitted)]


def doubts(fitted: FittedChange) -> Iterator[Note]:
    yield from _limiting_fit(fitted)
    if fitted.screening.support is not None:
        yield from complier_support(fitted, fitted.screening.support)
    yield from _no_spread(fitted)
    yield from _nearly_infinite(fitted)
    yield from omitted_covariates(fitted)


def _no_usable_pair(group: Words, term: str, weight: float | None = None) -> Note:
    return Note(
        "no_usable_pair",
        "The group {group} has no usable pair, so {term} rests on pseudo-observations alone{how}. "
        "Do not rely on delta.",
        plain="The group {group} has no `subject` whose outcome changed, so its change rests on "
        "pseudo-observations alone. Do not rely on `delta`.",
        about=DELTA,
        thin=True,
        group=group,
        term=term,
        how="" if weight is None else Words(" (one each way, of weight {each:g})", each=weight),
    )


def _rule_of_thumb(fitted: FittedChange) -> Iterator[Note]:
    data, empty = fitted.data, fitted.screening.empty
    if not empty.any():
        return
    weight = data.options.pseudo_weight
    for assigned, received in np.argwhere(empty.any(axis=-1)):
        group = group_name(data, fitted.method, assigned, received)
        if empty[assigned, received].all():
            term = next(kind.terms[-1] for kind in TYPES if kind.group == (assigned, received))
            yield _no_usable_pair(group, term if term in fitted.spans else "its change", weight)
        else:
            yield Note(
                "empty_cell",
                "The group {group} has no {direction}. By the rule of thumb, one "
                "pseudo-observation of weight {weight:g} was added to that cell.",
                about=DELTA,
                thin=True,
                group=group,
                direction=direction_name(data, int(empty[assigned, received, 1])),
                weight=weight,
            )


def _smoothing(fitted: FittedChange) -> Iterator[Note]:
    screening, tally = fitted.screening, fitted.data.tally
    if screening.smoothed is None:
        return
    explained = False  # why there is no estimate without smoothing
    for kind, pair in screening.smoothed.items():
        lacking = [way for way, total in zip(("rose", "fell"), pair, strict=True) if total <= 0]
        if not kind.group.of(tally.up + tally.down):
            explained = True
            group = group_name(fitted.data, fitted.method, *kind.group)
            yield _no_usable_pair(group, kind.terms[-1])
        elif lacking:
            explained = True
            yield Note(
                "total_not_positive",
                "The implied total of {who} who {ways} is not positive. Smoothing raised it with "
                "a pseudo-observation.",
                remedy="See `robust_interval()`.",
                about=DELTA,
                thin=True,
                who=kind.name,
                ways=" or ".join(lacking),
            )
    if screening.smoothed_alone is not None and not explained:
        explained = True
        yield Note(
            "smoothed_alone",
            "Only the smoothing's pseudo-observations tell {terms} apart, as when everybody in one "
            "level of a modifier complied. Do not rely on those terms. `delta` does not need them "
            "apart.",
            about=DELTA,
            terms=change_layout(fitted.data, fitted.spans).along(screening.smoothed_alone),
        )
    shift, std_error = screening.smoothing_shift, fitted.estimates.std_errors[-1]
    if math.isinf(shift) and not explained:
        yield Note(
            "only_by_smoothing",
            "Without smoothing there would be no estimate. Do not rely on `delta`.",
            about=DELTA,
            thin=True,
        )
    elif std_error / 4 < abs(shift) < math.inf:
        yield Note(
            "moved_by_smoothing",
            "Smoothing the totals moved delta by {shift:.3f}, which is {share:.2f} of its standard "
            "error, since few compliers changed.",
            remedy="See `robust_interval()`.",
            plain="Smoothing the totals moved `delta` by {share:.2f} of its standard error, since "
            "few compliers changed.",
            about=DELTA,
            thin=True,
            shift=shift,
            share=abs(shift) / std_error,
        )


def _one_way(fitted: FittedChange) -> Iterator[Note]:
    data, tally = fitted.data, fitted.data.trial.tally
    for fell, moved in enumerate((tally.up, tally.down)):
        if data.trial.family.is_ratio and not moved.any():
            yield Note(
                "one_way",
                "The whole trial has no {direction}, so `delta` rests on pseudo-observations. Do "
                "not rely on it.",
                remedy="`marginal()` compares the follow-up outcomes.",
                about=DELTA,
                thin=True,
                direction=direction_name(data, fell),
            )


def _lost_type(fitted: FittedChange, kind: Type) -> Note:
    subjects, (assigned, received) = fitted.data.subjects, kind.group
    members = (subjects.assigned == assigned) & (subjects.received == received)
    has_means = (members & subjects.followed()).any()  # they lack only their baselines
    return Note(
        "lost_type",
        "Nobody in the group {group} has both outcomes. The fit must assume that the other arm "
        "lost its {who} too, and has no term for them. Do not rely on delta.",
        plain="Nobody in the group {group} has both outcomes. The analysis must assume that the "
        "other arm lost its {who} too. Do not rely on {what}.",
        about=DELTA if has_means else None,
        thin=True,
        group=group_name(fitted.data, fitted.method, assigned, received),
        who=kind.name,
        what=Words("`delta`" if has_means else "the effect among compliers"),
    )


def missing_types(fitted: FittedChange) -> Iterator[Note]:
    if not (fitted.method.for_compliers and fitted.data.trial.has_baseline):
        return
    (never, always), everyone = fitted.noncompliers, fitted.data.trial.tally.everyone
    for kind in () if fitted.dropout.fills else (NEVER, ALWAYS):
        if kind.group.of(everyone) and kind not in fitted.noncompliers.types:
            yield _lost_type(fitted, kind)
    if not NEVER.group.of(everyone):
        yield Note(
            "nobody_refused",
            "Nobody refused the treatment, so alpha1 and beta cannot be told apart: alpha1 is the "
            "change in untreated compliers{so}.",
            plain="Nobody refused the treatment, so there are no never-takers{so}.",
            about=DELTA,
            thin=True,
            so="" if always else Words(", and `delta` is the intention-to-treat (ITT) contrast"),
        )
    for option in () if never or always else ("compliance", "differential"):
        if getattr(fitted.data.options, option) is not None:
            yield Note(
                "everybody_complied",
                "Everybody complied, so `{option}=` has nothing to model.",
                about=DELTA,
                thin=True,
                option=option,
            )


def _limiting_fit(fitted: FittedChange) -> Iterator[Note]:
    solution = fitted.compliance
    if solution is not None and solution.status[0] == LIMITING:
        yield Note(
            "limiting_compliance",
            "In `compliance=`, {terms} predicts some subjects' type perfectly, or rules a type "
            "out. The limiting fit is used: such probabilities are 0 or 1, and those terms have no "
            "standard error.",
            plain="In `compliance=`, {terms} predicts perfectly whether some `subjects` comply. "
            "Their chance of complying is taken to be 0 or 1.",
            about=DELTA,
            thin=True,
            terms=compliance_layout(fitted.data, fitted.noncompliers).culprits(solution),
        )


def _robust_remedy(fitted: FittedChange) -> Words:
    if fitted.data.trial.has_modifiers:
        return Words("Use `robust_interval()` on a fit without modifiers.")
    return Words("Use `robust_interval()`.")


def complier_support(fitted: FittedChange, support: Support) -> Iterator[Note]:
    (treated, untreated), link = support.effective_pairs, fitted.data.trial.family.link
    if min(treated, untreated) < FEW_PAIRS:
        # The means also learn from those who did not change, if there are any to speak of.
        seen_twice = min(kind.group.of(fitted.data.tally.complete) for kind in COMPLIERS)
        of_delta = link.is_ratio and seen_twice >= FEW_PAIRS
        yield Note(
            "few_compliers",
            "Few compliers inform delta: effectively {treated:.1f} treated and {untreated:.1f} "
            "untreated {pairs}. The Wald interval is unreliable.",
            remedy="{robust}",
            plain="Few compliers inform `delta`: the equivalent of {treated:.1f} treated and "
            "{untreated:.1f} untreated `subjects` whose outcome changed. The usual interval is "
            "unreliable."
            if of_delta
            else "Very few compliers inform the effect, so its usual interval is unreliable.",
            about=DELTA if of_delta else None,
            thin=True,
            treated=treated,
            untreated=untreated,
            pairs=link.informative,
            robust=_robust_remedy(fitted),
        )
    totals = [(who, way) for who in ("treated", "untreated") for way in ("rose", "fell")]
    for total, z in zip(totals, support.total_scores, strict=True):
        if z < ndtri(SERIOUS):
            yield Note(
                "negative_total",
                "The implied total of compliers ({total}) is significantly negative (z = {z:.2f}). "
                "That contradicts the assumptions: assignment may act other than through the "
                "treatment, there may be defiers, or the probability of assignment may be wrong.",
                total=total,
                z=z,
            )


def _no_spread(fitted: FittedChange) -> Iterator[Note]:
    estimates = fitted.estimates
    sizes = dict(zip(estimates.terms, np.abs(estimates.values), strict=True))
    between = max(sizes.get(term, 0.0) for term in ("beta", "gamma", "delta"))
    if estimates.std_errors[-1] > max(1e-12 * max(sizes.values()), 1e-6 * between):  # rounding
        return
    subjects = fitted.data.subjects
    level, known = subjects.level(after=True)
    groups = (level[known & (2 * subjects.assigned + subjects.received == i)] for i in range(4))
    is_constant = not any(np.ptp(each) for each in groups if each.size)
    yield Note(
        "no_spread",
        "The {what} does not vary within the groups, so `delta` has no standard error or test.",
        about=DELTA,
        thin=True,
        what=Words("follow-up" if is_constant else "change"),
    )


def _nearly_infinite(fitted: FittedChange) -> Iterator[Note]:
    error = fitted.screening.typical_error
    if error <= _HUGE_ERROR:
        return
    yield Note(
        "nearly_infinite",
        "The {method} root is nearly infinite{where}: an implied total of compliers is close to 0, "
        "and the standard error is about {error:.1f}. The Wald interval is unreliable.",
        remedy="{robust}",
        plain="By the {method} method, `delta` is extreme{where}: an implied total of compliers is "
        "close to 0. The usual interval is unreliable.",
        about=DELTA,
        thin=True,
        method=fitted.method.label,
        where=" for some values of the modifiers" if fitted.data.trial.has_modifiers else "",
        error=error,
        robust=_robust_remedy(fitted),
    )


def _left_out(fitted: FittedChange, option: str) -> Words:
    design, effect = fitted.data.designs[option], fitted.data.designs["effect"]
    return listing(
        design.words(j) for j, label in enumerate(design.labels) if label not in effect.labels
    )


def _allocation_source(fitted: FittedChange) -> Words:
    """What sets the chance of assignment, by the option that says so."""
    options = fitted.data.options
    if options.strata:
        option, source = "strata", listing(options.strata, columns=True)
    elif options.p_assigned is not None:
        option, source = "p_assigned", listing([options.p_assigned], columns=True)
    else:
        option, source = "assignment", _left_out(fitted, "assignment")
    return Words("`{option}=` ({source})", plain="{source}", option=option, source=source)


def omitted_covariates(fitted: FittedChange) -> Iterator[Note]:
    p = fitted.data.trial.p_assigned
    for option, test in fitted.screening.omitted.items():
        if not test.is_serious:
            continue
        if option == "compliance":
            yield Note(
                "omitted_covariate",
                "A covariate in `compliance=` but not in `effect=` ({terms}) predicts the "
                "before-after change ({p:p}). The {method} method mistakes that for beta, which "
                "biases delta.",
                remedy="Add it to `effect=`, or use {unbiased}.",
                plain="A covariate in `compliance=` but not in `effect=` ({terms}) predicts the "
                "before-after change ({p:p}). The {method} method mistakes that for the untreated "
                "compliers' own change, which biases `delta`.",
                about=DELTA,
                terms=_left_out(fitted, option),
                p=test.p_value,
                method=DEFAULT.label,
                unbiased=UNBIASED,
            )
        elif p is None or p.std() >= _ALIKE_CHANCES:
            yield Note(
                "unequal_allocation",
                "What sets the chance of each arm, {source}, also predicts the before-after change "
                "({p:p}). The {method} method does not weight the changes, so unequal allocation "
                "confounds `delta`.",
                remedy="Add it to `effect=`, or use {unbiased}.",
                about=DELTA,
                source=_allocation_source(fitted),
                p=test.p_value,
                method=DEFAULT.label,
                unbiased=UNBIASED,
            )
