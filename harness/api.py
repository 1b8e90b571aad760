"""The commands, as Python functions."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from harness.core.errors import InputError
from harness.core.settings import Settings
from harness.core.vectors import Vector
from harness.interfaces.predictors import Predictor
from harness.interfaces.solution import Solution
from harness.measuring.results import FIELDS, Row
from harness.readers.programs.cvxpy_problems import CvxpyProgram, is_cvxpy_problem
from harness.registry.choices import as_methods, is_pair
from harness.registry.discovery import installed
from harness.reports.speedup import SCALING_FIELDS, with_speedups
from harness.studies.in_process import solved_in_process
from harness.studies.predicting import predictions, require_predictor
from harness.studies.progress import progress_display
from harness.studies.runner import Runner
from harness.studies.scaling import scaling_rows
from harness.studies.study import Study, make_study

if TYPE_CHECKING:
    import pandas as pd

    from harness.reports.targets import Target

Location: TypeAlias = str | PathLike[str] | None


@dataclass(frozen=True)
class Result(Row):
    """The outcome of `solve`: the result row, and the best answer that the method found.

    It has every field of a result row (see results.md), such as `status`, `objective`, `error`,
    `seconds` and `metrics`.

    Parameters
    ----------
    solution : Solution, optional
        The variables with their names and the multipliers, or None if the method gave no answer.
    """

    solution: Solution | None = field(default=None, repr=False)

    @property
    def x(self) -> Vector | None:
        """The variables, in the input's order and shape."""
        return None if self.solution is None else self.solution.values

    @property
    def model(self) -> Predictor | None:
        """The trained classifier, to pass to `predict`, or None. Its `save` writes it to a file."""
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
    starts: int | None = None,
    keep_solutions: bool = False,
    labels: Any = None,
    rerun: bool = False,
) -> "pd.DataFrame":
    """Run several methods on several inputs, as `harness compare` does.

    Any option of a problem or a method may be a list. Each value is then run, and the option gets a
    column.

    Parameters
    ----------
    inputs : object, optional
        A file, a folder, `example:NAME`, the arrays of one instance, or a list of these. By
        default, the problems' built-in examples.
    problems : object, optional
        A problem as `name:key=value`, a plugin object, or a list of these. By default each input's
        type decides.
    methods : object, optional
        Likewise; or the pair `(integrator, flow)`. By default, all that apply.
    study : path, optional
        A study file, whose entries the other arguments override.
    out : path, optional
        A folder in which to store the runs. Those already there are not run again.
    plugins : object, optional
        Files, classes or objects whose plugins can then be named.
    tol : float or Sequence[float], optional
        The tolerance of the certificate, or several. The default is 1e-6.
    time_limit : float, optional
        Seconds for each run. The default is 60.
    repeats : int, optional
        Report the median of this many runs.
    threads, ranks, jobs : int, optional
        The numbers of threads, of MPI ranks in each run, and of runs at a time.
    seed : int, optional
        For examples, splits and random methods.
    optima : path, optional
        A table of known optimal values. A row that disagrees with it is flagged.
    verbose : bool, optional
        Print the traceback when a plugin fails.
    memory_limit : float, optional
        GB for each run.
    start : object, optional
        The point at which methods begin, or a list of points. Each then gets its own rows.
    starts : int, optional
        How many more to draw at random from the seed.
    dry_run : bool, optional
        List the runs, and run nothing.
    progress : bool, optional
        Show progress. By default it is shown on a terminal and in a notebook.
    keep_solutions : bool, optional
        Store each answer's x and y in `out` too, for `verify`.
    labels : object, optional
        Short names for the methods in the report of `out`: a mapping, or one for each in turn.
    rerun : bool, optional
        Run again what `out` already holds.

    Returns
    -------
    DataFrame
        One row for each run; results.md describes the columns.

    Raises
    ------
    InputError
        If the call is wrong, or its only input cannot be read.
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
        starts=starts,
        keep_solutions=keep_solutions,
        labels=labels,
        rerun=rerun,
        memory_limit=memory_limit,
    )
    if dry_run:
        return pd.DataFrame(Runner(installed(plan.plugins), plan).dry_run())
    with progress_display(progress) as receive:
        runner = Runner(installed(plan.plugins), plan, receive)
        rows = [row.record() for row in runner.compare()]
    if progress is not False and (note := runner.reuse_note("rerun=True")):
        print(f"note: {note}", file=sys.stderr)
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
    """Solve one input with one method, as `harness solve` does.

    Parameters
    ----------
    input : object, optional
        A file, `example:NAME`, arrays, a DataFrame, or a `cvxpy.Problem`, which then gets its
        status and its variables' values.
    problem : object, optional
        As `name:key=value`, or a plugin object. By default the input's type decides.
    method : object, optional
        Likewise; or the pair `(integrator, flow)`. By default, the one that the problem recommends.
    plugins, tol, time_limit, repeats, threads, ranks, seed, verbose, memory_limit, start, progress
        As in `compare`.
    model : path, optional
        A file in which to save a trained classifier.

    Returns
    -------
    Result
        The status, the objective, the time and the answer `x`.

    Raises
    ------
    InputError
        If the call is wrong, or the input cannot be read.
    """
    cvxpy_program = CvxpyProgram(input) if is_cvxpy_problem(input) else None
    plan = make_study(
        [] if input is None else [cvxpy_program.program if cvxpy_program else input],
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
    with progress_display(progress) as receive:
        runner = Runner(installed(plan.plugins), plan, receive)
        if model:
            require_predictor(runner.only_case().problem.plugin, Path(model), input)
        outcome = runner.solve()
    result = Result(**vars(outcome.row), solution=outcome.solution)
    if cvxpy_program:
        cvxpy_program.fill(result, result.x, getattr(result.solution, "multipliers", None))
    if model and result.model:
        result.model.save(Path(model))
    return result


def solve_here(data: Any, problem: Any, method: Any = None, **settings: Any) -> Result:
    """Solve arrays in the calling process, for a library that wraps the harness.

    There is no worker process, so nothing stops a method that hangs or takes all the memory.

    Parameters
    ----------
    data : object
        The arrays of one instance.
    problem, method : object
        As in `solve`.
    **settings
        Any fields of `Settings`.

    Returns
    -------
    Result
        As from `solve`.
    """
    outcome = solved_in_process(installed(), data, problem, method, Settings(**settings))
    return Result(**vars(outcome.row), solution=outcome.solution)


def predict(model: Any, input: Any) -> "pd.DataFrame":
    """Classify new rows with a trained model.

    Parameters
    ----------
    model : object
        A saved model's file, a `Result`, or a result's `model`.
    input : object
        A file, a DataFrame or an array.

    Returns
    -------
    DataFrame
        The `label` and `score` of each row. If the input has labels, `attrs["error"]` is the
        fraction that were predicted wrongly.

    Raises
    ------
    InputError
        If the model or the input cannot be read, or they do not match.
    """
    import pandas as pd

    if (model := model.model if isinstance(model, Result) else model) is None:
        raise InputError("this result holds no model to predict with")
    found = predictions(installed(), model, input)
    table = pd.DataFrame({"label": found.labels, "score": found.scores})
    table.index = input.index if isinstance(input, pd.DataFrame) else table.index
    table.attrs["error"] = found.wrong / found.judged if found.judged else None
    return table


def verify(folder: str | PathLike[str], inputs: Any = None, plugins: Any = None) -> "pd.DataFrame":
    """Judge kept solutions again, from their inputs and with no solver, as `harness verify` does.

    Parameters
    ----------
    folder : path
        Runs that were stored with `keep_solutions`.
    inputs : object, optional
        Inputs that have moved or were given as arrays: a file, a folder, arrays or a list.
    plugins : object, optional
        Files, classes or objects that define the runs' problems.

    Returns
    -------
    DataFrame
        One row for each stored answer. Its `verdict` is `holds`, `fails` or `not kept`.

    Raises
    ------
    InputError
        If no solution was kept, or an input or a problem cannot be found.
    """
    import pandas as pd

    from harness.studies.verifying import verifications

    return pd.DataFrame(verifications(installed(_listed(plugins)), Path(folder), _inputs(inputs)))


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
    """Measure how one method speeds up over MPI ranks, as `harness scale` does.

    Parameters
    ----------
    input, problem, method, plugins : object, optional
        As in `solve`.
    ranks : Sequence[int], optional
        The numbers of ranks to try. One rank is always among them.
    weak : bool, optional
        Grow a generated example with the ranks, in place of keeping the problem fixed.
    out : path, optional
        A folder in which to store the runs.
    **settings
        Any others of `solve`.

    Returns
    -------
    DataFrame
        One row for each number of ranks, with the speed-up and the efficiency.
    """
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
    figure: Any = None,
    method: Any = None,
    state: bool = False,
    panels: Any = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Integrate flows up to a given time, as `harness trace` does.

    Parameters
    ----------
    input, problem : object, optional
        As in `solve`.
    methods, method : object, optional
        The flows to follow, as in `compare`. The two are synonyms. A flow that is named with no
        integrator is integrated accurately.
    until : float
        The flow's own time t at which to stop.
    start : object, optional
        One starting point, or a list of them.
    starts : object, optional
        How many more to draw at random from the seed.
    variables : object, optional
        The names or numbers of the variables to keep.
    figure : object, optional
        Where to draw the trajectories: a PNG, SVG or PDF file; a matplotlib figure; axes, for one
        panel; or a mapping of panels to axes.
    panels : object, optional
        The names of the panels to draw, such as `"error"` or `["plane", "error"]`.
    state : bool, optional
        Add the flow's whole state, as the columns `z[0]`, `z[1]` and so on.
    **settings
        Any others of `solve`; a `study` file; the methods' `labels`; and the figure's `size`,
        `xscale`, `yscale` and `title`.

    Returns
    -------
    DataFrame
        The columns `method`, `start`, `t`, `objective` and `error`, then one for each variable,
        and those of the flow's outputs.
    """
    import pandas as pd

    from harness.studies.traces import trace_study

    plan = _flow_study(input, problem, (methods, method), start, starts, settings)
    drawing, registry = _target(figure, plan), installed(plan.plugins)
    traces = trace_study(registry, plan, until, _listed(variables), bool(drawing), state)
    if drawing:
        drawing.draw_traces(traces, _listed(panels))
    return pd.DataFrame(traces.rows(), columns=traces.columns)


def settle(
    input: Any = None,
    problem: Any = None,
    methods: Any = None,
    *,
    tol: float | Sequence[float] | None = None,
    start: Any = None,
    starts: Any = 0,
    scales: Any = None,
    target: Any = None,
    until: float | None = None,
    figure: Any = None,
    method: Any = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Find the time from which a flow's error stays within a tolerance, as `harness settle` does.

    Parameters
    ----------
    input, problem : object, optional
        As in `solve`.
    methods, method : object, optional
        The flows, as names or objects. The two are synonyms. An option may be a list.
    tol : float or Sequence[float], optional
        The tolerance, or several. The default is 1e-6.
    start, starts : object, optional
        As in `trace`.
    scales : object, optional
        Factors by which to multiply each start, or text such as `"1e-2..1e6"` for every decade.
    target : object, optional
        A point. The error is then the Euclidean distance from it, and not the certificate's.
    until : float, optional
        The t up to which to follow. By default, as long as it takes to tell.
    figure : object, optional
        Where to draw the settling times: a PNG, SVG or PDF file, or a matplotlib figure or axes.
    **settings
        Any others of `trace`.

    Returns
    -------
    DataFrame
        One row for each flow, start and tolerance; flows.md describes the columns.

    Raises
    ------
    InputError
        If the call is wrong, or no flow can be followed.
    """
    import pandas as pd

    from harness.studies.settling import settle_study

    plan = _flow_study(input, problem, (methods, method), start, starts, settings | {"tol": tol})
    drawing = _target(figure, plan)
    times = settle_study(installed(plan.plugins), plan, until, scales, target)
    if drawing:
        drawing.draw_settling(times)
    numbers = ("settling_time", "first_time", "uncertainty", "followed_until", "distance")
    return pd.DataFrame(times.rows).astype(dict.fromkeys(numbers, float))


def _target(figure: Any, plan: Study) -> "Target | None":
    if not figure:
        return None
    from harness.reports.targets import Target

    return Target(figure, plan.layout)


def _flow_study(
    input: Any, problem: Any, methods: Any, start: Any, starts: Any, settings: dict[str, Any]
) -> Study:
    inputs, plugins = [] if input is None else [input], _listed(settings.pop("plugins", None))
    chosen = [each for given in methods for each in _methods(given, plugins)]
    start = start.tolist() if hasattr(start, "tolist") else start  # a matrix holds several
    settings["file"] = _path(settings.pop("study", None))
    return make_study(
        inputs, _listed(problem), chosen, plugins=plugins, start=start, starts=starts, **settings
    )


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
