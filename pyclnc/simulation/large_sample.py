"""An analysis of the whole population, which gives its limit and its precision at any size."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from ..analyses.fitting.equations import Equations
from ..analyses.fitting.screening import FEW_CLUSTERS, FEW_PAIRS
from ..analyses.fitting.two_stage_notes import FEW_DF
from ..errors import refusal
from ..estimators.catalogue import EXACT, RECOMMENDED
from ..estimators.engine.arrays import Array
from ..estimators.model import compliers
from ..estimators.model.families import BINARY, seen
from ..estimators.model.totals import of_single_trial
from ..estimators.model.trial import Trial
from ..estimators.model.types import COMPLIERS
from ..estimators.two_stage import OUTCOME, UPTAKE, TwoStage
from ..notes import DELTA, DIFFERENCE, Note, Words
from .analysis import ITT_DIFFERENCE, Estimation, critical_values
from .freedom import expected_df
from .outcomes import NODE_WEIGHTS, NODES
from .population import POPULATION

_RARELY = 0.01  # at this chance of a total below 0, kappa has lost about 3 points of power
_FEW_COMPLIERS = 10  # with fewer in an arm, the power is some 4 points or more too high
_VERY_FEW_CLUSTERS = 6  # likewise, since the jackknife is conservative
_CHECK = "Check it with `reps=`."


def _too_few(kind: str, template: str, count: float) -> Note:
    return Note(
        kind,
        "{what}, too few for a large-sample formula.",
        remedy=_CHECK,
        thin=True,
        what=Words(template, count=count),
    )


class Precision(NamedTuple):
    std_error: float
    df: float = math.inf
    jackknife: bool = False  # whether a fit is expected to ask for it
    imbalance: float = 1.0  # what chance differences in the covariates multiply the variance by


class LargeSample:
    """Its variances are those of a trial of one subject."""

    def __init__(self, analysis: Estimation) -> None:
        self.analysis, self.clusters = analysis, analysis.scenario._population.clusters
        trial, (node,) = analysis.scenario._everybody(analysis.estimator)
        self._rows = trial.single()
        self.limit, added = self._solve(trial)
        self._split_variance(self._rows, node, added)

    def _solve(self, trial: Trial) -> tuple[float, Array]:
        """The tested term, and what each row adds to it."""
        method = self.analysis.estimator
        self._solved = Equations(method, method.weighted(trial, 0.0))
        if self._solved.failed.any():
            raise refusal("In this scenario too few compliers change for delta to be estimated.")
        return self.analysis.influence(self._solved)

    def __reduce__(self) -> tuple[type[LargeSample], tuple[Estimation]]:
        """A plan holds it, and solved equations cannot be pickled."""
        return type(self), (self.analysis,)

    def _split_variance(self, rows: Trial, node: Array, added: Array) -> None:
        """By arm: what clustered subjects add alone, and with each other member of their cluster.

        Two members are independent given the cluster's luck, so the second is the mean square of
        their influence's mean at each node.
        """
        squares, grouped = POPULATION * added**2 / rows.freq, np.zeros(len(node), dtype=bool)
        if self.clusters:
            grouped = rows.received | self.clusters.randomised
        cell, cells = (len(NODES) * rows.assigned + node)[grouped], 2 * len(NODES)
        own, sums, mass = (
            np.bincount(cell, each[grouped], cells).reshape(2, -1)
            for each in (squares, added, rows.freq)
        )
        self.ungrouped, self.own = float(squares[~grouped].sum()), own.sum(axis=1)
        self.shared = POPULATION * (sums**2 / np.where(mass > 0, mass, 1.0)).sum(axis=1)

    def has_test(self, n: int) -> bool:
        """Whether a trial of this size is expected to have a standard error."""
        return self.clusters is None or self.clusters.suffice(n)

    def precision(self, n: int) -> Precision:
        clusters = self.clusters
        if clusters is None:
            return Precision(math.sqrt(self.ungrouped / n))
        if clusters.randomised:
            counts = np.array(clusters.by_arm(n), dtype=float)
            size = n / counts.sum()
            rounding = clusters.arms(n) / (size * counts)  # of the arms, to whole clusters
            variance = (self.own + (size - 1) * self.shared) @ rounding
            few = bool(counts.min() < FEW_CLUSTERS)
            return Precision(math.sqrt(variance / n), float(counts.sum() - 2), few)
        of_groups = self.own + (clusters.size - 1) * self.shared
        variance = self.ungrouped + of_groups.sum()
        # Satterthwaite's: only the groups' part of the variance rests on few units.
        spare = np.maximum(clusters.members(n) / clusters.size - 1, 1)
        df = float(variance**2 / (of_groups**2 / spare).sum())
        effective = clusters.arms(n) / (
            1 + (clusters.size - 1) * np.array(clusters.grouped)
        )  # Kish
        return Precision(math.sqrt(variance / n), df, round(effective.min()) < FEW_CLUSTERS)

    def power(self, n: int, alpha: float) -> float:
        """Of the two-sided test. With finite df it is averaged over the estimated error."""
        std_error, df, _, imbalance = self.precision(n)
        shift, critical = self.limit / std_error / math.sqrt(imbalance), critical_values(alpha, df)
        if df < math.inf:
            critical = critical * np.sqrt(chdtri(df, ndtr(NODES)) / df)
        rejects = ndtr(shift - critical) + ndtr(-shift - critical)
        return float(rejects @ NODE_WEIGHTS if df < math.inf else rejects)

    def notes(self, n: int) -> list[Note]:
        """Why the power at this size should not be taken as it stands."""
        found = []
        if not self.analysis.estimator.as_randomised:
            scarce = self._few_changes if self.analysis.is_log_ratio else self._few_subjects
            found = [self._bias(n), scarce(n)]
        return [note for note in (*found, self._few_units(n)) if note is not None]

    def _bias(self, n: int) -> Note | None:
        truth = self.analysis.truth[self.analysis.term]
        if abs(self.limit - truth) <= self.precision(n).std_error / 4:
            return None
        unbiased = "`method='{exact}'` and `method='{recommended}'` have none."
        return Note(
            "planned_bias",
            "The estimate tends to {limit:.3f}, not to {truth:.3f}, and the power reflects that "
            "bias.",
            remedy=unbiased if self.analysis.term == DELTA else "",
            limit=self.limit,
            truth=truth,
            exact=EXACT.name,
            recommended=RECOMMENDED.name,
        )

    def _few_changes(self, n: int) -> Note | None:
        weighted, smoothing, scale = (
            self._solved.weighted,
            self._solved.model.smoothing,
            n / POPULATION,
        )
        pairs = compliers.pair_support(weighted)[0].min() * scale
        if pairs < FEW_PAIRS:
            return _too_few(
                "planned_pairs",
                "Effectively {count:.1f} complier pairs will change in one arm",
                pairs,
            )
        if smoothing is not None:
            rarest = min(smoothing.totals[kind].min() for kind in COMPLIERS) * scale
            if rarest < FEW_PAIRS:
                return _too_few(
                    "planned_changes",
                    "Only {count:.1f} compliers are expected to change in the rarer direction",
                    rarest,
                )
        elif self.analysis.estimator.subtracts:
            totals, covariance = compliers.complier_totals(of_single_trial(weighted))
            if ndtr(-totals * np.sqrt(scale / covariance.diagonal())).sum() > _RARELY:
                return Note(
                    "planned_totals",
                    "An implied total of compliers will often be near 0 or below, so the power is "
                    "less than a large-sample formula gives.",
                    remedy=_CHECK,
                    thin=True,
                )
        return None

    def _few_subjects(self, n: int) -> Note | None:
        rows, share = self._rows, self.analysis.scenario.compliers
        followed = rows.freq * seen(rows.after) * (n / POPULATION)
        effective = np.bincount(rows.assigned, followed).min() * share**2
        if effective < _FEW_COMPLIERS and self.analysis.term != ITT_DIFFERENCE:
            return _too_few(
                "planned_compliers",
                "Effectively {count:.1f} compliers will be followed up in one arm",
                effective,
            )
        if rows.family is BINARY:
            rarest = np.bincount(2 * rows.assigned + (rows.after == 1), followed, 4).min()
            if rarest < FEW_PAIRS:
                return _too_few(
                    "planned_events",
                    "One arm is expected to have {count:.1f} of the rarer outcome",
                    rarest,
                )
        return None

    def _few_units(self, n: int) -> Note | None:
        clusters = self.clusters
        if clusters is None or not clusters.randomised:
            return None
        fewest = min(clusters.by_arm(n))
        if fewest >= _VERY_FEW_CLUSTERS:
            return None
        return Note(
            "planned_clusters",
            "With only {fewest} clusters in an arm the jackknife is conservative, so the power "
            "is less than t gives.",
            remedy=_CHECK,
            fewest=fewest,
        )


class TwoStageSample(LargeSample):
    """Its dropouts are filled in, and its test is by t in a trial of any size."""

    def _solve(self, trial: Trial) -> tuple[float, Array]:
        solved, rows = TwoStage(trial), self._rows
        sums = solved.sums([OUTCOME, UPTAKE], with_influences=True)
        assert sums.influences is not None
        (itt, share), (to_itt, to_share) = sums.values, sums.influences
        self._followed = np.bincount(rows.assigned, rows.freq * seen(rows.after)) / POPULATION
        self._covariates = solved.fit.rank - 2
        groups = len(np.unique(rows.group)) if solved.steps else 2  # each has a mean of its own
        self._regressors = self._covariates + groups
        # Under 1 if the chance of the treatment arm varies, since the weights then do.
        self._evenness = sums.df / expected_df(POPULATION, POPULATION * self._followed, None, 2)
        if self.analysis.term == DIFFERENCE:
            return float(itt / share), (to_itt - itt / share * to_share) / share
        return float(itt), to_itt

    def has_test(self, n: int) -> bool:
        followed = np.round(n * self._followed, 6)
        return (
            super().has_test(n) and followed.min() >= 2 and followed.sum() >= self._regressors + 2
        )

    def precision(self, n: int) -> Precision:
        followed, covariates = n * self._followed, self._covariates
        df = self._evenness * expected_df(n, followed, self.clusters, self._regressors)
        imbalance = 1 + covariates / (followed.sum() - covariates - 3)  # exact if they are normal
        return Precision(super().precision(n).std_error, df, imbalance=imbalance)

    def _few_units(self, n: int) -> Note | None:
        df = self.precision(n).df
        if round(df, 6) >= FEW_DF:
            return None
        what = "The test will have only {count:.1f} degrees of freedom"
        return _too_few("planned_df", what, math.floor(10 * round(df, 6)) / 10)


def large_sample(analysis: Estimation) -> LargeSample:
    return (LargeSample if analysis.estimator.has_delta else TwoStageSample)(analysis)
