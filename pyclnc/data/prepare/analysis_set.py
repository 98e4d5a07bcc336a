"""The one path from a table to the subjects that are analysed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import (
    ClncError,
    TooLittle,
    note_of,
    refusal,
)
from ...estimators.catalogue import DEFAULT
from ...estimators.definition import Method
from ...estimators.engine.arrays import Array, changed
from ...estimators.engine.projection import times
from ...estimators.model.families import seen
from ...estimators.model.trial import Tally, Trial
from ...notes import Note, Words, plural
from ..columns.coding import crossed
from ..columns.column import Column
from ..columns.indicators import blank_is_no
from ..columns.outcomes import categories_in_use
from ..columns.roles import ONLY_DROPOUTS, blank_columns
from ..formulas import adjustment
from ..formulas.designs import INTERCEPT_ALONE, Design, make_design
from ..options import DESIGNS, Options
from .accounting import Dropped
from .allocation import (
    CLUSTERS,
    SUBJECTS,
    Allocation,
    check_clusters,
    stratum_shares,
    variance_strata,
)
from .kept_rows import KeptRows
from .loading import UsedColumns, load


@dataclass(frozen=True, eq=False)
class AnalysisSet:
    """A trial with all that is needed to speak of it in the user's terms."""

    trial: Trial
    options: Options
    designs: Mapping[str, Design]
    dropped: Dropped
    notes: tuple[Note, ...]
    nobs: int
    ones: Mapping[str, str]  # by 0/1 column, the label that was taken as 1
    categories: Mapping[str, float]  # of an ordinal outcome, in order, with their scores
    labels: Mapping[str, str]  # what to call a column, where that is not its name
    control: str | None  # the label of that arm
    set_aside: Mapping[str, int]  # the subjects of each other arm
    strata: int
    counted_in_strata: str | None  # what a stratum's share in the treatment arm is of
    unstratified: Words | None  # why the variance cannot be within the strata
    clusters: Array | None  # the table's own code for each
    grouped: Array | bool  # the rows whose cluster is not just themselves
    clusters_by_arm: tuple[int, int, int]  # as randomised: in each arm, and in both together
    stratum: Array | None  # of each row
    lone_dropouts: int  # those that are only a dropout whose cluster is not known
    rows: Array | None  # the place in the table of each row; None if all are used, once
    origin: Mapping[str, str] | None  # the file's name and SHA-256, if the table came from one
    baseline: Mapping[str, Column]  # the covariates and the strata, as the user has them
    blank: Sequence[str] = ()  # the outcome's columns, and its sizes, that have no value at all
    assumed_no: Array | None = None  # the rows whose blank follow-up counts as no, if any does
    subset: Words | None = None  # if these are only some of the trial's subjects
    subgroup: tuple[str, Any] | None = None  # the column and its level, if they are a subgroup
    # The two kinds of method need different rows and weights. This is the other kind's set, or
    # why it has none, where it may be asked for and differs.
    twin: AnalysisSet | Note | None = None

    def for_method(self, method: Method) -> AnalysisSet | Note:
        alike = method.has_delta != self.options.drops_nobody
        return self if alike or self.twin is None else self.twin

    @cached_property
    def subjects(self) -> Trial:
        return self.trial.single()

    @property
    def followed(self) -> int:
        """The subjects who were seen at follow-up."""
        return int(self.subjects.freq.sum(where=self.subjects.followed()))

    @property
    def has_arm_covariates(self) -> bool:
        """Whether W has any beside the baseline outcome."""
        return bool(self.designs["adjust"].terms or self.designs["assignment"].terms)

    @cached_property
    def tally(self) -> Tally:
        return self.trial.tally.single()

    @cached_property
    def only_changers(self) -> bool:
        before, after = self.trial.before[0, :1000], self.trial.after[0, :1000]
        if not self.trial.family.has_ceiling or ((before == after) & seen(after)).any():
            return False  # as in nearly every trial, and it saves a pass
        return bool(self.trial.only_changers().item())


def prepare(data: Any, options: Options) -> AnalysisSet:
    return analysis_set(load(data, options), options)


def analysis_set(
    loaded: UsedColumns, options: Options, members: Array | None = None
) -> AnalysisSet:
    own = _analysis_set(loaded, options, members)
    if (other := _twins_options(own)) is None:
        return own
    try:
        return replace(own, twin=_analysis_set(loaded, other, members))
    except ClncError as error:
        return replace(own, twin=note_of(error))


def _twins_options(data: AnalysisSet) -> Options | None:
    """For a comparison of both kinds, or for the paper's odds ratio beside a difference."""
    options, trial = data.options, data.trial
    if not options.drops_nobody:
        others = [method for method in options.methods if not method.has_delta]
        if not others:
            return None
        assumption = others[0].assumes(options.assumption)
        return changed(options, method=others[0].name, compared=(), dropout=assumption.name)
    differs = data.stratum is not None or not trial.uptake_weight.all()
    if not (differs and trial.has_baseline and trial.family.reads == "indicator"):
        return None
    usual = {"method": DEFAULT.name, "dropout": DEFAULT.dropout.name}
    return changed(options, compared=(), earlier=None, **usual)


def _analysis_set(loaded: UsedColumns, options: Options, members: Array | None) -> AnalysisSet:
    kept = KeptRows(loaded, options, members)
    arrays = {name: kept.of(values) for name, values in kept.roles.arrays.items()}
    strata_columns = {n: replace(loaded.columns[n], categorical=True) for n in options.strata or ()}
    baseline = {name: kept.own(c) for name, c in (strata_columns | loaded.covariates).items()}
    designs = {name: _design(name, kept, baseline, options) for name in DESIGNS}
    if options.differential is None:
        designs["differential"] = designs["effect"]
    categories = categories_in_use(
        arrays, kept.roles.categories, options, of_subgroup=members is not None
    )
    strata = np.count_nonzero(np.bincount(arrays["stratum"])) if "stratum" in arrays else 0
    stratum = arrays.get("stratum")
    counted = _allocate(arrays, kept, options)
    clusters = None
    if kept.cluster is not None:
        arrays["cluster"], clusters = pd.factorize(kept.cluster, sort=True)
        if len(clusters) < 2:
            raise TooLittle(
                Note(
                    "single_cluster",
                    "Column {name:column} has a single cluster, which gives no variance.",
                    plain="There is a single cluster of {name:column}, which gives no variance.",
                    name=options.cluster,
                )
            )
    fields: dict[str, Any] = {n: each[None] for n, each in _per_row(arrays, kept, options).items()}
    fields |= {name: design.values for name, design in designs.items()}
    if not options.outcome.is_ratio:
        fields["origin"] = _typical(arrays["after"])
    if not (options.outcome.is_ratio or options.drops_nobody):
        fields["usual_change"] = _typical(arrays["after"] - arrays["before"])
    if kept.roles.earlier:
        fields["earlier"] = _standardised(np.array([kept.of(each) for each in kept.roles.earlier]))
    trial = Trial(
        family=options.outcome,
        category_values=tuple(categories.values()),
        dropout=options.assumption,
        has_baseline=options.before is not None,
        indicators=len(set(designs["adjust"].filled.values())),
        **fields,
    )
    unstratified = None
    if stratum is not None and not options.drops_nobody:
        found = variance_strata(
            stratum, trial.single(), counted == CLUSTERS and kept.roles.ungrouped is None, options
        )
        trial, unstratified = (
            (trial, found) if isinstance(found, Words) else (replace(trial, strata=found), None)
        )
    if options.assumption.fills and trial.has_dropouts and trial.only_changers().any():
        raise TooLittle(
            Note(
                "only_changers",
                "Nobody stayed the same from {before:column} to {after:column}, so the table seems "
                "to hold outcomes only for those who changed. `dropout='{dropout}'` needs "
                "everybody's.",
                before=options.before,
                after=options.after,
                dropout=options.dropout,
            )
        )
    assumed_no = _assumed_no(kept, options)
    return AnalysisSet(
        trial,
        options,
        designs,
        kept.dropped,
        notes=(*kept.notes, *kept.dropped.notes()),
        nobs=int(trial.subjects.item()),
        ones=kept.roles.ones,
        categories=categories,
        labels=loaded.labels,
        control=kept.roles.arms.control,
        set_aside=kept.set_aside,
        strata=int(strata),
        counted_in_strata=counted,
        unstratified=unstratified,
        clusters=clusters,
        grouped=kept.roles.ungrouped is None or kept.of(kept.roles.arrays["cluster"]) >= 0,
        clusters_by_arm=kept.clusters_by_arm(),
        stratum=stratum,
        lone_dropouts=int(np.sum(kept.of(kept.roles.arrays["cluster"]) < 0))
        if kept.roles.ungrouped == ONLY_DROPOUTS
        else 0,
        rows=kept.in_table(),
        origin=loaded.origin,
        baseline=baseline,
        blank=blank_columns(
            loaded.columns, [options.before, options.after, *options.sizes], options
        ),
        assumed_no=assumed_no,
    )


def _assumed_no(kept: KeptRows, options: Options) -> Array | None:
    """They may never have been seen, which the data cannot show, so the user is told."""
    if options.after not in blank_is_no(options):
        return None
    rows = kept.of(kept.loaded.columns[options.after].blanks())
    if not rows.any():
        return None
    kept.notes.append(
        Note(
            "counted_as_no",
            "No value of {name:column} is recorded for {who}. By `blank_is_no=` they count as no, "
            "and not as dropouts.",
            plain="No value of {name:column} is recorded for {who}. They are counted as not "
            "having the event, and not as lost to follow-up.",
            name=options.after,
            who=plural(rows.sum() if kept.freq is None else kept.freq[rows].sum(), "subject"),
        )
    )
    return rows.copy()


def _typical(values: Array) -> float:
    """Any value in the bulk will do, so a large trial gives only a sample."""
    known = values if (rows := seen(values)).all() else values[rows]
    return float(np.median(known[:: 1 + len(known) // 1000])) if len(known) else 0.0


def _standardised(earlier: Array) -> Array:
    """As a design. All visits get the same shift and scale, which moves no fitted value."""
    centred = earlier - _typical(earlier[0])
    spread = max(np.nanmax(centred, initial=0.0), -np.nanmin(centred, initial=0.0))
    return np.divide(centred, spread or 1.0, out=centred)[:, None]


def _allocate(arrays: dict[str, Array], kept: KeptRows, options: Options) -> str | None:
    """Set the known chance of the treatment arm, and say what a stratum's share is of.

    Where an arm lost subjects for their unknown uptake, its dropouts are thinned alike. The arm
    is then a random sample of itself, and the chance is that among those who remain.
    """
    counts, counted, randomised = kept.freq, None, options.randomised
    retention = None
    if (kept.retention < 1).any():
        by_arm = kept.retention[arrays.get("stratum", np.zeros(1, dtype=int))]
        retention = np.where(arrays["assigned"], by_arm[:, 1], by_arm[:, 0])
        thinning = np.where(kept.of(kept.roles.followed), 1.0, retention)
        if (thinning < 1).any():
            arrays["thinning"] = thinning
            counts = thinning if counts is None else counts * thinning
            kept.notes.append(
                Note(
                    "thinned_dropouts",
                    "Some who were followed up lack {name:column}. To keep the arms alike, "
                    "their arm's dropouts are weighted down in the same proportion.",
                    name=options.received,
                )
            )
    rows = Allocation(
        arrays["assigned"], counts, arrays.get("weight"), arrays.get("cluster"), retention
    )
    if kept.roles.ungrouped is not None:
        if randomised == CLUSTERS:
            raise refusal(
                "`randomised='clusters'`, but {name:column} is blank for {who}.",
                remedy="Give everybody the cluster that was randomised.",
                name=options.cluster,
                who=kept.roles.ungrouped,
            )
        if kept.roles.ungrouped != ONLY_DROPOUTS:
            randomised = SUBJECTS
    if options.cluster is not None and (arrays["cluster"] >= 0).any():
        column = crossed([kept.own(kept.loaded.columns[name]) for name in options.cluster_columns])
        kept.notes += check_clusters(rows, column, randomised, options)
    if "stratum" in arrays and not options.drops_nobody:  # which has them as regressors
        stratum = arrays.pop("stratum")
        arrays["p_assigned"], counted = stratum_shares(stratum, rows, randomised, kept.notes)
    elif "p_assigned" in arrays:
        arrays["p_assigned"] = arrays["p_assigned"].copy()
    elif options.p_assigned is not None:
        arrays["p_assigned"] = np.full(1, float(options.p_assigned))
    if "p_assigned" in arrays and counted in (None, CLUSTERS) and retention is not None:
        (control, treatment), p = by_arm.T, arrays["p_assigned"]
        arrays["p_assigned"] = p * treatment / (p * treatment + (1 - p) * control)
    return counted


def _design(
    option: str, kept: KeptRows, covariates: Mapping[str, Column], options: Options
) -> Design:
    terms, freq = kept.loaded.terms.get(option), kept.freq
    if terms is None:
        return INTERCEPT_ALONE
    data = {name: covariates[name] for name in terms.variables}
    if option == "adjust":
        data = {name: adjustment.filled(column, freq) for name, column in data.items()}
        missing = {name: kept.of(rows) for name, rows in kept.missing(option).items()}
        matrix = terms.build(data, kept.in_table(), freq)
        if options.drops_nobody:
            weight = kept.roles.arrays.get("weight")
            mass = freq if weight is None else times(kept.of(weight), freq)
            matrix = adjustment.with_means(matrix, terms, missing, mass)
        return adjustment.adjustment_design(matrix, terms, missing, freq, kept.notes)
    matrix = terms.build(data, kept.in_table(), freq)
    repeats = kept.loaded.repeats
    return make_design(option, matrix, terms, data, None if repeats is None else kept.of(repeats))


def _per_row(coded: Mapping[str, Array], kept: KeptRows, options: Options) -> dict[str, Array]:
    """The fields of a Trial that have one value per row, or one for all."""
    arrays, freq = dict(coded), kept.freq
    arrays["assigned"], received = arrays["assigned"].view(bool), arrays["received"]
    arrays["received"] = received > 0
    mass = freq
    if freq is not None:
        arrays["freq"] = freq.copy()
    if "weight" in arrays:
        weight = arrays["weight"] / arrays["weight"].max()
        arrays["weight"] = weight = weight / np.average(weight, weights=freq)
        mass = weight if freq is None else weight * freq
    if "thinning" in arrays:
        arrays["weight"] = arrays.get("weight", 1.0) * arrays["thinning"]
    if received.min() < 0:
        arm, known = coded["assigned"], received >= 0
        counts = np.ones(len(arm)) * arrays.get("weight", 1.0) * arrays.get("freq", 1.0)
        shares = np.bincount(arm, counts * known) / np.bincount(arm, counts).clip(1e-300)
        arrays["uptake_weight"] = known / np.where(known, shares[arm], 1.0)
    if received.min() < 0 and not options.drops_nobody:  # which says what it does
        unknown = len(arm) - known.sum() if freq is None else freq[~known].sum()
        kept.notes.append(
            Note(
                "unknown_uptake",
                "{name:column} is not known for {who}. They stay in the analysis, since dropping "
                "them would unbalance the arms.",
                name=options.received,
                who=plural(unknown, "dropout"),
            )
        )
    if "offset" in arrays:
        # Those without one get the mean, which a pseudo-observation then has too.
        timed = ~np.isnan(offset := arrays["offset"])
        weights = None if mass is None else mass[timed]
        mean = np.average(offset[timed], weights=weights) if timed.any() else 0.0
        arrays["offset"] = np.where(timed, offset, mean)
    return arrays
