"""The ranks that share a run. Serial code is a team of one."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, TypeVar

import numpy as np

from harness.ground.errors import InputError, one_line
from harness.ground.threads import share_of
from harness.ground.vectors import Vector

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
    """Every rank must call the same methods in the same order."""

    rank, size = 0, 1
    oversubscribed = False
    link: Mapping[str, float] = MappingProxyType({})
    """The measured latency and bandwidth between the ranks."""

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def share(self, total: int, what: str) -> slice:
        """This rank's part of `total` rows."""
        if total < self.size:
            raise InputError(f"{self.size} ranks are more than the {total} {what}")
        return slice(*share_of(total, self.rank, self.size))

    def add(self, values: Vector) -> Vector:
        """Sum over the ranks, in place."""
        return values

    def largest(self, values: Vector) -> Vector:
        """The largest over the ranks, in place."""
        return values

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        """Each of these sums, completed over the ranks."""
        return sums

    def dot(self, a: Vector, b: Vector) -> float:
        """The inner product of two vectors that the ranks hold in parts."""
        return a.dot(b)

    def norm(self, vector: Vector) -> float:
        """The length of a vector that the ranks hold in parts."""
        return float(np.sqrt(self.dot(vector, vector)))

    def exchange(self, outgoing: Mapping[int, Vector], incoming: Mapping[int, Vector]) -> None:
        """Send each outgoing array to its rank, and fill each incoming one from its rank."""
        for rank, values in outgoing.items():
            incoming[rank][...] = values

    def join(self, part: Vector) -> Vector:
        """All parts in rank order, on rank 0. Not for the step loop."""
        return part

    def everyone(self, value: Value) -> list[Value]:
        """Each rank's value, pickled. Not for the step loop."""
        return [value]

    def agreed(self, work: Callable[[], Value]) -> Value:
        """This rank's result. If the work fails on any rank, all raise the first such error.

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
        """What rank 0 makes for this rank. It makes and sends one at a time."""
        return make(0)

    def follow(self, decision: int) -> int:
        """Rank 0's decision."""
        return decision

    def take_traffic(self) -> Traffic:
        """The traffic since the last call."""
        return Traffic()

    def off_the_record(self) -> AbstractContextManager[None]:
        """Around work whose traffic is not the method's."""
        return nullcontext()


ALONE = Team()
"""The team of serial code."""


@dataclass(frozen=True)
class Spread:
    """Who holds a model's variables and rows. What a team of one holds, every rank holds whole."""

    variables: Team = ALONE
    rows: Team = ALONE

    @property
    def adding_rows(self) -> Team:
        """Who must add up `Aᵀy`. Where variables are shared out too, the operator does that."""
        return self.rows if self.variables.size == 1 else ALONE
