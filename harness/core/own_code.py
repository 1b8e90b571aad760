"""The harness's own source, which identifies a build of it better than a version number does."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from harness.core import IMPORTED_AT

PACKAGES = (
    "harness",
    "harness_problems",
    "harness_flows",
    "harness_integrators",
    "harness_solvers",
    "harness_baselines",
    "harness_sklearn",
)
# Folders whose files never run in a worker's method. No layer with a kernel may import them.
_ABOVE_KERNELS = ("cli", "testing", "experiments", "reports", "studies", "clusters", "workers")


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in PACKAGES


@cache
def folders() -> dict[str, Path]:
    origins = {name: getattr(find_spec(name), "origin", None) for name in PACKAGES}
    return {name: Path(origin).parent for name, origin in origins.items() if origin}


@cache
def source_digest() -> str:
    """The same for every installation of one commit."""
    return _digest(dict(_files(without=("__pycache__", "template"))))


@cache
def kernels_digest() -> str | None:
    """A hash of all the source that a kernel can use; None if that was edited after its import."""
    files = dict(_files(without=("__pycache__", *_ABOVE_KERNELS)))
    digest = _digest(files)
    is_edited = any(file.stat().st_ctime_ns > IMPORTED_AT for file in files.values())
    return None if is_edited else digest


def _files(without: tuple[str, ...]) -> Iterator[tuple[str, Path]]:
    waiting = [*folders().items()]
    while waiting:
        name, folder = waiting.pop()
        for path in folder.iterdir():
            if path.name in without or path.name.startswith("."):
                continue
            if path.is_dir():
                waiting.append((f"{name}/{path.name}", path))
            else:
                yield f"{name}/{path.name}", path


def _digest(files: dict[str, Path]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + hashlib.sha256(files[name].read_bytes()).digest())
    return digest.hexdigest()
