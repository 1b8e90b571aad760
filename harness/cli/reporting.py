"""`harness report` and `harness reproduce`."""

import sys
from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import flags
from harness.core.errors import InputError, unknown_name


def report(
    folder: Annotated[list[Path], Argument(metavar="DIR...", help="Folders of stored runs.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Default: the first DIR.")
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="DIR", help="An earlier folder to compare with.")
    ] = None,
    fail_on_regression: Annotated[
        bool, Option("--fail-on-regression", help="Exit with 1 for one; 2 if nothing compares.")
    ] = False,
    time_threshold: flags.TimeThreshold = None,
    evaluations_threshold: flags.EvaluationsThreshold = None,
    objective_threshold: flags.ObjectiveThreshold = None,
    asv: Annotated[
        Path | None, Option(metavar="DIR", help="asv's results. Default: in DIR.")
    ] = None,
    figures: Annotated[
        int | None, Option(help="Figures of each kind. Default: 12; 3 past 5,000 runs.")
    ] = None,
    draw: Annotated[
        list[str] | None, Option(metavar="NAME", help="More figures: a name, a pattern or all.")
    ] = None,
    list_figures: Annotated[
        bool, Option("--list-figures", help="Only name the figures that can be drawn.")
    ] = False,
    columns: Annotated[
        list[str] | None, Option(metavar="A,B", help="Those of runs.tex and runs.md, or metrics.")
    ] = None,
    labels: flags.Labels = None,
    size: flags.Size = None,
    xscale: flags.Scale = None,
    yscale: flags.Scale = None,
    title: flags.Title = None,
) -> None:
    """Write DIR/report.html, with its tables and figures."""
    keywords = flags.keywords(locals())
    import harness.commands as commands
    from harness.cli.gating import print_changes
    from harness.cli.tables import say

    path, changes, figure_names = commands.report(**keywords)
    if list_figures:
        print(*figure_names, sep="\n")
        return
    if changes:
        print_changes(changes)
    say(str(path))
    if changes and fail_on_regression:
        raise Exit(changes.exit_status)


def reproduce(
    name: Annotated[str | None, Argument(help="An experiment, or an author. Default: all.")] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="Where public data sets lie.")] = None,
    only_list: Annotated[bool, Option("--list", help="Only name the experiments.")] = False,
    findings: Annotated[bool, Option("--findings", help="Only what no paper claims.")] = False,
    out: flags.Out = None,
    style: flags.Style = flags.Format.table,
) -> None:
    """Rerun the papers' experiments, and judge their claims. --out also gets their figures."""
    from harness.cli.output import print_records
    from harness.cli.tables import print_table, say
    from harness.experiments.claims import Experiment, Finding, Judgement, experiments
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
    records, kind = [], Finding if findings else Judgement
    for key in names:
        with progress_display() as progress:
            experiment = Experiment(key, data, out, progress)
            claims = [] if findings else [*experiment.judgements()]
            own = [*experiment.findings()] if findings or style is flags.Format.table else []
            if out and not findings:
                _draw(experiment, out / "figures", key)
        if reused := experiment.studies.reused:
            print(f"note: {key} reused {reused} rows; a new --out runs them again", file=sys.stderr)
        records += [plain(asdict(each)) for each in (own if findings else claims)]
        if style is flags.Format.table:
            say(f"{key}: {known[key]['title']}", "bold")
            _print_tables(claims, own)
    if style is not flags.Format.table:
        print_records(records, [field.name for field in fields(kind)], style)


def _draw(experiment: Any, folder: Path, prefix: str) -> None:
    from harness.reports.saving import FORMATS, save_figure
    from harness.reports.trajectories import trace_figure

    for name, traces in experiment.studies.figures():
        folder.mkdir(parents=True, exist_ok=True)
        figure = trace_figure(traces)
        for kind in FORMATS:
            save_figure(figure, folder / f"{prefix}-{name}.{kind}")


def _print_tables(claims: list[Any], findings: list[Any]) -> None:
    from harness.cli.tables import print_table, say
    from harness.reports.exports import cell_text

    columns = (
        "claim",
        ">paper",
        ">ours",
        "verdict",
        "method",
        ">improved",
        "improved_method",
        "why",
    )
    for rows, names in ((claims, columns), (findings, ("finding", ">ours", "method", "why"))):
        if rows:
            cells = [[cell_text(getattr(row, name.lstrip(">"))) for name in names] for row in rows]
            print_table([name.replace("_", " ") for name in names], cells)
            say("")
