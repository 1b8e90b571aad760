"""`harness compare` and `harness solve`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import flags


def compare(
    inputs: Annotated[
        list[str] | None, Argument(help=f"{flags.INPUT} A folder gives its files.")
    ] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
    study: flags.Study = None,
    labels: flags.Labels = None,
    out: flags.Out = None,
    rerun: flags.Rerun = False,
    as_shipped: Annotated[
        bool, Option("--as-shipped", help="Call each library once, at its own defaults.")
    ] = False,
    keep_solutions: flags.KeepSolutions = False,
    plugins: flags.Plugins = None,
    tol: flags.Tolerances = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    repeats: flags.Repeats = None,
    threads: flags.Threads = None,
    ranks: flags.Ranks = None,
    jobs: Annotated[int | None, Option(help="Runs side by side. Default: 1.")] = None,
    cluster: Annotated[
        str | None,
        Option(metavar="NAME[:KEY=VALUE,...]", help="Where they go: local, mpi, slurm or dask."),
    ] = None,
    optima: Annotated[Path | None, Option(metavar="FILE", help="Known optimal values.")] = None,
    seed: flags.Seed = None,
    start: flags.Start = None,
    starts: flags.Starts = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the runs and their worst time.")
    ] = False,
) -> None:
    """Run methods side by side; by default, all that apply. An option may be a list: KEY=[1,2]."""
    keywords = flags.keywords(locals()) | {"progress": True}
    import harness.commands as commands

    if keywords.pop("dry_run"):
        from harness.cli.output import print_plan

        runs, settings = commands.dry_run(**keywords)
        print_plan(runs, style, settings.jobs)
        return
    with flags.interruptible():
        commands.compare(**keywords, show=partial(_show, style))


def solve(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problem: flags.Problems = None,
    method: flags.Methods = None,
    solution: Annotated[Path | None, Option(metavar="FILE", help="Save the answer.")] = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="Save the trained model, for predict.")
    ] = None,
    out: flags.Out = None,
    keep_solutions: flags.KeepSolutions = False,
    plugins: flags.Plugins = None,
    tol: flags.Tol = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    repeats: flags.Repeats = None,
    threads: flags.Threads = None,
    ranks: flags.Ranks = None,
    seed: flags.Seed = None,
    start: flags.Start = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Solve one input with one method; by default, a strong one."""
    keywords = flags.keywords(locals())
    import harness.commands as commands

    show = partial(_show, style)
    outcome = commands.solve(**keywords, progress=True, show=show, returns_answer=False)
    if outcome.row.status != "solved":
        raise Exit(1)


def _show(style: flags.Format, found: Any) -> None:
    from harness.cli.output import print_rows

    print_rows(found.rows, style, found.settings, found.swept)
