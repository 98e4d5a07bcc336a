"""Names and numbers as a journal prints them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.columns.column import is_word
from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.model.families import Family
from ...wording import ARMS, LEVEL, capital
from ..charts import Subject

_UNNAMED = ("yes", "y", "true", "t", "no", "n", "false", "f", "treatment", "control")


def p_figure(value: float) -> str:
    """Two decimals, or three where those would hide which side of 0.01 or 0.05 it is on."""
    if math.isnan(value):
        return "-"
    if value < 0.001 or value > 0.99:
        return "<0.001" if value < 0.001 else ">0.99"
    return f"{value:.3f}" if value < 0.01 or 0.045 <= value < 0.055 else f"{value:.2f}"


def p_phrase(value: float) -> str:
    if math.isnan(value):
        return "no p-value"
    text = p_figure(value)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def fixed(value: float, digits: int) -> str:
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "unbounded"
    return f"{value:.1e}" if abs(value) >= 1e9 else f"{round(value, digits) + 0.0:,.{digits}f}"


def digits_for(std_error: float) -> int:
    """Those that show it to two figures."""
    if not 1e-12 < std_error < math.inf:
        return 2
    return max(0, 1 - math.floor(math.log10(float(f"{std_error:.2g}"))))


@dataclass(frozen=True)
class Scale:
    """How the effects on one measure are written. An effect is a row of `tidy`."""

    name: str
    is_ratio: bool
    percent: bool
    digits: int

    @classmethod
    def of(cls, family: Family, measure: str, effect: pd.Series | None) -> Scale:
        if measure == "delta":
            name = (
                f"{family.effect} within participants"
                if family.is_ratio
                else "difference in mean change"
            )
            return cls(name, family.is_ratio, False, 2).fitting(effect)
        return cls(family.difference, False, family.bounds == (0, 1), 2).fitting(effect)

    def fitting(self, effect: pd.Series | None) -> Scale:
        """With the digits that suit this effect."""
        if effect is None:
            return self
        if self.is_ratio:  # no fewer than two decimals, as is usual
            spread = effect["std_error"] * min(math.exp(min(effect["estimate"], 0)), 1)
            return replace(self, digits=2 if not spread < 0.02 else min(digits_for(2 * spread), 4))
        return replace(self, digits=digits_for(effect["std_error"] * self.factor))

    @property
    def factor(self) -> int:
        return 100 if self.percent else 1

    @property
    def heading(self) -> str:
        return capital(self.name) + (", percentage points" if self.percent else "")

    @property
    def with_interval(self) -> str:
        return f"{self.heading} ({LEVEL} CI)"

    @property
    def axis(self) -> str:
        return textwrap.fill(self.with_interval, 34)

    def number(self, value: float) -> str:
        with np.errstate(over="ignore"):
            text = fixed(np.exp(value) if self.is_ratio else value * self.factor, self.digits)
        rounds_to_nothing = self.is_ratio and text == fixed(0, self.digits)
        return f"<{10**-self.digits:.{self.digits}f}" if rounds_to_nothing else text

    def mean(self, value: float) -> str:
        return self.number(value) + ("%" if self.percent and not math.isnan(value) else "")

    def _end(self, value: float) -> str:
        """With more digits where rounding would hide which side of no effect it is on."""
        for more in range(3):
            scale = replace(self, digits=self.digits + more)
            if scale.number(value) != scale.number(0.0):
                return scale.number(value)
        return self.number(value)

    def interval(self, effect: pd.Series) -> str:
        low, high = (self._end(effect[end]) for end in ("conf_low", "conf_high"))
        if low == high and "std_error" in effect:  # too few digits would make it look exact
            low, high = (self.fitting(effect)._end(effect[e]) for e in ("conf_low", "conf_high"))
        return "no interval" if math.isnan(effect["conf_low"]) else f"{low} to {high}"

    def pieces(self, found: Sequence[tuple[float, float]]) -> str:
        """A confidence set."""
        if list(found) == [(-math.inf, math.inf)]:
            return "unbounded"
        each = (
            f"{self._end(high)} or less"
            if math.isinf(low)
            else f"{self._end(low)} or more"
            if math.isinf(high)
            else f"{self._end(low)} to {self._end(high)}"
            for low, high in found
        )
        return "; or ".join(each) or "empty, which contradicts the assumptions"

    @property
    def unit(self) -> str:
        return " percentage points" if self.percent else ""

    def cell(self, effect: pd.Series | None) -> str:
        if effect is None or math.isnan(effect["estimate"]):
            return "no estimate"
        return f"{self.number(effect['estimate'])} ({self.interval(effect)})"

    def stated(self, effect: pd.Series) -> str:
        if math.isnan(effect["conf_low"]):
            return f"{self.number(effect['estimate'])}{self.unit} (no interval or p-value)"
        doubt = f"{LEVEL} CI {self.interval(effect)}; {p_phrase(effect['p_value'])}"
        return f"{self.number(effect['estimate'])}{self.unit} ({doubt})"


def p_cell(effect: pd.Series | None) -> str:
    return "-" if effect is None else p_figure(effect["p_value"])


@dataclass(frozen=True)
class Names:
    """What one comparison's columns and arms are called."""

    data: AnalysisSet
    numbered: bool = False  # arms that have only a code keep it, since there are several

    def of(self, column: str | None) -> str:
        return self.data.labels.get(column or "", column or "")

    @property
    def outcome(self) -> str:
        return self.of(self.data.options.after)

    @property
    def event(self) -> str | None:
        """The value that counts, unless it is a plain yes."""
        label = self.data.ones.get(self.data.options.after, "1")
        return label if is_word(label) and label.casefold() not in _UNNAMED[:4] else None

    def _own(self, assigned: int) -> str | None:
        """The arm's label, if that is a name."""
        label = self.data.ones[self.data.options.assigned] if assigned else self.data.control
        return label if label and is_word(label) and label.casefold() not in _UNNAMED else None

    def _numbered(self, assigned: int) -> str | None:
        label = self.data.ones[self.data.options.assigned]
        return f"Arm {label}" if assigned and self.numbered else None

    @property
    def has_arm_names(self) -> bool:
        return self.numbered or any(map(self._own, (0, 1)))

    def arm_or_role(self, assigned: int) -> str:
        """Its name or else, in small letters, treatment or control."""
        return self._own(assigned) or self._numbered(assigned) or ARMS[assigned]

    def arm(self, assigned: int) -> str:
        return self._own(assigned) or capital(self.arm_or_role(assigned))

    def the_arm(self, assigned: int) -> str:
        """For the middle of a sentence."""
        own = self._own(assigned)
        if own is None:
            return self._numbered(assigned) or f"the {ARMS[assigned]} arm"
        # The user's own name may have the noun already.
        if own.startswith("Arm "):
            return own
        return f"the {own}" if own.lower().endswith((" arm", " group")) else f"the {own} arm"

    @property
    def taking(self) -> str:
        """What it is to be treated."""
        options = self.data.options
        if options.threshold is not None:
            return f"{self.of(options.received)}: {options.threshold:g} or more"
        one = self.data.ones[options.received]
        named = is_word(one) and one.casefold() not in _UNNAMED[:4]
        return self.of(options.received) + (f": {one}" if named else "")

    def subject(self, better: str | None) -> Subject:
        """For a picture with a caption, and so no title."""
        control, treatment = map(self.arm_or_role, (0, 1))
        more = (
            f"a higher {self.outcome}"
            if self.data.options.after not in self.data.ones
            else "the outcome"
        )
        arms = (treatment, control) if better == "lower" else (control, treatment)
        return Subject("", 0, "" if better else more, arms)
