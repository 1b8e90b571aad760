"""`harness new`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


class Kind(StrEnum):
    flow = "flow"
    integrator = "integrator"
    solver = "solver"
    problem = "problem"


def new(
    name: Annotated[Path, Argument(metavar="NAME", help="The package, and its new folder.")],
    kinds: Annotated[
        list[Kind] | None, Option("--kind", help="A plugin to start from. Default: one of each.")
    ] = None,
) -> None:
    """Write a plugin package that installs, tests and benchmarks itself."""
    from harness.cli.tables import say
    from harness.testing.scaffold import write_package

    wanted: Any = [kind.value for kind in kinds or Kind]
    write_package(name, wanted)
    say(f"Wrote the package. {name / 'README.md'} says what to do next.")
