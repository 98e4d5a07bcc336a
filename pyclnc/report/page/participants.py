"""Who was analysed: the flow from randomisation, the baseline, and who took the treatment."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ...analyses import attendance
from ...analyses.baseline import MOST_LEVELS, Characteristic
from ...analyses.findings import Detail, Findings
from ...analyses.fitting.fitted import FittedTrial
from ...analyses.robust_difference import WEAK
from ...data.prepare.accounting import FATES, account
from ...estimators.engine.arrays import Array
from ...estimators.model.families import seen
from ...notes import plural
from ...wording import LEVEL, and_list
from ..blocks import Flow, Grid, Heading, Part
from ..document import said
from ..numbers import decimals_for
from .plain import plain_voice
from .style import Names, fixed

_FEWEST = 3
_TYPES = {"complier": "Compliers", "never_taker": "Never-takers", "always_taker": "Always-takers"}


def columns_by_arm(details: Sequence[Detail]) -> list[tuple[Detail, int, str]]:
    """Each active arm and then the control, with the comparison that holds it and its name."""
    arms = [*((detail, 1) for detail in details), (details[0], 0)]
    return [(d, z, Names(d.answer.fitted.data, len(details) > 1).arm(z)) for d, z in arms]


def _lines(counts: dict[str, int]) -> list[str]:
    return [f"{what}: {count:,}" for what, count in counts.items() if count]


def _in_clusters(count: int) -> str:
    return f", in {plural(count, 'cluster')}" if count else ""


def _arm(fitted: FittedTrial, arm: int, several: bool, later: Array) -> list[list[str]]:
    """Its boxes: as assigned, those who are left out or lost, and as analysed."""
    data, subjects = fitted.data, fitted.data.subjects
    received: Counter[int | None] = Counter()
    for record in account(data.trial, data.dropped):
        if record["assigned"] == arm:
            received[record["received"]] += sum(record[fate] for fate in FATES)
    voice = plain_voice(data)
    left = {f"Left out, with {said(why, voice)}": n[arm] for why, n in data.dropped.by_arm.items()}
    own, before, after = subjects.assigned == arm, seen(subjects.before), subjects.followed()
    if fitted.method.as_assigned_only:
        complied = subjects.received == arm
        left["Left out, with a treatment other than that assigned"] = int(
            subjects.freq @ (own & ~complied)
        )
        own = own & complied

    def count(rows: Array) -> int:
        return int(subjects.freq @ (own & rows))

    def clusters(rows: Array) -> str:
        if subjects.cluster is None:
            return ""
        grouped = rows & data.grouped
        found = len(np.unique(subjects.cluster[own & grouped]))
        if found and count(grouped) < count(rows):
            return f", {count(grouped):,} of them in {plural(found, 'group')}"
        return _in_clusters(found)

    lacking = {fitted.dropout.counted_as: count(~after)} if fitted.dropout.counted_as else {}
    if data.trial.has_baseline:
        lacking["No baseline"] = count(~before & (after | fitted.dropout.analyses_dropouts))
        lacking["No time for the baseline"] = count(before & after & ~subjects.complete())
    among = _in_clusters(data.clusters_by_arm[arm]) if np.all(data.grouped) else clusters(own)
    assigned = f"Assigned to {Names(data, several).arm_or_role(arm)}: {received.total():,}{among}"
    uptake = [f"Took the treatment: {received[1]:,}", f"Did not take it: {received[0]:,}"]
    missed = {"Missed this visit, but seen later": count(~after & later)}
    lost = "Outcome not known" if data.only_changers else "Lost to follow-up"
    unseen, recorded = [f"{lost}: {count(~after & ~later):,}"], after
    if data.assumed_no is not None:
        recorded = after & ~data.assumed_no
        lacking = {"Counted as no": count(data.assumed_no)} | lacking
        unseen = [
            f"No outcome recorded, counted as no: {count(data.assumed_no):,}",
            *_lines({lost: count(~after & ~later)}),
        ]
    return [
        [assigned, *uptake, *_lines({"Not known": received[None]})],
        [*unseen, *_lines(missed | left)],
        [
            f"Analysed: {count(own if fitted.dropout.analyses_dropouts else after):,}",
            f"Seen at follow-up: {count(recorded):,}{clusters(recorded)}",
            *_lines(lacking),
        ],
    ]


def _randomised(found: Findings) -> list[str]:
    """The top box. One who has no arm is not known to have been randomised."""
    data = found.main.fitted.data
    voice, chosen = plain_voice(data), attendance.unselected(data)
    no_arm, never = int(data.dropped.by_group[2].sum()), attendance.not_randomised(data)
    outside = {
        f"Not selected, as the analysis is of those with {said(wanted, voice)}": n
        for wanted, n in chosen.items()
        if not data.subset  # the counts are the whole table's
    }
    outside |= {f"Not randomised ({label})": n for label, n in never.items()}
    outside["No arm recorded"] = no_arm
    count = data.nobs + data.dropped.total + sum(data.set_aside.values())
    count -= no_arm + sum(never.values())
    among = f" ({said(data.subset, voice)})" if data.subset else ""
    clusters = ""
    if np.all(data.grouped) and len(data.set_aside) == len(never):  # these are all the clusters
        clusters = _in_clusters(data.clusters_by_arm[2])
    others = attendance.other_arms([each.answer.fitted.data for each in found.details])
    return [
        *_lines({"In the data": count + sum(outside.values())} if any(outside.values()) else {}),
        *_lines(outside),
        f"Randomised{' and selected' if chosen else ''}{among}: {count:,}{clusters}",
        *_lines({f"In another arm ({arm})": n for arm, n in others.items()}),
    ]


def _flow(found: Findings) -> Flow:
    arms, several = columns_by_arm(found.details), len(found.details) > 1
    columns = []
    for detail, arm, _ in arms:
        later = attendance.seen_later(detail.answer.fitted.data, found.outcomes[0].asked)
        columns.append(_arm(detail.answer.fitted, arm, several, later))
    outcome = Names(found.main.fitted.data).outcome
    return Flow(
        [_randomised(found), *(box for row in zip(*columns, strict=True) for box in row)],
        len(arms),
        f"The flow of participants, for {outcome}. It starts from those in the data.",
    )


def _label(each: Characteristic, names: Names, levels: int) -> str:
    name = names.of(each.variable)
    if each.of_missing:
        return f"{name}: missing, n (%)"
    if each.level is None:
        return f"{name}, mean (SD)"
    return (
        f"{name}, n (%)"
        if each.level in ("1", "True") and levels == 1
        else f"{name}: {each.level}, n (%)"
    )


def _described(each: Characteristic | None, arm: int, digits: int) -> str:
    if each is None:
        return "0 (0.0%)"
    if each.level is not None:
        share = each.means[arm]
        return "-" if np.isnan(share) else f"{each.seen[arm] * share:,.0f} ({share:.1%})"
    if each.seen.min() < _FEWEST:  # a mean of so few would give their values away
        return "too few values"
    return f"{fixed(each.means[arm], digits)} ({fixed(each.spreads[arm], digits)})"


def rows_by_arm(
    by_comparison: Sequence[Iterable[Characteristic]], names: Names, *, by_type: bool = False
) -> list[list[str]]:
    """A row for each characteristic that any comparison has."""
    own = [{(c.variable, c.level, c.of_missing): c for c in each} for each in by_comparison]
    every, rows = {key: c for found in own[::-1] for key, c in found.items()}, []
    levels = Counter(each.variable for each in every.values() if not each.of_missing)
    for key, each in every.items():
        digits = decimals_for(float(np.nanmax([0, *each.spreads])))
        cells = [_described(found.get(key), 1, digits) for found in own]
        rows.append(
            [
                _label(each, names, levels[each.variable]),
                *cells,
                _described(own[0].get(key), 0, digits),
            ]
        )
        for mean in each.by_type.values() if by_type else ():
            hidden = np.isnan(mean) or (each.level is None and each.seen.min() < _FEWEST)
            rows[-1].append("-" if hidden else f"{mean:.1%}" if each.level else fixed(mean, digits))
    return rows


def _baseline(found: Findings) -> list[Part]:
    first, data = found.details[0], found.main.fitted.data
    if not first.baseline:
        return []
    types = list(first.baseline[0].by_type) if len(found.details) == 1 else []
    header = ["At baseline", *(name for *_, name in columns_by_arm(found.details))]
    legend = ["Percentages are of those with a value."]
    if data.options.weights is not None:
        legend.append("The arms' figures are without the sampling weights.")
    if types:
        legend.append(
            "Nobody's type is seen in both arms, so the types' figures are implied by "
            "randomisation, with the analysis's weights. Never-takers refuse the treatment in "
            "either "
            f"arm{', and always-takers take it in either' if 'always_taker' in types else ''}."
        )
    shown = {each.variable for each in first.baseline if not each.of_missing}
    if many := [Names(data).of(name) for name in first.covariates if name not in shown]:
        legend.append(
            f"The levels of {and_list(many)} are left out: there are more than {MOST_LEVELS}."
        )
    if data.only_changers:
        legend.append("The baseline outcome is known only for those who changed.")
    rows = rows_by_arm([each.baseline for each in found.details], Names(data), by_type=bool(types))
    caption = "Baseline characteristics, by arm" + (" and by type of compliance." if types else ".")
    return [
        Grid([*header, *(_TYPES[kind] for kind in types)], rows, caption=caption),
        " ".join(legend),
    ]


def _doses(found: Findings) -> list[Part]:
    data, arms = found.main.fitted.data, columns_by_arm(found.details)
    by_arm = [(detail.doses, z) for detail, z, _ in arms if detail.doses is not None]
    if not by_arm:
        return []
    lowest = {band: dose for doses, _ in by_arm for band, dose in doses.lowest.items()}
    bands = sorted(lowest, key=lowest.__getitem__)
    rows = [
        [band, *(f"{doses.bands.get(band, (0, 0))[z]:,.0f}" for doses, z in by_arm)]
        for band in bands
    ]
    rows.append(["Mean", *(fixed(doses.means[z], 1) for doses, z in by_arm)])
    dose = Names(data).of(data.options.received)
    blocks: list[Part] = [
        Grid(
            [dose, *(name for *_, name in arms)],
            rows,
            caption="The number of participants with each dose.",
        )
    ]
    if partial := sum(detail.doses.partial for detail in found.details if detail.doses):
        blocks.append(
            f"A dose below {data.options.threshold:g} counts as no treatment, and "
            f"{plural(partial, 'participant')} had such a dose. The analysis assumes that it did "
            "nothing for them (the exclusion restriction). If it did, all of its effect is "
            "credited to those who reached the threshold."
        )
    return blocks


def _facts(detail: Detail, several: bool) -> str:
    share, first_stage, icc, *_ = detail.facts
    names = Names(detail.answer.fitted.data, several)
    interval = f" ({LEVEL} CI {share['conf_low']:.1%} to {share['conf_high']:.1%})"
    text = (
        f"{f'For {names.arm(1)}, c' if several else 'C'}ompliers were {share['estimate']:.1%} of "
        f"participants{interval if share['conf_high'] - share['conf_low'] > 1e-6 else ''}."
    )
    if math.isfinite(first_stage):
        strength = "strong" if first_stage >= WEAK else "weak"
        text += (
            f" The first-stage F was {fixed(first_stage, int(first_stage < 100))}, so "
            f"randomisation is a {strength} instrument for treatment."
        )
    if not math.isnan(icc):
        text += f" The intracluster correlation of the outcome was {fixed(icc, 3)}."
    return text


def section(found: Findings) -> list[Part]:
    facts = [_facts(detail, len(found.details) > 1) for detail in found.details]
    return [
        _flow(found),
        *_baseline(found),
        Heading("Who took the treatment"),
        *facts,
        *_doses(found),
    ]
