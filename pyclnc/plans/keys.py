"""A plan's keys and the type of each. Those of a fit follow from its declared options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..data.options import declared
from ..errors import suggestion
from ..notes import Note
from .faults import fault
from .syntax import FORWARD_SLASHES

Predicate = Callable[[Any], bool]


class KeyType(NamedTuple):
    wanted: str
    holds: Predicate


def _any_text(value: Any) -> bool:
    return isinstance(value, str)


def _text(value: Any) -> bool:
    return _any_text(value) and bool(value.strip())


def _number(value: Any) -> bool:
    return type(value) in (int, float)


def _plain(value: Any) -> bool:
    return isinstance(value, (str, int, float))


def _either(*tests: Predicate) -> Predicate:
    return lambda value: any(test(value) for test in tests)


def _list_of(test: Predicate) -> Predicate:
    return lambda value: isinstance(value, list) and all(map(test, value))


def _some(test: Predicate) -> Predicate:
    return _either(test, _list_of(test))


def _table_of(test: Predicate) -> Predicate:
    return lambda value: isinstance(value, dict) and all(map(test, value.values()))


_value = _either(_text, _number)
_VALUES = KeyType(
    "a number, a column's name, a pair, or a pair for each visit", _some(_some(_value))
)
_KINDS = {
    "column": KeyType("a column's name, in quotes", _text),
    "columns": KeyType("a column's name, or a list of them", _some(_text)),
    "formula": KeyType("a formula in quotes, or a list of columns' names", _some(_text)),
    "name": KeyType("text, in quotes", _text),
    "number": KeyType("one number", _number),
    "numbers": KeyType("a list of numbers", _some(_number)),
    "value": KeyType("a number or a column's name", _value),
    "values": _VALUES,
    "pair": _VALUES,
    "visit": KeyType("the name of one column or visit", _value),
    "visits": KeyType("the name of a column or visit, or a list of them", _some(_value)),
    "words": KeyType("a list of values", _list_of(_plain)),
    "levels": KeyType(
        'a table with a value for each column: { arm = "Course" }', _table_of(_plain)
    ),
    "labels": KeyType('a table with a text for each column: { age = "Age" }', _table_of(_any_text)),
    "lists": KeyType(
        'a table of values by column: { site = ["A", "B"] }', _table_of(_some(_plain))
    ),
    "codes": KeyType(
        "a list of codes, or a table of them by column",
        _either(_some(_plain), _table_of(_some(_plain))),
    ),
    "flag": KeyType("true or false", lambda value: isinstance(value, bool)),
}
READING = {"sheet": "name", "encoding": "name", "decimal": "name", "skip": "number"}
OF_DATA = READING | {
    "data": "name",
    "subject": "columns",
    "visit": "column",
    "outcome": "column",
    "where": "lists",
    "subjects": "name",
    "visits": "visits",
}
OF_FIT = {each.name: each.metadata["kind"] for each in declared()}
OF_FIT |= {"before": "visit", "after": "visits", "earlier": "visits"}
OF_ANALYSIS = {
    "primary": "name",
    "better": "name",
    "primary_visit": "visit",
    "subgroups": "columns",
    "thresholds": "numbers",
    "jackknife": "flag",
}
SHARED = OF_DATA | OF_FIT | OF_ANALYSIS
AT_TOP = SHARED | {"title": "name"}
IN_OUTCOME = SHARED | {"name": "name"}
_ESCAPED = frozenset("\b\t\n\f\r")  # what TOML makes of "data\trial.csv" and its like


def is_unset(key: str, value: Any) -> bool:
    """TOML has no None, so an outcome takes off a key from the top with false."""
    return key != "jackknife" and (value is False or value in ([], {}))


def faults_in(section: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Note]:
    """By key, what is wrong with its name or with its value's type."""
    faults = {}
    for key, value in section.items():
        if key in ("format", "title") and key not in keys:
            faults[key] = fault(
                "`{key}=` belongs at the top of the plan, above the first [[outcomes]].", key=key
            )
        elif key == "name" and key not in keys:
            faults[key] = fault(
                "`name=` belongs below an [[outcomes]]. The plan's own is `title=`."
            )
        elif key not in keys:
            faults[key] = fault(
                "There is no key {key:quoted}. {hint}",
                key=key,
                hint=suggestion(key, [*keys, "outcomes"]),
            )
        elif not (is_unset(key, value) or _KINDS[keys[key]].holds(value)):
            several = key == "threshold" and isinstance(value, list)
            faults[key] = fault(
                "`{key}=` must be {wanted}, not {value}.",
                remedy="List the others in `thresholds=`." if several else "",
                key=key,
                wanted=_KINDS[keys[key]].wanted,
                value=repr(value),
            )
        elif key in ("data", "subjects") and value and _ESCAPED.intersection(value):
            faults[key] = fault(
                "The path in `{key}=` holds a tab, a line break or the like. {advice}",
                key=key,
                advice=FORWARD_SLASHES,
            )
    return faults
