"""This machine's processes, and an executor that the user brings."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from harness.clusters.engine import Engine, Needs
from harness.clusters.supervisors import end_supervisors

_UNKNOWN_SLOTS = 256  # calls to keep submitted to an executor of unknown size, which queues them


@dataclass(frozen=True)
class Local:
    """Each of the pool's threads only waits for its own process.

    A `ProcessPoolExecutor` would import the user's script again in each process, and would fail
    every running call when one process dies.
    """

    @contextmanager
    def engine(self, needs: Needs) -> Iterator[Engine]:
        with ThreadPoolExecutor(needs.settings.jobs) as executor:
            try:
                yield Engine(executor, lambda: needs.settings.jobs, is_uniform=True)
            finally:
                end_supervisors(needs.token)


@dataclass(frozen=True)
class Borrowed:
    """The executor is its owner's to shut down."""

    executor: Executor

    @contextmanager
    def engine(self, needs: Needs) -> Iterator[Engine]:
        slots = needs.settings.jobs if needs.settings.jobs > 1 else _UNKNOWN_SLOTS
        is_here = type(self.executor) in (ThreadPoolExecutor, ProcessPoolExecutor)
        try:
            yield Engine(self.executor, lambda: slots, is_uniform=is_here, queues=True)
        finally:
            end_supervisors(needs.token)
