"""Warnings and errors as records. A `Voice` makes their text, which no code then reads.

A template is a constant of ours. All that a user wrote, and every figure, is a fact:

    {count:,}       a fact, as `format` writes it. It may itself be `Words`
    {name:column}   a column's name, which a report gives as its label
    {level:quoted}  any other text of the user's
    {value:p}       a p-value
    {value:figure}  a number, as a table has it
    `adjust=`, `method='{name}'`, `jackknife()`
                    code, which the shell, R and a report each spell in their own way
    `delta`, `subjects`
                    a word of ours, for which a report has another

A fact that is a tuple is written with commas.
"""

from __future__ import annotations

import json
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cache
from string import Formatter
from typing import Any, NamedTuple, TypeVar

from .voices import PYTHON, Voice
from .wording import BLIND, capital, figure

DELTA, DIFFERENCE = "delta", "difference"  # the measures that a note may concern
_PLAN_KEYS = {"by": "subgroups"}
_MOST_PLACES = 8
_SENTENCE_ENDS = re.compile(r"(?<=\.)(?= [A-Z`{]|\{)")  # in a template

SomeWords = TypeVar("SomeWords", bound="Words")


def _as_fact(value: object) -> Any:
    """Only what can be compared and stored."""
    if isinstance(value, Words):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return tuple(map(_as_fact, value)) if isinstance(value, (list, tuple)) else str(value)


@cache
def _fields(template: str) -> tuple[tuple[str, str | None, str], ...]:
    return tuple((text, name, spec or "") for text, name, spec, _ in Formatter().parse(template))


class Words:
    """Part of a message. `plain` is for a clinician, where `template` would not do."""

    def __init__(self, template: str, /, *, plain: str | None = None, **facts: object) -> None:
        self.template, self.plain = template, plain
        self.facts = {name: _as_fact(value) for name, value in facts.items()}

    def said(self, voice: Voice = PYTHON, *, opening: bool = False) -> str:
        """`opening` says that these words start a sentence."""
        template = self.plain if voice.is_plain and self.plain is not None else self.template
        return self._filled(template, voice, opening)

    def _filled(self, template: str, voice: Voice, opening: bool = False) -> str:
        parts = []
        for i, piece in enumerate(template.split("`")):
            if i % 2:
                own = self._code(piece, voice)
                parts.append(capital(own) if opening and voice.is_plain else own)
                opening = False
                continue
            for text, name, spec in _fields(piece):
                opening = text.endswith(". ") if text else opening
                parts.append(text)
                if name is not None:
                    parts.append(_spoken(self.facts[name], spec, voice, opening))
                    opening = opening and not parts[-1]
        return "".join(parts)

    def _code(self, piece: str, voice: Voice) -> str:
        name, equals, value = piece.partition("=")
        if equals:
            return voice.option(self._filled(name, PYTHON), self._filled(value, PYTHON))
        if piece.endswith("()"):
            return voice.call(self._filled(piece[:-2], PYTHON))
        return voice.word(self._filled(piece, PYTHON))

    def _templates(self) -> tuple[str, ...]:
        return (self.template,)

    def _shown(self) -> tuple[object, ...]:
        """Figures count only to the digits that are shown."""
        fields = (each for template in self._templates() for each in _fields(template))
        return *self._templates(), *(_shown(self.facts[n], spec) for _, n, spec in fields if n)

    @property
    def names(self) -> tuple[str, ...]:
        """The facts that are not figures."""
        return tuple(_names(tuple(self.facts.values())))

    def without(self: SomeWords, kind: str) -> SomeWords:
        """With no trace of the notes of this kind that are among its facts."""
        return self._with(facts={n: _without(fact, kind) for n, fact in self.facts.items()})

    def _with(self: SomeWords, **changes: object) -> SomeWords:
        other = copy(self)
        vars(other).update(changes)
        return other

    def __str__(self) -> str:
        return self.said()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.said()!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Words) and self._shown() == other._shown()

    def __hash__(self) -> int:
        return hash(self._shown())


def _spoken(fact: Any, spec: str, voice: Voice, opening: bool = False) -> str:
    if isinstance(fact, Words):
        return fact.said(voice, opening=opening)
    if isinstance(fact, tuple):
        return ", ".join(_spoken(each, spec, voice) for each in fact)
    if spec in ("column", "quoted"):
        return (voice.column if spec == "column" else voice.quoted)(str(fact))
    if spec == "figure":
        return figure(fact)
    return voice.p_value(fact) if spec == "p" else format(fact, spec)


def _shown(fact: Any, spec: str) -> object:
    if isinstance(fact, tuple):
        return tuple(_shown(each, spec) for each in fact)
    return fact._shown() if isinstance(fact, Words) else _spoken(fact, spec, PYTHON)


def _names(fact: Any) -> Iterator[str]:
    if isinstance(fact, Words):
        yield from fact.names
    elif isinstance(fact, tuple):
        yield from (name for each in fact for name in _names(each))
    elif isinstance(fact, str) and fact:
        yield fact


def _without(fact: Any, kind: str) -> Any:
    if isinstance(fact, tuple):
        return tuple(_without(each, kind) for each in fact)
    if isinstance(fact, Note) and fact.kind == kind:
        return ""
    return fact.without(kind) if isinstance(fact, Words) else fact


def joined(separator: str, parts: Iterable[object]) -> Words:
    facts: dict[str, Any] = {f"part{i}": part for i, part in enumerate(parts)}
    return Words(separator.join(f"{{{name}}}" for name in facts), **facts)


def listing(values: Iterable[object], most: int = 8, *, columns: bool = False) -> Words:
    """The user's values or columns in quotes, with a long list cut short."""
    every = [each if isinstance(each, Words) else str(each) for each in values]
    first = Words("{values:column}" if columns else "{values:quoted}", values=every[:most])
    if len(every) <= most:
        return first
    return Words("{first} and {more:,} more", first=first, more=len(every) - most)


def plural(count: float, noun: str) -> Words:
    template = "{count:,.0f} `{noun}`" if count == 1 else "{count:,.0f} `{noun}s`"
    return Words(template, count=count, noun=noun)


class Place(NamedTuple):
    """An analysis among several, as far as it is not the main one."""

    outcome: str | None = None
    arm: str | None = None
    visit: str | None = None  # its column
    subgroup: str | None = None  # its column
    level: str | None = None  # None for every one
    threshold: str | None = None
    method: str | None = None
    imputation: int | None = None

    def is_within(self, other: Place) -> bool:
        return all(theirs in (None, ours) for ours, theirs in zip(self, other, strict=True))

    def within(self, outer: Place) -> Place:
        """Among more analyses: a visit, say, as that of one outcome."""
        return outer._replace(**{n: own for n, own in self._asdict().items() if own is not None})

    @property
    def words(self) -> Words:
        facts: dict[str, Any] = {n: own for n, own in self._asdict().items() if own is not None}
        keys = [name for name in facts if (name, "level" in facts) != ("subgroup", True)]
        if not keys:
            return Words("the primary analysis")
        places = _PLACES | (_NUMBERED_ARM if (self.arm or "").isdecimal() else {})
        code, plain = (", ".join(each) for each in zip(*map(places.__getitem__, keys), strict=True))
        return Words(code, plain=plain, **facts)


_PLACES = {  # for those who write code, and for a clinician
    "outcome": ("{outcome:quoted}", "{outcome}"),
    "arm": ("{arm:quoted}", "{arm}"),
    "visit": ("{visit:column}",) * 2,
    "subgroup": ("every subgroup of {subgroup:column}",) * 2,
    "level": ("{subgroup:column} = {level:quoted}", "{subgroup:column} = {level}"),
    "threshold": ("threshold {threshold}",) * 2,
    "method": ("{method}",) * 2,
    "imputation": ("fit {imputation}",) * 2,
}
_NUMBERED_ARM = {"arm": ("{arm:quoted}", "Arm {arm}")}


def _named(places: tuple[Place, ...], voice: Voice) -> str:
    separator = "; " if any(len(each.words.facts) > 1 for each in places) else ", "
    most = len(places) if voice.is_plain else _MOST_PLACES
    rest = f"{separator}and {len(places) - most:,} more" if len(places) > most else ""
    return separator.join(each.words.said(voice) for each in places[:most]) + rest


class Note(Words):
    """A warning, or the reason for an error.

    `remedy` says how to call the software differently. `about` names the one measure that the
    note concerns, if it does not concern all. `thin` marks what comes of having too few subjects.
    """

    places: tuple[Place, ...] = ()  # where it holds; none for everywhere
    alike: tuple[Place, ...] = ()  # where it holds with other figures
    in_plan = False  # its options are a plan's keys

    def __init__(
        self,
        kind: str,
        template: str,
        /,
        *,
        remedy: str = "",
        plain: str | None = None,
        about: str | None = None,
        thin: bool = False,
        **facts: object,
    ) -> None:
        super().__init__(template, plain=plain, **facts)
        self.kind, self.remedy, self.about, self.thin = kind, remedy, about, thin

    def said(self, voice: Voice = PYTHON, *, opening: bool = True) -> str:
        if self.in_plan:
            voice = replace(voice, keys=_PLAN_KEYS)
        text = super().said(voice, opening=opening)
        if self.remedy and not voice.is_plain and (remedy := self._filled(self.remedy, voice)):
            text += f" {remedy}"
        if self.alike:
            text += f" With other figures, this also holds for: {_named(self.alike, voice)}."
        return f"{_named(self.places, voice)}: {text}" if self.places else text

    def _templates(self) -> tuple[str, ...]:
        return self.template, self.remedy

    def _shown(self) -> tuple[object, ...]:
        return self.kind, self.places, self.alike, *super()._shown()

    @property
    def gist(self) -> tuple[str, ...]:
        """What it has in common with the same warning about other figures."""
        return self.kind, *self.names

    def sentences(self, *, plain: bool = False) -> list[Words]:
        """Those of its template, which follow other text when they are joined without a gap."""
        templates = (self.plain or self.template,) if plain else self._templates()
        pieces = (piece for each in templates if each for piece in _SENTENCE_ENDS.split(f" {each}"))
        return [Words(piece, **self.facts) for piece in pieces]

    def concerns(self, measure: str) -> bool:
        return self.about in (None, measure)

    def at(self, *places: Place, alike: Iterable[Place] = ()) -> Note:
        """With no places, the bare note."""
        return self._with(places=places, alike=tuple(alike))

    def of_plan(self) -> Note:
        return self._with(in_plan=True)


def in_turn(first: Note, *others: Note) -> Note:
    """One reason, and what bears on it."""
    return Note(first.kind, "{parts}", parts=joined(" ", (first, *others))) if others else first


BLIND_RUN = Note("blind_run", BLIND)  # among a trial's notes, it marks a dry run


def verbatim(text: str) -> Note:
    """Text that did not come as a record: a library's, or that of an earlier release."""
    return Note("verbatim", "{text}", text=text)


def texts(notes: Iterable[Words], voice: Voice = PYTHON) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.said(voice) for each in notes))


_STORED = '{"note": '


def stored(note: Note) -> str:
    """For R, which keeps a fit's inputs. Later releases read this, so fields may only be added."""
    return json.dumps({"note": _dumped(note)})


def restored(text: str) -> Note:
    """Results that 0.3.0 or an earlier release saved hold only the sentence."""
    return _loaded(json.loads(text)["note"]) if text.startswith(_STORED) else verbatim(text)


def _dumped(fact: Any) -> Any:
    if isinstance(fact, Words):
        return vars(fact) | {"facts": {name: _dumped(each) for name, each in fact.facts.items()}}
    return list(map(_dumped, fact)) if isinstance(fact, tuple) else fact


def _loaded(found: Any) -> Any:
    if not isinstance(found, Mapping):
        return tuple(map(_loaded, found)) if isinstance(found, list) else found
    fields = {**found, "facts": {name: _loaded(each) for name, each in found["facts"].items()}}
    fields |= {n: tuple(Place(*p) for p in found[n]) for n in ("places", "alike") if n in found}
    return (Note("", "") if "kind" in found else Words(""))._with(**fields)
