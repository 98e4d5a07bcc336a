"""A plan's analyses as one table, and their warnings as one list."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..analyses.fitting.wald import TermEstimates
from ..estimators.catalogue import METHODS
from ..merging import Said, merged
from ..notes import Note, Place
from .fitting import FittedOutcome


def table(outcomes: Sequence[FittedOutcome], alpha: float) -> pd.DataFrame:
    rows = [(each.planned, row) for each in outcomes for row in each.analyses]
    estimate, std_error = (
        np.array([math.nan if row.effect is None else row.effect[name] for _, row in rows])
        for name in ("estimate", "std_error")
    )
    df = np.array([row.df for _, row in rows], dtype=float)
    terms = tuple(outcome.term for outcome, _ in rows)
    places = {
        "outcome": [outcome.name for outcome, _ in rows],
        **{
            name: pd.Series([getattr(row, name) for _, row in rows], dtype=object)
            for name in ("visit", "arm", "subgroup", "level")
        },
        "threshold": np.array([row.threshold for _, row in rows], dtype=float),
        "primary": [row.primary for _, row in rows],
    }
    effects = TermEstimates(terms, estimate, np.diag(std_error**2), df).table(alpha)
    return pd.concat([pd.DataFrame(places), effects], axis=1).assign(
        nobs=[row.data.nobs if row.data else 0 for _, row in rows],
        seen=[row.data.followed if row.data else 0 for _, row in rows],
        jackknife=np.isfinite(df) & [METHODS[each.options["method"]].has_delta for each, _ in rows],
        df=df,
    )


def notes(outcomes: Sequence[FittedOutcome]) -> list[Note]:
    """Each once, after the analyses that it concerns. An outcome stands for its main analyses."""
    said: list[Said] = []
    everywhere, sizes = [], {}
    for outcome in outcomes:
        everywhere.append(name := Place(outcome=outcome.planned.name))
        said += [(place.within(name), note) for place, note in _said(outcome)]
        for row in outcome.analyses:
            if row.subgroup is not None and row.data is not None and row.effect is not None:
                sizes[row.place(outcome.planned).within(name)] = row.data.nobs
    return [note.of_plan() for note in merged(said, everywhere, sizes=sizes)]


def _said(outcome: FittedOutcome) -> Iterator[Said]:
    """What holds for every arm is said of the outcome."""
    yield from ((Place(), note) for note in outcome.planned.notes)
    mains = [row for row in outcome.analyses if row.primary]
    for row in outcome.analyses:
        place = row.place(outcome.planned)
        for note in row.notes:
            yield Place() if all(note in main.notes for main in mains) else place, note
