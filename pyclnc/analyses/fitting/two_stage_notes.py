"""Warnings about a fit by two-stage least squares: each names a place where the trial is thin."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...estimators.engine.arrays import CONSTANT, ONE, changed
from ...estimators.model.families import BINARY
from ...estimators.two_stage import FEW_EVENTS
from ...notes import Note, Words, plural
from ...wording import ARMS, figure
from .failures import no_variation
from .naming import group_name
from .two_stage import FittedTwoStage, differences_if_any
from .wald import SERIOUS

FEW_DONORS = 5
FEW_DF = 4


def of_two_stage(fitted: FittedTwoStage) -> Iterator[Note]:
    yield from _donors(fitted)
    yield from _unequal_gaps(fitted)
    yield from _unknown_uptake(fitted)
    yield from _few_events(fitted)
    yield from _one_group(fitted)
    yield from _one_armed_strata(fitted)
    yield from _little_to_go_on(fitted)


def _donors(fitted: FittedTwoStage) -> Iterator[Note]:
    if not fitted.data.trial.has_dropouts:
        return
    data, subjects = fitted.data, fitted.data.subjects
    known, followed = subjects.freq * (subjects.uptake_weight > 0), subjects.followed()
    seen, lost = (
        np.bincount(subjects.group, known * rows, 4).reshape(2, 2) for rows in (followed, ~followed)
    )
    for z, x in np.argwhere((lost > 0) & (seen < FEW_DONORS)).tolist():
        name = group_name(data, fitted.method, z, x)
        dropouts = plural(lost[z, x], "dropout")
        if not fitted.dropout.fills:
            if not seen[z, x]:
                yield Note(
                    "group_left_out",
                    "The group {group} has {dropouts}, and nobody who was followed up. Complete "
                    "cases leave it out, so the estimate no longer corrects for who {did}, and is "
                    "biased if they differ from the rest.",
                    thin=True,
                    group=name,
                    dropouts=dropouts,
                    did=Words("crossed over" if x else "refused"),
                )
        elif seen[z, x]:
            yield Note(
                "few_donors",
                "The group {group} has {dropouts}, but only {donors} followed up to stand for "
                "them. The interval allows for that, but the estimate leans on those few.",
                thin=True,
                group=name,
                dropouts=dropouts,
                donors=plural(seen[z, x], "subject"),
            )
        else:
            yield Note(
                "group_without_donors",
                "The group {group} has {dropouts}, and nobody who was followed up. They are filled "
                "in as if they were like the {who} of the other arm. The estimate can then no "
                "longer correct for who {did}, and is biased if they differ from the rest.",
                thin=True,
                group=name,
                dropouts=dropouts,
                who=Words("treated" if x else "untreated"),
                did=Words("crossed over" if x else "refused"),
            )


def _unequal_gaps(fitted: FittedTwoStage) -> Iterator[Note]:
    """Being missing is a regressor, so it must not be an effect of the arm."""
    data, trial, subjects = fitted.data, fitted.data.trial, fitted.data.subjects
    gaps = {name: rows[None] for name, rows in data.designs["adjust"].gaps.items()}
    if data.options.before is not None:
        gaps[data.options.before] = ~trial.baseline_rate()[1]
    plain = dict.fromkeys(("exposure", "size_after", "uptake_weight"), ONE) | {"adjust": CONSTANT}
    plain_trial = changed(trial, **plain, indicators=0, has_baseline=False, dose=None)
    for name, rows in ((name, rows) for name, rows in gaps.items() if rows.any()):
        own = {"after": rows.view(np.int8), "received": trial.assigned, "category_values": ()}
        found = differences_if_any(changed(plain_trial, **own, family=BINARY, origin=0.0))
        if found is not None and (p_value := found.table()["p_value"].iloc[0]) < SERIOUS:
            control, treatment = np.bincount(subjects.assigned, subjects.freq * rows[0], 2)
            yield Note(
                "unequal_gaps",
                "{name:column} is missing more often in one arm: for {control} in the control arm "
                "and {treatment:,.0f} in the treatment arm ({p:p}). If that comes of what happened "
                "after randomisation, adjusting for it biases the estimates.",
                remedy="Then fit without it.",
                name=name,
                control=plural(control, "subject"),
                treatment=treatment,
                p=p_value,
            )


def _unknown_uptake(fitted: FittedTwoStage) -> Iterator[Note]:
    subjects = fitted.data.subjects
    if subjects.uptake_weight.all():
        return
    yield Note(
        "unknown_uptake",
        "{name:column} is not known for {who}. Each is given the mean of their {cell}, which "
        "assumes that they took the treatment as often as the rest of it.",
        name=fitted.data.options.received,
        who=plural(subjects.freq @ (subjects.uptake_weight == 0), "subject"),
        cell=Words("stratum's arm" if fitted.uptake_by_stratum else "arm"),
    )


def _one_group(fitted: FittedTwoStage) -> Iterator[Note]:
    data = fitted.data
    if data.clusters_by_arm[2] == 1 and not np.all(data.grouped):
        yield Note(
            "one_group",
            "{name:column} has a single group. Its own effect cannot be told from the treatment's, "
            "so the interval holds for that group alone.",
            thin=True,
            name=data.options.cluster,
        )


def _few_events(fitted: FittedTwoStage) -> Iterator[Note]:
    for arm, (events, others) in fitted.few_events.items():
        yield Note(
            "few_events",
            "Among those followed up, the {arm} arm has {count}. With fewer than {few}, the "
            "interval is only approximate, and is widened as by half of one more.",
            thin=True,
            arm=ARMS[arm],
            count=plural(events, "event") if events <= others else plural(others, "non-event"),
            few=FEW_EVENTS,
        )


def _one_armed_strata(fitted: FittedTwoStage) -> Iterator[Note]:
    data = fitted.data
    if data.stratum is None:
        return
    treatment = np.bincount(data.stratum, data.trial.assigned[0])
    sizes = np.bincount(data.stratum)
    lone = ((treatment == 0) | (treatment == sizes)) & (sizes > 0)
    if lone.any():
        yield Note(
            "one_armed_strata",
            "A stratum that has only one arm says nothing of the effect. That holds for {who}.",
            who=plural(data.subjects.freq @ lone[data.stratum], "subject"),
        )


def _little_to_go_on(fitted: FittedTwoStage) -> Iterator[Note]:
    df, share = float(fitted.slopes.df), fitted.slopes.values[1]
    if np.isnan(df):
        yield Note(
            "no_residuals",
            "The regression has as many terms as there are independent `subjects` or clusters to "
            "fit them, so there is no standard error.",
            remedy="Use fewer strata or covariates.",
            thin=True,
        )
    elif np.isnan(fitted.estimates.std_errors).any():
        yield no_variation(fitted.data)
    elif df < FEW_DF - 1e-9:
        yield Note(
            "few_df",
            "The interval has only {df:.1f} degrees of freedom, since a few `subjects` or clusters "
            "carry most of the weight. With fewer than {few} it is only approximate.",
            thin=True,
            df=min(df, FEW_DF - 0.1),
            few=FEW_DF,
        )
    if share < 0:
        yield Note(
            "negative_share",
            "The estimated share of compliers is below 0 ({share}), so the difference among "
            "compliers and its usual interval mean little.",
            remedy="Check the coding, and use `robust_interval()`.",
            thin=True,
            share=figure(share, 3),
        )
