"""The voice in which a report speaks to a clinician: with labels for columns, and without code."""

from __future__ import annotations

from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.catalogue import METHODS
from ...estimators.model.assumptions import ASSUMPTIONS
from ...voices import Voice
from .style import Scale, p_phrase

_CALLS = {
    "robust_interval": "the interval that holds with few compliers",
    "jackknife": "the jackknife",
    "marginal": "the comparison at follow-up",
    "sensitivity": "the sensitivity analysis",
    "bootstrap": "the bootstrap",
}
_OPTIONS = {
    "adjust": "the adjustment",
    "assignment": "the model for the arm",
    "compliance": "the model for compliance",
    "effect": "the model for the effect",
    "differential": "the model for the types' differences",
    "p_assigned": "the stated chance of each arm",
    "strata": "the stratification",
    "times": "the observation time",
    "size": "the number of items",
    "earlier": "the earlier visits",
    "where": "the selection of rows",
    "subjects": "the list of participants",
    "visits": "the list of visits",
    "levels": "the stated coding",
    "zero_values": "the stated coding",
    "blank_is_no": "the stated coding",
    "na_values": "the list of codes for missing",
    "dropout": "the assumption about dropout",
    "direct": "the stated direct effect of assignment",
    "dropout_control": "the stated departure of the control arm's dropouts",
    "dropout_treatment": "the stated departure of the treatment arm's dropouts",
}
_WORDS = {
    "alpha1": "the never-takers' change",
    "alpha2": "the treated compliers' change",
    "beta": "the untreated compliers' own change",
    "gamma": "the always-takers' own change",
    "itt_difference": "the difference by arm",
    "subject": "participant",
    "subjects": "participants",
}


def plain_voice(data: AnalysisSet) -> Voice:
    glossary = {
        **_WORDS,
        "delta": f"the {Scale.of(data.trial.family, 'delta', None).name}",
        **{f"{name}()": words for name, words in _CALLS.items()},
        **{f"{name}=": words for name, words in _OPTIONS.items()},
        **{f"method='{name}'": f"the {each.label} method" for name, each in METHODS.items()},
        **{f"dropout='{name}'": f"dropout {each.assumed}" for name, each in ASSUMPTIONS.items()},
    }
    return Voice(labels=data.labels, glossary=glossary, p_value=p_phrase, is_plain=True)
