"""The hooks through which every plugin, ours included, is registered.

Each hook returns classes, or `"module:Class"` strings. With strings, a module that fails to
import costs only its own plugin.
"""

import pluggy

PROJECT = "gradient_harness"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a package's `harness_problems`, `harness_flows` or another of its hooks."""


@hookspec
def harness_problems() -> list[type | str]:  # type: ignore[empty-body]
    """Subclasses of `Problem`."""


@hookspec
def harness_integrators() -> list[type | str]:  # type: ignore[empty-body]
    """Classes that follow the `Integrator` protocol."""


@hookspec
def harness_solvers() -> list[type | str]:  # type: ignore[empty-body]
    """Classes that follow the `Solver` protocol."""


@hookspec
def harness_flows() -> list[type | str]:  # type: ignore[empty-body]
    """Classes that follow the `Flow` protocol."""


@hookspec
def harness_collections() -> list[type | str]:  # type: ignore[empty-body]
    """Subclasses of `Collection`."""
