"""`harness check`."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Exit

from harness.cli import flags

_STYLES = {"passed": "", "failed": "red", "skipped": "dim"}


def check(
    name: Annotated[str | None, Argument(help="Default: those of --plugin, or else all.")] = None,
    plugins: flags.Plugins = None,
    style: flags.Style = flags.Format.table,
) -> None:
    """Run the conformance suite on a plugin."""
    from harness.cli.output import print_records
    from harness.cli.tables import say
    from harness.conformance.suite import findings

    found = []
    for finding in findings(name, plugins or ()):
        found.append(finding)
        if style is flags.Format.table:
            detail = f" ({finding.detail})" * bool(finding.detail)
            say(
                f"{finding.status:8}{finding.plugin}: {finding.check}{detail}",
                _STYLES[finding.status],
            )
    if style is not flags.Format.table:
        print_records([*map(asdict, found)], ("plugin", "check", "status", "detail"), style)
    if any(finding.status == "failed" for finding in found):
        raise Exit(1)
