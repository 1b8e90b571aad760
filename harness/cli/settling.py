"""`harness settle`."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import flags

_FORMATS = {"tol": "g", "scale": "g", "uncertainty": ".1e", "settling_time": ".6g"}


def settle(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problem: flags.Problems = None,
    methods: Annotated[
        list[str] | None, Option("--method", "-m", metavar="FLOW", help="A flow, with its options.")
    ] = None,
    start: flags.Start = None,
    starts: flags.Starts = None,
    scales: Annotated[
        str | None,
        Option(metavar="1e-2..1e6", help="Multiply each start by these, or by each decade."),
    ] = None,
    tol: flags.Tolerances = None,
    target: Annotated[
        str | None, Option(metavar="1,2", help="Take the distance from this point as the error.")
    ] = None,
    until: Annotated[
        float | None, Option(metavar="T", help="Follow to this t. Default: as long as it takes.")
    ] = None,
    disturbance: flags.Disturbance = None,
    figure: flags.Figure = None,
    labels: flags.Labels = None,
    size: flags.Size = None,
    xscale: flags.Scale = None,
    yscale: flags.Scale = None,
    title: flags.Title = None,
    out: flags.TableOut = None,
    study: flags.Study = None,
    plugins: flags.Plugins = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    threads: flags.Threads = None,
    seed: flags.Seed = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Find the time from which a flow's error stays within a tolerance."""
    keywords = flags.keywords(locals())
    import harness.commands as commands

    times = commands.settle(**keywords, progress=True)

    from harness.cli.output import print_records
    from harness.measuring.results import plain

    if style is flags.Format.table:
        _print_table(times.title, times.rows)
    else:
        print_records(plain(times.rows), [*times.rows[0]], style)
    if not times.is_complete:
        raise Exit(1)


def _print_table(title: str, rows: list[dict[str, Any]]) -> None:
    from harness.cli.tables import print_table, say

    def cell(name: str, value: object) -> str:
        if isinstance(value, float):
            return format(value, _FORMATS.get(name, ".5g"))
        return "" if value is None else str(value)

    names = [name for name in rows[0] if name != "reason"]
    say(title, "bold")
    print_table(
        [name if name in ("method", "status") else f">{name}" for name in names],
        [[cell(name, row[name]) for name in names] for row in rows],
        ["" if row["status"] == "settles" else "red" for row in rows],
    )
    notes: dict[tuple[str, str], dict[str, None]] = {}
    for row in (row for row in rows if row["reason"]):
        notes.setdefault((row["method"], row["reason"]), {})[str(row["start"])] = None
    for (method, reason), starts in notes.items():
        say(f"  {method}, start {', '.join(starts)}: {reason}", "dim")
