"""The MPI ranks that carry out one run, behind an interface that serial code has too."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, TypeVar

import numpy as np

from harness.core.errors import InputError, one_line
from harness.core.vectors import Vector
from harness.parallel.threads import partition_of

Value = TypeVar("Value")


@dataclass
class Traffic:
    """What one rank has sent. `seconds` includes waiting for the others."""

    seconds: float = 0.0
    reductions: int = 0
    reduced_bytes: int = 0
    messages: int = 0
    message_bytes: int = 0


class Team:
    """The MPI ranks that carry out one run: a communicator, with its `rank` and its `size`.

    Every rank must call the same methods in the same order. This base class is the team of one, so
    the same code runs serially.
    """

    rank, size = 0, 1
    oversubscribed = False
    link: Mapping[str, float] = MappingProxyType({})
    """The measured latency and bandwidth between the ranks."""

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> str | tuple[Any, ...]:
        """The same object arrives, so that a model compares alike on every rank."""
        return "ALONE"

    def share(self, total: int, what: str) -> slice:
        """Return this rank's partition of `total` rows."""
        if total < self.size:
            raise InputError(f"{self.size} ranks are more than the {total} {what}")
        return slice(*partition_of(total, self.rank, self.size))

    def add(self, values: Vector) -> Vector:
        """Sum an array over the ranks, in place (an all-reduce)."""
        return values

    def add_own_part(self, values: Vector) -> Vector:
        """Sum a vector over the ranks, but only in this rank's partition, which is returned as a
        view (a reduce-scatter).
        """
        return values

    def spread_own_part(self, values: Vector) -> None:
        """Send this rank's partition of a vector to all the others, in place (an all-gather)."""

    def largest(self, values: Vector) -> Vector:
        """Take each entry's maximum over the ranks, in place."""
        return values

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        """Sum each of these numbers over the ranks."""
        return sums

    def dot(self, a: Vector, b: Vector) -> float:
        """Return the inner product of two vectors that are partitioned among the ranks."""
        return a.dot(b)

    def norm(self, vector: Vector) -> float:
        """Return the norm of a vector that is partitioned among the ranks."""
        return float(np.sqrt(self.dot(vector, vector)))

    def exchange(self, outgoing: Mapping[int, Vector], incoming: Mapping[int, Vector]) -> None:
        """Send each outgoing array to its rank, and fill each incoming one from its rank."""
        for rank, values in outgoing.items():
            incoming[rank][...] = values

    def join(self, part: Vector) -> Vector:
        """Gather a partitioned vector on rank 0. It is too slow for the step loop."""
        return part

    def everyone(self, value: Value) -> list[Value]:
        """Gather one Python value from each rank, on all of them.

        It is too slow for the step loop.
        """
        return [value]

    def agreed(self, work: Callable[[], Value]) -> Value:
        """Call `work`, and return this rank's result.

        If it fails on any rank, all raise the first such error.

        After a point where it may fail, the work must not wait for another rank.
        """
        if self.size == 1:
            return work()
        fault: Exception | None = None
        try:
            result = work()
        except Exception as error:
            fault = error
        told = fault and (
            InputError(str(fault))
            if isinstance(fault, InputError)
            else RuntimeError(one_line(fault))
        )
        if first := next(filter(None, self.everyone(told)), None):
            raise first from fault
        return result

    def deal(self, make: Callable[[int], Value]) -> Value:
        """Scatter: rank 0 calls `make(rank)` for each rank, and each gets its own result."""
        return make(0)

    def follow(self, decision: int) -> int:
        """Broadcast rank 0's decision."""
        return decision

    def take_traffic(self) -> Traffic:
        """Return the messages counted since the last call."""
        return Traffic()

    def off_the_record(self) -> AbstractContextManager[None]:
        """A context whose messages are not counted as the method's."""
        return nullcontext()


ALONE = Team()
"""The team of one rank, which serial code uses."""


@dataclass(frozen=True)
class Spread:
    """How a model is partitioned among MPI ranks.

    Parameters
    ----------
    variables, rows : Team, optional
        The team among which each is partitioned. `ALONE` means that every rank holds it whole.
    """

    variables: Team = ALONE
    rows: Team = ALONE

    @property
    def adding_rows(self) -> Team:
        """The team that must sum `Aᵀy`.

        Where the variables are partitioned too, the operator does that itself.
        """
        return self.rows if self.variables.size == 1 else ALONE
