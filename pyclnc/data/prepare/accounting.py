"""Where every subject went."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...estimators.engine.arrays import Array
from ...estimators.model.trial import Trial
from ...notes import Note, Words, joined, plural

# The keys of the JSON report. "improved" means that the outcome rose, be that good or bad.
FATES = ("improved", "worsened", "same", "lacked_outcome", "dropped")


@dataclass(frozen=True, eq=False)
class Dropped:
    by_arm: dict[Words, list[int]]  # for each reason: control, treatment, unknown
    by_group: Array  # by arm and treatment: 0, 1, unknown

    @property
    def by_reason(self) -> dict[str, int]:
        return {reason.said(): sum(counts) for reason, counts in self.by_arm.items()}

    @property
    def total(self) -> int:
        return sum(map(sum, self.by_arm.values()))

    def reasons(self) -> Words:
        each = (
            Words("{count:,} with {why}", count=sum(n), why=why) for why, n in self.by_arm.items()
        )
        return joined("; ", each)

    def notes(self) -> list[Note]:
        if not self.total:
            return []
        who = plural(self.total, "subject")
        return [
            Note(
                "dropped",
                "Dropped {who}: {reasons}.",
                plain="The analysis leaves out {who}: {reasons}.",
                who=who,
                reasons=self.reasons(),
            )
        ]


def drop_rows(
    unusable: Mapping[Words, Array], assigned: Array, received: Array, freq: Array | None
) -> tuple[Array | None, Dropped]:
    """The rows to keep (None for all). A dropped row counts under its first reason."""
    keep: Array | None = None
    by_arm, by_group = {}, np.zeros(9)
    for reason, rows in unusable.items():
        if not rows.any():
            continue
        hit = rows if keep is None else rows & keep
        keep = ~hit if keep is None else keep & ~hit
        group = 3 * (assigned[hit] % 3) + received[hit] % 3
        counts = np.bincount(group, None if freq is None else freq[hit], 9)
        by_group += counts
        if counts.any():
            by_arm[reason] = counts.reshape(3, 3).sum(axis=1).astype(int).tolist()
    return keep, Dropped(by_arm, by_group.reshape(3, 3))


def account(trial: Trial, dropped: Dropped) -> list[dict[str, Any]]:
    """One record per arm and treatment received, with the number who met each of FATES."""
    counts = np.zeros((3, 3, len(FATES)))
    counts[..., -1] = dropped.by_group
    for piece in trial.pieces():
        after, before = piece.after * piece.size_before, piece.before * piece.size_after
        complete = piece.complete() if trial.has_baseline else piece.followed()
        fate = np.select([~complete, after > before, after < before], [3, 0, 1], 2)
        if not trial.has_baseline:  # those who were seen count as "same"
            fate = np.maximum(fate, 2)
        received = np.where(piece.uptake_weight > 0, piece.received, 2)
        cell = 12 * piece.assigned + 4 * received + fate
        counts[:2, :, :4] += piece.sum_by(cell, 24, piece.freq).reshape(2, 3, 4)
    codes = (0, 1, None)
    return [
        {"assigned": codes[z], "received": codes[x]}
        | {fate: int(count) for fate, count in zip(FATES, counts[z, x], strict=True)}
        for z, x in zip(*np.nonzero(counts.any(axis=-1)), strict=True)
    ]
