"""Each stratum's chance of the treatment arm, from the share of it that was assigned there.

The share is of the units that were randomised, each counted once. A share of their sizes or
weights would depend on who was assigned, and in small strata that biases every estimate. But
where sizes or weights themselves depend on the arm, only the share of those is right.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..engine.arrays import Array
from .trial import whole_clusters_assigned

CLUSTERS, SUBJECTS, WEIGHTS = "clusters", "subjects", "sampling weights"
_LEVEL = 0.001  # strict, since a false alarm brings that bias back
_MATERIAL = 0.02  # between two shares; it moves an estimate by under 0.1 sd of the strata's means


class Shares(NamedTuple):
    p: Array  # by row
    counted: str
    uneven_clusters: bool  # no cluster has both arms, but their sizes depend on the arm
    contested: bool = False  # the share of the sizes or weights, though not taken, is another


def shares(
    stratum: Array, assigned: Array, freq: Array | None, weight: Array | None, cluster: Array | None
) -> Shares:
    cell, size = 2 * stratum + assigned, 2 * int(stratum.max()) + 2
    mass = weight if freq is None else freq if weight is None else freq * weight

    def share(cells: Array, counts: Array | None) -> Array:
        arms = np.bincount(cells, counts, size).reshape(-1, 2)
        return (arms[:, 1] / np.maximum(arms.sum(axis=1), 1e-300))[stratum]

    def of_units(p: Array, counted: str, uneven_clusters: bool) -> Shares:
        if weight is None and counted == SUBJECTS:
            return Shares(p, counted, uneven_clusters)
        gap = np.average((p - share(cell, mass)) ** 2, weights=mass) ** 0.5
        return Shares(p, counted, uneven_clusters, bool(gap > _MATERIAL))

    whole = cluster is not None and whole_clusters_assigned(cluster, assigned)
    if cluster is not None and whole:
        unit, units = pd.factorize(cluster * size + cell)
        if not _depends_on_arm(units % size, np.bincount(unit, mass), None, size):
            return of_units(share(units % size, None), CLUSTERS, False)
    if weight is not None and _depends_on_arm(cell, weight, freq, size):
        return Shares(share(cell, mass), WEIGHTS, whole)
    return of_units(share(cell, freq), SUBJECTS, whole)


def _depends_on_arm(cell: Array, mass: Array, freq: Array | None, size: int) -> bool:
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
