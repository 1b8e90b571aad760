"""The authenticated connections from the ranks to the command. Both ends notice a dead link."""

import os
import queue
import resource
import secrets
import socket
import struct
import threading
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge, wait

from harness.core.errors import InputError

KEY_VARIABLES = ("GRADIENT_HARNESS_KEY", "OMPI_GRADIENT_HARNESS_KEY")
"""The variables that carry the key.

Open MPI passes on only those named like the second, and a command line would show the key to
others.
"""
WORK, LIFELINE = "work", "lifeline"
_SILENCE = 30  # seconds; the kernel answers probes however busy a rank is
_HANDSHAKE_SECONDS = 10  # seconds for a rank to authenticate itself
_POLL_SECONDS = 0.05  # seconds between checks for a new connection, or for the end


def call(address: str, purpose: str) -> Connection:
    """Connect to the command, from a rank."""
    host, _, port = address.rpartition(":")
    key = bytes.fromhex(os.environ.get(KEY_VARIABLES[0]) or os.environ[KEY_VARIABLES[1]])
    try:
        line = _watched(socket.create_connection((host, int(port)), silence()))
    except OSError as error:
        cause = f"{socket.gethostname()} cannot reach the command at {host} ({error})"
        raise SystemExit(f"{cause}; set HARNESS_ADDRESS to an address that it can") from error
    connection = Connection(line.detach())
    answer_challenge(connection, key)
    deliver_challenge(connection, key)
    connection.send_bytes(f"{purpose} {socket.gethostname()}".encode())
    return connection


def silence() -> int:
    """The seconds after which a host that does not answer counts as lost."""
    text = os.environ.get("HARNESS_SILENCE", str(_SILENCE))
    if not (text.isdecimal() and 2 <= int(text) <= 10_000):
        raise InputError(f"HARNESS_SILENCE={text}: give whole seconds, from 2 to 10000")
    return int(text)


class Listener:
    """Accepts the ranks' connections.

    One kind carries work. The other, a lifeline, carries nothing: its closing tells each side that
    the other has died.
    """

    def __init__(self, host: str) -> None:
        silence()
        try:
            self._server = socket.create_server((host, 0), backlog=socket.SOMAXCONN)
        except OSError as error:
            raise InputError(f"HARNESS_ADDRESS={host}: {error.strerror}") from error
        with suppress(ValueError, OSError):  # each rank takes a descriptor
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        self.address = f"{host}:{self._server.getsockname()[1]}"
        self.key = secrets.token_bytes(32)
        self.waiting: queue.Queue[Connection] = queue.Queue()
        """The connections for work that have not been taken yet."""
        self.hosts: dict[Connection, str] = {}
        """The host at the other end of each connection for work."""
        self.silent_host: str | None = None
        self.is_open = True
        self._lifelines: dict[Connection, str] = {}
        self._operator = threading.Thread(target=self._listen, daemon=True)
        self._operator.start()

    def close_all(self) -> None:
        self.is_open = False
        self._operator.join()
        self._server.close()
        for line in (*self.hosts, *self._lifelines):
            line.close()

    def _listen(self) -> None:
        while self.is_open:
            for ready in wait([self._server, *self._lifelines], _POLL_SECONDS):
                if isinstance(ready, Connection):
                    self._note_lost(ready)
                else:
                    with suppress(OSError, EOFError, AuthenticationError):
                        self._take_call()

    def _take_call(self) -> None:
        with _watched(self._server.accept()[0]) as line:
            line.setsockopt(
                socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", _HANDSHAKE_SECONDS, 0)
            )
            connection = Connection(os.dup(line.fileno()))
            deliver_challenge(connection, self.key)
            answer_challenge(connection, self.key)
            purpose, _, host = connection.recv_bytes().decode().partition(" ")
            line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 0, 0))
        (self.hosts if purpose == WORK else self._lifelines)[connection] = host
        if purpose == WORK:
            self.waiting.put(connection)

    def _note_lost(self, lifeline: Connection) -> None:
        host = self._lifelines.pop(lifeline)
        with lifeline, suppress(EOFError, ConnectionError):  # those come from a host that lives
            try:
                lifeline.recv_bytes()
            except OSError as error:
                if not isinstance(error, ConnectionError):
                    self.silent_host = self.silent_host or host


def _watched(line: socket.socket) -> socket.socket:
    line.setblocking(True)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    pause = max(silence() // 3, 1)
    options = {"NODELAY": 1, "KEEPIDLE": pause, "KEEPINTVL": pause, "KEEPCNT": 2}
    for name, value in options.items():
        if number := getattr(socket, f"TCP_{name}", None):
            line.setsockopt(socket.IPPROTO_TCP, number, value)
    return line
