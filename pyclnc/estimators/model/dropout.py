"""Dropout at random: each missing follow-up is filled in with its expected value.

In each arm apart, go through the earlier follow-ups from the latest to the first, and then the
baseline. Among those seen then, regress the follow-ups that are seen or already filled in on
[W, x, y_j, m_j], and give the others their fitted values. Each regression is a block of the stack.

Dropouts whose uptake is unknown come last. A second chain learns from everybody else, leaves x out
of its regressions, and fills in x and its products as well.

docs/method.md: "At random".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engine.arrays import ONE, Array, changed, cross, some, stack_products, stack_rows
from ..engine.derivatives import STEP
from ..engine.matrices import independent_columns, solve
from ..engine.sandwich import Block, Scores
from .assignment import baseline_width, weighted_scores, weights
from .families import seen
from .trial import Filled, Trial

Quantities = Callable[[Trial], Mapping[str, Array]]  # per-row arrays, by name
_NOT_YET = 127
_ROUNDING = 1e-4  # the columns of W are standardised


class _Target(NamedTuple):
    """A column to fill in: a quantity or, where the uptake x is unknown, its product with x."""

    quantity: str
    times_uptake: bool = False

    @property
    def with_uptake(self) -> _Target:
        return _Target(self.quantity, True)


_LEVEL, _RANK, _DISTANCE, _DOSE = map(_Target, ("level", "rank", "distance", "dose"))
_UPTAKE = _Target("one", True)


class FilledFrom(NamedTuple):
    """What one regression did in a single trial."""

    arm: int
    visit: int | None  # among the earlier follow-ups; None for the baseline
    filled: int
    donors: int
    columns: int
    without_donors: tuple[int, ...]  # the treatments whose group was filled from the other's
    without_covariates: bool  # since no donor had covariates like theirs


def _known_columns(
    piece: Trial, targets: Sequence[_Target], filled: Mapping[_Target, Array] | None = None
) -> Array:
    """The columns to fill in, for subjects who were followed up or are already `filled`."""
    level, _ = piece.level(after=True)
    quantities = {
        "one": lambda: ONE,
        "level": lambda: level / piece.exposure - piece.origin,
        "rank": lambda: piece.after,
        "distance": lambda: np.abs(piece.after - piece.before),
        "dose": lambda: piece.dose,
    }
    columns = []
    for quantity, times_uptake in targets:
        own = (filled or {}).get(_Target(quantity))
        own = quantities[quantity]() if own is None else own
        columns.append((own * piece.received if times_uptake else own)[None])
    stacked = stack_rows(columns)
    return np.broadcast_to(stacked, np.broadcast_shapes(stacked.shape, piece.assigned.shape))


class _Step(NamedTuple):
    name: str
    visit: int | None
    coefficients: Array  # (replicates, columns to fill, regressors)
    kept: Array  # the regressors that are not redundant
    gram: Array


@dataclass(eq=False)
class _Chain:
    """One arm's regressions for some columns that have the same donors."""

    arm: int
    targets: Sequence[_Target]
    regressors: Sequence[str]  # fields of a trial, after W
    stayers: Sequence[Trial]
    dropouts: Sequence[Trial]
    first_covariate: int  # of W's columns; those between it and the constant are the baseline's
    prior: _Chain | None = None  # whose dropouts, once it has filled them in, are donors here

    def __post_init__(self) -> None:
        shapes = {piece: (piece.replicates, piece.length) for piece in self.dropouts}
        self.values = {p: np.zeros((len(self.targets), *shape)) for p, shape in shapes.items()}
        self.step_of = {p: np.full(shape, _NOT_YET, np.int8) for p, shape in shapes.items()}
        self.values |= {piece: _known_columns(piece, self.targets) for piece in self.stayers}
        if (prior := self.prior) is not None:
            for piece in prior.dropouts:
                filled = dict(zip(prior.targets, prior.values[piece], strict=True))
                self.values[piece] = _known_columns(piece, self.targets, filled)
        self.weights = {piece: piece.mass * weights(piece) for piece in self.values}
        self.histories: dict[tuple[Trial, int], list[Array]] = {}
        self.steps: list[_Step] = []
        self.records: list[FilledFrom] = []
        for visit in [*reversed(range(self.dropouts[0].earlier_visits)), None]:
            if self._regress(visit, with_covariates=True):
                self._regress(visit, with_covariates=False)

    @property
    def needs_baseline(self) -> bool:
        return _DISTANCE in self.targets

    def _present(self, piece: Trial, visit: int | None) -> Array:
        present = seen(piece.before) if self.needs_baseline else np.ones((1, piece.length), bool)
        return (
            present
            if visit is None or piece.earlier is None
            else present & seen(piece.earlier[visit])
        )

    def design(self, piece: Trial, visit: int | None) -> Array:
        assert piece.chance_design is not None
        columns = [piece.chance_design, *(getattr(piece, name)[None] for name in self.regressors)]
        if visit is not None and piece.earlier is not None:
            if (piece, visit) not in self.histories:
                self.histories[piece, visit] = history(piece.earlier[: visit + 1])
            columns += self.histories[piece, visit]
        return stack_rows(columns)

    def _donors(self, piece: Trial, visit: int | None, step: int) -> Array:
        present = self._present(piece, visit)
        return present & (self.step_of[piece] < step) if piece in self.step_of else present

    def _columns(self, count: int, *, with_covariates: bool) -> tuple[Array, Array]:
        """Which of a design's columns are covariates, and which the regression may use."""
        piece, place = self.dropouts[0], np.arange(count)
        assert piece.chance_design is not None
        baseline = (place > 0) & (place < self.first_covariate)
        covariate = (place >= self.first_covariate) & (place < len(piece.chance_design))
        unused = baseline & (not piece.dropout.from_baseline)
        unused |= covariate & (not (with_covariates and piece.dropout.from_covariates))
        return covariate, ~unused

    def _regress(self, visit: int | None, *, with_covariates: bool) -> bool:
        """Says whether it passed over anybody whose covariates the donors cannot speak for."""
        step, passed_over = len(self.steps), False
        waiting = {
            p: self._present(p, visit) & (self.step_of[p] == _NOT_YET) for p in self.dropouts
        }
        if not any(rows.any() for rows in waiting.values()):
            return False
        gram: Array = np.zeros(())
        moments = donors = gram
        for piece in self.values:
            design, own = self.design(piece, visit), self._donors(piece, visit, step)
            weighted = design * (own * self.weights[piece])
            gram = gram + cross(weighted, design)
            moments = moments + cross(weighted, self.values[piece])
            donors = donors + _by_treatment(piece, own)
        covariate, used = self._columns(gram.shape[1], with_covariates=with_covariates)
        gram = gram * np.outer(used, used)
        kept, whole = independent_columns(gram), gram
        gram = np.where(kept[:, None] & kept[..., None], gram, np.eye(kept.shape[1]))
        coefficients = solve(gram, moments * kept[..., None]).swapaxes(1, 2)
        redundant = ~kept & covariate & used

        may_fill = donors > 0  # by treatment
        if not self.regressors:  # without x, any donor will do
            may_fill[:] = may_fill.any(axis=1, keepdims=True)
        filled = np.zeros(donors.shape)
        for piece, rows in waiting.items():
            if visit is not None:  # a group with no donor waits for the next step
                rows = rows & np.where(piece.received, may_fill[:, 1:], may_fill[:, :1])
            design = self.design(piece, visit)
            if redundant.any():
                # Among the donors such a column follows from the others. Where it does not, as for
                # a site with no donor, the fitted value would depend on the order of the levels.
                implied = _fitted(solve(gram, whole * kept[..., None]).swapaxes(1, 2), design)
                unlike = (np.abs(design - implied) * redundant.T[..., None] > _ROUNDING).any(axis=0)
                passed_over |= bool((rows & unlike).any())
                rows = rows & ~unlike
            fitted = _fitted(coefficients, design)
            self.values[piece] = np.where(rows, fitted, self.values[piece])
            self.step_of[piece] = np.where(rows, step, self.step_of[piece])
            filled += _by_treatment(piece, rows)
        name = f"filling {self.targets} in arm {self.arm}, step {step}"
        self.steps.append(_Step(name, visit, coefficients, kept, gram))
        lacking = tuple(np.flatnonzero((filled[0] > 0) & ~may_fill[0]).tolist())
        self.records.append(
            FilledFrom(
                self.arm,
                visit,
                int(filled[0].sum()),
                int(donors[0].sum()),
                int(kept[0].sum()),
                lacking,
                not with_covariates,
            )
        )
        return passed_over

    def blocks(self) -> list[Block]:
        return [
            Block(
                step.name,
                step.coefficients.reshape(len(step.gram), -1),
                partial(self._scores, number),
                {step.name: -self._for_each_column(step.gram)},
            )
            for number, step in enumerate(self.steps)
        ]

    def _for_each_column(self, matrices: Array) -> Array:
        return np.kron(np.eye(len(self.targets)), matrices)

    def _scores(self, number: int, piece: Trial) -> Scores | None:
        if piece not in self.values:
            return None
        step = self.steps[number]
        design = self.design(piece, step.visit)
        weight = self._donors(piece, step.visit, number) * self.weights[piece]
        residuals = (self.values[piece] - _fitted(step.coefficients, design)) * weight
        if not step.kept.all():
            design = design * step.kept.T[..., None]
        slopes = {}
        for i, later in enumerate(self.steps[:number] if piece in self.step_of else ()):
            own = design * (weight * (self.step_of[piece] == i))
            slopes[later.name] = self._for_each_column(cross(own, self.design(piece, later.visit)))
        if self.prior is not None and piece in self.prior.step_of:
            slopes = self.prior.slopes(
                piece, {n: self._along(n, piece, design * weight) for n in self.prior.targets}
            )
        return weighted_scores(
            piece, stack_products([(design, each) for each in residuals]), slopes
        )

    def _along(self, target: _Target, piece: Trial, weighted: Array) -> Array:
        """The scores' derivative in a column that the prior chain filled in, with x times it."""
        factors = {target: 1.0, target.with_uptake: piece.received}
        return np.concatenate([weighted * factors.get(each, 0.0) for each in self.targets])

    def slopes(self, piece: Trial, loadings: Mapping[_Target, Array]) -> dict[str, Array]:
        """Of sums that are linear in the filled-in columns, along each regression."""
        found = {}
        for i, step in enumerate(self.steps):
            design = self.design(piece, step.visit) * (self.step_of[piece] == i)
            found[step.name] = np.concatenate(
                [cross(loadings[n], design) for n in self.targets], -1
            )
        return found


def history(visits: Array) -> list[Array]:
    """y_j, the last of some visits; and m_j, if there are others. What was not seen is 0."""
    known = seen(visits)
    values = np.where(known, visits, 0.0)
    last = values[-1:]
    if len(visits) == 1:
        return [last]
    count = known[:-1].sum(axis=0)
    return [last, np.where(count, values[:-1].sum(axis=0) / count.clip(1), last)]


def _fitted(coefficients: Array, design: Array) -> Array:
    return (coefficients @ design.swapaxes(0, 1)).swapaxes(0, 1)


def _by_treatment(piece: Trial, rows: Array) -> Array:
    """The subjects in some rows: (replicates, untreated or treated)."""
    groups = (rows & ~piece.received, rows & piece.received)
    if piece.replicates == 1 and piece.freq is ONE:  # counting is far quicker than summing
        return np.array([[np.count_nonzero(each) for each in groups]])
    shape = (piece.replicates, piece.length)
    return np.stack([np.broadcast_to(each * piece.freq, shape).sum(axis=-1) for each in groups], 1)


def _knows_uptake(piece: Trial) -> bool:
    return not some(piece.uptake_weight == 0, (0, 1))


class Filling:
    """A trial's pieces, and the regressions that fill them in.

    A piece holds one arm's stayers, its dropouts of known uptake, or those of unknown uptake.
    """

    def __init__(
        self, trial: Trial, stayers: Sequence[Trial], dropouts: Sequence[Trial], *, with_dose: bool
    ) -> None:
        self.pieces = [*stayers, *dropouts]
        self._time, self._size = (
            trial.mean_of_followed(trial.exposure),
            trial.mean_of_followed(trial.size_after),
        )
        self._chains: dict[Trial, list[_Chain]] = {}
        self.blocks: list[Block] = []
        self.records: list[FilledFrom] = []
        # The distance from the baseline needs one, so it has other donors.
        groups = [[_LEVEL, _RANK], [_DISTANCE]] if trial.category_values else [[_LEVEL]]
        doses, first = [_DOSE] if with_dose else [], 1 + baseline_width(trial)
        uptake = ["received", *(each.quantity for each in doses)]
        for arm in sorted({piece.arm for piece in dropouts}):
            own, lost = ([p for p in each if p.arm == arm] for each in (stayers, dropouts))
            known = [piece for piece in lost if _knows_uptake(piece)]
            unknown = [piece for piece in lost if piece not in known]
            for targets in groups:
                prior = None
                if known:
                    prior = _Chain(arm, targets, uptake, own, known, first)
                    self._add(prior)
                if unknown:
                    products = [*targets, *(each.with_uptake for each in targets)]
                    products += [] if _DISTANCE in targets else [_UPTAKE, *doses]
                    self._add(_Chain(arm, products, [], own, unknown, first, prior))

    def _add(self, chain: _Chain) -> None:
        for piece in chain.dropouts:
            self._chains.setdefault(piece, []).append(chain)
        self.blocks += chain.blocks()
        if not chain.needs_baseline:
            self.records += chain.records

    def fills(self, piece: Trial) -> bool:
        return piece in self._chains

    def _completed(self, piece: Trial, columns: Mapping[_Target, Array]) -> Trial:
        """Dropouts with a follow-up, and the mean time or size of those seen."""
        level = columns[_LEVEL] + piece.origin
        count = level * self._time
        own = {
            "filled": Filled(count, columns.get(_DISTANCE)),
            "after": columns.get(_RANK, count * self._size),
            "dose": columns.get(_DOSE, piece.dose),
        }
        if piece.time_before is not None:
            timed = seen(piece.time_before)
            own |= {
                "timed": timed,
                "offset": np.log(self._time / np.where(timed, piece.time_before, 1.0)),
            }
        return changed(piece, **own, exposure=self._time, size_after=self._size, uptake_weight=ONE)

    def scores(
        self, piece: Trial, quantities: Quantities, mass: Array
    ) -> tuple[Array, dict[str, Array]]:
        """What a piece of dropouts adds to the untreated and the treated totals, and the slopes.

        Each quantity q is linear in the filled-in columns f: q(0) + sum of f dq/df.
        """
        chains = self._chains[piece]
        filled = {
            target: values
            for chain in chains
            for target, values in zip(chain.targets, chain.values[piece], strict=True)
        }
        plain = [target for target in filled if not target.times_uptake]
        x = filled.get(_UPTAKE, 1.0 * piece.received)
        loadings, zero = {}, np.zeros(mass.shape)
        for target in plain:
            nudge = dict.fromkeys(plain, zero) | {target: zero + 1j * STEP}
            nudged = self._completed(piece, nudge)
            found = np.stack([mass * each for each in quantities(nudged).values()])
            at_zero, slope = found.real, found.imag / STEP
            if _UPTAKE in filled:  # the untreated total gets f - x f, and the treated one x f
                loadings[target] = np.concatenate([slope, 0 * slope])
                loadings[target.with_uptake] = np.concatenate([-slope, slope])
            else:
                loadings[target] = stack_products([(slope, 1 - x), (slope, x)])
        if _UPTAKE in filled:
            loadings[_UPTAKE] = np.concatenate([-at_zero, at_zero])
        values = stack_products([(at_zero, 1 - x), (at_zero, x)])
        for target in (target for target in filled if target != _UPTAKE):
            values += loadings[target] * filled[target]
        return values, {k: v for chain in chains for k, v in chain.slopes(piece, loadings).items()}
