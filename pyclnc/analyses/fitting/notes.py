"""What a user must be told about a fit that exists."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ...data.formulas.designs import INTERCEPT
from ...data.prepare.analysis_set import AnalysisSet
from ...errors import listing, plural
from ...estimators.catalogue import DEFAULT, EXACT, RECOMMENDED
from ...estimators.engine.solver import LIMITING
from ...estimators.model.types import ALWAYS, NEVER, TYPES
from ...wording import ARMS, p_phrase
from .failures import contradicted_allocation, direction_name, group_name, why_unidentified
from .fitted import FittedTrial
from .layout import assignment_layout, change_layout, compliance_layout
from .screening import FEW_PAIRS, Support
from .wald import SERIOUS

FEW_CLUSTERS = 30  # of equal size, in either arm
_CLUSTERS_PER_COLUMN = 20
_SUBJECTS_PER_COLUMN = 20
_SUBJECTS_PER_BALANCED_COLUMN = 5  # its variance allows for the columns
_ALIKE_CHANCES = 0.01  # their standard deviation; such small differences confound nothing
_DONORS_PER_COLUMN = 3
_HUGE_ERROR = 2.0  # more than four cells of one pair each would give, so it comes of subtracting
UNBIASED = f"method='{EXACT.name}' or method='{RECOMMENDED.name}'"


def of_fit(fitted: FittedTrial) -> tuple[str, ...]:
    return (*fitted.data.notes, *of_method(fitted))


def of_method(fitted: FittedTrial) -> list[str]:
    """The warnings that depend on the method; the data's own are in the analysis set."""
    notes = _sides(fitted) + _weights(fitted) + _unlike_arms(fitted) + few_clusters(fitted)
    notes += _unstratified(fitted) + _lost_strata(fitted) + _filling(fitted)
    if not fitted.data.trial.family.is_ratio:  # an odds ratio within subjects needs no such check
        notes += dropout_check(fitted)
    notes += contradicted_allocation(fitted.data, fitted.screening.allocation_score)
    if not fitted.data.trial.has_baseline:  # as the user said, so it is no warning
        return notes
    if fitted.unidentified:
        return [why_unidentified(fitted), *notes]
    notes = _pseudo_observations(fitted) + _smoothing(fitted) + _one_way(fitted) + notes
    notes += _limiting_fit(fitted)
    if fitted.screening.support is not None:
        notes += complier_support(fitted, fitted.screening.support)
    return notes + _no_spread(fitted) + _nearly_infinite(fitted) + omitted_covariates(fitted)


def _pseudo_observations(fitted: FittedTrial) -> list[str]:
    data, notes, empty = fitted.data, [], fitted.screening.empty
    if not empty.any():
        return []
    weight = f"{data.options.pseudo_weight:g}"
    for assigned, received in np.argwhere(empty.any(axis=-1)):
        group = group_name(data, fitted.method, assigned, received)
        if empty[assigned, received].all():
            term = next(kind.terms[-1] for kind in TYPES if kind.group == (assigned, received))
            own = f"{term} rests" if term in fitted.spans else "its change rests"
            notes.append(
                f"The group {group} has no usable pair, so {own} on pseudo-observations alone "
                f"(one each way, of weight {weight}). Do not rely on delta."
            )
        else:
            direction = direction_name(data, int(empty[assigned, received, 1]))
            notes.append(
                f"The group {group} has no {direction}. By the rule of thumb, one "
                f"pseudo-observation of weight {weight} was added to that cell."
            )
    return notes


def _smoothing(fitted: FittedTrial) -> list[str]:
    totals, shift = fitted.screening.smoothed, fitted.screening.smoothing_shift
    if totals is None:
        return []
    notes, tally = [], fitted.data.tally
    for kind, pair in totals.items():
        lacking = [way for way, total in zip(("rose", "fell"), pair, strict=True) if total <= 0]
        if not kind.group.of(tally.up + tally.down):
            group = group_name(fitted.data, fitted.method, *kind.group)
            notes.append(
                f"The group {group} has no usable pair, so {kind.terms[-1]} rests on "
                "pseudo-observations alone. Do not rely on delta."
            )
        elif lacking:
            notes.append(
                f"The implied total of {kind.name} who {' or '.join(lacking)} is not positive. "
                "Smoothing raised it with a pseudo-observation; see robust_interval()."
            )
    if (left_open := fitted.screening.smoothed_alone) is not None and not notes:
        terms = change_layout(fitted.data, fitted.spans).names_along(left_open)
        notes.append(
            f"Only the smoothing's pseudo-observations tell {listing(terms)} apart, as when "
            "everybody in one level of a modifier complied. Do not rely on those terms. delta does "
            "not need them apart."
        )
    std_error = fitted.estimates.std_errors[-1]
    if math.isinf(shift) and not notes:
        notes.append("Without smoothing there would be no estimate. Do not rely on delta.")
    elif std_error / 4 < abs(shift) < math.inf:
        notes.append(
            f"Smoothing the totals moved delta by {shift:.3f}, which is "
            f"{abs(shift) / std_error:.2f} of its standard error, since few compliers changed; see "
            "robust_interval()."
        )
    return notes


def _one_way(fitted: FittedTrial) -> list[str]:
    data, tally = fitted.data, fitted.data.trial.tally
    return [
        f"The whole trial has no {direction_name(data, fell)}, so delta rests on "
        "pseudo-observations. Do not rely on it; marginal() compares the follow-up outcomes."
        for fell, moved in enumerate((tally.up, tally.down))
        if data.trial.family.is_ratio and not moved.any()
    ]


def _sides(fitted: FittedTrial) -> list[str]:
    if not (fitted.method.for_compliers and fitted.data.trial.has_baseline):
        return []
    (never, always), data, notes = fitted.noncompliers, fitted.data, []
    tally = data.trial.tally
    for kind in (NEVER, ALWAYS):
        if (
            kind.group.of(tally.everyone)
            and kind not in fitted.noncompliers.types
            and not fitted.dropout.fills
        ):
            notes.append(
                f"Nobody in the group {group_name(data, fitted.method, *kind.group)} has both "
                f"outcomes. The fit must assume that the other arm lost its {kind.name} too, and "
                "has no term for them. Do not rely on delta."
            )
    if not NEVER.group.of(tally.everyone):
        outcome = "" if always else ", and delta is the intention-to-treat (ITT) contrast"
        notes.append(
            f"Nobody refused the treatment, so alpha1 and beta cannot be told apart: alpha1 is "
            f"the change in untreated compliers{outcome}."
        )
    if not (never or always):
        given = [n for n in ("compliance", "differential") if getattr(data.options, n) is not None]
        notes += [f"Everybody complied, so {name}= has nothing to model." for name in given]
    return notes


def _limiting_fit(fitted: FittedTrial) -> list[str]:
    solution = fitted.compliance
    if solution is None or solution.status[0] != LIMITING:
        return []
    terms = listing(compliance_layout(fitted.data, fitted.noncompliers).culprits(solution))
    return [
        f"In compliance=, {terms} predicts some subjects' type perfectly, or rules a type out. The "
        "limiting fit is used: such probabilities are 0 or 1, and those terms have no standard "
        "error."
    ]


def _weights(fitted: FittedTrial) -> list[str]:
    data, solution, screening, notes = fitted.data, fitted.assignment, fitted.screening, []
    if solution is None:
        return []
    taken = [name for name in ("assignment", "adjust") if name in fitted.method.options]
    given = [f"{name}=" for name in taken if data.designs[name].terms]
    columns = int(np.max(solution.rank))
    needed = _SUBJECTS_PER_BALANCED_COLUMN if fitted.method.balances else _SUBJECTS_PER_COLUMN
    if given and columns * needed > data.nobs:
        blocks = "" if data.options.strata else ", and give blocks or small strata as strata="
        notes.append(
            f"The model for the arm, with {' and '.join(given)}, has {columns} columns for "
            f"{data.nobs:,} subjects. With more than one per {needed} it is "
            f"overfitted, and the standard errors may be too small. Use fewer terms{blocks}."
        )
    if solution.status[0] == LIMITING:
        culprits = assignment_layout(data, fitted.method).culprits(solution)
        terms = listing([name for name in culprits if name != INTERCEPT] or culprits)
        notes.append(
            f"{terms} predicts the arm perfectly for "
            f"{plural(screening.certain_of_arm, 'subject')}. The limiting fit is used, which "
            "cannot balance them: nobody in the other arm is like them. If they are more than a "
            "few, leave them out or merge levels."
        )
    if fitted.method.balances and data.only_changers:
        notes.append(
            f"Nobody stayed the same from '{data.options.before}' to '{data.options.after}', so "
            "the table seems to hold outcomes only for those who changed. The baseline is not "
            "balanced, since that would erase the effect."
        )
    if fitted.method.balances and data.trial.hardly_anybody_stayed():
        notes.append(
            f"Hardly anybody stayed the same from '{data.options.before}' to "
            f"'{data.options.after}'. If the table holds outcomes mainly for those who changed, "
            f"balancing the baseline erases the effect, and absolute effects mean nothing. Then "
            f"use method='{EXACT.name}', or give everybody's outcomes."
        )
    return notes + baseline_imbalance(fitted)


def _unstratified(fitted: FittedTrial) -> list[str]:
    if fitted.data.unstratified is None or not fitted.method.within_strata:
        return []
    return [
        f"The standard errors do not allow for the strata, since {fitted.data.unstratified}. They "
        "may be too large."
    ]


def _lost_strata(fitted: FittedTrial) -> list[str]:
    """In pairs and small blocks an arm is often lost by chance, which says nothing."""
    data = fitted.data
    if data.stratum is None or not data.trial.has_dropouts or data.only_changers:
        return []
    if fitted.dropout.fills and any(step.without_covariates for step in fitted.totals.filled):
        return []  # that has its own note
    subjects = data.subjects
    cell = 2 * data.stratum + subjects.assigned
    sizes, lost = (np.bincount(cell, subjects.freq * rows) for rows in (1, ~subjects.followed()))
    by_chance = len(sizes) * (lost.sum() / sizes.sum()) ** sizes
    if not (wholly := (lost == sizes) & (by_chance < SERIOUS)).any():
        return []
    return [
        f"In one or more strata of {listing(data.options.strata or ())}, a whole arm was lost to "
        f"follow-up ({plural(sizes[wholly].sum(), 'subject')} in all). The estimates assume that "
        "they would have fared like those in other strata, and are biased if the strata differ."
    ]


def _filling(fitted: FittedTrial) -> list[str]:
    notes, data = [], fitted.data
    for step in fitted.totals.filled if fitted.dropout.fills else ():
        notes += [
            f"Nobody in the group {group_name(data, fitted.method, step.arm, received)} was "
            f"followed up, so its '{data.options.after}' is filled in from the rest of its arm. "
            "That assumes that the two would have fared alike."
            for received in step.without_donors
        ]
        if step.filled and step.without_covariates:
            notes.append(
                f"In the {ARMS[step.arm]} arm, nobody who was followed up has the covariates of "
                f"{plural(step.filled, 'dropout')} to be filled in from "
                f"{filled_from(data, step.visit)}, as when a site has lost everybody. They are "
                "filled in without the covariates, which assumes that they would have fared like "
                "the rest."
            )
        if step.filled and step.donors < _DONORS_PER_COLUMN * step.columns:
            notes.append(
                f"In the {ARMS[step.arm]} arm, the regression that fills in "
                f"{plural(step.filled, 'value')} from {filled_from(data, step.visit)} has "
                f"{plural(step.columns, 'column')} but only {plural(step.donors, 'subject')} to "
                "learn from. The standard errors may be too small. Use fewer terms in adjust= or "
                "earlier=."
            )
    return notes


def filled_from(data: AnalysisSet, visit: int | None) -> str:
    if visit is None:
        return "the baseline" if data.options.before else "what was known at the start"
    return f"'{(data.options.earlier or ())[visit]}'"


def dropout_check(fitted: FittedTrial) -> list[str]:
    test = fitted.dropout_check
    if test is None or not test.is_serious:
        return []
    own = fitted.method.balances and not fitted.data.trial.has_modifiers
    remedy = "" if own else f"method='{RECOMMENDED.name}' without modifiers, and "
    return [
        f"Among those who were followed up, the arms differ in the baseline "
        f"'{fitted.data.options.before}' ({p_phrase(test.p_value)}). That suggests that dropout "
        f"depends on the outcome, which biases differences in means. Use {remedy}"
        "dropout='at_random'."
    ]


def _unlike_arms(fitted: FittedTrial) -> list[str]:
    notes, mixed = [], any(fitted.noncompliers)
    for (option, occasion), p_value in fitted.screening.unlike_arms.items():
        if not p_value < SERIOUS:
            continue
        column, test = getattr(fitted.data.options, occasion), p_phrase(p_value)
        differs = f"For '{column}', {option}= differs by arm ({test})."
        if option == "weights":
            notes.append(
                f"The weights differ by arm ({test}), and subjects without '{column}' have one. If "
                "the weights make up for missing follow-up, give those subjects a weight of 0. "
                "Otherwise they count twice, and the estimates are biased."
            )
        elif occasion == "after" and mixed:
            notes.append(
                f"{differs} That is fine if only the treatment taken changed it. If the arm itself "
                "did, the non-compliers of the two arms do not cancel, and the compliers' effects "
                "are biased."
            )
        elif occasion == "before" and (mixed or fitted.method.balances):
            notes.append(
                f"{differs} Unless that is chance, the arms' baselines are not comparable, and the "
                "estimates can be biased."
            )
    return notes


def baseline_imbalance(fitted: FittedTrial) -> list[str]:
    test = fitted.screening.baseline_imbalance
    if test is None or not test.is_serious:
        return []
    return [
        f"The baseline '{fitted.data.options.before}' predicts the arm "
        f"({p_phrase(test.p_value)}). That is fine if assignment depended on it. It is a bias "
        "if rows or baselines were removed for something that happened after randomisation."
    ]


def confounded_others(fitted: FittedTrial) -> list[str]:
    """For a balanced fit that is compared with methods which do not take adjust=."""
    test = fitted.screening.adjust_imbalance
    if test is None or not test.is_serious:
        return []
    return [
        f"The covariates in adjust= predict the arm ({p_phrase(test.p_value)}), and only this "
        "method allows for them. If allocation depended on them, give them in strata= or "
        "assignment=, or the other methods are confounded."
    ]


def few_clusters(fitted: FittedTrial) -> list[str]:
    clusters, columns = fitted.screening.clusters, fitted.screening.cluster_level_columns
    if clusters is None:
        return []
    effective = fitted.screening.effective_clusters
    if round(effective) >= FEW_CLUSTERS:
        if round(columns) * _CLUSTERS_PER_COLUMN <= sum(clusters):
            return []
        return [
            f"Whole clusters were assigned, and the model for the arm has about {columns:.0f} "
            f"cluster-level columns for {sum(clusters):,} clusters. With more than one per "
            f"{_CLUSTERS_PER_COLUMN}, the standard errors are too small. Use jackknife()."
        ]
    remedy = "Use jackknife()."
    if min(clusters) == 1:
        remedy = (
            "With one, the arm's effect cannot be told from that cluster's, even by jackknife()."
        )
    only, worth = "only ", ""
    if min(clusters) >= FEW_CLUSTERS:
        only = ""
        worth = f" They are so unequal that one arm's are worth {effective:.0f} of equal size."
    return [
        f"Column '{fitted.data.options.cluster}' has {only}{plural(clusters[0], 'cluster')} in "
        f"the control arm and {clusters[1]:,} in the treatment arm.{worth} With fewer than "
        f"{FEW_CLUSTERS} in either, the standard errors are too small. {remedy}"
    ]


def _robust_remedy(fitted: FittedTrial) -> str:
    simpler = " on a fit without modifiers" if fitted.data.trial.has_modifiers else ""
    return f"The Wald interval is unreliable; use robust_interval(){simpler}."


def complier_support(fitted: FittedTrial, support: Support) -> list[str]:
    treated, untreated = support.effective_pairs
    notes = []
    if min(treated, untreated) < FEW_PAIRS:
        pairs = fitted.data.trial.family.link.informative
        notes.append(
            f"Few compliers inform delta: effectively {treated:.1f} treated and {untreated:.1f} "
            f"untreated {pairs}. {_robust_remedy(fitted)}"
        )
    names = [f"{who}, {way}" for who in ("treated", "untreated") for way in ("rose", "fell")]
    return notes + [
        f"The implied total of compliers ({name}) is significantly negative (z = {z:.2f}). "
        "That contradicts the assumptions: assignment may act other than through the "
        "treatment, there may be defiers, or the probability of assignment may be wrong."
        for name, z in zip(names, support.total_scores, strict=True)
        if z < ndtri(SERIOUS)
    ]


def _no_spread(fitted: FittedTrial) -> list[str]:
    estimates = fitted.estimates
    sizes = dict(zip(estimates.terms, np.abs(estimates.values), strict=True))
    between = max(sizes.get(term, 0.0) for term in ("beta", "gamma", "delta"))
    if estimates.std_errors[-1] > max(1e-12 * max(sizes.values()), 1e-6 * between):  # rounding
        return []
    return ["The change does not vary within the groups, so delta has no standard error or test."]


def _nearly_infinite(fitted: FittedTrial) -> list[str]:
    error = fitted.screening.typical_error
    if error <= _HUGE_ERROR:
        return []
    where = " for some values of the modifiers" if fitted.data.trial.has_modifiers else ""
    return [
        f"The {fitted.method.label} root is nearly infinite{where}: an implied total of "
        f"compliers is close to 0, and the standard error is about {error:.1f}. "
        f"{_robust_remedy(fitted)}"
    ]


def _left_out(fitted: FittedTrial, option: str) -> str:
    designs = fitted.data.designs
    return listing(
        label for label in designs[option].labels if label not in designs["effect"].labels
    )


def allocation_source(fitted: FittedTrial) -> str:
    """What sets the chance of assignment, by the option that says so."""
    options = fitted.data.options
    if options.strata:
        return f"strata= ({listing(options.strata)})"
    if options.p_assigned is not None:
        return f"p_assigned= ('{options.p_assigned}')"
    return f"assignment= ({_left_out(fitted, 'assignment')})"


def omitted_covariates(fitted: FittedTrial) -> list[str]:
    notes = []
    for option, test in fitted.screening.omitted.items():
        p = fitted.data.trial.p_assigned
        if not test.is_serious:
            continue
        if option == "assignment" and p is not None and p.std() < _ALIKE_CHANCES:
            continue
        predicts = f"predicts the before-after change ({p_phrase(test.p_value)})"
        notes.append(
            f"A covariate in compliance= but not in effect= ({_left_out(fitted, option)}) "
            f"{predicts}. The {DEFAULT.label} method mistakes that for beta, which biases delta. "
            f"Add it to effect=, or use {UNBIASED}."
            if option == "compliance"
            else f"What sets the chance of each arm, {allocation_source(fitted)}, also "
            f"{predicts}. The {DEFAULT.label} method does not weight the changes, so unequal "
            f"allocation confounds delta. Add it to effect=, or use {UNBIASED}."
        )
    return notes
