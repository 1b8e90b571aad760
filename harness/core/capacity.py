"""Refusing a job that cannot fit in memory, before it allocates."""

import math
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from harness.core.errors import InputError

_WORTH_ASKING = 1e8  # bytes: less than the interpreter and its libraries take
# For cgroup v2 and v1: where it is mounted, its limit, its use, and the cache that it would drop.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    "memory": (
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
}
_allowance = math.inf


def allow(size: float) -> None:
    """Set this process's part of `--memory-limit`, in bytes."""
    global _allowance
    _allowance = size


def available_bytes(root: Path = Path("/")) -> float:
    """The free memory: the least that the machine, container, batch job and user allow."""
    sizes: list[float] = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    mapped = resident = 0
    try:
        sizes.append(1024 * _entry(root / "proc/meminfo", "MemAvailable"))
    except (OSError, IndexError):  # as on macOS
        import psutil

        sizes.append(psutil.virtual_memory().available)
        resident = psutil.Process().memory_info().rss
    with suppress(OSError):
        pages = (root / "proc/self/statm").read_text().split()
        mapped, resident = (int(count) * resource.getpagesize() for count in pages[:2])
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        sizes.append(limit - mapped)
    return max(min(*sizes, *_left_by_cgroups(root), min(_allowance, _of_slurm()) - resident), 0)


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Refuse an allocation that would not fit, before it is made.

    Parameters
    ----------
    needed : float
        The bytes.
    what, way_out : str
        For the message: what needs them, and how the user can need less.

    Raises
    ------
    InputError
        If that many bytes are not free. The message says what needs them, and how to need less.
    """
    if needed > _WORTH_ASKING and needed > (available := available_bytes()):
        sizes = f"needs {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is free"
        raise InputError(f"{what} {sizes}; {way_out}")


def _left_by_cgroups(root: Path) -> Iterator[float]:
    """A batch job's limit is on a group above the process's own, so each of those counts."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, own in (line.split(":", 2) for line in lines):
        for name in _CGROUPS.keys() & controllers.split(","):
            mount, limit, usage, cache = _CGROUPS[name]
            for group in (place := Path(own.lstrip("/")), *place.parents):
                folder, used = root / mount / group, 0
                with suppress(OSError, ValueError, IndexError):
                    used = int((folder / usage).read_text()) - _entry(folder / "memory.stat", cache)
                with suppress(OSError, ValueError):  # "max" is no limit
                    yield int((folder / limit).read_text()) - used


def _of_slurm() -> float:
    """The memory that Slurm allows.

    Some clusters enforce it by polling, with no cgroup. Slurm counts in MiB, and 0 means all.
    """

    def number(name: str) -> int:
        return int(text) if (text := os.environ.get(name, "")).isdecimal() else 0

    by_cores = number("SLURM_MEM_PER_CPU") * (number("SLURM_CPUS_ON_NODE") or 1)
    return 2**20 * (number("SLURM_MEM_PER_NODE") or by_cores) or math.inf


def _entry(path: Path, name: str) -> int:
    return int(re.findall(rf"^{name}:?\s*(\d+)", path.read_text(), re.M)[0])
