"""A batch: the runs that one call takes to a supervisor, perhaps on another machine."""

import socket
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from harness.core.errors import InputError
from harness.measuring.results import Outcome
from harness.measuring.shell import Heartbeat
from harness.registry import files
from harness.studies.repeats import run_repeats
from harness.workers.dependencies import are_current, with_values
from harness.workers.machine import Machine, machine
from harness.workers.messages import Packed, WarningText
from harness.workers.pickling import packed_reply
from harness.workers.sources import FileSource, MemberSource
from harness.workers.tasks import Task
from harness.workers.variables import ALL

_OWN_PATH = [*sys.path]
"""As it is before a batch has brought the command's."""


class Finished(NamedTuple):
    outcome: Outcome[None]
    warnings: list[WarningText]
    machine: Machine


@dataclass(frozen=True)
class Batch:
    groups: Packed[list[list[Task[None]]]]
    """The runs of a group stay together."""
    seconds: float
    """After these, no further group is begun."""
    plugin_code: Mapping[Path, bytes] = field(repr=False)
    inputs: Mapping[Path, str]
    """The digest that each input file has where the command runs."""

    def __call__(self, scratch: Path) -> bytes:
        """In the supervisor: the pickled list of what was `Finished`, for each group begun."""
        self.groups.move(_copies(self.plugin_code, scratch), _OWN_PATH)
        deadline, finished = monotonic() + self.seconds, []
        for group in self.groups.open():
            finished.append([self._finished(task, scratch) for task in group])
            if monotonic() > deadline:
                break
        return packed_reply(finished)

    def _finished(self, task: Task[None], scratch: Path) -> Finished:
        if cause := self._input_fault(task):
            return Finished(Outcome.of_error(InputError(cause)), [], machine())
        warnings: list[WarningText] = []

        def receive(message: Heartbeat | WarningText) -> None:
            if isinstance(message, WarningText):
                warnings.append(message)

        outcome = run_repeats(task, receive)
        # The variables that were read by name count with the values that they had here. All of them
        # together never equal the command's, since an engine adds its own.
        every = {name: "" for name in outcome.dependencies if name == f"${ALL}"}
        read = with_values({k: v for k, v in outcome.dependencies.items() if k not in every})
        read = {name.removeprefix(str(scratch)): digest for name, digest in read.items()}
        return Finished(replace(outcome, dependencies=read | every), warnings, machine())

    def _input_fault(self, task: Task[None]) -> str | None:
        source = task.case.source
        if not (isinstance(source, FileSource) and source.path in self.inputs):
            return None
        if not source.path.exists():
            return f"{source.path}: no such file on {socket.gethostname()}, which was to run it"
        if FileSource(source.path).digest != self.inputs[source.path]:
            return f"{source.path}: on {socket.gethostname()}, it is not what the command read"
        return None


def plugin_code() -> dict[Path, bytes]:
    """The plugin files and their helpers, as they are when the study begins."""
    code = {}
    for path in (*files.loaded.values(), *(Path(file) for file, _ in files.helpers.values())):
        with suppress(OSError):  # one that an earlier study loaded may be gone
            code[path] = path.read_bytes()
    return code


def input_digests(tasks: Sequence[Task[None]]) -> Iterator[tuple[Path, str]]:
    for source in (task.case.source for task in tasks):
        is_built = isinstance(source, MemberSource) and source.member.build is not None
        if isinstance(source, FileSource) and not is_built:
            yield source.path, source.digest


def unlike_variables(outcome: Outcome[None]) -> Iterator[WarningText]:
    """In the command: Dask's workers, for one, do not have its environment."""
    for name, digest in outcome.dependencies.items():
        if name.startswith("$") and digest and not are_current({name: digest}):
            yield WarningText(
                f"your code reads {name}, which has another value where it ran. Such rows are run "
                "again when the study is resumed"
            )


def _copies(code: Mapping[Path, bytes], scratch: Path) -> dict[Path, Path]:
    """Where to find each of these files and their folders, if this machine does not have them all,
    or if one was edited while the batch waited.
    """
    if all(path.is_file() and path.read_bytes() == content for path, content in code.items()):
        return {}
    scratch.mkdir(mode=0o700, exist_ok=True)
    copies: dict[Path, Path] = {}
    for path, content in code.items():
        copy = scratch / path.resolve().relative_to(path.anchor)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        copies |= {path: copy, path.parent: copy.parent}
    return copies
