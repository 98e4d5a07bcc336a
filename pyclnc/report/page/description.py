"""The methods, written from the options that the analysis really used."""

from __future__ import annotations

import math
import re

import numpy as np

from ...analyses.findings import Findings
from ...analyses.fitting.fitted import FittedTrial
from ...data.prepare.analysis_set import AnalysisSet
from ...errors import plural
from ...version import __version__
from ..blocks import Bullets, Heading, Part
from .style import Names, and_list

_REFERENCES = {
    "Abadie 2003": "Abadie A. Semiparametric instrumental variable estimation of treatment "
    "response models. J Econometrics 2003; 113: 231.",
    "Baetschmann, Staub & Winkelmann 2015": "Baetschmann G, Staub KE, Winkelmann R. Consistent "
    "estimation of the fixed effects ordered logit model. J R Stat Soc A 2015; 178: 685.",
    "Bartolucci 2007": "Bartolucci F. On the conditional logistic estimator for repeated binary "
    "outcomes in two-arm experimental studies with non-compliance. arXiv:0710.2608, 2007.",
    "Frangakis & Rubin 1999": "Frangakis CE, Rubin DB. Addressing complications of "
    "intention-to-treat analysis in the combined presence of all-or-none treatment-noncompliance "
    "and subsequent missing outcomes. Biometrika 1999; 86: 365.",
    "White & Thompson 2005": "White IR, Thompson SG. Adjusting for partially missing baseline "
    "measurements in randomized trials. Stat Med 2005; 24: 993.",
    "Williamson, Forbes & White 2014": "Williamson EJ, Forbes A, White IR. Variance reduction in "
    "randomised trials by inverse probability weighting using the propensity score. Stat Med 2014; "
    "33: 721.",
    "Angrist & Imbens 1995": "Angrist JD, Imbens GW. Two-stage least squares estimation of average "
    "causal effects in models with variable treatment intensity. J Am Stat Assoc 1995; 90: 431.",
    "Pashley & Miratrix 2021": "Pashley NE, Miratrix LW. Insights on variance estimation for "
    "blocked and matched pairs designs. J Educ Behav Stat 2021; 46: 271.",
    "Wolbers et al. 2022": "Wolbers M, Noci A, Delmar P, Gower-Page C, Yiu S, Bartlett JW. "
    "Standard and reference-based conditional mean imputation. Pharm Stat 2022; 21: 1246.",
}


def _variables(data: AnalysisSet, option: str) -> str:
    terms, given = data.designs[option].terms, getattr(data.options, option)
    columns = getattr(terms, "sources", None) or getattr(terms, "variables", ())
    text = getattr(terms, "text", None) or given
    has_code = isinstance(text, str) and re.search(r"[($:*]", re.sub(r"\b(C|factor)\(", "", text))
    listed = and_list([Names(data).of(name) for name in columns])
    return f"{listed} (in the form given in section 7)" if listed and has_code else listed


def _estimator(found: Findings) -> list[str]:
    own = found.main
    fitted, data = own.fitted, own.fitted.data
    family, method = data.trial.family, fitted.method
    within = f"{method.described.format(model=family.model)} {family.described}"
    if own.measure == "delta":
        said = [within]
    elif method.as_randomised:
        said = [f"The arms' {family.mean}s at follow-up were compared as randomised."]
    else:
        said = [
            "The primary analysis estimated the complier average causal effect, with the "
            f"randomised arm as an instrument: the {family.difference} at follow-up between "
            "treated and untreated compliers. Non-compliers seen in one arm were subtracted from "
            "the other (Abadie 2003). The intention-to-treat effect is from the same analysis."
        ]
        if data.trial.has_dropouts and not own.fitted.dropout.fills:
            said.append("It compares those who were followed up in each arm.")
    if data.options.threshold is not None:
        said.append(
            f"A participant counted as treated with a dose of {data.options.threshold:g} or more."
        )
        if own.term == "difference" and not math.isnan(own.row("per_dose")["estimate"]):
            said.append(
                "The effect of each unit of dose used no threshold (Angrist & Imbens 1995)."
            )
    if data.options.times is not None:
        said.append("The counts were related to the times for which they were observed.")
    return said


def _weights(fitted: FittedTrial) -> list[str]:
    data, names, said = fitted.data, Names(fitted.data), []
    options = data.options
    if options.strata:
        counted = (data.counted_in_strata or "").replace("subjects", "participants")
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
            "Inverse-probability weights from a logistic regression of the arm made the arms, as "
            f"randomised, alike in {' and in '.join(balanced)} (Williamson, Forbes & White 2014)."
        )
        if data.designs["adjust"].filled:
            said.append(
                "A missing covariate was filled with a constant and given an indicator "
                "(White & Thompson 2005)."
            )
    if options.weights is not None:
        said.append(f"Participants had the sampling weights in {names.of(options.weights)}.")
    return said


def _dropout(found: Findings) -> list[str]:
    fitted = found.main.fitted
    data = fitted.data
    if not data.trial.has_dropouts or data.only_changers:
        return []
    if not fitted.dropout.fills:
        if found.main.measure == "delta" and data.trial.family.is_ratio:
            return ["Dropout could depend on a participant's own level, but not on their change."]
        return [
            "Dropout was assumed to be unrelated to the outcome, given the type of compliance and "
            "the treatment (Frangakis & Rubin 1999)."
        ]
    used = ["the baseline"] if data.options.before else []
    used += [Names(data).of(name) for name in data.options.earlier or ()]
    if data.has_arm_covariates:
        used.append("the covariates")
    known = data.trial.uptake_weight.all()
    used.append("the treatment taken" if known else "the treatment taken where that was known")
    return [
        "Outcomes were assumed to be missing at random. Each missing one was replaced by its "
        f"expected value, from regressions within its arm{f' on {and_list(used)}' if used else ''} "
        "(Wolbers et al. 2022). The standard errors allow for that."
    ]


def _within_participants(found: Findings) -> list[str]:
    """The model for delta, in full if it is the primary measure."""
    fitted, said = found.main.fitted, []
    data, family = fitted.data, fitted.data.trial.family
    if fitted.unidentified:
        return []
    if found.main.measure != "delta":
        said.append(
            f"Changes within participants were analysed in the {family.model} model (Bartolucci "
            f"2007). {family.described}"
        )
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


def _inference(found: Findings) -> list[str]:
    own, drawn = found.main, found.details[0].bootstrap
    data = own.fitted.data
    within = data.trial.strata is not None and (
        own.fitted.method.within_strata or own.measure != "delta"
    )
    strata = ", within strata (Pashley & Miratrix 2021)" if within else ""
    clusters = f"the clusters of {Names(data).of(data.options.cluster)}"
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
    if not isinstance(found.details[0].sensitivity, str):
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
    first = [*_estimator(found), *_weights(found.main.fitted), *_dropout(found)]
    parts = first, _within_participants(found), _inference(found)
    paragraphs = [" ".join(sentences) for sentences in parts if sentences]
    cited = [
        text for key, text in sorted(_REFERENCES.items()) if f"({key})" in " ".join(paragraphs)
    ]
    return [*paragraphs, Heading("References"), Bullets(cited)] if cited else [*paragraphs]
