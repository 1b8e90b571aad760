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
    panels: Annotated[
        list[str] | None, Option(metavar="plane,error", help="The figure's panels. Default: all.")
    ] = None,
    labels: flags.Labels = None,
    size: flags.Size = None,
    xscale: flags.Scale = None,
    yscale: flags.Scale = None,
    title: flags.Title = None,
    study: flags.Study = None,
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
        file=study,
        labels=labels,
        size=size,
        xscale=xscale,
        yscale=yscale,
        title=title,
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
        from harness.reports.targets import Target

        drawing = Target(figure, plan.layout)
    with progress_display() as progress:
        traces = trace_study(
            installed(plan.plugins), plan, until, _names(variables), bool(figure), state, progress
        )
    if figure:
        drawing.draw_traces(traces, _names(panels))
    columns = traces.columns
    print_records(
        [dict(zip(columns, plain(row), strict=True)) for row in traces.rows()], columns, style
    )
    if not traces.is_complete:
        raise Exit(1)


def _names(given: list[str] | None) -> list[str]:
    return [name.strip() for text in given or () for name in _NEXT_NAME.split(text)]
