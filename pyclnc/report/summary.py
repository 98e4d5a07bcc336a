"""A fit's summary, for a trial statistician who has not read the paper."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from ..analyses.doses import Doses
from ..analyses.fitting.failures import why_unidentified
from ..analyses.fitting.fitted import FittedChange, FittedTrial
from ..analyses.fitting.naming import filled_from
from ..analyses.marginal import MEANS, Marginal
from ..analyses.overview import Overview
from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.model.families import Family
from ..estimators.model.types import ALWAYS, NEVER
from ..notes import Words, plural
from ..voices import PYTHON, Voice
from ..wording import ARMS, LEVEL, figure, interval_text, p_figure
from . import two_stage
from .blocks import Bullets, Element, Grid, Heading
from .document import Report, bullets, labelled, notes_section, said
from .numbers import effect_text, inference_text, share_text, wald_grid
from .specification import design_lines, filling, outcome_line, subjects_table

_MEANINGS = {
    "alpha1": "the change without treatment in never-takers, who refuse it in either arm",
    "alpha2": "the change with treatment in compliers",
    "beta": "how much more compliers change without treatment than never-takers do",
    "gamma": "how much more always-takers change with treatment than compliers do",
    "delta": "the effect of treatment on compliers, alpha2 - alpha1 - beta",
}
_WITHOUT_NEVER_TAKERS = {
    "alpha1": "the change without treatment in compliers",
    "delta": "the effect of treatment on compliers, alpha2 - alpha1",
}
_DIGITS = {"nnt": 1, "ratio": 2, "odds_ratio": 2}
_SIDES = {
    (True, False): "one-sided: nobody in the control arm was treated",
    (True, True): "two-sided: it occurs in both arms",
    (False, True): "in the control arm only",
    (False, False): "absent",
}


def title(fitted: FittedTrial) -> str:
    if fitted.method.has_delta and not fitted.data.trial.has_baseline:
        return "Complier effect without a baseline: instrumental-variable estimator"
    return fitted.method.title.format(model=fitted.data.trial.family.model)


def summarise(found: Overview, *, voice: Voice = PYTHON) -> Report:
    fitted, share, means, notes = found.fitted, found.share, found.means, found.notes
    data, table = fitted.data, fitted.estimates.table()
    named = labelled(voice, data.labels)
    by_arm: list[Element] = [*subjects_table(data, named)]
    effects: list[Element] = []
    if not fitted.method.has_delta:
        effects += two_stage.headline(found, named)
    elif data.options.before:
        effects.append(headline(fitted, table.iloc[-1], named))
    if found.doses is not None:
        by_arm += doses_section(data, found.doses, named)
    if share is not None:
        never, always = (bool(kind.group.of(data.tally.everyone)) for kind in (NEVER, ALWAYS))
        by_arm.append(
            "Compliers take the treatment if, and only if, they are assigned to it. They are "
            f"{share_text(share)} of the subjects. Non-compliance is {_SIDES[never, always]}."
            + two_stage.strength(found.first_stage)
        )
    if isinstance(means, Marginal):
        by_arm.append(means_grid(means.table(), data.trial.family))
        effects += contrasts_section(means.table(), data.trial.family)
    else:
        effects.append(f"There are no absolute effects. {said(means, named)}")
    return Report(
        [
            Heading(title(fitted)),
            bullets(
                [outcome_line(data), *design_lines(data), *_method_lines(fitted, named)], named
            ),
            Heading("Subjects and results by arm"),
            *by_arm,
            Heading("Effects"),
            *effects,
            *notes_section(notes, voice),
            *(_parameters(fitted, table) if isinstance(fitted, FittedChange) else ()),
        ]
    )


def _method_lines(fitted: FittedTrial, voice: Voice) -> list[str]:
    data, weighted = fitted.data, []
    counts = filled_counts(fitted, voice)
    filled = [f"{counts} {how_filled(fitted)}"] if counts else []
    if not isinstance(fitted, FittedChange):
        return [*filled, two_stage.regressions(data, voice), two_stage.variance(fitted)]
    if fitted.method.balances and data.options.before and not data.only_changers:
        weighted.append(
            f"The arms are weighted to be alike in {voice.column(data.options.before)}."
        )
        if data.trial.has_dropouts and fitted.dropout.of_balance:
            weighted.append(fitted.dropout.of_balance)
    if fitted.screening.smoothed is not None:
        weighted.append(
            "The totals who rose and fell are smoothed, as by a pseudo-observation in each."
        )
    return [*filled, " ".join(weighted)] if weighted else filled


def filled_counts(fitted: FittedTrial, voice: Voice) -> str:
    """How many values were filled in, by arm, and from what."""
    data, by_arm = fitted.data, []
    steps = [step for step in fitted.filled if step.filled]
    if not steps:
        return ""
    for arm, name in enumerate(ARMS):
        counts: Counter[int | None] = Counter()
        for step in steps:
            if step.arm == arm:
                counts[step.visit] += step.filled
        by_arm.append(f"{counts.total():,} in the {name} arm")
        if counts and data.options.earlier:
            each = (f"{n:,} from {said(filled_from(data, v), voice)}" for v, n in counts.items())
            by_arm[-1] += f" ({', '.join(each)})"
    after = voice.column(data.options.after)
    return f"Missing values of {after} were filled in: {' and '.join(by_arm)}."


def how_filled(fitted: FittedTrial) -> str:
    regression = filling(fitted, ["any earlier follow-ups"])
    how = f"Each filled-in value is its expectation, from a regression {regression}."
    if fitted.data.trial.uptake_weight.all():
        return how
    return f"{how} Where the treatment taken is not known, it is filled in too."


def exclusion_caution(data: AnalysisSet, doses: Doses, voice: Voice) -> str:
    return Words(
        "{partial} had some {dose:column}, but less than {threshold:g}, and count as untreated. "
        "The analysis assumes that this did nothing for them (the exclusion restriction). If it "
        "did, all of that effect is credited to those who reached the threshold.",
        partial=plural(doses.partial, "subject"),
        dose=data.options.received,
        threshold=data.options.threshold,
    ).said(voice)


def doses_section(data: AnalysisSet, doses: Doses, voice: Voice) -> list[Element]:
    rows = [[name, *(f"{count:,.0f}" for count in counts)] for name, counts in doses.bands.items()]
    rows.append(["mean", *(figure(mean, 2) for mean in doses.means)])
    corner = f"dose ({voice.column(data.options.received)})"
    grid = Grid([corner, *(f"{arm} arm" for arm in ARMS)], rows)
    return [grid, exclusion_caution(data, doses, voice)] if doses.partial else [grid]


def headline(fitted: FittedTrial, delta: pd.Series, voice: Voice) -> str:
    if fitted.unidentified:
        return said(why_unidentified(fitted), voice)
    family, after = fitted.data.trial.family, voice.column(fitted.data.options.after)
    effect, interval = effect_text(family, delta["estimate"], delta["conf_low"], delta["conf_high"])
    return (
        f"{family.effect.capitalize()} {effect} ({inference_text(interval, delta['p_value'])}) "
        f"for the effect on {after} of {fitted.method.cause}. {family.link.reading}"
    )


def marginal_labels(family: Family) -> dict[str, str]:
    """What each term of `marginal` is called."""
    difference = family.difference
    return {
        "control_arm": "control arm",
        "treatment_arm": "treatment arm",
        "untreated": "compliers, untreated",
        "treated": "compliers, treated",
        "itt_difference": f"{difference}, by arm (ITT)",
        "difference": f"{difference}, compliers (CACE)",
        "ratio": f"{family.ratio}, compliers",
        "odds_ratio": "marginal odds ratio, compliers",
        "nnt": "number needed to treat",
        "per_dose": f"{difference}, for each unit of dose",
    }


def means_grid(table: pd.DataFrame, family: Family) -> Grid:
    labels = marginal_labels(family)
    rows = [
        [labels[term], figure(row["estimate"]), interval_text(row["conf_low"], row["conf_high"])]
        for term, row in table.iterrows()
        if term in MEANS
    ]
    return Grid(["at follow-up", family.mean, f"{LEVEL} interval"], rows)


def _nnt_interval(low: float, high: float) -> str:
    if low > high:
        return f"{figure(low, 1)} or more; {figure(high, 1)} or less"
    return interval_text(low, high, 1)


def contrasts_section(table: pd.DataFrame, family: Family) -> list[Element]:
    labels, rows = marginal_labels(family), []
    for term in table.index.drop(list(MEANS)):
        row, digits = table.loc[term], _DIGITS.get(term, 4)
        ends = row["conf_low"], row["conf_high"]
        interval = _nnt_interval(*ends) if term == "nnt" else interval_text(*ends, digits)
        rows.append(
            [labels[term], figure(row["estimate"], digits), interval, p_figure(row["p_value"])]
        )
    legend = "These compare means at follow-up."
    if "nnt" in table.index and not np.isnan(table.loc["nnt", "estimate"]):
        legend += (
            " The number needed to treat is for one more event or, where it is negative, one fewer."
        )
    return [Grid(["effect", "estimate", f"{LEVEL} interval", "p"], rows), legend]


def _parameters(fitted: FittedChange, table: pd.DataFrame) -> list[Element]:
    if fitted.unidentified:
        return []
    meanings = fitted.method.terms or (
        _MEANINGS | ({} if fitted.noncompliers.never else _WITHOUT_NEVER_TAKERS)
    )
    lines = [f"{name}: {meanings[name]}." for name in (*fitted.spans, "delta")]
    if fitted.data.trial.has_modifiers:
        lines.append(
            "A term such as alpha1:v is the slope along a modifier v, and alpha1 alone holds "
            "where the modifiers are 0. delta is the mean over compliers."
        )
    scale = fitted.data.trial.family.scale
    return [
        Heading("Parameters"),
        wald_grid(table),
        f"A change is a subject's own {scale} after, less their {scale} before.",
        Bullets(lines),
    ]
