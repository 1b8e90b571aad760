"""Kernels release the interpreter's lock, so plain threads share their work."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Part = TypeVar("Part")


def thread_count() -> int:
    """What `--threads` gave this worker."""
    return int(os.environ.get("NUMBA_NUM_THREADS", "1"))


def on_each_thread(work: Callable[[int, int], Part]) -> list[Part]:
    """Call `work(index, count)` once for each thread."""
    count = thread_count()
    if count == 1:
        return [work(0, 1)]
    return list(_pool(count).map(work, range(count), [count] * count))


def share_of(total: int, index: int, count: int) -> tuple[int, int]:
    """Where one of `count` nearly equal parts starts and stops."""
    return total * index // count, total * (index + 1) // count


_pool = cache(ThreadPoolExecutor)
