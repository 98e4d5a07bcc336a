"""The other ways to the effect, each with why it differs from the answer."""

from __future__ import annotations

from ...analyses.alternatives import TWO_STAGE, Alternative
from ...analyses.bootstrap import percentile_table
from ...analyses.findings import Detail, Findings
from ...analyses.fitting.failures import why_unidentified
from ...estimators.catalogue import DEFAULT
from ...estimators.model.families import BINARY
from ...notes import DELTA, DIFFERENCE, texts
from ...voices import Voice
from ...wording import LEVEL, and_list
from ..blocks import Bullets, Grid, Part
from .description import adjusted
from .plain import plain_voice
from .style import Names, Scale, p_cell


def _other_measure(detail: Detail, other: Alternative) -> tuple[str, str]:
    family = detail.answer.fitted.data.trial.family
    if other.measure == "difference":
        unadjusted = (
            "" if detail.answer.fitted.method.balances else " It is not adjusted for the baseline."
        )
        return "The difference at follow-up", (
            f"It compares the groups' {family.mean}s at follow-up, whereas the primary analysis "
            f"compares each person with their own baseline.{unadjusted}"
        )
    if family.is_ratio:
        return "Within participants", (
            "It compares each person with their own baseline, and is a ratio. So it is on another "
            "scale, needs a baseline, and is often the less precise."
        )
    return "The change from baseline", (
        "It compares changes and not values at follow-up. The two differ only as far as the "
        "baseline is missing, or unlike between the arms in those analysed."
    )


def _name_and_reason(detail: Detail, other: Alternative) -> tuple[str, str]:
    fitted = detail.answer.fitted
    if other.kind == "measure":
        return _other_measure(detail, other)
    if other.kind == "dropout":
        method, assumption = other.made_with
        how = ""
        if method.name != fitted.method.name or fitted.data.trial.has_modifiers:
            how = f" It uses the {method.label} method with no modifiers."
        return assumption.label, (
            f"It makes the other assumption about dropout. {assumption.plainly} Neither assumption "
            f"implies the other.{how}"
        )
    if other.kind == TWO_STAGE:
        return "Two-stage least squares", (
            f"It estimates the difference at follow-up by regression, {adjusted(fitted.data)}, "
            "among those who were followed up."
        )
    if other.kind == DEFAULT.name:
        _, assumption = other.made_with
        differs = fitted.data.trial.has_dropouts and assumption != fitted.dropout
        dropout = f", and assumes dropout to be {assumption.assumed}" if differs else ""
        is_binary = fitted.data.trial.family.name == BINARY.name
        what = "It is the estimator of Bartolucci (2007), which" if is_binary else "It"
        if not fitted.method.has_delta:
            return "Two-step method", (
                f"{what} compares each person with their own baseline. It is an odds ratio, and so "
                "on another scale than the primary analysis. It uses only those whose outcome "
                f"changed{dropout}. It is usually the less precise."
            )
        return "Two-step method", (
            f"{what} approximates who in the control arm would have complied. It does not correct "
            f"for a chance difference between the arms at baseline{dropout}, so it can lie well to "
            "either side."
        )
    return "Balanced method", (
        "It subtracts the non-compliers in place of approximating them, and corrects for a chance "
        "difference between the arms at baseline. It is usually the more precise."
    )


def _other_intervals(detail: Detail) -> list[str]:
    own, said = detail.answer, []
    term = DELTA if own.fitted.method.has_delta else DIFFERENCE
    scale = Scale.of(own.fitted.data.trial.family, term, own.row(term))
    if detail.robust_set is not None:
        said.append(
            f"For the {scale.name}, a {LEVEL} interval that holds however few the compliers are is "
            f"{scale.pieces(detail.robust_set)}."
        )
    if (drawn := detail.bootstrap) is not None:
        interval = scale.interval(percentile_table(drawn).loc[term])
        said.append(
            f"In {drawn.reps:,} bootstrap samples, the {LEVEL} percentile interval of the "
            f"{scale.name} is {interval}{scale.unit}."
        )
    return said


def _caution(detail: Detail, voice: Voice) -> list[str]:
    """In place of the warnings about the other measure, which the report leaves out."""
    own = detail.answer
    may_have_delta = own.fitted.method.has_delta and own.fitted.data.trial.has_baseline
    if may_have_delta and own.fitted.unidentified and own.measure != DELTA:
        return [why_unidentified(own.fitted).said(voice)]
    if not (doubtful := [other for other in detail.others if other.is_doubtful]):
        return []
    rows = and_list([voice.quoted(_name_and_reason(detail, other)[0]) for other in doubtful])
    measure = Scale.of(own.fitted.data.trial.family, doubtful[0].measure, None).name
    return [
        f"Read {rows} with caution: in these data the {measure} has weaknesses that the primary "
        "measure does not share."
    ]


def section(found: Findings) -> list[Part]:
    several, rows, after = len(found.details) > 1, [], []
    reasons: dict[str, list[str]] = {}
    warned: set[str] = set()
    for detail in found.details:
        data = detail.answer.fitted.data
        arm, voice = [Names(data, several).arm(1)] if several else [], plain_voice(data)
        for other in detail.others:
            name, reason = _name_and_reason(detail, other)
            scale = Scale.of(data.trial.family, other.measure, other.effect)
            rows.append([name, *arm, scale.heading, scale.cell(other.effect), p_cell(other.effect)])
            reasons.setdefault(name, [f"{name}. {reason}"])
            if new := [text for text in texts(other.notes, voice) if text not in warned]:
                warned.update(new)
                reasons[name].append("".join(f"For {each}: " for each in arm) + " ".join(new))
        if further := [*_caution(detail, voice), *_other_intervals(detail)]:
            after.append(". ".join([*arm, " ".join(further)]))
    if not rows:
        return [*after] or ["There is none for this kind of analysis."]
    header = ["Analysis", *(["Arm"] if several else []), "Measure", f"Estimate ({LEVEL} CI)", "p"]
    caption = f"Other analyses of {Names(found.main.fitted.data).outcome}."
    return [
        "These support the primary analysis, and do not replace it.",
        Grid(header, rows, len(header) - 2, caption),
        Bullets([" ".join(sentences) for sentences in reasons.values()]),
        *after,
    ]
