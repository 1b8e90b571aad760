"""`harness check`, for the command line and for pytest."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.conformance.findings import Finding
from harness.conformance.methods import check_method
from harness.conformance.problems import check_problem
from harness.ground.errors import InputError, unknown_name
from harness.ground.options import split_spec
from harness.registry.choices import choose_method, choose_problem
from harness.registry.discovery import installed, kind_of


def findings(plugin: Any = None, files: Sequence[Path] = ()) -> Iterator[Finding]:
    """For a name or an object; by default for the files' plugins, or else for all."""
    registry = installed(files)
    everything = registry.problems | registry.methods
    if plugin is None:
        for found in everything.values():
            if found.unavailable:
                yield Finding(found.name, "it is installed", "skipped", found.unavailable)
            elif not files or found.package in {path.name for path in files}:
                yield from findings(found.name, files)
        return
    name = split_spec(plugin)[0] if isinstance(plugin, str) else None
    if name is not None and name not in everything:
        raise InputError(unknown_name("plugin", name, everything))
    if name in registry.problems or kind_of(plugin) == "problem":
        problem = choose_problem(registry, plugin)
        solver = choose_method(registry, problem.plugin.recommended[-1]).plugin
        yield from check_problem(problem.label, problem.plugin, solver)
    else:
        method = choose_method(registry, plugin)
        yield from check_method(method.label, method.plugin, plugin, list(files))


def check(plugin: Any, plugins: Sequence[str | Path] = ()) -> list[Finding]:
    """Check a plugin, by name or as an object. Raises `AssertionError` if any check fails."""
    found = list(findings(plugin, [Path(file) for file in plugins]))
    if failed := [f"{f.plugin}: {f.check}: {f.detail}" for f in found if f.status == "failed"]:
        raise AssertionError("\n".join(failed))
    return found
