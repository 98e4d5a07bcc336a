"""The summary, for a reader who has not seen the paper."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ..data.accounting import FATES, account
from ..errors import plural
from ..estimators.stack import COMPLIER_METHODS
from . import diagnostics, findings
from .document import Bullets, Element, Grid, Heading, Report, notes_section, p_phrase
from .state import State
from .wald import ratio_text, wald_grid

TITLES = {
    "two_step": "Complier effect: two-step conditional logistic estimator",
    "kappa": "Complier effect: kappa-weighted conditional logistic estimator",
    "itt": "Intention-to-treat effect: conditional logistic estimator",
    "as_treated": "As-treated contrast: conditional logistic estimator",
}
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
_NAIVE_MEANINGS = {
    "itt": {
        "intercept": "the change in the control arm",
        "delta": "the extra change in the treatment arm, diluted by those who did not comply",
    },
    "as_treated": {
        "intercept": "the change in the untreated",
        "delta": "the extra change in the treated, confounded by who chose to be treated",
    },
}
_SIDES = {
    (True, False): "one-sided: nobody in the control arm was treated",
    (True, True): "two-sided: it occurs in both arms",
    (False, True): "in the control arm only",
    (False, False): "absent",
}


def summarise(state: State, table: pd.DataFrame, notes: Sequence[str]) -> Report:
    method = state.prepared.options.method
    elements: list[Element] = [Heading(TITLES[method]), _headline(state, table.iloc[-1])]
    notes = list(notes)
    if method in COMPLIER_METHODS:
        workspace = state.workspace()
        share = diagnostics.complier_share(workspace)
        elements.append(
            "Compliers take the treatment if, and only if, they are assigned to it. They are "
            f"{diagnostics.share_text(share)} of the subjects. Non-compliance is "
            f"{_SIDES[state.types]}."
        )
        if (test := diagnostics.method_difference(workspace)) is not None:
            notes += findings.methods_disagree(test["estimate"], test["p_value"])
    elements += notes_section(notes)
    scale = "rate" if state.prepared.trial.counts else "odds"
    elements += [
        Heading("Parameters"),
        wald_grid(table),
        f"A change is a subject's own log {scale} after, less their log {scale} before.",
        Bullets(_meanings(state)),
        Heading("Subjects"),
        *_subjects(state),
    ]
    return Report(elements)


def _headline(state: State, delta: pd.Series) -> str:
    options = state.prepared.options
    ratio, interval = ratio_text(delta["estimate"], delta["conf_low"], delta["conf_high"])
    cause = {"itt": "being assigned to treatment", "as_treated": "being treated"}.get(
        options.method, "treatment in compliers"
    )
    return (
        f"{state.prepared.ratio.capitalize()} {ratio} (95% interval {interval}; "
        f"{p_phrase(delta['p_value'])}) for the effect on '{options.after}' of {cause}. "
        "The ratio is subject-specific: it compares a person with themselves."
    )


def _meanings(state: State) -> list[str]:
    meanings = _NAIVE_MEANINGS.get(state.prepared.options.method)
    if meanings is None:
        meanings = _MEANINGS | ({} if state.types.never else _WITHOUT_NEVER_TAKERS)
    lines = [f"{name}: {meanings[name]}." for name in (*state.spans, "delta")]
    if state.prepared.trial.has_modifiers:
        lines.append(
            "A term such as alpha1:v is the slope along a modifier v, and alpha1 alone holds "
            "where the modifiers are 0. delta is the mean over compliers."
        )
    return lines


def _subjects(state: State) -> list[Element]:
    prepared = state.prepared
    records = account(prepared.trial, prepared.dropped)
    counts = [[record[fate] for fate in FATES] for record in records]
    counts.append([sum(column) for column in zip(*counts, strict=True)])
    arms = {0: "control", 1: "treatment", None: "unknown"}
    treated = {0: "no", 1: "yes", None: "unknown"}
    labels = [[arms[r["assigned"]], treated[r["received"]]] for r in records] + [["all", ""]]
    rows = [
        [*label, *(f"{count:,}" for count in (*row, sum(row)))]
        for label, row in zip(labels, counts, strict=True)
    ]
    header = ["arm", "treated", "improved", "worsened", "same", "no outcome", "dropped", "total"]
    return [Grid(header, rows, labels=2), _legend(state)]


def _legend(state: State) -> str:
    prepared = state.prepared
    options, trial = prepared.options, prepared.trial
    pair = f"from '{options.before}' to '{options.after}'"
    sentences = [
        f"Improved means a higher count {pair}, and worsened a lower one."
        if trial.counts
        else f"Improved means 0 to 1 {pair}, and worsened 1 to 0. Only these pairs show a change.",
        f"The fit uses {plural(prepared.nobs, 'subject')}, those without an outcome included.",
        *prepared.dropped.notes(),
    ]
    if options.weights is not None:
        sentences.append(f"The fit is weighted by '{options.weights}'; these counts are not.")
    if trial.cluster is not None:
        clusters = plural(trial.cluster.max() + 1, "cluster")
        sentences.append(f"Standard errors allow for {clusters} of '{options.cluster}'.")
    return " ".join(sentences)
