"""The `harness` command. Its subcommands import what they need when they run."""

import errno
import io
import os
import signal
import sys
import traceback
import warnings
from typing import Annotated

import typer

from harness.cli import (
    accuracy,
    checking,
    comparing,
    fetching,
    gating,
    listing,
    predicting,
    reporting,
    scaffolding,
    scaling,
    settling,
    tracing,
    verifying,
)
from harness.core.errors import HarnessWarning, InputError
from harness.core.escaping import terminal_text

app = typer.Typer(
    help="Compare optimisation methods and production solvers, with every result verified.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from harness.studies.provenance import harness_commit
        from harness.workers.libraries import harness_version

        commit = harness_commit()
        print(f"gradient-harness {harness_version()}" + (f" (commit {commit})" if commit else ""))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


app.command("list")(listing.list_plugins)
app.command()(comparing.compare)
app.command()(comparing.solve)
app.command()(fetching.fetch)
app.command()(predicting.predict)
app.command()(tracing.trace)
app.command()(settling.settle)
app.command()(accuracy.accuracy)
app.command()(scaling.scale)
app.command()(reporting.report)
app.command()(verifying.verify)
app.command()(reporting.reproduce)
app.command()(checking.check)
app.command()(scaffolding.new)
app.command()(scaffolding.init)
app.command()(gating.gate)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.simplefilter("always", HarnessWarning)
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="harness")
        finally:
            sys.stdout.flush()  # here, where a failure can still be told in one line
    except InputError as error:
        if error.__cause__ and "--verbose" in sys.argv:
            traceback.print_exception(error.__cause__)
        for line in (f"error: {error}", *getattr(error, "__notes__", ())):
            print(terminal_text(line), file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno != errno.EPIPE:  # which is no fault, as under `| head`
            print(f"error: cannot write the output: {error.strerror}", file=sys.stderr)
            sys.exit(2)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {terminal_text(str(message))}", file=sys.stderr)
