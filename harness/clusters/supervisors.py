"""The one function that an executor is asked to call, and the process in which it does the work.

An engine's own process is no place for a study. It may be shared with other threads or other users
of a Dask cluster, and it may be a daemon, which `multiprocessing` forbids to have children. A study
changes the working folder, loads the user's modules, and must stop at once on Ctrl-C. So each of
the engine's threads passes its calls on to a supervisor: a process that lasts for the study.
"""

import atexit
import os
import pickle
import platform
import shutil
import socket
import sys
import tempfile
import threading
from concurrent.futures import BrokenExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from uuid import uuid4

from harness.core.errors import InputError, one_line
from harness.core.settings import Settings
from harness.registry.user_code import DISTRIBUTION
from harness.workers.children import adopt_orphans, die_with_the_runner
from harness.workers.libraries import harness_version, version_of
from harness.workers.process import SerialWorker, start_early

_IDLE_SECONDS = 300.0  # after which a supervisor ends by itself, in case its command was killed


class _Supervisor:
    def __init__(self, token: str, threads: int, variables: dict[str, str]) -> None:
        self.token = token
        self.scratch = Path(tempfile.gettempdir(), f"harness-{uuid4().hex}")
        self.worker = SerialWorker(threads, ("-m", __name__), variables)

    def end(self) -> None:
        self.worker.kill()
        shutil.rmtree(self.scratch, ignore_errors=True)


_lock = threading.Lock()
_idle: list[_Supervisor] = []
_busy: set[_Supervisor] = set()
_ended: set[str] = set()


def call_in_supervisor(
    token: str, threads: int, variables: dict[str, str], versions: dict[str, str], call: bytes
) -> bytes:
    """Return what the pickled function returns, given a scratch folder.

    The arguments are of Python's own types, so that a worker with other `versions` can read them
    and say so. Raises `BrokenExecutor` if the supervisor is lost.
    """
    supervisor = _borrowed(token, threads, variables)
    try:
        connection = supervisor.worker.connection()
        connection.send((threads, versions, supervisor.scratch, call))
        reply, refusal = connection.recv()
    except (EOFError, OSError):
        cause = supervisor.worker.cause_of_death()
        raise BrokenExecutor(f"on {socket.gethostname()}, {cause}") from None
    except BaseException:
        supervisor.end()
        raise
    finally:
        _give_back(supervisor)
    if refusal:
        raise InputError(f"the worker on {socket.gethostname()} is refused: {refusal}")
    return reply


def end_supervisors(token: str) -> None:
    """End this process's supervisors of one study, busy or not."""
    with _lock:
        _ended.add(token)
        for supervisor in _busy:
            if supervisor.token == token:
                supervisor.worker.process.kill()  # its own thread wakes up, and does the rest
        for supervisor in [each for each in _idle if each.token == token]:
            _idle.remove(supervisor)
            supervisor.end()


def _borrowed(token: str, threads: int, variables: dict[str, str]) -> _Supervisor:
    with _lock:
        if token in _ended:
            raise BrokenExecutor("the study has ended")
        supervisor = _idle.pop() if _idle else None
        if supervisor and (supervisor.token != token or not supervisor.worker.is_alive):
            supervisor.end()
            supervisor = None
        supervisor = supervisor or _Supervisor(token, threads, variables)
        _busy.add(supervisor)
        return supervisor


def _give_back(supervisor: _Supervisor) -> None:
    with _lock:
        _busy.remove(supervisor)
        if supervisor.worker.is_alive and supervisor.token not in _ended:
            _idle.append(supervisor)
        else:
            supervisor.end()


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()


def _serve(connection: Connection) -> None:
    """In the supervisor. Its versions are read before a call can change the search path."""
    refusal: str | None = None
    while connection.poll(_IDLE_SECONDS):
        threads, versions, scratch, call = connection.recv()
        if refusal is None:
            start_early(Settings(threads=threads))
            refusal = _differences(versions)
        answer: tuple[Any, str] = (None, refusal)
        try:
            if not refusal:
                answer = pickle.loads(call)(scratch), ""
        except Exception as error:
            answer = None, str(error) if isinstance(error, InputError) else one_line(error)
        connection.send(answer)


def _differences(wanted: dict[str, str]) -> str:
    """A row names the command's versions, so a worker with others would make it untrue."""
    own = {"python": platform.python_version(), DISTRIBUTION: harness_version()}
    found = {name: own.get(name) or version_of(name) for name in wanted}
    return "; ".join(
        f"its version of {name} is {found[name]}, and the command's is {version}"
        for name, version in wanted.items()
        if found[name] != version
    )


os.register_at_fork(after_in_child=_idle.clear)

if __name__ == "__main__":
    adopt_orphans()
    die_with_the_runner(sys.stdin)
    try:
        _serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        os._exit(1)
