"""The arguments of a fit, checked before any data are read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import ClncError, listing, number, one_of
from ..estimators.stack import METHODS

DESIGNS = ("compliance", "effect", "differential", "assignment")
_IGNORED = {
    "two_step": (),
    "kappa": ("compliance",),
    "itt": (*DESIGNS, "p_assigned"),
    "as_treated": (*DESIGNS, "p_assigned"),
}


@dataclass(frozen=True)
class Options:
    """See `pyclnc.fit`."""

    before: str
    after: str
    assigned: str
    received: str
    compliance: Any = None
    effect: Any = None
    differential: Any = None
    assignment: Any = None
    p_assigned: float | str | None = None
    method: str = "two_step"
    family: str = "binary"
    times: Sequence[float | str] | None = None
    freq: str | None = None
    weights: str | None = None
    cluster: str | None = None
    levels: Mapping[str, object] | None = None
    na_values: Any = None
    pseudo_weight: float = 0.5
    blank_is_no: Sequence[str] | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("family", self.family, ("binary", "count"))
        number("pseudo_weight", self.pseudo_weight, 0, ends="[)")
        required = ("before", "after", "assigned", "received")
        for role in (*required, "freq", "weights", "cluster"):
            name = getattr(self, role)
            if not isinstance(name, str) and (role in required or name is not None):
                raise ClncError(f"{role}= must be a column's name, not {type(name).__name__}.")
        if len({self.before, self.after} - {self.assigned, self.received}) < 2:
            raise ClncError(
                "before= and after= must be two columns other than the arm and the treatment, "
                f"not {listing([self.before, self.after])}."
            )
        if self.p_assigned is not None and not isinstance(self.p_assigned, str):
            number("p_assigned", self.p_assigned, 0, 1)
        if self.levels is not None and not isinstance(self.levels, Mapping):
            raise ClncError("levels= must map a column's name to the value that means 1.")
        self._check_times()

    def _check_times(self) -> None:
        if self.times is None:
            return
        if self.family != "count":
            raise ClncError("times= would be ignored: it needs family='count'.")
        if not isinstance(self.times, (list, tuple)) or len(self.times) != 2:
            raise ClncError("times= must be two columns or numbers: the time before, then after.")
        for time in self.times:
            if not isinstance(time, str):
                number("times", time, 0)

    def refuse_ignored(self, given: Iterable[str]) -> None:
        """Refuse what would have no effect. `given` names the designs that are not constants."""
        present = {*given, *(["p_assigned"] if self.p_assigned is not None else [])}
        if ignored := [option for option in _IGNORED[self.method] if option in present]:
            names = " and ".join(f"{option}=" for option in ignored)
            raise ClncError(f"method='{self.method}' would ignore {names}. Leave it out.")
        if self.p_assigned is not None and self.assignment is not None:
            raise ClncError("Give p_assigned= (known) or assignment= (estimated), not both.")

    def indicator_columns(self) -> list[str]:
        outcomes = [self.before, self.after] if self.family == "binary" else []
        return [*outcomes, self.assigned, self.received]

    def identifier_columns(self) -> list[str]:
        return [] if self.cluster is None else [self.cluster]

    def columns(self) -> list[str]:
        """Every column named, covariates apart."""
        named = [self.before, self.after, self.assigned, self.received, self.freq, self.weights]
        named += [self.cluster]
        return [
            name for name in (*named, self.p_assigned, *(self.times or ())) if isinstance(name, str)
        ]

    def missing_codes(self, column: str) -> list[object]:
        codes = self.na_values
        if isinstance(codes, Mapping):
            codes = codes.get(column)
        elif column == self.freq:  # nine subjects are not a missing value
            return []
        if codes is None:
            return []
        return (
            [codes]
            if isinstance(codes, (str, bytes)) or not isinstance(codes, Iterable)
            else list(codes)
        )
