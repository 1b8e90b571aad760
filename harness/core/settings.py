"""What every run of a comparison shares."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from harness.core.errors import InputError
from harness.core.limits import REPEATS


@dataclass(frozen=True)
class Settings:
    """What all the runs of one comparison have in common.

    Most are the command's flags of the same names.

    Parameters
    ----------
    tol : float, optional
        The largest relative error with which an answer counts as solved.
    time_limit : float, optional
        Seconds for each run.
    repeats : int, optional
        The number of runs whose median is reported.
    threads, ranks, jobs : int, optional
        The numbers of threads, of MPI ranks in each run, and of runs at a time.
    seed : int, optional
        For any random choice that a method makes.
    memory_limit : float, optional
        In GB, for all the ranks of a run together.
    start : tuple[float, ...], optional
        Where methods that take a start begin, in the input's own variables.
    clock : {'wall', 'cpu'}, optional
        `cpu` counts processor time, which hardly changes with the machine's load. It suits one
        thread and one rank.
    judged : {'best', 'last'}, optional
        With `last`, a run goes on until the method itself stops, and only that answer is judged.
    draw : int, optional
        Start at the random point of this number, which `seed` determines, in place of `start`.
    """

    tol: float = 1e-6
    time_limit: float = 60.0
    repeats: int = 1
    threads: int = 1
    ranks: int = 1
    seed: int = 0
    jobs: int = 1
    memory_limit: float | None = None
    start: tuple[float, ...] | None = None
    clock: Literal["wall", "cpu"] = "wall"
    judged: Literal["best", "last"] = "best"
    draw: int | None = None

    def __post_init__(self) -> None:
        for name in ("tol", "time_limit", "memory_limit"):
            if (value := getattr(self, name)) is None and name == "memory_limit":
                continue
            if (
                type(value) is bool
                or not isinstance(value, Real)
                or not 0 < float(value) < math.inf
            ):
                raise InputError(f"{name} must be a positive number, not {value!r}")
            object.__setattr__(self, name, float(value))
        for name, least in (("repeats", 1), ("threads", 1), ("ranks", 1), ("seed", 0), ("jobs", 1)):
            value = getattr(self, name)
            if type(value) is bool or not hasattr(value, "__index__") or value < least:
                raise InputError(f"{name} must be a whole number from {least}, not {value!r}")
            object.__setattr__(self, name, int(value))
        REPEATS.check(self.repeats)
        for name, choices in (("clock", ("wall", "cpu")), ("judged", ("best", "last"))):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")
        if self.start is not None:
            object.__setattr__(self, "start", parse_start(self.start))
        if self.jobs > 1 and self.ranks > 1:
            raise InputError("jobs are serial runs side by side; use either jobs or ranks")


def parse_start(given: Any) -> tuple[float, ...]:
    """Read a starting point from numbers, or from text such as `1,-2.5`."""
    try:
        items = re.split(r"\s*,\s*|\s+", given.strip(" ()[],")) if isinstance(given, str) else given
        items = items.ravel() if hasattr(items, "ravel") else items
        start = tuple(map(float, [items] if isinstance(items, Real) else items))
    except (TypeError, ValueError):
        start = ()
    if not (start and all(map(math.isfinite, start))):
        raise InputError(f"a start is finite numbers such as 1,-2.5, not {given!r}")
    return start
