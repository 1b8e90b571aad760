"""`harness accuracy`."""

from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import flags

_FORMATS = {"global_error": ".3e", "final_error": ".3e", "seconds": ".4f", "order": ".2f"}


def accuracy(
    until: Annotated[float, Option(metavar="T", help="The flow's own time at which to stop.")],
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problem: flags.Problems = None,
    methods: flags.Methods = None,
    start: flags.Start = None,
    figure: flags.Figure = None,
    labels: flags.Labels = None,
    size: flags.Size = None,
    title: flags.Title = None,
    out: flags.TableOut = None,
    study: flags.Study = None,
    plugins: flags.Plugins = None,
    time_limit: flags.TimeLimit = None,
    seed: flags.Seed = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Measure integrators' global errors against their steps and their work, and fit the order."""
    keywords = flags.keywords(locals())
    import harness.commands as commands

    found = commands.accuracy(**keywords, progress=True)

    from harness.cli.output import number, print_records
    from harness.cli.tables import print_table, say

    if style is flags.Format.table:
        names = ["mean_step", "global_error", "final_error", "evaluations", "seconds", "order"]
        say(found.title, "bold")
        print_table(
            ["method", *(f">{name}" for name in names)],
            [
                [row["method"], *(number(row[name], _FORMATS.get(name, "g")) for name in names)]
                for row in found.rows
            ],
        )
    else:
        print_records(found.rows, [*found.rows[0]], style)
    if not found.is_complete:
        raise Exit(1)
