"""Telling the user's own code, which may change at any moment, from installed libraries."""

import hashlib
import sys
import sysconfig
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path

from harness.core import own_code
from harness.registry.hooks import PROJECT

DISTRIBUTION = "gradient-harness"
NUMERICAL = ("numpy", "scipy", "numba", "llvmlite")
"""The libraries that any run may use, as modules and as distributions."""
_LARGE = 2**20  # bytes; a larger file is hashed again only when its size or its time has changed


@cache
def is_user_file(file: str) -> bool:
    """Whether it lies outside Python, the installed libraries and the harness itself."""
    folders = _library_folders()
    if file.startswith("<frozen ") or is_installed_copy(Path(file)):
        return False
    return not any(map(Path(file).resolve().is_relative_to, folders))


def is_third_party(module: str) -> bool:
    """Whether it is the user's or a library's, and so not covered by the key of every run."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:
        return bool(user_file_of(top))  # such as a `signal.py` of their own
    return not (own_code.is_ours(top) or top in NUMERICAL)


def is_installed_copy(file: Path) -> bool:
    """Whether pip has copied it to where it is."""
    return bool({"site-packages", "dist-packages"} & {*file.parts})


def user_file_of(module: str) -> str | None:
    """The source of an imported module, if it is one of the user's."""
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) and is_user_file(file) else None


@cache
def plugin_packages() -> dict[str, str | None]:
    """The top-level module of each installed plugin package, and its distribution."""
    points = metadata.entry_points(group=PROJECT)
    return {point.module.partition(".")[0]: getattr(point.dist, "name", None) for point in points}


def file_digest(path: Path) -> str:
    """A hash of the file's content as it is now."""
    try:
        status = path.stat()
        if status.st_size < _LARGE:
            return _hashed(path)
        return _remembered(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return "unreadable"


def are_unchanged(digests: Mapping[str, str]) -> bool:
    """Whether each of these files still has its digest."""
    return all(file_digest(Path(file)) == digest for file, digest in digests.items())


def _hashed(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@lru_cache(maxsize=1024)
def _remembered(path: Path, *status: int) -> str:
    return _hashed(path)


@cache
def _library_folders() -> list[Path]:
    folders = [*own_code.folders().values()]
    folders += [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib")]
    return [folder.resolve() for folder in folders]
