"""Starting MPI ranks, and waiting for rank 0 to call back. MPI itself never starts here."""

import json
import os
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import threading
from importlib.util import find_spec
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge
from pathlib import Path
from time import monotonic

from harness.ground.errors import InputError

KEY_VARIABLE = "GRADIENT_HARNESS_KEY"
FAULT_MARK = "gradient-harness fault: "
_START_SECONDS = 600.0  # a scheduler may queue the ranks


def launch_command(ranks: int) -> list[str]:
    """From HARNESS_LAUNCHER, where `{ranks}` stands for their number; or else mpiexec."""
    install = 'pip install "gradient-harness[mpi]"'
    if find_spec("mpi4py") is None:
        raise InputError(f"several ranks or jobs need mpi4py: {install}")
    try:
        words = shlex.split(os.environ.get("HARNESS_LAUNCHER", "")) or ["mpiexec"]
    except ValueError as error:
        raise InputError(f"HARNESS_LAUNCHER: {error}") from error
    if not any("{ranks}" in word for word in words):
        words += ["-n", "{ranks}"]
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (program := shutil.which(words[0], path=places)) is None:
        raise InputError(
            f"cannot find the launcher {words[0]!r}: {install}, or set HARNESS_LAUNCHER"
        )
    return [program, *(word.replace("{ranks}", str(ranks)) for word in words[1:])]


class Launch:
    def __init__(self, ranks: int, python: list[str], environment: dict[str, str]) -> None:
        """`python` holds the interpreter's arguments; the address to call is added to them."""
        command, host = launch_command(ranks), os.environ.get("HARNESS_ADDRESS", "127.0.0.1")
        try:
            self._server = socket.create_server((host, 0))
        except OSError as error:
            raise InputError(f"HARNESS_ADDRESS={host}: {error.strerror}") from error
        self._server.settimeout(0.05)
        self._key = secrets.token_bytes(32)
        self._calls: list[Connection] = []
        self._last_words = ""
        self._fault: str | None = None
        self.process = subprocess.Popen(
            [*command, sys.executable, "-P", *python, f"{host}:{self._server.getsockname()[1]}"],
            env=environment | {KEY_VARIABLE: self._key.hex()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._hear_output, daemon=True)
        self._listener.start()

    def connection(self) -> Connection:
        """Rank 0 calls twice. The second call stays silent, and its end tells the rank to die."""
        deadline = monotonic() + _START_SECONDS
        while len(self._calls) < 2:
            if self.process.poll() is not None or monotonic() > deadline:
                raise EOFError
            try:
                caller = self._server.accept()[0]
                caller.setblocking(True)
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                call = Connection(caller.detach())
                deliver_challenge(call, self._key)
                answer_challenge(call, self._key)
            except (TimeoutError, AuthenticationError):
                continue
            self._calls.append(call)
        self._server.close()
        return self._calls[0]

    def hang_up(self) -> None:
        self._server.close()
        for call in self._calls:
            call.close()

    def cause_of_death(self) -> str:
        self._listener.join(2)
        if self._fault:
            return self._fault
        if not self._calls:
            return f"the ranks did not start: {self._last_words or 'the launcher said nothing'}"
        return "a rank crashed or was killed"

    def _hear_output(self) -> None:
        """What plugins print goes to standard error; MPI's banners about an abort do not."""
        assert self.process.stdout is not None
        with self.process.stdout as output:
            for raw in output:
                line = raw.decode(errors="replace").strip()
                if FAULT_MARK in line:
                    self._fault = self._fault or _unquoted(line.partition(FAULT_MARK)[2])
                elif line and not (
                    self._fault or line.startswith(("=", "Abort(", "[proxy", "[mpiexec"))
                ):
                    self._last_words = line
                    if self._calls and not self._calls[0].closed:
                        print(line, file=sys.stderr)


def _unquoted(text: str) -> str:
    try:
        return str(json.loads(text))
    except ValueError:  # the ranks' lines were mixed, or cut by the abort
        return text.lstrip('"').partition("\\n")[0]
