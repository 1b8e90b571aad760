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


def init() -> None:
    """Add a study, an adapter, asv's files and the gate's workflow to this repository."""
    from harness.cli.tables import say
    from harness.testing.adoption import FOLDER, add_gate

    package, files = add_gate(Path())
    for file, is_written in files.items():
        say(f"wrote {file}" if is_written else f"kept {file}, which exists already")
    say("From the repository's root:")
    say(f"1. Edit the lines marked EDIT in {FOLDER}/adapter.py, so that it calls your solver.")
    say(f"2. Install your package: python -m pip install ./{package}".removesuffix("/."))
    say(f"3. Try the adapter: harness compare --study {FOLDER}/study.toml")
    say(f"4. Judge your uncommitted changes: harness gate HEAD --study {FOLDER}/study.toml")
