"""Where the command runs: which launcher starts ranks there, and where they can call back."""

import os
import shlex
import shutil
import socket
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from harness.core.errors import InputError

_INSTALL = 'pip install "gradient-harness[mpi]"'
_LOOPBACK = "127.0.0.1"


def launch_command(ranks: int) -> list[str]:
    """The command that starts the ranks: HARNESS_LAUNCHER, where `{ranks}` stands for their number,
    or else the usual one.
    """
    if find_spec("mpi4py") is None:
        raise InputError(f"several ranks need mpi4py: {_INSTALL}")
    try:
        words = shlex.split(os.environ.get("HARNESS_LAUNCHER", "")) or [_usual_launcher()]
    except ValueError as error:
        raise InputError(f"HARNESS_LAUNCHER: {error}") from error
    if not any("{ranks}" in word for word in words):
        words += ["-n", "{ranks}"]
    if (program := _found(words[0])) is None:
        raise InputError(
            f"cannot find the launcher {words[0]!r}: {_INSTALL}, or set HARNESS_LAUNCHER"
        )
    return [program, *(word.replace("{ranks}", str(ranks)) for word in words[1:])]


def own_address() -> str:
    """The address at which the ranks reach the command.

    It is beyond this machine only in a Slurm allocation, or when the user sets it.
    """
    if given := os.environ.get("HARNESS_ADDRESS"):
        return given
    return next((a for a in _addresses() if not a.startswith("127.")), _LOOPBACK)


def is_allocation() -> bool:
    return "SLURM_JOB_ID" in os.environ


def _usual_launcher() -> str:
    """Each MPI's own mpiexec finds an allocation's nodes, where srun must be told which MPI."""
    return "srun" if is_allocation() and not _found("mpiexec") else "mpiexec"


def _found(program: str) -> str | None:
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which(program, path=places)


def _addresses() -> list[str]:
    """This node's addresses: the one that its name resolves to, then those of its working
    interfaces.
    """
    if not is_allocation():
        return []
    import psutil

    found, states = [], psutil.net_if_stats()
    with suppress(OSError):
        found.append(socket.gethostbyname(socket.gethostname()))
    for name, entries in psutil.net_if_addrs().items():
        if name in states and states[name].isup:
            found += [entry.address for entry in entries if entry.family == socket.AF_INET]
    return found
