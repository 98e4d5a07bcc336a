"""The methods, written from the options that the analysis really used."""

from __future__ import annotations

import math
import re

import numpy as np

from ...analyses.findings import Findings
from ...analyses.fitting.fitted import FittedTrial
from ...analyses.sensitivity import SensitivityGrid
from ...data.prepare.analysis_set import AnalysisSet
from ...notes import plural
from ...version import __version__
from ...wording import and_list
from ..blocks import Bullets, Heading, Part
from ..specification import filling
from .plain import plain_voice
from .sources import Citations
from .style import Names


def _variables(data: AnalysisSet, option: str) -> str:
    terms, given = data.designs[option].terms, getattr(data.options, option)
    columns = getattr(terms, "sources", None) or getattr(terms, "variables", ())
    text = getattr(terms, "text", None) or given
    has_code = isinstance(text, str) and re.search(r"[($:*]", re.sub(r"\b(C|factor)\(", "", text))
    listed = and_list([Names(data).of(name) for name in columns])
    return f"{listed} (in the form given in section 7)" if listed and has_code else listed


def _estimator(found: Findings, cite: Citations) -> list[str]:
    own = found.main
    fitted, data = own.fitted, own.fitted.data
    family, method = data.trial.family, fitted.method
    if own.measure == "delta":
        said = [cite(method.described, model=family.model), cite(family.described)]
    elif method.as_randomised:
        said = [f"The arms' {family.mean}s at follow-up were compared as randomised."]
    else:
        said = [
            cite(
                "The primary analysis estimated the complier average causal effect, with the "
                "randomised arm as an instrument: the {difference} at follow-up between treated "
                "and untreated compliers. Non-compliers seen in one arm were subtracted from the "
                "other {abadie_2003}. The intention-to-treat effect is from the same analysis.",
                difference=family.difference,
            )
        ]
        if data.trial.has_dropouts and fitted.dropout.of_itt:
            said.append(fitted.dropout.of_itt)
    if data.options.threshold is not None:
        said.append(
            f"A participant counted as treated with a dose of {data.options.threshold:g} or more."
        )
        if own.term == "difference" and not math.isnan(own.row("per_dose")["estimate"]):
            said.append(cite("The effect of each unit of dose used no threshold {angrist_1995}."))
    if data.options.times is not None:
        said.append("The counts were related to the times for which they were observed.")
    return said


def _weights(fitted: FittedTrial, cite: Citations) -> list[str]:
    data, names, said = fitted.data, Names(fitted.data), []
    options = data.options
    if options.strata:
        counted = plain_voice(data).word(data.counted_in_strata or "")
        said.append(
            f"The chance of each arm was its share of the {counted} in each of "
            f"{data.strata:,} strata of {and_list([names.of(name) for name in options.strata])}."
        )
    elif (p := options.p_assigned) is not None:
        known = f"as recorded in {names.of(p)}" if isinstance(p, str) else f"{p:g}"
        said.append(f"The chance of the treatment arm was known by design: {known}.")
    elif data.designs["assignment"].terms:
        said.append(
            "The chance of the treatment arm was estimated by logistic regression on "
            f"{_variables(data, 'assignment')}."
        )
    balanced = [] if data.only_changers or not options.before else ["the baseline outcome"]
    if data.designs["adjust"].terms:
        balanced.append(_variables(data, "adjust"))
    if fitted.method.balances and balanced:
        said.append(
            cite(
                "Inverse-probability weights from a logistic regression of the arm made the arms, "
                "as randomised, alike in {balanced} {williamson_2014}.",
                balanced=" and in ".join(balanced),
            )
        )
        if data.designs["adjust"].filled:
            said.append(
                cite(
                    "A missing covariate was filled with a constant and given an indicator "
                    "{white_2005}."
                )
            )
    if options.weights is not None:
        said.append(f"Participants had the sampling weights in {names.of(options.weights)}.")
    return said


def _dropout(found: Findings, cite: Citations) -> list[str]:
    fitted = found.main.fitted
    data = fitted.data
    if not data.trial.has_dropouts or data.only_changers:
        return []
    dropout, assumed = fitted.dropout, fitted.dropout.described
    if found.main.measure == "delta" and data.trial.family.is_ratio:
        assumed = dropout.described_for_ratio or assumed
    used = filling(fitted, [Names(data).of(name) for name in data.options.earlier or ()])
    if not data.trial.uptake_weight.all() and fitted.method.has_delta:
        used += " where that was known"
    return [cite(each, regressions=used) for each in (assumed, dropout.handled) if each]


def _within_participants(found: Findings, cite: Citations) -> list[str]:
    """The model for delta, in full if it is the primary measure."""
    fitted, said = found.main.fitted, []
    data, family = fitted.data, fitted.data.trial.family
    if fitted.unidentified:
        return []
    if found.main.measure != "delta":
        start = "Changes within participants were analysed in the {model} model {bartolucci_2007}."
        said += [cite(start, model=family.model), cite(family.described)]
    if fitted.compliance is not None:
        given = _variables(data, "compliance")
        said.append(
            "The model for compliance had "
            f"{f'the covariates {given}' if given else 'no covariates'}."
        )
    if fitted.method.for_compliers and fitted.noncompliers.always:
        said.append("Some controls took the treatment, so the model had always-takers.")
    if data.designs["effect"].terms:
        said.append(
            f"The change could depend on {_variables(data, 'effect')}, and the effect within "
            "participants is its mean over compliers."
        )
    if data.options.differential is not None and data.trial.has_modifiers:
        given = _variables(data, "differential") or "no covariate"
        said.append(f"The difference between the types could depend on {given}.")
    weight = f"{data.options.pseudo_weight:g}"
    if fitted.screening.smoothed is not None:
        said.append(
            "The totals who rose and fell were smoothed, as by adding "
            f"{weight} of a participant to each."
        )
    elif cells := fitted.screening.empty.sum():
        said.append(
            f"A pseudo-observation of weight {weight} filled each of {plural(cells, 'empty cell')}."
        )
    return said


def _degrees_of_freedom(found: Findings) -> str:
    answers = [detail.answer for detail in found.details if detail.answer.left_out]
    if len({own.df for own in answers}) == 1:
        return f"{answers[0].df:,.0f} degrees of freedom"
    each = [f"{own.df:,.0f} for {Names(own.fitted.data, True).arm(1)}" for own in answers]
    return f"their own degrees of freedom ({and_list(each)})"


def _inference(found: Findings, cite: Citations) -> list[str]:
    own, drawn = found.main, found.details[0].bootstrap
    data = own.fitted.data
    within = data.trial.strata is not None and (
        own.fitted.method.within_strata or own.measure != "delta"
    )
    strata = cite(", within strata {pashley_2021}") if within else ""
    clusters = f"the clusters of {' and '.join(map(Names(data).of, data.options.cluster_columns))}"
    if own.left_out is not None:
        said = [
            f"Standard errors are from a jackknife that left out each of {clusters} in "
            f"turn{strata}. Confidence intervals (CI) and two-sided tests use t, on "
            f"{_degrees_of_freedom(found)} in the primary analysis."
        ]
        if not np.all(data.grouped):
            said.append("For that, each participant without a group counts as a cluster.")
    else:
        among = f", allowing for {clusters}" if data.options.cluster else ""
        said = [
            "Standard errors are from a sandwich estimator over all estimated "
            f"steps{among}{strata}. Confidence intervals (CI) and two-sided tests use the normal "
            "distribution."
        ]
    if drawn is not None:
        unit = "clusters" if data.options.cluster else "participants"
        said.append(f"A bootstrap resampled {unit} {drawn.reps:,} times.")
    kinds = {"arms": "active arm", "after": "visit", "by": "subgroup", "threshold": "threshold"}
    if several := {kinds[joint.sets.varies]: 0 for each in found.outcomes for joint in each.beside}:
        said.append(
            f"Each {and_list(list(several))} was analysed apart. Tests of equal effects used their "
            "joint covariance, and Holm's method adjusted the p-values within each set."
        )
    if len(found.outcomes) > 1:
        said.append(_secondary(found))
    if isinstance(found.details[0].sensitivity, SensitivityGrid):
        said.append(
            "Sensitivity analyses varied the untestable assumptions up to their tipping points."
        )
    if own.fitted.method.for_compliers:
        said.append(
            "The analysis assumes that assignment acts on the outcome only through the treatment, "
            "and that nobody does the opposite of what they are assigned."
        )
    return [*said, f"The software was pyclnc {__version__}."]


def _secondary(found: Findings) -> str:
    def settings(fitted: FittedTrial) -> tuple[object, ...]:
        options = fitted.data.options
        shared = ("adjust", "strata", "cluster", "weights", "threshold", "received", "dropout")
        return fitted.method.name, *(getattr(options, name) for name in shared)

    first = settings(found.main.fitted)
    unlike = [
        each.asked.name or ""
        for each in found.outcomes
        if each.answers and settings(each.answers[0].fitted) != first
    ]
    but = (
        f", but the plan sets other methods or covariates for {and_list(unlike)}" if unlike else ""
    )
    return f"The secondary outcomes were analysed in the same way, each on its own scale{but}."


def section(found: Findings) -> list[Part]:
    cite = Citations()
    first = [*_estimator(found, cite), *_weights(found.main.fitted, cite), *_dropout(found, cite)]
    parts = first, _within_participants(found, cite), _inference(found, cite)
    paragraphs = [" ".join(sentences) for sentences in parts if sentences]
    cited = cite.references
    return [*paragraphs, Heading("References"), Bullets(cited)] if cited else [*paragraphs]
