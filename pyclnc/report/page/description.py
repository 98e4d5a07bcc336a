"""The methods, written from the options that the analysis really used."""

from __future__ import annotations

import math
import re

import numpy as np

from ...analyses.findings import Findings
from ...analyses.fitting.fitted import FittedChange, FittedTrial
from ...analyses.fitting.two_stage import FittedTwoStage
from ...analyses.robust_difference import WEAK
from ...analyses.sensitivity import SensitivityGrid
from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.catalogue import DEFAULT
from ...estimators.model.families import BINARY, Family
from ...notes import plural
from ...version import __version__
from ...wording import and_list
from ..blocks import Bullets, Heading, Part
from ..specification import chance_varies, filling
from ..two_stage import has_gaps, kind_of_variance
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


def adjusted(data: AnalysisSet, *, by_name: bool = False) -> str:
    """What two-stage least squares and the like regressions have beside the treatment."""
    strata, covariates = ["the strata"], ["the covariates"] if data.has_arm_covariates else []
    if by_name:
        columns = and_list(list(map(Names(data).of, data.options.strata or ())))
        strata = [f"the {data.strata:,} strata of {columns}"]
        covariates = [text for each in ("adjust", "assignment") if (text := _variables(data, each))]
    terms = [
        *(["the baseline outcome"] if data.trial.has_baseline else ()),
        *(strata if data.strata else ()),
        *(["the chance of the treatment arm"] if chance_varies(data) else ()),
        *covariates,
    ]
    if not terms:
        return "with no adjustment"
    return (
        f"adjusted for {and_list([terms[0], *(f'for {t}' if by_name else t for t in terms[1:])])}"
    )


def _in_model(template: str, family: Family, cite: Citations) -> str:
    """The paper has only the model for a binary outcome."""
    source = cite(" {bartolucci_2007}") if family.name == BINARY.name else ""
    return cite(template, model=family.model, source=source)


def _two_stage(fitted: FittedTrial, cite: Citations) -> list[str]:
    data = fitted.data
    said = [
        cite(fitted.method.described),
        f"The measure is the {data.trial.family.difference} at follow-up. Both stages were linear "
        f"regressions, {adjusted(data, by_name=True)}. The intention-to-treat effect is from the "
        "same analysis.",
    ]
    if has_gaps(data):
        said.append(
            cite(
                "A missing value at baseline was replaced by the mean of the others, and given an "
                "indicator {white_2005}."
            )
        )
    if not data.trial.uptake_weight.all():
        within = isinstance(fitted, FittedTwoStage) and fitted.uptake_by_stratum
        said.append(
            "Where the treatment taken was not known, it was replaced by the arm's mean"
            + (" within the stratum." if within else ".")
        )
    if data.categories:
        said.append("The outcome's categories were analysed by their scores.")
    return said


def _estimator(found: Findings, cite: Citations) -> list[str]:
    own = found.main
    fitted, data = own.fitted, own.fitted.data
    family, method = data.trial.family, fitted.method
    if not method.has_delta:
        said = _two_stage(fitted, cite)
    elif own.measure == "delta":
        said = [_in_model(method.described, family, cite), cite(family.described)]
    elif method.as_randomised:
        said = [f"The arms' {family.mean}s at follow-up were compared as randomised."]
    else:
        said = [
            cite(
                "The primary analysis estimated the complier average causal effect, with the "
                "randomised arm as an instrument: the {difference} at follow-up between treated "
                "and untreated compliers. Non-compliers seen in one arm were subtracted from the "
                "other {abadie_2003}{how}. The intention-to-treat effect is from the same "
                "analysis.",
                difference=family.difference,
                how=cite(", with normalised weights {sloczynski_2025}") if method.balances else "",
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
    if any(detail.answer.fitted.data.assumed_no is not None for detail in found.details):
        said.append("A blank or absent outcome at follow-up was counted as no event.")
    if data.options.times is not None:
        said.append(
            "The counts were related to the times for which they were observed."
            if method.has_delta
            else "The outcome was each participant's own rate, unweighted by the time observed."
        )
    if data.options.weights is not None:
        said.append(
            f"Participants had the sampling weights in {Names(data).of(data.options.weights)}."
        )
    return said


def _weights(fitted: FittedTrial, cite: Citations) -> list[str]:
    data, names, said = fitted.data, Names(fitted.data), []
    options = data.options
    if not fitted.method.has_delta:  # whose regressions have all this
        return []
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
    if not isinstance(fitted, FittedChange):
        has_ratio = any(other.kind == DEFAULT.name for other in found.details[0].others)
        beside = "A supporting analysis used the two-step {model} estimator{source}."
        return [_in_model(beside, family, cite)] if has_ratio else []
    if fitted.unidentified:
        return []
    if found.main.measure != "delta":
        start = "Changes within participants were analysed in the {model} model{source}."
        said += [_in_model(start, family, cite), cite(family.described)]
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
    dfs = {
        Names(own.fitted.data, True).arm(1): f"{round(own.df, 1):,.10g}"
        for own in (detail.answer for detail in found.details)
        if math.isfinite(own.df)
    }
    if len(distinct := set(dfs.values())) < 2:
        return f"{distinct.pop() if distinct else 'no'} degrees of freedom"
    each = [f"{df} for {arm}" for arm, df in dfs.items()]
    return f"their own degrees of freedom ({and_list(each)})"


def _variance(found: Findings, cite: Citations) -> list[str]:
    own = found.main
    data = own.fitted.data
    within = data.trial.strata is not None and (
        own.fitted.method.within_strata or own.measure != "delta"
    )
    clusters = f"the clusters of {' and '.join(map(Names(data).of, data.options.cluster_columns))}"
    among = f", allowing for {clusters}" if data.options.cluster else ""
    if own.left_out is not None:
        strata = ", within strata" if within else ""
        said = [
            f"Standard errors are from a jackknife that left out each of {clusters} in "
            f"turn{strata}."
        ]
    elif own.fitted.method.has_delta:
        strata = cite(", within strata {pashley_2021}") if within else ""
        return [
            f"Standard errors are from a sandwich estimator over all estimated "
            f"steps{among}{strata}.",
            "Confidence intervals (CI) and two-sided tests use the normal distribution.",
        ]
    else:
        said = [
            cite(
                "Standard errors are robust, with the {kind} correction for small samples "
                "{bell_2002}{among}.",
                kind=kind_of_variance(data),
                among=among and among + cite(" {pustejovsky_2018}"),
            )
        ]
    if not np.all(data.grouped):
        said.append("For that, each participant without a group counts as a cluster.")
    said.append(
        f"Confidence intervals (CI) and two-sided tests use t, on {_degrees_of_freedom(found)} in "
        "the primary analysis."
    )
    return said


def _several(found: Findings, cite: Citations) -> list[str]:
    joints = [joint for each in found.outcomes for joint in each.beside]
    if not joints:
        return []
    kinds = {"arms": "active arm", "after": "visit", "by": "subgroup", "threshold": "threshold"}
    several = dict.fromkeys(kinds[joint.sets.varies] for joint in joints)
    tests = "Tests of equal effects used their joint covariance"
    if any(joint.uses_welch for joint in joints):
        welch = cite("Subgroups were compared by Welch's test {welch_1951}")
        others = ". Other tests of equal effects used their joint covariance"
        tests = welch if all(joint.uses_welch for joint in joints) else welch + others
    return [
        f"Each {and_list(list(several))} was analysed apart. {tests}, and Holm's method adjusted "
        "the p-values within each set."
    ]


def _inference(found: Findings, cite: Citations) -> list[str]:
    own, drawn, said = found.main, found.details[0].bootstrap, _variance(found, cite)
    data = own.fitted.data
    if any(detail.weak_set is not None for detail in found.details):
        said.append(
            f"With a first-stage F under {WEAK}, the compliers' difference also has an "
            "Anderson-Rubin confidence set, which holds however few they are."
        )
    if drawn is not None:
        unit = "clusters" if data.options.cluster else "participants"
        said.append(f"A bootstrap resampled {unit} {drawn.reps:,} times.")
    said += _several(found, cite)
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
