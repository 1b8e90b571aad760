"""`harness trace`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import flags


def trace(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problem: flags.Problems = None,
    methods: flags.Methods = None,
    until: Annotated[
        float | None, Option(metavar="T", help="The flow's own time at which to stop.")
    ] = None,
    target: Annotated[
        str | None, Option(metavar="1,2", help="The point x*. Default: the solution.")
    ] = None,
    disturbance: flags.Disturbance = None,
    from_file: Annotated[
        Path | None, Option("--from", metavar="FILE.csv", help="Only draw this saved trace.")
    ] = None,
    start: flags.Start = None,
    starts: flags.Starts = None,
    variables: Annotated[
        list[str] | None, Option(metavar="A,B", help="The variables to trace, by name or from 0.")
    ] = None,
    state: Annotated[bool, Option("--state", help="Add the flow's whole state, z.")] = False,
    figure: flags.Figure = None,
    panels: Annotated[
        list[str] | None,
        Option(metavar="plane,error", help="The figure's panels. Default: the usual."),
    ] = None,
    labels: flags.Labels = None,
    size: flags.Size = None,
    xscale: flags.Scale = None,
    yscale: Annotated[
        list[str] | None, Option(metavar="[PANEL=]linear|log", help="Of the errors, or one panel.")
    ] = None,
    slopes: Annotated[
        str | None, Option(metavar="-1,-2", help="Reference rates, in the logarithmic panels.")
    ] = None,
    title: flags.Title = None,
    out: flags.TableOut = None,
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
    keywords = flags.keywords(locals())
    import harness.commands as commands

    traces = commands.trace(**keywords, progress=True)
    if from_file:
        return

    from harness.cli.output import print_records
    from harness.measuring.results import plain

    columns = traces.columns
    print_records(
        [dict(zip(columns, plain(row), strict=True)) for row in traces.rows()], columns, style
    )
    if not traces.is_complete:
        raise Exit(1)
