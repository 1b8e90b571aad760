"""The messages between the runner and its worker."""

import io
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.core.errors import InputError, one_line, warn
from harness.core.settings import Settings
from harness.interfaces.problems import Instance, Problem
from harness.measuring.requests import Heartbeat, Request
from harness.measuring.results import Outcome
from harness.registry import files
from harness.workers.pickling import Packer, digest_of, unpacked
from harness.workers.sources import Source


@dataclass(frozen=True)
class Job(Request):
    """One run. The worker answers with any number of `Heartbeat` and `WarningText`, and then an
    `Outcome`.
    """

    case: str
    """Identifies the instance, so that the worker reads it once for all its jobs."""
    problem: Problem
    source: Source
    task: Callable[[Instance, Request, Callable[[Heartbeat], None]], Outcome] | None = None
    """What to do with the instance in place of a timed run, such as a trace."""
    folds: bool = False
    """Whether to solve the instance's folds instead. The outcome's `found` is their metrics."""

    @property
    def modules(self) -> list[str]:
        return [*super().modules, type(self.problem).__module__]


@dataclass(frozen=True)
class RemoteCall:
    """Any call into a plugin that might not return. If it does, the row is `solved`, and the
    outcome's `found` is its result.
    """

    call: Callable[[], object]
    settings: Settings
    modules: Sequence[str]


class PackedJob:
    """A pickled job, with the working folder, search path and variables that a long-lived worker
    needs in order to see it as the runner does.
    """

    def __init__(self, job: Job | RemoteCall) -> None:
        self._job, packer = _packed(job)
        modules = packer.user_modules
        self.patches = digest_of(packer.patches) if packer.patches else ""
        """They stay in a worker, so it serves only jobs that have the same."""
        self.has_user_code = bool(modules)
        self.ranks = job.settings.ranks
        self._folder, self._search_path = Path.cwd(), list(sys.path)
        self._plugin_files = {name: at for name, at in files.loaded.items() if name in modules}
        self._plugin_folders = set(files.added_folders)
        self._variables = _our_variables()

    def open(self) -> Job | RemoteCall:
        os.chdir(self._folder)
        sys.path[:] = self._search_path
        for name in _our_variables():
            del os.environ[name]
        os.environ.update(self._variables)
        files.added_folders.update(self._plugin_folders)
        for name, path in self._plugin_files.items():
            if path.exists():
                files.load_as(name, path)
        return unpacked(self._job)


def _packed(job: Job | RemoteCall, by_value: bool = True) -> tuple[bytes, Packer]:
    packer = Packer(stream := io.BytesIO(), by_value)
    try:
        packer.pack(job)
    except Exception as error:  # a `__reduce__` can raise anything
        if not by_value:
            raise InputError(f"the run cannot be sent to a worker: {one_line(error)}") from error
        on_disk = _packed(job, by_value=False)
        warn(
            f"your code uses something that cannot be sent to a worker ({one_line(error)}). The "
            "worker imports it from disk, and does not see what was changed in memory"
        )
        return on_disk
    return stream.getvalue(), packer


def _our_variables() -> dict[str, str]:
    """The harness's own, and the PATH on which an external solver's program is sought."""
    return {k: v for k, v in os.environ.items() if k.startswith("HARNESS_") or k == "PATH"}


@dataclass(frozen=True)
class WarningText:
    """A warning for the user."""

    text: str
