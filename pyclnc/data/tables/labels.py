"""What a column is called: by the user, by its own table, or by its outcome and its visit."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Mapping

from ...errors import ClncError
from .table import Table

_ADAM_VALUE = re.compile(r"avalc?|analysis value( \(\w\))?", re.IGNORECASE)


def overlaid(own: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Columns that share a table's label are told apart by name. A blank label gives the name."""
    if not (given or any(own.values())):
        return {}
    own = {name: " ".join(text.split()) for name, text in own.items() if name not in given}
    uses = Counter(own.values())
    own = {name: f"{x} ({name})" if x and uses[x] > 1 else x for name, x in own.items()}
    return {name: text for name, text in {**own, **given}.items() if text.strip() not in ("", name)}


def of_outcome(records: Table, name: str) -> str:
    """ADaM calls every outcome the analysis value, and says in other columns which one it is."""
    label = records.label(name) or name
    if _ADAM_VALUE.fullmatch(label):
        for column in (
            n for key in ("param", "paramcd") for n in records.names if n.lower() == key
        ):
            with contextlib.suppress(ClncError):  # a column that no fit uses must not stop one
                if len(found := records.load([column])[0][column].used_labels()) == 1:
                    return found[0]
    return label


def at_visit(measure: str, visit: str) -> str:
    """A visit's own label may say what was measured."""
    said = re.search(rf"(?<!\w){re.escape(measure)}(?!\w)", visit, re.IGNORECASE)
    return visit if said else f"{measure} at {visit}"
