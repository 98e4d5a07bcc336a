"""Warnings about those who left: who stands for them, and whether that looks sound."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...estimators.catalogue import RECOMMENDED
from ...estimators.model.assumptions import AT_RANDOM
from ...notes import DIFFERENCE, Note, listing, plural
from ...wording import ARMS
from .fitted import FittedChange
from .naming import filled_from, group_name
from .wald import SERIOUS

_DONORS_PER_COLUMN = 3


def of_dropout(fitted: FittedChange) -> Iterator[Note]:
    yield from _lost_strata(fitted)
    yield from _filling(fitted)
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
                thin=True,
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
