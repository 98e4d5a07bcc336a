"""Warnings about the arms: their weights, their likeness, their strata and their clusters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...estimators.catalogue import EXACT
from ...estimators.engine.solver import LIMITING
from ...notes import Note, Words, joined, plural
from .fitted import FittedChange
from .layout import assignment_layout
from .screening import CLUSTERS_PER_COLUMN, FEW_CLUSTERS
from .wald import SERIOUS

_SUBJECTS_PER_COLUMN = 20
_SUBJECTS_PER_BALANCED_COLUMN = 5  # its variance allows for the columns
SANDWICH_TOO_SMALL = "few_clusters"  # the kind of note that a jackknife answers


def of_design(fitted: FittedChange) -> Iterator[Note]:
    if fitted.assignment is not None:
        yield from _weights(fitted)
        yield from _few_stayed(fitted)
        yield from baseline_imbalance(fitted)
    yield from _unlike_arms(fitted)
    yield from _few_clusters(fitted)
    if fitted.data.unstratified is not None and fitted.method.within_strata:
        yield Note(
            "unstratified",
            "The standard errors do not allow for the strata, since {reason}. They may be too "
            "large.",
            thin=True,
            reason=fitted.data.unstratified,
        )


def _weights(fitted: FittedChange) -> Iterator[Note]:
    data, method, solution = fitted.data, fitted.method, fitted.assignment
    assert solution is not None
    given = [n for n in ("assignment", "adjust") if n in method.options and data.designs[n].terms]
    columns = int(np.max(solution.rank))
    needed = _SUBJECTS_PER_BALANCED_COLUMN if method.balances else _SUBJECTS_PER_COLUMN
    if given and columns * needed > data.nobs:
        yield Note(
            "overfitted_weights",
            "The model for the arm, with {options}, has {columns} columns for {nobs:,} subjects. "
            "With more than one per {needed} it is overfitted, and the standard errors may be too "
            "small.",
            remedy="Use fewer terms."
            if data.options.strata
            else "Use fewer terms, and give blocks or small strata as `strata=`.",
            plain="The adjustment has {columns} terms for {nobs:,} `subjects`. With more than one "
            "per {needed} it is overfitted, and the standard errors may be too small.",
            thin=True,
            options=joined(" and ", (Words("`{name}=`", name=name) for name in given)),
            columns=columns,
            nobs=data.nobs,
            needed=needed,
        )
    if solution.status[0] == LIMITING:
        yield Note(
            "limiting_weights",
            "{terms} predicts the arm perfectly for {subjects}. The limiting fit is used, which "
            "cannot balance them: nobody in the other arm is like them.",
            remedy="If they are more than a few, leave them out or merge levels.",
            plain="For {subjects}, nobody in the other arm is alike in {terms}, so the adjustment "
            "cannot balance them.",
            thin=True,
            terms=assignment_layout(data, method).culprits(solution, intercept=False),
            subjects=plural(fitted.screening.certain_of_arm, "subject"),
        )


def _few_stayed(fitted: FittedChange) -> Iterator[Note]:
    data, options = fitted.data, fitted.data.options
    if fitted.method.balances and data.only_changers:
        yield Note(
            "only_changers",
            "Nobody stayed the same from {before:column} to {after:column}, so the table seems to "
            "hold outcomes only for those who changed. The baseline is not balanced, since that "
            "would erase the effect.",
            before=options.before,
            after=options.after,
        )
    if fitted.method.balances and data.trial.hardly_anybody_stayed():
        yield Note(
            "few_stayed",
            "Hardly anybody stayed the same from {before:column} to {after:column}. If the table "
            "holds outcomes mainly for those who changed, balancing the baseline erases the "
            "effect, and absolute effects mean nothing.",
            remedy="Then use `method='{exact}'`, or give everybody's outcomes.",
            before=options.before,
            after=options.after,
            exact=EXACT.name,
        )


def _unlike_arms(fitted: FittedChange) -> Iterator[Note]:
    mixed = any(fitted.noncompliers)
    for (option, occasion), p_value in fitted.screening.unlike_arms.items():
        if not p_value < SERIOUS:
            continue
        column = getattr(fitted.data.options, occasion)
        differs = Words(
            "For {column:column}, `{option}=` differs by arm ({p:p}).",
            column=column,
            option=option,
            p=p_value,
        )
        if option == "weights":
            yield Note(
                "unlike_weights",
                "The weights differ by arm ({p:p}), and subjects without {column:column} have one. "
                "If the weights make up for missing follow-up, give those subjects a weight of 0. "
                "Otherwise they count twice, and the estimates are biased.",
                plain="The weights differ by arm ({p:p}), and `subjects` without {column:column} "
                "have one. If the weights make up for missing follow-up, those `subjects` count "
                "twice, and the estimates are biased.",
                column=column,
                p=p_value,
            )
        elif occasion == "after" and mixed:
            yield Note(
                "unlike_follow_up",
                "{differs} That is fine if only the treatment taken changed it. If the arm itself "
                "did, the non-compliers of the two arms do not cancel, and the compliers' effects "
                "are biased.",
                differs=differs,
            )
        elif occasion == "before" and (mixed or fitted.method.balances):
            yield Note(
                "unlike_baseline",
                "{differs} Unless that is chance, the arms' baselines are not comparable, and the "
                "estimates can be biased.",
                differs=differs,
            )


def baseline_imbalance(fitted: FittedChange) -> Iterator[Note]:
    test = fitted.screening.baseline_imbalance
    if test is not None and test.is_serious:
        yield Note(
            "baseline_imbalance",
            "The baseline {before:column} predicts the arm ({p:p}). That is fine if assignment "
            "depended on it. It is a bias if rows or baselines were removed for something that "
            "happened after randomisation.",
            before=fitted.data.options.before,
            p=test.p_value,
        )


def confounded_others(fitted: FittedChange) -> Iterator[Note]:
    """For a balanced fit that is compared with methods which do not take adjust=."""
    test = fitted.screening.adjust_imbalance
    if test is not None and test.is_serious:
        yield Note(
            "confounded_others",
            "The covariates in `adjust=` predict the arm ({p:p}), and only this method allows for "
            "them.",
            remedy="If allocation depended on them, give them in `strata=` or `assignment=`, or "
            "the other methods are confounded.",
            p=test.p_value,
        )


def _few_clusters(fitted: FittedChange) -> Iterator[Note]:
    screening, clusters = fitted.screening, fitted.screening.clusters
    if clusters is None or not screening.has_few_clusters:
        return
    if round(screening.effective_clusters) >= FEW_CLUSTERS:
        yield Note(
            SANDWICH_TOO_SMALL,
            "Whole clusters were assigned, and the model for the arm has about {columns:.0f} "
            "cluster-level columns for {clusters:,} clusters. With more than one per {needed}, the "
            "standard errors are too small.",
            remedy="Use `jackknife()`.",
            columns=screening.cluster_level_columns,
            clusters=sum(clusters),
            needed=CLUSTERS_PER_COLUMN,
        )
        return
    unequal, lone = min(clusters) >= FEW_CLUSTERS, min(clusters) == 1
    worth = Words(
        " They are so unequal that one arm's are worth {effective:.0f} of equal size.",
        effective=screening.effective_clusters,
    )
    inseparable = Words(
        " With one, the arm's effect cannot be told from that cluster's, even by `jackknife()`."
    )
    yield Note(
        SANDWICH_TOO_SMALL,
        "{column} has {only}{control} in the control arm and {treatment:,} in the treatment "
        "arm.{worth} With fewer than {few} in either, the standard errors are too small.{lone}",
        remedy="" if lone else "Use `jackknife()`.",
        thin=True,
        column=Words(
            "Column {name:column}", plain="{name:column}", name=fitted.data.options.cluster
        ),
        only=Words("" if unequal else "only "),
        control=plural(clusters[0], "cluster"),
        treatment=clusters[1],
        worth=worth if unequal else "",
        few=FEW_CLUSTERS,
        lone=inseparable if lone else "",
    )
