"""The commands, as Python functions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from harness.ground.vectors import Vector
from harness.interfaces.solution import Solution
from harness.measuring.results import FIELDS, Row
from harness.registry.choices import is_pair
from harness.registry.discovery import installed
from harness.reports.speedup import SCALING_FIELDS, with_speedups
from harness.studies.runner import Runner
from harness.studies.scaling import scaling_rows
from harness.studies.study import make_study

if TYPE_CHECKING:
    import pandas as pd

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
    problems: Any = None,
    methods: Any = None,
    *,
    study: Location = None,
    out: Location = None,
    plugins: Any = None,
    tol: float | None = None,
    time_limit: float | None = None,
    repeats: int | None = None,
    threads: int | None = None,
    ranks: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    optima: Location = None,
    verbose: bool = False,
    memory_limit: float | None = None,
    start: Any = None,
) -> "pd.DataFrame":
    """Run methods side by side, as `harness compare` does, and return one row for each run.

    `inputs` is a file, a folder, the arrays of one instance, or a list of these. A problem or
    a method is written as on the command line, or is a plugin object; a method may also be
    the pair (integrator, flow). `plugins` holds files, classes or objects, which can then be named.
    """
    import pandas as pd

    plan = make_study(
        _inputs(inputs),
        _listed(problems),
        _listed(methods),
        file=_path(study),
        optima=_path(optima),
        jobs=jobs,
        out=_path(out),
        plugins=_listed(plugins),
        tol=tol,
        time_limit=time_limit,
        repeats=repeats,
        threads=threads,
        ranks=ranks,
        seed=seed,
        verbose=verbose,
        start=start,
        memory_limit=memory_limit,
    )
    rows = [row.record() for row in Runner(installed(plan.plugins), plan).compare()]
    return pd.DataFrame(rows, columns=list(FIELDS))


def solve(
    input: Any = None,
    problem: Any = None,
    method: Any = None,
    *,
    plugins: Any = None,
    tol: float | None = None,
    time_limit: float | None = None,
    repeats: int | None = None,
    threads: int | None = None,
    ranks: int | None = None,
    seed: int | None = None,
    verbose: bool = False,
    memory_limit: float | None = None,
    start: Any = None,
) -> Result:
    """Solve a file or arrays, as `harness solve` does. Bad input raises `InputError`."""
    plan = make_study(
        [] if input is None else [input],
        _listed(problem),
        _listed(method),
        plugins=_listed(plugins),
        tol=tol,
        time_limit=time_limit,
        repeats=repeats,
        threads=threads,
        ranks=ranks,
        seed=seed,
        verbose=verbose,
        start=start,
        memory_limit=memory_limit,
    )
    outcome = Runner(installed(plan.plugins), plan).solve()
    return Result(**vars(outcome.row), solution=outcome.solution)


def scale(
    input: Any = None,
    problem: Any = None,
    method: Any = None,
    *,
    ranks: Sequence[int] = (1, 2),
    weak: bool = False,
    out: Location = None,
    plugins: Any = None,
    **settings: Any,
) -> "pd.DataFrame":
    """One row for each rank count, as `harness scale` gives. `settings` are those of `solve`."""
    import pandas as pd

    inputs = [] if input is None else [input]
    plan = make_study(
        inputs,
        _listed(problem),
        _listed(method),
        out=_path(out),
        plugins=_listed(plugins),
        **settings,
    )
    rows = list(scaling_rows(installed(plan.plugins), plan, ranks, weak))
    return pd.DataFrame(with_speedups(rows, weak), columns=list(SCALING_FIELDS))


def trace(
    input: Any = None,
    problem: Any = None,
    methods: Any = None,
    *,
    until: float,
    start: Any = None,
    starts: Any = 0,
    variables: Any = None,
    figure: Location = None,
    method: Any = None,
    **settings: Any,
) -> "pd.DataFrame":
    """The trajectories up to the time `until`, as `harness trace` gives them.

    `start` is one point or a list of points, and `starts` is how many more to draw from the
    seed. `method` is another spelling of `methods`. `settings` are those of `solve`.
    """
    import pandas as pd

    from harness.reports.trajectories import checked_figure_path, draw_traces
    from harness.studies.traces import trace_study

    inputs, plugins = [] if input is None else [input], _listed(settings.pop("plugins", None))
    chosen = _listed(methods) + _listed(method)
    plan = make_study(inputs, _listed(problem), chosen, plugins=plugins, **settings)
    path = checked_figure_path(Path(figure)) if figure else None
    points = _points(start) + ([] if isinstance(starts, Number) else _points(starts))
    drawn: Any = starts if isinstance(starts, Number) else 0
    traces = trace_study(
        installed(plugins), plan, until, points, drawn, _listed(variables), bool(path)
    )
    if path:
        draw_traces(traces, path)
    return pd.DataFrame(traces.rows(), columns=traces.columns)


def _points(given: Any) -> list[Any]:
    if given is None:
        return []
    is_one = isinstance(given, str | Number) or all(isinstance(x, Number) for x in given)
    return [given] if is_one else list(given)


def _inputs(given: Any) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, tuple) and all(isinstance(item, str | PathLike) for item in given):
        return list(given)
    several = isinstance(given, list) and not any(isinstance(x, Number | list) for x in given[:1])
    return given if several else [given]


def _listed(given: Any) -> list[Any]:
    several = isinstance(given, list | tuple) and not is_pair(given)
    return [] if given is None else list(given) if several else [given]


def _path(location: Location) -> Path | None:
    return None if location is None else Path(location)
