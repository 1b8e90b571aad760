"""From what the user wrote, or a plugin object, to a configured problem or method."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from harness.flows.flow import Flow, FlowSolver
from harness.ground.errors import InputError
from harness.ground.options import configure, options_of, split_spec
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Problem
from harness.registry.discovery import Plugin, Registry, installed, kind_of

Chosen = TypeVar("Chosen")


@dataclass(frozen=True)
class Choice(Generic[Chosen]):
    label: str
    """As the user wrote it."""
    plugin: Chosen


def choose_problem(registry: Registry, spec: Any, folder: Path = Path()) -> Choice[Problem]:
    if not isinstance(spec, str):
        if kind_of(spec) != "problem":
            raise InputError(f"{spec!r} is not a problem: subclass harness.Problem, with a name")
        return _from_object(spec)
    name, texts = split_spec(spec)
    (problem,) = configure(name, [registry.find("problem", name).cls], texts, folder)
    return Choice(spec, problem)


def choose_method(registry: Registry, spec: Any, folder: Path = Path()) -> Choice[Solver]:
    if not isinstance(spec, str):
        if kind_of(spec) not in ("integrator", "solver"):
            raise InputError(f"{spec!r} is not a method: it needs a name, and steps() or solve()")
        choice = _from_object(spec)
        if kind_of(spec) == "solver":
            return choice
        return Choice(choice.label, FlowSolver(choice.plugin, Flow()))
    name, texts = split_spec(spec)
    plugin = registry.find("method", name)
    if plugin.kind == "integrator":
        return Choice(spec, FlowSolver(*configure(name, [plugin.cls, Flow], texts, folder)))
    (solver,) = configure(name, [plugin.cls], texts, folder)
    return Choice(spec, solver)


def plugins() -> list[Plugin]:
    """Every installed problem, integrator and solver."""
    registry = installed()
    return [*registry.problems.values(), *registry.methods.values()]


def find_problem(spec: str) -> Problem:
    return choose_problem(installed(), spec).plugin


def find_method(spec: str) -> Solver:
    """An installed method, for a plugin that solves a model of its own. Nothing is verified."""
    return choose_method(installed(), spec).plugin


def _from_object(given: Any) -> Choice[Any]:
    """Labelled as it would be written on the command line."""
    plugin = given() if isinstance(given, type) else given
    changed = [
        f"{key}={getattr(plugin, key)}"
        for key, option in options_of(type(plugin)).items()
        if repr(getattr(plugin, key)) != repr(option.default)
    ]
    return Choice(f"{plugin.name}:{','.join(changed)}".removesuffix(":"), plugin)
