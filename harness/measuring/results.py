"""The results of a run."""

import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar

import numpy as np

from harness.core.errors import InputError
from harness.core.faults import describe
from harness.core.vectors import Array
from harness.interfaces.solution import Solution

Status: TypeAlias = Literal[
    "solved",
    "inaccurate",
    "time-limit",
    "diverged",
    "infeasible",
    "unbounded",
    "unsupported",
    "error",
]
Found = TypeVar("Found")


@dataclass(frozen=True)
class Row:
    """The result row; docs/results.md explains each field."""

    problem: str = ""
    instance: str = ""
    method: str = ""
    status: Status = "error"
    reason: str | None = None
    objective: float | None = None
    error: float | None = None
    seconds: float | None = None
    setup_seconds: float | None = None
    check_seconds: float | None = None
    iterations: int | None = None
    evaluations: int | None = None
    ranks: int = 1
    threads: int = 1
    peak_mb: float | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    tol: float | None = field(default=None, kw_only=True)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(**{name: record[name] for name in FIELDS if name in record})

    @property
    def is_answer(self) -> bool:
        """Solved, or proved to have no optimum. Stored rows may hold a claim without proof."""
        no_optimum = self.status in ("infeasible", "unbounded")
        return self.status == "solved" or (no_optimum and not self.metrics.get("unproved"))

    @property
    def is_unreadable(self) -> bool:
        """Whether its input could not be read, which says nothing about the method."""
        return bool(self.metrics.get("unreadable"))

    def with_metrics(self, more: Mapping[str, Any]) -> Self:
        return replace(self, metrics={**self.metrics, **more})

    def without_traceback(self, show: bool) -> Self:
        """Strip the traceback from the reason of a failed run, and print it if `show`."""
        reason, _, rest = (self.reason or "").partition("\n")
        if not rest.startswith("Traceback"):
            return self
        if show:
            print(rest, end="", file=sys.stderr)
        return replace(self, reason=reason)

    def record(self) -> dict[str, Any]:
        return plain(asdict(self))


FIELDS = tuple(field.name for field in fields(Row))


@dataclass(frozen=True)
class Outcome(Generic[Found]):
    """What came of some work. For any but a timed run, the row only tells of a failure."""

    row: Row = field(default_factory=Row)
    trace: dict[str, list[Any]] = field(default_factory=dict)
    """The error against time, by column.

    An error that is not `checked` is the method's own estimate.
    """
    solution: Solution | None = None
    picture: list[dict[str, Any]] = field(default_factory=list)
    bad_input: bool = False
    found: Found | None = None
    """The result of other work, such as a trace. After a failure it may hold a part."""
    has_ended: bool = False
    """Whether that work came to its end."""
    dependencies: dict[str, str] = field(default_factory=dict)
    """What the user's code has read in the worker, and the digest of each."""
    vectors: dict[str, Array] = field(default_factory=dict)
    """What the certificate judged, if that was asked for: `x`, and any `y` and `ray`."""

    @staticmethod
    def ended(found: Found) -> "Outcome[Found]":
        return Outcome(found=found, has_ended=True)

    @staticmethod
    def failed(status: Status, reason: str) -> "Outcome[Any]":
        return Outcome(Row(status=status, reason=reason))

    @staticmethod
    def of_error(error: BaseException, modules: Collection[str] = ()) -> "Outcome[Any]":
        """`modules` are those of the plugins that were running."""
        outcome = Outcome.failed("error", describe(error, modules))
        return replace(outcome, bad_input=isinstance(error, InputError))

    def with_row(self, **changes: Any) -> Self:
        return replace(self, row=replace(self.row, **changes))

    def with_metrics(self, more: Mapping[str, Any]) -> Self:
        return replace(self, row=self.row.with_metrics(more))


def in_step(trace: dict[str, list[Any]], row: Row) -> dict[str, list[Any]]:
    """A solved run's trace, stretched to end at the row's time.

    The trace is that of one repeat, and the time is the median of all.
    """
    times, is_repeated = trace.get("seconds"), "seconds_range" in row.metrics
    if not (times and times[-1] and row.seconds and row.status == "solved" and is_repeated):
        return trace
    factor = row.seconds / times[-1]
    return trace | {"seconds": [float(f"{factor * time:.4g}") for time in times]}


def plain(value: object) -> Any:
    """The same data in the types of strict JSON, which has no NaN or infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
