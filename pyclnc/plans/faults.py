"""Gathers what is wrong with a plan, so that one run reports all of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import ClncError, note_of, refusal
from ..merging import Said, merged
from ..notes import Note, Place, Words, joined, plural
from .syntax import UNSEEN_SPACE


def fault(template: str, /, **facts: Any) -> Note:
    return Note("refusal", template, **facts)


def _unseen(note: Note) -> Words:
    """Two names that differ in their kind of space look the same."""
    odd = [name for name in note.names if UNSEEN_SPACE.search(name)]
    return Words(
        " There is a no-break or invisible space in {odd:quoted}." if odd else "", odd=odd[:1]
    )


class Faults:
    def __init__(self) -> None:
        self._said: list[Said] = []

    def add(self, note: Note, outcome: str | None = None) -> None:
        self._said.append((Place(outcome), note))

    @contextmanager
    def of(self, outcome: str) -> Iterator[None]:
        try:
            yield
        except ClncError as error:
            self.add(note_of(error), outcome)

    def refuse(self) -> None:
        lines = [
            Words(
                "In {fault}{hint}" if note.places else "{fault}{hint}",
                fault=note.of_plan(),
                hint=_unseen(note),
            )
            for note in merged(self._said)
        ]
        if len(lines) > 1:
            count = plural(len(lines), "fault")
            raise refusal(
                "The plan has {count}.\n- {lines}", count=count, lines=joined("\n- ", lines)
            )
        if lines:
            raise refusal("{line}", line=lines[0])
