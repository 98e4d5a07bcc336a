"""A plan's analyses as one table, and their warnings as one list."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..analyses.fitting.wald import TermEstimates
from ..errors import listing
from ..wording import gist
from .faults import in_plan_terms
from .fitting import FittedOutcome, TidyRow

_MOST_PLACES = 3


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
        jackknife=np.isfinite(df),
        df=df,
    )


def _place(outcome: FittedOutcome, row: TidyRow) -> str:
    """In so far as it is not the outcome's main analysis."""
    planned, parts = outcome.planned, [f"'{outcome.planned.name}'"]
    if len(planned.pairs) > 1:
        parts.append(f"'{row.arm}'")
    if row.visit != planned.primary_visit:
        parts.append(f"'{row.visit}'")
    if row.subgroup is not None:
        parts.append(f"'{row.subgroup}'" + ("" if row.level is None else f" = '{row.level}'"))
    if row.threshold != planned.options.get("threshold"):
        parts.append(f"threshold {row.threshold:g}")
    return ", ".join(parts)


def notes(outcomes: Sequence[FittedOutcome]) -> tuple[str, ...]:
    """Each once, after the analyses that it concerns. An outcome stands for its main analyses."""
    concerned: dict[str, dict[FittedOutcome, list[TidyRow]]] = {}
    for outcome in outcomes:
        for note, row in _notes_of(outcome):
            concerned.setdefault(in_plan_terms(note), {}).setdefault(outcome, []).append(row)
    return tuple(_prefix(rows, len(outcomes)) + note for note, rows in concerned.items())


def _notes_of(outcome: FittedOutcome) -> Iterator[tuple[str, TidyRow]]:
    """No analysis repeats its arm's main one. Nor does a subgroup, with its own counts."""
    mains = {row.arm: row for row in outcome.analyses if row.primary}
    own = tuple(note for row in outcome.analyses for note in row.notes)
    for note in outcome.for_report.notes:
        yield from ((note, row) for row in mains.values() if not note.endswith(own))
    for row in outcome.analyses:
        key = str if row.subgroup is None else gist
        said = () if row.primary else set(map(key, mains[row.arm].notes))
        yield from ((note, row) for note in row.notes if key(note) not in said)


def _prefix(rows: dict[FittedOutcome, list[TidyRow]], outcomes: int) -> str:
    whole = [
        each for each in rows if all(row in rows[each] for row in each.analyses if row.primary)
    ]
    if len(whole) == outcomes:
        return ""
    places = [listing(each.planned.name for each in whole)] if whole else []
    places += [_place(each, row) for each in rows if each not in whole for row in rows[each]]
    places = list(dict.fromkeys(places))
    rest = f"; and {len(places) - _MOST_PLACES} more" if len(places) > _MOST_PLACES else ""
    return f"{'; '.join(places[:_MOST_PLACES])}{rest}: "
