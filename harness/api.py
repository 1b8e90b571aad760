"""The commands, as Python functions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import harness.commands as commands
from harness.commands import Location
from harness.core.errors import InputError
from harness.core.settings import Settings
from harness.core.vectors import Vector
from harness.interfaces.predictors import Predictor
from harness.interfaces.solution import Solution
from harness.measuring.results import FIELDS, Row
from harness.readers.programs.cvxpy_problems import CvxpyProgram, is_cvxpy_problem
from harness.registry.discovery import installed
from harness.reports.speedup import SCALING_FIELDS, with_speedups
from harness.studies.in_process import solved_in_process

if TYPE_CHECKING:
    import pandas as pd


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
    inputs: object = None,
    problems: object = None,
    methods: object = None,
    *,
    study: Location = None,
    out: Location = None,
    plugins: object = None,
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
    start: object = None,
    dry_run: bool = False,
    progress: bool | None = None,
    starts: int | None = None,
    keep_solutions: bool = False,
    labels: object = None,
    rerun: bool = False,
    as_shipped: bool = False,
    cluster: object = None,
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
        The point at which methods begin, or several as a list or as the rows of a matrix.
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
    as_shipped : bool, optional
        Call each library once, at its own defaults, and give its claim as `metrics.claimed`.
    rerun : bool, optional
        Run again what `out` already holds.
    cluster : object, optional
        Where the runs go: text such as `slurm:partition=short`, any `concurrent.futures.Executor`,
        or a Dask client.

    Returns
    -------
    DataFrame
        One row for each run; results.md describes the columns.

    Raises
    ------
    InputError
        If the call is wrong, or its only input cannot be read.
    """
    keywords = _keywords(locals())
    if keywords.pop("dry_run"):
        return _frame(commands.dry_run(**keywords)[0])
    rows, _, swept = commands.compare(**keywords)
    return _frame([row.record() for row in rows], FIELDS).assign(**swept)


def solve(
    input: object = None,
    problem: object = None,
    method: object = None,
    *,
    plugins: object = None,
    tol: float | None = None,
    time_limit: float | None = None,
    repeats: int | None = None,
    threads: int | None = None,
    ranks: int | None = None,
    seed: int | None = None,
    verbose: bool = False,
    memory_limit: float | None = None,
    start: object = None,
    model: Location = None,
    progress: bool | None = None,
    solution: Location = None,
    out: Location = None,
    keep_solutions: bool = False,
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
    solution : path, optional
        A file in which to save the answer.
    out, keep_solutions : optional
        As in `compare`, but the run is always made again.

    Returns
    -------
    Result
        The status, the objective, the time and the answer `x`.

    Raises
    ------
    InputError
        If the call is wrong, or the input cannot be read.
    """
    keywords = _keywords(locals())
    cvxpy_program = CvxpyProgram(input) if is_cvxpy_problem(input) else None
    if cvxpy_program:
        keywords["input"] = cvxpy_program.program
    outcome = commands.solve(**keywords)
    result = Result(**vars(outcome.row), solution=outcome.solution)
    if cvxpy_program:
        cvxpy_program.fill(result, result.x, getattr(result.solution, "multipliers", None))
    return result


def solve_here(data: object, problem: object, method: object = None, **settings: Any) -> Result:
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


def predict(model: object, input: object, plugins: object = None) -> "pd.DataFrame":
    """Classify new rows with a trained model.

    Parameters
    ----------
    model : object
        A saved model's file, a `Result`, or a result's `model`.
    input : object
        A file, a DataFrame or an array.
    plugins : object, optional
        Files, classes or objects that define the model's problem.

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
    found = commands.predict(model, input, plugins)
    table = pd.DataFrame({"label": found.labels, "score": found.scores})
    table.index = input.index if isinstance(input, pd.DataFrame) else table.index
    table.attrs["error"] = found.wrong / found.judged if found.judged else None
    return table


def fetch(collections: object, plugins: object = None, progress: bool | None = None) -> list[Path]:
    """Download collections beforehand, as `harness fetch` does.

    Parameters
    ----------
    collections : object
        Text such as `collection:netlib`, or a list of such.
    plugins, progress : object, optional
        As in `compare`.

    Returns
    -------
    list[Path]
        The files.

    Raises
    ------
    InputError
        If a file did not come, after all the others have been tried.
    """
    return commands.fetch(**_keywords(locals()))


def verify(
    folder: str | PathLike[str], inputs: object = None, plugins: object = None
) -> "pd.DataFrame":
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
    return _frame(commands.verify(**_keywords(locals())))


def scale(
    input: object = None,
    problem: object = None,
    method: object = None,
    *,
    ranks: Sequence[int] = (1, 2),
    weak: bool = False,
    out: Location = None,
    plugins: object = None,
    progress: bool | None = None,
    **settings: object,
) -> "pd.DataFrame":
    """Measure how one method speeds up over MPI ranks, as `harness scale` does.

    Parameters
    ----------
    input, problem, method, plugins, progress : object, optional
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
    rows = commands.scale(**_keywords(locals()))
    return _frame(with_speedups(rows, weak), SCALING_FIELDS)


def trace(
    input: object = None,
    problem: object = None,
    methods: object = None,
    *,
    until: float | None = None,
    start: object = None,
    starts: object = 0,
    variables: object = None,
    figure: object = None,
    state: bool = False,
    panels: object = None,
    target: object = None,
    disturbance: str | None = None,
    slopes: object = None,
    from_file: Location = None,
    out: Location = None,
    progress: bool | None = None,
    **settings: object,
) -> "pd.DataFrame":
    """Integrate flows up to a given time, as `harness trace` does.

    Parameters
    ----------
    input, problem, progress : object, optional
        As in `solve`.
    methods : object, optional
        The flows to follow, as in `compare`. A flow that is named with no integrator is integrated
        accurately.
    until : float
        The flow's own time t at which to stop.
    target : object, optional
        The point x* of the column `distance`. By default, the solution that the harness finds.
    disturbance : str, optional
        What to add to each velocity: a formula in t, or `"noise:size=0.1,hold=0.01"`.
    slopes : object, optional
        Rates to draw as reference lines in the logarithmic panels, such as `[-1, -2]`.
    from_file : path, optional
        The CSV of an earlier trace, to draw with no integration.
    start : object, optional
        One starting point, or several as in `compare`.
    starts : object, optional
        How many more to draw at random from the seed.
    variables : object, optional
        The names or numbers of the variables to keep.
    figure : object, optional
        Where to draw the trajectories: a PNG, SVG or PDF file; a matplotlib figure; axes, for one
        panel; or a mapping of panels to axes.
    panels : object, optional
        The names of the panels to draw, such as `"distance"` or `["plane", "error"]`.
    state : bool, optional
        Add the flow's whole state, as the columns `z[0]`, `z[1]` and so on.
    out : path, optional
        A folder in which to write the table too, as `trace.csv`.
    **settings
        Any others of `solve`; a `study` file; the methods' `labels`; and the figure's `size`,
        `xscale`, `yscale` and `title`.

    Returns
    -------
    DataFrame
        The columns `method`, `start`, `t`, `objective` and `error`; one for each variable;
        `distance`, `suboptimality` and `violation`; and those of the flow's outputs. For hybrid
        flows, `attrs["event_times"]` has the times of the jumps, by method and start.
    """
    traces = commands.trace(**_keywords(locals()))
    table = _frame(traces.rows(), traces.columns)
    if events := traces.event_times():
        table.attrs["event_times"] = events
    return table


def accuracy(
    input: object = None,
    problem: object = None,
    methods: object = None,
    *,
    until: float,
    figure: object = None,
    out: Location = None,
    progress: bool | None = None,
    **settings: object,
) -> "pd.DataFrame":
    """Measure integrators against a flow's accurate trajectory, as `harness accuracy` does.

    Parameters
    ----------
    input, problem, progress : object, optional
        As in `solve`.
    methods : object, optional
        Integrators with their flows, as in `"euler:flow=primal-dual,step=[0.1,0.01]"`.
    until : float
        The flow's own time t at which to stop.
    figure : object, optional
        Where to draw the error against the step and the work: a file, or a matplotlib figure.
    out : path, optional
        A folder in which to write the table too, as `accuracy.csv`.
    **settings
        Any others of `trace`, with one `start`.

    Returns
    -------
    DataFrame
        One row for each run; flows.md describes the columns.
    """
    rows = commands.accuracy(**_keywords(locals())).rows
    return _frame(rows).astype(dict.fromkeys(("global_error", "final_error", "order"), float))


def settle(
    input: object = None,
    problem: object = None,
    methods: object = None,
    *,
    tol: float | Sequence[float] | None = None,
    start: object = None,
    starts: object = 0,
    scales: object = None,
    target: object = None,
    until: float | None = None,
    disturbance: str | None = None,
    figure: object = None,
    out: Location = None,
    progress: bool | None = None,
    **settings: object,
) -> "pd.DataFrame":
    """Find the time from which a flow's error stays within a tolerance, as `harness settle` does.

    Parameters
    ----------
    input, problem, progress : object, optional
        As in `solve`.
    methods : object, optional
        The flows, as names or objects. An option may be a list.
    tol : float or Sequence[float], optional
        The tolerance, or several. The default is 1e-6.
    start, starts, disturbance : object, optional
        As in `trace`.
    scales : object, optional
        Factors by which to multiply each start, or text such as `"1e-2..1e6"` for every decade.
    target : object, optional
        A point. The error is then the Euclidean distance from it, and not the certificate's.
    until : float, optional
        The t up to which to follow. By default, as long as it takes to tell.
    figure : object, optional
        Where to draw the settling times: a PNG, SVG or PDF file, or a matplotlib figure or axes.
    out : path, optional
        A folder in which to write the table too, as `settling.csv`.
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
    times = commands.settle(**_keywords(locals()))
    numbers = ("settling_time", "first_time", "uncertainty", "followed_until", "distance")
    return _frame(times.rows).astype(dict.fromkeys(numbers, float))


def report(
    folder: object,
    against: Location = None,
    asv: Location = None,
    *,
    figures: int | None = None,
    out: Location = None,
    draw: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    labels: object = (),
    list_figures: bool = False,
    fail_on_regression: bool = False,
    time_threshold: float | None = None,
    evaluations_threshold: float | None = None,
    objective_threshold: float | None = None,
    **layout: object,
) -> Any:
    """Write the report of some stored runs, as `harness report` does.

    Parameters
    ----------
    folder : str or Path
        A folder of stored runs, or a list of such folders.
    against : str or Path, optional
        Another such folder, from which to list the changes.
    asv : str or Path, optional
        A folder of asv's results, whose history is added.
    figures : int, optional
        How many problems or instances get a figure of each kind: by default 12, or 3 in a report of
        over 5,000 runs.
    out : str or Path, optional
        Where the page, its tables and its figures go. By default, into the first folder.
    draw : Sequence[str], optional
        Further figures to write: names or patterns such as `sweep-*`, or `all`.
    columns : Sequence[str], optional
        The columns of the table of runs in LaTeX and Markdown. Any metric may be one.
    labels : Mapping[str, str], optional
        A short label for each method.
    list_figures : bool, optional
        Write nothing, and return the names of the figures that can be drawn.
    fail_on_regression : bool, optional
        Raise an error if a run has become worse since `against`, or if none could be compared.
    time_threshold, evaluations_threshold, objective_threshold : float, optional
        As for the gate. Times get no verdict, and the first only picks those that are listed.
    **layout
        The figures' `size` in inches, `xscale`, `yscale` and `title`.

    Returns
    -------
    Path
        The page, `report.html`; or the list of names.

    Raises
    ------
    InputError
        If there are no runs, or the report cannot be written.
    RuntimeError
        With `fail_on_regression`, once the report is written.
    """
    page, changes, figure_names = commands.report(**_keywords(locals(), "layout"))
    if fail_on_regression and changes and changes.exit_status:
        raise RuntimeError(f"{changes.verdict} See {page}.")
    return page or figure_names


def _keywords(arguments: dict[str, Any], rest: str = "settings") -> dict[str, Any]:
    """A function's arguments, from its `locals()` before it has any others."""
    keywords = dict(arguments)
    return keywords.pop(rest, {}) | keywords


def _frame(rows: Sequence[Any], columns: Sequence[str] | None = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=[*columns] if columns else None)
