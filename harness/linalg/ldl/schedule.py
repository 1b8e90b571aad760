"""Which supernodes update which, and the order in which threads take them."""

from typing import NamedTuple

import numpy as np

from harness.core.jit import index_of, kernel
from harness.core.vectors import Array
from harness.linalg.ldl.symbolic import Supernodes

_SHARED_FROM = 2e6  # multiply-adds; in fewer, waking a thread costs as much as it saves
_TASKS = 16  # for each thread, among the subtrees: enough to even out their sizes
_ENTRY = 30.0  # multiply-adds of BLAS in the time that an entry takes to clear, fill and scale


class Schedule(NamedTuple):
    """The tasks of a parallel factorisation.

    Whole subtrees come first, and never wait. Each supernode above them is a task by itself.
    """

    order: Array
    task_starts: Array
    update_starts: Array
    sources: Array
    """For each supernode, the earlier ones with rows among its columns."""
    reached: Array
    """Where in `rows` each of those has the first such row."""

    @classmethod
    def of(cls, shape: Supernodes, threads: int) -> "Schedule":
        count = shape.firsts.size - 1
        tasks = _tasks(shape, threads) if threads > 1 else None
        order, task_starts = tasks or (np.arange(count), np.array([0, count]))
        return cls(order, task_starts, *_updates(tuple(shape)))


def _tasks(shape: Supernodes, threads: int) -> tuple[Array, Array] | None:
    widths, heights = np.diff(shape.firsts), np.diff(shape.row_starts).astype(float)
    work = widths * heights * (heights / 2 + _ENTRY)
    if work.sum() < _SHARED_FROM:
        return None
    # The top of the tree pays for the large updates, so subtrees are sized by their entries too.
    most = min(work.sum(), _ENTRY * 10 * float(shape.value_starts[-1])) / (_TASKS * threads)
    ranks = _ranks(tuple(shape), work, most)
    order = np.argsort(ranks, kind="stable")
    ranks = ranks[order]
    begins = np.append(True, (np.diff(ranks) > 0) | (ranks[1:] >= ranks.size))
    return order, np.append(np.flatnonzero(begins), order.size)


@kernel
def _ranks(shape: tuple[Array, ...], work: Array, most: float) -> Array:
    """A rank for each supernode, by which the tasks are ordered.

    The subtrees of one task have the same; above them it is the count of tasks plus the height in
    the tree.
    """
    firsts, row_starts, rows, _, owners = shape
    count = work.size
    parents, below = np.full(count, count), np.append(work, np.inf)
    ranks = np.full(count + 1, count)
    for s in range(count):
        at = row_starts[s] + firsts[s + 1] - firsts[s]
        if at < row_starts[s + 1]:
            parents[s] = owners[rows[at]]
        below[parents[s]] += below[s]
        if below[s] > most:
            ranks[parents[s]] = max(ranks[parents[s]], ranks[s] + 1)
    task, filled = 0, 0.0
    for s in range(count - 1, -1, -1):
        if below[parents[s]] <= most:
            ranks[s] = ranks[parents[s]]
        elif below[s] <= most:
            if filled >= most:
                task, filled = task + 1, 0.0
            ranks[s], filled = task, filled + below[s]
    return ranks[:count]


@kernel
def _updates(shape: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    firsts, row_starts, rows, _, owners = shape
    count = firsts.size - 1
    ends = np.zeros(count + 2, np.int64)
    sources, reached = np.empty(0, np.int32), np.empty(0, np.int64)
    for filling in range(2):  # the first pass counts
        for s in range(count):
            last = s
            for at in range(row_starts[s], row_starts[s + 1]):
                target = index_of(owners[rows[at]])
                if target != last:
                    if filling:
                        sources[ends[target + 1]], reached[ends[target + 1]] = s, at
                    ends[target + 2 - filling] += 1
                    last = target
        if not filling:
            for s in range(count):
                ends[s + 2] += ends[s + 1]
            sources, reached = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int64)
    return ends[:-1], sources, reached
