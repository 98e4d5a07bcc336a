"""Score tests for covariates that the two-step method needs in A(v), and was not given there."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...estimators.engine.arrays import Array, cross_itself, stack_rows
from ...estimators.engine.matrices import principal_axes, solve
from ...estimators.engine.sandwich import Block, Sandwich
from ...estimators.model.trial import Pairs
from .equations import Equations
from .wald import ChiSquared, chi_squared

Suspect = Callable[[Pairs], Array]


def _design(name: str, pairs: Pairs) -> Array:
    return pairs.selection.take(getattr(pairs.piece, name))


def _logit_p(pairs: Pairs) -> Array:
    assert pairs.piece.p_assigned is not None
    p = pairs.selection.keep(pairs.piece.p_assigned)
    return np.log(p / (1.0 - p))[None]


def _suspects(equations: Equations) -> dict[str, Suspect]:
    """m(v), and what sets the chance of assignment, where they vary."""
    trial, suspects = equations.weighted.trial, {}
    if equations.model.compliance is not None and trial.compliance.shape[-1] > 1:
        suspects["compliance"] = partial(_design, "compliance")
    if trial.assignment.shape[-1] > 1:
        suspects["assignment"] = partial(_design, "assignment")
    elif trial.p_assigned is not None and trial.p_assigned.shape[-1] > 1:
        suspects["assignment"] = _logit_p  # type: ignore[assignment]
    return suspects  # type: ignore[return-value]


def _basis(gram: Array, known: list[int], columns: list[int]) -> Array:
    """Orthonormal combinations of the columns, for what they span and the known ones do not."""
    order, size = np.array(known + columns), len(known)
    block = gram.take(order, 0).take(order, 1)
    own, shared = block[None, :size, :size], block[None, :size, size:]
    solved = solve(own + 1e-13 * np.eye(size), shared)  # the ridge allows repeats
    (spread,), (axes,) = principal_axes(block[size:, size:] - shared[0].T @ solved)
    new = spread > 1e-8
    return (axes[:, new] / np.sqrt(spread[new])).T


def _blocks(equations: Equations) -> dict[str, Block]:
    """A block for each suspect that adds to A(v). Two that add the same share one."""
    suspects, weighted = _suspects(equations), equations.weighted
    if equations.model.omitted is None or not suspects:
        return {}
    gram, rows, spans = np.zeros(1), 1, {}
    for piece in weighted.observed:
        pairs = weighted.pairs[piece]
        designs = [_design("effect", pairs), *(each(pairs) for each in suspects.values())]
        joined = stack_rows(designs)
        gram, rows = gram + cross_itself(joined).sum(axis=0), rows + joined[0].size
    edges = np.cumsum([len(design) for design in designs])
    known = list(range(edges[0]))
    blocks: dict[str, Block] = {}
    for (name, columns), start, stop in zip(suspects.items(), edges, edges[1:], strict=False):
        spans[name] = own = list(range(start, stop))
        basis = _basis(gram / rows, known, own)
        for other, block in list(blocks.items()):
            as_large = block.estimate.shape[1] == 2 * len(basis)
            if as_large and not len(_basis(gram / rows, known + spans[other], own)):
                blocks[name] = block
        if len(basis) and name not in blocks:
            values = partial(_combined, basis, columns)
            blocks[name] = equations.model.omitted(f"omitted from {name}", len(basis), values)
    return blocks


def _combined(basis: Array, columns: Suspect, pairs: Pairs) -> Array:
    return (basis @ columns(pairs).swapaxes(0, 1)).swapaxes(0, 1)


def sandwich_with_tests(equations: Equations) -> tuple[Sandwich, dict[str, ChiSquared]]:
    """The sandwich and, from the same pass, the tests for "compliance" and "assignment"."""
    blocks = _blocks(equations)
    sandwich, tests = equations.sandwich(*dict.fromkeys(blocks.values())), {}
    for block in dict.fromkeys(blocks.values()):
        span = sandwich.spans[block.name]
        scale = np.trace(sandwich.meat[:, span, span], axis1=1, axis2=2)
        tests[block] = chi_squared(
            sandwich.score[:, span], sandwich.covariance(block.name, within_strata=False), scale
        )
    return sandwich, {name: tests[block] for name, block in blocks.items()}
