"""The flags that commands share. None stands for "not given", so a study file can fill in."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


INTERRUPTED = 130  # the shell's status for Ctrl-C
INPUT = "A file, example:NAME or collection:NAME. Default: the problem's examples."
_SPEC = "NAME[:KEY=VALUE,...]"
Problems = Annotated[
    list[str] | None,
    Option("--problem", "-p", metavar=_SPEC, help="What to solve. Default: by the input's type."),
]
Methods = Annotated[
    list[str] | None,
    Option("--method", "-m", metavar=_SPEC, help="An integrator, with flow=NAME, or a solver."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Append to DIR/runs.jsonl, and resume.")]
Rerun = Annotated[bool, Option("--rerun", help="Run again what DIR already holds.")]
KeepSolutions = Annotated[
    bool, Option("--keep-solutions", help="Store x and y beside the runs, for `harness verify`.")
]
TimeThreshold = Annotated[
    float | None, Option(metavar="RATIO", help="More time than this is a regression. Default: 1.1.")
]
EvaluationsThreshold = Annotated[
    float | None, Option(metavar="RATIO", help="Likewise for evaluations. Default: 1.05.")
]
ObjectiveThreshold = Annotated[
    float | None,
    Option(metavar="CHANGE", help="The optimum's relative change. Default: 100 tolerances."),
]
Plugins = Annotated[
    list[Path] | None, Option("--plugin", metavar="FILE.py", help="Load plugins from a file.")
]
Tol = Annotated[
    float | None, Option(help="The largest relative error that counts as solved. Default: 1e-6.")
]
Tolerances = Annotated[
    str | None,
    Option(
        metavar="1e-3,1e-6",
        help="The largest relative error that counts as solved; one run for each. Default: 1e-6.",
    ),
]
TimeLimit = Annotated[float | None, Option(help="Seconds for each run. Default: 60.")]
MemoryLimit = Annotated[
    float | None, Option(metavar="GB", help="The memory that each run may use. Default: no limit.")
]
Repeats = Annotated[int | None, Option(help="Report the median of this many runs. Default: 1.")]
Threads = Annotated[int | None, Option(help="Threads for every method. Default: 1.")]
Ranks = Annotated[int | None, Option(help="MPI ranks. Default: 1.")]
Seed = Annotated[int | None, Option(help="The seed for examples and random methods. Default: 0.")]
Start = Annotated[
    list[str] | None, Option(metavar="1,2", help="A starting point. Default: the problem's.")
]
Starts = Annotated[int | None, Option(metavar="N", help="Draw this many starts from the seed.")]
Figure = Annotated[Path | None, Option(metavar="FILE", help="A PNG, SVG or PDF file.")]
Study = Annotated[
    Path | None, Option(metavar="FILE.toml", help="A study file, which flags override.")
]
Labels = Annotated[
    list[str] | None,
    Option("--label", metavar="[METHOD=]TEXT", help="A method's short name, for figures."),
]
Size = Annotated[
    str | None, Option(metavar="3.5x2.6", help="A figure's size, in inches or as in 88x66mm.")
]
Scale = Annotated[str | None, Option(metavar="linear|log", help="The scale of a figure's axis.")]
Title = Annotated[str | None, Option(help="A figure's title; '' for none.")]
Style = Annotated[Format, Option("--format", help="How to print the results.")]
Verbose = Annotated[bool, Option("--verbose", help="Print the traceback when a plugin fails.")]
Disturbance = Annotated[
    str | None,
    Option(metavar="0.1*sin(t)", help="Add this to each velocity; or noise:size=0.1,hold=0.01."),
]
TableOut = Annotated[Path | None, Option(metavar="DIR", help="Also write the table there, as CSV.")]


def keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's flags, from its `locals()`, as the keywords of its Python function."""
    return {name: value for name, value in arguments.items() if name != "style"}


@contextmanager
def interruptible() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise Exit(INTERRUPTED) from None
