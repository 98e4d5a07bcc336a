"""Analyse two real trials from their counts: by the paper's method, and by the balanced one."""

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

print("\n\nThe Illinois Workplace Wellness Study (Jones, Molitor & Reif 2019, QJE 134:1747)")
print("\n== Outcome: saying that management puts health first, by the balanced method ==\n")
print(pyclnc.fit(pyclnc.datasets.illinois(), **COLUMNS, freq="n", method="balanced").summary())
