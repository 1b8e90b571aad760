"""From what the user wrote, or a plugin object, to a configured problem or method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

from harness.core.errors import InputError, unknown_name
from harness.core.options import configure, options_of, split_spec, with_option
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Problem
from harness.registry.discovery import (
    FROM_PYTHON,
    Kind,
    Plugin,
    Registry,
    Role,
    discover,
    installed,
    kind_of,
    require_one,
)
from harness.registry.user_code import DISTRIBUTION

DEFAULT_FLOW = "exact"
DEFAULT_INTEGRATOR = "adams"
"""The integrator for a flow that is named as a method by itself, in a timed run."""
Chosen = TypeVar("Chosen")


@dataclass(frozen=True)
class Choice(Generic[Chosen]):
    label: str
    """As the user wrote it."""
    plugin: Chosen
    swept: Mapping[str, str] = field(default_factory=dict)
    """Its values of the options that the user gave as lists."""
    flow_label: str | None = None
    """The flow with its options, if the user named it with no integrator."""


def choose_problem(registry: Registry, spec: object, folder: Path = Path()) -> Choice[Problem]:
    if not isinstance(spec, str) and kind_of(spec) != "problem":
        raise InputError(f"{spec!r} is not a problem: subclass harness.Problem, with a name")
    plugin, texts = _found(registry, "problem", spec)
    problem = configure(plugin.name, plugin.template, texts, folder)
    return Choice(
        spec if isinstance(spec, str) else _written(problem.name, _changed(problem)), problem
    )


def choose_method(registry: Registry, spec: Any, folder: Path = Path()) -> Choice[Solver]:
    """Build a method from a solver, an integrator, a flow, or an (integrator, flow) pair."""
    method, flow = spec if is_pair(spec) else (spec, None)
    if flow is not None and not isinstance(flow, str) and kind_of(flow) != "flow":
        raise InputError(f"a pair is an integrator and a flow, and {flow!r} is no flow")
    if flow is None and is_flow(registry, spec):
        method, flow = DEFAULT_INTEGRATOR, spec
        plugin, texts = _found(registry, "method", registry.built_in(method))
    elif not isinstance(method, str) and kind_of(method) not in ("integrator", "solver"):
        needs = "it needs a name, and steps(), solve() or field()"
        raise InputError(f"{spec!r} is not a method: {needs}")
    else:
        plugin, texts = _found(registry, "method", method)
    if plugin.kind == "solver":
        if flow is not None:
            raise InputError(f"{plugin.name} is a solver, and follows no flow")
        parts = [configure(plugin.name, plugin.template, texts, folder)]
    else:
        parts = _with_flow(registry, plugin, flow, texts, folder)
    label = method if isinstance(method, str) else _written(plugin.name, _changed(parts[0]))
    if flow is not None:
        label = with_option(label, "flow=")
        label += ",".join([parts[1].name, *_changed(parts[1])])
    solver = FlowSolver(*parts) if len(parts) > 1 else parts[0]
    if isinstance(spec, str):
        return Choice(spec, solver, flow_label=spec if flow is spec else None)
    alone = _written(parts[1].name, _changed(parts[1])) if flow is spec else None
    return Choice(label, solver, flow_label=alone)


def is_flow(registry: Registry, spec: object) -> bool:
    """Whether this is a flow or its name. A name that several plugins have is an error."""
    if isinstance(spec, str):
        name = split_spec(spec)[0]
        flows = registry.named("flow", name)
        require_one(name, registry.named("method", name) + flows)
        return bool(flows)
    return kind_of(spec) == "flow"


def is_pair(spec: object) -> bool:
    """Whether one item of a list of methods is written as an integrator and a flow."""
    return isinstance(spec, tuple) and len(spec) == 2


def as_methods(registry: Registry, given: tuple[Any, Any]) -> list[Any]:
    """A Python caller's tuple of two, as a list: of one pair, or of two methods."""
    if is_flow(registry, given[1]):
        first = given[0]
        named = registry.methods.get(split_spec(first)[0]) if isinstance(first, str) else None
        kind = named.kind if named else kind_of(first)
        if kind == "integrator" or (kind == "solver" and not isinstance(given[1], str)):
            has_flow = isinstance(first, str) and "flow" in split_spec(first)[1]
            return [*given] if has_flow else [given]
    return [*given]


def plugins(kind: Kind | None = None) -> list[Plugin]:
    """List the installed plugins.

    Parameters
    ----------
    kind : Kind, optional
        Only those of this kind. By default, all but the flows and the collections.

    Returns
    -------
    list[Plugin]
        For each, its `name`, `kind`, class `cls`, `package` and `traits`.
    """
    if kind == "collection":
        return [*installed().collections.values()]
    return [each for each in installed() if each.kind == kind or (not kind and each.kind != "flow")]


def find_problem(spec: str) -> Problem:
    """Look up an installed problem.

    Parameters
    ----------
    spec : str
        Its name and options, as on the command line.

    Returns
    -------
    Problem
        The configured plugin.

    Raises
    ------
    InputError
        If the name or an option is wrong.
    """
    return choose_problem(installed(), spec).plugin


def find_method(spec: str) -> Solver:
    """Look up an installed method, for a plugin that must solve a model of its own.

    Nothing is verified.

    Parameters
    ----------
    spec : str
        Its name and options, as on the command line.

    Returns
    -------
    Solver
        The configured method. Its `solve(model, settings)` yields candidates.

    Raises
    ------
    InputError
        If the name or an option is wrong.
    """
    registry = installed()
    return choose_method(registry, registry.built_in(spec)).plugin


def own_solver(name: str) -> Solver:
    """A built-in solver, without the import of every other plugin that `find_method` needs."""
    return _own_solvers().find("method", name).cls()


@cache
def _own_solvers() -> Registry:
    return discover(metadata.distribution(DISTRIBUTION).entry_points.select(name="solvers"))


def _found(registry: Registry, role: Role, spec: object) -> tuple[Plugin, dict[str, str]]:
    if isinstance(spec, str):
        name, texts = split_spec(spec)
        return registry.find(role, name), texts
    return Plugin.of(kind_of(spec) or "solver", spec, FROM_PYTHON).require(), {}


def _with_flow(
    registry: Registry, integrator: Plugin, given: object, texts: dict[str, str], folder: Path
) -> list[Any]:
    """Configure an integrator and its flow.

    An option goes to the integrator if that has it; `flow.KEY` always goes to the flow.
    """
    own = options_of(integrator.cls)
    if given is None:
        default = registry.built_in(DEFAULT_FLOW)
        given = default if "flow" in own else texts.pop("flow", default)
        given = given if registry.named("flow", given) else given.lower()
    flow, to_flow = _found(registry, "flow", given)
    for key in texts.keys() - own.keys():
        to_flow[key.removeprefix("flow.")] = texts.pop(key)
    known = options_of(flow.cls)
    for key in to_flow.keys() - known.keys():
        if owners := [
            name for name, other in registry.flows.items() if key in options_of(other.cls)
        ]:
            choices = " or ".join(f"flow={name}" for name in owners)
            raise InputError(f"flow={flow.name} has no option {key}; add {choices}")
        raise InputError(unknown_name(f"{integrator.name} option", key, [*own, "flow", *known]))
    return [
        configure(integrator.name, integrator.template, texts, folder),
        configure(flow.name, flow.template, to_flow, folder),
    ]


def _changed(plugin: object) -> list[str]:
    return [
        f"{key}={getattr(plugin, key)}"
        for key, option in options_of(type(plugin)).items()
        if repr(getattr(plugin, key)) != repr(option.default)
    ]


def _written(name: str, options: list[str]) -> str:
    """As it would be on the command line."""
    return f"{name}:{','.join(options)}".removesuffix(":")
