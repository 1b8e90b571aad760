"""`harness report` and `harness reproduce`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import flags
from harness.ground.errors import InputError, unknown_name


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out has written to.")],
    against: Annotated[
        Path | None, Option(metavar="DIR", help="List changes from this one.")
    ] = None,
    asv: Annotated[
        Path | None, Option(metavar="DIR", help="asv's results. Default: in DIR.")
    ] = None,
    figures: Annotated[
        int | None, Option(help="Of each kind. Default: 12; 3 past 5,000 runs.")
    ] = None,
) -> None:
    """Write DIR/report.html, with its tables and figures."""
    from harness.cli.tables import print_table, say
    from harness.reports import page
    from harness.reports.changes import changes
    from harness.reports.exports import cell_text
    from harness.reports.runs import load_runs

    path = page.report(folder, against, asv, figures=figures)
    if against:
        table, common = changes(load_runs(folder), load_runs(against))
        say(f"Of {common} runs in common, {len(table)} changed by more than the noise.")
        if len(table):
            print_table(list(table.columns), [[*map(cell_text, row)] for row in table.to_numpy()])
    say(str(path))


def reproduce(
    name: Annotated[str | None, Argument(help="An experiment, or an author. Default: all.")] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="Where public data sets lie.")] = None,
    only_list: Annotated[bool, Option("--list", help="Only name the experiments.")] = False,
    out: flags.Out = None,
    style: flags.Style = flags.Format.table,
) -> None:
    """Rerun the papers' experiments, and judge their claims."""
    from harness.cli.output import number, print_records
    from harness.cli.tables import print_table, say
    from harness.experiments.claims import Experiment, Judgement, experiments
    from harness.measuring.results import plain
    from harness.studies.progress import progress_display

    known = experiments()
    names = [key for key in known if name in (None, key, key.partition("-")[0])]
    if not names:
        raise InputError(unknown_name("experiment", str(name), known))
    if data and not data.is_dir():
        raise InputError("no such folder", data)
    if only_list:
        print_table(("name", "about"), [(key, known[key]["title"]) for key in names])
        return
    records = []
    for key in names:
        with progress_display() as progress:
            judgements = list(Experiment(key, data, out, progress).judgements())
        records += [plain(asdict(judgement)) for judgement in judgements]
        if style is flags.Format.table:
            say(f"{key}: {known[key]['title']}", "bold")
            rows = [(j.claim, j.paper, number(j.ours, ".4g"), j.verdict, j.why) for j in judgements]
            print_table(("claim", ">paper", ">ours", "verdict", "why"), rows)
            say("")
    if style is not flags.Format.table:
        print_records(records, [field.name for field in fields(Judgement)], style)
