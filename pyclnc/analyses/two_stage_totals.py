"""What a sensitivity analysis needs of two-stage least squares: totals by arm and treatment.

The regression's weights, a in the treatment arm and -a in the control arm, stand for 1/P(z|v).
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ..estimators.engine.arrays import Array
from ..estimators.engine.derivatives import nudged
from ..estimators.model.families import IDENTITY, seen
from ..estimators.model.sample import ARMS
from ..estimators.model.totals import Totals
from ..estimators.model.trial import Trial
from ..estimators.two_stage import OUTCOME, Column, TwoStage

BASELINES = ("0", "1", "unseen")
Quantity = tuple[bool, Array]  # whether it sums the outcome or counts subjects, and in which rows


def _for_odds(trial: Trial) -> dict[str, Quantity]:
    (before,), (followed,) = trial.before, trial.followed()
    found: dict[str, Quantity] = {}
    for name, own in zip(BASELINES, (before == 0, before == 1, ~seen(before)), strict=True):
        stayed, lost = own & followed, own & ~followed
        found |= {f"followed_{name}": (False, stayed), f"events_{name}": (True, stayed)}
        found |= {f"lost_{name}": (False, lost), f"filled_{name}": (True, lost)}
    return found


def _for_shifts(trial: Trial) -> dict[str, Quantity]:
    (followed,), everybody = trial.followed(), np.ones(trial.length, dtype=bool)
    unused = dict.fromkeys(("change", "pairs", "lost_before", "absent"), (False, ~everybody))
    own = {"outcome": (True, everybody), "exposure": (False, everybody), "lost": (False, ~followed)}
    return own | unused


def totals_of(trial: Trial, *, by_odds: bool) -> tuple[Totals, float]:
    """And their degrees of freedom."""
    solved, quantities = TwoStage(trial), (_for_odds if by_odds else _for_shifts)(trial)
    sample, columns, loadings = solved.sample, [OUTCOME], [np.zeros((len(quantities), 2, 2))]
    for (i, (of_outcome, rows)), arm in product(enumerate(quantities.values()), ARMS):
        own = rows & (sample.assigned == arm) & sample.used
        # The arm's total counts as untreated, and then that of its treated is moved over.
        for uptake, by_treatment in ((None, [1, 0]), (0, [-1, 1])):
            if (own if uptake is None else own * sample.uptake[0]).any():
                columns.append(Column(of_outcome, uptake, own))
                loadings.append(0 * loadings[0])
                loadings[-1][i, int(arm)] = np.multiply(by_treatment, 1 if arm else -1)
    sums = solved.sums(columns)
    values = nudged(sums.values if solved.exists else sums.values * np.nan)
    totals = Totals(
        names=tuple(quantities),
        cells=np.einsum("sqzx,sn->qnzx", loadings, values),
        covariance=sums.covariance,
        unstratified=sums.covariance,
        link=IDENTITY,
        mean_weight=np.zeros((1, 2, 1)),
        unit_floor=np.zeros((2, 1, 2, 2)),
    )
    return totals, sums.df
