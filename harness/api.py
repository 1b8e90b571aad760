"""The commands, as Python functions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from harness.ground.errors import InputError
from harness.ground.settings import Settings
from harness.ground.vectors import Vector
from harness.interfaces.predictors import Predictor
from harness.interfaces.solution import Solution
from harness.measuring.results import FIELDS, Row
from harness.readers.programs.modelled import Modelled, is_modelled
from harness.registry.choices import as_methods, is_pair
from harness.registry.discovery import installed
from harness.reports.speedup import SCALING_FIELDS, with_speedups
from harness.studies.here import solved_here
from harness.studies.predicting import predictions, require_predictor
from harness.studies.progress import progress_display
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

    @property
    def model(self) -> Predictor | None:
        """What a classifier has learnt, for `predict`. Its `save` writes it to a file."""
        return None if self.solution is None else self.solution.predictor

    def _repr_html_(self) -> str:
        from harness.reports.exports import cell_text

        fields = {name: getattr(self, name) for name in FIELDS if name != "metrics"} | self.metrics
        fields["objective"] = None if self.objective is None else f"{self.objective:.9g}"
        shown = ((name, cell_text(value)) for name, value in fields.items() if value is not None)
        rows = (f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in shown)
        return f"<table>{''.join(rows)}</table>"


def compare(
    inputs: Any = None,
    problems: Any = None,
    methods: Any = None,
    *,
    study: Location = None,
    out: Location = None,
    plugins: Any = None,
    tol: float | Sequence[float] | None = None,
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
    dry_run: bool = False,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run methods side by side, as `harness compare` does, and return one row for each run.

    `inputs` is a file, a folder, the arrays of one instance, or a list of these. A problem or
    a method is written as on the command line, or is a plugin object; a method may also be
    the pair (integrator, flow). `plugins` holds files, classes or objects, which can then be named.
    An option that is a list is swept, and gets a column. `progress` is shown by default on a
    terminal and in a notebook.
    """
    import pandas as pd

    plan = make_study(
        _inputs(inputs),
        _listed(problems),
        _methods(methods, plugins),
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
    if dry_run:
        return pd.DataFrame(Runner(installed(plan.plugins), plan).dry_run())
    with progress_display(progress) as hear:
        runner = Runner(installed(plan.plugins), plan, hear)
        rows = [row.record() for row in runner.compare()]
    return pd.DataFrame(rows, columns=list(FIELDS)).assign(**runner.swept)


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
    model: Location = None,
    progress: bool | None = None,
) -> Result:
    """Solve a file or arrays, as `harness solve` does. Bad input raises `InputError`.

    A `cvxpy.Problem` gets its status and its variables' values. `model` saves a classifier.
    """
    modelled = Modelled(input) if is_modelled(input) else None
    plan = make_study(
        [] if input is None else [modelled.program if modelled else input],
        _listed(problem),
        _methods(method, plugins),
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
    with progress_display(progress) as hear:
        runner = Runner(installed(plan.plugins), plan, hear)
        if model:
            require_predictor(runner.only_case().problem.plugin, Path(model), input)
        outcome = runner.solve()
    result = Result(**vars(outcome.row), solution=outcome.solution)
    if modelled:
        modelled.fill(result, result.x, getattr(result.solution, "multipliers", None))
    if model and result.model:
        result.model.save(Path(model))
    return result


def solve_here(data: Any, problem: Any, method: Any = None, **settings: Any) -> Result:
    """Solve arrays in this process, with no worker: for a library that wraps the harness.

    Nothing stops a method that hangs or takes all the memory. `settings` are `Settings`' fields.
    """
    outcome = solved_here(installed(), data, problem, method, Settings(**settings))
    return Result(**vars(outcome.row), solution=outcome.solution)


def predict(model: Any, input: Any) -> "pd.DataFrame":
    """The `label` and `score` of each row of a file, a DataFrame or an array.

    `model` is a saved file, or a `Result` or its `model`. Where the input has labels,
    `attrs["error"]` is the share that is wrong.
    """
    import pandas as pd

    if (model := model.model if isinstance(model, Result) else model) is None:
        raise InputError("this result holds no model to predict with")
    found = predictions(installed(), model, input)
    table = pd.DataFrame({"label": found.labels, "score": found.scores})
    table.index = input.index if isinstance(input, pd.DataFrame) else table.index
    table.attrs["error"] = found.wrong / found.judged if found.judged else None
    return table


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
        _methods(method, plugins),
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
    chosen = _methods(methods, plugins) + _methods(method, plugins)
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
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _methods(given: Any, plugins: Any) -> list[Any]:
    """Only the registry can tell a pair of names from two methods."""
    return as_methods(installed(_listed(plugins)), given) if is_pair(given) else _listed(given)


def _path(location: Location) -> Path | None:
    return None if location is None else Path(location)
