"""Analyse two real trials from their counts, by the paper's method and by the recommended one."""

from pathlib import Path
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
labels = {
    "y1": "Management puts health first, in 2016",
    "y2": "Management puts health first, in 2017",
    "x": "screening completed",
}
counts = pyclnc.datasets.illinois()
fit = pyclnc.fit(counts, **COLUMNS, freq="n", method="balanced", dropout="at_random", labels=labels)
print(fit.summary())

page = Path("build/illinois.html")
page.parent.mkdir(exist_ok=True)
fit.report(page, better="higher")
print(f"\nWrote the report on this trial to {page}. Open it in a browser.")
