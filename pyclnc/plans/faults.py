"""Gathers what is wrong with a plan, so that one run reports all of it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import ClncError, note_of, refusal
from ..merging import Said, merged
from ..notes import Note, Place, Words, joined, plural


def fault(template: str, /, **facts: Any) -> Note:
    return Note("refusal", template, **facts)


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
            Words("In {fault}" if note.places else "{fault}", fault=note.of_plan())
            for note in merged(self._said)
        ]
        if len(lines) > 1:
            count = plural(len(lines), "fault")
            raise refusal(
                "The plan has {count}.\n- {lines}", count=count, lines=joined("\n- ", lines)
            )
        if lines:
            raise refusal("{line}", line=lines[0])


def in_plan_terms(message: str) -> str:
    return re.sub(r"(?<![\w'])by=", "subgroups=", message)
