"""What was randomised, and each stratum's chance of the treatment arm.

That chance is the share of the stratum's randomised units that were assigned to treatment, each
counted once. A share of their sizes or weights would depend on who was assigned, and in small
strata that biases every estimate. But where sizes or weights themselves depend on the arm, only
the share of those is right.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...errors import (
    refusal,
)
from ...estimators.engine.arrays import Array
from ...estimators.engine.strata import Strata
from ...estimators.model.trial import Trial
from ...notes import Note, Words, listing
from ..columns.column import Column
from ..options import Options

CLUSTERS, SUBJECTS, WEIGHTS = "clusters", "subjects", "sampling weights"
_LEVEL = 0.001  # strict, since a false alarm brings that bias back
_MATERIAL = 0.02  # between two shares; it moves an estimate by under 0.1 sd of the strata's means
_HARDLY_MIXED = 0.25  # of the mixing that randomising subjects would give
_SAY_WHAT = "Say what was randomised in `randomised=`."


class Allocation(NamedTuple):
    """The analysed rows, as far as they bear on how the arms were formed."""

    assigned: Array
    freq: Array | None
    weight: Array | None
    cluster: Array | None  # from 0, with -1 for a subject who has none
    retention: Array | None = None  # the share of like subjects that was kept


def check_clusters(
    rows: Allocation, column: Column, randomised: str | None, options: Options
) -> list[Note]:
    """Refuse a cluster that contradicts randomised=. Without it, warn of a few stray subjects."""
    assert rows.cluster is not None
    grouped = rows.cluster >= 0
    cell = (2 * rows.cluster + rows.assigned)[grouped]
    freq = None if rows.freq is None else rows.freq[grouped]
    arms = np.bincount(cell, freq, 2 * rows.cluster.max() + 2).reshape(-1, 2).astype(float)
    mixed = arms.min(axis=1) > 0
    if randomised == SUBJECTS or not mixed.any():
        return []
    if randomised is None:
        control, treatment = arms[arms.sum(axis=1) > 1].T
        size = control + treatment
        p = np.mean(treatment / size)
        mixing = np.mean(control * treatment / (size * (size - 1))) / (p * (1 - p))
        if mixing >= _HARDLY_MIXED:
            return []
    names = listing(column.rows(grouped & mixed[rows.cluster]).as_labelled().labels or (), 4)
    afresh = Words(
        "If clusters are numbered afresh in each arm or site, give `cluster=` a list of columns, "
        "such as {names:column}.",
        names=list(
            dict.fromkeys([*(options.strata or ()), options.assigned, *options.cluster_columns])
        ),
    )
    if randomised == CLUSTERS:
        raise refusal(
            "`randomised='clusters'`, but {name:column} = {mixed} has `subjects` in both arms.",
            remedy="Give everybody the arm to which their cluster was randomised. {afresh}",
            name=options.cluster,
            afresh=afresh,
            mixed=names,
        )
    return [
        Note(
            "stray_subjects",
            "Nearly all clusters lie in one arm, but {name:column} = {mixed} has both, so the "
            "analysis takes it that `subjects` were randomised. If clusters were, correct the arm "
            "there.",
            remedy="Say which it was in `randomised=`. {afresh}",
            name=options.cluster,
            afresh=afresh,
            mixed=names,
        )
    ]


def stratum_shares(
    stratum: Array, rows: Allocation, randomised: str | None, notes: list[Note]
) -> tuple[Array, str]:
    """Each row's chance of the treatment arm, and what that is a share of."""
    freq, weight = rows.freq, rows.weight
    cell, size = 2 * stratum + rows.assigned, 2 * int(stratum.max()) + 2
    observed = mass = weight if freq is None else freq if weight is None else freq * weight

    def share(cells: Array, counts: Array | None) -> Array:
        arms = np.bincount(cells, counts, size).reshape(-1, 2)
        return (arms[:, 1] / np.maximum(arms.sum(axis=1), 1e-300))[stratum]

    def differs_from_that_of_masses(p: Array) -> bool:
        return bool(np.average((p - share(cell, mass)) ** 2, weights=mass) > _MATERIAL**2)

    uneven_clusters = False
    if rows.cluster is not None and randomised != SUBJECTS:
        grouped = rows.cluster >= 0
        unit, units = pd.factorize((rows.cluster * size + cell)[grouped])
        in_arms = np.unique(2 * (units // size) + units % 2)
        if len(in_arms) == len(np.unique(in_arms // 2)):  # no cluster has both arms
            if rows.retention is not None:  # as they were before any was dropped
                mass = (1.0 if mass is None else mass) / rows.retention
            masses = np.bincount(unit, None if mass is None else mass[grouped])
            uneven_clusters = not randomised and depends_on_arm(units % size, masses, None, size)
            if not uneven_clusters:
                p = share(units % size, None)
                if not ((p > 0) & (p < 1)).all():
                    raise refusal(
                        "In one arm of a stratum nobody has a cluster.", remedy="Fill those in."
                    )
                if not randomised and differs_from_that_of_masses(p):
                    notes.append(
                        Note(
                            "share_of_clusters",
                            "The analysis assumes that {taken}. That is wrong if groups were "
                            "formed after randomisation, which the data cannot show.",
                            remedy=_SAY_WHAT,
                            taken=_taken(CLUSTERS),
                        )
                    )
                return p, CLUSTERS
    mass = observed
    if weight is not None and depends_on_arm(cell, weight, freq, size):
        notes.append(
            Note(
                "weights_by_arm",
                "Within the strata the weights differ by arm, as when one arm was subsampled. So "
                "{taken}.",
                remedy="If the design fixed that chance, give `p_assigned=` instead.",
                taken=_taken(WEIGHTS),
            )
        )
        return share(cell, mass), WEIGHTS
    p = share(cell, freq)
    if uneven_clusters:
        notes.append(
            Note(
                "cluster_sizes_by_arm",
                "Within the strata the clusters' sizes differ by arm, as in group therapy. So "
                "{taken}.",
                remedy=_SAY_WHAT,
                taken=_taken(SUBJECTS),
            )
        )
    elif weight is not None and differs_from_that_of_masses(p):
        notes.append(
            Note(
                "share_of_subjects",
                "The analysis assumes that {taken}, without their weights. That is wrong if "
                "`subjects` were sampled after randomisation, which the data cannot show.",
                remedy="Then give `p_assigned=` instead.",
                taken=_taken(SUBJECTS),
            )
        )
    return p, SUBJECTS


def variance_strata(
    stratum: Array, subjects: Trial, by_clusters: bool, options: Options
) -> Strata | Words:
    """The strata within which a variance is taken, or why it cannot be."""
    cell, cluster = 2 * stratum + subjects.assigned, subjects.cluster
    if cluster is None:
        found = Strata(cell, subjects.freq, np.ones(1))
    else:
        own = np.zeros(subjects.clusters, dtype=cell.dtype)
        own[cluster] = cell
        if (own[cluster] // 2 != stratum).any():
            return Words("a cluster of {name:column} spans several strata", name=options.cluster)
        if (own[cluster] != cell).any():
            return Words("a cluster of {name:column} holds both arms", name=options.cluster)
        ones = np.ones(len(own))
        found = Strata(own, ones, ones if by_clusters else np.bincount(cluster, subjects.freq))
    if found.count == 1 and not found.large.any():
        return Words(
            "there is one stratum, and an arm of it is all or mostly a single unit or group"
        )
    return found


def _taken(counted: str) -> Words:
    return Words(
        "each stratum's chance of the treatment arm is its share of the `{counted}`",
        counted=counted,
    )


def depends_on_arm(cell: Array, mass: Array, freq: Array | None, size: int) -> bool:
    """Whether the units' log masses differ by arm more than randomisation within strata allows.

    The strata are tested together, with the permutation variance. They are also tested one by
    one, since they may differ in opposite ways, with that variance's largest value.
    """
    stratum, count = cell // 2, np.ones(len(cell)) if freq is None else freq
    control, treatment = np.bincount(cell, count, size).reshape(-1, 2).T
    units = np.maximum(control + treatment, 2.0)
    gaps = np.log(mass)
    gaps -= (np.bincount(stratum, count * gaps, size // 2) / units)[stratum]
    gaps[np.abs(gaps) < 1e-9] = 0.0  # rounding
    excess = np.bincount(cell, count * gaps, size)[1::2]
    variance = np.bincount(stratum, count * gaps**2, size // 2) / (units - 1)
    together = excess.sum() ** 2 / ndtri(_LEVEL / 2) ** 2
    alone = excess**2 / ndtri(_LEVEL / size) ** 2
    return bool(
        together > (variance * control * treatment / units).sum()
        or (alone > variance * units / 4).any()
    )
