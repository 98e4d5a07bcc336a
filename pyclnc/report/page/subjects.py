"""Who was analysed: the flow from randomisation, and the baseline."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...analyses.baseline import MOST_LEVELS, Characteristic
from ...analyses.findings import Findings
from ...errors import listing
from ...methods.definition import Method
from ...model.families import seen
from ...prepare.accounting import FATES, account
from ...prepare.analysis_set import AnalysisSet
from ...wording import figure
from ..blocks import Block, Flow, Grid, Heading
from ..numbers import decimals_for, share_text
from .description import weighted_for

_FEWEST = 3
_TYPES = {"complier": "compliers", "never_taker": "never-takers", "always_taker": "always-takers"}


def _lines(counts: dict[str, int], *, zeros: bool = False) -> list[str]:
    return [f"{what}: {count:,}" for what, count in counts.items() if count or zeros]


def _arm(data: AnalysisSet, method: Method, arm: int) -> list[list[str]]:
    options, trial = data.options, data.trial
    received: Counter[int | None] = Counter()
    for record in account(trial, data.dropped):
        received[record["received"]] += sum(record[f] for f in FATES) * (record["assigned"] == arm)
    left = {reason: by_arm[arm] for reason, by_arm in data.dropped.by_arm.items()}
    own, before, after = trial.assigned == arm, seen(trial.before), seen(trial.after)

    if method.as_assigned_only:
        complied = trial.received == arm
        left["a treatment other than that assigned"] = int((trial.freq * (own & ~complied)).sum())
        own = own & complied

    def count(rows: np.ndarray) -> int:
        return int((trial.freq * (own & rows)).sum())

    lacking = {
        f"Lost to follow-up (no '{options.after}')": count(before & ~after),
        f"No baseline ('{options.before}')": count(~before & after),
        "Neither outcome": count(~before & ~after),
        "No time for the baseline": count(before & after & ~trial.complete()),
    }
    uptake = {"Took the treatment": received[1], "Did not take it": received[0]}
    return [
        [
            f"Assigned to {('control', 'treatment')[arm]}: {received.total():,}",
            *_lines(uptake, zeros=True),
            *_lines({"Not known": received[None]}),
        ],
        [
            f"Left out: {sum(left.values()):,}",
            *_lines({f"With {reason}": n for reason, n in left.items()}),
        ],
        [
            f"Analysed: {count(own):,}",
            f"With both outcomes: {count(trial.complete()):,}",
            *_lines(lacking),
        ],
    ]


def _flow(data: AnalysisSet, method: Method) -> Flow:
    everyone = data.nobs + data.dropped.total
    among = f", and in the subset {data.subset}" if data.subset else ""
    unknown = int(data.dropped.by_group[2].sum())
    top = [
        f"Randomised{among}: {everyone:,}",
        *_lines({"Left out, as the arm is not known": unknown}),
    ]
    return Flow(
        [
            top,
            *(
                box
                for pair in zip(_arm(data, method, 1), _arm(data, method, 0), strict=True)
                for box in pair
            ),
        ]
    )


def _row(each: Characteristic, types: list[str]) -> list[str]:
    if each.level is None:
        label = f"{each.variable}, mean (SD)"
        if each.seen.min() < _FEWEST:  # a mean of so few would give their values away
            return [label, *["too few values"] * 2, *["-"] * len(types)]
        digits = decimals_for(float(np.nanmax([0, *each.spreads])))
        arms = [
            f"{figure(each.means[i], digits)} ({figure(each.spreads[i], digits)})" for i in (1, 0)
        ]
        return [label, *arms, *(figure(each.by_type[kind], digits) for kind in types)]
    means = [*each.means, *(each.by_type[kind] for kind in types)]
    shares = ["-" if np.isnan(mean) else f"{mean:.1%}" for mean in means]
    arms = [f"{each.seen[i] * np.nan_to_num(each.means[i]):,.0f} ({shares[i]})" for i in (1, 0)]
    return [f"{each.variable}: {each.level}", *arms, *shares[len(arms) :]]


def as_observed(found: Findings) -> list[Block]:
    rows = [_row(each, []) for each in found.follow_up]
    seen = [f"{found.follow_up[0].seen[i]:,.0f}" for i in (1, 0)]
    return [
        Grid(
            ["as observed", "treatment arm", "control arm"], [["seen at follow-up", *seen], *rows]
        ),
        "Those figures are unweighted. The estimates below use the analysis's weights.",
    ]


def section(found: Findings) -> list[Block]:
    data = found.fitted.data
    types = list(found.diagnostics.baseline)
    header = ["at baseline", "treatment arm", "control arm", *(_TYPES[kind] for kind in types)]
    legend = (
        "The arms are as counted among those analysed, and shares are of those with a value. "
        "Nobody's type is seen in both arms, so the types' figures are implied by randomisation. "
        "Never-takers refuse the treatment in either arm"
        + (", and always-takers take it in either." if "always_taker" in types else ".")
    )
    if weighted := weighted_for(found.fitted):
        legend += f" The types' figures are {weighted}; the arms' are not."
    shown = {each.variable for each in found.baseline if each.level != "missing"}
    if many := [name for name in data.baseline if name not in shown]:
        legend += f" The levels of {listing(many)} are left out: there are more than {MOST_LEVELS}."
    blocks: list[Block] = [
        _flow(data, found.fitted.method),
        "The flow starts from the table's rows. A subject who lacks an outcome stays in the "
        "analysis, and informs all that does not need it. Compliers are "
        f"{share_text(found.diagnostics.complier_share)} of the subjects.",
        Heading("Baseline characteristics"),
    ]
    if data.only_changers:
        legend += f" '{data.options.before}' is known only for those who changed."
    return [*blocks, Grid(header, [_row(each, types) for each in found.baseline]), legend]
