"""A worker and the programs that it has started: their memory, and their end."""

import ctypes
import fcntl
import os
import re
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_SET_CHILD_SUBREAPER = 36  # a request to Linux's prctl


class Family:
    """A process and all that it starts, even what leaves its session or outlives it."""

    def __init__(self) -> None:
        self.mark = {f"GRADIENT_HARNESS_FAMILY_{os.urandom(8).hex()}": "1"}
        """To add to the process's variables, which the others inherit."""

    @contextmanager
    def ending(self, first: subprocess.Popen[bytes]) -> Iterator[None]:
        """The block ends the first process, and the others are then killed."""
        if first.poll() is None and not has_children(first.pid):
            yield
            return
        import psutil

        members = []
        with suppress(psutil.Error):
            if first.poll() is None:
                members = psutil.Process(first.pid).children(recursive=True)
        yield
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process in members or self.mark.items() <= process.environ().items():
                    process.kill()


def adopt_orphans() -> None:
    """On Linux, keep among this process's descendants any program whose own parent ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def die_with_the_runner(lifeline: Any) -> None:
    """End this process when the runner does.

    The runner holds the other end of `lifeline`, and never writes to it.

    Linux itself sends the kill when that end closes. Elsewhere, or if it has closed already, a
    thread does; but a thread must wait for any library that holds the interpreter's lock.
    """
    target = -os.getpid() if os.getpgrp() == os.getpid() else os.getpid()
    if hasattr(fcntl, "F_SETSIG"):
        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, target)
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, fcntl.fcntl(lifeline, fcntl.F_GETFL) | os.O_ASYNC)

    def watch() -> None:
        select.select([lifeline], [], [])
        os.kill(target, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def has_children(pid: int) -> bool:
    """Whether a program that it started is still running."""
    if sys.platform == "linux" and not any(_descendants(pid)):  # far quicker than psutil
        return False
    import psutil

    with suppress(psutil.Error):
        children = psutil.Process(pid).children(recursive=True)
        return any(child.status() != psutil.STATUS_ZOMBIE for child in children)
    return True


def end_own_children() -> None:
    import psutil

    for child in psutil.Process().children(recursive=True) if has_children(os.getpid()) else ():
        with suppress(psutil.Error):
            child.kill()


def resident_mb(pid: int, with_own: bool) -> float:
    """The memory that a process's descendants use now, with or without its own."""
    import psutil

    total = 0
    with suppress(psutil.Error):
        own = psutil.Process(pid)
        descendants = own.children(recursive=True)
        for process in [own, *descendants] if with_own else descendants:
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
