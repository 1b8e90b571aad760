"""`harness trace`."""

import re
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import flags

_NEXT_NAME = re.compile(r",(?![^[(]*[])])")  # but not the comma of x[1,2]


def trace(
    until: Annotated[float, Option(metavar="T", help="The flow's own time at which to stop.")],
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
    start: flags.Start = None,
    starts: flags.Starts = None,
    variables: Annotated[
        list[str] | None, Option(metavar="A,B", help="The variables to trace, by name or from 0.")
    ] = None,
    state: Annotated[bool, Option("--state", help="Add the flow's whole state, z.")] = False,
    figure: flags.Figure = None,
    plugins: flags.Plugins = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    threads: flags.Threads = None,
    seed: flags.Seed = None,
    style: flags.Style = flags.Format.csv,
    verbose: flags.Verbose = False,
) -> None:
    """Print the trajectories of flows, and draw them."""
    from harness.studies.study import make_study
    from harness.workers.process import start_early

    plan = make_study(
        [input] if input else [],
        problems,
        methods,
        plugins=plugins,
        start=start,
        starts=starts,
        time_limit=time_limit,
        memory_limit=memory_limit,
        threads=threads,
        seed=seed,
        verbose=verbose,
    )
    start_early(plan.settings)

    from harness.cli.output import print_records
    from harness.measuring.results import plain
    from harness.registry.discovery import installed
    from harness.studies.progress import progress_display
    from harness.studies.traces import trace_study

    if figure:
        from harness.reports.trajectories import checked_figure_path, draw_traces

        checked_figure_path(figure)
    names = [name.strip() for text in variables or () for name in _NEXT_NAME.split(text)]
    with progress_display() as progress:
        traces = trace_study(
            installed(plan.plugins), plan, until, names, bool(figure), state, progress
        )
    if figure:
        draw_traces(traces, figure)
    columns = traces.columns
    print_records(
        [dict(zip(columns, plain(row), strict=True)) for row in traces.rows()], columns, style
    )
    if not traces.is_complete:
        raise Exit(1)
