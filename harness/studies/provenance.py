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
from harness.interfaces.traits import traits_of
from harness.registry.user_code import file_digest, user_file_of
from harness.workers.pickling import digest_of, is_sent_by_value

_LIBRARIES = ("gradient-harness", "numpy", "scipy", "numba")


def fingerprint(plugin: object) -> list[Any]:
    """Hashes that change with the plugin's state, the files that it names, its code and the core's
    code.
    """
    marks = [_library_digest("harness")]
    for part in parts_of(plugin):
        marks.append(digest_of(part))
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
    return {"python": platform.python_version(), **found}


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
    file = getattr(sys.modules.get(module.partition(".")[0]), "__file__", None)
    if file is None:
        return module
    path = Path(file)
    files = sorted(path.parent.rglob("*.py")) if path.name == "__init__.py" else [path]
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()


_library_digest = cache(_code_digest)
_providers = cache(metadata.packages_distributions)


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
