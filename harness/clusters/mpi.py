"""The ranks of an MPI allocation, through `mpi4py.futures`.

One rank's death ends them all, and a process cannot start MPI twice. So the command stays outside:
it launches the ranks, and sends its calls to rank 0, where `mpi4py.futures` deals them out.
"""

import itertools
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from harness.clusters.engine import Engine, Needs
from harness.core.errors import InputError
from harness.core.settings import Settings
from harness.workers.children import die_with_the_runner
from harness.workers.connections import LIFELINE, WORK, call
from harness.workers.machine import machine
from harness.workers.process import RankedWorker

_POLL_SECONDS = 0.05  # between checks that the ranks are still there
_BACKOFF = 0.01  # seconds between a rank's polls; mpi4py's 1 ms would disturb the timed runs


@dataclass(frozen=True)
class Mpi:
    @contextmanager
    def engine(self, needs: Needs) -> Iterator[Engine]:
        ranks = _Ranks(needs.settings)
        try:
            yield Engine(ranks, lambda: needs.settings.jobs, ranks.launch.is_uniform)
        finally:
            ranks.launch.end()


class _Ranks(Executor):
    """After a loss, the next call launches the ranks again."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.launch = settings, _Launch(settings)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        while (future := self.launch.send(function, arguments)) is None:
            self.launch = _Launch(self._settings)
        return future


class _Launch:
    def __init__(self, settings: Settings) -> None:
        self._ranks = RankedWorker(settings.threads, settings.jobs, ("-m", __name__))
        try:
            self._connection = self._ranks.connection()
            self.is_uniform: bool = self._connection.recv()
        except (EOFError, OSError):
            raise InputError(f"the jobs were cut short: {self._ranks.cause_of_death()}") from None
        except BaseException:
            self._ranks.kill()
            raise
        self._futures: dict[int, Future[Any]] = {}
        self._numbers, self._lock, self._is_open = itertools.count(), threading.Lock(), True
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def send(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any] | None:
        """None if these ranks are gone."""
        with self._lock:
            if not self._is_open:
                return None
            future = self._futures[number := next(self._numbers)] = Future[Any]()
        future.set_running_or_notify_cancel()
        with suppress(OSError):  # the listener will notice
            self._connection.send((number, function, arguments))
        return future

    def end(self) -> None:
        self._is_open = False
        self._listener.join()
        self._ranks.kill()

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while self._is_open and self._ranks.is_alive:
                if self._connection.poll(_POLL_SECONDS):
                    number, result, error = self._connection.recv()
                    future = self._futures.pop(number)
                    future.set_exception(error) if error else future.set_result(result)
        if self._is_open:
            cause = self._ranks.cause_of_death()
            with self._lock:
                self._is_open = False
            for future in self._futures.values():
                future.set_exception(BrokenExecutor(cause))


def _rank(address: str) -> None:
    die_with_the_runner(call(address, LIFELINE))
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    kinds = {*MPI.COMM_WORLD.allgather(repr(machine()))}
    with MPICommExecutor(backoff=_BACKOFF, use_pkl5=True) as others:
        if others is not None:
            connection = call(address, WORK)
            connection.send(len(kinds) == 1)
            _deal_out(connection, others)


def _deal_out(connection: Connection, others: Any) -> None:
    """On rank 0, which takes calls too, so that no slot of the allocation is idle."""
    own, sending = ThreadPoolExecutor(1), threading.Lock()
    own_call: Future[Any] | None = None

    def reply(number: int, future: Future[Any]) -> None:
        error = future.exception()
        with sending:
            connection.send((number, None if error else future.result(), error))

    while True:
        number, function, arguments = connection.recv()
        if own_call is None or own_call.done():
            future = own_call = own.submit(function, *arguments)
        else:
            future = others.submit(function, *arguments)
        future.add_done_callback(partial(reply, number))


if __name__ == "__main__":
    _rank(sys.argv[1])
