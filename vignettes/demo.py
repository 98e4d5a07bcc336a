"""Analyse the breast self-examination trial from its counts."""

from typing import Any

import pyclnc

COLUMNS: dict[str, Any] = {"before": "y1", "after": "y2", "assigned": "z", "received": "x"}

print("The breast self-examination trial (Bartolucci 2007, arXiv:0710.2608, Tables 5 and 6)")
for outcome in ("practice", "quality"):
    counts = pyclnc.datasets.bse(outcome)
    table = pyclnc.fit(counts, **COLUMNS, freq="n").tidy().set_index("term").rename_axis(None)
    print(f"\n== Outcome: {outcome} ==\n\nTwo-step parameters\n")
    print((table[["estimate", "std_error"]].round(4) + 0.0).to_string(), end="\n\n")
    print(pyclnc.compare(counts, **COLUMNS, freq="n").summary())
