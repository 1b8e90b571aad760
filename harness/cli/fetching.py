"""`harness fetch`."""

from collections import Counter
from typing import Annotated

from typer import Argument

from harness.cli import flags
from harness.core.errors import counted
from harness.core.escaping import terminal_text


def fetch(
    collections: Annotated[list[str], Argument(help="Such as collection:netlib.")],
    plugins: flags.Plugins = None,
) -> None:
    """Download collections beforehand, for nodes that have no network."""
    import harness.commands as commands

    with flags.interruptible():
        paths = commands.fetch(collections, plugins, progress=True)
    for folder, count in Counter(path.parent for path in paths).items():
        print(terminal_text(f"{folder}: {counted(count, 'file')}"))
    if not paths:
        print("nothing needs downloading")
