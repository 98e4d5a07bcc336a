"""A design's columns as words. A clinician gets the variable and its level, not the label."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...notes import Words, joined, listing

INTERCEPT = "Intercept"


def missing_label(variable: str) -> str:
    return f"{variable} is missing"


class Naming(NamedTuple):
    """Reads the labels that formulaic or R gave to the terms in some variables."""

    variables: tuple[str, ...] = ()
    in_r: bool = False  # a level follows its variable with nothing in between
    by_label: Mapping[str, Sequence[str]] | None = None  # each column's variables, if R has said

    def words(self, label: str) -> Words:
        if label in self.variables:
            return Words("{label:column}", label=label)
        return Words("{label:quoted}", plain="{meaning}", label=label, meaning=self._meaning(label))

    def variables_in(self, label: str) -> set[str]:
        if self.by_label and label in self.by_label:
            return set(self.by_label[label])
        if label in self.variables:
            return {label}
        names = "|".join(map(re.escape, sorted(self.variables, key=len, reverse=True)))
        word = rf"(?<![\w.])({names})(?!\w)"
        if not self.in_r:
            return set(re.findall(word, re.sub(r"\[[A-Z]\..*?\]", "", label)))
        called = " ".join(re.findall(r"\(.*\)", label))
        return {*re.findall(rf"(?:^|:)`?({names})(?![\w.]*\()", label), *re.findall(word, called)}

    def _meaning(self, label: str) -> Words:
        if label == INTERCEPT:
            return Words("the intercept")
        if not self.variables:
            return Words("{label:quoted}", label=label)
        for name in self.variables:
            if label == missing_label(name):
                return Words("{name:column} being missing", name=name)
        names = "|".join(map(re.escape, sorted(self.variables, key=len, reverse=True)))
        factors = re.split(rf":(?=[\w.]+\(|`?(?:{names}))", label)
        return joined(" by ", (self._factor(each, f"`?({names})`?") for each in factors))

    def _factor(self, label: str, variable: str) -> Words:
        if alone := re.fullmatch(variable, label):
            return Words("{name:column}", name=alone[1])
        if self.in_r:
            forms = rf"(?:as\.)?factor\({variable}\)(.+)", rf"{variable}(?!\(|\.[LQC]$|\^\d)(.+)"
        else:
            level = r"\[(?:[A-Z]\.)?(.+)\]"
            forms = rf"C\({variable}(?:,.*?)?\){level}", variable + level
        for form in forms:
            if found := re.fullmatch(form, label, re.DOTALL):
                return Words("{name:column} = {level}", name=found[1], level=found[2])
        used = dict.fromkeys(re.findall(rf"(?<![\w.]){variable}(?!\w)", label)) or self.variables
        part = re.search(r"\)\[?(\d+)\]?$", label)  # of a spline or a polynomial
        return Words(
            "term {part} in {names}" if part else "a term in {names}",
            part=part[1] if part else "",
            names=listing(used, columns=True),
        )
