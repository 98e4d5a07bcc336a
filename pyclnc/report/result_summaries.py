"""The summaries of what is asked after a fit: comparisons, resampling and diagnostics."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..analyses.bootstrap import Resampled, percentile_table
from ..analyses.diagnostics import TOTALS, AssumptionChecks
from ..analyses.doses import distribution
from ..analyses.fitting.fitted import FittedTrial
from ..analyses.joint import JointFits
from ..analyses.marginal import Marginal, Reestimate
from ..data.columns.column import label_of
from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.catalogue import DEFAULT, EXACT, METHODS
from ..estimators.model.families import IDENTITY, Family
from ..notes import DELTA, DIFFERENCE, Note, Words
from ..voices import PYTHON, Voice
from ..wording import LEVEL, figure, interval_text, p_figure, p_phrase
from . import two_stage
from .blocks import Bullets, Element, Grid, Heading
from .document import Report, bullets, labelled, notes_section, said
from .numbers import effect_text, frame_grid, share_text, wald_grid
from .specification import arm_line, design_lines, outcome_line, set_aside_line
from .summary import contrasts_section, exclusion_caution, filled_counts, how_filled, title

BASELINE = "baseline mean"
_TOTALS = [f"{who}, {way}" for who in ("treated", "untreated") for way in ("rose", "fell")]


def effects_grid(corner: str, labels: Sequence[str], table: pd.DataFrame, family: Family) -> Grid:
    """Several deltas, each also on the family's own scale."""
    rows = [[corner, "delta", "std. error", "p", family.effect, f"{LEVEL} interval"]]
    for label, (_, row) in zip(labels, table.iterrows(), strict=True):
        wald = figure(row["estimate"]), figure(row["std_error"]), p_figure(row["p_value"])
        effect = effect_text(family, row["estimate"], row["conf_low"], row["conf_high"])
        rows.append([label, *wald, *effect])
    header, *body = rows if family.is_ratio else [[*row[:-2], row[-1]] for row in rows]
    return Grid(header, body)


def _differences_grid(labels: Sequence[str], table: pd.DataFrame, family: Family) -> Grid:
    rows = [
        [
            label,
            figure(row["estimate"]),
            figure(row["std_error"]),
            p_figure(row["p_value"]),
            interval_text(row["conf_low"], row["conf_high"]),
        ]
        for label, (_, row) in zip(labels, table.iterrows(), strict=True)
    ]
    return Grid(["method", family.difference, "std. error", "p", f"{LEVEL} interval"], rows)


def what_is_compared(data: AnalysisSet, *, voice: Voice = PYTHON) -> list[str]:
    described = [outcome_line(data), *design_lines(data)]
    named = labelled(voice, data.labels)
    return [
        *purposes(data, data.options.compared, voice=voice),
        *(each.said(named) for each in described),
    ]


def purposes(data: AnalysisSet, methods: Iterable[str], *, voice: Voice = PYTHON) -> list[str]:
    """What each method does, and the options that it leaves to the others."""
    optional = dict.fromkeys(option for method in METHODS.values() for option in method.options)
    given = [
        name
        for name in optional
        if (data.designs[name].terms if name in data.designs else getattr(data.options, name))
    ]
    lines = []
    for method in (METHODS[name] for name in methods):
        names, remark = [name for name in given if name not in method.options], ""
        if not method.takes(data.options.assumption):
            if method.has_delta:
                names.append("dropout")
            elif data.trial.has_dropouts:
                remark = f" It takes dropout to be {method.dropout.assumed}."
        if names:
            remark += f" It does not use {' or '.join(voice.option(name, '') for name in names)}."
        lines.append(f"{method.label.capitalize()} {method.purpose}.{remark}")
    return lines


def comparison(
    table: pd.DataFrame,
    family: Family,
    nobs: int,
    lines: Sequence[str],
    notes: Sequence[Note],
    *,
    voice: Voice = PYTHON,
) -> Report:
    def labels(rows: pd.DataFrame) -> list[str]:
        return [METHODS[name].label if name in METHODS else str(name) for name in rows.index]

    deltas, differences = table[table["term"] == DELTA], table[table["term"] != DELTA]
    grids: list[Element] = []
    if len(deltas):
        grids.append(effects_grid("method", labels(deltas), deltas, family))
    if len(differences):
        grids.append(_differences_grid(labels(differences), differences, family))
    if len(grids) > 1:
        grids.append(
            f"Delta compares changes within subjects, and the {family.difference} compares "
            f"{family.mean}s at follow-up. They are different measures."
        )
    return Report(
        [
            Heading(f"Methods compared on {nobs:,} subjects"),
            *grids,
            Bullets(lines),
            *notes_section(notes, voice),
        ]
    )


def what_varies(joint: JointFits, voice: Voice = PYTHON) -> str:
    names = {"after": "outcome column", "arms": "arm", "threshold": "threshold"}
    return f"subgroup of {voice.column(by)}" if (by := joint.sets.by) else names[joint.sets.varies]


def several(joint: JointFits, *, voice: Voice = PYTHON) -> Report:
    """Visits, outcomes, subgroups, arms or thresholds."""
    found, table = joint.found, pd.concat([joint.table(), joint.average().table()])
    first, family = found[0], found[0].data.trial.family
    labels = {name: label for each in found for name, label in each.data.labels.items()}
    named = labelled(voice, labels)
    keys = [
        labels.get(key, key) if joint.sets.varies == "after" else key for key in joint.effects.terms
    ]
    rows = [
        [
            str(joint.index.name),
            "n",
            "seen",
            joint.term,
            "std. error",
            "p",
            "p (Holm)",
            family.effect,
            f"{LEVEL} interval",
        ]
    ]
    for label, (_, row) in zip([*keys, "average"], table.iterrows(), strict=True):
        counts = ["" if pd.isna(n) else f"{n:,.0f}" if n else "-" for n in row[["nobs", "seen"]]]
        wald = figure(row["estimate"]), figure(row["std_error"]), p_figure(row["p_value"])
        holm = "" if pd.isna(row["nobs"]) else p_figure(row["p_holm"])
        effect = effect_text(joint.scale, row["estimate"], row["conf_low"], row["conf_high"])
        rows.append([label, *counts, *wald, holm, *effect])
    header, *body = rows if joint.scale.is_ratio else [[*row[:-2], row[-1]] for row in rows]
    described: list[Words | str] = [outcome_line(each.data) for each in found]
    sizes = joint.sets.varies in ("after", "threshold")
    described += [arm_line(each.data) for each in found]
    # Each visit has its own earlier ones, which its counts name.
    without = ["earlier"] if joint.sets.varies == "after" else []
    for each in found:
        described += design_lines(each.data, sizes=sizes, without=without)
    if joint.sets.set_aside and not sizes:
        described.append(set_aside_line(joint.sets.set_aside))
    for key, fitted in joint.fits.items():
        if not isinstance(fitted, FittedTrial):
            continue
        doses = distribution(fitted.data)
        own = [
            filled_counts(fitted, named),
            exclusion_caution(fitted.data, doses, named) if doses and doses.partial else "",
        ]
        name = (named.column if joint.sets.varies == "after" else named.quoted)(label_of(key))
        described += [f"{name}: {line}" for line in own if line]
    described += [how_filled(each) for each in found if filled_counts(each, named)][-1:]
    if joint.term != "delta":
        described.append(f"The effect is the {joint.scale.effect}, at follow-up.")
    if joint.sets.varies == "threshold":
        described.append(
            "Every threshold credits the same difference between the arms to its own compliers. "
            "So neither these effects nor their test shows a response to the dose."
        )
    if joint.left_out:
        described.append("Each cluster was left out in turn (the jackknife). Tests use t and F.")
    elif joint.uses_t:
        described += [two_stage.regressions(each.data, named) for each in found]
        described.append(
            f"Standard errors are Bell and McCaffrey's ({two_stage.kind_of_variance(first.data)}). "
            "Each interval uses t, on its own degrees of freedom (df). The average has the fewest."
        )
        dfs = [figure(df, 1) for df in np.append(joint.effects.df, joint.average().df)]
        header, *body = ([*row, df] for row, df in zip([header, *body], ["df", *dfs], strict=True))
    test = "Welch's test of equal effects" if joint.uses_welch else "Test of equal effects"
    return Report(
        [
            Heading(f"{title(first)}, by {what_varies(joint, named)}"),
            bullets(described, named),
            Grid(header, body),
            "The average gives each the same weight. " + test_line(test, joint.homogeneity()),
            *notes_section(joint.notes, voice),
        ]
    )


def bootstrap(result: Resampled, *, voice: Voice = PYTHON) -> Report:
    rows = [
        [term, figure(estimate), figure(std_error), interval_text(low, high)]
        for term, estimate, std_error, low, high in percentile_table(result).itertuples()
    ]
    fates = f"{result.failed:,} failed"
    if DELTA in result.params:
        fates += f" and {result.rule_of_thumb:,} needed a pseudo-observation"
    return Report(
        [
            Heading("Bootstrap"),
            f"Of {result.reps:,} replicates (seed {result.seed}), {fates}.",
            Grid(["term", "estimate", "std. error", f"{LEVEL} percentile interval"], rows),
            *notes_section(result.notes, voice),
        ]
    )


def reestimated(found: Reestimate, family: Family, *, voice: Voice = PYTHON) -> Report:
    terms = found.estimates.table()
    main, scale = terms.iloc[-1], family
    if DELTA not in found.estimates.terms:
        main = terms.iloc[found.estimates.terms.index(DIFFERENCE)]
        scale = replace(family, link=IDENTITY, effect=family.difference)
    effect, interval = effect_text(scale, main["estimate"], main["conf_low"], main["conf_high"])
    elements: list[Element] = [Heading(found.title), said(found.how, voice)]
    if not pd.isna(main["std_error"]):
        elements.append(
            f"{scale.effect.capitalize()} {effect} ({LEVEL} interval {interval}; "
            f"{p_phrase(main['p_value'])})."
        )
    if isinstance(found.means, Marginal):
        elements += contrasts_section(found.means.table(), family)
    if len(terms) > 1:  # without a baseline there is only a missing delta
        elements.append(wald_grid(terms, "t"))
    return Report([*elements, *notes_section(found.notes, voice)])


def test_line(what: str, test: pd.Series | None) -> str:
    if test is None or test["df"] == 0:
        return f"{what}: none to test."
    name, df = "chi-squared", f"{test['df']:.0f}"
    if "df_residual" in test:
        name, df = "F", f"{df} and {round(test['df_residual'], 1):.10g}"
    return f"{what}: {name} {test['statistic']:.2f} on {df} df, {p_phrase(test['p_value'])}."


def diagnostics(result: AssumptionChecks, *, voice: Voice = PYTHON) -> Report:
    pairs, gap = result.effective_pairs, result.method_difference
    share = f"Compliers are {share_text(result.complier_share)} of the subjects."
    baseline = [frame_grid(BASELINE, result.baseline, 3)] if len(result.baseline) else []
    if pairs is None or result.complier_totals is None:  # the rest is about changes
        return Report([Heading("Diagnostics"), share, *baseline])
    compliance, effect = (voice.option(name, "") for name in ("compliance", "effect"))
    lines = []
    if result.baseline_imbalance is None:  # the paper's approximation is not a balanced fit's
        lines.append(
            test_line(f"Covariates in {compliance} but not in {effect}", result.omitted_covariates)
        )
    for what, test in (
        (f"What sets the chance of each arm, and is not in {effect}", result.unequal_allocation),
        ("The baseline outcome as a predictor of the arm", result.baseline_imbalance),
        ("Equal baselines in the compliers who were followed up", result.dropout_check),
    ):
        if test is not None:
            lines.append(test_line(what, test))
    name = f"{DEFAULT.label.capitalize()} less {EXACT.label}"
    if result.baseline_imbalance is None and gap is None:
        lines.append(f"{name}: not tested; one has no estimate, or they must coincide.")
    elif gap is not None:
        lines.append(
            f"{name}: {figure(gap['estimate'])} (std. error {figure(gap['std_error'])}), "
            f"{p_phrase(gap['p_value'])}."
        )
    totals = result.complier_totals.rename(dict(zip(TOTALS, _TOTALS, strict=True)))
    return Report(
        [
            Heading("Diagnostics"),
            f"{share} Their changes are worth {pairs['treated']:.1f} treated and "
            f"{pairs['untreated']:.1f} untreated pairs seen directly.",
            *baseline,
            frame_grid("implied compliers", totals, 1),
            Bullets(lines),
            *notes_section(result.notes, voice),
        ]
    )
