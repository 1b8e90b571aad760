"""Progress on standard error: a live bar on a terminal, an occasional line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from harness.ground.escaping import terminal_text

_LOG_SPACING = 5.0  # seconds


@contextmanager
def progress_display() -> Iterator[Callable[[int, int, str], None]]:
    if not sys.stderr.isatty():
        yield _Log().update
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(20),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, total, doing: bar.update(
            task, completed=done, total=total, description=terminal_text(doing)
        )


class _Log:
    def __init__(self) -> None:
        self._due = monotonic() + _LOG_SPACING

    def update(self, done: int, total: int, doing: str) -> None:
        if monotonic() >= self._due:
            self._due = monotonic() + _LOG_SPACING
            print(f"[{done + 1}/{total}] {terminal_text(doing)}", file=sys.stderr)
