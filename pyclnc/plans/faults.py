"""Gathers what is wrong with a plan, so that one run reports all of it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import ClncError, listing, plural


class Faults:
    def __init__(self) -> None:
        self._outcomes: dict[str, list[str]] = {}  # by message, those that it concerns

    def add(self, message: str, outcome: str | None = None) -> None:
        concerned = self._outcomes.setdefault(in_plan_terms(message), [])
        if outcome is not None and outcome not in concerned:
            concerned.append(outcome)

    @contextmanager
    def of(self, outcome: str) -> Iterator[None]:
        try:
            yield
        except ClncError as error:
            self.add(str(error), outcome)

    def refuse(self) -> None:
        lines = [
            f"In {listing(outcomes)}: {message}" if outcomes else message
            for message, outcomes in self._outcomes.items()
        ]
        if len(lines) > 1:
            raise ClncError("\n- ".join([f"The plan has {plural(len(lines), 'fault')}.", *lines]))
        if lines:
            raise ClncError(lines[0])


def in_plan_terms(message: str) -> str:
    return re.sub(r"(?<![\w'])by=", "subgroups=", message)
