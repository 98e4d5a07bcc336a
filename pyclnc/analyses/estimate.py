"""What `pyclnc.fit` does with an analysis set: its method's fit, or the reason for none."""

from __future__ import annotations

from ..data.prepare.analysis_set import AnalysisSet
from ..errors import ClncError
from ..estimators.definition import Method
from ..notes import Note
from .fitting.fitted import Failure, FittedTrial, analyse
from .fitting.two_stage import fit_two_stage
from .robust import explain


def attempt(data: AnalysisSet, method: Method | None = None) -> FittedTrial | Note:
    method = method or data.options.estimator
    own = data.for_method(method)
    if isinstance(own, Note):
        return own
    found = analyse(own, method) if method.has_delta else fit_two_stage(own)
    return explain(found) if isinstance(found, Failure) else found


def estimate(data: AnalysisSet) -> FittedTrial:
    found = attempt(data)
    if isinstance(found, Note):
        raise ClncError(found)
    return found


def no_estimate(reason: Note) -> Note:
    """The warning for one analysis among several."""
    return Note("no_estimate", "There is no estimate. {reason}", reason=reason)
