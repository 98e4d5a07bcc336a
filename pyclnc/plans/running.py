"""A plan's stages: its keys, its files and columns, the shuffle, the coding, and then the fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import flag, refusal, whole_number
from .blinding import blinded
from .extracts import Extract, Files, locate
from .faults import Faults
from .fitting import fit_outcome
from .outcomes import PlannedOutcome
from .preparing import prepared
from .reading import read_plan
from .results import Origin, Results, results_of


class Inputs(NamedTuple):
    """All that the results follow from. Those of a blind run are shuffled already."""

    origin: Origin
    outcomes: Sequence[PlannedOutcome]
    extracts: Sequence[Extract]


def gather(path: object, blind: object, seed: object) -> Inputs:
    blind = flag("blind", blind)
    if seed is not None and not blind:
        raise refusal("`seed=` would be ignored without `blind=`: nothing else is random.")
    seed = None if seed is None else whole_number("seed", seed, 0)
    plan = read_plan(path)
    files = Files(plan.path.parent)
    located, faults, extracts = locate(plan, files), Faults(), []
    if blind:
        extracts = blinded(located, seed)
    else:
        for each in located:
            with faults.of(each.outcome.name):
                extracts.append(each.read(each.names))
    faults.refuse()
    origin = Origin(
        plan.title,
        blind,
        {"file": plan.path.name, "sha256": plan.sha256},
        list(files.read.values()),
        [str(plan.path), *files.read],
    )
    return Inputs(origin, [each.outcome for each in located], extracts)


def analyse(inputs: Inputs) -> Results:
    ready = prepared(inputs.outcomes, inputs.extracts)
    fitted = [fit_outcome(each, is_primary=each is ready[0]) for each in ready]
    return results_of(inputs.origin, fitted)
