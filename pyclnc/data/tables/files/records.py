"""The rows of UTF-8 text, one at a time, and the separator that they use."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ....errors import ClncError, refusal
from .source import Source


def line_at(text: Source, position: int) -> int:
    return text.read(0, position).count(b"\n") + 1


def records(text: Source, separator: str, start: int, stop: int) -> Iterator[tuple[list[str], int]]:
    """Each row, with the position at which it ends."""
    exhausted = False

    def lines() -> Iterator[str]:
        nonlocal exhausted
        while stream.tell() < stop:
            yield stream.readline().decode()
        exhausted = True

    csv.field_size_limit(max(csv.field_size_limit(), 2**30))
    with text.open() as stream:
        stream.seek(start)
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if exhausted:  # the reader wanted more of this row
                raise refusal(
                    "a quote opened on line {line} is never closed.", line=line_at(text, start)
                )
            start = stream.tell()
            yield row, start


def find_separator(text: Source, skip: int) -> str:
    """The one that splits most lines into the same number of fields.

    A tie goes against the comma, which may be a decimal mark. A space must do better than it.
    """
    with text.open() as stream:
        lines = list(islice(stream, skip, skip + 200))
    sample = b"".join(line.strip(b" \r\n") + b"\n" for line in lines)

    def agreement(separator: str) -> tuple[int, int, int]:
        widths, uses = [], sample.count(separator.encode())
        try:
            for row, _ in records(Source(sample), separator, 0, len(sample)) if uses else ():
                widths.append(len(row))
        except ClncError:
            pass  # the sample ends inside a quote, or this is not the separator
        width, count = (Counter(w for w in widths if w > 2).most_common(1) or [(0, 0)])[0]
        return count, width if separator != "," else 0, uses

    scores = {separator: agreement(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    spaced = agreement(" ")[0] > scores[best][0]
    return " " if spaced and (not scores[best][0] or best == ",") else best
