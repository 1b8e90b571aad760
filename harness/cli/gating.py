"""`harness gate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from harness.cli import flags
from harness.core.errors import InputError
from harness.core.escaping import terminal_text

if TYPE_CHECKING:
    from harness.reports.changes import Changes

_STYLES = {"regression": "red", "cannot tell": "yellow", "gain": "green", "same": "dim"}


def gate(
    old: Annotated[
        str, Argument(help="A git revision of this folder's package, or a release: osqp==1.0.4.")
    ],
    study: Annotated[Path, Option(metavar="FILE.toml", help="The runs to compare.")],
    new: Annotated[str | None, Argument(help="Another. Default: the work tree.")] = None,
    markdown: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the verdict, for a pull request.")
    ] = None,
    time_threshold: flags.TimeThreshold = None,
    evaluations_threshold: flags.EvaluationsThreshold = None,
    objective_threshold: flags.ObjectiveThreshold = None,
    budget: Annotated[
        float, Option(metavar="SECONDS", help="For more pairs of the undecided runs.")
    ] = 30.0,
    style: flags.Style = flags.Format.table,
) -> None:
    """Time two revisions of a package in turn. Exit with 1 for a regression."""
    from harness.core.saving import replacing
    from harness.studies.progress import progress_display
    from harness.studies.regressions import Thresholds
    from harness.studies.study import read_study
    from harness.testing import gate
    from harness.testing.gate.releases import Release, is_release
    from harness.testing.gate.revisions import Revision

    thresholds = Thresholds.given(
        time=time_threshold, evaluations=evaluations_threshold, objective=objective_threshold
    )
    if not budget >= 0:
        raise InputError(f"the budget cannot be {budget:g} seconds")
    if markdown and not markdown.parent.is_dir():
        raise InputError("no such folder", markdown.parent)
    if is_release(old) != is_release(new):
        raise InputError("give two releases or two revisions, and not one of each")
    plan = read_study(study)
    before, now = (
        Release(str(name)) if is_release(name) else Revision.named(name, Path(), **plan.gate)
        for name in (old, new)
    )
    with flags.interruptible(), progress_display() as progress:
        changes = gate.gate(before, now, plan, thresholds, budget, progress)
    changes.notes.append(
        f"It compared {now.name} with {before.name}. The thresholds are {thresholds.time:g} for "
        f"time and {thresholds.evaluations:g} for evaluations."
    )
    print_changes(changes, style, unchanged=True)
    if markdown:
        with replacing(markdown, "verdict") as draft:
            draft.write_text(changes.markdown(), "utf-8", "backslashreplace")
    raise Exit(changes.exit_status)


def print_changes(
    changes: "Changes", style: flags.Format = flags.Format.table, unchanged: bool = False
) -> None:
    """Print the evidence, with or without the unchanged runs, and then the verdict."""
    from harness.cli.output import print_records
    from harness.cli.tables import print_table, say
    from harness.measuring.results import plain

    table, listed = changes.table(unchanged), changes.listed(unchanged)
    if style is not flags.Format.table:
        print_records(plain(table.frame.to_dict("records")), [*table.frame], style)
        print(terminal_text(" ".join([*changes.notes, changes.verdict])), file=sys.stderr)
        return
    if listed:
        print_table(*table.plain(), [_STYLES.get(run.found.change, "") for run in listed])
    for note in changes.notes:
        say(note, "dim")
    say(changes.verdict, "bold")
