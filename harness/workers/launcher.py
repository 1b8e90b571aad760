"""Starting MPI ranks, and finding out how they ended. MPI itself is never started here."""

import json
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from time import monotonic

from harness.workers.allocation import launch_command, own_address
from harness.workers.connections import KEY_VARIABLES, Listener

FAULT_MARK = "gradient-harness fault: "
_START_SECONDS = 600.0  # a scheduler may queue the ranks
# The variables that shape a worker. Not every launcher takes them to other hosts.
_PASSED_ON = (
    *("OMP_", "OPENBLAS_", "MKL_", "VECLIB_", "NUMBA_", "MALLOC_", "MPI4PY_"),
    *("PYTHON", "LD_LIBRARY_PATH", "HARNESS_SILENCE"),
)
# Open MPI would bind each rank, with all its threads, to one core: up to version 4, and from 5.
_UNBOUND = ("OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy")
_LAUNCHERS_OWN = ("=", "Abort(", "[proxy", "[mpiexec")
_RULE = "-" * 20


class Launch:
    def __init__(self, ranks: int, python: list[str], environment: dict[str, str]) -> None:
        """`python` holds the interpreter's arguments; the address to call is added to them."""
        command = launch_command(ranks)
        self.calls = Listener(own_address())
        self._connection: Connection | None = None
        self._last_words = self._first_banner = ""
        self.fault: dict[str, str] = {}
        """The status and the reason that a rank gave as it ended them all."""
        passed = [f"{k}={v}" for k, v in environment.items() if k.startswith(_PASSED_ON)]
        if environment["OMP_NUM_THREADS"] != "1":
            environment = dict.fromkeys(_UNBOUND, "none") | environment
        self.process = subprocess.Popen(
            [*command, "/usr/bin/env", *passed, sys.executable, "-P", *python, self.calls.address],
            env=environment | dict.fromkeys(KEY_VARIABLES, self.calls.key.hex()),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._read_output, daemon=True)
        self._listener.start()

    def connection(self) -> Connection:
        """Wait for the first connection for work."""
        deadline = monotonic() + _START_SECONDS
        while self._connection is None:
            if self.process.poll() is not None or monotonic() > deadline:
                raise EOFError
            with suppress(queue.Empty):
                self._connection = self.calls.waiting.get(timeout=0.05)
        return self._connection

    def cause_of_death(self) -> str:
        self._listener.join(2)
        if host := self.calls.silent_host:
            return f"the host {host} stopped answering"
        if self.fault:
            return self.fault["reason"]
        if not self.calls.hosts:
            said = self._last_words or self._first_banner or "the launcher said nothing"
            return f"the ranks did not start: {said}"
        return "a rank crashed or was killed"

    def _read_output(self) -> None:
        """What plugins print goes to standard error; a launcher's banners do not.

        Open MPI's stand between two rules, and their first paragraph names the cause.
        """
        assert self.process.stdout is not None
        banner: list[str] | None = None
        with self.process.stdout as output:
            for raw in output:
                line = raw.decode(errors="replace").strip()
                if FAULT_MARK in line:
                    self.fault = self.fault or _fault_in(line.partition(FAULT_MARK)[2])
                elif line.startswith(_RULE) and not line.strip("-"):
                    paragraph = "\n".join(banner or []).strip().partition("\n\n")[0]
                    self._first_banner = self._first_banner or " ".join(paragraph.split())
                    banner = [] if banner is None else None
                elif banner is not None:
                    banner.append(line)
                elif line.startswith(_LAUNCHERS_OWN):
                    self._first_banner = self._first_banner or line.strip("= ")
                elif line and not self.fault:
                    self._last_words = line
                    if self.calls.hosts and self.calls.is_open:
                        print(line, file=sys.stderr)


def _fault_in(text: str) -> dict[str, str]:
    status, _, quoted = text.partition(" ")
    try:
        reason = str(json.loads(quoted))
    except ValueError:  # the ranks' lines were mixed, or cut by the abort
        reason = quoted.lstrip('"').partition("\\n")[0]
    return {"status": status, "reason": reason}
