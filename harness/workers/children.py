"""The memory of a worker and of the programs that it has started, as seen from outside."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def resident_mb(pid: int, with_own: bool) -> float:
    """The memory that a process's descendants use now, with or without its own."""
    import psutil

    total = 0
    with suppress(psutil.Error):
        own = psutil.Process(pid)
        for process in [own] * with_own + own.children(recursive=True):
            with suppress(psutil.Error):  # it may have ended since it was listed
                total += process.memory_info().rss
    return total / 1e6


def children_peak_mb(pid: int) -> float:
    """The sum of the peaks of a process's living descendants; 0 anywhere but on Linux.

    Unlike psutil, it does not go through every process, and so is cheap enough for every run.
    """
    kilobytes = 0
    for child in _descendants(pid):
        with suppress(OSError):
            found = re.search(rb"VmHWM:\s*(\d+)", Path(f"/proc/{child}/status").read_bytes())
            kilobytes += int(found[1]) if found else 0
    return kilobytes * 1024 / 1e6


def _descendants(pid: int) -> Iterator[int]:
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            for child in map(int, (thread / "children").read_bytes().split()):
                yield child
                yield from _descendants(child)
