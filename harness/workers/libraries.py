"""Identifying a library by the files that it has, since a rebuilt one may keep its version."""

import base64
import csv
import hashlib
import os
import re
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import invalidate_caches, metadata
from importlib.machinery import all_suffixes
from pathlib import Path

from harness.core.own_code import source_digest
from harness.registry.user_code import DISTRIBUTION, file_digest, is_installed_copy

_NAME = re.compile(r"[\w.-]+")  # at the start of a requirement


def installations() -> tuple[tuple[str, int], ...]:
    """Changes whenever a package is installed or removed."""
    folders = (Path(entry) for entry in sys.path if is_installed_copy(Path(entry)))
    return tuple((str(path), path.stat().st_mtime_ns) for path in folders if path.is_dir())


def look_afresh() -> None:
    """Call this as a command begins. Until the next one, only installing changes a digest."""
    invalidate_caches()
    _distribution_digest.cache_clear()


def origin_of(module: str) -> Path | None:
    """The file that a new process would import this top-level module from."""
    specs = (finder.find_spec(module, None, None) for finder in sys.meta_path)
    spec = next(filter(None, specs), None)
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def code_files(origin: Path) -> list[Path]:
    """The Python and compiled modules of the package that has this `__init__`, or the one file."""
    if origin.name != "__init__.py":
        return [origin]
    suffixes = (*(suffix for suffix in all_suffixes() if suffix != ".pyc"), ".dylib")
    return sorted(path for path in origin.parent.rglob("*") if path.name.endswith(suffixes))


def providers(module: str) -> list[str]:
    """The installed distributions that have this module."""
    return sorted({*_providers(installations()).get(module.partition(".")[0], ())})


def with_requirements(distributions: Iterable[str]) -> list[str]:
    """These, and all that they need."""
    found, waiting = set[str](), [*distributions]
    while waiting:
        if (name := normalised(waiting.pop())) not in found:
            found.add(name)
            waiting += _requirements(name, installations())
    return sorted(found)


def normalised(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution).lower()


def version_of(distribution: str) -> str:
    return _version(distribution, installations())


def harness_version() -> str:
    """The release's number with a hash of the source, which tells two commits apart."""
    return f"{version_of(DISTRIBUTION)}+{source_digest()[:12]}"


def digest_of_distributions(names: Iterable[str], loaded_at: int | None = None) -> str:
    """A hash of their files. If one is newer than `loaded_at`, no later hash will equal it."""
    now = installations()
    found = [_distribution_digest(name, now) for name in names]
    if loaded_at and any(changed > loaded_at for _, changed in found):
        return "changed during the run"
    return _hashed(digest for digest, _ in found)


def digest_of_files(files: Iterable[Path]) -> str:
    return _hashed(map(file_digest, files))


@cache
def _distribution_digest(name: str, installed: object) -> tuple[str, int]:
    """Its digest, and when it last changed.

    The installer lists each file's hash in RECORD, last of all. So only a newer file is read.
    """
    try:
        distribution = metadata.distribution(name)
    except metadata.PackageNotFoundError:
        return "absent", 0
    root, hashes, latest = str(distribution.locate_file("")), [distribution.version], 0
    listed = sorted(csv.reader((distribution.read_text("RECORD") or "").splitlines()))
    record = next((row[0] for row in listed if row[0].endswith(".dist-info/RECORD")), "")
    installed_at = _changed_at(f"{root}/{record}")
    for file, recorded, *_ in listed:
        if file.endswith(".pyc") or ".dist-info/" in file:  # which differ between installations
            continue
        changed = _changed_at(path := f"{root}/{file}")
        is_as_listed = recorded.startswith("sha256=") and 0 < changed <= installed_at
        if not _is_launcher(file):
            hashes += [file, _as_hex(recorded) if is_as_listed else file_digest(Path(path))]
        latest = max(latest, changed)
    return _hashed(hashes), latest


def _is_launcher(file: str) -> bool:
    """A script outside the library's folder, which holds the path of its environment."""
    return file.startswith("../") and "/bin/" in file


def _changed_at(path: str) -> int:
    try:
        return os.stat(path).st_ctime_ns  # noqa: PTH116, since a Path for each costs more than this
    except OSError:
        return 0


def _as_hex(recorded: str) -> str:
    return base64.urlsafe_b64decode(recorded.removeprefix("sha256=") + "==").hex()


def _hashed(parts: Iterable[str]) -> str:
    return hashlib.sha256(" ".join(parts).encode(errors="surrogatepass")).hexdigest()[:32]


@cache
def _providers(installed: object) -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


@cache
def _requirements(name: str, installed: object) -> list[str]:
    try:
        lines = metadata.requires(name) or []
    except metadata.PackageNotFoundError:
        return []
    return [_NAME.findall(line)[0] for line in lines if "extra" not in line.partition(";")[2]]


@cache
def _version(name: str, installed: object) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "unknown"
