"""`harness.compare` and `harness.solve`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from harness.registry.discovery import installed
from harness.running.results import FIELDS, Row
from harness.running.runner import Runner
from harness.running.study import make_study
from harness.solution import Solution
from harness.vectors import Vector

if TYPE_CHECKING:
    import pandas as pd

Specs: TypeAlias = str | Sequence[str] | None
Location: TypeAlias = str | PathLike[str] | None


@dataclass(frozen=True)
class Result(Row):
    """The result row, with the best answer that the method found."""

    solution: Solution | None = field(default=None, repr=False)

    @property
    def x(self) -> Vector | None:
        """The variables, in the input's order and shape."""
        return None if self.solution is None else self.solution.values


def compare(
    inputs: Any = None,
    problems: Specs = None,
    methods: Specs = None,
    *,
    study: Location = None,
    out: Location = None,
    tol: float | None = None,
    time_limit: float | None = None,
    repeats: int | None = None,
    threads: int | None = None,
    ranks: int | None = None,
    seed: int | None = None,
) -> "pd.DataFrame":
    """Run methods side by side, as `harness compare` does, and return one row for each run.

    `inputs` is a file, a folder, the arrays of one instance, or a list of these.
    """
    import pandas as pd

    counts = {"repeats": repeats, "threads": threads, "ranks": ranks, "seed": seed}
    lists = (_inputs(inputs), _specs(problems), _specs(methods))
    plan = make_study(_path(study), *lists, _path(out), tol=tol, time_limit=time_limit, **counts)
    rows = [row.record() for row in Runner(installed(), plan).compare()]
    return pd.DataFrame(rows, columns=list(FIELDS))


def solve(
    input: Any = None,
    problem: str | None = None,
    method: str | None = None,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    repeats: int | None = None,
    threads: int | None = None,
    ranks: int | None = None,
    seed: int | None = None,
) -> Result:
    """Solve a file or arrays, as `harness solve` does. Bad input raises `InputError`."""
    counts = {"repeats": repeats, "threads": threads, "ranks": ranks, "seed": seed}
    lists = ([] if input is None else [input], _specs(problem), _specs(method))
    plan = make_study(None, *lists, None, tol=tol, time_limit=time_limit, **counts)
    outcome = Runner(installed(), plan).solve()
    return Result(**vars(outcome.row), solution=outcome.solution)


def _inputs(given: Any) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, tuple) and all(isinstance(item, str | PathLike) for item in given):
        return list(given)
    several = isinstance(given, list) and not any(isinstance(x, Number | list) for x in given[:1])
    return given if several else [given]


def _specs(given: Specs) -> list[str]:
    return [] if given is None else [given] if isinstance(given, str) else list(given)


def _path(location: Location) -> Path | None:
    return None if location is None else Path(location)
