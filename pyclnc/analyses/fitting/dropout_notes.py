"""Warnings about those who left: who stands for them, and whether that looks sound."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...estimators.catalogue import FOR_DIFFERENCE, RECOMMENDED
from ...estimators.engine.arrays import Array
from ...estimators.model.assumptions import AT_RANDOM
from ...estimators.model.trial import Trial
from ...notes import DIFFERENCE, Note, listing, plural
from ...wording import ARMS
from . import strata_dropout
from .fitted import FittedChange
from .naming import filled_from, group_name
from .wald import SERIOUS

_DONORS_PER_COLUMN = 3
_DROPOUTS_PER_DONOR = 4


def of_dropout(fitted: FittedChange) -> Iterator[Note]:
    yield from _lost_strata(fitted)
    yield from _filling(fitted)
    if fitted.dropout.fills and fitted.data.trial.has_dropouts:
        yield from _few_refusers_seen(fitted)
        yield from _few_without_baseline_seen(fitted)
        yield from _strata_left_out(fitted)
    if not fitted.data.trial.family.is_ratio:  # an odds ratio within subjects needs no such check
        yield from dropout_check(fitted)


def _lost_strata(fitted: FittedChange) -> Iterator[Note]:
    """In pairs and small blocks an arm is often lost by chance, which says nothing."""
    data = fitted.data
    if data.stratum is None or not data.trial.has_dropouts or data.only_changers:
        return
    if fitted.dropout.fills and any(step.without_covariates for step in fitted.totals.filled):
        return  # that has its own note
    subjects = data.subjects
    cell = 2 * data.stratum + subjects.assigned
    sizes, lost = (np.bincount(cell, subjects.freq * rows) for rows in (1, ~subjects.followed()))
    by_chance = len(sizes) * (lost.sum() / sizes.sum()) ** sizes
    if (wholly := (lost == sizes) & (by_chance < SERIOUS)).any():
        yield Note(
            "lost_stratum",
            "In one or more strata of {strata}, a whole arm was lost to follow-up ({lost} in all). "
            "The estimates assume that they would have fared like those in other strata, and are "
            "biased if the strata differ.",
            strata=listing(data.options.strata or (), columns=True),
            lost=plural(sizes[wholly].sum(), "subject"),
        )


def _filling(fitted: FittedChange) -> Iterator[Note]:
    data = fitted.data
    for step in fitted.totals.filled if fitted.dropout.fills else ():
        for received in step.without_donors:
            yield Note(
                "group_without_donors",
                "Nobody in the group {group} was followed up, so its {after:column} is filled in "
                "from the rest of its arm. That assumes that the two would have fared alike.",
                remedy="`method='{method}'` fills it in from the other arm instead."
                if step.arm != received
                else "",
                thin=True,
                method=FOR_DIFFERENCE.name,
                group=group_name(data, fitted.method, step.arm, received),
                after=data.options.after,
            )
        if step.filled and step.without_covariates:
            yield Note(
                "filled_without_covariates",
                "In the {arm} arm, nobody who was followed up has the covariates of {dropouts} to "
                "be filled in from {source}, as when a site has lost everybody. They are filled in "
                "without the covariates, which assumes that they would have fared like the rest.",
                thin=True,
                arm=ARMS[step.arm],
                dropouts=plural(step.filled, "dropout"),
                source=filled_from(data, step.visit),
            )
        if step.filled and step.donors < _DONORS_PER_COLUMN * step.columns:
            yield Note(
                "few_donors",
                "In the {arm} arm, the regression that fills in {values} from {source} has "
                "{columns} but only {donors} to learn from. The standard errors may be too small.",
                remedy="Use fewer terms in `adjust=` or `earlier=`.",
                plain="In the {arm} arm, the regression that fills in {values} from {source} has "
                "{terms} but only {donors} to learn from. The standard errors may be too small.",
                thin=True,
                arm=ARMS[step.arm],
                values=plural(step.filled, "value"),
                source=filled_from(data, step.visit),
                columns=plural(step.columns, "column"),
                terms=plural(step.columns, "term"),
                donors=plural(step.donors, "subject"),
            )


def _outnumbered(subjects: Trial, among: Array) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each arm in which a few of these subjects stand for many, and the counts."""
    followed = subjects.followed()
    donors, dropouts = (
        np.bincount(subjects.assigned, subjects.freq * (among & rows), 2)
        for rows in (followed, ~followed)
    )
    for arm in np.flatnonzero((donors > 0) & (dropouts > _DROPOUTS_PER_DONOR * donors)).tolist():
        counts = plural(donors[arm], "subject"), plural(dropouts[arm], "dropout")
        yield arm, dict(zip(("donors", "dropouts"), counts, strict=True))


def _few_refusers_seen(fitted: FittedChange) -> Iterator[Note]:
    data, subjects = fitted.data, fitted.data.subjects
    refused = (subjects.assigned != subjects.received) & (subjects.uptake_weight > 0)
    for arm, counts in _outnumbered(subjects, refused):
        yield Note(
            "outnumbered_donors",
            "The group {group} has {dropouts}, but only {donors} followed up to stand for them. "
            "The estimates lean on those few, and their intervals may be too narrow.",
            remedy="For the difference, `method='{method}'` allows for that.",
            thin=True,
            group=group_name(data, fitted.method, arm, 1 - arm),
            method=FOR_DIFFERENCE.name,
            **counts,
        )


def _few_without_baseline_seen(fitted: FittedChange) -> Iterator[Note]:
    """They have a term of their own in each regression, and no part in delta."""
    data = fitted.data
    if not (data.trial.has_baseline and fitted.dropout.from_baseline):
        return
    _, known = data.subjects.level(after=False)
    for arm, counts in _outnumbered(data.subjects, ~known):
        yield Note(
            "outnumbered_without_baseline",
            "In the {arm} arm, those who lack {before:column} have {dropouts}, but only {donors} "
            "followed up to stand for them. The means at follow-up lean on those few, and their "
            "intervals may be too narrow.",
            remedy="`method='{method}'` fills them in from everybody.",
            about=DIFFERENCE,
            arm=ARMS[arm],
            before=data.options.before,
            method=FOR_DIFFERENCE.name,
            **counts,
        )


def _strata_left_out(fitted: FittedChange) -> Iterator[Note]:
    data = fitted.data
    if data.stratum is None or data.strata < 2:
        return
    if (p_value := strata_dropout.p_value(data.trial, data.stratum)) < SERIOUS:
        yield Note(
            "strata_predict_dropout",
            "Dropout differs between the strata of {strata} ({p:p}), which are not in the "
            "regressions that fill in dropouts. If the outcome differs between them too, the "
            "estimates may be biased.",
            remedy="`method='{method}'` has the strata in those regressions.",
            strata=listing(data.options.strata or (), columns=True),
            p=p_value,
            method=FOR_DIFFERENCE.name,
        )


def dropout_check(fitted: FittedChange) -> Iterator[Note]:
    test, trial = fitted.dropout_check, fitted.data.trial
    if test is not None and test.is_serious:
        yield Note(
            "dropout_check",
            "Among those who were followed up, the arms differ in the baseline {before:column} "
            "({p:p}). That suggests that dropout depends on the outcome, which biases differences "
            "in means.",
            remedy="Use `dropout='{dropout}'`."
            if fitted.method.balances and not trial.has_modifiers
            else "Use `method='{method}'` without modifiers, and `dropout='{dropout}'`.",
            about=DIFFERENCE if trial.family.is_ratio else None,
            before=fitted.data.options.before,
            p=test.p_value,
            method=RECOMMENDED.name,
            dropout=AT_RANDOM.name,
        )
