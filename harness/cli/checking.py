"""`harness check`."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import flags

_STYLES = {"passed": "", "failed": "red", "skipped": "dim"}


def check(
    plugin: Annotated[
        str | None, Argument(help="A plugin or a package. Default: those of --plugin, or else all.")
    ] = None,
    plugins: flags.Plugins = None,
    time_limit: Annotated[float | None, Option(help="Seconds for each check. Default: 30.")] = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Run the conformance suite on a plugin."""
    from harness.cli.output import print_records
    from harness.cli.tables import say
    from harness.testing.suite import TIME_LIMIT, findings

    found = []
    for finding in findings(
        plugin, plugins or (), TIME_LIMIT if time_limit is None else time_limit, verbose
    ):
        found.append(finding)
        if style is flags.Format.table:
            detail = f" ({finding.detail})" if finding.detail else ""
            say(
                f"{finding.status:8}{finding.plugin}: {finding.check}{detail}",
                _STYLES[finding.status],
            )
    if style is not flags.Format.table:
        print_records([*map(asdict, found)], ("plugin", "check", "status", "detail"), style)
    if any(finding.status == "failed" for finding in found):
        raise Exit(1)
