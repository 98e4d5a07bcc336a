"""The options of a fit, each declared once, and checked before any data are read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any

from ..errors import (
    as_list,
    number,
    one_of,
    refusal,
    whole_number,
)
from ..estimators.catalogue import COMPARED, DEFAULT, METHODS, RECOMMENDED
from ..estimators.definition import MODIFIER_OPTIONS, Method
from ..estimators.model.assumptions import ASSUMPTIONS, Dropout
from ..estimators.model.families import BINARY, FAMILIES, Family
from ..notes import Words, joined, listing

DESIGNS = ("compliance", "effect", "differential", "assignment", "adjust")
ROLES = ("before", "after", "assigned", "received")
PSEUDO_WEIGHT = 0.5
_COLUMN_LISTS = ("strata", "blank_is_no", "earlier", "factors")
_LISTS = (*DESIGNS, *_COLUMN_LISTS, "times", "size", "order", "arms", "cluster")


def _option(kind: str, meaning: str, default: Any = None) -> Any:
    """`kind` says how the command line reads it."""
    return field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True)
class Options:
    """See `pyclnc.fit`."""

    before: str | None = _option(
        "column", "the outcome before treatment, if it was measured", MISSING
    )
    after: str = _option("column", "the outcome after treatment", MISSING)
    assigned: str = _option("column", "1 in the treatment arm", MISSING)
    received: str = _option("column", "1 if the treatment was taken", MISSING)
    compliance: Any = _option("formula", "covariates that predict compliance")
    effect: Any = _option("formula", "covariates that modify the change, and so the effect")
    differential: Any = _option("formula", "covariates that modify beta and gamma")
    assignment: Any = _option("formula", "covariates on which the chance of each arm depends")
    p_assigned: float | str | None = _option("value", "the known chance of the treatment arm")
    method: str = _option("name", f"one of {', '.join(METHODS)}", DEFAULT.name)
    family: str = _option("name", f"one of {', '.join(FAMILIES)}", BINARY.name)
    times: Sequence[float | str] | None = _option("pair", "the time observed before and after")
    freq: str | None = _option("column", "how many subjects each row stands for")
    weights: str | None = _option("column", "sampling weights")
    cluster: str | Sequence[str] | None = _option(
        "columns", "clusters of dependent subjects; several columns are crossed"
    )
    levels: Mapping[str, object] | None = _option("levels", "the value that means 1")
    na_values: Any = _option("codes", "codes that mean missing")
    pseudo_weight: float = _option("number", "the weight of a pseudo-observation", PSEUDO_WEIGHT)
    blank_is_no: Sequence[str] | None = _option("columns", "0/1 columns in which a blank means 0")
    adjust: Any = _option("formula", "baseline covariates to balance between the arms")
    strata: Sequence[str] | None = _option("columns", "randomisation strata or blocks")
    size: Any = _option("values", "what a proportion is out of: always, or before and after")
    randomised: str | None = _option("name", "what was randomised: subjects or clusters")
    dropout: str | None = _option("name", f"what is assumed of dropouts: {', '.join(ASSUMPTIONS)}")
    earlier: Sequence[str] | None = _option("columns", "earlier follow-ups, in order of time")
    order: Sequence[object] | None = _option("words", "the outcome's categories, lowest first")
    zero_values: Mapping[str, object] | None = _option("lists", "further values that mean 0")
    arms: Sequence[object] | None = _option("words", "the arms to compare, the control first")
    threshold: float | None = _option("number", "the least dose that counts as treated")
    labels: Mapping[str, str] | None = _option("labels", "what to call a column")
    factors: Sequence[str] | None = _option("columns", "covariates whose numbers are categories")
    # These are not a user's options. A comparison has several methods, each of which takes what
    # applies to it, and several fits that share a table read each other's columns with their own.
    compared: tuple[str, ...] = ()
    other_outcomes: tuple[str, ...] = ()
    other_columns: tuple[str, ...] = ()
    listed_arms: Sequence[object] = ()  # all of which `arms` is a pair

    def __post_init__(self) -> None:
        for name in _LISTS:
            if (value := getattr(self, name)) is None:
                continue
            if name in ("earlier", "order", "arms"):
                refuse_unordered(name, value)
            if isinstance(value, Iterable) and not isinstance(value, (str, Mapping)):
                object.__setattr__(self, name, list(value))
            elif isinstance(value, str) and name in _COLUMN_LISTS:
                object.__setattr__(self, name, [value])
        if isinstance(self.cluster, list) and len(self.cluster) == 1:
            object.__setattr__(self, "cluster", self.cluster[0])
        for method in (self.method, *self.compared):
            one_of("method", method, METHODS)
        one_of("family", self.family, FAMILIES)
        if self.dropout is None:
            object.__setattr__(self, "dropout", default_dropout(self.methods).name)
        number("pseudo_weight", self.pseudo_weight, 0, ends="[)")
        self._check_columns()
        if self.randomised is not None:
            one_of(Words("`randomised=`"), self.randomised, ("subjects", "clusters"))
        if self.randomised == "clusters" and self.cluster is None:
            raise refusal("`randomised='clusters'` needs `cluster=`, the column that names them.")
        if self.p_assigned is not None and not isinstance(self.p_assigned, str):
            number("p_assigned", self.p_assigned, 0, 1)
        if self.levels is not None and not isinstance(self.levels, Mapping):
            raise refusal("`levels=` must map a column's name to the value that means 1.")
        if self.zero_values is not None and not isinstance(self.zero_values, Mapping):
            raise refusal("`zero_values=` must map a column's name to the values that mean 0.")
        texts = self.labels.values() if isinstance(self.labels, Mapping) else [None]
        if self.labels is not None and not all(isinstance(text, str) for text in texts):
            raise refusal("`labels=` must map a column's name to the text that stands for it.")
        if self.order is not None and self.outcome.reads != "category":
            raise refusal("`order=` would be ignored: it needs `family='ordinal'`.")
        self._check_family_options()
        self._check_dropout()
        self._check_arms_and_dose()

    @property
    def estimator(self) -> Method:
        return METHODS[self.method]

    @property
    def methods(self) -> list[Method]:
        return [METHODS[name] for name in self.compared or (self.method,)]

    @property
    def drops_nobody(self) -> bool:
        """Whether every method can use one whose uptake is unknown, and a stratum of one arm."""
        return not any(method.has_delta for method in self.methods)

    @property
    def outcome(self) -> Family:
        return FAMILIES[self.family]

    @property
    def assumption(self) -> Dropout:
        return ASSUMPTIONS[str(self.dropout)]

    @property
    def baseline(self) -> str:
        """The name of `before`, where there must be one."""
        assert self.before is not None
        return self.before

    @property
    def outcomes(self) -> list[str]:
        """The outcome's columns at every occasion, those of the other fits included."""
        named = [self.before, self.after, *(self.earlier or ()), *self.other_outcomes]
        return [name for name in named if name is not None]

    @property
    def sizes(self) -> list[float | str]:
        """A proportion's size before and after; nothing for another family."""
        sizes = self.size if isinstance(self.size, list) else [self.size]
        return [] if self.size is None else sizes * (2 if len(sizes) == 1 else 1)

    @property
    def cluster_columns(self) -> list[str]:
        return [] if self.cluster is None else as_list(self.cluster)

    def _check_columns(self) -> None:
        for role in (*ROLES, "freq", "weights"):
            name = getattr(self, role)
            if not isinstance(name, str) and (role in ROLES[1:] or name is not None):
                raise refusal(
                    "`{role}=` must be a column's name, not {given}.",
                    role=role,
                    given=type(name).__name__,
                )
        if len({self.before, self.after} - {self.assigned, self.received}) < 2:
            if self.before is None:
                raise refusal("`after=` must be a column other than the arm and the treatment.")
            raise refusal(
                "`before=` and `after=` must be two columns other than the arm and the treatment, "
                "not {given:column}.",
                given=(self.before, self.after),
            )
        for option in ("strata", "earlier", "factors", "cluster"):
            names = getattr(self, option)
            named = all(isinstance(name, str) for name in as_list(names))
            if names is not None and not (named and isinstance(names, (str, list))):
                raise refusal(
                    "`{option}=` must be a column's name, or a list of them.", option=option
                )
        if self.cluster == []:
            raise refusal("`cluster=` names no column.")
        for role in ("after", "assigned", "received"):
            if getattr(self, role) in (self.strata or ()):
                raise refusal(
                    "{name:column} is the `{role}=` column and cannot be in `strata=`. "
                    "Strata are fixed before randomisation.",
                    name=getattr(self, role),
                    role=role,
                )

    def _check_family_options(self) -> None:
        for family in FAMILIES.values():
            for option in family.takes:
                if option not in self.outcome.takes and getattr(self, option):
                    raise refusal(
                        "`{option}=` would be ignored: it needs `family='{family}'`.",
                        option=option,
                        family=family.name,
                    )
        if self.before is None and self.times is not None:  # only the time after is needed
            times = self.times if isinstance(self.times, list) else [self.times]
            if len(times) not in (1, 2) or times[0] != times[-1]:
                raise refusal("Without a baseline, `times=` is one column or number.")
            object.__setattr__(self, "times", [times[-1], times[-1]])
        if self.times is not None:
            if not isinstance(self.times, list) or len(self.times) != 2:
                raise refusal(
                    "`times=` must be two columns or numbers: the time before, then after."
                )
            for time in self.times:
                if not isinstance(time, str):
                    number("times", time, 0)
        if (self.size is not None or "size" in self.outcome.takes) and len(self.sizes) != 2:
            raise refusal(
                "A proportion needs `size=`, the number that the outcome counts out of: a number "
                "or a column, or a pair of them for before and after."
            )
        for size in self.sizes:
            if not isinstance(size, str):
                whole_number("size", size, 1)
        if not self.outcome.is_ratio and self.pseudo_weight not in (0, PSEUDO_WEIGHT):
            raise refusal(
                "`pseudo_weight=` would be ignored: `family='{family}'` has no "
                "pseudo-observations.",
                family=self.family,
            )

        if self.drops_nobody and self.pseudo_weight not in (0, PSEUDO_WEIGHT):
            raise refusal(
                "`pseudo_weight=` would be ignored: {method} has no pseudo-observations.",
                method=_method(self.methods[0].name),
            )

    def _check_arms_and_dose(self) -> None:
        coded = {*(self.levels or ()), *(self.zero_values or ())}
        if self.arms is not None and (not isinstance(self.arms, list) or len(self.arms) != 2):
            raise refusal(
                "`arms=` must be two arms, the control first.",
                remedy="To compare several with the control, use `fit_many()`.",
            )
        if self.arms and self.assigned in coded:
            raise refusal(
                "`arms=` codes {name:column}, so `levels=` and `zero_values=` cannot.",
                name=self.assigned,
            )
        if isinstance(self.threshold, (list, tuple)):
            raise refusal(
                "`threshold=` must be one number.", remedy="For several, use `fit_many()`."
            )
        if self.threshold is not None:
            number("threshold", self.threshold, 0)
            if self.received in (self.levels or ()):
                raise refusal(
                    "`threshold=` codes {name:column}, so `levels=` cannot.", name=self.received
                )

    def _check_dropout(self) -> None:
        one_of(Words("`dropout=`"), self.dropout, ASSUMPTIONS)
        if self.assumption.fills and self.outcome.expected_changes is None:
            raise refusal(
                "The family {family:quoted} lacks a way to fill in dropouts.", family=self.family
            )
        earlier = self.earlier or ()
        if earlier and not self.assumption.from_earlier:
            taker = next(each.name for each in ASSUMPTIONS.values() if each.from_earlier)
            raise refusal("`earlier=` would be ignored: it needs `dropout='{name}'`.", name=taker)
        taken = [getattr(self, role) for role in ROLES]
        if twice := [name for i, name in enumerate(earlier) if name in (*taken, *earlier[:i])]:
            raise refusal(
                "`earlier=` names {twice}, which is already in use.",
                remedy="Give each follow-up between `before=` and `after=` once.",
                twice=listing(twice, columns=True),
            )

    def refuse_ignored(self, given: Iterable[str]) -> None:
        """Refuse what would have no effect. `given` names the designs that are not constants."""
        present = [*given, *self._known_assignment()]
        modifiers = [name for name in MODIFIER_OPTIONS if name in present]
        if modifiers and self.drops_nobody:
            raise refusal(
                "{method} has no modifiers.",
                remedy="Fit subgroups with `by=`, or use {other} for {modifiers}.",
                method=_method(self.methods[0].name),
                other=_method(RECOMMENDED.name),
                modifiers=_in_words(modifiers),
            )
        if self.assumption.fills and modifiers:
            raise refusal(
                "`dropout='{dropout}'` needs a fit without modifiers.",
                remedy="Leave out {modifiers}, or fit subgroups with `by=`.",
                dropout=self.dropout,
                modifiers=_in_words(modifiers),
            )
        if self.before is None:
            self._refuse_what_needs_a_baseline(present)
        taken = {option for method in self.methods for option in method.options}
        ignored = [option for option in present if option not in taken]
        if not (ignored or any(method.takes(self.assumption) for method in self.methods)):
            self._refuse_the_assumption(present)
        if ignored:
            takers = self._takers(ignored)
            raise refusal(
                "{who} would ignore {ignored}.",
                remedy="Leave it out, or use {taker}." if takers else "Leave it out.",
                who=Words("The methods compared") if self.compared else _method(self.method),
                ignored=_in_words(ignored),
                taker=_method(takers[0]) if takers else "",
            )
        sources = self._known_assignment() + ([] if self.assignment is None else ["assignment"])
        if len(sources) > 1:
            raise refusal(
                "Give `{one}=` or `{other}=`, not both: each sets the chance of the treatment arm.",
                one=sources[0],
                other=sources[1],
            )

    def _takers(self, options: Iterable[str]) -> list[str]:
        """The methods that take some options and the assumption, the recommended one first."""
        methods = (RECOMMENDED, *METHODS.values())
        takers = [m for m in methods if set(options) <= set(m.options) and m.takes(self.assumption)]
        return [method.name for method in takers]

    def _refuse_the_assumption(self, present: list[str]) -> None:
        takers = self._takers(present)
        raise refusal(
            "{who} would ignore `dropout='{dropout}'`.",
            remedy="Leave it out, or use {taker}." if takers else "Leave it out.",
            who=Words("The methods compared") if self.compared else _method(self.method),
            dropout=self.dropout,
            taker=_method(takers[0]) if takers else "",
        )

    def _refuse_what_needs_a_baseline(self, present: list[str]) -> None:
        needing = [
            _in_words([name]) for name in ("compliance", *MODIFIER_OPTIONS) if name in present
        ]
        if not (self.estimator.for_compliers or self.estimator.as_randomised):
            needing.append(_method(self.method))
        if len(set(self.sizes)) > 1:
            needing.append(Words("a pair in `size=`"))
        if needing:
            raise refusal(
                "Without a baseline there is no change to model, so {option} would be ignored.",
                remedy="Leave it out; `marginal()` gives the effects.",
                option=needing[0],
            )

    def _known_assignment(self) -> list[str]:
        return [name for name in ("p_assigned", "strata") if getattr(self, name) not in (None, [])]

    def indicator_columns(self) -> list[str]:
        if self.outcome.reads != "indicator":
            return [self.assigned, self.received]
        return [*self.outcomes, self.assigned, self.received]

    def identifier_columns(self) -> list[str]:
        return [*self.cluster_columns, *(self.strata or ())]

    def columns(self) -> list[str]:
        """Every column named, covariates apart."""
        named = [self.before, self.after, self.assigned, self.received, self.freq, self.weights]
        named += [*self.identifier_columns(), *(self.earlier or ()), *self.other_columns]
        values = (self.p_assigned, *(self.times or ()), *self.sizes)
        return [name for name in (*named, *values) if isinstance(name, str)]

    def zeros(self, column: str) -> list[object]:
        return codes_for(self.zero_values, column)

    def missing_codes(self, column: str) -> list[object]:
        if column == self.freq and not isinstance(self.na_values, Mapping):
            return []  # nine subjects are not a missing value
        return codes_for(self.na_values, column)


def _in_words(options: Iterable[str]) -> Words:
    return joined(" and ", (Words("`{name}=`", name=name) for name in options))


def _method(name: str) -> Words:
    return Words("`method='{name}'`", name=name)


def default_dropout(methods: Sequence[Method]) -> Dropout:
    """In a comparison the usual one, beside which a method that cannot make it keeps its own."""
    return next((each for each in methods if each.has_delta), methods[0]).dropout


def refuse_unordered(name: str, value: object) -> None:
    if isinstance(value, (set, frozenset)):
        raise refusal(
            "The order of `{name}=` matters, and a set has none.", remedy="Give a list.", name=name
        )


def codes_for(na_values: Any, column: str) -> list[object]:
    if na_values is None:  # as in most fits, and quicker
        return []
    codes = na_values.get(column) if isinstance(na_values, Mapping) else na_values
    return [] if codes is None else as_list(codes)


def declared() -> list[Field[Any]]:
    """The options that a user can give to a fit."""
    return [each for each in fields(Options) if each.metadata]


def methods_to_compare(methods: object, *, adjusted: bool) -> tuple[str, ...]:
    """The names that `compare`'s methods= stands for."""
    if methods is None:
        return tuple(m.name for m in METHODS.values() if m in COMPARED or (adjusted and m.balances))
    names = as_list(methods)
    if names == ["all"]:
        return tuple(name for name, method in METHODS.items() if method.has_delta)
    if not names:
        raise refusal("`methods=` names no method.", remedy="Give a list of them, or 'all'.")
    return tuple(dict.fromkeys(one_of("method", name, METHODS) for name in names))
