"""What a stored run depends on: its input, options and code, and the machine."""

import hashlib
import os
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from harness.dynamics.flow_solver import parts_of
from harness.interfaces.external import executable_of
from harness.interfaces.traits import traits_of
from harness.registry.discovery import kind_of
from harness.registry.user_code import file_digest, plugin_packages, user_file_of
from harness.studies.commits import commit_of
from harness.workers.pickling import digest_of, is_sent_by_value

_LIBRARIES = ("gradient-harness", "numpy", "scipy", "numba")


def fingerprint(plugin: object) -> list[Any]:
    """Hashes that change with the plugin's state, the files that it names, its code, the core's
    code and any program that it runs.
    """
    marks = [_library_digest("harness")]
    for part in parts_of(plugin):
        marks.append(digest_of(part))
        if program := executable_of(part):
            marks.append(file_digest(program))
        for module in dict.fromkeys(base.__module__ for base in type(part).__mro__[:-1]):
            if not user_file_of(module):
                marks.append(_library_digest(module))
            elif not is_sent_by_value(module):
                marks.append(_code_digest(module))
    return marks


def versions(*plugins: object) -> dict[str, str]:
    """The versions of Python, the numerical libraries, the plugins, and the libraries that they
    wrap.
    """
    parts = [part for plugin in plugins for part in parts_of(plugin)]
    modules = [type(part).__module__ for part in parts]
    modules += [module for part in parts for module in traits_of(part).requires]
    packages = [name for module in modules for name in _providers().get(module.split(".")[0], ())]
    found = {name: _version(name) for name in (*_LIBRARIES, *packages)}
    found |= {path.name: file_digest(path)[:12] for path in map(executable_of, parts) if path}
    return {"python": platform.python_version(), **found}


def sources(*plugins: object) -> list[dict[str, str | None]]:
    """The package, version and commit of each plugin. A single file counts as a package."""
    described = []
    for part in (part for plugin in plugins for part in parts_of(plugin)):
        module = type(part).__module__
        digest = _code_digest(module) if user_file_of(module) else ""
        names = {"name": getattr(part, "name", None), "kind": kind_of(part)}
        described.append(names | _source(module.partition(".")[0], digest))
    return described


@cache
def _source(module: str, digest: str) -> dict[str, str | None]:
    """`digest` keeps an edited module from being taken for the one in the cache."""
    package, files = plugin_packages().get(module), _files_of(module)
    package = package or next(iter(_providers().get(module, ())), None)
    return {
        "package": package or (files[0].name if len(files) == 1 else module),
        "version": package and _version(package),
        "commit": commit_of(files, package),
    }


@cache
def machine() -> dict[str, Any]:
    cpu = platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            cpu = found[1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    system = f"{platform.system()} {platform.machine()}"
    return {"cpu": cpu, "cores": os.cpu_count(), "memory_gb": round(memory / 1e9), "system": system}


def _code_digest(module: str) -> str:
    """A hash of the module's whole package, since a plugin depends on the modules beside it."""
    if not (files := _files_of(module)):
        return module
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()


def _files_of(module: str) -> list[Path]:
    file = getattr(sys.modules.get(module.partition(".")[0]), "__file__", None)
    if file is None:
        return []
    path = Path(file)
    return sorted(path.parent.rglob("*.py")) if path.name == "__init__.py" else [path]


_library_digest = cache(_code_digest)
_providers = cache(metadata.packages_distributions)


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
