"""Who takes whose assignment in a dry run. Everything here is a code from 0, or -1 for none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.prepare.allocation import depends_on_arm
from ..estimators.engine.arrays import Array


class Assignment(NamedTuple):
    """Of each subject."""

    arm: Array
    stratum: Array
    unit: Array  # that was randomised


def combinations(length: int, traits: Sequence[Array]) -> Array:
    """A code for each combination, in which a blank is one more value."""
    codes = np.zeros(length, dtype=int)
    for trait in traits:
        more, distinct = pd.factorize(trait, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + more)[0]
    return codes


def _in_mixed_clusters(cluster: Array, arm: Array) -> Array:
    return pd.Series(arm).groupby(cluster).transform("nunique").to_numpy() > 1


def cross_arms(cluster: Array, arm: Array) -> bool:
    """Whether everybody has a cluster, and most share theirs with another arm."""
    return bool((cluster >= 0).all() and 2 * _in_mixed_clusters(cluster, arm).sum() > len(arm))


def are_randomised(cluster: Array, arm: Array, stratum: Array) -> bool:
    """As a fit infers it: each cluster is in one arm, and the arm does not decide its size."""
    if not len(arm) or (cluster < 0).any() or _in_mixed_clusters(cluster, arm).any():
        return False
    _, first, sizes = np.unique(cluster, return_index=True, return_counts=True)
    cells = [2 * stratum[first] + (arm[first] == each) for each in np.unique(arm)]
    return not any(depends_on_arm(cell, sizes, None, 2 * stratum.max() + 2) for cell in cells)


def shuffled(assignment: Assignment, random: np.random.Generator) -> Array:
    """Each subject's donor. Those without an arm were not randomised, and are their own."""
    arm, stratum, unit = assignment
    donor, rows = np.arange(len(arm)), np.flatnonzero((arm >= 0) & (unit >= 0))
    if not len(rows):
        return donor
    _, first, own, sizes = np.unique(
        unit[rows], return_index=True, return_inverse=True, return_counts=True
    )
    # A whole cluster needs one stratum, so a whole cluster stands in for a donor that has none.
    giver, leaders = random.permutation(len(first)), rows[first]
    giver = with_stand_ins(giver, stratum[leaders] >= 0, [(arm[leaders],)], random)[own]
    members = rows[np.lexsort((random.permutation(len(rows)), own))]
    starts, place = sizes.cumsum() - sizes, np.empty(len(rows), dtype=int)
    place[np.argsort(own, kind="stable")] = np.arange(len(rows)) - starts.repeat(sizes)
    # Repeating or cutting short a cluster's uptake would show its size, and so which one it was.
    place = np.where(sizes[giver] == sizes[own], place, random.integers(sizes[giver]))
    donor[rows] = members[starts[giver] + place]
    # Shuffled among themselves, those who lost their cluster would show each arm's dropouts.
    lost = np.flatnonzero((arm >= 0) & (unit < 0))
    giver = random.integers(len(first), size=len(lost))
    donor[lost] = members[starts[giver] + random.integers(sizes[giver])]
    return donor


def with_stand_ins(
    donor: Array, usable: Array, likenesses: Sequence[Sequence[Array]], random: np.random.Generator
) -> Array:
    """A donor who is not usable gives way to one who is, and is as like them as there is any."""
    donor = donor.copy()
    for traits in likenesses:
        if usable[donor].all():
            break
        kind = combinations(len(usable), traits)
        others = np.flatnonzero(usable)[np.argsort(kind[usable], kind="stable")]
        counts = np.bincount(kind[usable], minlength=kind.max() + 1)
        lacking = ~usable[donor] & (counts[kind[donor]] > 0)
        wanted = kind[donor[lacking]]
        donor[lacking] = others[
            (counts.cumsum() - counts)[wanted] + random.integers(counts[wanted])
        ]
    return donor
