"""The peak memory of one run in a process that serves many."""

import ctypes
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path


def reset_peak() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)  # what earlier runs freed is not this run's
    with suppress(OSError):  # only Linux can; elsewhere the peak is the worker's so far
        Path("/proc/self/clear_refs").write_text("5")


def peak_mb() -> float:
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
