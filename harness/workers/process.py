"""Starting and ending worker processes. Light to import, so that a worker can start early."""

import atexit
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from harness.core.settings import Settings
from harness.workers.children import Family
from harness.workers.launcher import Launch
from harness.workers.libraries import installations
from harness.workers.variables import worker_environment

_STANDARD_ERROR = 2  # its file descriptor
_BOOT = ("-m", "harness.workers.boot")


class SerialWorker:
    is_used = is_cut_off = has_diverged = False

    def __init__(
        self,
        threads: int,
        program: Sequence[str] = (*_BOOT, "serial"),
        variables: Mapping[str, str] | None = None,
    ) -> None:
        self.dependencies: dict[str, str] = {}
        """What the user's code has read in it."""
        self._family = Family()
        self._connection, theirs = Pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-P", *program, str(theirs.fileno())],
            env={**worker_environment(threads), **(variables or {}), **self._family.mark},
            pass_fds=[theirs.fileno()],
            stdin=subprocess.PIPE,
            stdout=_STANDARD_ERROR,  # what a plugin prints must not spoil the results
            start_new_session=True,  # Ctrl-C is the runner's to handle
        )
        theirs.close()

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def connection(self) -> Connection:
        return self._connection

    def kill(self) -> None:
        if not self._connection.closed:
            with self._family.ending(self.process):
                _signal_group(self.process, signal.SIGKILL)
            self.process.communicate()
            self._connection.close()

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.kill()
        code = self.process.returncode
        if code == -signal.SIGKILL:
            return "the worker was killed, most likely for lack of memory"
        how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return f"the worker crashed ({how})"


class RankedWorker:
    is_used = False

    def __init__(self, threads: int, ranks: int, program: Sequence[str] = (*_BOOT, "rank")) -> None:
        self.dependencies: dict[str, str] = {}
        self._family = Family()
        environment = worker_environment(threads) | self._family.mark
        self._launch = Launch(ranks, [*program], environment)
        self.calls = self._launch.calls
        self.process, self.connection = self._launch.process, self._launch.connection

    @property
    def is_cut_off(self) -> bool:
        """Whether a host has gone silent. The other ranks would wait for it without end."""
        return self.calls.silent_host is not None

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None and not self.is_cut_off

    @property
    def has_diverged(self) -> bool:
        return self._launch.fault.get("status") == "diverged"

    def kill(self) -> None:
        """End the ranks. The launcher alone knows where they all are, so it is asked first."""
        with self._family.ending(self.process):
            self.calls.close_all()
            for request in (signal.SIGTERM, signal.SIGKILL):
                if self.process.poll() is None:
                    _signal_group(self.process, request)
                    with suppress(subprocess.TimeoutExpired):
                        self.process.wait(3)

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.kill()
        return self._launch.cause_of_death()


Worker = SerialWorker | RankedWorker
_idle: list[tuple[object, Worker]] = []


def start_early(settings: Settings) -> None:
    """Let a worker do its imports while this process does its own."""
    if settings.jobs == 1 and not _idle:
        with borrowed_worker(settings):
            pass


@contextmanager
def borrowed_worker(settings: Settings, patches: str = "") -> Iterator[Worker]:
    """The idle worker, or a new one. It is kept for the next run unless this one is cut short."""
    threads, ranks = settings.threads, settings.ranks
    variables = os.environ | {"PYTEST_CURRENT_TEST": ""}  # or each test would start a worker
    wanted = (threads, ranks, variables, installations(), patches)
    kind, worker = _idle.pop() if _idle else (None, None)
    if worker is None or kind != wanted or not _is_usable(worker):
        if worker:
            worker.kill()
        worker = SerialWorker(threads) if ranks == 1 else RankedWorker(threads, ranks)
    try:
        yield worker
    except BaseException:
        worker.kill()
        raise
    _idle.append((wanted, worker))


def _is_usable(worker: Worker) -> bool:
    """Python cannot reliably forget a module, so an edit to one costs a new worker."""
    if not worker.is_alive:
        return False
    if not worker.dependencies:
        return True
    from harness.workers.dependencies import are_current  # which is slow to import

    return are_current(worker.dependencies)


@atexit.register
def stop_workers() -> None:
    while _idle:
        _idle.pop()[1].kill()


def _signal_group(process: subprocess.Popen[bytes], request: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, request)


os.register_at_fork(after_in_child=_idle.clear)
