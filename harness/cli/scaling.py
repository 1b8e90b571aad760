"""`harness scale`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import flags
from harness.core.errors import InputError


def scale(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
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
    from harness.registry.discovery import installed
    from harness.studies.progress import progress_display
    from harness.studies.scaling import scaling_rows
    from harness.studies.study import make_study

    try:
        counts = [int(count) for count in ranks.split(",")]
    except ValueError:
        raise InputError(f"--ranks takes counts such as 1,2,4, not {ranks!r}") from None
    shared = {
        "tol": tol,
        "time_limit": time_limit,
        "repeats": repeats,
        "threads": threads,
        "seed": seed,
    }
    plan = make_study(
        [input] if input else [],
        problems,
        methods,
        file=None,
        out=out,
        plugins=plugins,
        optima=None,
        keep_solutions=False,
        rerun=True,
        labels=None,
        verbose=verbose,
        memory_limit=memory_limit,
        **shared,
    )
    rows = []
    try:
        with progress_display() as progress:
            for row in scaling_rows(installed(plan.plugins), plan, counts, weak, progress):
                rows.append(row)
    except KeyboardInterrupt:
        print(f"interrupted; finished runs: {len(rows)}", file=sys.stderr)
        raise Exit(flags.INTERRUPTED) from None
    finally:
        if rows:
            _print(rows, weak, style)


def _print(rows: list[Any], weak: bool, style: flags.Format) -> None:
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
                "oversubscribed" * r["oversubscribed"],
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
