"""Running a kernel on several threads.

Kernels release the interpreter's lock, so plain threads suffice.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Part = TypeVar("Part")


def thread_count() -> int:
    """What `--threads` gave this worker."""
    return int(os.environ.get("NUMBA_NUM_THREADS", "1"))


def on_each_thread(work: Callable[[int, int], Part]) -> list[Part]:
    """Call `work(index, count)` once for each thread."""
    count = thread_count()
    if count == 1:
        return [work(0, 1)]
    with _libraries().limit(limits=1, user_api="blas"):  # or each would start threads of its own
        others = [_pool(count - 1).submit(work, index, count) for index in range(1, count)]
        return [work(0, count), *(other.result() for other in others)]


def partition_of(total: int, index: int, count: int) -> tuple[int, int]:
    """Where one of `count` nearly equal parts starts and stops."""
    return total * index // count, total * (index + 1) // count


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a second BLAS, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_pool = cache(ThreadPoolExecutor)
os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has the pool, and not its threads
