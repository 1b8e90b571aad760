"""From what the user wrote, or a plugin object, to a configured problem or method."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from harness.flows.flow import Flow, FlowSolver
from harness.ground.errors import InputError
from harness.ground.options import configure, options_of, split_spec
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Problem
from harness.registry.discovery import FROM_PYTHON, Plugin, Registry, installed, kind_of

Chosen = TypeVar("Chosen")


@dataclass(frozen=True)
class Choice(Generic[Chosen]):
    label: str
    """As the user wrote it."""
    plugin: Chosen


def choose_problem(registry: Registry, spec: Any, folder: Path = Path()) -> Choice[Problem]:
    if not isinstance(spec, str) and kind_of(spec) != "problem":
        raise InputError(f"{spec!r} is not a problem: subclass harness.Problem, with a name")
    label, (problem,) = _configured(registry, "problem", spec, folder)
    return Choice(label, problem)


def choose_method(registry: Registry, spec: Any, folder: Path = Path()) -> Choice[Solver]:
    if not isinstance(spec, str) and kind_of(spec) not in ("integrator", "solver"):
        raise InputError(f"{spec!r} is not a method: it needs a name, and steps() or solve()")
    label, parts = _configured(registry, "method", spec, folder)
    return Choice(label, FlowSolver(*parts) if len(parts) > 1 else parts[0])


def plugins() -> list[Plugin]:
    """Every installed problem, integrator and solver."""
    registry = installed()
    return [*registry.problems.values(), *registry.methods.values()]


def find_problem(spec: str) -> Problem:
    """An installed problem, with its options as on the command line."""
    return choose_problem(installed(), spec).plugin


def find_method(spec: str) -> Solver:
    """An installed method, for a plugin that solves a model of its own. Nothing is verified."""
    return choose_method(installed(), spec).plugin


def _configured(
    registry: Registry, role: Literal["problem", "method"], spec: Any, folder: Path
) -> tuple[str, list[Any]]:
    """The label, and the plugin with checked options; after an integrator, its flow's."""
    if isinstance(spec, str):
        name, texts = split_spec(spec)
        first = (plugin := registry.find(role, name)).cls
    else:
        plugin = Plugin.of(kind_of(spec) or "solver", spec, FROM_PYTHON).require()
        first, texts = spec, {}
    parts = configure(plugin.name, [first, *[Flow] * (plugin.kind == "integrator")], texts, folder)
    return spec if isinstance(spec, str) else _label(parts[0]), parts


def _label(plugin: Any) -> str:
    """As it would be written on the command line."""
    changed = [
        f"{key}={getattr(plugin, key)}"
        for key, option in options_of(type(plugin)).items()
        if repr(getattr(plugin, key)) != repr(option.default)
    ]
    return f"{plugin.name}:{','.join(changed)}".removesuffix(":")
