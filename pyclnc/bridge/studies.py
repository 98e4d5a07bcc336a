"""What R asks of scenarios and data sets."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import datasets
from ..notes import texts
from ..simulation import planning
from ..simulation.scenario import Scenario
from ..simulation.study import simulate
from .from_r import RList
from .to_r import R, told


def _scenario(paper: bool, arguments: RList) -> Scenario:
    return Scenario.paper(**arguments) if paper else Scenario(**arguments)


def _simulate(scenario: RList, **arguments: Any) -> RList:
    study = simulate(_scenario(**scenario), **arguments)
    kept = ("estimates", "std_errors", "rule_of_thumb", "seed")
    return {name: getattr(study, name) for name in kept} | {
        "notes": texts(study._records, R),
        "df": study.df.to_numpy(),
        "table": study.summary(),
        "report": {"text": repr(study)},
    }


def _plan(solver: str, scenario: RList, **arguments: Any) -> RList:
    plan = getattr(planning, solver)(_scenario(**scenario), **arguments)
    return plan._facts() | {"curve": plan._curve()} | told(plan)


def _dataset(name: str, **arguments: Any) -> RList:
    table = getattr(datasets, name)(**arguments)
    return {"data": table, "citation": table.attrs["citation"]}


ACTIONS: dict[str, Callable[..., Any]] = {
    "check_scenario": lambda scenario: _scenario(**scenario)._assumptions(),
    "sample": lambda scenario, **arguments: _scenario(**scenario).sample(**arguments),
    "limits": lambda scenario: _scenario(**scenario).limits(),
    "simulate": _simulate,
    "plan": _plan,
    "dataset": _dataset,
}
