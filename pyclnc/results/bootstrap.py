"""The bootstrap and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..engine.arrays import Array
from ..errors import number, whole_number
from ..estimators.replicates import batch_size, fit_batch
from ..estimators.resampling import collapse, resample
from ..estimators.trial import Trial
from ..parallel import generator, resolve_seed, run_batches
from .document import Grid, Heading, Report, Summarised, figure, notes_section
from .state import State
from .wald import interval_text


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
    """The result of `Fit.bootstrap`.

    Attributes:
        params: The fit's own estimates.
        estimates: One row per replicate; NaN where it has no estimate.
        reps: The number of replicates.
        failed: How many of them have no estimate of delta.
        rule_of_thumb: How many of them needed a pseudo-observation.
        seed: The seed that repeats this result.
        notes: Every warning that the bootstrap gave.
    """

    params: pd.Series
    estimates: pd.DataFrame
    reps: int
    failed: int
    rule_of_thumb: int
    seed: int
    notes: tuple[str, ...]

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each term over the replicates."""
        return self.estimates.std().rename("std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals, in the columns conf_low and conf_high."""
        tail = number("alpha", alpha, 0, 1) / 2
        return self.estimates.quantile([tail, 1 - tail]).set_axis(["conf_low", "conf_high"]).T

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        table = pd.concat([self.params, self.bse, self.conf_int(alpha)], axis=1)
        return table.rename_axis("term").reset_index()

    def summary(self) -> Report:
        rows = [
            [term, figure(estimate), figure(std_error), interval_text(low, high)]
            for term, estimate, std_error, low, high in self.tidy().itertuples(index=False)
        ]
        return Report(
            [
                Heading("Bootstrap"),
                f"Of {self.reps:,} replicates (seed {self.seed}), {self.failed:,} failed and "
                f"{self.rule_of_thumb:,} needed a pseudo-observation.",
                Grid(["term", "estimate", "std. error", "95% percentile interval"], rows),
                *notes_section(self.notes),
            ]
        )


def _batch(
    trial: Trial,
    method: str,
    pseudo_weight: float,
    spans: Mapping[str, slice],
    seed: int,
    replicates: range,
) -> Array:
    batch = resample(trial, [generator(seed, replicate) for replicate in replicates])
    return fit_batch(batch, method, pseudo_weight, spans, std_errors=False)


def run(
    state: State, params: pd.Series, reps: int, seed: int | None, n_jobs: int | None
) -> Bootstrap:
    reps, seed = whole_number("reps", reps, 2), resolve_seed(seed)
    trial, options = collapse(state.prepared.trial), state.prepared.options
    work = partial(_batch, trial, options.method, options.pseudo_weight, state.spans, seed)
    batch = min(batch_size(trial.length * len(params) // 4), 500)
    standard, _, padded = run_batches(work, reps, batch, n_jobs, "bootstrap")
    # The transform never mixes groups of terms, so a missing group spoils only itself.
    estimates = np.where(np.isnan(standard), np.nan, np.nan_to_num(standard) @ state.to_user.T)
    failed = int(np.isnan(estimates[:, -1]).sum())
    notes = []
    if failed:
        notes.append(
            f"{failed:,} of {reps:,} replicates have no estimate and are left out. They are the "
            "extreme ones, so the interval may be too narrow; see robust_interval()."
        )
    if partial_count := int(np.isnan(estimates).any(axis=1).sum()) - failed:
        notes.append(
            f"{partial_count:,} of {reps:,} replicates lack a type of non-complier. They count "
            "for delta, but not for that type's terms."
        )
    padded_count = int(padded[:, -1].sum())
    table = pd.DataFrame(estimates, columns=params.index)
    return Bootstrap(params, table, reps, failed, padded_count, seed, tuple(notes))
