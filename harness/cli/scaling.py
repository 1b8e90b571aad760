"""`harness scale`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from harness.cli import flags


def scale(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problem: flags.Problems = None,
    method: flags.Methods = None,
    ranks: Annotated[
        str, Option(metavar="1,2,4", help="The rank counts; 1 is always run.")
    ] = "1,2",
    weak: Annotated[bool, Option("--weak", help="Grow the example's n with the ranks.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Append to DIR/runs.jsonl.")] = None,
    plugins: flags.Plugins = None,
    tol: flags.Tol = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    repeats: flags.Repeats = None,
    threads: flags.Threads = None,
    seed: flags.Seed = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Measure how one method scales across MPI ranks."""
    keywords = flags.keywords(locals())
    import harness.commands as commands

    with flags.interruptible():
        commands.scale(**keywords, progress=True, show=lambda done: _print(done.rows, weak, style))


def _print(rows: Sequence[Any], weak: bool, style: flags.Format) -> None:
    from harness.cli.output import number, print_records
    from harness.cli.tables import print_table, say
    from harness.reports.speedup import SCALING_FIELDS, with_speedups

    records = with_speedups(rows, weak)
    if style is not flags.Format.table:
        print_records(records, SCALING_FIELDS, style)
        return
    kind = "weak" if weak else "strong"
    say(f"{rows[0].instance} ({rows[0].problem}), {rows[0].method}: {kind} scaling", "bold")
    columns = {
        "seconds": ".4f",
        "evaluations": ",",
        "speedup": ".2f",
        "efficiency": ".0%",
        "serial_fraction": ".1%",
        "communication_share": ".0%",
        "peak_mb": ".0f",
    }
    print_table(
        (">ranks", "status", *(f">{name.replace('_', ' ')}" for name in columns), ""),
        [
            (
                str(r["ranks"]),
                r["status"],
                *(number(r[name], form) for name, form in columns.items()),
                "oversubscribed" if r["oversubscribed"] else "",
            )
            for r in records
        ],
    )
    for record in records:
        if record["reason"]:
            say(f"  {record['ranks']} ranks: {record['reason']}", "dim")
        if record["projection_withheld"]:
            say(f"No projection: {record['projection_withheld']}.", "dim")
    for projection in filter(None, (record["projection"] for record in records)):
        say("")
        say(
            "A projection, not a measurement; it assumes this machine's link between all ranks",
            "bold",
        )
        print_table(
            (">ranks", ">projected seconds", ">projected speedup", "range"),
            [
                (
                    str(p["ranks"]),
                    f"{p['projected_seconds']:.4f}",
                    f"{p['projected_speedup']:.1f}",
                    f"{p['least_speedup']:.1f} to {p['most_speedup']:.1f}",
                )
                for p in projection
            ],
        )
