"""A solver that is a program of its own, such as GLPK's `glpsol`."""

import shutil
import subprocess
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from harness.core.errors import InputError, Unsupported
from harness.core.options import options_of
from harness.core.pausing import off_the_clock
from harness.core.settings import Settings
from harness.interfaces.methods import Candidate
from harness.model.model import Model
from harness.model.program import Program
from harness.readers.programs.mps_writer import write_mps


class ExternalSolver(ABC):
    """A solver that runs an executable.

    A subclass sets `name` and `executable`, and defines `command` and `read`. The clock runs from
    the program's start to its end; `write` and `read` are off it. The program's file is part of a
    stored run's key, and without it the solver is skipped.
    """

    name: ClassVar[str]
    executable: str
    """The program's path, or its name on the PATH. It may be one of the plugin's options."""
    baseline: ClassVar[bool] = True

    def write(self, model: Model, folder: Path) -> None:
        """Write the program's input into the folder, or raise `Unsupported`.

        By default that is `problem.mps`: a minimisation in free MPS format with no constant, whose
        variables and rows are in the model's order.
        """
        objective, hessian, matrix, box = model.explicit()
        rows, quadratic = model.rows, hessian.csr if hessian else None
        if not rows.hard.all():
            raise Unsupported("it takes linear and quadratic programs, whose rows are constraints")
        limits = rows.lower, rows.upper, box.lower, box.upper
        try:
            write_mps(
                Program(objective.linear, matrix.csr, *limits, quadratic), folder / "problem.mps"
            )
        except InputError as error:
            raise Unsupported(str(error)) from error

    @abstractmethod
    def command(self, settings: Settings) -> Sequence[str]:
        """Return the program's arguments. It runs in the folder that holds its input."""

    @abstractmethod
    def read(self, model: Model, folder: Path) -> Candidate:
        """Return the answer that the program left in the folder.

        What it printed is there too, in `output.txt`.
        """

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        """Write the input, run the program once, and yield its answer."""
        with off_the_clock():
            if (path := executable_of(self)) is None:
                raise Unsupported(_not_found(self.executable))
            scratch = tempfile.TemporaryDirectory(prefix="harness-")
        try:
            with off_the_clock():
                self.write(model, folder := Path(scratch.name))
                call = [str(path), *map(str, self.command(settings))]
            status = _exit_status(call, folder, settings.time_limit)
            with off_the_clock():
                found = self._answer(model, folder, status)
        finally:
            with off_the_clock():
                scratch.cleanup()
        yield found

    def _answer(self, model: Model, folder: Path, status: int | None) -> Candidate:
        if status is None:
            return Candidate(model.starting_point(), note="the program met the time limit")
        ending = f"{Path(self.executable).name} ended with status {status}"
        try:
            found = self.read(model, folder)
        except Exception as error:
            if status == 0 and not isinstance(error, OSError):
                raise
            printed = (folder / "output.txt").read_text(errors="replace").strip().splitlines()
            raise RuntimeError(f"{ending}, and left no answer: {' '.join(printed[-2:])}") from error
        return replace(found, note=found.note or ending)


def executable_of(plugin: object) -> Path | None:
    """The file that an external solver runs, if the plugin is one and the file is found."""
    found = shutil.which(plugin.executable) if isinstance(plugin, ExternalSolver) else None
    return Path(found).absolute() if found else None


def missing_executable(cls: type) -> str | None:
    """Why an external solver cannot run here. Where an option names the program, only a run can
    tell.
    """
    if not issubclass(cls, ExternalSolver) or "executable" in options_of(cls):
        return None
    name = getattr(cls, "executable", None)
    return _not_found(name) if isinstance(name, str) and not shutil.which(name) else None


def _not_found(name: str) -> str:
    return f"needs the program {name}, which was not found"


def _exit_status(call: list[str], folder: Path, limit: float) -> int | None:
    """Run the program, and return None if it had to be stopped at the limit.

    A timer stops it, since `wait` with a timeout polls, and would overstate a short run's time.
    """
    with (folder / "output.txt").open("wb") as output:
        program = subprocess.Popen(
            call, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    was_late = threading.Event()

    def stop() -> None:
        was_late.set()
        program.kill()

    timer = threading.Timer(limit, stop)
    timer.start()
    try:
        status = program.wait()
    finally:
        timer.cancel()
        program.kill()
    return None if was_late.is_set() else status
