"""What summaries say of two-stage least squares."""

from __future__ import annotations

import math

from ..analyses.fitting.fitted import FittedTrial
from ..analyses.overview import Overview
from ..analyses.robust_difference import WEAK
from ..data.prepare.analysis_set import AnalysisSet
from ..notes import DIFFERENCE
from ..voices import Voice
from ..wording import LEVEL, and_list, figure, interval_text, p_phrase, set_text
from .specification import chance_varies


def headline(found: Overview, voice: Voice) -> list[str]:
    fitted = found.fitted
    effect, data = fitted.estimates.table().iloc[0], fitted.data
    interval = interval_text(effect["conf_low"], effect["conf_high"])
    doubt = f"{LEVEL} interval {interval}; {p_phrase(effect['p_value'])}"
    said = [
        f"{data.trial.family.difference.capitalize()} {figure(effect['estimate'])} "
        f"({'no interval' if math.isnan(effect['conf_low']) else doubt}) for the effect on "
        f"{voice.column(data.options.after)} of {fitted.method.cause}."
    ]
    if found.robust_set is not None:
        said.append(
            f"With a first-stage F under {WEAK}, that interval is in doubt. The {LEVEL} set that "
            f"holds however few the compliers are is {set_text(found.robust_set, DIFFERENCE)}."
        )
    return said


def strength(first_stage: float | None) -> str:
    """It is infinite if everybody complied."""
    if first_stage is None or not math.isfinite(first_stage):
        return ""
    return f" The first-stage F is {first_stage:,.1f}."


def has_gaps(data: AnalysisSet) -> bool:
    """Whether a baseline or a covariate is missing for somebody."""
    lacks_baseline = data.trial.has_baseline and not data.trial.baseline_rate()[1].all()
    return lacks_baseline or bool(data.trial.indicators)


def regressions(data: AnalysisSet, voice: Voice) -> str:
    options = data.options
    terms = [
        "the arm",
        *(["an indicator for each stratum"] if data.strata else ()),
        *([voice.column(options.before)] if options.before else ()),
        *(["the covariates"] if data.has_arm_covariates else ()),
        *(["the chance of the treatment arm"] if chance_varies(data) else ()),
    ]
    said = f"The outcome and the treatment taken are each regressed on {and_list(terms)}."
    if has_gaps(data):
        said += " A missing baseline or covariate is the mean of the others, with an indicator."
    if options.times is not None or options.size is not None:
        said += f" The outcome is each subject's own {'rate' if options.times else 'share'}."
    if options.p_assigned is not None and not chance_varies(data):
        said += (
            f" {voice.option('p_assigned', '')} is the same for all, and so has no bearing on this "
            "method."
        )
    return said


def kind_of_variance(data: AnalysisSet) -> str:
    return "HC2" if data.options.cluster is None else "CR2"


def variance(fitted: FittedTrial) -> str:
    filled = ", and allow for the filling in" if fitted.filled else ""
    said = f"Standard errors are Bell and McCaffrey's ({kind_of_variance(fitted.data)}){filled}."
    if math.isnan(fitted.df):
        return said
    return f"{said} Tests and intervals use t on {fitted.df:,.1f} degrees of freedom."
