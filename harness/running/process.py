"""Starting and ending worker processes. Light to import, so that a worker can start early."""

import atexit
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe

from harness.settings import Settings

_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)
_STANDARD_ERROR = 2


class WorkerProcess:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.connection, theirs = Pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "harness.running.boot", str(theirs.fileno())],
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)),
            pass_fds=[theirs.fileno()],
            stdin=subprocess.PIPE,
            stdout=_STANDARD_ERROR,  # what a plugin prints must not spoil the results
            start_new_session=True,  # Ctrl-C is the runner's to handle
        )
        theirs.close()

    @property
    def alive(self) -> bool:
        return not self.connection.closed and self._process.poll() is None

    def kill(self) -> None:
        if self.connection.closed:
            return
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self.connection.close()

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.kill()
        code = self._process.returncode
        if code == -signal.SIGKILL:
            return "the worker was killed, most likely for lack of memory"
        how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return f"the worker crashed ({how})"


_idle: list[WorkerProcess] = []


def start_early(settings: Settings) -> None:
    """Let a worker do its imports while this process does its own."""
    with borrowed_worker(settings.threads):
        pass


@contextmanager
def borrowed_worker(threads: int) -> Iterator[WorkerProcess]:
    """The idle worker, or a new one. It is kept for the next run unless this one is cut short."""
    worker = _idle.pop() if _idle else WorkerProcess(threads)
    if not worker.alive or worker.threads != threads:
        worker.kill()
        worker = WorkerProcess(threads)
    try:
        yield worker
    except BaseException:
        worker.kill()
        raise
    _idle.append(worker)


@atexit.register
def stop_workers() -> None:
    while _idle:
        _idle.pop().kill()


os.register_at_fork(after_in_child=_idle.clear)
