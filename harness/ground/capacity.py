"""Refusing a job that cannot fit in memory, before it allocates."""

import os
import re
import resource
from contextlib import suppress
from pathlib import Path

from harness.ground.errors import InputError


def available_bytes() -> float:
    """The least of what the machine, the container and this process's limit leave."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, IndexError):
        sizes.append(1024 * int(re.findall(r"MemAvailable:\s*(\d+)", _read("/proc/meminfo"))[0]))
    with suppress(OSError, ValueError):
        sizes.append(int(_read("/sys/fs/cgroup/memory.max")))
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError):
            limit -= int(_read("/proc/self/statm").split()[0]) * resource.getpagesize()
        sizes.append(limit)
    return max(min(sizes), 0)


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise `InputError`, with the way out, if this many bytes are not free."""
    if needed > 1e8 and needed > (available := available_bytes()):
        sizes = f"needs {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is free"
        raise InputError(f"{what} {sizes}; {way_out}")


def _read(path: str) -> str:
    return Path(path).read_text()
