"""Text and tables on standard output. Nothing in them is read as markup."""

import sys
from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from harness.core.escaping import terminal_text


def say(text: str, style: str = "") -> None:
    _console().print(Text(terminal_text(text), style), soft_wrap=True)


def print_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], styles: Sequence[str] = ()
) -> None:
    """Print a table. A heading that starts with `>` marks a column that is aligned to the right."""
    table = Table(box=None, padding=(0, 0, 0, 2), header_style="italic")
    for heading in headings:
        justify = heading.startswith(">")
        table.add_column(
            heading.lstrip(">"), justify="right" if justify else "left", overflow="fold"
        )
    for cells, style in zip(rows, styles or [""] * len(rows), strict=True):
        table.add_row(*(Text(terminal_text(cell)) for cell in cells), style=style)
    _console().print(table)


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 1000)  # never fold a line in a pipe
