"""A `Team` of MPI ranks. Importing this module starts MPI, so only the ranks do."""

import math
import os
import time
import timeit
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from harness.core.vectors import Vector
from harness.parallel.team import Team, Traffic, Value
from harness.parallel.threads import partition_of, thread_count

# The user's classes arrive by value, and plain pickle could not pass their objects on.
MPI.pickle.__init__(cloudpickle.dumps, cloudpickle.loads)  # type: ignore[misc]
_BULK = 2**15  # numbers in the message that measures bandwidth: enough to outweigh latency


class World(Team):
    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self._large = pkl5.Intracomm(self._world)  # plain messages end at 2 GB
        self.rank, self.size = self._world.rank, self._world.size
        neighbours = self.everyone(machine := _machine()).count(machine)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        # A launcher may pin each rank to a core of its own; then the ranks' sets differ.
        pinned = hasattr(os, "sched_getaffinity") and self._has_own_cores()
        crowded = (1 if pinned else neighbours) * thread_count() > (cores or 1)
        self.oversubscribed = any(self.everyone(crowded))
        self._traffic = Traffic()
        latency, bulk = (self._time_reduction(size) for size in (1, _BULK))
        hops = max(math.log2(self.size), 1.0)
        self.link = {"latency_seconds": latency / hops, "bytes_per_second": 8 * _BULK / bulk}

    def __reduce__(self) -> tuple[Any, ...]:
        """An object that is sent to a rank arrives with that rank's own team."""
        return world, ()

    def add(self, values: Vector) -> Vector:
        return self._combined(values, MPI.SUM)

    def add_own_part(self, values: Vector) -> Vector:
        others, own = self._parts(values)
        arriving = {rank: np.empty(own.size) for rank in others}
        self._send_and_receive(others, arriving)
        # With `spread_own_part`, it moves what one all-reduce does.
        self._traffic.reductions += 1
        self._traffic.reduced_bytes += values.nbytes
        for part in arriving.values():
            own += part
        return own

    def spread_own_part(self, values: Vector) -> None:
        others, own = self._parts(values)
        self._send_and_receive(dict.fromkeys(others, own), others)

    def _parts(self, values: Vector) -> tuple[dict[int, Vector], Vector]:
        ranks = range(self.size)
        parts = {k: values[slice(*partition_of(values.size, k, self.size))] for k in ranks}
        return parts, parts.pop(self.rank)

    def largest(self, values: Vector) -> Vector:
        return self._combined(values, MPI.MAX)

    def _combined(self, values: Vector, how: MPI.Op) -> Vector:
        began = time.perf_counter()
        if self.oversubscribed:
            self._wait([self._world.Iallreduce(MPI.IN_PLACE, values, how)])
        else:
            self._world.Allreduce(MPI.IN_PLACE, values, how)
        self._traffic.reductions += 1
        self._traffic.reduced_bytes += values.nbytes
        self._traffic.seconds += time.perf_counter() - began
        return values

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(self.add(np.array(sums, dtype=np.float64)).tolist())

    def dot(self, a: Vector, b: Vector) -> float:
        return self.total((a.dot(b),))[0]

    def exchange(self, outgoing: Mapping[int, Vector], incoming: Mapping[int, Vector]) -> None:
        self._send_and_receive(outgoing, incoming)
        sent = [values.nbytes for rank, values in outgoing.items() if rank != self.rank]
        self._traffic.messages += len(sent)
        self._traffic.message_bytes += sum(sent)

    def _send_and_receive(
        self, outgoing: Mapping[int, Vector], incoming: Mapping[int, Vector]
    ) -> None:
        began = time.perf_counter()
        requests = [self._world.Irecv(values, rank) for rank, values in incoming.items()]
        requests += [self._world.Isend(values, rank) for rank, values in outgoing.items()]
        self._wait(requests)
        self._traffic.seconds += time.perf_counter() - began

    def join(self, part: Vector) -> Vector:
        sizes = self.everyone(part.size)
        whole = np.empty(sum(sizes) if self.rank == 0 else 0)
        self._world.Gatherv(np.ascontiguousarray(part), (whole, sizes) if self.rank == 0 else None)
        return whole

    def everyone(self, value: Value) -> list[Value]:
        self._wait([self._world.Ibarrier()])
        return self._world.allgather(value)

    def deal(self, make: Callable[[int], Value]) -> Value:
        self._wait([self._world.Ibarrier()])
        if self.rank:
            return self._large.recv(source=0)
        for rank in range(1, self.size):
            self._large.send(make(rank), rank)
        return make(0)

    def follow(self, decision: int) -> int:
        word = np.array([decision if self.rank == 0 else 0], np.int64)
        self._wait([self._world.Iallreduce(MPI.IN_PLACE, word)])  # also a barrier for the clocks
        return int(word[0])

    def take_traffic(self) -> Traffic:
        traffic, self._traffic = self._traffic, Traffic()
        return traffic

    @contextmanager
    def off_the_record(self) -> Iterator[None]:
        kept = self.take_traffic()
        yield
        self._traffic = kept

    def receive_job(self, packed_job: object) -> Any:
        """Broadcast rank 0's job. Idle ranks sleep meanwhile, where MPI would have them spin."""
        arrival = self._world.Ibarrier()
        while not arrival.Test():
            time.sleep(0.005)
        return self._large.bcast(packed_job)

    def abort(self) -> None:
        self._world.Abort(1)

    def _time_reduction(self, size: int) -> float:
        values = np.zeros(size)
        return min(timeit.repeat(lambda: self.add(values), number=1, repeat=10))

    def _has_own_cores(self) -> bool:
        places = self.everyone((_machine(), sorted(os.sched_getaffinity(0))))
        return places.count(places[self.rank]) == 1

    @staticmethod
    def _wait(requests: list[MPI.Request]) -> None:
        while not MPI.Request.Testall(requests):
            os.sched_yield()  # to a rank that shares this core


@cache
def world() -> World:
    return World()


def _machine() -> str:
    """Identify the physical machine.

    Containers on one machine have names of their own, but use the same cores.
    """
    boot = Path("/proc/sys/kernel/random/boot_id")
    return boot.read_text() if boot.exists() else MPI.Get_processor_name()
