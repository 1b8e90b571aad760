"""`harness check`, for the command line and for pytest."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.conformance.findings import Examiner, Finding
from harness.conformance.methods import check_method
from harness.conformance.problems import check_problem
from harness.ground.errors import InputError, unknown_name
from harness.ground.options import split_spec
from harness.ground.settings import Settings
from harness.registry.choices import choose_method, choose_problem
from harness.registry.discovery import installed, kind_of

TIME_LIMIT = 30.0  # seconds for each run or check; the slowest of ours takes about 3


def findings(
    plugin: Any, files: Sequence[Path], time_limit: float, verbose: bool
) -> Iterator[Finding]:
    """For a name or an object; by default for the files' plugins, or else for all."""
    registry, time_limit = installed(files), Settings(time_limit=time_limit).time_limit
    everything = registry.problems | registry.methods
    if plugin is None:
        for found in everything.values():
            if found.unavailable:
                yield Finding(found.name, "it is installed", "skipped", found.unavailable)
            elif not files or found.package in {path.name for path in files}:
                yield from findings(found.name, files, time_limit, verbose)
        return
    name = split_spec(plugin)[0] if isinstance(plugin, str) else None
    if name is not None and name not in everything:
        raise InputError(unknown_name("plugin", name, everything))
    if name in registry.problems or kind_of(plugin) == "problem":
        problem = choose_problem(registry, plugin)
        solver = choose_method(registry, problem.plugin.recommended[-1]).plugin
        yield from check_problem(
            Examiner(problem.label, problem.plugin, time_limit, verbose), solver
        )
    else:
        method = choose_method(registry, plugin)
        yield from check_method(
            Examiner(method.label, method.plugin, time_limit, verbose), plugin, files
        )


def check(
    plugin: Any,
    plugins: Sequence[str | Path] = (),
    *,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
) -> list[Finding]:
    """Check a plugin, by name or as an object. Raises `AssertionError` if any check fails."""
    found = list(findings(plugin, [Path(file) for file in plugins], time_limit, verbose))
    if failed := [f"{f.plugin}: {f.check}: {f.detail}" for f in found if f.status == "failed"]:
        raise AssertionError("\n".join(failed))
    return found
