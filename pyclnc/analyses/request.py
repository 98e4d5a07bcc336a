"""What a report is asked about."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..data.columns.column import Column
from ..errors import one_of, refusal
from ..notes import Note, Words
from .answer import Answer
from .joint import JointFits

MEASURES = ("difference", "delta")
# The fields of a Request that the shell and R pass on as they are.
PLAIN_FIELDS = ("title", "bootstrap", "seed", "primary", "better", "figures", "primary_visit")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome's results, all on one term. A report's first outcome is the primary one."""

    answers: Sequence[Answer]  # at the primary visit, one for each active arm
    beside: Sequence[JointFits] = ()  # of its arms, visits, subgroups or thresholds
    name: str | None = None  # by default, the label of its column
    better: str | None = None
    notes: Sequence[Note] = ()  # such as why something has no estimate


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a user can ask of a report, and what only the shell, R or a plan knows about it."""

    title: str | None = None
    bootstrap: int | None = None
    seed: int | None = None
    n_jobs: int | None = None
    departures: Mapping[str, Any] = field(default_factory=dict)
    primary: str | None = None  # this and the next two are for the outcome of a fit, or of several
    better: str | None = None
    primary_visit: str | None = None
    figures: Any = None  # a folder
    call: str | None = None
    covariates: Mapping[str, Column] | None = None  # on all of the table's rows
    inputs: Mapping[str, str] | None = None  # how to reproduce it, in place of the data's origin
    banner: str = ""

    def __post_init__(self) -> None:
        if self.primary is not None:
            one_of(Words("`primary=`"), self.primary, MEASURES)
        if self.better is not None:
            one_of(Words("`better=`"), self.better, ("lower", "higher"))
        if self.bootstrap is None and (self.seed, self.n_jobs) != (None, None):
            raise refusal("`seed=` and `n_jobs=` would be ignored without `bootstrap=`.")
        if self.title is not None and not isinstance(self.title, str):
            raise refusal("`title=` must be text, not {found}.", found=type(self.title).__name__)
