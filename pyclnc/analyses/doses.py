"""The effect of one more unit of a dose (Angrist & Imbens 1995, JASA 90:431), and who took what."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.prepare.analysis_set import AnalysisSet
from ..estimators.catalogue import RECOMMENDED
from ..estimators.engine.arrays import Array
from ..estimators.engine.derivatives import ratio
from ..estimators.model.assumptions import AT_RANDOM
from ..estimators.model.totals import Totals, follow_up_quantities, summed, without_covariance
from ..estimators.model.trial import Trial
from ..estimators.model.weighted import WeightedTrial
from ..notes import DIFFERENCE, Note
from .fitting.fitted import FittedTrial

_MOST_VALUES = 13
NO_PER_DOSE = "no_per_dose"  # a kind of note


def why_not(fitted: FittedTrial) -> Note | None:
    if fitted.dropout.fills or not fitted.data.trial.has_dropouts:
        return None
    return Note(
        NO_PER_DOSE,
        "With dropouts, per_dose needs `method='{method}'` and `dropout='{dropout}'`, so it is "
        "missing.",
        plain="With dropouts, the effect of each unit of dose needs dropout {assumed}.",
        about=DIFFERENCE,
        method=RECOMMENDED.name,
        dropout=AT_RANDOM.name,
        assumed=AT_RANDOM.assumed,
    )


def _quantities(piece: Trial) -> dict[str, Array]:
    assert piece.dose is not None
    return follow_up_quantities(piece) | {"dose": piece.dose, "subjects": piece.uptake_weight > 0}


def per_dose(weighted: WeightedTrial) -> tuple[Totals, Array]:
    """The arms' difference in mean outcome over that in mean dose, with the totals that it is of.

    They are its own, since the dose joins x in the regressions that fill in dropouts.
    """
    if weighted.trial.needs_variance:
        totals, _ = summed(weighted, _quantities)
    else:
        totals = without_covariance(weighted, _quantities)
    control, treatment = totals.arm(0), totals.arm(1)
    outcome = ratio(treatment.outcome, treatment.exposure) - ratio(
        control.outcome, control.exposure
    )
    dose = ratio(treatment.dose, treatment.subjects) - ratio(control.dose, control.subjects)
    return totals, ratio(outcome, dose)


class Doses(NamedTuple):
    """As counted. Each array is by arm."""

    bands: dict[str, Array]  # the subjects with each dose, or range of doses
    means: Array
    partial: int  # those who took some, but less than the threshold
    lowest: dict[str, float]  # by band, to put them in order


def distribution(data: AnalysisSet) -> Doses | None:
    subjects, threshold = data.subjects, data.options.threshold
    if subjects.dose is None or threshold is None:
        return None
    dose, known = subjects.dose, np.broadcast_to(subjects.uptake_weight > 0, subjects.length)
    some = (dose > 0) & (dose < threshold)
    values = np.unique(dose[known])
    lowest = {f"{value:g}": float(value) for value in values[:_MOST_VALUES]}
    rows = {name: dose == value for name, value in lowest.items()}
    if len(values) > _MOST_VALUES:
        rows = {"0": dose == 0, f"above 0, below {threshold:g}": some}
        rows[f"{threshold:g} or more"] = dose >= threshold
        lowest = dict(zip(rows, (0.0, np.nextafter(0, 1), threshold), strict=True))
    arms = np.stack([~subjects.assigned, subjects.assigned]) * subjects.freq
    bands = {name: arms @ (own & known) for name, own in rows.items()}
    if not known.all():
        bands["not known"], lowest["not known"] = arms @ ~known, np.inf
    return Doses(bands, arms @ dose / (arms @ known), int(subjects.freq @ some), lowest)
