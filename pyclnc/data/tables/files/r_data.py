"""R's rds and RData files, through the parser of rdata. No R code in them is ever run."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....errors import optional_import, refusal, suggestion
from ....notes import Note, listing
from .fields import Field
from .source import Source
from .statistical import labelled

_SECONDS = {"Date": 86_400, "POSIXct": 1}
_DAYS = {"secs": 1 / 86_400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
_LAST_SECOND = 2.5e11  # about the year 9999
# How a piece of text starts: as ASCII, as UTF-8, as NA, and in a file saved with ascii = TRUE.
_TEXT_MARKS = (b"\0\4\0\t\0\0", b"\0\0\x80\t\0\0", b"\0\0\0\t\xff\xff", b"\n262153\n")
_SLOW_TEXTS = 500_000  # rdata reads numbers at once, but makes an object of each text cell


class RData:
    def __init__(self, source: Source, name: str | None) -> None:
        content = source.whole()
        several = content.startswith(b"RD")
        parsed = _parse(content, ".rda" if several else ".rds")
        objects = dict(_pairs(parsed)) if several else {name or "": parsed}
        tables = {
            n: each for n, each in objects.items() if "data.frame" in _attribute(each, "class")
        }
        if not several and name is not None:
            raise refusal("`sheet=` would be ignored for an rds file, which holds one object.")
        if not tables:
            raise refusal("it holds no data frame.")
        if name is None and len(tables) > 1:
            raise refusal(
                "it has the data frames {names}. Choose one with `sheet=`.", names=listing(tables)
            )
        if name is not None and name not in tables:
            raise refusal(
                "it has no data frame {name:quoted}. {hint}",
                name=name,
                hint=suggestion(name, tables),
            )
        table = tables[name] if name is not None else next(iter(tables.values()))
        self._columns = table.value
        self.names = [str(each).strip() for each in _attribute(table, "names")]
        labels = zip(self.names, map(_label, self._columns), strict=False)
        self.labels = {name: label for name, label in labels if label}
        self.notes: list[Note] = []

    def fields(self, wanted: Sequence[int], identifiers: Collection[int]) -> list[Field]:
        length = max(len(c.value) for c in self._columns if not len(_attribute(c, "dim")))
        found = [_field(self.names[j], self._columns[j], length) for j in wanted]
        return [replace(each, row_numbers=range(1, length + 1)) for each in found]


def _field(name: str, column: Any, length: int) -> Field:
    plain = column.info.type.name in ("LGL", "INT", "REAL", "STR")
    if not plain or len(column.value) != length:
        return Field(name, pd.Series([[] for _ in range(length)], dtype=object))
    classes, values = _attribute(column, "class"), _vector(column)
    if "factor" in classes:
        position, levels = pd.factorize(np.array(_attribute(column, "levels"), object))
        index = np.append(-1, position)[np.nan_to_num(values).astype(int)]
        factor = pd.Categorical.from_codes(index, levels, "ordered" in classes)
        return Field(name, pd.Series(factor))
    if "integer64" in classes:
        exact = np.asarray(values).astype(float).view(np.int64)
        return Field(name, pd.Series(pd.arrays.IntegerArray(exact, exact == -(2**63))))
    if not isinstance(values, list) and values.dtype.kind == "f":
        values = np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN
    series = pd.Series(values, name=name)
    if "difftime" in classes:
        series *= _DAYS[_attribute(column, "units")[0]]
    for seconds in (_SECONDS[each] for each in classes if each in _SECONDS):
        since = (series * seconds).where(lambda each: each.abs() < _LAST_SECOND)
        return Field(name, pd.Series(since.round().to_numpy().astype("datetime64[s]")))
    return labelled(series, *_haven(column))


def _label(column: Any) -> str | None:
    found = dict(_pairs(column.attributes)).get("label")
    is_text = found is not None and found.info.type.name == "STR" and len(found.value) == 1
    return _vector(found)[0] if is_text else None


def _haven(column: Any) -> tuple[dict[Any, Any], list[dict[str, Any]]]:
    """Value labels, and the codes that are declared missing."""
    found = dict(_pairs(column.attributes)).get("labels")
    labels = found and zip(_vector(found), _attribute(found, "names"), strict=False)
    missing = [{"lo": code, "hi": code} for code in _attribute(column, "na_values")]
    if len(span := _attribute(column, "na_range")):
        missing.append({"lo": span[0], "hi": span[1]})
    return dict(labels or ()), missing


def _vector(found: Any) -> list[Any] | np.ndarray:
    """An R vector's values, with None or NaN for missing."""
    if found.info.type.name == "STR":
        return [None if each.value is None else _text(each) for each in found.value]
    values = found.value
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, values.data)
    return np.asarray(values)


def _attribute(found: Any, name: str) -> Any:
    value = dict(_pairs(found.attributes)).get(name)
    return [] if value is None else _vector(value)


def _parse(content: bytes, extension: str) -> Any:
    rdata = optional_import("rdata", "rdata", "Reading a file of R")
    if (texts := sum(map(content.count, _TEXT_MARKS))) > _SLOW_TEXTS:
        # Not a warning, which the shell would keep until the wait is over.
        logging.getLogger("pyclnc").warning(
            f"This R file unpacks to {len(content) / 2**20:,.0f} MB, with about {texts:,} cells "
            "of text, so reading it is slow and takes much memory. CSV or Parquet is far quicker."
        )
    try:
        return rdata.parser.parse_data(content, extension=extension).object
    except (NotImplementedError, KeyError, RecursionError, ValueError) as error:
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise refusal("the R file is truncated or damaged ({reason}).", reason=error) from error
        raise refusal(
            "it holds something that only R can read, such as a fitted model or a function. In R, "
            'save the data frame alone, with plain columns: saveRDS(data, "trial.rds").'
        ) from error


def _text(characters: Any) -> str:
    try:
        return str(characters.value.decode())
    except UnicodeDecodeError:
        return str(characters.value.decode("cp1252", "backslashreplace"))


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The named items of an R pairlist."""
    while node is not None and node.info.type.name == "LIST":
        tag = node.tag.referenced_object or node.tag
        value, node = node.value
        yield _text(tag.value), value
