"""What a stored run depends on: its input, options and code."""

import platform
import sys
from functools import cache
from pathlib import Path
from typing import Any

from harness.core.own_code import folders, is_ours
from harness.dynamics.flow_solver import parts_of
from harness.interfaces.external import executable_of
from harness.interfaces.traits import traits_of
from harness.registry.discovery import kind_of
from harness.registry.user_code import (
    DISTRIBUTION,
    NUMERICAL,
    file_digest,
    is_user_file,
    plugin_packages,
    user_file_of,
)
from harness.studies.commits import commit_of
from harness.workers import libraries
from harness.workers.pickling import digest_of, is_sent_by_value


def harness_commit() -> str | None:
    files = [file for folder in folders().values() for file in folder.rglob("*.py")]
    return commit_of(files, DISTRIBUTION)


def fingerprint(plugin: object) -> list[Any]:
    """Hashes that change with the plugin's state, the files that it names, its code, the libraries
    that it needs and any program that it runs.
    """
    marks, distributions = [], [*NUMERICAL]
    for part in parts_of(plugin):
        marks.append(digest_of(part))
        if program := executable_of(part):
            marks.append(file_digest(program))
        for module in dict.fromkeys(base.__module__ for base in type(part).__mro__[:-1]):
            if user_file_of(module) and not is_sent_by_value(module):
                marks.append(libraries.digest_of_files(_files_of(module)))
        for module in traits_of(part).requires:
            distributions += libraries.providers(module)
            origin = libraries.origin_of(module.partition(".")[0])
            if origin and is_user_file(str(origin)):  # as after an editable install
                marks.append(libraries.digest_of_files(libraries.code_files(origin)))
    needed = {*libraries.with_requirements({*distributions} - {DISTRIBUTION})} - {DISTRIBUTION}
    return [*marks, libraries.digest_of_distributions(sorted(needed))]


def versions(*plugins: object) -> dict[str, str]:
    """The versions of Python, the harness, the numerical libraries, the plugins, and the libraries
    that they wrap.
    """
    parts = [part for plugin in plugins for part in parts_of(plugin)]
    used = [type(part).__module__ for part in parts]
    used += [module for part in parts for module in traits_of(part).requires]
    packages = [name for module in used for name in libraries.providers(module)]
    found = {name: libraries.version_of(name) for name in ("numpy", "scipy", "numba", *packages)}
    found |= {path.name: file_digest(path)[:12] for path in map(executable_of, parts) if path}
    return {"python": platform.python_version(), **found, DISTRIBUTION: libraries.harness_version()}


def sources(*plugins: object) -> list[dict[str, str | None]]:
    """The package, version and commit of each plugin. A single file counts as a package."""
    described = []
    for part in (part for plugin in plugins for part in parts_of(plugin)):
        module = type(part).__module__
        digest = "" if is_ours(module) else libraries.digest_of_files(_files_of(module))
        names = {"name": getattr(part, "name", None), "kind": kind_of(part)}
        described.append(names | _source(module.partition(".")[0], digest))
    return described


@cache
def _source(module: str, digest: str) -> dict[str, str | None]:
    """`digest` keeps an edited module from being taken for the one in the cache."""
    package = plugin_packages().get(module)
    files = [file for file in _files_of(module) if file.suffix == ".py"]  # git holds no binaries
    package = package or next(iter(libraries.providers(module)), None)
    return {
        "package": package or (files[0].name if len(files) == 1 else module),
        "version": package and libraries.version_of(package),
        "commit": commit_of(files, package),
    }


def _files_of(module: str) -> list[Path]:
    """The code of the module's whole package, since a plugin depends on the modules beside it."""
    file = getattr(sys.modules.get(module.partition(".")[0]), "__file__", None)
    return libraries.code_files(Path(file)) if file else []
