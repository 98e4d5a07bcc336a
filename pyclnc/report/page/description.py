"""The estimand and the methods paragraph, written from the options that the fit really used."""

from __future__ import annotations

import re

from ...analyses.findings import Findings
from ...errors import listing, plural
from ...fitting.fitted import FittedTrial
from ...prepare.analysis_set import AnalysisSet
from ...version import __version__
from ..blocks import Block, Bullets, Definitions, Heading
from ..specification import dropout_line
from ..summary import filled_line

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
}


def _variables(data: AnalysisSet, option: str) -> str:
    """A formula as it was written; otherwise the columns."""
    terms, given = data.designs[option].terms, getattr(data.options, option)
    text = getattr(terms, "text", None) or given
    if isinstance(text, str) and terms and re.search(r"[($:*]", text):
        return f"'{text}'"
    return listing(getattr(terms, "sources", None) or getattr(terms, "variables", ()), 30)


def _event(data: AnalysisSet) -> str:
    options, ones = data.options, data.ones
    if options.after in ones:
        before, after = ones[options.before or options.after], ones[options.after]
        same = "" if before == after else f" (at baseline, '{before}')"
        return f"'{options.after}' = '{after}'{same}."
    if data.categories:
        return f"A higher category. From low to high they are {listing(data.categories, 12)}."
    sizes, times = (
        " and ".join(dict.fromkeys(f"'{v}'" if isinstance(v, str) else f"{v:g}" for v in values))
        for values in (options.sizes, options.times or ())
    )
    if sizes or times:
        return f"Each one counted, {f'out of {sizes}' if sizes else f'over the times {times}'}."
    return (
        "Each one counted."
        if data.trial.family.reads == "count"
        else "None: the outcome is a measurement."
    )


def estimand(found: Findings) -> Definitions:
    fitted = found.fitted
    data, method = fitted.data, fitted.method
    options, family = data.options, data.trial.family
    population, handling = method.population, method.handling
    if method.for_compliers:
        share = found.diagnostics.complier_share["estimate"]
        population += f" They are about {share:.0%} of the {data.nobs:,} analysed."
    if left_out := data.dropped.total:
        population += f" The analysis leaves out {plural(left_out, 'subject')}; section 2 says why."
    if data.subset:
        population += f" The analysis is of the subset {data.subset} alone."
    absolute = "" if isinstance(found.means, str) else f"; and the {family.difference} at follow-up"
    own = (
        f"The {family.effect} within a subject, which compares a person with themselves"
        if family.is_ratio
        else f"The {family.effect} in the change from baseline"
    )
    arm, taken = (
        f"'{name}' = '{data.ones[name]}'" for name in (options.assigned, options.received)
    )
    return Definitions(
        {
            "Population": population,
            "Treatment": f"Being assigned to the treatment arm ({arm}), against the control arm."
            if method.as_randomised
            else f"Taking the treatment ({taken}), which the arm {arm} was offered, against not "
            "taking it.",
            "Outcome": f"'{options.after}' at follow-up, with '{options.before}' as its baseline "
            f"({family.name}).",
            "Event": _event(data),
            "Non-compliance": handling,
            "Measure": f"{own}{absolute}.",
        }
    )


def balanced_on(fitted: FittedTrial) -> str:
    """What the weights balance between the arms, if anything."""
    data = fitted.data
    named = [] if data.only_changers else [f"the baseline outcome '{data.options.before}'"]
    if data.designs["adjust"].terms:
        named.append(f"the covariates {_variables(data, 'adjust')}")
    return " and ".join(named) if fitted.method.balances else ""


def weighted_for(fitted: FittedTrial) -> str:
    """Why an estimate can differ from the plain count; empty if it cannot."""
    data = fitted.data
    options, balanced = data.options, balanced_on(fitted)
    varies = options.strata or isinstance(options.p_assigned, str)
    reasons = (
        [f"weighted so that the arms as randomised are alike in {balanced}"] if balanced else []
    )
    if varies or data.designs["assignment"].terms:
        reasons.append("weighted by the chance of each arm")
    if options.weights is not None:
        reasons.append(f"weighted by '{options.weights}'")
    return ", and ".join(reasons)


def _weights(fitted: FittedTrial) -> list[str]:
    data, method, said = fitted.data, fitted.method, []
    options = data.options
    if options.strata:
        said.append(
            f"The chance of the treatment arm was its share of the {data.counted_in_strata} in "
            f"each of {data.strata:,} strata of {listing(options.strata)}."
        )
    elif (p := options.p_assigned) is not None:
        known = f"the column '{p}'" if isinstance(p, str) else f"{p:g}"
        said.append(f"The chance of the treatment arm was known by design: {known}.")
    elif data.designs["assignment"].terms:
        said.append(
            "The chance of the treatment arm was estimated by logistic regression on "
            f"{_variables(data, 'assignment')}."
        )
    if method.balances:
        if balanced := balanced_on(fitted):
            said.append(
                f"Inverse-probability weights from a logistic regression of the arm balanced "
                f"{balanced} between the arms (Williamson, Forbes & White 2014)."
            )
        if data.designs["adjust"].filled:
            said.append(
                "A missing covariate was filled with a constant and given an indicator "
                "(White & Thompson 2005)."
            )
    if options.weights is not None:
        said.append(f"Subjects had the sampling weights in '{options.weights}'.")
    return said


def _model(fitted: FittedTrial) -> list[str]:
    data, method = fitted.data, fitted.method
    family, options = data.trial.family, data.options
    said = [f"{method.described.format(model=family.model)} {family.described}"]
    if options.times is not None:
        said.append("The counts were related to the times for which they were observed.")
    if fitted.compliance is not None:
        given = _variables(data, "compliance") if data.designs["compliance"].terms else ""
        said.append(
            f"The compliance model had {f'the covariates {given}' if given else 'no covariates'}."
        )
    if method.for_compliers and fitted.shown.always:
        said.append("Some controls took the treatment, so the model had always-takers.")
    if data.designs["effect"].terms:
        said.append(
            f"The change could depend on {_variables(data, 'effect')}, and the reported effect is "
            "its mean over compliers."
        )
    if options.differential is not None and data.trial.has_modifiers:
        given = _variables(data, "differential") or "no covariate"
        said.append(f"The difference between compliance types could depend on {given}.")
    said += _weights(fitted)
    if fitted.screening.smoothed is not None:
        said.append(
            "The totals who rose and fell were smoothed, as by a pseudo-observation of weight "
            f"{options.pseudo_weight:g} in each."
        )
    elif fitted.screening.empty.any():
        cells = plural(fitted.screening.empty.sum(), "empty cell")
        said.append(
            f"A pseudo-observation of weight {options.pseudo_weight:g} filled each of {cells}."
        )
    return said


def _inference(found: Findings) -> list[str]:
    data, several = found.fitted.data, found.several
    clusters = 0 if data.clusters is None else len(data.clusters)
    among = f", allowing for {clusters:,} clusters of '{data.options.cluster}'" if clusters else ""
    if data.trial.strata is not None and found.fitted.method.within_strata:
        among += ", within the strata"
    said = [
        f"Standard errors are from a sandwich estimator over all estimated steps{among}. Intervals "
        "are 95% Wald intervals, and tests are two-sided."
    ]
    if found.jackknife is not None:
        said.append(
            "As the clusters are few, a jackknife that leaves out one at a time is also given, "
            f"with t on {found.jackknife.estimates.df:,} degrees of freedom."
        )
    if found.bootstrap is not None:
        unit = "clusters" if clusters else "subjects"
        said.append(f"A bootstrap resampled {unit} {found.bootstrap.reps:,} times.")
    if found.fitted.fills:
        said += [dropout_line(data), filled_line(found.fitted)]
    elif not isinstance(found.means, str):
        said.append(
            "The compliers' means at follow-up, and their difference (the complier average causal "
            "effect), are instrumental-variable estimates from those seen at follow-up. They "
            "assume that dropout is unrelated to the outcome, given compliance type and treatment "
            "(Frangakis & Rubin 1999)."
        )
    if several is not None:
        what = f"subgroups of '{several.sets.by}'" if several.sets.by else "outcome columns"
        said.append(
            f"The {len(several.fits)} {what} were fitted apart. Their joint covariance gave a "
            "Wald test of equal effects, and their p-values were adjusted by Holm's method."
        )
    if not isinstance(found.sensitivity, str):
        said.append(
            "Sensitivity analyses varied the untestable assumptions up to their tipping points."
        )
    return said


def section(found: Findings) -> list[Block]:
    said = [*_model(found.fitted), *_inference(found)]
    if found.fitted.method.for_compliers:
        said.append(
            "The analysis assumes that assignment acts on the outcome only through the treatment, "
            "and that nobody does the opposite of what they are assigned."
        )
    paragraph = " ".join([*said, f"The software was pyclnc {__version__}."])
    cited = [text for key, text in _REFERENCES.items() if f"({key})" in paragraph]
    return [paragraph, Heading("References"), Bullets(cited)]
