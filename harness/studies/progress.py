"""Progress: a live bar on a terminal, a live line in a notebook, an occasional line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from harness.core.escaping import terminal_text

_LOG_SPACING, _NOTEBOOK_SPACING = 5.0, 0.25  # seconds


@contextmanager
def progress_display(wanted: bool | None = True) -> Iterator[Callable[[int, int, str], None]]:
    """Show progress within a `with` block.

    With None, it is shown only on a terminal or in a notebook.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if wanted is not False and hasattr(shell, "kernel"):
        yield from _in_notebook()
        return
    if wanted is False or not sys.stderr.isatty():
        yield _Log().update if wanted else lambda *_: None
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


def _in_notebook() -> Iterator[Callable[[int, int, str], None]]:
    line = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)
    due = monotonic()

    def update(done: int, total: int, doing: str) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + _NOTEBOOK_SPACING
            line.update({"text/plain": _line(done, total, doing)}, raw=True)

    try:
        yield update
    finally:
        line.update({"text/plain": ""}, raw=True)


class _Log:
    def __init__(self) -> None:
        self._due, self._said = monotonic() + _LOG_SPACING, ""

    def update(self, done: int, total: int, doing: str) -> None:
        if monotonic() >= self._due and doing != self._said:
            self._due, self._said = monotonic() + _LOG_SPACING, doing
            print(_line(done, total, doing), file=sys.stderr)


def _line(done: int, total: int, doing: str) -> str:
    return f"[{min(done + 1, total)}/{total}] {terminal_text(doing)}"
