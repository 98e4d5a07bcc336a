"""What a user must be told about a fit that exists."""

from __future__ import annotations

from ...notes import Note
from . import delta_notes, design_notes, dropout_notes
from .failures import contradicted_allocation, exact_terms, why_unidentified
from .fitted import FittedChange, FittedTrial
from .two_stage import FittedTwoStage
from .two_stage_notes import of_two_stage


def of_fit(fitted: FittedTrial) -> tuple[Note, ...]:
    return (*fitted.data.notes, *of_method(fitted))


def of_method(fitted: FittedTrial) -> list[Note]:
    """The warnings that depend on the method; the data's own are in the analysis set."""
    if isinstance(fitted, FittedTwoStage):
        return list(of_two_stage(fitted))
    assert isinstance(fitted, FittedChange)
    notes = [
        *delta_notes.missing_types(fitted),
        *design_notes.of_design(fitted),
        *dropout_notes.of_dropout(fitted),
        *contradicted_allocation(fitted.data, fitted.screening.allocation_score),
    ]
    if not fitted.data.trial.has_baseline:  # as the user said, so it is no warning
        return notes
    if fitted.unidentified:
        return [why_unidentified(fitted), *notes]
    notes += exact_terms(fitted, fitted.estimates.exact)
    return [*delta_notes.pseudo_observations(fitted), *notes, *delta_notes.doubts(fitted)]
