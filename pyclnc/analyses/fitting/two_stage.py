"""A trial fitted by two-stage least squares, whose terms are the differences themselves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.prepare.analysis_set import AnalysisSet
from ...estimators.engine.arrays import Array, changed
from ...estimators.engine.derivatives import gradient_of, nudged, value_of
from ...estimators.model.dropout import FilledFrom
from ...estimators.model.sample import ARMS
from ...estimators.model.trial import Trial
from ...estimators.model.types import NonCompliers
from ...estimators.two_stage import DOSE, OUTCOME, TWO_STAGE, UPTAKE, Column, Sums, TwoStage
from .equations import Fault, design_faults, first_fault
from .fitted import Failure, FittedTrial
from .wald import SERIOUS, TermEstimates, critical_value

TERMS = ("difference", "itt_difference")
_NO_SHARE = 1e-9
_MEAN, _TREATED = Column(outcome=True, as_mean=True), Column(outcome=True, uptake=0)


def _formulas(slopes: Array) -> dict[str, Array]:
    """From the slopes of the outcome and of the uptake, which may carry their derivatives."""
    return dict(zip(TERMS, (slopes[0] / slopes[1], slopes[0]), strict=True))


def estimates_of(formulas: Mapping[str, Array], sums: Sums | TermEstimates) -> TermEstimates:
    stacked = np.stack(list(formulas.values()))
    gradient = gradient_of(stacked)
    covariance = gradient @ sums.covariance @ gradient.T
    return TermEstimates(tuple(formulas), value_of(stacked), covariance, sums.df)


def point_estimates(trial: Trial) -> Array:
    """Those of a replicate; NaN if it has none."""
    solved = TwoStage(trial)
    slopes = solved.values([OUTCOME, UPTAKE])
    if not solved.exists or abs(slopes[1]) < _NO_SHARE:
        return np.full(len(TERMS), np.nan)
    return np.array(list(_formulas(slopes).values()))


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedTwoStage(FittedTrial):
    slopes: TermEstimates  # of the outcome and of the uptake, on the arm
    steps: tuple[FilledFrom, ...]
    uptake_by_stratum: bool  # whether an unknown one is the mean of its stratum's arm
    few_events: Mapping[bool, tuple[float, float]]  # by such an arm, its events and non-events

    @property
    def filled(self) -> tuple[FilledFrom, ...]:
        return self.steps

    @property
    def rounding(self) -> Array:
        return _rounding(self.data.trial, self.slopes)

    @property
    def trial(self) -> Trial:
        return changed(self.data.trial, dropout=self.dropout)

    def solved(self, *, with_dose: bool = False) -> TwoStage:
        """Made anew, since its working arrays are several times the size of the trial."""
        return TwoStage(self.trial, with_dose=with_dose)

    @cached_property
    def means(self) -> tuple[Sums, list[Array]]:
        """Some sums, and as formulas in them the means of the arms and of the compliers."""
        solved, origin = self.solved(), self.data.trial.origin
        sums = solved.sums([OUTCOME, UPTAKE, _TREATED, _MEAN, *solved.lost_covariance()])
        itt, share, treated, mean, *lost = nudged(sums.values)
        treated = treated + lost[0] - lost[1] if lost else treated
        control = origin + mean - solved.treatment_share * itt
        compliers = origin + (treated - itt) / share, origin + treated / share
        return sums, [control, control + itt, *compliers]

    def df_of_treated(self) -> float:
        """In therapy groups their mean has far fewer degrees of freedom than the difference."""
        if np.all(self.data.grouped):
            return self.df
        return float(np.minimum(self.df, self.solved().own_df(_TREATED)))

    def per_dose(self) -> TermEstimates:
        """It has its own sums, since the dose joins x in the regressions that fill in dropouts."""
        solved = self.solved(with_dose=True)
        sums = solved.sums([OUTCOME, DOSE])
        outcome, dose = nudged(sums.values) * [[1.0], [solved.sample.dose_unit]]
        return estimates_of({"per_dose": outcome / dose if dose[0].real else dose * np.nan}, sums)

    def influence(self, term: str) -> Array:
        """What each member adds to a term."""
        sums = self.solved().sums([OUTCOME, UPTAKE], with_influences=True)
        assert sums.influences is not None
        return gradient_of(_formulas(nudged(sums.values))[term]) @ sums.influences


def _filled_from(solved: TwoStage) -> tuple[FilledFrom, ...]:
    sample = solved.sample
    return tuple(
        FilledFrom(
            arm=int(arm),
            visit=step.visit,
            filled=int(sample.count(step.filled & (sample.assigned == arm))),
            donors=int(sample.count(np.asarray(step.fit.mass) > 0)),
            columns=step.fit.rank,
            without_donors=(),
            without_covariates=step.terms != solved.steps[0].terms,
        )
        for step in solved.steps
        for arm in ARMS
    )


def _has_lone_cluster(solved: TwoStage) -> bool:
    sample, cluster = solved.sample, solved.sample.trial.cluster
    if cluster is None:
        return False
    arms = (cluster[0][sample.followed & (sample.assigned == arm)] for arm in ARMS)
    return any(len(own) and own.min() == own.max() for own in arms)


def _first_fault(solved: TwoStage, slopes: TermEstimates) -> Fault | None:
    trial, share, error = solved.sample.trial, slopes.values[1], slopes.std_errors[1]
    # By chance a weak trial may show a share below 0. Its robust set still holds.
    has_compliers = abs(share) > _NO_SHARE and not share < -critical_value(SERIOUS) * error
    if not solved.knows_uptake:
        return Fault.NO_UPTAKE
    if not (solved.exists and has_compliers):
        # A baseline is not needed, so only a follow-up counts.
        basic = first_fault(design_faults(changed(trial, has_baseline=False)))
        return basic or (Fault.NO_COMPLIERS if solved.exists else Fault.ARM_DETERMINED)
    if _has_lone_cluster(solved):
        return Fault.LONE_CLUSTER
    return None


def _slopes(solved: TwoStage) -> TermEstimates:
    sums = solved.sums([OUTCOME, UPTAKE])
    return TermEstimates(("outcome", "uptake"), sums.values, sums.covariance, sums.df)


def _rounding(trial: Trial, slopes: TermEstimates) -> Array:
    return trial.rounding / np.abs([slopes.values[1], 1.0])


def _differences(trial: Trial, slopes: TermEstimates) -> TermEstimates:
    found = estimates_of(_formulas(nudged(slopes.values)), slopes)
    return found.unless_exact(_rounding(trial, slopes))


def differences_if_any(trial: Trial) -> TermEstimates | None:
    solved = TwoStage(trial)
    slopes = _slopes(solved)
    return None if _first_fault(solved, slopes) else _differences(trial, slopes)


def fit_two_stage(data: AnalysisSet) -> FittedTwoStage | Failure:
    trial = changed(data.trial, dropout=TWO_STAGE.assumes(data.trial.dropout))
    if data.only_changers:
        return Failure(data, TWO_STAGE, Fault.ONLY_CHANGERS)
    if data.options.before in data.blank:
        return Failure(data, TWO_STAGE, Fault.NO_FOLLOW_UP)
    solved = TwoStage(trial)
    slopes = _slopes(solved)
    if fault := _first_fault(solved, slopes):
        return Failure(data, TWO_STAGE, fault)
    (z,), (x,), known = trial.assigned, trial.received, trial.uptake_weight[0] > 0
    return FittedTwoStage(
        data=data,
        method=TWO_STAGE,
        noncompliers=NonCompliers(bool((z & ~x & known).any()), bool((x & ~z).any())),
        estimates=_differences(trial, slopes),
        unidentified=Fault.NO_DELTA,
        slopes=slopes,
        steps=_filled_from(solved),
        uptake_by_stratum=solved.sample.unknown is not None and solved.sample.unknown.by_stratum,
        few_events=solved.few_events,
    )
