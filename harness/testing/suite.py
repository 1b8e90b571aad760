"""`harness check`, for the command line and for pytest."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.core.errors import InputError, unknown_name
from harness.core.options import split_spec
from harness.core.settings import Settings
from harness.registry.choices import DEFAULT_INTEGRATOR, choose_method, choose_problem
from harness.registry.discovery import Kind, Registry, Role, installed, kind_of
from harness.testing.findings import Checker, Finding
from harness.testing.flow_checks import check_flow
from harness.testing.method_checks import check_method
from harness.testing.problem_checks import check_problem

TIME_LIMIT = 30.0  # seconds for each run or check; the slowest of ours takes about 3


def findings(
    plugin: object, files: Sequence[Path], time_limit: float, verbose: bool
) -> Iterator[Finding]:
    """Run the checks on a plugin's name or object, or on a package's plugins; by default on the
    files' plugins, or else on all.
    """
    registry, time_limit = installed(files), Settings(time_limit=time_limit).time_limit
    packages = {path.name for path in files} or {found.package for found in registry}
    only_packages = {found.package for found in registry} - {found.name for found in registry}
    is_package = isinstance(plugin, str) and plugin in only_packages
    if plugin is None or is_package:
        for found in registry:
            if found.package not in ({plugin} if is_package else packages):
                continue
            if found.unavailable:
                yield Finding(found.name, "it is installed", "skipped", found.unavailable)
            else:
                yield from _findings_of(
                    found.kind, found.name, registry, files, time_limit, verbose
                )
        return
    kinds = {kind_of(plugin) or "solver"}
    if isinstance(plugin, str):
        name = split_spec(plugin)[0]
        roles: tuple[Role, ...] = ("problem", "flow", "method")
        if not (kinds := {each.kind for role in roles for each in registry.named(role, name)}):
            raise InputError(unknown_name("plugin", name, {found.name for found in registry}))
    for kind in sorted(kinds):
        yield from _findings_of(kind, plugin, registry, files, time_limit, verbose)


def _findings_of(
    kind: Kind, spec: Any, registry: Registry, files: Sequence[Path], seconds: float, verbose: bool
) -> Iterator[Finding]:
    if kind == "problem":
        problem = choose_problem(registry, spec)
        solver = choose_method(registry, registry.built_in(problem.plugin.recommended[-1])).plugin
        return check_problem(Checker(problem.label, problem.plugin, seconds, verbose), solver)
    if kind == "flow" and isinstance(spec, str):
        pair = (registry.built_in(DEFAULT_INTEGRATOR), spec)
        checker = Checker(spec, choose_method(registry, pair).plugin, seconds, verbose)
        return check_flow(checker, pair, files)
    method = choose_method(registry, spec)
    checker = Checker(
        spec.name if kind == "flow" else method.label, method.plugin, seconds, verbose
    )
    return (check_flow if kind == "flow" else check_method)(checker, spec, files)


def check(
    plugin: object,
    plugins: Sequence[str | Path] = (),
    *,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
) -> list[Finding]:
    """Run the conformance checks on a plugin, as `harness check` does.

    Call it from your own tests.

    Parameters
    ----------
    plugin : object
        Its name, its class or an object; or the name of a package, for all its plugins.
    plugins : Sequence[str or Path], optional
        Files whose plugins can then be named.
    time_limit : float, optional
        Seconds for each check.
    verbose : bool, optional
        Print the traceback when the plugin fails.

    Returns
    -------
    list[Finding]
        What each check found.

    Raises
    ------
    AssertionError
        If any check fails.
    """
    found = list(findings(plugin, [Path(file) for file in plugins], time_limit, verbose))
    if failed := [f"{f.plugin}: {f.check}: {f.detail}" for f in found if f.status == "failed"]:
        raise AssertionError("\n".join(failed))
    return found
