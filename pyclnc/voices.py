"""The audiences of a message, and how each spells our code and the user's names."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from .wording import p_phrase


@dataclass(frozen=True, kw_only=True)
class Voice:
    """As it stands, it speaks to somebody who calls Python."""

    labels: Mapping[str, str] = field(default_factory=dict)  # what to call a column
    glossary: Mapping[str, str] = field(default_factory=dict)  # other words for ours
    calls: Callable[[str], str] = "{}()".format  # from a function's name
    flags: Collection[str] = ()  # the options that are given as flags
    keys: Mapping[str, str] = field(default_factory=dict)  # those that have another name
    p_value: Callable[[float], str] = p_phrase
    is_plain: bool = False  # its reader writes no code, and so is told of no remedy

    def quoted(self, value: str) -> str:
        return f"\u2018{value}\u2019" if self.is_plain else f"'{value}'"

    def column(self, name: str) -> str:
        if self.is_plain and name in self.labels:
            return self.labels[name]
        return self.quoted(self.labels.get(name, name))

    def word(self, ours: str) -> str:
        return self.glossary.get(ours, ours)

    def call(self, function: str) -> str:
        return self.glossary.get(f"{function}()") or self.calls(function)

    def option(self, name: str, value: str) -> str:
        name = self.keys.get(name, name)
        if self.is_plain:
            known = self.glossary.get(f"{name}={value}") or self.glossary.get(f"{name}=")
            return known or f"the stated {name.replace('_', ' ')}"
        if name in self.flags:
            return f"--{name.replace('_', '-')}{' ' if value else ''}{value}"
        return f"{name}={value}"


PYTHON = Voice()
