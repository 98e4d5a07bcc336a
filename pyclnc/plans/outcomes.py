"""One outcome of a plan: its own keys, those from the top that apply to it, and the defaults."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..analyses.request import Request
from ..data.columns.column import label_of
from ..data.options import Options
from ..data.prepare.several import options_for_each
from ..errors import as_list, one_of, refusal, suggestion
from ..estimators.catalogue import METHODS, RECOMMENDED
from ..estimators.definition import MODIFIER_OPTIONS, Method
from ..estimators.model.assumptions import ASSUMPTIONS, AT_RANDOM, BY_TYPE
from ..estimators.model.families import BINARY, FAMILIES
from ..notes import Note, Words, listing, restored, stored
from .faults import fault
from .keys import OF_DATA, OF_FIT, is_unset

Keys = Mapping[str, Any]
_OF_SOME_METHODS = {option for method in METHODS.values() for option in method.options}


@dataclass(frozen=True)
class PlannedOutcome:
    """A saved R result holds it as JSON. So fields may only be added, with plain values."""

    name: str
    options: Keys  # those of fit_many, with every visit and arm, and the primary threshold
    source: Keys  # the keys that say where its data are
    primary_visit: str
    primary: str
    better: str | None
    subgroups: Sequence[str]
    thresholds: Sequence[float]  # none, or the primary one and others
    jackknife: bool | None
    notes: Sequence[Note]

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"notes": list(map(stored, self.notes))})

    @classmethod
    def from_json(cls, text: str) -> PlannedOutcome:
        fields = json.loads(text)
        return cls(**fields | {"notes": list(map(restored, fields["notes"]))})

    @property
    def term(self) -> str:
        by_arm = self.primary == "difference" and METHODS[self.options["method"]].as_randomised
        return "itt_difference" if by_arm else self.primary

    @property
    def pairs(self) -> list[list[Any] | None]:
        """The control with each active arm."""
        arms = self.options.get("arms")
        return [None] if arms is None else [[arms[0], arm] for arm in arms[1:]]

    def at_each_visit(self, pair: list[Any] | None) -> list[Options]:
        listed = self.options.get("arms") or ()
        return options_for_each({**self.options, "arms": pair, "listed_arms": listed})

    def reading_all(self) -> Options:
        """Options under which one reading of the table serves all of its fits."""
        first, *others = self.at_each_visit(self.pairs[0])
        outcomes = [name for each in others for name in each.outcomes]
        columns = [*(name for each in others for name in each.columns()), *self.subgroups]
        further: Any = {"other_outcomes": tuple(outcomes), "other_columns": tuple(columns)}
        return Options(**vars(first) | further)


def merged(top: Keys, own: Keys, default: Method) -> tuple[dict[str, Any], dict[str, Words]]:
    """An outcome's keys and, for each one from the top that cannot apply to it, the reason."""
    keys = {**top, **own}
    for key in top.keys() & own.keys():
        if own[key] and isinstance(own[key], dict) and isinstance(top[key], dict):
            keys[key] = top[key] | own[key]
    keys = {key: value for key, value in keys.items() if not is_unset(key, value)}
    keys.setdefault("method", default.name)
    one_of("method", keys["method"], METHODS)
    one_of("family", keys.setdefault("family", BINARY.name), FAMILIES)
    elsewhere = "data" in top and own.get("data", top["data"]) != top["data"]
    left = {}
    # Whether earlier= applies depends on whether the modifiers do.
    for key in sorted(keys.keys() & top.keys() - own.keys(), key=lambda k: (k == "earlier", k)):
        if (reason := _why_not(key, keys, elsewhere)) is not None:
            left[key] = reason
            del keys[key]
    return keys, left


def _why_not(key: str, keys: Keys, elsewhere: bool) -> Words | None:
    """`elsewhere` says that the outcome has another file than the plan's."""
    family, method = FAMILIES[keys["family"]], METHODS[keys["method"]]
    takers = [each.name for each in FAMILIES.values() if key in each.takes]
    if key == "order":
        takers = [each.name for each in FAMILIES.values() if each.reads == "category"]
    if takers and family.name not in takers:
        return Words("it needs `family='{name}'`", name=takers[0])
    if key == "pseudo_weight" and not family.is_ratio:
        return Words("`family='{name}'` has no pseudo-observations", name=family.name)
    if not method.has_delta and (reason := _needs_delta(key, keys)) is not None:
        return reason
    if key in _OF_SOME_METHODS and key not in method.options:
        return Words("`method='{name}'` does not take it", name=method.name)
    needs_baseline = key in ("compliance", *MODIFIER_OPTIONS)
    if "before" not in keys and (needs_baseline or (key, keys[key]) == ("primary", "delta")):
        return Words("it needs a baseline in `before=`", plain="it needs a baseline")
    if (key, keys[key]) == ("primary", "difference") and not _has_difference(keys):
        return Words("`method='{name}'` has only `delta`", name=method.name)
    if key == "earlier" and not ASSUMPTIONS.get(_dropout(keys), BY_TYPE).from_earlier:
        return Words("it needs `dropout='{name}'`", name=AT_RANDOM.name)
    if key in ("jackknife", "randomised") and keys[key] in (True, "clusters"):
        return None if "cluster" in keys else Words("it needs `cluster=`")
    if key == "primary_visit" and len(after := _names(keys.get("after", ()))) == 1:
        absent = Words("{visit:quoted} is not in `after=`", visit=keys[key])
        return None if after == _names(keys[key]) else absent
    if elsewhere and key in ("sheet", "skip"):
        return Words("it is about the file in `data=` at the top")
    if elsewhere and key in ("visit", "subjects", "visits") and "outcome" not in keys:
        return Words("it needs `outcome=`")
    return None


def _needs_delta(key: str, keys: Keys) -> Words | None:
    """Why a key is of no use to a method that has no delta."""
    if key in MODIFIER_OPTIONS:
        template = "`method='{name}'` has no modifiers, so use `subgroups=` or `method='{other}'`"
    elif (key, keys[key]) == ("jackknife", True):
        template = "`method='{name}'` needs no jackknife, as its intervals allow for few clusters"
    elif (key, keys[key]) == ("primary", "delta"):
        template = "`method='{name}'` has no `delta`, so use `method='{other}'` for that"
    elif key == "pseudo_weight":
        template = "`method='{name}'` has no pseudo-observations"
    else:
        return None
    return Words(template, name=keys["method"], other=RECOMMENDED.name)


def _dropout(keys: Keys) -> str:
    if not (method := METHODS[keys["method"]]).takes(BY_TYPE):
        return keys.get("dropout", method.dropout.name)
    modified = any(str(keys.get(name, "1")).strip(" ~") != "1" for name in MODIFIER_OPTIONS)
    can_fill = method.takes(AT_RANDOM) and not modified
    return keys.get("dropout", (AT_RANDOM if can_fill else BY_TYPE).name)


def _has_difference(keys: Keys) -> bool:
    method = METHODS[keys["method"]]
    return method.for_compliers or method.as_randomised


def _names(value: Any) -> list[str]:
    """A visit may be written as a number."""
    return [each if isinstance(each, str) else label_of(each) for each in as_list(value)]


def faults_of(keys: Keys) -> list[Note]:
    """What is wrong with an outcome's keys, apart from what a fit would refuse."""
    needed = ("data", "after", "assigned", "received")
    faults = [fault("The key `{key}=` is missing.", key=key) for key in needed if key not in keys]
    for key in ("after", "arms", "subgroups", "thresholds"):
        values = [label_of(each) for each in as_list(keys.get(key, ()))]
        if twice := {each for each in values if values.count(each) > 1}:
            faults.append(
                fault("`{key}=` names {names} twice.", key=key, names=listing(sorted(twice)))
            )
    after, (visit,) = _names(keys.get("after", ())), _names(keys.get("primary_visit", ""))
    if after and visit and visit not in after:
        faults.append(
            fault(
                "`primary_visit='{visit}'` is not in `after=`. {hint}",
                visit=visit,
                hint=suggestion(visit, after),
            )
        )
    if len(keys.get("arms", "xx")) < 2:
        faults.append(fault("`arms=` must name the control, and then one or more active arms."))
    if "thresholds" in keys and "threshold" not in keys:
        faults.append(
            fault("`thresholds=` needs `threshold=`, which says which is the primary one.")
        )
    has_delta = METHODS[keys["method"]].has_delta
    for key in () if has_delta else keys:
        if (reason := _needs_delta(key, keys)) is not None:
            faults.append(fault("`{key}=` cannot be used: {reason}.", key=key, reason=reason))
    if has_delta and keys.get("jackknife") and "cluster" not in keys:
        faults.append(
            fault("`jackknife=true` leaves out one cluster at a time, so it needs `cluster=`.")
        )
    if keys.get("primary") == "delta" and "before" not in keys:
        faults.append(fault("`primary='delta'` needs a baseline in `before=`."))
    if keys.get("primary") == "difference" and not _has_difference(keys):
        faults.append(
            fault(
                "`primary='difference'` cannot be given by `method='{name}'`.", name=keys["method"]
            )
        )
    if later := set(after) & set(as_list(keys.get("subgroups", ()))):
        faults.append(
            fault(
                "Subgroups must be known at baseline, which {names} is not.",
                names=listing(sorted(later), columns=True),
            )
        )
    return faults


def planned(keys: Keys, left: Mapping[str, Words]) -> PlannedOutcome:
    options = {key: value for key, value in keys.items() if key in OF_FIT}
    options |= {key: _names(keys[key]) for key in ("after", "earlier") if key in keys}
    options["before"] = _names(keys["before"])[0] if "before" in keys else None
    options["dropout"] = _dropout(keys)
    thresholds = as_list(keys.get("thresholds", ()))
    if thresholds and keys["threshold"] not in thresholds:
        thresholds = sorted([*thresholds, keys["threshold"]])
    outcome = PlannedOutcome(
        name=keys["name"],
        options=options,
        source={key: value for key, value in keys.items() if key in OF_DATA},
        primary_visit=_names(keys.get("primary_visit", options["after"]))[-1],
        primary=keys.get("primary", "difference" if _has_difference(keys) else "delta"),
        better=keys.get("better"),
        subgroups=as_list(keys.get("subgroups", ())),
        thresholds=thresholds if len(thresholds) > 1 else [],
        jackknife=keys.get("jackknife"),
        notes=[
            Note(
                "key_not_used",
                "`{key}=` from the top of the plan is not used, since {reason}.",
                key=key,
                reason=reason,
            )
            for key, reason in left.items()
            if key in (*_OF_SOME_METHODS, "primary")
        ],
    )
    # These records check themselves.
    Request(primary=outcome.primary, better=outcome.better)
    for pair in outcome.pairs:
        outcome.at_each_visit(pair)
    if not all(0 < each < float("inf") for each in thresholds):
        raise refusal(
            "`thresholds=` must be finite numbers above 0, not {given}.", given=str(thresholds)
        )
    return outcome
