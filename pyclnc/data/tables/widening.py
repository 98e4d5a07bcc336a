"""From a row per visit to a row per subject. Each new column is some rows of an old one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import as_list, refusal
from ...estimators.engine.arrays import Array
from ...notes import Note, Words, listing
from ..columns.column import Column
from .files.fields import FILE_FACTS, LABELS
from .labels import at_visit, of_outcome
from .subjects import Subjects
from .table import Table
from .visits import Visits


class Pick(NamedTuple):
    table: str  # "long" or "subjects"
    source: str
    rows: Array  # one for each subject; -1 where there is none
    label: str  # or a blank


class NewColumn(NamedTuple):
    name: str
    source: str
    rows: Array  # among the records
    visit: str | None = None


def plan(
    long: Table,
    roster: Table | None,
    notes: list[Note],
    *,
    subject: str | Sequence[str],
    visit: str,
    outcomes: Sequence[str],
    per_visit: Sequence[str],
    where: Any = None,
    visits: Any = None,
) -> dict[str, Pick]:
    """The wide table's columns, by name."""
    identifiers = as_list(subject)
    named = [*identifiers, visit, *outcomes, *per_visit]
    if not (identifiers and outcomes) or len(set(named)) < len(named):
        raise refusal(
            "`subject=`, `visit=`, `outcome=` and `per_visit=` must name different columns."
        )
    subjects = Subjects(long, identifiers, visit, roster, where, notes)
    records, times = subjects.records, Visits(subjects, visit, visits, notes)
    columns = records.load([*named, *_distinct_names(records, named, notes)])[0]
    picks: list[tuple[str, Pick]] = []
    called = {name: records.label(name) for name in columns}
    called |= {name: of_outcome(records, name) for name in outcomes}

    def pick(part: NewColumn) -> tuple[str, Pick]:
        label = called[part.source]
        if part.visit is not None:
            label = at_visit(label or part.source, times.in_words(part.visit))
        return part.name, Pick("long", part.source, records.in_source(part.rows), label)

    if subjects.roster is None:
        picks += (pick(NewColumn(n, n, subjects.value(columns[n])[0])) for n in identifiers)
    else:
        listed = subjects.roster.load(_distinct_names(subjects.roster, (), notes))[0]
        rows = subjects.roster.in_source(np.arange(subjects.count))
        for name in listed:
            label = subjects.roster.label(name) or records.label(name)
            picks.append((name, Pick("subjects", name, rows, label)))
        for name in (name for name in listed if name in columns and name not in named):
            notes += subjects.disagreement(listed[name], columns.pop(name))
    used = list(times.names)
    if visits is None:
        notes += times.lost_baseline()
    if visits is None and any(len(arms) > 1 for arms in times.events.values()):
        clear = [e for e in times.events if e not in columns and e not in dict(picks)]
        used += [e for e in clear if not any(times.repeats(columns[n], e).size for n in outcomes)]
    others = {name: column for name, column in columns.items() if name not in named}
    measured = [columns[name] for name in outcomes]
    times.require_room(len(used), len(outcomes))
    # First, since two outcomes at one visit explain why other columns conflict.
    several = len(outcomes) > 1
    at_visits = [part for y in measured for part in _of_outcome(y, times, used, several, notes)]
    parts, varying = _of_subjects(others, measured, subjects, times, used, notes)
    times.require_room(len(used), len(outcomes) + len(per_visit) + len(varying))
    parts += at_visits
    parts += [
        NewColumn(f"{name}_{each}", name, times.value_at(columns[name], measured[0], each), each)
        for name in (*per_visit, *varying)
        for each in used
    ]
    picks += map(pick, parts)
    for name, count in Counter(name for name, _ in picks).items():
        if count > 1:
            raise refusal(
                "Two columns would be named {name:quoted}. Rename that column or visit.", name=name
            )
    notes[:] = dict.fromkeys(notes)
    return dict(picks)


def _distinct_names(table: Table, besides: Sequence[str], notes: list[Note]) -> list[str]:
    """REDCap's labelled export heads a column of every form with "Complete?"."""
    counts = Counter(name for name in table.names if name not in besides)
    if shared := [name for name, count in counts.items() if count > 1]:
        notes.append(
            Note(
                "shared_names",
                "Left out the columns that share a name: {names}.",
                names=listing(shared),
            )
        )
    return [name for name in counts if name not in shared]


def _of_subjects(
    columns: Mapping[str, Column],
    outcomes: Sequence[Column],
    subjects: Subjects,
    times: Visits,
    used: Sequence[str],
    notes: list[Note],
) -> tuple[list[NewColumn], list[str]]:
    """The columns that belong to the subject, and the names of those that belong to the visit."""
    main = np.unique(np.concatenate([times.main_rows(y, each) for y in outcomes for each in used]))
    parts, varying, unplaced = [], {}, {}
    for name, column in columns.items():
        rows, differing = subjects.value(column)
        if not differing.size:
            parts.append(NewColumn(name, name, rows))
        elif subjects.many_change(differing):
            if any(times.beside(column, outcomes[0], each)[1].size for each in used):
                unplaced[name] = subjects.conflict(column, differing[0])
            else:
                varying[name] = subjects.conflict(column, differing[0])
        elif (wrong := subjects.value(column, main)[1]).size:
            raise refusal(
                "{conflict} Correct that or, if the column may change between visits, name it in "
                "`per_visit=`.{row}",
                conflict=subjects.conflict(column, wrong[0]),
                row=column.at_row(wrong[0]),
            )
        else:
            unplaced[name] = subjects.conflict(column, differing[0])
    if varying:
        notes.append(
            Note(
                "column_for_each_visit",
                "There is a column for each visit of {names}, which many `subjects` change."
                "{example}",
                remedy="If that is meant, say so in `per_visit=`.",
                names=listing(varying, columns=True),
                example=_first_of(varying),
            )
        )
    if unplaced:
        notes.append(
            Note(
                "columns_left_out",
                "Left out {names}, whose values change in rows without an outcome or of another "
                "visit.{example}",
                names=listing(unplaced, columns=True),
                example=_first_of(unplaced),
            )
        )
    return parts, list(varying)


def _first_of(conflicts: Mapping[str, Words]) -> Note:
    return Note("quoted_cell", " {conflict}", conflict=next(iter(conflicts.values())))


def _of_outcome(
    outcome: Column, times: Visits, used: Sequence[str], several: bool, notes: list[Note]
) -> Iterator[NewColumn]:
    name, flags = outcome.name, outcome.used_labels()
    found = {visit: times.outcome_at(outcome, visit) for visit in used}
    notes += times.doubts(outcome, used)
    missed = any((rows < 0).any() for rows in found.values())
    if missed and len(flags) == 1 and outcome.missing().any():
        notes.append(
            Note(
                "missed_visits_as_blanks",
                "{name:column} holds only {flags} and blanks, and a missed visit now looks like a "
                "blank too.",
                remedy="If a blank means no, fill it in before widening: `blank_is_no=` would "
                "count the missed visits as no.",
                name=name,
                flags=listing(flags),
            )
        )
    return (NewColumn(f"{name}_{v}" if several else v, name, rows, v) for v, rows in found.items())


def _names(option: str, value: Any) -> list[str]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise refusal(
            "`{option}=` must name columns, and is {given}.", option=option, given=repr(value)
        )
    return list(names)


def widen(
    data: Any, columns: Mapping[str, Any], where: Any, subjects: Any, visits: Any, notes: list[Note]
) -> pd.DataFrame:
    """`columns` has the user's subject=, visit=, outcome= and per_visit=, each as a list."""
    table = Table(data).eager()
    subject, (visit,), outcomes, per_visit = (
        [table.own_name(name) for name in _names(*each)] for each in columns.items()
    )
    frames = {"long": table.frame([*subject, visit])}
    if subjects is not None:
        roster = Table(subjects).eager()
        frames["subjects"] = roster.frame([roster.own_name(n) for n in subject if roster.has(n)])
    picks = plan(
        Table(frames["long"]),
        None if subjects is None else Table(frames["subjects"]),
        notes,
        subject=subject,
        visit=visit,
        outcomes=outcomes,
        per_visit=per_visit,
        where=where,
        visits=visits,
    )
    wide = pd.DataFrame({n: _taken(frames[p.table][p.source], p.rows) for n, p in picks.items()})
    wide.attrs[LABELS] = {name: pick.label for name, pick in picks.items() if pick.label}
    facts = {name: f.attrs[FILE_FACTS] for name, f in frames.items() if FILE_FACTS in f.attrs}
    if facts:
        said = {
            n: facts.get(p.table, {}).get("columns", {}).get(p.source) for n, p in picks.items()
        }
        wide.attrs[FILE_FACTS] = facts.get("long", {}) | {
            "notes": [note for each in facts.values() for note in each["notes"]],
            "columns": {name: known for name, known in said.items() if known},
            "rows": [],
            "length": None,
        }
    return wide


def _taken(series: pd.Series, rows: Array) -> pd.Series:
    if series.dtype.kind in "iu" and (rows < 0).any() and (series.abs() >= 2**53).any():
        series = series.convert_dtypes()
    return series.reset_index(drop=True).reindex(rows).reset_index(drop=True)
