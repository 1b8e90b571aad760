"""From what the user wrote to a configured problem or method."""

from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from harness.flows.flow import Flow, FlowSolver
from harness.methods import Solver
from harness.problems import Problem
from harness.registry.discovery import Registry
from harness.registry.options import configure, split_spec

Chosen = TypeVar("Chosen")


@dataclass(frozen=True)
class Choice(Generic[Chosen]):
    label: str
    """As the user wrote it."""
    plugin: Chosen


def choose_problem(registry: Registry, spec: str, folder: Path = Path()) -> Choice[Problem]:
    name, texts = split_spec(spec)
    (problem,) = configure(name, [registry.find("problem", name).cls], texts, folder)
    return Choice(spec, problem)


def choose_method(registry: Registry, spec: str, folder: Path = Path()) -> Choice[Solver]:
    name, texts = split_spec(spec)
    plugin = registry.find("method", name)
    if plugin.kind == "integrator":
        return Choice(spec, FlowSolver(*configure(name, [plugin.cls, Flow], texts, folder)))
    (solver,) = configure(name, [plugin.cls], texts, folder)
    return Choice(spec, solver)
