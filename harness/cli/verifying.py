"""`harness verify`."""

from collections import Counter
from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import flags

_STYLES = {"holds": "", "fails": "red", "not kept": "yellow"}


def verify(
    folder: Annotated[Path, Argument(metavar="DIR", help="Runs stored with --keep-solutions.")],
    inputs: Annotated[
        list[Path] | None,
        Option("--input", metavar="PATH", help="An input that has moved, or a folder of them."),
    ] = None,
    plugins: flags.Plugins = None,
    style: flags.Style = flags.Format.table,
) -> None:
    """Judge the kept solutions again, from their inputs and with no solver."""
    import harness.commands as commands
    from harness.cli.output import number, print_records
    from harness.cli.tables import print_table, say
    from harness.measuring.results import plain
    from harness.studies.verifying import Verification

    found = commands.verify(folder, inputs, plugins)
    counts = Counter(each.verdict for each in found)
    if style is flags.Format.table:
        print_table(
            ("verdict", "problem", "instance", "method", "status", ">objective", ">error", ""),
            [
                (
                    *(each.verdict, each.problem, each.instance, each.method, each.status),
                    *(number(each.objective, ".9g"), number(each.error, ".1e"), each.reason or ""),
                )
                for each in found
            ],
            [_STYLES[each.verdict] for each in found],
        )
        unkept = f"; {counts['not kept']} could not be checked" if counts["not kept"] else ""
        say(f"{counts['holds']} of {len(found)} stored verdicts hold{unkept}.")
    else:
        names = [field.name for field in fields(Verification)]
        print_records([plain(asdict(each)) for each in found], names, style)
    if counts["holds"] < len(found):
        raise Exit(1)
