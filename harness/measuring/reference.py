"""How fast the machine was during a run, from a small, fixed piece of work timed beside it.

A shared machine slows down by half for seconds at a time. Repeats do not reveal that, since they
all slow down together.
"""

import math
from contextlib import suppress
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

# The length of the vector, the steps and the tries: about half a millisecond in all, spent in the
# interpreter and in NumPy as most runs are.
_LENGTH, _STEPS, _TRIES = 256, 60, 3
_LEAST_RUNNING = 0.01  # of the run's duration; the two clocks are not read at the same instant


class Reference:
    """Create it just before the run."""

    def __init__(self) -> None:
        self._before = _work_seconds()
        self._began, self._waited = perf_counter(), _seconds_without_a_core()

    def seconds(self) -> float:
        """The reference work's time before and after the run, lengthened in the proportion in
        which the run had to wait for a core.
        """
        waiting = (_seconds_without_a_core() - self._waited) / (perf_counter() - self._began)
        return math.sqrt(self._before * _work_seconds()) / max(1 - waiting, _LEAST_RUNNING)


def _work_seconds() -> float:
    times, direction = [], np.linspace(1, 2, _LENGTH)
    for _ in range(_TRIES):
        began, x = perf_counter(), direction
        for _ in range(_STEPS):
            x = np.maximum(x - 1e-6 * x.dot(direction) * direction, 0.5)
        times.append(perf_counter() - began)
    return median(times)


def _seconds_without_a_core() -> float:
    with suppress(OSError):  # only Linux tells
        return int(Path("/proc/thread-self/schedstat").read_text().split()[1]) / 1e9
    return 0.0
